"""Measured signals on one time axis."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from loopwright.blocks.errors import counted

from .errors import TrendError
from .names import Heading, find_column, unique_names

if TYPE_CHECKING:
    from loopwright.blocks import TimeSeries


class Trend:
    """What `read_trend` returns. A column is a name, with or without its unit, or its number in the file, from 1.

    Attributes:
        t: ascending time from 0; in seconds where the file has timestamps.
        time_unit: "s" for timestamps, else the unit in the file, or "".
        start: the first timestamp, or None where the file has no dates.
        columns: the names of the data columns, without their units.
        units: each column's unit, or "".
        skipped: each column's number of bad cells.
        notes: sentences on what was skipped, reversed or assumed.
    """

    def __init__(
        self,
        *,
        t: np.ndarray,
        time_unit: str,
        start: datetime | None,
        headings: Sequence[Heading],
        values: dict[int, np.ndarray],
        skipped: dict[int, int],
        roles: dict[int, str],
        notes: list[str],
    ) -> None:
        self._headings, self._names, self._values, self._roles = headings, unique_names(headings), values, roles
        self.t = t
        self.time_unit = time_unit
        self.start = start
        self.columns = [self._names[place] for place in values]
        self.units = {self._names[place]: headings[place].unit for place in values}
        self.skipped = {self._names[place]: skipped[place] for place in values}
        self.notes = notes

    def _place(self, column: str | int) -> int:
        place = find_column(column, self._headings, self._names)
        if place not in self._values:
            data = ", ".join(f"{i + 1} ({self._names[i]!r})" for i in list(self._values)[:12])
            raise TrendError(
                f"column {place + 1} ({self._names[place]!r}) {self._roles[place]}. The data are in {data}."
            )
        return place

    def name(self, column: str | int) -> str:
        """The column's name as `columns`, `units` and `skipped` spell it."""
        return self._names[self._place(column)]

    def __getitem__(self, column: str | int) -> np.ndarray:
        """The column's value at each of `t`; NaN for a bad cell."""
        return self._values[self._place(column)].copy()

    def series(self, column: str | int) -> tuple[np.ndarray, np.ndarray]:
        """The column's times and values without its bad cells."""
        values = self[column]
        good = ~np.isnan(values)
        return self.t[good], values[good]

    def source(self, column: str | int, hold: bool = True) -> "TimeSeries":
        """A block that plays the column: each value held until the next, or with `hold=False` joined by lines."""
        from loopwright.blocks import TimeSeries

        times, values = self.series(column)
        return TimeSeries(times.tolist(), values.tolist(), hold=hold)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __contains__(self, column: str | int) -> bool:
        try:
            self._place(column)
        except TrendError:
            return False
        return True

    def __repr__(self) -> str:
        span = f"{self.t[-1]:g} {self.time_unit}".strip()
        return f"<Trend of {counted(len(self.t), 'row')} over {span}: {', '.join(map(repr, self.columns))}>"
