"""From a clock's readings to ascending time: order, midnight, daylight saving, restarts and repeats."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np

from loopwright.blocks.errors import counted

from .cells import CellKind
from .errors import TrendError, option, require, second_table
from .names import heading
from .options import Options
from .stamps import DAY, HOUR, SECOND, WRAP, Stamps, mostly_negative
from .time_column import FileClock

REVERSED = "The newest row came first; the order was reversed."
_SHIFT_MONTHS = (3, 4, 9, 10, 11)
_ZONE_CURE = f"If that is daylight saving, name the zone, as in {option('timezone', 'Europe/Oslo')}"


@dataclass(frozen=True)
class Timeline:
    rows: np.ndarray  # the table's rows that have a time, oldest first
    times: np.ndarray  # nanoseconds for timestamps, else the file's numbers
    start: datetime | None = None

    @property
    def elapsed(self) -> np.ndarray:
        since = self.times - self.times[0]
        return since / SECOND if since.dtype.kind == "i" else since


def build_timeline(clock: FileClock, data: list[np.ndarray], options: Options, notes: list[str]) -> Timeline:
    rows = _timed_rows(clock, data, notes)
    stamps = clock.times if isinstance(clock.times, Stamps) else None
    times = (clock.times.ns if isinstance(clock.times, Stamps) else clock.times)[rows]
    if newest_first := stamps.runs_backwards if stamps else mostly_negative(np.diff(times)):
        rows, times = rows[::-1], times[::-1]
        notes.append(REVERSED)
    offsets = None
    if stamps and not stamps.dated:
        times = _past_midnight(times, stamps.period, notes)
    if stamps and stamps.offset is not None:
        offsets = stamps.offset[rows]
    elif options.timezone is not None:
        if not (stamps and stamps.dated):
            raise TrendError(f"{option('timezone', options.timezone)} needs dates, and the file has none.")
        offsets = _zone_offsets(times, options.timezone, clock, rows)
    if offsets is not None:
        times = times - offsets
    is_local = bool(stamps and stamps.dated and offsets is None)
    kept = _choose_stretch(times, rows, clock, options.stretch, is_local, notes)
    rows, times = rows[kept].copy(), times[kept]
    if times[-1] == times[0]:
        raise TrendError(
            f"its time never advances from {clock.columns[-1].cite(rows[0])}. A trend needs two different times; "
            f"if the rows are evenly spaced, give their interval, as in {option('sample_time', 10)}."
        )
    _check_gaps(times, rows, clock, is_local, notes)
    _check_repeats(times, rows, clock, data, notes)
    if newest_first:
        _order_steps(times, rows, data)
    if not (stamps and stamps.dated):
        return Timeline(rows, times)
    start = datetime(1970, 1, 1) + timedelta(microseconds=int(stamps.ns[rows[0]]) // 1000)
    if offsets is not None:
        start = start.replace(tzinfo=timezone(timedelta(seconds=int(offsets[kept][0]) // SECOND)))
    return Timeline(rows, times, start)


def _timed_rows(clock: FileClock, data: list[np.ndarray], notes: list[str]) -> np.ndarray:
    valid = clock.valid
    lost = ~valid & np.logical_or.reduce([~np.isnan(values) for values in data])
    if lost.any():
        row = lost.argmax()
        column = next((each for each in clock.columns if each.kinds[row] != each.kind), clock.columns[-1])
        what = f"{counted(lost.sum(), 'row')} without a readable time (first {column.cite(row)})"
        if lost.sum() > max(2, len(valid) / 5) or not valid.any():
            raise TrendError(
                f"it has {what}. Write every time in the same way, choose another column with time= (--time), "
                f"or give the time between rows, as in {option('sample_time', 10)}."
            )
        notes.append(f"Skipped {what}.")
    remarks = ~valid & ~lost & (clock.columns[0].kinds == CellKind.TEXT)
    if remarks.any():
        if headers := [row for row in np.flatnonzero(remarks)[:100] if heading(clock.columns[0].cells[row]).is_time]:
            raise second_table(clock.columns[0].lines[headers[0]])
        notes.append(
            f"Skipped {counted(remarks.sum(), 'line')} of text (first {clock.columns[0].cite(remarks.argmax())})."
        )
    if not valid.any():
        raise TrendError("no row has both a date and a time. Name the time column with time= (--time).")
    return np.flatnonzero(valid)


def _past_midnight(times: np.ndarray, period: int, notes: list[str]) -> np.ndarray:
    wraps = np.diff(times, prepend=times[0]) < -WRAP * period
    if times.max() > period or not wraps.any():
        return times
    notes.append(f"The clock passes {'midnight' if period == DAY else 'the full hour'} {counted(wraps.sum(), 'time')}.")
    return times + np.cumsum(wraps) * period


def _zone_offsets(times: np.ndarray, name: str, clock: FileClock, rows: np.ndarray) -> np.ndarray:
    local = require("pandas").DatetimeIndex(times.astype("datetime64[ns]"))
    try:
        zone = ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise TrendError(
            f"there is no time zone {name!r}. Name one like {option('timezone', 'Europe/Oslo')}."
        ) from None
    readings = [local.tz_localize(zone, ambiguous=np.full(len(local), dst), nonexistent="NaT") for dst in (True, False)]
    if (skipped := readings[0].isna()).any():
        raise TrendError(
            f"{clock.columns[-1].cite(rows[skipped.argmax()])} does not exist in {name}, whose clocks skip that hour. "
            "Check timezone= (--timezone)."
        )
    instants, later = np.sort([reading.asi8 for reading in readings], axis=0)
    twice = np.flatnonzero(instants != later)
    for hour in np.split(twice, np.flatnonzero(np.diff(times[twice]) > DAY) + 1):
        steps = np.diff(times[hour])
        if len(steps) and steps.min() <= 0:  # the second pass begins where the clock falls back
            second = hour[steps.argmin() + 1 :]
            instants[second] = later[second]
    return times - instants


def _is_changeover(before: np.ndarray, jump: np.ndarray, step: float) -> np.ndarray:
    """Whether a jump is one hour, early on a Sunday in spring or autumn."""
    month = before.astype("datetime64[ns]").astype("datetime64[M]").astype(int) % 12 + 1
    sunday_night = (before // DAY % 7 == 3) & (before % DAY < 4 * HOUR)
    return sunday_night & np.isin(month, _SHIFT_MONTHS) & (np.abs(jump - HOUR) <= step) & (step <= HOUR / 4)


def _choose_stretch(
    times: np.ndarray, rows: np.ndarray, clock: FileClock, stretch: int | None, is_local: bool, notes: list[str]
) -> slice:
    steps = np.diff(times)
    falls = np.flatnonzero(steps < 0)
    bounds = [0, *(falls + 1), len(times)]
    column, count = clock.columns[-1], len(falls) + 1

    def lines(number: int) -> str:
        return "lines {}–{}".format(*sorted(column.lines[rows[[bounds[number - 1], bounds[number] - 1]]]))

    if stretch is None and count > 1:
        before, after = map(column.cite, rows[falls[0] : falls[0] + 2])
        listed = ", ".join(f"{n} ({lines(n)})" for n in range(1, min(count, 6) + 1)) + ", …" * (count > 6)
        message = (
            f"the clock restarts or goes back: {after} follows {before}. "
            f"Mend the rows, or choose one of the {count:,} stretches, as in {option('stretch', 1)}: {listed}."
        )
        step = float(np.median(np.abs(steps)))
        if is_local and _is_changeover(times[falls], step - steps[falls], step).any():
            message += f" {_ZONE_CURE}."
        raise TrendError(message)
    if stretch is not None and stretch > count:
        raise TrendError(f"{option('stretch', stretch)} does not exist: the last stretch of its clock is {count}.")
    if count > 1:
        notes.append(f"Read stretch {stretch} of {count}, {lines(stretch or 1)}.")
    return slice(bounds[(stretch or 1) - 1], bounds[stretch or 1])


def _check_gaps(times: np.ndarray, rows: np.ndarray, clock: FileClock, is_local: bool, notes: list[str]) -> None:
    steps = np.diff(times)
    step = float(np.median(steps[steps > 0]))
    cite = clock.columns[-1].cite
    if is_local and (jumps := _is_changeover(times[:-1], steps - step, step)).any():
        raise TrendError(
            f"the clock skips an hour before {cite(rows[jumps.argmax() + 1])}. {_ZONE_CURE}; "
            f"if it is a gap, pass {option('timezone', 'UTC')}."
        )
    if (gaps := steps > 20 * step).any():
        longest = cite(rows[steps.argmax() + 1])
        notes.append(
            f"The time has {counted(gaps.sum(), 'gap')} of over 20 usual steps; the longest ends at {longest}."
        )


def _check_repeats(
    times: np.ndarray, rows: np.ndarray, clock: FileClock, data: list[np.ndarray], notes: list[str]
) -> None:
    repeats = np.diff(times) == 0
    if not repeats.any():
        return
    first = clock.columns[-1].cite(rows[repeats.argmax() + 1])
    changes = np.logical_or.reduce([np.abs(np.diff(values[rows])) > 0 for values in data])
    # Copied rows change only between times, and a staircase only at a repeated time.
    if repeats.sum() > max(3, 0.4 * len(repeats)) and changes[repeats].any() and changes[~repeats].any():
        raise TrendError(
            f"{counted(repeats.sum(), 'row')} repeat the time before them (first {first}), as when a spreadsheet has "
            f"dropped the seconds. Export finer times, or give the interval, as in {option('sample_time', 10)}."
        )
    notes.append(f"A time is repeated in {counted(repeats.sum(), 'row')} (first {first}); both values were kept.")


def _order_steps(times: np.ndarray, rows: np.ndarray, data: list[np.ndarray]) -> None:
    """Sorting by time leaves a repeated time's rows as they were, so reversed they show old, new, old, new."""
    at = np.flatnonzero(np.diff(times)[1:-1] == 0) + 1
    for values in data:
        before, first, second, after = (values[rows[at + shift]] for shift in (-1, 0, 1, 2))
        swap = at[(before == second) & (first == after) & (first != second)]
        rows[swap], rows[swap + 1] = rows[swap + 1], rows[swap]


def merge(timelines: list[Timeline]) -> tuple[Timeline, list[np.ndarray]]:
    """One timeline for tags that each have their own, and the places of each one's rows in it."""
    if len(timelines) == 1:
        return timelines[0], [np.arange(len(timelines[0].rows))]
    repeats = [np.arange(len(each.times)) - np.searchsorted(each.times, each.times) for each in timelines]
    keys = np.column_stack([np.concatenate([each.times for each in timelines]), np.concatenate(repeats)])
    unique, places = np.unique(keys, axis=0, return_inverse=True)
    start = min(timelines, key=lambda each: each.times[0]).start
    ends = np.cumsum([len(each.times) for each in timelines])
    return Timeline(np.arange(len(unique)), unique[:, 0], start), np.split(places.ravel(), ends[:-1])
