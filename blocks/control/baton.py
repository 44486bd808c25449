"""Generalised split range control: one controller for each manipulated variable, and one of them active."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from loopwright.blocks.core.block import Block
from loopwright.blocks.core.events import left_limit
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Number
from loopwright.blocks.core.terms import Term, bind
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.locations import user_location
from loopwright.blocks.ops import Value, clip, where
from loopwright.blocks.signals import NumberLike, OptionalSignal, SignalLike, Wired

from .control_law import ControlLaw
from .pid import Controller

_PORTS = ("lo", "hi", "bias", "applied", "ff")
_GAINS = ("kc", "ki", "ti", "td")


def _demand(sp: Value, pv: Value) -> Value:
    """1 if pv must rise, −1 if it must fall. An error that is only rounding must not move the baton."""
    tiny = 1e-10 * abs(sp)
    return where(sp - pv > tiny, 1.0, where(pv - sp > tiny, -1.0, 0.0))


def _next_holder(
    holder: Value, was: Value, index: Value, demand: Value, sign: Value, v: Value, lo: Value, hi: Value
) -> Value:
    push = sign * demand
    is_saturated = ((push > 0.0) & (v >= hi)) | ((push < 0.0) & (v <= lo))
    return where((was == index) & is_saturated, index + demand, holder)


def _idle_value(holder: Value, index: Value, sign: Value, lo: Value, hi: Value) -> Value:
    return where(sign * (holder - index) > 0.0, hi, lo)


def _if_held(holder: Value, index: Value, yes: Value, no: Value) -> Value:
    return where(holder == index, yes, no)


class Baton(Block):
    """The holder's output is its controller's; the others wait at a limit. A holder that saturates passes the baton on.

    There is one output for each name in `controllers`, and `holder`, the index of the active one. Each controller is a
    `P`, `I`, `PI` or `PID` with its own settings and limits, which are swept as "baton.heat.kc". The strategy is that
    of Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure
    using the baton strategy.

    **List the inputs as along a split range, from low v to high v:** first the one that is active when pv has to be
    pushed down hardest, last the one that is active when it has to be pushed up hardest. Those before the holder
    wait at the limit that raises pv (hi for a positive gain), those after it at the limit that lowers pv.
    `first` names the holder at the start, which begins from its own u0; by default it is the first in the list.

    The baton moves to a neighbour when the holder is at a limit and the error asks for more of the same, so it never
    bounces back until the error changes sign. With a fixed step it moves at most once in a step. At either end of the
    list it stays, and the controller's own anti-windup acts.

    `handover` says how the new holder starts from its bias u⁰:

    - "reset": at u⁰ + kc · e, with its integral at zero (Eq. 1 of the paper).
    - "bumpless": at u⁰.

    u⁰ is the limit at which it waited, unless one of these optional inputs is wired (here for the name `heat`):

    - `heat_bias`: u⁰ itself, such as the value that a steady-state balance gives (Eq. B.1).
    - `heat_applied`: the value really applied, such as a selector's output. u⁰ is its value just before the
      hand-over, so this makes no algebraic loop.

    `heat_lo`, `heat_hi`, `heat_ff`, `heat_kc`, `heat_ti` and so on are the controller's ports of those names; a gain
    that is a signal must keep the sign of its parameter. For an input that shares a `Min` selector with another
    controller, wire that controller's output to `heat_hi`: the baton then takes over from the value in use, and
    leaves as soon as the selector overrides it.

    >>> controllers = {"cool": b.PI(-0.4, 8, lo=0, hi=1), "heat": b.PI(0.14, 10, lo=0, hi=1)}
    >>> d["baton"] = b.Baton(controllers, first="heat")(sp=21, pv=d["T"])
    """

    controllers: Mapping[str, Controller]
    first: str | None = None
    handover: Literal["reset", "bumpless"] = "reset"

    if TYPE_CHECKING:

        def __call__(self, sp: SignalLike, pv: SignalLike, **ports: OptionalSignal) -> Wired: ...

    def __post_init__(self) -> None:
        given = self.controllers
        if not (isinstance(given, Mapping) and given and all(isinstance(one, Controller) for one in given.values())):
            raise DiagramError(
                f"Baton needs a dict of controllers that are not wired yet ({user_location()}),"
                f" such as {{'heat': PI(kc=1, ti=5, lo=0, hi=1), …}}, not {given!r}."
            )

    def ports(self) -> tuple[Sequence[str], Sequence[str]]:
        optional = [
            f"{name}_{port}"
            for name, controller in self.controllers.items()
            for port in (*_PORTS, *(gain for gain in _GAINS if gain in controller.optional))
        ]
        return ("sp", "pv"), optional

    def named_parameters(self) -> Mapping[str, NumberLike]:
        return {
            f"{name}.{setting}": getattr(controller, setting)
            for name, controller in self.controllers.items()
            for setting, bounds in controller._fields.items()
            if bounds is not None and getattr(controller, setting) is not None
        }

    def define(self, m: Model) -> None:
        names = list(self.controllers)
        m.require(self.handover in ("reset", "bumpless"), 'handover must be "reset" or "bumpless"', "handover")
        m.require(self.first in (None, *names), f"first must be one of {', '.join(map(repr, names))}", "first")
        m.require("holder" not in names, "the name 'holder' is taken by the output that shows who has the baton")
        m.let("demand", _demand)
        holder: Term = "last_holder"
        for index, name in enumerate(names):
            law = self._checked_law(m, name)
            sign = np.sign(getattr(law, "ki" if law.kc is None else "kc"))
            law.require(sign != 0, f"the gain of {name!r} must not be 0, since its sign says which way the input acts")
            _require_waiting_limits(law, sign, has_earlier=index > 0, has_later=index < len(names) - 1)
            limits = law.setting("lo"), law.setting("hi")
            start = _start(law, bind(_idle_value, "last_holder", index, sign, *limits))
            bias = law.bias_for(start) if self.handover == "bumpless" else law.bias_without_error(start)
            v = law.define(
                jump=bind(_if_held, "last_holder", index, f"last_{law.name('bias')}", bias),
                frozen=bind(_if_held, "holder", index, 0.0, 1.0),
            )
            holder = bind(_next_holder, holder, "last_holder", index, "demand", sign, v, *limits)
            waiting = bind(_idle_value, "holder", index, sign, *limits)
            m.output(name, bind(_if_held, "holder", index, law.name("limited"), waiting))
        first = 0 if self.first is None else names.index(self.first)
        m.output("holder", m.discrete("holder", bind(clip, holder, 0, len(names) - 1), start=first, logic=True))

    def _checked_law(self, m: Model, name: str) -> ControlLaw:
        """One controller with the values of this run or sweep, checked as if it were a block of its own."""
        controller, settings = self.controllers[name], {}
        for setting, bounds in controller._fields.items():
            full = f"{name}.{setting}"
            if bounds is not None and (value := m.parameter(full)) is not None:
                settings[setting] = value
                if broken := bounds.violation(value):
                    m.require(broken[0], f"{full} {broken[1]}", full)
        law = controller._law(m, name, **settings)
        law.require(law.sample_time is None, f"{name!r} cannot have a sample time of its own; sample pv instead")
        return law


def _require_waiting_limits(law: ControlLaw, sign: Number, has_earlier: bool, has_later: bool) -> None:
    for limit, raises in (("lo", sign < 0), ("hi", sign > 0)):
        waits_there = np.where(raises, has_later, has_earlier)
        is_set = law.has(limit) | np.isfinite(getattr(law, limit))
        rule = f"{law.owner!r} passes the baton at its {limit} (the list goes from lowering pv to raising it)"
        law.require(is_set | ~waits_there, f"{rule}, so that must be finite or wired", limit)


def _start(law: ControlLaw, waiting: Term) -> Term:
    """The value u⁰ from which a controller takes over."""
    if not law.has("applied"):
        return law.port("bias") if law.has("bias") else waiting
    law.require(not law.has("bias"), f"wire {law.port('bias')} or {law.port('applied')}, not both")
    applied = law.port("applied")
    before = left_limit(law.m, law.name("before"), applied, steady=applied)
    return bind(where, left_limit(law.m, law.name("has_begun"), 1.0, steady=1.0), before, waiting)
