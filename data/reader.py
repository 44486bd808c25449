"""Reading a trend export, step by step: bytes, cells, table, numbers, time."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from loopwright.blocks.errors import counted

from . import grid as limits
from .cells import CellColumn, CellKind
from .decoding import decode
from .delimited import split_text
from .errors import TrendError, option
from .grid import Grid, check_size
from .layout import Table, find_table, holds_table
from .names import Heading, unique_names
from .options import ClockFormat, DecimalMark, Options, TimeColumns
from .time_column import ClockFinder, FileClock, counts_rows
from .timeline import REVERSED, Timeline, build_timeline, merge
from .trend import Trend
from .values import Numbers, drop_flagged, drop_placeholders, read_numbers
from .workbook import read_sheets

_TAG_HEADING = re.compile(r"(tag|point|item|signal|variable|channel|sensor|parameter)[ _]?(name|id|index)?|name", re.I)


def read_trend(
    path: str | os.PathLike[str],
    *,
    time: TimeColumns | None = None,
    sample_time: float | None = None,
    dayfirst: bool | None = None,
    decimal: DecimalMark | None = None,
    clock: ClockFormat | None = None,
    timezone: str | None = None,
    stretch: int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Trend:
    """Read measured signals from CSV, TSV, space-separated text or xlsx.

    Most files need no option. One that is ambiguous raises `TrendError`, which names the option that settles it.

    Args:
        path: the file.
        time: the time column, by name or number from 1, or a pair of columns for date and time of day.
        sample_time: the time between rows, for a file without a usable time column.
        dayfirst: whether 01/02/2025 is the first of February.
        decimal: the decimal mark, "." or ",".
        clock: what 08:15 means, "hh:mm" or "mm:ss".
        timezone: the zone of timestamps without an offset, such as "Europe/Oslo", for daylight saving.
        stretch: which run of the clock to read, from 1, where it restarts.
        sheet: the workbook's sheet, by name or number from 1.
        encoding: the text's encoding, such as "cp1250".

    Returns:
        A `Trend`: the times `t`, and each column's values by its name or its number from 1.

    Example:
        >>> with open("oven.csv", "w") as file:
        ...     print("Time;PV (degC)", "08:00:00;20,5", "08:00:10;21,5", sep="\\n", file=file)
        >>> trend = lw.read_trend("oven.csv")
        >>> trend.t, trend["PV"], trend.units
        (array([ 0., 10.]), array([20.5, 21.5]), {'PV': 'degC'})
    """
    if not isinstance(path, str | os.PathLike):
        raise TrendError(f"read_trend takes the path of a file, not {type(path).__name__}.")
    notes: list[str] = []
    try:
        options = Options(time, sample_time, dayfirst, decimal, clock, timezone, stretch, sheet, encoding)
        grid = _read_grid(_read_bytes(Path(path)), options, notes)
        return _read_table(find_table(grid, notes), options, notes)
    except TrendError as error:
        error.args = (f"{path}: {error}",)
        raise


def _read_bytes(path: Path) -> bytes:
    try:
        check_size(size=path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(limits.MAX_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise TrendError(f"it cannot be read: {error.strerror}.") from None
    check_size(size=len(data))
    return data


def _read_grid(data: bytes, options: Options, notes: list[str]) -> Grid:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise TrendError("it is an old xls workbook, or has a password. Save it as xlsx or CSV, without a password.")
    if not data.startswith(b"PK\x03\x04"):
        if options.sheet is not None:
            raise TrendError(f"it is text and has no sheets: drop {option('sheet', options.sheet)}.")
        return split_text(decode(data, options.encoding, notes), options.decimal, options.sample_time is None, notes)
    sheets = read_sheets(data, options.sheet)
    tables = [name for name in sheets if holds_table(sheets[name])]
    tables = tables or [name for name in sheets if sheets[name].cells.size]
    if not tables:
        raise TrendError("it is empty. Export it again, or choose another sheet with sheet= (--sheet).")
    if len(tables) > 1:
        listed = ", ".join(map(repr, tables))
        raise TrendError(f"it has data on the sheets {listed}. Choose one, as in {option('sheet', tables[0])}.")
    if len(sheets) > 1:
        notes.append(f"Read the sheet {tables[0]!r}; the others hold no table.")
    return sheets[tables[0]]


def _read_table(table: Table, options: Options, notes: list[str]) -> Trend:
    body, headings, names = table.body, table.headings, unique_names(table.headings)
    columns = [CellColumn(body, index) for index in range(len(headings))]
    numbers = read_numbers(columns, options.decimal, body.separator, notes)
    _refuse_long_form(columns, headings)
    finder = ClockFinder(columns, headings, names, numbers, options, notes)
    clocks = [] if options.sample_time else finder.find()
    backwards = not clocks and finder.is_newest_first()
    roles = _set_aside(columns, headings, clocks, numbers)
    drop_flagged(columns, names, numbers, notes)
    if not numbers:
        raise TrendError("it has no column of numbers beside the time. Export the tags' values too.")
    for each in numbers.values():
        drop_placeholders(each.values)

    owned = _columns_by_clock(clocks, list(numbers))
    if options.sample_time:
        timelines = [_even_timeline(columns, float(options.sample_time), backwards, notes)]
    else:
        timelines = [
            build_timeline(clock, [numbers[place].values for place in places], options, notes)
            for clock, places in zip(clocks, owned, strict=True)
        ]
    whole, spots = merge(timelines)
    if len(timelines) > 1:
        notes.append("Each tag has its own timestamps. They were merged; a tag is NaN at the others' times.")

    values, skipped = {}, {}
    for timeline, at, places in zip(timelines, spots, owned, strict=True):
        for place in places:
            found = numbers[place].values[timeline.rows]
            bad = timeline.rows[np.isnan(found)]
            if len(bad) < len(found):
                values[place], skipped[place] = np.full(len(whole.rows), np.nan), len(bad)
                values[place][at] = found
            if 0 < len(bad) < len(found):
                first = columns[place].cite(bad.min())
                notes.append(f"Skipped {counted(len(bad), 'bad cell')} in {names[place]!r} (first {first}).")
    if not values:
        raise TrendError("none of its rows has both a time and a good value. Export another period.")
    unused = [each.index for each in columns if each.index not in values and each.index not in roles]
    roles |= dict.fromkeys(unused, "holds no usable numbers")
    if left_out := [repr(names[i]) for i in unused if headings[i].name or columns[i].kinds.any()]:
        notes.append(f"Left out, for holding no usable numbers: {', '.join(left_out)}.")
    return Trend(
        t=whole.elapsed,
        time_unit=clocks[0].unit if clocks else "",
        start=whole.start,
        headings=[
            replace(each, unit=each.unit or numbers[i].unit) if i in values else each for i, each in enumerate(headings)
        ],
        values=values,
        skipped=skipped,
        roles=roles,
        notes=notes,
    )


def _refuse_long_form(columns: list[CellColumn], headings: list[Heading]) -> None:
    """A row per tag and time would read as one signal that jumps between the tags."""
    for column, heading in zip(columns, headings, strict=True):
        if column.kind in (CellKind.TEXT, CellKind.NUMBER) and _TAG_HEADING.fullmatch(heading.name):
            tags = set(column.cells[column.kinds == column.kind].tolist())
            is_list = column.kind == CellKind.TEXT or heading.name.lower().endswith(("id", "index"))
            if is_list and 1 < len(tags) <= len(column.cells) / 2:
                raise TrendError(
                    f"{heading.name!r} lists {len(tags)} tags, each in rows of its own. "
                    "Export it with one column per tag, or pivot it in a spreadsheet."
                )


def _set_aside(
    columns: list[CellColumn], headings: list[Heading], clocks: list[FileClock], numbers: dict[int, Numbers]
) -> dict[int, str]:
    """Take the time and the row numbers out of `numbers`, and say what each such column is."""
    timing = [column.index for clock in clocks for column in (*clock.columns, clock.milliseconds) if column]
    roles = dict.fromkeys(timing + [each.index for each in columns if each.kind > CellKind.NUMBER], "is the time")
    for place, each in numbers.items():
        heading = headings[place]
        leads = place < min(timing, default=0) or (place == 0 and any(other.name for other in headings))
        if heading.is_index and (leads or heading.name) and counts_rows(each.values, gaps=leads):
            roles.setdefault(place, "numbers the rows")
    for place in roles:
        numbers.pop(place, None)
    return roles


def _columns_by_clock(clocks: list[FileClock], places: list[int]) -> list[list[int]]:
    """A column belongs to the nearest clock on its left."""
    starts = [clock.columns[0].index for clock in clocks[1:]]
    return [[place for place in places if np.searchsorted(starts, place) == n] for n in range(len(starts) + 1)]


def _even_timeline(columns: list[CellColumn], step: float, backwards: bool, notes: list[str]) -> Timeline:
    """Every row counts, a row of bad cells too, unless it is a remark."""
    kinds = np.array([column.kinds for column in columns])
    is_remark = (kinds[0] == CellKind.TEXT) & (kinds[1:] == CellKind.EMPTY).all(axis=0) & (len(columns) > 1)
    rows = np.flatnonzero(~is_remark)
    if len(rows) < 2:
        raise TrendError("it has only one row of data. Export a longer period.")
    lines = columns[0].lines[rows]
    if passed := lines[-1] - lines[0] + 1 - len(lines):
        notes.append(f"Did not count {counted(passed, 'line')} without data as samples.")
    if backwards:
        notes.append(REVERSED)
    elif any(column.kind > CellKind.NUMBER for column in columns):
        notes.append("The file's timestamps were not used: the rows were taken in the file's order.")
    return Timeline(rows[::-1] if backwards else rows, np.arange(len(rows)) * step)
