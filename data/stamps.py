"""Dates and times of day as nanoseconds."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .cells import CellColumn, CellKind, match_time, month_number
from .errors import TrendError, option

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
WRAP = 0.75  # a clock that falls by more than this share of a day has passed midnight

_ZONES = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2,
    "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "AEST": 10, "AEDT": 11,
}  # fmt: skip
_SERIAL_OF_1970 = 25569
_SERIAL_OF_2100 = 73051
_EITHER_ORDER = "Pass dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)."


@dataclass(frozen=True)
class Stamps:
    ns: np.ndarray  # what the clock showed: since 1970 if dated, else since midnight
    valid: np.ndarray
    dated: bool
    offset: np.ndarray | None = None  # from UTC, where the file gives it
    period: int = DAY  # after which an undated clock starts again

    @property
    def is_date_only(self) -> bool:
        return self.dated and not (self.ns[self.valid] % DAY).any()

    @property
    def runs_backwards(self) -> bool:
        steps = np.diff((self.ns if self.offset is None else self.ns - self.offset)[self.valid])
        if not self.dated:
            steps = np.where(np.abs(steps) > WRAP * self.period, -steps, steps)
        return mostly_negative(steps)


def mostly_negative(steps: np.ndarray) -> bool:
    return bool(np.sum(steps < 0) > np.sum(steps > 0))


class _Fields:
    """The year, month, hour and so on of every cell."""

    def __init__(self, column: CellColumn) -> None:
        size = len(column.cells)
        self.number: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(size, np.int64))
        self.has: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(size, bool))
        self.zones: set[str] = set()
        for shape, rows in column.groups(column.kind):
            match = match_time(shape)
            assert match is not None
            letters = "".join(column.cells[rows].tolist()).encode("ascii", "replace")
            digits = np.frombuffer(letters, np.uint8).reshape(len(rows), -1)
            for name, text in match.groupdict().items():
                if text is None:
                    continue
                self.has[name][rows] = True
                if text.isdigit():
                    weights = 10 ** (np.arange(len(text))[::-1] + (9 - len(text)) * (name == "f"))
                    self.number[name][rows] = (digits[:, slice(*match.span(name))] - ord("0")) @ weights
                elif name == "name":
                    self.number["m"][rows] = month_number(text)
                elif name == "zone":
                    self.zones.add(text.upper())
                    self.number[name][rows] = _ZONES.get(text.upper(), 0)
                else:  # the half of the day, or the sign of an offset
                    self.number[name][rows] = text.lower() in "p-"


def read_stamps(column: CellColumn, dayfirst: bool | None, clock: str | None, notes: list[str]) -> Stamps:
    """A column of dates, of dates with times, or of times alone. `clock` says what 08:15 means."""
    fields = _Fields(column)
    number, has, valid = fields.number, fields.has, column.kinds == column.kind
    dated = column.kind == CellKind.DATE
    hours = np.where(has["half"], number["H"] % 12 + 12 * number["half"], number["H"])
    seconds = (hours * 60 + number["M"]) * 60 + number["S"]
    period = DAY
    if not dated and not (has["S"] | has["half"]).any():
        if _is_minutes_and_seconds(column, fields, clock, notes):
            seconds, period = seconds // 60, HOUR
    elif not dated and (mixed := valid & ~has["S"] & ~has["half"]).any() and (number["H"][mixed] > 23).any():
        seconds = np.where(mixed, seconds // 60, seconds)  # a stopwatch goes from 59:59 to 1:00:00
    wrong = (number["M"] > 59) | (number["S"] > 60) | (dated & (seconds > 86_400)) | (has["half"] & (number["H"] > 12))
    wrong |= (number["zh"] > 14) | (number["zm"] > 59)
    if wrong.any():
        raise TrendError(f"{column.cite(wrong.argmax())} is not a possible time. Mend the cell.")
    ns = seconds * SECOND + number["f"] + number["days"] * DAY
    if dated:
        ns += _days(column, fields, valid, dayfirst, notes) * DAY
    return Stamps(ns, valid, dated, _offsets(column, fields, valid), period)


def _is_minutes_and_seconds(column: CellColumn, fields: _Fields, clock: str | None, notes: list[str]) -> bool:
    if clock or fields.has["f"].any():
        return clock == "mm:ss" or bool(fields.has["f"].any())
    rows = np.flatnonzero(fields.has["H"])
    first = fields.number["H"][rows]
    if first.max() > 23 or (first.min() == 0 and 23 not in first):
        raise TrendError(
            f"{column.cite(rows[-1])} could be hours and minutes, or minutes and seconds. "
            f"Pass {option('clock', 'hh:mm')} or {option('clock', 'mm:ss')}."
        )
    notes.append(f"{column.cite(rows[0])} was read as hours and minutes. If not so, pass {option('clock', 'mm:ss')}.")
    return False


def _offsets(column: CellColumn, fields: _Fields, valid: np.ndarray) -> np.ndarray | None:
    number, has = fields.number, fields.has
    given = has["zone"] | has["sign"]
    unknown = fields.zones - set(_ZONES)
    # One abbreviation throughout changes no interval, and some (CST, BST) stand for several zones.
    if not has["sign"].any() and len(fields.zones) < 2 and not fields.zones & {"Z", "UTC", "GMT"}:
        return None
    if unknown and (given & ~has["sign"]).any():
        raise TrendError(f"it changes to or from the time zone {min(unknown)}, which is unknown. Export it in UTC.")
    if (without := valid & ~given).any():
        raise TrendError(
            f"{column.cite(given.argmax())} has a time zone, but {column.cite(without.argmax())} has none. "
            "Export all rows in the same way."
        )
    stated = (1 - 2 * number["sign"]) * (number["zh"] * HOUR + number["zm"] * 60 * SECOND)
    return np.where(has["sign"], stated, number["zone"] * HOUR)


def _days(
    column: CellColumn, fields: _Fields, valid: np.ndarray, dayfirst: bool | None, notes: list[str]
) -> np.ndarray:
    year, month, day = (fields.number[name] for name in "ymd")
    if (unordered := fields.has["first"]).any():
        if (others := valid & ~unordered).any():
            raise TrendError(
                f"it mixes dates like {column.cite(unordered.argmax())} and {column.cite(others.argmax())}. A "
                "spreadsheet that converts only some dates has often swapped their day and month. Export it again."
            )
        first, second = fields.number["first"], fields.number["second"]
        only_last_moves = (np.diff(year[valid]) != 0) & (np.diff(first[valid]) == 0) & (np.diff(second[valid]) == 0)
        if year.max() <= 31 and only_last_moves.any():
            notes.append(f"{column.cite(valid.argmax())} was read as year, month, day.")
            year, month, day = first, second, year
        elif _is_day_first(column, first, second) if dayfirst is None else dayfirst:
            day, month = first, second
        else:
            month, day = first, second
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    days, possible = _calendar(year, month, day)
    if (wrong := valid & ~possible).any():
        cure = f" Are day and month the other way round? {_EITHER_ORDER}" if unordered.any() else " Mend the cell."
        raise TrendError(f"{column.cite(wrong.argmax())} is not a possible date.{cure}")
    return days


def _is_day_first(column: CellColumn, first: np.ndarray, second: np.ndarray) -> bool:
    if first.max() > 12 and second.max() > 12:
        raise TrendError(
            f"{column.cite(first.argmax())} has the day first, but {column.cite(second.argmax())} has the month "
            "first. Export all rows in the same way."
        )
    if max(first.max(), second.max()) <= 12 and (differ := first != second).any():
        raise TrendError(f"day and month could be swapped in {column.cite(differ.argmax())}. {_EITHER_ORDER}")
    return bool(second.max() <= 12)


def _calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970, and whether each date exists."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    possible = (year >= 1900) & (year < 2170) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(possible, days.astype(np.int64), 0), possible


def numbers_as_stamps(values: np.ndarray, is_date: bool) -> tuple[Stamps, str] | None:
    """Numbers that can only be timestamps, and what to call them. `is_date`: the heading says it is a date."""
    valid = ~np.isnan(values)
    low, high = values[valid].min(), values[valid].max()
    filled = np.where(valid, values, low)
    for digits in (8, 12, 14):
        if 1970 <= low / 10 ** (digits - 4) <= high / 10 ** (digits - 4) < 2100 and (is_date or digits > 8):
            date, time = np.divmod(filled.astype(np.int64) * 10 ** (14 - digits), 10**6)
            days, possible = _calendar(date // 10_000, date // 100 % 100, date % 100)
            if possible.all() and (clock := packed_clock(time)) is not None:
                return Stamps(days * DAY + clock, valid, True), "dates without separators"
    for per_second, unit in ((1, "seconds"), (1e3, "milliseconds"), (1e6, "microseconds"), (1e9, "nanoseconds")):
        if 1e9 <= low / per_second <= high / per_second < 4e9:
            ns = np.rint(filled * (1e6 / per_second)).astype(np.int64) * 1000
            return Stamps(ns, valid, True, np.zeros_like(ns)), f"{unit} since 1970"
    if low >= _SERIAL_OF_1970 and high < _SERIAL_OF_2100:
        steps = np.abs(np.diff(values[valid]))
        step = np.median(steps[steps > 0]) if steps.any() else 1.0
        # Seconds since midnight cover the same range, but their steps are round numbers.
        if (step < 0.05 and abs(step * 1000 - round(step * 1000)) > 1e-3) or (is_date and step <= 1):
            return Stamps(days_as_ns(filled - _SERIAL_OF_1970), valid, True), "spreadsheet dates"
    return None


def days_as_ns(days: np.ndarray) -> np.ndarray:
    """Whole seconds if only the rounding of the written days keeps them from it, else milliseconds."""
    seconds = days * 86_400
    decimals = next((n for n in range(5, 10) if np.abs(days - days.round(n)).max() < 2e-11), 10)
    if np.abs(seconds - seconds.round()).max() <= 0.51 * 86_400 / 10**decimals:
        seconds = seconds.round()
    return np.rint(seconds * 1000).astype(np.int64) * 1_000_000


def packed_clock(time: np.ndarray) -> np.ndarray | None:
    """Times of day written as 235959."""
    hours, minutes, seconds = time // 10_000, time // 100 % 100, time % 100
    if time.min() < 0 or hours.max() > 23 or max(minutes.max(), seconds.max()) > 59:
        return None
    return ((hours * 60 + minutes) * 60 + seconds) * SECOND
