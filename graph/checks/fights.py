"""Find two integrating controllers that hold one variable at the same time."""

import itertools
import math
from collections.abc import Hashable, Iterator

from loopwright import blocks as b
from loopwright.blocks.core.operators import Operator
from loopwright.blocks.core.reachability import reachable
from loopwright.graph.findings import Finding, finding

from .control_layer import CHOOSERS, FILTERS, ControlLayer, ControlLoop


def competing_integrators(layer: ControlLayer) -> Iterator[Finding]:
    """Pairs on one measurement, with one setpoint or with no limit at which either could rest."""
    groups: dict[Hashable, dict[str, ControlLoop]] = {}
    for loop in layer.loops.values():
        if loop.integrates and loop.ports["pv"] in reachable([loop.output], layer.influence.successors):
            groups.setdefault(_steady_identity(layer, loop.ports["pv"]), {}).setdefault(loop.block, loop)
    for one, other in (pair for group in groups.values() for pair in itertools.combinations(group.values(), 2)):
        if _take_turns(layer, one, other):
            continue
        both = f"It and {one.name!r} both integrate the error of {layer.name(one.ports['pv'])!r}"
        if _steady_identity(layer, one.ports["sp"]) == _steady_identity(layer, other.ports["sp"]):
            reason = (
                f"{both} from the same setpoint. Nothing settles how they share the work, and the least offset"
                " between their measurements drives one to a limit."
            )
            cure = (
                "Give them different setpoints (structures.split_parallel), use a split range or a Baton, or take the"
                " integral action from one."
            )
        elif _is_unlimited(layer, one) and _is_unlimited(layer, other):
            reason = f"{both}, from different setpoints, and neither has a limit to rest at. They drift apart for ever."
            cure = "Give them limits, so that one waits while the other works, or take the integral action from one."
        else:
            continue
        yield finding(layer.system, "fight", other.name, reason, cure)


def _take_turns(layer: ControlLayer, one: ControlLoop, other: ControlLoop) -> bool:
    """Whether one sets the other's setpoint, a selector picks between them, or logic may switch one off."""
    ours, theirs = (reachable([loop.output], layer.graph.successors) for loop in (one, other))
    if one.output in theirs or other.output in ours or any({"manual", "reset"} & x.ports.keys() for x in (one, other)):
        return True
    for wire in ours & theirs:
        inputs = set(layer.carried[wire].values())
        if isinstance(layer.block_of(wire), CHOOSERS) and inputs & ours - theirs and inputs & theirs - ours:
            return True
    return all(any(isinstance(layer.block_of(wire), b.Switch) for wire in way) for way in (ours, theirs))


def _is_unlimited(layer: ControlLayer, loop: ControlLoop) -> bool:
    has_limit = any(end in loop.ports or math.isfinite(loop.settings[end]) for end in ("lo", "hi"))
    later = reachable([loop.output], layer.graph.successors) - {loop.output}
    return not (has_limit or "track" in loop.ports or later & layer.deciding)


def _steady_identity(layer: ControlLayer, wire: int, depth: int = 12) -> Hashable:
    """A key that two signals share if they are equal at rest: filters and noise are left out."""
    if (number := layer.number(wire)) is not None:
        return number
    (name, port), block = layer.source[wire], layer.block_of(wire)
    inputs = layer.system.inputs[name]
    if isinstance(block, b.Noise):
        return float(block.mean)
    is_unit_lag = isinstance(block, b.FOPTD) and block.k == 1 and block.u0 == block.y0
    is_filter = is_unit_lag or isinstance(block, FILTERS)
    if not depth or not (is_filter or not inputs or isinstance(block, Operator | b.Gain)):
        return ("wire", wire)
    parts = [_steady_identity(layer, one, depth - 1) for one in inputs.values()]
    if is_filter:
        return parts[0]
    if isinstance(block, Operator) and block.symbol in ("+", "-") and parts[1] == 0.0:
        return parts[0]
    if isinstance(block, Operator) and block.symbol == "+" and parts[0] == 0.0:
        return parts[1]
    return (id(type(block)), port, repr(layer.system.netlist.instances[name].values), *parts)
