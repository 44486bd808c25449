"""Which columns hold the time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .cells import CellColumn, CellKind
from .errors import TrendError, option
from .names import Heading, find_column
from .options import Options, TimeColumns
from .stamps import DAY, SECOND, Stamps, days_as_ns, mostly_negative, numbers_as_stamps, packed_clock, read_stamps
from .values import Numbers


@dataclass(frozen=True)
class FileClock:
    """The time of every row: timestamps, or the file's own numbers in their unit."""

    columns: tuple[CellColumn, ...]
    times: Stamps | np.ndarray
    unit: str = "s"
    milliseconds: CellColumn | None = None  # where they have a column of their own

    @property
    def valid(self) -> np.ndarray:
        return self.times.valid if isinstance(self.times, Stamps) else ~np.isnan(self.times)


def _steps(values: np.ndarray) -> np.ndarray:
    """The steps between rows, positive in the direction that most of them take."""
    steps = np.diff(values[~np.isnan(values)])
    return -steps if mostly_negative(steps) else steps


def _advances(values: np.ndarray) -> bool:
    """Whether it moves on in most rows and hardly ever goes back, as a clock does."""
    steps = _steps(values)
    if not len(steps) or np.isnan(values).mean() > 0.2:
        return False
    return bool(np.mean(steps > 0) >= 0.6 and np.sum(steps < 0) <= (len(steps) > 3) + len(steps) // 50)


def _is_even(values: np.ndarray, tolerance: float, share: float) -> bool:
    steps = _steps(values)
    return bool(np.mean(np.abs(steps - np.median(steps)) <= tolerance * np.median(steps)) >= share)


def counts_rows(values: np.ndarray, gaps: bool = False) -> bool:
    steps = _steps(values)
    return bool(len(steps) and (np.all((steps >= 1) & (steps % 1 == 0)) if gaps else np.all(steps == 1)))


@dataclass
class ClockFinder:
    columns: Sequence[CellColumn]
    headings: Sequence[Heading]
    names: Sequence[str]
    numbers: dict[int, Numbers]
    options: Options
    notes: list[str]

    def find(self) -> list[FileClock]:
        """The table's clock; several where each tag has timestamps of its own."""
        if (time := self.options.time) is not None:
            places = [find_column(each, self.headings, self.names) for each in _as_sequence(time)]
            return [self._with_milliseconds(self._pair(*places) if len(places) == 2 else self._chosen(places[0]))]
        named = [i for i in self.numbers if self.headings[i].is_time]
        clocks = self._stamp_clocks()
        if clocks and not (named and self._is_coarse(clocks[0])):
            return self._distinct(clocks)
        if len(named) == 2 and self._is_named_as_date(named[0]) and _are_whole_dates(self.numbers[named[0]].values):
            return [self._pair(*named)]
        moving = [i for i in named if _steps(self.numbers[i].values).any()] or named
        if len(moving) > 1 and not self._agree([self.numbers[i].values for i in moving]):
            raise self._undecided(moving)
        return [self._single(moving[0] if moving else self._by_behaviour())]

    def is_newest_first(self) -> bool:
        """Whether the timestamps run backwards, which even ones too coarse for a clock can show."""
        for dayfirst in (self.options.dayfirst, True):  # most steps go the same way however the dates are read
            finder = replace(self, options=replace(self.options, dayfirst=dayfirst, clock="hh:mm"), notes=[])
            with suppress(TrendError):
                times = next((clock.times for clock in finder._stamp_clocks()), None)
                return isinstance(times, Stamps) and times.runs_backwards
        return False

    def _chosen(self, place: int) -> FileClock:
        """Naming one of a date and a time of day means both."""
        if self.columns[place].kind > CellKind.NUMBER:
            for date, time in ((place, place + 1), (place - 1, place)):
                kinds = [column.kind for column in self.columns[max(date, 0) : time + 1]]
                if kinds == [CellKind.DATE, CellKind.CLOCK] and self._stamps(date).is_date_only:
                    return self._pair(date, time)
            if sum(column.kind == self.columns[place].kind for column in self.columns) > 1:
                self.notes.append(f"{self.names[place]!r} times every column; the other timestamps were not used.")
        return self._single(place)

    def _stamps(self, place: int, clock: str | None = None) -> Stamps:
        stated = re.search(r"hh?:mm|mm?:ss", self.headings[place].written + self.headings[place].unit, re.IGNORECASE)
        clock = clock or self.options.clock or (stated and ("hh:mm" if stated[0][0] in "hH" else "mm:ss"))
        notes: list[str] = []
        stamps = read_stamps(self.columns[place], self.options.dayfirst, clock, notes)
        self.notes.extend(note for note in notes if note not in self.notes)
        return stamps

    def _is_named_as_date(self, place: int) -> bool:
        return bool(re.search(r"dat[eu]|stamp|stempel|fecha", self.names[place], re.IGNORECASE))

    def _single(self, place: int) -> FileClock:
        column = self.columns[place]
        if column.kind > CellKind.NUMBER:
            return FileClock((column,), self._stamps(place))
        if column.kind != CellKind.NUMBER or place not in self.numbers:
            raise TrendError(
                f"{self.names[place]!r} holds no times that can be read ({column.cite(0)}). "
                "Write them as numbers or like 2025-03-14 08:00:00, or choose another column with time= (--time)."
            )
        values = self.numbers[place].values
        unit = self.headings[place].time_unit or self.numbers[place].unit
        found = numbers_as_stamps(values, self._is_named_as_date(place))
        if found and (not unit or found[0].offset is not None):
            self.notes.append(f"The numbers in {self.names[place]!r} were read as {found[1]}.")
            return FileClock((column,), found[0])
        if np.mean([len(cell) == 6 and cell.isdecimal() for cell in column.cells[:1000]]) == 1 and not unit:
            packed = packed_clock(np.nan_to_num(values).astype(np.int64))
            if packed is not None and np.ptp(_steps(packed.astype(float))) * 1e-9 < np.ptp(_steps(values)):
                self.notes.append(f"The numbers in {self.names[place]!r} were read as hours, minutes and seconds.")
                return FileClock((column,), Stamps(packed, ~np.isnan(values), False))
        return FileClock((column,), values, unit or self.headings[place].unit)

    def _pair(self, date: int, time: int) -> FileClock:
        if self.columns[date].kind == CellKind.CLOCK or self.columns[time].kind == CellKind.DATE:
            date, time = time, date
        days: Stamps | None = None
        of_day: Stamps | None = None
        if self.columns[date].kind == CellKind.DATE:
            days = self._stamps(date)
        elif date in self.numbers and (found := numbers_as_stamps(self.numbers[date].values, True)):
            days = found[0]
        if self.columns[time].kind == CellKind.CLOCK:
            of_day = self._stamps(time, self.options.clock or "hh:mm")
        elif time in self.numbers:
            of_day = _numbers_as_clock(self.numbers[time].values)
        if days is None or of_day is None or not days.is_date_only or of_day.period != DAY:
            raise TrendError(
                f"{self.names[date]!r} and {self.names[time]!r} are not a date and a time of day "
                f"({self.columns[time].cite(0)}). Name the time column with time= (--time)."
            )
        # A clock that a spreadsheet counted on past 24:00 would add its days to the date's.
        since_midnight = (
            np.where(of_day.ns > DAY, of_day.ns % DAY, of_day.ns) if np.ptp(days.ns[days.valid]) else of_day.ns
        )
        both = replace(of_day, ns=days.ns + since_midnight, valid=days.valid & of_day.valid, dated=True)
        return FileClock((self.columns[date], self.columns[time]), both)

    def _stamp_clocks(self) -> list[FileClock]:
        """Every column of timestamps, with each date joined to the nearest time of day."""
        dates = [each.index for each in self.columns if each.kind == CellKind.DATE]
        times = [each.index for each in self.columns if each.kind == CellKind.CLOCK]
        clocks, spare = [], []
        for date in dates:
            alone = self._single(date)
            fractions = [i for i in self.numbers if self.headings[i].is_time and not self.headings[i].time_unit]
            partners = times or [i for i in fractions if _numbers_as_clock(self.numbers[i].values, strict=True)]
            if not (isinstance(alone.times, Stamps) and alone.times.is_date_only):
                clocks.append(alone)
            elif partners:
                clocks.append(self._pair(date, min(partners, key=lambda i: abs(i - date - 0.25))))
            else:
                spare.append(alone)
        if times and not clocks:
            serial = [i for i in self.numbers if self._is_named_as_date(i) and _are_whole_dates(self.numbers[i].values)]
            clocks = [self._pair(serial[0], times[0])] if serial else [self._single(time) for time in times]
        clocks = [self._with_milliseconds(clock) for clock in clocks]
        return [clock for clock in clocks if not self._is_coarse(clock, 0.0)] or clocks or spare

    def _with_milliseconds(self, clock: FileClock) -> FileClock:
        """Add the column beside timestamps in whole seconds, if it is their milliseconds."""
        stamps, last = clock.times, clock.columns[-1].index
        beside = [i for i in (last + 1, last - 1) if i in self.numbers and self.headings[i].is_milliseconds]
        if not isinstance(stamps, Stamps) or not beside:
            return clock
        place = beside[0]
        values = self.numbers[place].values
        ns, filled = stamps.ns[stamps.valid], np.nan_to_num(values)
        is_elapsed = 0 < np.ptp(ns) <= SECOND and bool((_steps(values) > 0).all())
        if (ns % SECOND).any() or not np.isin(filled, np.arange(1000)).all() or is_elapsed:
            return clock
        self.notes.append(f"{self.names[place]!r} was read as the milliseconds of the timestamps.")
        exact = replace(stamps, ns=stamps.ns + filled.astype(np.int64) * 10**6, valid=stamps.valid & ~np.isnan(values))
        return replace(clock, times=exact, milliseconds=self.columns[place])

    def _is_coarse(self, clock: FileClock, moving: float = 0.6) -> bool:
        assert isinstance(clock.times, Stamps)
        steps = np.diff(clock.times.ns[clock.valid])
        return bool(np.count_nonzero(steps) <= moving * len(steps))

    def _distinct(self, clocks: list[FileClock]) -> list[FileClock]:
        stamps = [clock.times for clock in clocks if isinstance(clock.times, Stamps)]
        if all(np.array_equal(each.ns, stamps[0].ns) for each in stamps):
            return clocks[:1]
        starts = [clock.columns[0].index for clock in clocks]
        has_data = [any(a < i < b for i in self.numbers) for a, b in zip(starts, [*starts[1:], np.inf], strict=True)]
        if all(has_data) and all(each.dated for each in stamps):
            return clocks
        in_utc = [clock for clock in clocks if "utc" in self.headings[clock.columns[0].index].written.lower()]
        both = np.logical_and.reduce([each.valid for each in stamps])
        if not in_utc and any(len(np.unique((each.ns - stamps[0].ns)[both])) > 1 for each in stamps):
            raise self._undecided([clock.columns[-1].index for clock in clocks])
        chosen = (in_utc or clocks)[0]
        self.notes.append(f"Of the columns of timestamps, {self.names[chosen.columns[0].index]!r} was used.")
        return [chosen]

    @staticmethod
    def _agree(columns: list[np.ndarray]) -> bool:
        """Whether they are one time in several units."""
        with np.errstate(all="ignore"):
            shares = [(each - np.nanmin(each)) / (np.nanmax(each) - np.nanmin(each)) for each in columns]
        same = all(np.array_equal(each, columns[0], equal_nan=True) for each in columns)
        spans = {round(float(np.log10(np.nanmax(each) - np.nanmin(each) + 1e-300)) * 2) for each in columns}
        return same or (len(spans) == len(columns) and all(np.allclose(s, shares[0], 0, 0.01, True) for s in shares))

    def _by_behaviour(self) -> int:
        """The time column where no heading says "time"."""
        values = {i: each.values for i, each in self.numbers.items()}
        moving = [i for i in values if _advances(values[i])]
        hinted = [i for i in moving if self.headings[i].hints_at_time]
        if len(hinted) > 1:
            raise self._undecided(hinted)
        place = hinted[0] if hinted else self._unnamed(values, moving)
        if place is None:
            texts = [each for each in self.columns if each.kind == CellKind.TEXT and self.headings[each.index].is_time]
            if texts:
                return texts[0].index
            example = moving[0] + 1 if moving else 1
            raise TrendError(
                f"no time column was found. Name it, as in {option('time', example)}, "
                f"or give the time between rows, as in {option('sample_time', 10)}."
            )
        self.notes.append(f"Column {place + 1} was taken as the time. If it is not, pass time= (--time).")
        return place

    def _unnamed(self, values: dict[int, np.ndarray], moving: list[int]) -> int | None:
        def from_zero(i: int) -> bool:
            return bool(np.nanmin(values[i]) == 0)

        places = list(values)
        if moving and moving[0] == places[0] and self._may_be_time(places[0]):
            first, second = places[0], places[min(1, len(places) - 1)]
            if counts_rows(values[first]) and len(places) > 2 and second in moving:
                if len(places) > 3 and (from_zero(second) or _is_even(values[second], 0.5, 0.6)):
                    return second
                raise self._undecided([first, second])
            # T is a temperature too, and that seldom starts at 0.
            if from_zero(first) or (_is_even(values[first], 0.5, 0.6) and self.names[first] != "T"):
                return first
        even = [
            i
            for i in moving
            if from_zero(i)
            and _is_even(values[i], 0.1, 0.9)
            and (self.headings[i].may_be_rate or (len(values[i]) > 4 and not self.headings[i].unit))
        ]
        even = [i for i in even if self.headings[i].may_be_rate or not counts_rows(values[i])]
        return even[0] if len(even) == 1 and not self.headings[even[0]].name.lower().startswith("sample") else None

    def _may_be_time(self, place: int) -> bool:
        """Whether the first column's heading allows that it is the time."""
        if self.headings[place].may_be_rate or not any(each.name for each in self.headings):
            return True
        if not (written := self.headings[place].written):
            return not counts_rows(self.numbers[place].values)  # as pandas writes row numbers
        return written.lower().rstrip(":") in ("t", "tag", "tags", "tag name", "tagname", "name")

    def _undecided(self, places: list[int]) -> TrendError:
        which = " or ".join(repr(self.names[i]) for i in places)
        return TrendError(f"the time could be {which}. Choose one, as in {option('time', places[-1] + 1)}.")


def _are_whole_dates(values: np.ndarray) -> bool:
    return not np.nansum(values % 1) and numbers_as_stamps(values, True) is not None


def _as_sequence(time: TimeColumns) -> Sequence[str | int]:
    return time if isinstance(time, tuple | list) else [time]


def _numbers_as_clock(values: np.ndarray, strict: bool = False) -> Stamps | None:
    """Times of day as fractions of a day or as 235959. `strict` leaves out what could be elapsed time."""
    valid, filled = ~np.isnan(values), np.nan_to_num(values)
    if strict and filled[valid].min() == 0 and filled.max() < 230_000 and not 0.95 < filled.max() < 1:
        return None
    if filled.min() >= 0 and filled.max() < 1:
        return Stamps(days_as_ns(filled), valid, False)
    packed = None if (filled % 1).any() or filled.max() > 1e6 else packed_clock(filled.astype(np.int64))
    return None if packed is None or filled.max() < 2400 else Stamps(packed, valid, False)
