"""P, I, PI and PID controllers."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from loopwright.blocks.core.block import Block
from loopwright.blocks.core.events import has_events, left_limit
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Number, Numeric, NumericLimit, OptionalNumeric, param, required
from loopwright.blocks.core.resets import ResetOn, check_reset, reset_terms
from loopwright.blocks.core.terms import Term, bind
from loopwright.blocks.ops import where
from loopwright.blocks.signals import Expression, NumberLike, OptionalSignal, SignalLike, Wired

from .control_law import AntiWindup, ControlLaw, Form

_COMMON_PORTS = ("track", "track_if", "ff", "lo", "hi", "manual", "u_manual", "reset", "reset_to")


class Controller(Block):
    """The base of `P`, `I`, `PI` and `PID`: it turns `sp` and `pv` into `y`, which is `v` limited to lo…hi."""

    _: KW_ONLY
    lo: NumericLimit = param(-np.inf)
    hi: NumericLimit = param(np.inf)
    u0: Numeric = param(0.0)
    sample_time: OptionalNumeric = param(None, above=0)
    reset_on: ResetOn = "level"
    inputs = ("sp", "pv")

    @property
    def integrates(self) -> bool:
        """Whether it has integral action, and so can wind up; in a sweep, whether it has in any run."""
        return False

    def _law(self, m: Model, owner: str = "", **settings: Number) -> ControlLaw:
        """The controller's equations, for this block or for one that holds it. `settings` replace its own."""
        known = {field.name for field in dataclasses.fields(ControlLaw)}
        values = {name: getattr(self, name) for name in known & self._fields.keys()}
        values.update(settings)
        return ControlLaw(m, owner, **values)

    def define(self, m: Model) -> None:
        m.require(m.has("manual") or not m.has("u_manual"), "u_manual does nothing unless manual is wired too")
        check_reset(m, self.reset_on)
        law = self._law(m)
        jump: Term | None = None
        frozen: Term | None = None
        if m.has("reset"):
            reset, frozen = reset_terms(m, law.sampled("reset", "reset"), self.reset_on)
            target = law.sampled("reset_to", "reset_to") if m.has("reset_to") else "u0"
            jump = bind(where, reset, target, "last_bias")
        if m.has("manual"):
            manual = law.sampled("manual", "manual")
            by_hand = m.let("by_hand", law.limited(_manual_value(law, manual)))
            jump = bind(where, manual, law.bias_for(by_hand), jump or "last_bias")
            frozen = manual if frozen is None else bind(where, manual, 1.0, frozen)
        v: Term = law.define(jump, frozen, [port for port in ("reset", "reset_to") if m.has(port)])
        y: Term = "limited"
        if m.has("manual"):
            y, v = bind(where, manual, by_hand, y), bind(where, manual, by_hand, v)
        m.output("y", law.sampled("y", y))
        m.output("v", law.sampled("v", v))


def _manual_value(law: ControlLaw, manual: Term) -> Term:
    if law.has("u_manual"):
        return law.sampled("u_manual", "u_manual")
    steady = bind(where, manual, "u0", "y")
    if has_events(law.m):
        return left_limit(law.m, "shown", "y", start="u0", steady=steady)
    law.m.discrete("shown", "y", start="u0", steady=steady)
    return "last_shown"


class P(Controller):
    """v = kc (beta · sp − pv) + u0 + ff, and y = v limited to lo…hi.

    It is `PI` with ti = inf, and has the same ports but `ti`. It has no integrator, so `track` is ignored.
    After manual mode it keeps, in place of u0, the bias that made the transfer bumpless.

    >>> d["u"] = b.P(kc=2, u0=50, lo=0, hi=100)(sp=60, pv=d["level"])
    """

    kc: Numeric = required()
    _: KW_ONLY
    beta: Numeric = param(1.0)
    optional: ClassVar[Sequence[str]] = (*_COMMON_PORTS, "kc")

    if TYPE_CHECKING:

        def __call__(
            self, sp: SignalLike, pv: SignalLike, *, track: OptionalSignal = None, track_if: OptionalSignal = None,
            ff: OptionalSignal = None, lo: OptionalSignal = None, hi: OptionalSignal = None,
            manual: OptionalSignal = None, u_manual: OptionalSignal = None, reset: OptionalSignal = None,
            reset_to: OptionalSignal = None, kc: OptionalSignal = None,
        ) -> Wired: ...  # fmt: skip


