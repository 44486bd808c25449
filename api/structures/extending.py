"""Several inputs that take turns to control one output, so that together they cover a wider range than one can."""

import dataclasses
import itertools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from loopwright import blocks as b
from loopwright.blocks.block import Block
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.blocks.model import Model
from loopwright.blocks.ops import clip, maximum, minimum, where
from loopwright.blocks.parameters import Number
from loopwright.blocks.pid import Controller
from loopwright.blocks.terms import bind
from loopwright.graph.diagram import Subsystem
from loopwright.tuning import SplitRangeDesign


def split_range(design: SplitRangeDesign, *, variable_bias: str | None = None, **options: Any) -> Subsystem:
    """One PI controller whose output v is split over several inputs, as designed by `tuning.split_range`.

    Call it with `sp=` and `pv=`. It has an output for each actuator of the design, and `v`. It starts with all inputs
    at rest, and keeps v within its range. `options` go to the `PI` block, whose parameters are "name.v.kc" and so on.

    `variable_bias` names an input that another controller moves, through a selector, until it is needed here. Wire
    that controller's output to `start=`. The input then takes over from the value that `start` has at that moment, not
    from its fixed rest position, and can go on to its other limit. Until then its output equals `start`. It must be
    the last input to be used, at one end of v.

    Source: Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers.
    """
    if not isinstance(design, SplitRangeDesign):
        raise DiagramError(f"split_range needs the result of tuning.split_range(…), not {design!r}.")
    _check_names("split_range", design.ranges, taken=("sp", "pv", "start", "v", "split", "bias"))
    ports = ["sp", "pv"] if variable_bias is None else ["sp", "pv", "start"]
    s = Subsystem("split_range", ports, [*design.ranges, "v"])
    fixed = {name: line for name, line in design.ranges.items() if name != variable_bias}
    moving_limit = {}
    if variable_bias is not None:
        bias, end = _variable_bias(design, variable_bias)
        s["bias"] = bias(s["v"], s["start"])
        s[variable_bias] = s["bias"]
        moving_limit[end] = s["bias.v_end"]
    settings: dict[str, Any] = {
        "kc": design.kc,
        "ti": design.ti,
        "lo": design.v_min,
        "hi": design.v_max,
        "u0": design.v_rest,
    }
    s["v"] = b.PI(**settings | options)(sp=s["sp"], pv=s["pv"], **moving_limit)
    if fixed:
        s["split"] = b.SplitRange(fixed)(s["v"])
    for name in fixed:
        s[name] = s[f"split.{name}"]
    return s


class VariableBias(Block):
    """y = start until v passes v_start; from then y = held + alpha (v − v_start), with `start` held, as far as u_end.

    `v_end` is the v at which y gets there.
    """

    alpha: float
    v_start: float
    u_rest: float
    u_end: float
    inputs = ("v", "start")

    def define(self, m: Model) -> None:
        m.let("move", lambda v, v_start, alpha: alpha * (v - v_start))
        m.let("in_use", lambda move, u_rest, u_end: move * (u_end - u_rest) > 0.0)
        m.carry("held", lambda in_use, held, start: where(in_use, held, start), start="u_rest", steady="start")
        # A start beyond u_end leaves the input no room to move.
        m.let("room", lambda held, u_rest, u_end: where((u_end - held) * (u_end - u_rest) > 0.0, u_end - held, 0.0))
        m.let("moved", bind(clip, "move", bind(minimum, "room", 0.0), bind(maximum, "room", 0.0)))
        m.output("y", lambda in_use, held, moved, start: where(in_use, held + moved, start))
        m.output("v_end", lambda v_start, room, alpha: v_start + room / alpha)


def _variable_bias(design: SplitRangeDesign, name: str) -> tuple[VariableBias, str]:
    """The block for one input, and the limit of v, "lo" or "hi", at which that input runs out."""
    own_range = [one for one in design.order if one in design.ranges and not isinstance(design.ranges[one], list)]
    if name not in own_range:
        raise DiagramError(f"variable_bias={name!r} is no input with a single range: {suggest(name, own_range)}")
    v_ends, u_ends = design.ranges[name]
    far = 1 - v_ends.index(design.v_start[name])
    if name != design.order[-far]:
        raise DiagramError(
            f"variable_bias={name!r} must be the last input to be used, but {design.order[-far]!r} comes after it."
            " Give it the highest cost in the design."
        )
    return VariableBias(design.alpha[name], design.v_start[name], u_ends[1 - far], u_ends[far]), ("lo", "hi")[far]


