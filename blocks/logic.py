"""Switches, logic, hysteresis and timers. Any value but 0 is true, and a result is 1 or 0.

Comparisons need no block of their own: `<`, `<=`, `>`, `>=`, `==` and `!=` on signals give 1 or 0.
"""

from typing import TYPE_CHECKING, Literal

from .core.block import Block, SingleInput, VariadicInput
from .core.events import FOREVER, has_events
from .core.model import Model
from .core.parameters import Number, Numeric, param, required
from .core.terms import Term, bind, fold
from .ops import Value, maximum, minimum, where
from .signals import OPERATORS, OptionalSignal, SignalLike, Wired


class Switch(Block):
    """y = `then` while `condition` is not 0, and `otherwise` while it is.

    A comparison of signals gives 1 or 0. Both branches are always computed, so the one not chosen must be finite too.

    >>> d["feed"] = b.Switch()(d["level"] > 90, 0, d["flow"])
    """

    inputs = ("condition", "then", "otherwise")

    if TYPE_CHECKING:

        def __call__(self, condition: SignalLike, then: SignalLike, otherwise: SignalLike) -> Wired: ...

    def define(self, m: Model) -> None:
        m.output("y", bind(where, *self.inputs))


class And(VariadicInput):
    """y = 1 if none of the inputs is 0, else 0. It takes any number of them; for two, `a & b` does the same.

    >>> d["ready"] = b.And()(d["level"] > 20, d["T"] > 60, d["armed"])
    """

    def define(self, m: Model) -> None:
        m.output("y", fold(OPERATORS["and"], [1.0, *m.each("u")]))


class Or(VariadicInput):
    """y = 1 if any of the inputs is not 0, else 0. It takes any number of them; for two, `a | b` does the same.

    >>> d["alarm"] = b.Or()(d["level"] > 90, d["T"] > 120)
    """

    def define(self, m: Model) -> None:
        m.output("y", fold(OPERATORS["or"], [0.0, *m.each("u")]))


class Not(SingleInput):
    """y = 1 if u is 0, else 0. `~u` does the same.

    >>> d["stopped"] = b.Not()(d["running"])
    """

    def define(self, m: Model) -> None:
        m.output("y", bind(OPERATORS["not"], "u"))


def _flip_flop(m: Model, y0: Number, update: Term) -> None:
    m.require((y0 == 0) | (y0 == 1), "y0 must be 0 or 1", "y0")
    m.output("y", m.discrete("state", update, start="y0", logic=True))


class Latch(Block):
    """y = 1 from when `set` is not 0 until `reset` is not 0, and y0 before either.

    While both are on, `priority` says which wins: "reset" or "set". With a fixed step, the inputs are read at the
    samples, and where a source jumps.

    >>> d["trip"] = b.Latch()(set=d["T"] > 120, reset=d["acknowledge"])
    """

    y0: Numeric = param(0.0)
    priority: Literal["set", "reset"] = "reset"
    inputs = ("set", "reset")

    if TYPE_CHECKING:

        def __call__(self, set: SignalLike, reset: SignalLike) -> Wired: ...

    def define(self, m: Model) -> None:
        m.require(self.priority in ("set", "reset"), 'priority must be "set" or "reset"', "priority")
        reset_wins = lambda set, reset, last_state: where(reset, 0.0, where(set, 1.0, last_state))
        set_wins = lambda set, reset, last_state: where(set, 1.0, where(reset, 0.0, last_state))
        _flip_flop(m, self.y0, set_wins if self.priority == "set" else reset_wins)


def _hysteresis(u: Value, on: Value, off: Value, last_state: Value) -> Value:
    direction = where(on >= off, 1.0, -1.0)
    return where(direction * (u - on) >= 0.0, 1.0, where(direction * (u - off) <= 0.0, 0.0, last_state))


class OnOff(SingleInput):
    """y = 1 once u has reached `on`, 0 once it has reached `off`, and as it was in between; at first y0.

    With `on` above `off` a high u turns it on, as for a drain pump; with `on` below `off` a low u does, as for a
    heater. Both may be signals. With a fixed step, u is read at the samples, and where a source jumps.

    >>> d["heater"] = b.OnOff(on=19, off=21)(d["T"])
    """

    on: Numeric = required()
    off: Numeric = required()
    y0: Numeric = param(0.0)
    optional = ("on", "off")

    if TYPE_CHECKING:

        def __call__(self, u: SignalLike, *, on: OptionalSignal = None, off: OptionalSignal = None) -> Wired: ...

    def define(self, m: Model) -> None:
        _flip_flop(m, self.y0, _hysteresis)


def _count_down(running: Value, full: Value, left: Value) -> Value:
    return where(running, maximum(left - 1.0, 0.0), full)


def _deadline(running: Value, t: Value, time: Value, last_deadline: Value) -> Value:
    return where(running, minimum(last_deadline, (t + time) * (1.0 - 1e-14)), FOREVER)  # not late by rounding


def _timer(m: Model, running: Term, time: Number, has_run_out: bool) -> Term:
    """A term that is not 0 while some of `time` is left. The count restarts whenever `running` is 0."""
    if has_events(m):
        deadline = m.let("due", bind(_deadline, running), rest=bind(where, running, -FOREVER, FOREVER))
        m.discrete("deadline", deadline, start=-FOREVER if has_run_out else FOREVER, logic=True)
        return lambda t, deadline: t < deadline
    full = m.steps(time) + 1.0
    count = m.let("count", bind(_count_down, running, full, "last_left"), rest=bind(where, running, 0.0, full))
    return m.discrete("left", count, start=0.0 if has_run_out else full, logic=True)


class OnDelay(SingleInput):
    """y = 1 once u has been on (not 0) for `time` without a break, and 0 as soon as u is off.

    u counts as off before the run. With a fixed step, `time` is rounded up to whole steps.

    >>> d["alarm"] = b.OnDelay(time=5)(d["T"] > 120)
    """

    time: Numeric = required(at_least=0)

    def define(self, m: Model) -> None:
        m.output("y", bind(where, _timer(m, "u", self.time, has_run_out=False), 0.0, 1.0))


class OffDelay(SingleInput):
    """y = 1 as soon as u is on (not 0), and 0 once u has been off for `time` without a break.

    u counts as off before the run. With a fixed step, `time` is rounded up to whole steps.

    >>> d["fan"] = b.OffDelay(time=5)(d["heater"])
    """

    time: Numeric = required(at_least=0)

    def define(self, m: Model) -> None:
        is_off = m.let("is_off", bind(OPERATORS["not"], "u"))
        m.output("y", bind(where, _timer(m, is_off, self.time, has_run_out=True), 1.0, 0.0))
