"""Measures of a run, computed while it runs. Each output is the measure so far; keep its final value.

With a fixed step, those that are no integrals see the samples. Under error control they see all that lies between.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import TYPE_CHECKING

import numpy as np

from .core.block import Block, SingleInput
from .core.events import has_events, held, left_limit, locate_turns, thin_share
from .core.model import Model
from .core.parameters import Number, Numeric, param, required
from .core.terms import Term, bind, weighted_sum
from .nonlinear.limits import Between, require_ordered
from .ops import Value, maximum, minimum, sign, where
from .signals import OptionalSignal, SignalLike, Wired
from .sources.basic import staircase


class Measure(Block):
    """A block that accumulates a figure over a run, and so has no steady state."""

    settles = False


class _FromStart(SingleInput, Measure):
    """A measure that ignores what happens before the time `start`, and is 0 until then."""

    _: KW_ONLY
    start: Numeric = param(0.0, at_least=0)

    def _first_sample(self, m: Model) -> Number:
        return np.ceil(m.steps(self.start))

    def _integrate(self, m: Model, rate: Term) -> None:
        if np.any(self.start > 0):
            rate = weighted_sum([(staircase(m, 0.0, [self.start], [1.0]), rate)])
        m.output("y", m.state("total", 0.0, rate))

    def _accumulate(self, m: Model, names: tuple[str, ...], update: Callable[..., object], **terms: Term) -> None:
        """Define values that `update` makes of `u` and of their `last_` ones: at each sample, or around each event.

        `update` also takes `n` and `first`: the measure is off while n < first, and begins at n = first.
        """
        if not has_events(m):
            m.discrete(names, bind(update, first=self._first_sample(m), **terms))
            return

        def after(last: str, **more: Term) -> Term:
            return bind(update, first=0.0, **{f"last_{name}": f"{last}.{name}" for name in names}, **more, **terms)

        def group(prefix: str) -> list[str]:
            return [f"{prefix}.{name}" for name in names]

        m.let("phase", staircase(m, -1.0, [self.start], [1.0]))
        left_limit(m, ("u_before", "phase_before"), ("u", "phase"), start=(0.0, -1.0))
        left_limit(m, group("earlier"), group("kept"))
        m.let(group("before"), after("earlier", u="u_before", n="phase_before"))
        held(m, group("kept"), after("before", n=lambda phase, phase_before: (phase + phase_before) / 2))
        m.let(names, after("kept", n="phase"))


class Total(_FromStart):
    """y = ∫ u dt, from the time `start`: a cost or an amount. Unlike an `Integrator`, it allows a steady start.

    >>> d["energy"] = b.Total()(d["power"])
    """

    def define(self, m: Model) -> None:
        self._integrate(m, "u")


class IAE(_FromStart):
    """y = ∫ |u| dt, from the time `start`: the integrated absolute error, when u is an error.

    >>> d["iae"] = b.IAE()(d["sp"] - d["T"])
    """

    def define(self, m: Model) -> None:
        self._integrate(m, lambda u: abs(u))


class ISE(_FromStart):
    """y = ∫ u² dt, from the time `start`: the integrated squared error, when u is an error.

    >>> d["ise"] = b.ISE()(d["sp"] - d["T"])
    """

    def define(self, m: Model) -> None:
        self._integrate(m, lambda u: u * u)


class ITAE(_FromStart):
    """y = ∫ (t − start) · |u| dt, from the time `start`: the absolute error weighted by time.

    >>> d["itae"] = b.ITAE(start=2)(d["sp"] - d["T"])
    """

    def define(self, m: Model) -> None:
        self._integrate(m, lambda u, t, start: maximum(t - start, 0.0) * abs(u))


class TimeOutside(_FromStart, Between):
    """y = the time for which u < lo or u > hi, from the time `start`; with a fixed step, to within one per crossing.

    Either limit may be left out, or be a signal. A value at a limit is inside.

    >>> d["off_spec"] = b.TimeOutside(lo=20, hi=22)(d["T"])
    """

    if TYPE_CHECKING:

        def __call__(self, u: SignalLike, *, lo: OptionalSignal = None, hi: OptionalSignal = None) -> Wired: ...

    def define(self, m: Model) -> None:
        require_ordered(m, self.lo, self.hi)
        self._integrate(m, lambda u, lo, hi: where((u < lo) | (u > hi), 1.0, 0.0))


def _travel(u: Value, n: Value, first: Value, t: Value, last_seen: Value, last_total: Value) -> tuple[Value, Value]:
    return u, where((n >= first) & (t > 0.0), last_total + abs(u - last_seen), 0.0)


class TotalVariation(_FromStart):
    """y = Σ |u[k] − u[k − 1]| from the time `start`: how far u has travelled.

    The value at t = 0 is where u begins, and is no move.

    >>> d["travel"] = b.TotalVariation()(d["valve"])
    """

    def define(self, m: Model) -> None:
        self._accumulate(m, ("seen", "total"), _travel)
        locate_turns(m, "u")
        m.output("y", "total")


def _switches(
    u: Value, n: Value, first: Value, t: Value, rounding: Value, last_seen: Value, last_total: Value
) -> tuple[Value, Value]:
    is_new = abs(u - last_seen) > rounding * abs(u)
    return u, where((n >= first) & (t > 0.0), last_total + where(is_new, 1.0, 0.0), 0.0)


class SwitchCount(_FromStart):
    """y = the number of times that u has changed, from the time `start`.

    Give it a signal that takes a few values: a selector's `active`, an on/off output, a sticking valve's position.

    >>> d["switches"] = b.SwitchCount()(d["selector.active"])
    """

    def define(self, m: Model) -> None:
        self._accumulate(m, ("seen", "total"), _switches, rounding=1e-12 if has_events(m) else 0.0)
        m.output("y", "total")


def _turns(
    u: Value, n: Value, first: Value, threshold: Value, doubt: Value, last_high: Value, last_low: Value,
    last_way: Value, last_total: Value,
) -> tuple[Value, Value, Value, Value]:  # fmt: skip
    rises = (last_way <= 0.0) & (u - last_low > threshold + doubt * abs(u))
    falls = (last_way >= 0.0) & (last_high - u > threshold + doubt * abs(u))
    restarts = rises | falls | (n <= first)
    way = where(n <= first, 0.0, where(rises, 1.0, where(falls, -1.0, last_way)))
    total = last_total + where(way * last_way < 0.0, 1.0, 0.0)
    return where(restarts, u, maximum(last_high, u)), where(restarts, u, minimum(last_low, u)), way, total


class Reversals(_FromStart):
    """y = the number of times that u has changed direction, from the time `start`.

    A turn counts once u has come back from its extreme by more than `threshold`; set that above the noise, or above
    the solver's error for a signal that settles. A pause is no reversal, and nor is the first move.

    >>> d["reversals"] = b.Reversals(threshold=0.01)(d["valve"])
    """

    threshold: Numeric = param(0.0, at_least=0)

    def define(self, m: Model) -> None:
        self._accumulate(m, ("high", "low", "way", "total"), _turns, doubt=thin_share(m) if has_events(m) else 0.0)
        locate_turns(m, "u")
        m.output("y", "total")


def _extremes(
    u: Value, n: Value, t: Value, first: Value, last_high: Value, last_low: Value, last_moment: Value
) -> tuple[Value, Value, Value]:
    is_new_peak = (n == first) | (abs(u) > maximum(last_high, -last_low))
    high, low = where(n == first, u, maximum(last_high, u)), where(n == first, u, minimum(last_low, u))
    is_on = n >= first
    return where(is_on, high, 0.0), where(is_on, low, 0.0), where(is_on & is_new_peak, t, last_moment)


class Peak(_FromStart):
    """y = max |u| from the time `start`.

    Further outputs: `time`, the t at which that was first reached, and `highest` and `lowest`, the extremes of u with
    their signs. All are 0 before `start`.

    >>> d["peak"] = b.Peak()(d["sp"] - d["T"])
    """

    def define(self, m: Model) -> None:
        self._accumulate(m, ("high", "low", "moment"), _extremes)
        locate_turns(m, "u")
        m.output("y", lambda high, low: maximum(abs(high), abs(low)))
        for port, name in (("time", "moment"), ("highest", "high"), ("lowest", "low")):
            m.output(port, name)


def _overshoot(u: Value, n: Value, first: Value, target: Value, scale: Value, last_most: Value) -> tuple[Value]:
    return (where(n >= first, maximum(last_most, (u - target) * scale), 0.0),)


class Overshoot(_FromStart):
    """y = max (u − target) / (target − initial) from the time `start`, and at least 0.

    It is how far a response from `initial` has passed its `target`, up or down, as a fraction of the step: 0.2 is 20 %.

    >>> d["overshoot"] = b.Overshoot(target=23, initial=18)(d["T"])
    """

    target: Numeric = required()
    initial: Numeric = param(0.0)

    def define(self, m: Model) -> None:
        m.require(self.target != self.initial, "target must differ from initial", "target", "initial")
        self._accumulate(m, ("most",), _overshoot, scale=1 / (self.target - self.initial))
        locate_turns(m, "u")
        m.output("y", "most")


def _settling(
    error: Value, last_error: Value, last_since: Value, n: Value, t: Value, dt: Value, first: Value, band: Value,
    start: Value,
) -> Value:  # fmt: skip
    side = sign(last_error)
    entry = t - dt * (band - side * error) / (side * (last_error - error))
    has_entered = (n > first) & (abs(last_error) > band)
    since = where(abs(error) > band, t - start, where(has_entered, entry - start, last_since))
    return where(n >= first, maximum(since, 0.0), 0.0)


class SettlingTime(_FromStart):
    """y = the time from `start` after which |u − target| has stayed within `band`, also between samples.

    `band` is in the units of u, and `target` may be a signal. While u is outside the band, y is the time so far and the
    output `settled` is 0: a signal that never settles so ends at t_end − start. One that never leaves the band gives 0.

    >>> d["settling"] = b.SettlingTime(band=0.1)(d["T"], target=d["sp"])
    """

    band: Numeric = required(at_least=0)
    target: Numeric = param(0.0)
    optional = ("target",)

    if TYPE_CHECKING:

        def __call__(self, u: SignalLike, *, target: OptionalSignal = None) -> Wired: ...

    def define(self, m: Model) -> None:
        error = lambda u, target: u - target
        if has_events(m):
            m.let("error", error)
            m.let("is_outside", lambda error, band: (error > band) | (error < -band))
            m.let("so_far", lambda is_outside, t, start, since: where(is_outside, maximum(t - start, 0.0), since))
            m.output("y", "so_far")
            left_limit(m, "since", "so_far")
        else:
            m.discrete("error", error)
            m.output("y", m.discrete("since", bind(_settling, first=self._first_sample(m))))
        m.output("settled", lambda error, band: abs(error) <= band)
