"""Limits on a signal's size, speed and resolution."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from loopwright.blocks.core.block import SingleInput
from loopwright.blocks.core.events import has_events, held, left_limit, locate, slope
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import (
    Number,
    Numeric,
    NumericLimit,
    OptionalNumeric,
    in_all_runs,
    param,
    required,
)
from loopwright.blocks.core.terms import Term, bind
from loopwright.blocks.ops import Value, clip, floor, maximum, minimum, sign, where
from loopwright.blocks.signals import OptionalSignal, SignalLike, Wired


def is_limited(m: Model, name: str, limit: Number) -> bool:
    """Whether a limit is in use: wired, or finite in some run."""
    return m.has(name) or not in_all_runs(np.abs(limit) == np.inf)


def require_ordered(m: Model, lo: Number, hi: Number) -> None:
    """Refuse limits that cross, unless a signal replaces one of them."""
    if not m.has("lo") and not m.has("hi"):
        m.require(lo <= hi, "lo must not be above hi", "lo", "hi")
    m.require((lo < np.inf) & (hi > -np.inf), "the limits leave no finite value", "lo", "hi")


class Between(SingleInput):
    """A block with a range lo…hi, either end of which may be left out or wired as a signal."""

    lo: NumericLimit = param(-np.inf)
    hi: NumericLimit = param(np.inf)
    optional: ClassVar[Sequence[str]] = ("lo", "hi")

    if TYPE_CHECKING:

        def __call__(self, u: SignalLike, *, lo: OptionalSignal = None, hi: OptionalSignal = None) -> Wired: ...


class Saturate(Between):
    """y = min(max(u, lo), hi).

    Either limit may be left out, or be a signal. If signals cross, `hi` wins.

    >>> d["flow"] = b.Saturate(lo=0)(d["u"], hi=d["supply"])
    """

    def define(self, m: Model) -> None:
        require_ordered(m, self.lo, self.hi)
        value: Term = "u"
        for name, limit in (("lo", maximum), ("hi", minimum)):
            value = bind(limit, value, name) if is_limited(m, name, getattr(self, name)) else value
        m.output("y", value)


class DeadZone(Between):
    """y = u − hi above hi, u − lo below lo, and 0 in between. The edges may be signals.

    The output leaves 0 without a jump. For one that passes u unchanged outside the zone, use `DeadBand`.

    >>> d["e"] = b.DeadZone(lo=-1, hi=1)(d["sp"] - d["pv"])
    """

    def define(self, m: Model) -> None:
        require_ordered(m, self.lo, self.hi)
        m.output("y", lambda u, lo, hi: u - clip(u, lo, hi))


class DeadBand(Between):
    """y = 0 while lo ≤ u ≤ hi, and y = u outside, as in a gap controller. The edges may be signals.

    The output jumps at the edges; `DeadZone` does not. For a valve's dead band, which is lost motion, use `Backlash`.

    >>> d["e"] = b.DeadBand(lo=-1, hi=1)(d["sp"] - d["pv"])
    """

    def define(self, m: Model) -> None:
        require_ordered(m, self.lo, self.hi)
        m.output("y", lambda u, lo, hi: where((u >= lo) & (u <= hi), 0.0, u))


def _rate_limited(u: Value, anchor: Value, elapsed: Value, rate: Value, fall: Value) -> Value:
    lowest = where(fall < np.inf, anchor - fall * elapsed, u)
    highest = where(rate < np.inf, anchor + rate * elapsed, u)
    return where(u > anchor, where(u > highest, highest, u), where(u < lowest, lowest, u))


def _ramp_from(
    u: Value, speed: Value, t: Value, u_before: Value, y_before: Value, pace_before: Value, rate: Value, fall: Value
) -> tuple[Value, Value, Value]:
    """At an event: where a ramp starts, when, and its slope, which is 0 if y just follows u."""
    start = where(sign(pace_before) * (u_before - y_before) < 0.0, u_before, y_before)  # it has just caught up
    gap = where(abs(u - start) > 1e-12 * (abs(u) + abs(start)), u - start, 0.0)
    rises, falls = where(gap, gap > 0.0, speed > rate), where(gap, gap < 0.0, speed < -fall)
    limit = where(rises, rate, where(falls, fall, np.inf))
    return start, t, where(limit < np.inf, maximum(limit, 1e-150) * where(rises, 1.0, -1.0), 0.0)


def _ramp_changes(u: Value, speed: Value, limited: Value, pace: Value, rate: Value, fall: Value) -> Value:
    free_speed = where(pace, 0.0, speed)
    return (sign(pace) * (u - limited) < 0.0) | (free_speed > rate) | (free_speed < -fall)


def _define_ramps(m: Model, fall: str) -> None:
    held(m, ("origin", "since", "pace"), bind(_ramp_from, "u", slope(m, "speed", "u"), fall=fall))
    m.let("limited", lambda u, t, origin, since, pace: where(pace, origin + pace * (t - since), u))
    names, values = ("u_before", "y_before", "pace_before"), ("u", "limited", "pace")
    left_limit(m, names, values, start=("y0", "y0", 0.0), steady=("u", "u", 0.0))
    locate(m, bind(_ramp_changes, fall=fall))


class RateLimit(SingleInput):
    """y follows u, from y0, as closely as −fall ≤ dy/dt ≤ rate allows.

    `fall` is positive, and equals `rate` unless it is given; either may be `inf`. The limit adds no lag: a slower
    signal passes unchanged, and a step becomes a ramp that starts there. A steady start and linear analysis see y = u.

    >>> d["stem"] = b.RateLimit(rate=5, y0=50)(d["u"])
    """

    rate: Numeric = required(at_least=0, infinite=True)
    y0: Numeric = param(0.0)
    fall: OptionalNumeric = param(None, at_least=0, infinite=True)

    def define(self, m: Model) -> None:
        fall = "rate" if self.fall is None else "fall"
        if has_events(m):
            _define_ramps(m, fall)
        else:
            m.let("limited", bind(_rate_limited, fall=fall))
            m.carry("anchor", "limited", start="y0", steady="u")
        m.output("y", "limited", rest="u")


class Quantiser(SingleInput):
    """y = the nearest value to u among offset + k · step, for whole k; the higher one in a tie.

    With `step` at 0, y = u. A steady start and linear analysis see y = u. `Quantizer` is the same block.

    >>> d["reading"] = b.Quantiser(step=0.1)(d["T"])
    """

    step: Numeric = required(at_least=0)
    offset: Numeric = param(0.0)

    def define(self, m: Model) -> None:
        nearest = lambda u, step, offset: where(step > 0, offset + step * floor((u - offset) / step + 0.5), u)
        m.output("y", nearest, rest="u")
