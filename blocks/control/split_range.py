"""Split range: one signal drives several manipulated variables in turn."""

import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from loopwright.blocks.core.block import Block
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Argument, Number
from loopwright.blocks.core.terms import Term, bind
from loopwright.blocks.ops import Value, clip, where
from loopwright.blocks.signals import NumberLike, OptionalSignal, SignalLike, Wired

RangeLike: TypeAlias = Iterable[Iterable[NumberLike]]
_SHAPE = "((v_from, v_to), (u_from, u_to))"


def _ramp(v: Value, slope: Value, offset: Value, lo: Value, hi: Value) -> Value:
    return clip(slope * v + offset, lo, hi)


def _from_start_on(earlier: Value, later: Value, v: Value, start: Value) -> Value:
    return where(v >= start, later, earlier)


class OutputRange(NamedTuple):
    v_from: Number
    v_to: Number
    u_from: Number
    u_to: Number

    def line(self) -> tuple[Number, Number]:
        """The slope and the offset. Where they round, they aim a few bits past both ends, so that the clip is exact."""
        v0, v1, u0, u1 = self
        slope = (u1 - u0) / (v1 - v0)
        offset = u0 - slope * v0
        is_exact = (slope * v0 + offset == u0) & (slope * v1 + offset == u1)
        for factor in (slope, v0, v1):  # short factors have an exact product, so a fused multiply-add agrees
            is_exact = is_exact & (np.float32(factor) == factor)
        size = np.abs(slope) * np.maximum(np.abs(v0), np.abs(v1)) + np.maximum(np.abs(u0), np.abs(u1))
        margin = where(is_exact, 0.0, 8 * np.finfo(float).eps * size * np.sign(u1 - u0))
        slope = (u1 - u0 + 2 * margin) / (v1 - v0)
        return slope, (u0 - margin) - slope * v0

    def ramp(self, bias: Term | None = None, lo: Term | None = None, hi: Term | None = None) -> Term:
        """The term for the output, with signals in place of the offset and the limits where they are given."""
        slope, offset = self.line()
        low, high = np.minimum(self.u_from, self.u_to), np.maximum(self.u_from, self.u_to)
        return bind(_ramp, "u", slope, bias or offset, lo or low, hi or high)


def _as_range(entry: Any) -> OutputRange | None:  # whatever was given: unpacking it is the check
    try:
        (v_from, v_to), (u_from, u_to) = entry
    except (TypeError, ValueError):
        return None
    ends = (v_from, v_to, u_from, u_to)
    return (
        OutputRange(*map(np.float64, ends)) if all(isinstance(end, numbers.Real | np.ndarray) for end in ends) else None
    )


def ranges_of(m: Model, name: str, entry: object) -> list[OutputRange]:
    """The checked ranges of one output."""
    entry = entry.tolist() if isinstance(entry, np.ndarray) else entry
    entries = entry if isinstance(entry, list | tuple) and entry and not _as_range(entry) else [entry]
    ranges = [one for one in map(_as_range, entries) if one]
    m.require(len(ranges) == len(entries), f"{name!r} needs {_SHAPE} or a list of such", **{"its entry": entry})
    for one in ranges:
        is_finite = np.isfinite(np.broadcast_arrays(*one)).all(axis=0)
        m.require(is_finite, f"the range of {name!r} must be finite", **one._asdict())
        rule = f"the range of {name!r} needs a width (for a jump, use a Switch)"
        m.require(one.v_from != one.v_to, rule, v_from=one.v_from, v_to=one.v_to)
    for earlier, later in itertools.pairwise(ranges):
        end, start = np.maximum(earlier.v_from, earlier.v_to), np.minimum(later.v_from, later.v_to)
        rule = f"the ranges of {name!r} must be listed from low v to high v, and must not overlap"
        m.require(end <= start, rule, **{"one range's end": end, "the next one's start": start})
    return ranges


class SplitRange(Block):
    """Each output = bias + slope · v limited to lo…hi: the line from u_from at v_from to u_to at v_to, flat outside.

    The input is v, and `ranges` gives each output's name and its ((v_from, v_to), (u_from, u_to)).
    The ranges of different outputs may leave gaps or overlap. Any of the numbers may be a `d.param`.

    An output that works in several ranges takes a list of them, from low v to high v, and holds its value from the
    end of one to the start of the next: `"vent": [((0, 20), (100, 50)), ((80, 100), (50, 0))]`.

    For an output `heat`, the optional inputs `heat_bias`, `heat_lo` and `heat_hi` replace the line's value at v = 0
    and its limits; the slope stays. An input behind a selector needs such a bias to take over at once (Reyes-Lúa,
    Zotică, Forsman and Skogestad, 2019, Systematic design of split range controllers, section 3.2).
    An output with several ranges takes no bias, and its `lo` and `hi` can only narrow it.

    >>> d["split"] = b.SplitRange({"cool": ((0, 50), (100, 0)), "heat": ((50, 100), (0, 100))})(d["v"])
    """

    ranges: Argument[Mapping[str, RangeLike | Iterable[RangeLike]], Mapping[str, object]]

    if TYPE_CHECKING:

        def __call__(self, u: SignalLike, **ports: OptionalSignal) -> Wired: ...

    def ports(self) -> tuple[Sequence[str], Sequence[str]]:
        names = self.ranges if isinstance(self.ranges, Mapping) else ()
        return ("u",), [f"{name}_{port}" for name in names for port in ("bias", "lo", "hi")]

    def define(self, m: Model) -> None:
        is_filled = isinstance(self.ranges, Mapping) and len(self.ranges) > 0
        m.require(is_filled, f"ranges must be a dict such as {{'heat': {_SHAPE}}}", "ranges")
        for name, entry in self.ranges.items():
            first, *others = ranges_of(m, name, entry)
            bias, lo, hi = (f"{name}_{port}" if m.has(f"{name}_{port}") else None for port in ("bias", "lo", "hi"))
            if not others:
                m.output(name, first.ramp(bias, lo, hi))
                continue
            m.require(bias is None, f"{name!r} has several ranges, so it takes no bias; add the signal to the output")
            value = first.ramp()
            for later in others:
                value = bind(_from_start_on, value, later.ramp(), "u", np.minimum(later.v_from, later.v_to))
            m.output(name, bind(clip, value, lo or -np.inf, hi or np.inf) if lo or hi else value)
