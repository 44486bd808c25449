"""Find integrating controllers whose output can be cut off where their anti-windup does not see it.

The range of a controller's output is followed to the plant. A block that can cut that range is a stop. The controller
winds up if every way to the plant has a stop that it does not see.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple, TypeAlias

import networkx as nx

from loopwright import blocks as b
from loopwright.blocks.core.reachability import reachable
from loopwright.graph.findings import Finding, finding

from .control_layer import CHOOSERS, ControlLayer, ControlLoop
from .spans import FREE, Span, limits_of, passage

_HOLDING_PORTS = ("lo", "hi", "manual", "reset", "kc", "ki", "ti")


class Stop(NamedTuple):
    """A block that can cut a controller off. Unless that is certain, only a run can tell whether it does."""

    block: str
    entry: int
    """The wire by which the controller's value comes in."""
    output: int
    is_certain: bool
    inner: ControlLoop | None = None
    """The inner controller of a cascade that lies on the way."""


def unseen_stops(layer: ControlLayer) -> Iterator[tuple[ControlLoop, list[Stop]]]:
    """Each controller that can wind up, with the stops that it does not see."""
    for loop in layer.loops.values():
        if loop.integrates and (stops := _Walk(layer, loop).stops()):
            yield loop, list(dict.fromkeys(stops))


def describe(layer: ControlLayer, loop: ControlLoop, stops: list[Stop], evidence: str = "") -> Finding:
    """The finding for a controller and its unseen stops. Seeing the last one covers those before it."""
    stop, block = stops[-1], layer.blocks[stops[-1].block]
    what = f"{stop.block!r} ({type(block).__name__})"
    if stop.block == loop.block:
        problem = "its own limits can cut its output"
    elif stop.inner:
        holder = "its limits" if stop.block == stop.inner.block else what
        problem = f"its inner loop {stop.inner.name!r} can be held by {holder}"
    else:
        problem = f"{what} can {'take its output away' if isinstance(block, CHOOSERS) else 'limit its output'}"
    if _is_off(loop):
        blind = "its anti-windup is off"
    elif "track" not in loop.ports:
        blind = "it does not track that"
    elif loop.antiwindup == "bias":
        blind = 'antiwindup="bias" ignores track'
    else:
        blind = f"its track input, {layer.name(loop.ports['track'])!r}, does not show that"
    reason = f"It integrates, {problem}{evidence}, and {blind}. It winds up, and is late to act again."
    return finding(layer.system, "windup", loop.name, reason, _cure(layer, loop, stop))


def _cure(layer: ControlLayer, loop: ControlLoop, stop: Stop) -> str:
    block = layer.blocks[stop.block]
    scheme = 'Use antiwindup="tracking", with a finite tt. ' if not _follows(loop) else ""
    if stop.block == loop.block:
        return scheme.strip() or "Leave track open, or wire it to a signal that follows from the controller's output."
    if stop.inner:
        measured = layer.name(stop.inner.ports["pv"])
        return f"{scheme}Wire track= to the inner measurement, {measured!r}, or use structures.cascade."
    if loop.place is not None:
        return f"{scheme}Give it the same limits in the baton. For a selector, wire the other candidate to its limit."
    if isinstance(block, b.SplitRange | b.Valve):
        return f"{scheme}Keep its lo= and hi= within the range that {stop.block!r} takes."
    way = reachable([loop.output], layer.graph.successors) & reachable([stop.entry], layer.graph.predecessors) - {
        loop.output
    }
    is_direct = all(isinstance(layer.block_of(wire), (*CHOOSERS, b.Saturate, b.RateLimit)) for wire in way)
    back = "" if is_direct else ", worked back to what the controller would have to give for it"
    return f"{scheme}Wire track= to the applied value, {layer.name(stop.output)!r}{back}."


def _is_off(loop: ControlLoop) -> bool:
    return loop.antiwindup == "none" or loop.settings.get("tt") == math.inf


def _follows(loop: ControlLoop) -> bool:
    """Whether its anti-windup reads `track`."""
    return loop.antiwindup != "bias" and not _is_off(loop)


Way = list[Stop] | None
"""The unseen stops on the way to the plant: empty if some way is clear, and None if no way leads there."""
Search: TypeAlias = Generator["Search", Way, Way]
"""A search yields the searches that it needs, in place of calling them: chains can be longer than Python recurses."""


def _finish(search: Search) -> Way:
    stack, result = [search], None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as end:
            stack.pop()
            result = end.value
    return result


