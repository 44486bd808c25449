"""Columns as numbers: decimal marks, thousands, units in cells, on and off, and values marked as bad."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loopwright.blocks.errors import counted

from .cells import CellColumn, CellKind, match_number
from .errors import TrendError, option

_OTHER = {".": ",", ",": "."}
_WORD = {".": "point", ",": "comma"}
_STATES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "open": 1.0, "closed": 0.0}
_BAD_QUALITY = re.compile(r"bad|uncertain|questionable|invalid|suspect", re.IGNORECASE)
_QUALITY_NAME = re.compile(r"quality|status|flag|qualität", re.IGNORECASE)
_OPC_GOOD = 192
_PLACEHOLDERS = (-999.0, -999.25, -9999.0, -99999.0, -32768.0)


@dataclass
class Numbers:
    values: np.ndarray  # NaN for a bad cell
    unit: str = ""  # typed in the cells


class _NumberFormat:
    """The number cells of a column, by what they show of their decimal mark."""

    def __init__(self, column: CellColumn) -> None:
        self.column = column
        self.groups: list[tuple[np.ndarray, dict[str, re.Match[str]]]] = []
        self.proof: dict[str, int] = {}  # a row that can be read with this mark only
        self.doubt: dict[str, int] = {}  # a row such as 1,234, by the mark in it
        self.has_hundreds = False
        for shape, rows in column.groups(CellKind.NUMBER):
            if not len(rows := rows[~column.stored[rows]]):
                continue
            readings = {mark: match for mark in ".," if (match := match_number(shape, mark))}
            self.groups.append((rows, readings))
            number = next(iter(readings.values()))["number"]
            self.has_hundreds |= number.lstrip("+-") == "000"
            if len(readings) == 1:
                self.proof.setdefault(next(iter(readings)), rows[0])
            elif mark := next((mark for mark in ".," if mark in number), None):
                below_one = next((row for row in rows if column.cells[row].lstrip("+-")[0] == "0"), None)
                if below_one is None:
                    self.doubt.setdefault(mark, rows[0])
                else:
                    self.proof.setdefault(mark, below_one)

    def read(self, mark: str) -> Numbers:
        cells, stored = self.column.cells, self.column.stored & (self.column.kinds == CellKind.NUMBER)
        values = np.full(len(cells), np.nan)
        values[stored] = cells[stored].astype(float)
        typed = np.full(len(cells), "", dtype=object)
        for rows, readings in self.groups:
            own = mark if mark in readings else _OTHER[mark]
            texts, end = cells[rows].tolist(), readings[own].end("number")
            if readings[own]["unit"]:
                typed[rows] = [text[end:].strip() for text in texts]
                texts = [text[:end] for text in texts]
            table = str.maketrans(own, ".", _OTHER[own] + " '’")
            values[rows] = np.array("\0".join(texts).translate(table).split("\0"), dtype=object).astype(float)
        unit = ""
        if typed.any():  # most cells' unit is the column's; "71.5 Bad" or another unit is no value
            unit = Counter(typed[~np.isnan(values)].tolist()).most_common(1)[0][0]
            values[(typed != unit) & (typed != "")] = np.nan
        values[np.isinf(values)] = np.nan
        return Numbers(values, unit)


def read_numbers(
    columns: Sequence[CellColumn], decimal: str | None, separator: str, notes: list[str]
) -> dict[int, Numbers]:
    """Every column that holds numbers or on/off states, by its place."""
    formats = [_NumberFormat(column) for column in columns if column.kind == CellKind.NUMBER]
    in_file = {mark for written in formats for mark in written.proof}
    numbers = {
        each.column.index: each.read(_decimal_mark(each, decimal, in_file, separator, notes)) for each in formats
    }
    for column in columns:
        if column.kind == CellKind.TEXT and all(shape.lower() in _STATES for shape, _ in column.groups(CellKind.TEXT)):
            states = np.full(len(column.cells), np.nan)
            for shape, rows in column.groups(CellKind.TEXT):
                states[rows] = _STATES[shape.lower()]
            numbers[column.index] = Numbers(states)
            notes.append(f"Column {column.index + 1} holds states: on, true and open were read as 1, the others as 0.")
    return {place: numbers[place] for place in sorted(numbers) if not np.isnan(numbers[place].values).all()}


def _decimal_mark(
    written: _NumberFormat, given: str | None, in_file: set[str], separator: str, notes: list[str]
) -> str:
    cite = written.column.cite
    if given:
        if (row := written.proof.get(_OTHER[given])) is not None:
            raise TrendError(f"{cite(row)} does not fit {option('decimal', given)}. Mend the cell or the option.")
        return given
    if len(written.proof) == 1:
        mark = next(iter(written.proof))
        if (row := written.doubt.get(_OTHER[mark])) is not None:
            notes.append(f"The {_WORD[_OTHER[mark]]} in {cite(row)} was read as a thousands separator.")
        return mark
    if not written.doubt:
        return "."  # no cell is ambiguous
    mark, row = next(iter(written.doubt.items()))
    cure = f"{option('decimal', '.')} or {option('decimal', ',')}"
    if not written.proof and len(written.doubt) == 1:
        if in_file == {mark} or (mark == "." and separator in (",", " ") and not in_file):
            return mark
        if in_file == {_OTHER[mark]}:
            notes.append(
                f"The {_WORD[mark]} in {cite(row)} was read as a thousands separator, to fit the other columns."
            )
            return _OTHER[mark]
        # Semicolons separate cells where the comma is the decimal mark. But 998 beside 1,002 suggests thousands.
        if not in_file and not written.has_hundreds and (mark == "." or separator == ";"):
            note = f"A {_WORD[mark]} before three digits was read as the decimal mark. To be sure, pass {cure}."
            notes.extend([note] * (note not in notes))
            return mark
    raise TrendError(
        f"the {_WORD[mark]} in {cite(row)} could mark decimals or thousands. Name the decimal mark: {cure}."
    )


def drop_flagged(
    columns: Sequence[CellColumn], names: Sequence[str], numbers: dict[int, Numbers], notes: list[str]
) -> None:
    """Blank the values that a quality column calls bad, and take columns of OPC quality codes out of `numbers`."""
    flags = {}
    for column in columns:
        named = _QUALITY_NAME.search(names[column.index])
        if column.index in numbers:
            codes = numbers[column.index].values
            if named and np.mean(codes == _OPC_GOOD) > 0.5:
                flags[column.index] = numbers.pop(column.index).values < _OPC_GOOD
        elif column.kind <= CellKind.TEXT:
            bad, good = np.zeros(len(column.cells), bool), False
            for shape, rows in column.groups(CellKind.TEXT, CellKind.MISSING):
                bad[rows] = bool(_BAD_QUALITY.match(shape))
                good |= shape.lower().startswith(("good", "ok"))
            if named or good:
                flags[column.index] = bad
    for place, bad in flags.items():
        judged = _flagged_by(place, list(flags), names, list(numbers))
        for index in judged:
            numbers[index].values[bad] = np.nan
        if bad.any() and judged:
            which = ", ".join(repr(names[index]) for index in judged)
            notes.append(f"{names[place]!r} marks {counted(bad.sum(), 'row')} as bad or uncertain for {which}.")


def _flagged_by(place: int, flags: list[int], names: Sequence[str], data: list[int]) -> list[int]:
    """The column that a quality column is named after, or else those between it and the next quality column."""
    subject = _QUALITY_NAME.sub("", names[place]).strip(" ._-").casefold()
    if named := [
        i for i in data if subject and names[i].casefold() in (subject, f"{subject} value", f"{subject}.value")
    ]:
        return named
    if data and flags[0] < data[0]:  # they stand before their values
        return [i for i in data if place < i < min((flag for flag in flags if flag > place), default=len(names))]
    return [i for i in data if max((flag for flag in flags if flag < place), default=-1) < i < place]


def drop_placeholders(values: np.ndarray) -> None:
    """Blank numbers such as -9999 and 3.4e38, which loggers write for "no value", if the rest is far from them."""
    size = np.abs(values)
    suspect = np.isin(values, _PLACEHOLDERS) | (size > 1e37)
    if suspect.any() and np.isfinite(rest := values[~suspect]).any() and np.nanmin(rest) > -size[suspect].min() / 2:
        values[suspect] = np.nan
