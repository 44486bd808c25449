"""Inventory control for units in series."""

import dataclasses
import functools
import numbers
from collections.abc import Mapping, Sequence
from typing import Literal, cast

from loopwright.blocks import Block, Max, P
from loopwright.blocks.signals import Expression, NumberLike
from loopwright.graph.diagram import Subsystem

from ._checks import refusal
from .overrides import override


def bidirectional(
    controllers: Sequence[Block],
    *,
    high: NumberLike = 90.0,
    low: NumberLike = 10.0,
    one_way: Mapping[int, Literal["inflow", "outflow"]] | None = None,
    normal: NumberLike = 50.0,
) -> Subsystem:
    """Bidirectional inventory control of units in series (Shinskey 1981, Controlling multivariable processes).

    Unit i lies between the flows u(i−1) and u(i), which may be valve positions or flow setpoints. Each is the least of
    its maximum, the controller that keeps the unit after it at `high`, and the one that keeps the unit before it at
    `low`, and is never negative. Levels then stand high before the bottleneck and low after it, wherever it moves, and
    buffer a temporary one.

    Args:
        controllers: one for each unit, tuned for its inflow (kc > 0), with the starting flow as u0. Its copy for the
            outflow gets the opposite sign. All track their selector.
        high, low: the two setpoints of every level.
        one_way: the units that do without, by their number from 1, each with the flow that always holds its level:
            {2: "outflow"}. That flow gets no other controller: the neighbour's acts on the next free flow beyond the
            unit. Nothing protects the unit if its flow is the bottleneck, so use it where that cannot happen.
        normal: the one setpoint of those units.

    Returns:
        A subsystem with the inputs `level1`, `level2`, …, the optional inputs `max0`, `max1`, … (1 if not connected),
        and the outputs `u0`, `u1`, …. Of a structure named "z", "z.u1.H" and "z.u1.L" are the outputs of the two
        controllers for u1, "z.u1.H.kc" is a gain, and "z.high" and "z.low" are the setpoints. A one-way
        unit's controller is named like "z.u2.LC", and its setpoint is "z.normal".

    Example:
        >>> d["z"] = lw.structures.bidirectional([b.PI(0.05, 8)])(d["level"], max1=0.6)
        >>> d["level"] = b.Integrator(10, y0=50)(d["z.u0"] - d["z.u1"])
        >>> round(lw.simulate(d, t_end=100).at(100)["level"], 3)  # before the bottleneck
        90.0
    """
    _require_design(controllers, high, low)
    units = len(controllers)
    owners = _owners(units, {} if one_way is None else one_way)
    levels = [f"level{i}" for i in range(1, units + 1)]
    flows = [f"u{i}" for i in range(units + 1)]
    s = Subsystem("bidirectional", levels, flows, {f"max{i}": 1.0 for i in range(units + 1)})
    high, low = s.param("high", high), s.param("low", low)
    if owners:
        normal = s.param("normal", normal)
    two_way = [unit for unit in range(1, units + 1) if unit not in owners.values()]
    free = [i for i in range(units + 1) if i not in owners]
    # Along the line, free flows and two-way units alternate.
    after, before = dict(zip(free, two_way, strict=False)), dict(zip(free[1:], two_way, strict=True))
    for i, flow in enumerate(flows):
        loops: dict[str, tuple[Block, str, NumberLike]] = {}
        wiring = {"most": s[f"max{i}"]}
        for name, port, unit_of, setpoint in (
            ("H", "after", after, high),
            ("L", "before", before, low),
            ("LC", "level", owners, normal),
        ):
            if unit := unit_of.get(i):
                controller = controllers[unit - 1]
                loops[name] = (controller if i < unit else _reversed(controller), port, setpoint)
                wiring[port] = s[levels[unit - 1]]
        s[flow] = override("min", loops, desired="most", lo=0.0)(**wiring) if loops else Max()(wiring["most"], 0.0)
    return s


def _owners(units: int, one_way: Mapping[int, str]) -> dict[int, int]:
    """The one-way unit that each flow is given to."""
    refuse = functools.partial(refusal, "bidirectional")
    if not isinstance(one_way, Mapping):
        raise refuse(f"got one_way = {one_way!r}", 'Give each unit\'s number and its flow, as in {2: "outflow"}.')
    owners: dict[int, int] = {}
    for unit, side in one_way.items():
        if not isinstance(unit, numbers.Integral) or not 1 <= unit <= units:
            raise refuse(f"has no unit {unit!r} for one_way", f"The units are numbered from 1 to {units}.")
        if not isinstance(side, str) or side not in ("inflow", "outflow"):
            raise refuse(f"cannot hold unit {unit} by {side!r}", 'Give "inflow" or "outflow".')
        flow = unit if side == "outflow" else unit - 1
        if flow in owners:
            problem = f"cannot hold both unit {flow} and unit {flow + 1} by the flow u{flow}"
            raise refuse(problem, "Give one of them its other flow, or take it out of one_way.")
        owners[flow] = unit
    return owners


def _reversed(controller: Block) -> Block:
    with_gain = cast(P, controller)  # or any other block with a kc
    return dataclasses.replace(with_gain, kc=-with_gain.kc)


def _require_design(controllers: Sequence[object], high: NumberLike, low: NumberLike) -> None:
    refuse = functools.partial(refusal, "bidirectional")
    if not isinstance(controllers, list | tuple) or not controllers:
        raise refuse("needs a list with one controller for each unit", "For three alike, write [b.PI(kc, ti)] * 3.")
    for unit, controller in enumerate(controllers, start=1):
        if not isinstance(controller, Block) or not hasattr(controller, "kc"):
            raise refuse(f"cannot use a {type(controller).__name__} for unit {unit}", "Give an unwired P, PI or PID.")
        if not isinstance(controller.kc, Expression) and controller.kc <= 0:
            raise refuse(f"got kc = {controller.kc:g} for unit {unit}", "Tune it for the inflow, so that kc > 0.")
    if not isinstance(high, Expression) and not isinstance(low, Expression) and high <= low:
        raise refuse(f"got high = {high:g} and low = {low:g}", "Put high above low, or the flow stops.")
