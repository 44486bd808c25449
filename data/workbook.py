"""The sheets of an xlsx workbook as grids.

openpyxl reads the list of sheets, the shared texts and the date formats. The cells are taken straight from the XML
parser, because an object for each cell makes a year of minute data take several times as long.
"""

import io
import warnings
import zipfile
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO
from xml.parsers import expat

import numpy as np

from loopwright.blocks.errors import suggest

from .errors import TrendError, option, require
from .grid import Grid, check_size

_MOST_PACKED = 200  # real sheets unpack to between 5 and 30 times their size
_FIRST_DATE = 3653  # days; a smaller number in a date format is a time of day or a duration
_DAY_MS = 86_400_000


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about parts that are not read here
            yield
    except (TrendError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, expat and openpyxl raise a dozen kinds between them
        raise TrendError(f"it is damaged, or not an xlsx workbook ({error}). Save it again as xlsx or CSV.") from error


def read_sheets(data: bytes, sheet: str | int | None) -> dict[str, Grid]:
    """The chosen sheet, or else every visible one."""
    require("openpyxl")
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import Stylesheet
    from openpyxl.xml.functions import fromstring

    with _refusing_damage():
        book = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
        _check_archive(book.archive)
        book.read_manifest()
        book.read_strings()
        book.read_workbook()
        date_styles = set()
        if "xl/styles.xml" in book.valid_files:
            date_styles = Stylesheet.from_tree(fromstring(book.archive.read("xl/styles.xml"))).date_formats
        parts = {each.name: rel.target for each, rel in book.parser.find_sheets() if each.state == "visible"}
        if sheet is not None:
            hidden = {each.name: rel.target for each, rel in book.parser.find_sheets() if each.name not in parts}
            name = _choose(sheet, list(parts), list(hidden))
            parts = {name: (parts | hidden)[name]}
        grids = {}
        for name, part in parts.items():
            with book.archive.open(part) as xml:
                cells = _SheetCells(xml)
            grids[name] = cells.grid(book.shared_strings, date_styles, np.datetime64(book.wb.epoch, "ms"))
            check_size(cells=sum(grid.cells.size for grid in grids.values()))
        return grids


def _check_archive(archive: zipfile.ZipFile) -> None:
    """zipfile never unpacks more than a part's stated size, so the stated sizes can be trusted."""
    parts = archive.infolist()
    size = sum(part.file_size for part in parts)
    check_size(size=size)
    if size > max(10_000_000, _MOST_PACKED * sum(part.compress_size for part in parts)):
        raise TrendError(f"it unpacks to over {_MOST_PACKED} times its size, which no export does. Save it as CSV.")
    for part in parts:
        if part.filename.endswith((".xml", ".rels")):
            _check_prologue(archive, part)


def _check_prologue(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    """Entities, which can blow a small part up, are declared before its first element or not at all."""
    elements = []

    def refuse(*_: object) -> None:
        raise TrendError(f"its part {part.filename!r} declares XML entities, which no export does. Save it as CSV.")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda name, _: elements.append(name)
    with archive.open(part) as xml:
        while not elements and (chunk := xml.read(65_536)):
            parser.Parse(chunk)


def _choose(sheet: str | int, visible: list[str], hidden: list[str]) -> str:
    for name in visible + hidden:
        if isinstance(sheet, str) and name.casefold() == sheet.casefold():
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(visible):
        return visible[int(sheet) - 1]
    raise TrendError(f"{option('sheet', sheet)} is not among its sheets; {suggest(sheet, visible + hidden)}")


class _SheetCells:
    """Every cell of a sheet that has a value: its place, type, style and text."""

    def __init__(self, xml: IO[bytes]) -> None:
        from openpyxl.utils import column_index_from_string

        self.rows, self.columns = rows, columns = array("i"), array("i")
        self.forms: list[str] = []
        self.texts: list[str] = []
        forms, texts = self.forms, self.texts
        cell: dict[str, str] = {}
        row = column = 0
        in_value = is_new = in_reading_aid = False

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal cell, row, column, in_value, is_new, in_reading_aid
            if ":" in tag:
                tag = tag.rpartition(":")[2]
            if tag == "c":
                cell, is_new, in_value, in_reading_aid = attributes, True, False, False
                column = column_index_from_string(cell["r"].rstrip("0123456789")) if "r" in cell else column + 1
            elif tag == "v" or tag == "t":
                in_value = not in_reading_aid
            else:
                in_value, in_reading_aid = False, tag == "rPh"
                if tag == "row":
                    row, column = int(attributes.get("r", row + 1)), 0

        def text(content: str) -> None:
            nonlocal is_new
            if in_value and is_new:
                is_new = False
                rows.append(row)
                columns.append(column - 1)
                forms.append(cell.get("s", "0") if cell.get("t", "n") == "n" else "t" + cell["t"])
                texts.append(content)
            elif in_value:
                texts[-1] += content

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = start, text
        while chunk := xml.read(1 << 20):
            parser.Parse(chunk)
            check_size(cells=len(texts))
        parser.Parse(b"", True)

    def grid(self, shared: list[str], date_styles: set[int], epoch: np.datetime64) -> Grid:
        texts = np.array(list(map(str.strip, self.texts)), dtype=object)
        stored = np.zeros(len(texts), bool)
        codes, forms = require("pandas").factorize(np.array(self.forms, dtype=object))
        for code, form in enumerate(forms):  # a number's style, or "t" and the type of any other cell
            these = np.flatnonzero((codes == code) & (texts != ""))
            if form == "ts":
                texts[these] = np.array([entry.strip() for entry in shared], dtype=object)[texts[these].astype(int)]
            elif form == "tb":
                texts[these] = np.where(texts[these] == "1", "TRUE", "FALSE")
            elif form.isdecimal() and int(form) in date_styles:
                texts[these] = _dates_as_text(texts[these].astype(float), epoch)
            else:
                stored[these] = form.isdecimal()
        filled = texts != ""
        lines, rows = np.unique(np.asarray(self.rows)[filled], return_inverse=True)
        columns = np.asarray(self.columns)[filled]
        shape = len(lines), int(columns.max(initial=-1)) + 1
        check_size(rows=shape[0], columns=shape[1])
        grid = Grid(np.full(shape, "", dtype=object), lines, np.full(shape[0], shape[1]), np.zeros(shape, bool), "")
        grid.cells[rows, columns], grid.stored[rows, columns] = texts[filled], stored[filled]
        return grid


def _dates_as_text(days: np.ndarray, epoch: np.datetime64) -> np.ndarray:
    texts = np.full(len(days), "####", dtype=object)  # as a spreadsheet shows what is no date
    dates, clocks = (days >= _FIRST_DATE) & (days < 1e6), (days >= 0) & (days < _FIRST_DATE)
    texts[dates] = np.datetime_as_string(epoch + np.rint(days[dates] * _DAY_MS).astype("timedelta64[ms]"))
    texts[clocks] = [
        f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms % 60_000 / 1000:06.3f}"
        for ms in np.rint(days[clocks] * _DAY_MS).astype(int).tolist()
    ]
    return texts
