"""One controller whose output is split over several inputs."""

from typing import Any

from loopwright import blocks as b
from loopwright.blocks.core.block import Block
from loopwright.blocks.core.events import has_events, left_limit
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.terms import bind
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.blocks.ops import clip, maximum, minimum, where
from loopwright.graph.diagram import Subsystem
from loopwright.tuning import SplitRangeDesign

from ._checks import require_free_names


def split_range(design: SplitRangeDesign, *, variable_bias: str | None = None, **options: Any) -> Subsystem:
    """One PI controller whose output v is split over several inputs. It starts with all at rest, and keeps v in range.

    Source: Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers.

    Args:
        design: the result of `tuning.split_range`.
        variable_bias: names an input that another controller moves, through a selector, until it is needed here. Wire
            that controller's output to `start=`. The input then takes over from the value that `start` has at that
            moment, not from its fixed rest position, and can go on to its other limit. Until then its output equals
            `start`. It must be the last input to be used, at one end of v.
        options: passed on to the `PI` block, whose parameters are "name.v.kc" and so on.

    Returns:
        A subsystem with the inputs `sp` and `pv`, an output for each actuator of the design, and the output `v`.

    Example:
        >>> heater = lw.tuning.SplitInput(lw.tuning.Settings(kc=2, ti=1))
        >>> d["u"] = lw.structures.split_range(lw.tuning.split_range({"HW": heater, "EH": heater}))(sp=1.5, pv=d["T"])
        >>> d["T"] = b.Lag(1)(d["u.HW"] + d["u.EH"])
        >>> round(lw.simulate(d).at(10)["u.EH"], 3)  # the rest, with HW at its maximum of 1
        0.5
    """
    if not isinstance(design, SplitRangeDesign):
        raise DiagramError(f"split_range needs the result of tuning.split_range(…), not {design!r}.")
    require_free_names("split_range", design.ranges, taken=("sp", "pv", "start", "v", "split", "bias"))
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
        latest = lambda in_use, before, start: where(in_use, before, start)
        left_limit(m, "before", latest, start="u_rest", steady="start")
        m.let("held", latest if has_events(m) else "before")  # events may be far apart
        # A start beyond u_end leaves the input no room to move.
        m.let("room", lambda held, u_rest, u_end: where((u_end - held) * (u_end - u_rest) > 0.0, u_end - held, 0.0))
        m.let("moved", bind(clip, "move", bind(minimum, "room", 0.0), bind(maximum, "room", 0.0)))
        m.output("y", lambda in_use, held, moved, start: where(in_use, held + moved, start))
        m.output("v_end", lambda v_start, room, alpha: v_start + room / alpha)


def _variable_bias(design: SplitRangeDesign, name: str) -> tuple[VariableBias, str]:
    """The block for one input, and the limit of v, "lo" or "hi", at which that input saturates."""
    own_range = {one: line for one in design.order if (line := design.ranges.get(one)) and not isinstance(line, list)}
    if name not in own_range:
        raise DiagramError(f"variable_bias={name!r} is not an input with a single range: {suggest(name, own_range)}")
    v_ends, u_ends = own_range[name]
    far = 1 - v_ends.index(design.v_start[name])
    if name != design.order[-far]:
        raise DiagramError(
            f"variable_bias={name!r} must be the last input to be used, but {design.order[-far]!r} comes after it."
            " Give it the highest cost in the design."
        )
    return VariableBias(design.alpha[name], design.v_start[name], u_ends[1 - far], u_ends[far]), ("lo", "hi")[far]
