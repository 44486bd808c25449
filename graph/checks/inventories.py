"""Find inventories that no feedback holds."""

from collections.abc import Iterator

import networkx as nx

from loopwright import blocks as b
from loopwright.blocks.core.operators import Operator
from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.process.vessels import available
from loopwright.graph.findings import Finding, finding
from loopwright.graph.system import nodes as n

from .control_layer import ControlLayer, ControlLoop

_CURE = (
    "Control it with a flow in or out that is still free. Level control radiates from the flow that sets the"
    " throughput: before that flow use the inflow, and after it the outflow."
)


def uncontrolled_inventories(layer: ControlLayer) -> Iterator[Finding]:
    """Inventories whose level has no way back to their balance, or has to share its only flow with another level."""
    graph, system = _ignoring_empty_vessels(layer), layer.system
    looped = {node for part in nx.strongly_connected_components(graph) if len(part) > 1 for node in part}
    handles: dict[int, set[int]] = {}
    left_free = _free_tanks_of_closed_rings(layer, looped)
    for name, block in layer.blocks.items():
        outputs = system.outputs[name]
        if isinstance(block, b.Inventory) and not layer.enters_process(outputs.get("overflow", -1)):
            for level in (outputs[port] for port in block.inventories):
                shown = {level, outputs.get("holdup", level)}
                if shown.isdisjoint(looped):
                    if name not in left_free:
                        yield _uncontrolled(layer, level)
                elif flows := _flows_moved_by(layer, graph, shown):
                    handles[level] = flows
        elif (
            isinstance(block, b.Integrator | b.IPTD)
            and outputs["y"] not in looped
            and _holds_something(layer, name, looped)
        ):
            yield _uncontrolled(layer, outputs["y"])
    pairs = nx.Graph((("level", level), flow) for level, flows in handles.items() for flow in flows)
    matched = nx.bipartite.maximum_matching(pairs, [("level", level) for level in handles])
    for level, flows in handles.items():
        if ("level", level) not in matched:
            flow = min(flows)
            reason = (
                f"The flow that {layer.name(level)!r} moves, {layer.name(flow)!r}, is needed for"
                f" {layer.name(matched[flow][1])!r} too, and one flow can hold only one level."
            )
            yield finding(system, "inventory", layer.source[level][0], reason, _CURE)


def _free_tanks_of_closed_rings(layer: ControlLayer, looped: set[int]) -> set[str]:
    """Tanks that only feed each other hold a fixed sum, so one of them needs no control."""
    inputs, outputs = layer.system.inputs, layer.system.outputs
    tanks = [name for name, block in layer.blocks.items() if isinstance(block, b.Tank)]
    source = {wire: name for name in tanks for wire in (inputs[name]["demand"], outputs[name]["outflow"])}
    pipes = nx.DiGraph((source[inputs[name]["inflow"]], name) for name in tanks if inputs[name]["inflow"] in source)
    free = {name for name in tanks if looped.isdisjoint((outputs[name]["level"], outputs[name]["holdup"]))}
    return {name for ring in nx.simple_cycles(pipes) if len(free.intersection(ring)) == 1 for name in ring} & free


def _uncontrolled(layer: ControlLayer, level: int) -> Finding:
    reason = (
        f"Nothing that flows in or out depends on {layer.name(level)!r}, so the least imbalance fills or empties it."
    )
    return finding(layer.system, "inventory", layer.source[level][0], reason, _CURE)


def _ignoring_empty_vessels(layer: ControlLayer) -> nx.DiGraph:
    """A vessel's outflow depends on its holdup only when it is empty, which is no way to pass control on."""
    graph, system = layer.influence.copy(), layer.system
    for index, node in enumerate(system.nodes):
        is_in_vessel = isinstance(layer.blocks.get(system.owners[index]), b.Inventory)
        if is_in_vessel and isinstance(node, n.Call) and system.functions[node.function] is available:
            graph.remove_edge(node.arguments[1], index)
    return graph


def _flows_moved_by(layer: ControlLayer, graph: nx.DiGraph, shown: set[int]) -> set[int]:
    """The manipulated variables through which a level holds itself; none if it also acts by itself, as by gravity."""
    ahead, back = reachable(shown, graph.successors), reachable(shown, graph.predecessors)
    flows = set(layer.manipulated.values())
    rest = nx.restricted_view(graph, flows, [])
    direct = reachable((one for wire in shown for one in rest[wire]), rest.successors)
    return set() if direct & shown else {flow for flow in flows & ahead & back if direct & set(graph.pred[flow])}


def _holds_something(layer: ControlLayer, name: str, looped: set[int]) -> bool:
    """Whether an integrator is a plant, and not a totaliser, a ramp for a setpoint or a disturbance on a loop."""
    block, inputs, output = layer.blocks[name], layer.system.inputs[name], layer.system.outputs[name]["y"]
    later = reachable([output], layer.graph.successors)
    readers = [(reader, port) for wire in later for reader, port in layer.readers[wire]]
    is_disturbance = any(
        loop.ports["pv"] in looped and output in _terms_of(layer, loop.ports["pv"]) for loop in layer.loops.values()
    )
    is_setpoint = any(port == "sp" for _, port in readers) and not any(port == "pv" for _, port in readers)
    assert isinstance(block, b.Integrator | b.IPTD)
    if is_disturbance or is_setpoint or "reset" in inputs:
        return False
    if isinstance(block, b.IPTD) or any(port == "pv" for _, port in readers):
        return True
    terms = _terms_of(layer, inputs["u"])
    if any(len(terms) == 2 and _is_error_of(layer, loop, terms) for loop in layer.loops.values()):
        return False
    return set(terms.values()) == {1, -1} or (bool(block.y0 != 0) and layer.number(inputs["u"]) is None)


def _is_error_of(layer: ControlLayer, loop: ControlLoop, terms: dict[int, int]) -> bool:
    setpoint = layer.number(loop.ports["sp"])
    has_setpoint = loop.ports["sp"] in terms or (setpoint is not None and setpoint in map(layer.number, terms))
    return has_setpoint and loop.ports["pv"] in terms


def _terms_of(layer: ControlLayer, wire: int) -> dict[int, int]:
    """The signals that a sum adds (1) and subtracts (−1), whatever constant factors it has."""
    terms, stack, seen = {}, [(wire, 1)], set()
    while stack:
        wire, sign = stack.pop()
        block = layer.block_of(wire)
        inputs = list(layer.system.inputs[layer.source[wire][0]].values()) if block else []
        moving = [one for one in inputs if layer.number(one) is None]
        symbol = block.symbol if isinstance(block, Operator) else "*" if isinstance(block, b.Gain) else ""
        if wire in seen:
            continue
        seen.add(wire)
        if isinstance(block, b.Sum):
            signs = [-1 if str(weight).startswith("-") else 1 for weight in block.weights or "+" * len(inputs)]
        elif symbol in ("+", "-", "neg"):
            signs = {"+": [1, 1], "-": [1, -1], "neg": [-1]}[symbol]
        elif symbol in ("*", "/") and len(moving) == 1:
            factors = [getattr(block, "k", 1.0), *(layer.number(one) or 0.0 for one in inputs if one not in moving)]
            inputs, signs = moving, [-1 if sum(factor < 0 for factor in factors) % 2 else 1]
        else:
            terms[wire] = sign
            continue
        stack += [(one, sign * each) for one, each in zip(inputs, signs, strict=True)]
    return terms
