"""What a cell holds: a number, a date, a time of day, a mark for a missing value, or other text.

A column of half a million cells has only a few *shapes*, which are its cells with every digit made 0. Patterns are
matched once per shape, and the cells of a shape are then converted together.
"""

import re
from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache

import numpy as np

from .errors import require, shown
from .grid import Grid


class CellKind(IntEnum):
    EMPTY = 0
    MISSING = 1
    TEXT = 2
    NUMBER = 3
    DATE = 4  # with or without a time of day
    CLOCK = 5


_MONTH_NAMES = (
    "jan|ene", "feb|f[eé]v", "m[aä]r|mrz|mrt", "apr|avr|abr", "ma[yij]|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ck]t|ott|out", "nov", "d[eé][czs]|dic",
)  # fmt: skip
_MONTH = rf"(?P<name>(?:{'|'.join(_MONTH_NAMES)})[a-zéû]*)\.?"
_ZONE = r"(?: ?(?P<zone>(?![ap]m)[a-z]{1,5}))?(?: ?(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?"
_AFTER_SECONDS = rf"(?:[.,:](?P<f>\d{{1,9}}))?(?: ?(?P<half>[ap])\.? ?m\.?)?{_ZONE}"
_TIME = rf"(?P<H>\d\d?)[:.]?(?P<M>\d\d|(?<=:)\d)(?:[:.]?(?P<S>\d\d|(?<=:)\d))?{_AFTER_SECONDS}"
_DATES = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{date}(?:(?:,? +|[T_:-]| - ){_TIME})?", re.IGNORECASE)
    for date in (
        r"(?P<y>\d{4})(?:[-/]|\. ?)(?P<m>\d\d?)(?:[-/]|\. ?)(?P<d>\d\d?)\.?",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?=[T _])",
        r"(?P<first>\d\d?)(?:[-/]|\. ?)(?P<second>\d\d?)(?:[-/]|\. ?)(?P<y>\d{4}|\d\d)",
        rf"(?P<d>\d\d?)\.?[-/ ]?{_MONTH}[-/ ]?(?P<y>\d{{4}}|\d\d)",
        rf"{_MONTH}[-/ ]+(?P<d>\d\d?),?[-/ ](?P<y>\d{{4}}|\d\d)",
        rf"(?P<y>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<d>\d\d?)",
    )
]
_CLOCK = re.compile(
    rf"(?:(?P<days>\d{{1,4}})(?: days?,? |\.))?(?P<H>\d{{1,5}}):(?P<M>\d\d?)(?::(?P<S>\d\d?))?{_AFTER_SECONDS}",
    re.IGNORECASE,
)
_NUMBER_IN = {
    mark: re.compile(
        rf"(?P<number>[-+]?(?:(?:\d+|\d{{1,3}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?)"
        r"(?P<unit> ?[%°][^\d\s,;|]{0,3}| [^\W\d][^\s,;|]{0,9})?"
    )
    for mark, group in (".,", ",.")
}
_MISSING = re.compile(
    r"null|none|[-+]?nan|nat|n/?a|n\.a\.|[-+]?inf(inity)?|[-?*.]+|#[a-z/\d]*[!?]?|#+|bad\b.*|no ?data|missing|err(or)?"
    r"|i/o timeout|comm fail|calc failed|scan off|shutdown|pt created|intf shut|not connect|(over|under) range",
    re.IGNORECASE,
)
_LONGEST_VALUE = 64
_TO_ASCII = {0xFF01 + i: 0x21 + i for i in range(94)} | {0x2212: 45, 0xA0: 32, 0x202F: 32, 0x2009: 32}
_TO_SHAPE = str.maketrans("123456789", "0" * 9)
HALVES_OF_DAY = {"上午": "AM", "下午": "PM", "午前": "AM", "午後": "PM", "오전": "AM", "오후": "PM"}
_HALF = "|".join(HALVES_OF_DAY)
_HALF_FIRST = re.compile(rf" ?({_HALF}|\b[AP]M) ?(\d\d?:[\d:.,]+)")


