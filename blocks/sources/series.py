"""A source that plays back recorded data."""

import numpy as np

from loopwright.blocks.core.arrays import NumericList, as_series, require_each, vector
from loopwright.blocks.core.events import has_events, resolved, scheduled
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.terms import bind
from loopwright.blocks.ops import Table, Value, lookup, search, where

from .basic import Source, just_before_end, staircase_of_rows


def _on_line(moment: Value, point: Value, at: Table, levels: Table, slopes: Table, areas: Table) -> tuple[Value, Value]:
    """The value on the line from a point, and the area so far. Before the first point, the line is flat."""
    span = moment - lookup(at, point)
    level, rise = lookup(levels, point), where(point < 0.0, 0.0, lookup(slopes, point) * span)
    return level + rise, lookup(areas, point) + span * (level + 0.5 * rise)


def _polyline(
    n: Value, at: Table, levels: Table, slopes: Table, areas: Table
) -> tuple[Value, Value, Value, Value, Value, Value, Value]:
    point, by_end = search(at, n) - 1.0, search(at, just_before_end(n)) - 1.0
    _, area_before = _on_line(n, point, at, levels, slopes, areas)
    last, area_after = _on_line(n + 1.0, by_end, at, levels, slopes, areas)
    is_straight, level = point == by_end, lookup(levels, point)
    slope = where(point >= 0.0, lookup(slopes, point), 0.0)
    return (
        lookup(at, point),
        slope,
        where(is_straight, slope, 0.0),
        level,
        where(is_straight, level, area_after - area_before),
        where(is_straight, level, last),
        lookup(at, point + 1.0),
    )


def _along(level: Value, origin: Value, slope: Value, n: Value, elapsed: Value, per_step: Value) -> Value:
    return level + slope * (n - origin + elapsed * per_step)


def _line_at(t: Value, at: Table, levels: Table, slopes: Table) -> tuple[Value, Value, Value, Value]:
    point = search(at, t) - 1.0
    slope = where(point < 0.0, 0.0, lookup(slopes, point))
    return lookup(at, point), lookup(levels, point), slope, lookup(at, point + 1.0)


class TimeSeries(Source):
    """y = values[i] at times[i], with straight lines in between, or with `hold` each value kept until the next.

    Before the first time and after the last, y keeps the end values. `times` must not decrease. A repeated time is a
    jump: from then on the later value holds. Points need not lie on samples: what integrates the signal gets the exact
    area of each step that has points inside it.

    >>> d["outdoors"] = b.TimeSeries(times=[0, 6, 12], values=[5, 8, 15])
    """

    times: NumericList
    values: NumericList
    hold: bool = False

    def __post_init__(self) -> None:
        self.times, self.values = as_series(self.times), as_series(self.values)

    def define(self, m: Model) -> None:
        times, values = vector(m, "times", self.times), vector(m, "values", self.values)
        lengths = {"len(times)": times.shape[-1], "len(values)": values.shape[-1]}
        m.require(times.shape[-1] == values.shape[-1], "times and values must be of one length", **lengths)
        require_each(m, np.diff(times, prepend=-np.inf) >= 0, "times must not fall, so sort them", "times", times)
        times, values = np.broadcast_arrays(times, values)
        if self.hold:
            m.output("y", staircase_of_rows(m, times, np.concatenate([values[..., :1], values], axis=-1)))
            return
        at, edge = times if has_events(m) else m.steps(times), np.zeros((*times.shape[:-1], 1))
        spans = np.diff(at)
        slopes = np.where(spans > 0, np.diff(values) / spans, 0.0)
        areas = np.cumsum(spans * (values[..., 1:] + values[..., :-1]) / 2, axis=-1)
        columns = ([at, edge + np.inf], [values], [slopes, edge], [edge, areas])
        tables = [m.table(np.concatenate(parts, axis=-1)) for parts in columns]
        if has_events(m):
            scheduled(m, ["origin", "level", "slope"], bind(_line_at, "t", *tables[:3]))
            m.output("y", lambda t, origin, level, slope: level + slope * (t - origin))
            return
        kind = "jumps" if np.any((spans == 0) & (np.diff(values) != 0)) else "corners"
        names = "origin", "slope", "straight_slope", "now", "mean", "last"
        resolved(m, names, bind(_polyline, "n", *tables), at, kind=kind)
        now = bind(_along, "now", per_step=1 / m.dt)
        mean, last = (bind(_along, level, slope="straight_slope", per_step=1 / m.dt) for level in ("mean", "last"))
        m.output("y", m.let("level", now, mean=mean, end=last))
