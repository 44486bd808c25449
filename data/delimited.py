"""Splitting text into cells: finding the separator, and keeping each cell in its column."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from loopwright.blocks.errors import counted

from .cells import CellKind, kind_of
from .errors import TrendError, option, shown
from .grid import Grid, check_size

_SEPARATORS = "\t;|, "  # the earlier wins a tie
_SAMPLE = 100_000  # characters from each end of the file
_WORD = r'"[^"]*"|\d\d? [A-Za-z]{3} \d{4}|\S+(?: [AaPp][Mm]\b)?'
_WORDS = re.compile(_WORD)
_WORDS_WITH_STAMPS = re.compile(rf"\S*\d[-/.]\w+[-/.]\d+ +\d+:\S+(?: [AaPp][Mm]\b)?|{_WORD}")
_WORDS_WITH_UNITS = re.compile(r'"[^"]*"|[^\s(\[]\S*(?: [(\[][^)\]]*[)\]])?|\S+')
_PHRASES = re.compile(r"\S+(?: \S+)*")
_MONITOR_STAMP = re.compile(r"^\[?(\d\d:\d\d:\d\d(?:[.:]\d+)?)(?: -?>|\])(?: +|$)", re.MULTILINE)

Row = tuple[int, list[str]]  # line number, cells


def split_text(text: str, decimal: str | None, needs_time: bool, notes: list[str]) -> Grid:
    check_size(rows=text.count("\n"))
    if declared := re.match(r'"?sep=(.)"?[;,\t]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    elif _MONITOR_STAMP.search(text[:_SAMPLE]):
        separator = _find_separator(_MONITOR_STAMP.sub("", text), decimal, needs_time)
        text = _with_stamps_as_cells(text, separator)
    else:
        separator = _find_separator(text, decimal, needs_time)
    if separator == " ":
        return _to_grid(_split_at_spaces(text, notes), separator)
    check_size(cells=text.count(separator))
    grid = _to_grid(_split_at(separator, text), separator)
    if len(grid.widths) > 3 and not text.endswith("\n") and grid.widths[-1] < grid.widths[-4:-1].min():
        notes.append(f"Skipped line {grid.lines[-1]}, the last, which is cut short.")
        return grid.rows(slice(-1))
    return grid


def _with_stamps_as_cells(text: str, separator: str) -> str:
    """A serial monitor writes "12:00:01.120 -> " before every line that it receives, the header too."""
    lines = text.split("\n")
    received = [_split_line(_MONITOR_STAMP.sub("", line), separator) for line in lines[:500]]
    first = next((number for number, cells in enumerate(received) if _is_data(cells)), 0)
    above = [
        f"Timestamp{separator}" * (sum(map(bool, cells)) >= sum(map(bool, received[first])))
        + _MONITOR_STAMP.sub("", line)
        for line, cells in zip(lines[:first], received, strict=False)
    ]
    return "\n".join([*above, _MONITOR_STAMP.sub(lambda found: found[1] + separator, "\n".join(lines[first:]))])


def _values(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if kind_of(cell.strip().strip('"')) >= CellKind.NUMBER]


def _find_separator(text: str, decimal: str | None, needs_time: bool) -> str:
    """The separator that leaves the most characters in cells that are numbers or times."""
    lines = text[:_SAMPLE].split("\n", 300)[:300] + text[-_SAMPLE:].rstrip().rsplit("\n", 100)[-100:]

    def weight(cells: list[str]) -> int:
        return sum(char.isdigit() for cell in _values(cells) for char in cell)

    def score(separator: str) -> float:
        rows = (_split_line(line, separator) for line in lines)
        if separator == ",":  # "10 100,5" is two numbers with a decimal comma
            rows = ([cell for cell in cells if not re.fullmatch(r"[-\d.]+ [\d ]+", cell.strip())] for cells in rows)
        elif separator == " ":  # "Heater 1" in a header is no number
            rows = (cells for cells in rows if _is_data(cells))
        total = sum(weight(cells) / (1 if len(cells) > 1 else 2) for cells in rows)
        return total * (0.7 if separator == " " else 1)  # spaces also split at tabs, and inside titles

    best = max(_SEPARATORS, key=score)
    if best == "," and not needs_time and decimal != ".":
        with_comma = [line.strip() for line in lines if "," in line]
        if all(re.fullmatch(r"[-+]?\d+,\d+", line) for line in with_comma):
            if decimal is None:
                raise TrendError(
                    f"{shown(with_comma[0])} could be one number or two. "
                    f"Pass {option('decimal', ',')} for one, or {option('decimal', '.')} for two."
                )
            return "\t"
    return best


def _split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return _WORDS.findall(line)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _split_at(separator: str, text: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 0
    cure = "Remove the quotation mark, or close it."
    try:
        for cells in reader:
            # A quoted cell may span lines, but one that holds whole data rows comes from a stray quotation mark.
            if reader.line_num > line + 1:
                inner = (part for cell in cells for part in cell.split("\n")[1:])
                if any(separator in part and _values(part.split(separator)) for part in inner):
                    raise TrendError(f"a quotation mark on line {line + 1} swallows the rows below it. {cure}")
            yield line + 1, cells
            line = reader.line_num
    except csv.Error:
        raise TrendError(f"line {line + 1} has a cell without an end, as after a lone quotation mark. {cure}") from None


def _split_at_spaces(text: str, notes: list[str]) -> Iterator[Row]:
    """Spaces cannot mark an empty cell, so only a row with the usual number of cells can be placed."""
    lines = [
        line.lstrip("# ") if line.startswith("#") and not _values(line.split()) else line for line in text.split("\n")
    ]
    sample = [line for line in lines[:500] + lines[-100:] if _is_data(_WORDS.findall(line))]
    first = lines.index(sample[0]) if sample else 0
    for words in (_WORDS, _WORDS_WITH_STAMPS, _WORDS):  # the last serves a file with no header
        width = Counter(len(words.findall(line)) for line in sample or lines).most_common(1)[0][0]
        above = [_split_names(line, width) for line in lines[:first]]
        if any(len(names) == width for names in above):
            break
    check_size(rows=len(lines), columns=width)
    yield from enumerate(above, 1)
    misfits = []
    for number, line in enumerate(lines[first:], first + 1):
        cells = words.findall(line)
        if len(cells) == width:
            yield number, [cell.strip('"') for cell in cells] if '"' in line else cells
        elif cells:
            misfits.append(number)
    if misfits:
        what = f"{counted(len(misfits), 'row')} with more or fewer than {width} cells (first on line {misfits[0]})"
        if len(misfits) > max(3, len(lines) / 5):
            raise TrendError(f"spaces do not show the columns of {what}. Export it with commas, semicolons or tabs.")
        notes.append(f"Skipped {what}, because spaces do not show which cell is which.")


def _is_data(cells: list[str]) -> bool:
    return bool(_values(cells[:1])) and 2 * len(_values(cells)) >= len(cells)


def _split_names(line: str, width: int) -> list[str]:
    ways = [pattern.findall(line) for pattern in (_WORDS_WITH_UNITS, _PHRASES, _WORDS)]
    names = next((way for way in ways if len(way) == width), ways[0])
    # "Export of loop 12" is a title even above four columns.
    return [line] if _values(names) else [name.strip('"') for name in names]


def _to_grid(rows: Iterable[Row], separator: str) -> Grid:
    flat: list[str] = []
    lines, counts = [], []
    for line, row in rows:
        flat += row
        lines.append(line)
        counts.append(len(row))
    widths = np.array(counts, dtype=int)
    width = int(widths.max(initial=0))
    check_size(rows=int(np.count_nonzero(widths)), columns=width)
    numbers, widths = np.array(lines, dtype=int)[widths > 0], widths[widths > 0]
    cells = np.full((len(widths), width), "", dtype=object)
    cells[np.arange(width) < widths[:, None]] = np.array(list(map(str.strip, flat)), dtype=object)
    return Grid(cells, numbers, widths, np.zeros(cells.shape, bool), separator).rows((cells != "").any(axis=1))