class _Walk:
    """Follows one controller's output."""

    def __init__(self, layer: ControlLayer, loop: ControlLoop) -> None:
        self.layer, self.loop = layer, loop
        self.in_loop = reachable([loop.ports["pv"]], layer.influence.predecessors)
        self.found: dict[tuple[int, str, ControlLoop | None], Way] = {}
        # What comes back through a controller's error is its reaction, not the value that was applied.
        self.back = nx.DiGraph()
        for wire, (name, _) in layer.source.items():
            if name != loop.block:
                inputs = layer.carried[wire] if layer.loop_of(wire) else layer.system.inputs[name]
                self.back.add_edges_from((wire, one) for one in inputs.values())

    def stops(self) -> list[Stop]:
        loop, outputs = self.loop, self.layer.system.outputs[self.loop.block]
        span, own = limits_of(self.layer, loop.ports, loop.settings), []
        is_limited = span != FREE
        follows_other = "track" in loop.ports and "track_if" not in loop.ports and _follows(loop)
        if is_limited and (_is_off(self.loop) or (follows_other and loop.output not in self._behind(["track"], set()))):
            own = [Stop(loop.block, loop.output, loop.output, True)]
        wires = [loop.output, outputs["v"]] if loop.place is None else [loop.output]
        ways = [_finish(self._onwards(wire, span, None, frozenset())) for wire in wires]
        return own + (_on_every_way(ways) or [])

    def _behind(self, ports: list[str], avoided: set[int] | frozenset[int]) -> set[int]:
        """The wires that some of the controller's inputs are computed from, other than through `avoided`."""
        wires = {self.loop.ports[port] for port in ports if port in self.loop.ports} - avoided
        self.back.add_nodes_from(wires)
        return reachable(wires, nx.restricted_view(self.back, avoided, []).successors)

    def _is_seen(self, stop: Stop, rivals: list[int], passed: frozenset[int]) -> bool:
        """Whether the controller tracks what leaves a stop, or is held by what decides there."""
        outputs = set(self.layer.system.outputs[stop.block].values())
        if _follows(self.loop) and not outputs.isdisjoint(self._behind(["track"], passed)):
            return True
        if isinstance(self.layer.blocks[stop.block], b.Switch) and {"manual", "reset"} & self.loop.ports.keys():
            return True
        ports = [port for port in _HOLDING_PORTS if not (_is_off(self.loop) and port in ("lo", "hi"))]
        holding = self._behind(ports, set())
        return not outputs.isdisjoint(self._behind(ports, passed)) or (bool(rivals) and holding.issuperset(rivals))

    def _onwards(self, wire: int, span: Span, inner: ControlLoop | None, passed: frozenset[int]) -> Search:
        key = (wire, repr(span), inner)
        if wire in passed or wire not in self.in_loop:
            return None
        if key not in self.found:
            ways = {}
            for name, port in self.layer.readers[wire]:
                if self._is_carried(name, port, wire):
                    ways[name] = yield self._through(name, port, wire, span, inner, passed | {wire})
            scope = self.layer.system.netlist.instances[self.loop.block].scope
            outside: list[Way] = [
                way for name, way in ways.items() if not name.startswith(f"{scope}.") and way is not None
            ]
            # A model inside the controller's own subsystem, as in a Smith predictor, is not the plant.
            self.found[key] = _on_every_way(outside or list(ways.values()))
        return self.found[key]

    def _is_carried(self, name: str, port: str, wire: int) -> bool:
        outputs = self.layer.system.outputs[name].values()
        if name in self.layer.process:
            return not self.in_loop.isdisjoint(outputs)
        return name != self.loop.block and any(self.layer.carried[one].get(port) == wire for one in outputs)

    def _through(
        self, name: str, port: str, wire: int, span: Span, inner: ControlLoop | None, passed: frozenset[int]
    ) -> Search:
        layer, block = self.layer, self.layer.blocks[name]
        outputs = [one for one in layer.system.outputs[name].values() if port in layer.carried[one]]
        if name in layer.process:
            is_cut = span.beyond(0.0, 1.0) if isinstance(block, b.Valve) and port == "z" else False
            stop = Stop(name, wire, next(iter(layer.system.outputs[name].values())), bool(is_cut), inner)
            return [stop] if is_cut is not False and not self._is_seen(stop, [], passed) else []
        if isinstance(block, b.Controller | b.Baton):
            if port != "sp" or isinstance(block, b.Baton):
                return []
            outputs, inner = outputs[:1], inner or layer.loops[outputs[0]]
        is_cut, rivals, spans = passage(layer, name, port, span, outputs)
        later = []
        for output, after in zip(outputs, spans, strict=True):
            later.append((yield self._onwards(output, after, inner, passed)))
        if all(way is None for way in later):
            return None
        # The outputs of a split range take turns, so one that is clear does not make up for another.
        stops = (
            [stop for way in later for stop in way or ()] if isinstance(block, b.SplitRange) else _on_every_way(later)
        )
        stop = Stop(name, wire, outputs[0], bool(is_cut), inner)
        return [stop] * (is_cut is not False and not self._is_seen(stop, rivals, passed)) + (stops or [])


def _on_every_way(ways: list[Way]) -> Way:
    live = [way for way in ways if way is not None]
    if not live:
        return None
    # One way whose stops are all in doubt leaves the whole in doubt.
    return min(live, key=lambda way: (bool(way), any(stop.is_certain for stop in way)))