class I(Controller):  # noqa: E742
    """v = bias + ff, y = v limited to lo…hi, d(bias)/dt = ki (sp − pv) + (track − v)/tt, bias(0) = u0.

    The integral gain `ki` carries the sign, and may be a signal. `y` has no direct feedthrough from `sp` or `pv`.
    Without `tt` the integral just stops at lo and hi; following `track` needs a `tt`.
    The other ports and options are those of `PI`, but for external reset, which needs a proportional gain.

    >>> d["u"] = b.I(ki=0.1, lo=0, hi=1)(sp=5, pv=d["flow"])
    """

    ki: Numeric = required()
    _: KW_ONLY
    tt: OptionalNumeric = param(None, above=0, infinite=True)
    antiwindup: AntiWindup = "tracking"
    optional: ClassVar[Sequence[str]] = (*_COMMON_PORTS, "ki")

    if TYPE_CHECKING:

        def __call__(
            self, sp: SignalLike, pv: SignalLike, *, track: OptionalSignal = None, track_if: OptionalSignal = None,
            ff: OptionalSignal = None, lo: OptionalSignal = None, hi: OptionalSignal = None,
            manual: OptionalSignal = None, u_manual: OptionalSignal = None, reset: OptionalSignal = None,
            reset_to: OptionalSignal = None, ki: OptionalSignal = None,
        ) -> Wired: ...  # fmt: skip

    @property
    def integrates(self) -> bool:
        return True


class PI(Controller):
    """v = kc (beta · sp − pv) + bias + ff, y = v limited to lo…hi, d(bias)/dt = (kc/ti) e + (track − v)/tt.

    e = sp − pv is the setpoint less the measurement, and bias(0) = u0. The outputs are `y` and the unlimited `v`.
    The gain `kc` carries the sign, and `beta` weights the setpoint. `ti` is the integral time: `ti=inf` makes a
    P controller, whose bias stays u0. The tracking time `tt` is `ti` unless it is given.

    Optional inputs:

    - `track`: the value that was really applied, such as a selector's output; by default `y`. It has no direct
      feedthrough, so it makes no algebraic loop.
    - `track_if`: follow `track` only while this is not 0, and `y` otherwise. In a cascade, give the outer controller
      `track=d["flow"], track_if=d["valve"] != d["valve.v"]`: it then tracks the inner measurement only while the
      inner controller is saturated (Skogestad, 2025, lecture on switching and inventory control, Fig. 25).
    - `ff`: feedforward, added inside the limits.
    - `kc`, `ti`, `lo`, `hi`: signals in place of the parameters, for gain scheduling and moving limits. Give typical
      values to the constructor. A change of `kc` leaves the bias as it is. If the limits cross, `hi` wins.
    - `manual`: while it is not 0, `y` is `u_manual` limited to lo…hi, or stays where it was if that is not wired.
      The bias follows, so the return to automatic is bumpless.
    - `reset`: while it is not 0, the bias is `reset_to`, or u0 if that is not wired. `manual` wins over it. `reset_on`,
      and a reset that depends on the controller's own output, are as for `Integrator`.

    `antiwindup` is one of:

    - "tracking": the equation above. At a limit, v settles kc · e · tt/ti beyond the applied value.
    - "external": external reset, where the bias is the applied value through a lag `ti`. It is tracking with tt = ti.
    - "clamping": the integral stops while it would take v further from the applied value.
    - "bias": the output that zero error would give is kept within lo…hi. `track` is ignored.
    - "none": no anti-windup.

    With a `sample_time` h it reads its inputs at each multiple of h, holds its outputs in between, and integrates by
    bias[k + 1] = bias[k] + h · d(bias)/dt[k].

    >>> d["u"] = b.PI(kc=0.14, ti=10, lo=0, hi=1)(sp=21, pv=d["T"], track=d["applied"])
    """

    kc: Numeric = required()
    ti: Numeric = required(above=0, infinite=True)
    _: KW_ONLY
    beta: Numeric = param(1.0)
    tt: OptionalNumeric = param(None, above=0, infinite=True)
    antiwindup: AntiWindup = "tracking"
    optional: ClassVar[Sequence[str]] = (*_COMMON_PORTS, "kc", "ti")
    _then_by_position = ("lo", "hi", "u0", "beta", "tt", "antiwindup")

    if TYPE_CHECKING:

        def __init__(
            self, kc: NumberLike, ti: NumberLike, lo: NumberLike | None = -np.inf, hi: NumberLike | None = np.inf,
            u0: NumberLike = 0.0, beta: NumberLike = 1.0, tt: NumberLike | None = None,
            antiwindup: AntiWindup = "tracking", *, sample_time: NumberLike | None = None,
            reset_on: ResetOn = "level",
        ) -> None: ...  # fmt: skip

        def __call__(
            self, sp: SignalLike, pv: SignalLike, *, track: OptionalSignal = None, track_if: OptionalSignal = None,
            ff: OptionalSignal = None, lo: OptionalSignal = None, hi: OptionalSignal = None,
            manual: OptionalSignal = None, u_manual: OptionalSignal = None, reset: OptionalSignal = None,
            reset_to: OptionalSignal = None, kc: OptionalSignal = None, ti: OptionalSignal = None,
        ) -> Wired: ...  # fmt: skip

    @property
    def integrates(self) -> bool:
        return isinstance(self.ti, Expression) or bool(np.any(self.ti < np.inf))


