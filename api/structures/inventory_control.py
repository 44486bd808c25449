"""Inventory control for units in series."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from loopwright.blocks import Block
from loopwright.blocks.core.parameters import Number
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.signals import Expression, user_location
from loopwright.graph.diagram import Subsystem

from .overrides import override


def bidirectional(controllers: Sequence[Block], *, high: Number = 90.0, low: Number = 10.0) -> Subsystem:
    """Bidirectional inventory control of units in series (Shinskey 1981, Controlling multivariable processes).

        d["z"] = bidirectional([b.PI(0.05, 50)] * 3)(d["level1"], d["level2"], d["level3"], max3=0.6)

    Unit i lies between the flows u(i−1) and u(i), which are the outputs "u0", "u1" and so on. Each is the least of its
    input `max0`, `max1`, … (1 if left open), the controller that keeps the unit after it at `high`, and the one that
    keeps the unit before it at `low`, and is never negative. They may be valve positions or flow setpoints. Levels
    then stand high before the bottleneck and low after it, wherever it moves, and buffer a passing one.

    Give one controller for each unit, tuned for its inflow (kc > 0), with the starting flow as u0. Its twin for the
    outflow gets the opposite sign. All track their selector. Of a structure named "z", "z.u1.H" and "z.u1.L" are the
    two proposals for u1, "z.u1.H.kc" is a gain, and "z.high" and "z.low" are the setpoints.
    """
    _require_design(controllers, high, low)
    units = len(controllers)
    levels = [f"level{i}" for i in range(1, units + 1)]
    flows = [f"u{i}" for i in range(units + 1)]
    s = Subsystem("bidirectional", levels, flows, {f"max{i}": 1.0 for i in range(units + 1)})
    high, low = s.param("high", high), s.param("low", low)
    for i, flow in enumerate(flows):
        loops: dict[str, tuple[Block, str, Number]] = {}
        wiring = {"most": s[f"max{i}"]}
        if i < units:
            loops["H"], wiring["after"] = (controllers[i], "after", high), s[levels[i]]
        if i > 0:
            loops["L"], wiring["before"] = (_reversed(controllers[i - 1]), "before", low), s[levels[i - 1]]
        s[flow] = override("min", loops, desired="most", lo=0.0)(**wiring)
    return s


def _reversed(controller: Any) -> Block:
    return dataclasses.replace(controller, kc=-controller.kc)


def _require_design(controllers: Sequence[Any], high: Number, low: Number) -> None:
    def refuse(problem: str, cure: str) -> DiagramError:
        return DiagramError(f"bidirectional {problem} ({user_location()}). {cure}")

    if not isinstance(controllers, list | tuple) or not controllers:
        raise refuse("needs a list with one controller for each unit", "For three alike, write [b.PI(kc, ti)] * 3.")
    for unit, controller in enumerate(controllers, start=1):
        if not isinstance(controller, Block) or not hasattr(controller, "kc"):
            raise refuse(f"cannot use a {type(controller).__name__} for unit {unit}", "Give an unwired P, PI or PID.")
        if not isinstance(controller.kc, Expression) and controller.kc <= 0:
            raise refuse(f"got kc = {controller.kc:g} for unit {unit}", "Tune it for the inflow, so that kc > 0.")
    if not isinstance(high, Expression) and not isinstance(low, Expression) and high <= low:
        raise refuse(f"got high = {high:g} and low = {low:g}", "Put high above low, or the flow stops.")
