"""A controller for each of several inputs, which take turns, so that together they cover a wider range than one."""

import dataclasses
import itertools
import math
import numbers
from collections.abc import Mapping

from loopwright.blocks.control.pid import Controller
from loopwright.blocks.core.block import Block
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Numeric, param
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.signals import NumberLike
from loopwright.graph.diagram import Subsystem

from ._checks import refusal, require_controller, require_free_names


def split_parallel(controllers: Mapping[str, Controller], offsets: Mapping[str, NumberLike]) -> Subsystem:
    """One controller for each input, all on the same measurement, each with its own offset from the setpoint.

    Source: Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state
    operating range: use of controllers with different setpoints, Fig. 4.

    Args:
        controllers: {name: controller}. Each needs its limits, where it waits while another is at work.
        offsets: {name: offset}. They set the order: of two heaters, the one with the lower setpoint starts only when
            the other is at its maximum. `tuning.optimal_setpoints(…).deviation` gives the offsets that cost least.

    Returns:
        A subsystem with the inputs `sp` and `pv`, and an output for each name. For a controller "EH", the parameters
        are "name.EH.kc" and so on and "name.EH_offset", and its setpoint is the signal "name.EH_sp".

    Example:
        >>> heaters = {"HW": b.PI(1, 1, lo=0, hi=3), "EH": b.PI(1, 1, lo=0, hi=4)}
        >>> d["u"] = lw.structures.split_parallel(heaters, {"HW": 0, "EH": -1})(sp=21, pv=d["T"])
        >>> d["T"] = b.Lag(1)(15 + d["u.HW"] + d["u.EH"])
        >>> round(lw.simulate(d, t_end=50).at(50)["T"], 3)  # hot water alone gives 18
        20.0
    """
    if not (isinstance(controllers, Mapping) and isinstance(offsets, Mapping) and set(controllers) == set(offsets)):
        raise DiagramError(
            "split_parallel needs two dicts with the same names, {name: PI(…)} and {name: setpoint offset},"
            f" not {controllers!r} and {offsets!r}."
        )
    inner = [f"{name}_{part}" for name in controllers for part in ("offset", "sp")]
    require_free_names("split_parallel", controllers, taken=("sp", "pv", *inner))
    for name, controller in controllers.items():
        _require_limited("split_parallel", name, controller)
    integrating = [name for name, one in controllers.items() if one.integrates]
    for one, other in itertools.combinations(integrating, 2):
        if _equal(offsets[one], offsets[other]):
            raise DiagramError(
                f"split_parallel's {one!r} and {other!r} have the same setpoint, so nothing determines which does the"
                " work. Give them different offsets, or use split_range or Baton for a single setpoint."
            )
    s = Subsystem("split_parallel", ["sp", "pv"], list(controllers))
    for name, controller in controllers.items():
        s[f"{name}_sp"] = s["sp"] + s.param(f"{name}_offset", offsets[name])
        s[name] = controller(sp=s[f"{name}_sp"], pv=s["pv"])
    return s


def extending_vpc(
    main: Controller, *, backoff: NumberLike, at_lo: Controller | None = None, at_hi: Controller | None = None
) -> Subsystem:
    """Valve position control that extends the range: an extra input keeps the main one `backoff` from its limit.

    Source: Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state
    operating range: use of controllers with different setpoints, Fig. 3.

    Args:
        main: the controller that always controls pv.
        backoff: the part of the main input's range, at its end, that is used only in transients.
        at_lo, at_hi: controllers that measure main's output, with the setpoints lo + backoff and hi − backoff; give one
            or both. Each waits at a limit of its own until main comes that close. Its `kc` is negative if its input
            moves pv the same way as the main input.

    Returns:
        A subsystem with the inputs `sp` and `pv`, and the outputs `main`, `at_lo` and `at_hi`. The parameters are
        "name.main.kc" and so on, "name.backoff", and "name.lo" and "name.hi", which move main's limits and the
        setpoints together.

    Example:
        >>> main, extra = b.PI(1, 1, lo=0, hi=1), b.PI(-0.5, 1, lo=0, hi=1)
        >>> d["u"] = lw.structures.extending_vpc(main, backoff=0.1, at_hi=extra)(sp=1.5, pv=d["y"])
        >>> d["y"] = b.Lag(1)(d["u.main"] + d["u.at_hi"])
        >>> round(lw.simulate(d, t_end=100).at(100)["u.main"], 3)
        0.9
    """
    extras = {end: extra for end, extra in (("lo", at_lo), ("hi", at_hi)) if extra is not None}
    if not extras:
        raise DiagramError("extending_vpc needs the controller of an extra input: give at_lo=PI(…) or at_hi=PI(…).")
    _require_limited("extending_vpc", "main", main)
    for end, extra in extras.items():
        _require_limited("extending_vpc", f"at_{end}", extra)
        if _equal(abs(getattr(main, end)), math.inf):
            raise DiagramError(f"extending_vpc's at_{end} needs the limit to keep away from: give main {end}=.")
    s = Subsystem("extending_vpc", ["sp", "pv"], ["main", *(f"at_{end}" for end in extras)])
    lo, hi = (s.param(end, getattr(main, end)) for end in ("lo", "hi"))
    s["main"] = dataclasses.replace(main, lo=lo, hi=hi)(sp=s["sp"], pv=s["pv"])
    s["target"] = BackOff(s.param("backoff", backoff), lo, hi, tuple(extras))()
    for end, extra in extras.items():
        s[f"at_{end}"] = extra(sp=s[f"target.at_{end}"], pv=s["main"])
    return s


class BackOff(Block):
    """The setpoints at_lo = lo + backoff and at_hi = hi − backoff, for the `ends` that are in use."""

    backoff: Numeric
    lo: Numeric = param(-math.inf)
    hi: Numeric = param(math.inf)
    ends: tuple[str, ...] = ()
    inputs = ()

    def define(self, m: Model) -> None:
        m.require(self.backoff > 0, "backoff must be above 0, or the extra input would never start", "backoff")
        fits = len(self.ends) * self.backoff < self.hi - self.lo
        m.require(fits, "backoff must leave the main input a part of its range", "backoff", "lo", "hi")
        for end in self.ends:
            m.output(f"at_{end}", self.lo + self.backoff if end == "lo" else self.hi - self.backoff)


def _equal(one: object, other: object) -> bool:
    """Whether two settings are known to be equal while the diagram is built; a parameter's value is not yet."""
    return one is other or (isinstance(one, numbers.Real) and isinstance(other, numbers.Real) and one == other)


def _require_limited(title: str, name: str, controller: Controller) -> None:
    require_controller(title, name, controller, Controller)
    if _equal(controller.lo, -math.inf) and _equal(controller.hi, math.inf):
        raise refusal(title, f"has no limit at which {name!r} hands over or waits", "Give it lo=, hi= or both.")