def split_parallel(controllers: Mapping[str, Controller], offsets: Mapping[str, Number]) -> Subsystem:
    """One controller for each input, all on the same measurement, each with its own offset from the setpoint.

    Call it with `sp=` and `pv=`. Each controller needs its limits, where it waits while another is at work, and gives
    the output of its name. The offsets set the order: of two heaters, the one with the lower setpoint starts only when
    the other is at its maximum. `tuning.optimal_setpoints(…).deviation` gives the offsets that cost least.

    For a controller "EH", the parameters are "name.EH.kc" and so on and "name.EH_offset", and its setpoint is the
    signal "name.EH_sp".

    Source: Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state
    operating range: use of controllers with different setpoints, Fig. 4.
    """
    if not (isinstance(controllers, Mapping) and isinstance(offsets, Mapping) and set(controllers) == set(offsets)):
        raise DiagramError(
            "split_parallel needs two dicts with the same names, {name: PI(…)} and {name: setpoint offset},"
            f" not {controllers!r} and {offsets!r}."
        )
    inner = [f"{name}_{part}" for name in controllers for part in ("offset", "sp")]
    _check_names("split_parallel", controllers, taken=("sp", "pv", *inner))
    for name, controller in controllers.items():
        _check_controller(f"split_parallel's {name!r}", controller)
    integrating = [name for name, one in controllers.items() if one.integrates]
    for one, other in itertools.combinations(integrating, 2):
        if _equal(offsets[one], offsets[other]):
            raise DiagramError(
                f"split_parallel's {one!r} and {other!r} have the same setpoint, so nothing settles which does the"
                " work. Give them different offsets, or use split_range or Baton for a single setpoint."
            )
    s = Subsystem("split_parallel", ["sp", "pv"], list(controllers))
    for name, controller in controllers.items():
        s[f"{name}_sp"] = s["sp"] + s.param(f"{name}_offset", offsets[name])
        s[name] = controller(sp=s[f"{name}_sp"], pv=s["pv"])
    return s


def extending_vpc(
    main: Controller, *, backoff: Number, at_lo: Controller | None = None, at_hi: Controller | None = None
) -> Subsystem:
    """Valve position control that extends the range: an extra input keeps the main one `backoff` from its limit.

    Call it with `sp=` and `pv=`. The controller `main` always controls pv. The controller `at_hi` measures main's
    output, with the setpoint hi − backoff, and `at_lo` with lo + backoff; give one or both. Each waits at a limit of
    its own until main comes that close. Its `kc` is negative if its input moves pv the same way as the main input.
    There is one setpoint, but the main input's last `backoff` is used only in transients.

    The outputs are `main`, `at_lo` and `at_hi`. The parameters are "name.main.kc" and so on, "name.backoff", and
    "name.lo" and "name.hi", which move main's limits and the setpoints together.

    Source: Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state
    operating range: use of controllers with different setpoints, Fig. 3.
    """
    extras = {end: extra for end, extra in (("lo", at_lo), ("hi", at_hi)) if extra is not None}
    if not extras:
        raise DiagramError("extending_vpc needs the controller of an extra input: give at_lo=PI(…) or at_hi=PI(…).")
    _check_controller("extending_vpc's main", main)
    limits = {"lo": main.lo, "hi": main.hi}
    for end, extra in extras.items():
        _check_controller(f"extending_vpc's at_{end}", extra)
        if _equal(abs(limits[end]), math.inf):
            raise DiagramError(f"extending_vpc's at_{end} needs the limit to keep away from: give main {end}=.")
    s = Subsystem("extending_vpc", ["sp", "pv"], ["main", *(f"at_{end}" for end in extras)])
    limits = {end: s.param(end, limit) for end, limit in limits.items()}
    s["main"] = dataclasses.replace(main, **limits)(sp=s["sp"], pv=s["pv"])
    s["target"] = BackOff(s.param("backoff", backoff), limits["lo"], limits["hi"], tuple(extras))()
    for end, extra in extras.items():
        s[f"at_{end}"] = extra(sp=s[f"target.at_{end}"], pv=s["main"])
    return s


class BackOff(Block):
    """The setpoints at_lo = lo + backoff and at_hi = hi − backoff, for the `ends` that are in use."""

    backoff: float
    lo: float = -math.inf
    hi: float = math.inf
    ends: tuple[str, ...] = ()
    inputs = ()

    def define(self, m: Model) -> None:
        m.require(self.backoff > 0, "backoff must be above 0, or the extra input would never start", "backoff")
        fits = len(self.ends) * self.backoff < self.hi - self.lo
        m.require(fits, "backoff must leave the main input a part of its range", "backoff", "lo", "hi")
        for end in self.ends:
            m.output(f"at_{end}", self.lo + self.backoff if end == "lo" else self.hi - self.backoff)


def _equal(one: Any, other: Any) -> bool:
    """Whether two settings are known to be equal while the diagram is built; a parameter's value is not yet."""
    return one is other or (isinstance(one, numbers.Real) and isinstance(other, numbers.Real) and one == other)


def _check_names(structure: str, names: Iterable[str], taken: Iterable[str]) -> None:
    for name in sorted(set(names) & set(taken)):
        raise DiagramError(f"{structure} uses the name {name!r} itself. Give the input another name.")


def _check_controller(role: str, controller: Any) -> None:
    if not isinstance(controller, Controller):
        raise DiagramError(f"{role} must be a controller that is not yet wired, such as PI(kc, ti, lo=0, hi=1).")
    if _equal(controller.lo, -math.inf) and _equal(controller.hi, math.inf):
        raise DiagramError(f"{role} has no limit at which to hand over or wait. Give it lo=, hi= or both.")