def _plain(text: str) -> str:
    """Text with ASCII digits and signs, and with the half of the day as AM or PM behind the time."""
    text = _HALF_FIRST.sub(lambda found: f" {found[2]} {found[1]}", text.translate(_TO_ASCII))
    text = re.sub(_HALF, lambda found: HALVES_OF_DAY[found[0]], text)
    return text.replace("\0 ", "\0").removeprefix(" ")


def match_number(text: str, mark: str) -> re.Match[str] | None:
    """The text as a number with this decimal mark, and the unit typed after it."""
    return _NUMBER_IN[mark].fullmatch(text)


def match_time(text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(text) for pattern in (*_DATES, _CLOCK))), None)


def month_number(name: str) -> int:
    return next(number for number, start in enumerate(_MONTH_NAMES, 1) if re.match(start, name, re.IGNORECASE))


def kind_of(cell: str) -> CellKind:
    if len(cell) > _LONGEST_VALUE:
        return CellKind.TEXT
    return _kind_of_shape(cell.translate(_TO_ASCII).translate(_TO_SHAPE))


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> CellKind:
    shape = _plain(shape)
    if not shape:
        return CellKind.EMPTY
    if _MISSING.fullmatch(shape):
        return CellKind.MISSING
    if "0" not in shape or any(char.isdigit() and char not in "0²³" for char in shape):
        return CellKind.TEXT
    if match := match_time(shape):
        return CellKind.CLOCK if match.re is _CLOCK else CellKind.DATE
    return CellKind.NUMBER if match_number(shape, ".") or match_number(shape, ",") else CellKind.TEXT


class CellColumn:
    """One column of the data rows, with its cells sorted by shape."""

    def __init__(self, grid: Grid, index: int) -> None:
        self.index = index
        self.lines = grid.lines
        self.stored = grid.stored[:, index]
        self.cells = grid.cells[:, index]
        joined = "\0".join(self.cells.tolist())
        is_dotted = _is_dotted_clock(self.cells)
        if is_dotted or not joined.isascii() or ("M" in joined and _HALF_FIRST.search(joined)):
            joined = _plain(joined.replace(".", ":") if is_dotted else joined)
            self.cells = np.array(joined.split("\0"), dtype=object)
        shapes = np.array(joined.translate(_TO_SHAPE).split("\0"), dtype=object)
        codes, self._shapes = require("pandas").factorize(shapes)
        self._shape_kinds = np.array([kind_of(shape) for shape in self._shapes], dtype=np.int8)
        self._order = np.argsort(codes, kind="stable").astype(np.int32)
        self._bounds = np.concatenate([[0], np.cumsum(np.bincount(codes))])
        self.kinds = self._shape_kinds[codes]
        self.kind = main_kind(self.kinds)

    def groups(self, *kinds: CellKind) -> Iterator[tuple[str, np.ndarray]]:
        """Each shape of these kinds, with the rows that have it."""
        for code in np.flatnonzero(np.isin(self._shape_kinds, kinds)):
            yield self._shapes[code], self._order[self._bounds[code] : self._bounds[code + 1]]

    def cite(self, row: int | np.integer) -> str:
        return f"{shown(self.cells[row])} on line {self.lines[row]}"


def _is_dotted_clock(cells: np.ndarray) -> bool:
    """Whether cells like 08.15.30 are times of day, as in Finland and Denmark, because they cannot be dates."""
    matches = [re.fullmatch(r"(\d\d?)\.(\d\d)\.(\d\d)", cell) for cell in cells[:2000]]
    fields = np.array([match.groups() for match in matches if match], dtype=int)
    if 2 * len(fields) <= len(matches) or fields[:, 0].max() > 24 or fields.max() > 59:
        return False
    no_date = (fields[:, :2].min(axis=1) == 0) | (fields[:, :2].min(axis=1) > 12) | (fields[:, 1] > 31)
    return bool(no_date.any() or np.ptp(fields[:, 2]) > 31)


def main_kind(kinds: np.ndarray) -> CellKind:
    """What a column is. It may have many more bad cells than values."""
    counts = np.bincount(kinds, minlength=len(CellKind))
    value = max((CellKind.NUMBER, CellKind.DATE, CellKind.CLOCK), key=lambda kind: counts[kind])
    if counts[value] * 10 > counts[CellKind.TEXT]:
        return value
    return CellKind.TEXT if counts[CellKind.TEXT] else CellKind.EMPTY