class PID(PI):
    """v = kc (beta · sp − pv) + bias + ff + D, with D = −kc · td · s/(tf · s + 1) · pv; the rest is as in `PI`.

    That is `form="ideal"`. With `form="series"`, for which the SIMC rules are written, it is a `PI` controller that
    sees (td · s + 1)/(tf · s + 1) · pv in place of pv.

    The filter time `tf` is td/10 unless it is given. The filter starts at the first pv, and the derivative does not
    act on sp, so neither the start nor a setpoint step gives a kick. `td=0` makes a PI controller.
    The derivative time `td` may be a signal too; the filter then keeps the time that the parameters give it.

    >>> d["u"] = b.PID(kc=2, ti=10, td=1, lo=0, hi=100, form="series")(sp=80, pv=d["T"])
    """

    td: Numeric = required(at_least=0)
    _: KW_ONLY
    tf: OptionalNumeric = param(None, above=0)
    form: Form = "ideal"
    optional: ClassVar[Sequence[str]] = (*PI.optional, "td")

    if TYPE_CHECKING:

        def __init__(
            self, kc: NumberLike, ti: NumberLike, td: NumberLike, lo: NumberLike | None = -np.inf,
            hi: NumberLike | None = np.inf, u0: NumberLike = 0.0, beta: NumberLike = 1.0, tt: NumberLike | None = None,
            antiwindup: AntiWindup = "tracking", *, sample_time: NumberLike | None = None, tf: NumberLike | None = None,
            form: Form = "ideal", reset_on: ResetOn = "level",
        ) -> None: ...  # fmt: skip

        def __call__(
            self, sp: SignalLike, pv: SignalLike, *, track: OptionalSignal = None, track_if: OptionalSignal = None,
            ff: OptionalSignal = None, lo: OptionalSignal = None, hi: OptionalSignal = None,
            manual: OptionalSignal = None, u_manual: OptionalSignal = None, reset: OptionalSignal = None,
            reset_to: OptionalSignal = None, kc: OptionalSignal = None, ti: OptionalSignal = None,
            td: OptionalSignal = None,
        ) -> Wired: ...  # fmt: skip
