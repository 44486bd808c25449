"""The equations that hold at a steady state: for each unknown, a rate that must be zero."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from loopwright.blocks import ops
from loopwright.graph.system import nodes as n
from loopwright.graph.system.evaluation import Statics, signal_starts, stores, unjumped
from loopwright.graph.system.slopes import Dual, Rules, size_of, slopes_of, value_of
from loopwright.graph.system.system import System

LOOP_LAG = 1e-3  # in steps: the search gives an algebraic loop this lag, so that it can follow it like a state


class Unknown(NamedTuple):
    """A number to find. `node` shows it, or item `item` of that node. `owner` is its state, memory, line or call."""

    kind: str
    node: int
    owner: int
    item: int | None = None


class Point(NamedTuple):
    """The balances at one guess, with the runs along the last axis."""

    rates: np.ndarray
    sizes: np.ndarray
    """How large the terms of each rate are, which tells a small rate from rounding."""
    slopes: np.ndarray
    """run × rate × unknown."""
    logic: np.ndarray
    """What the logic memories become next."""


class Balances:
    """A diagram's unknowns, in stages: each stage depends only on those before it.

    Unless `is_steady`, all keeps its initial value, and only the algebraic loops are unknown.
    """

    def __init__(self, system: System, is_steady: bool = True) -> None:
        self.system, self.is_steady = system, is_steady
        nodes = system.nodes
        self.stores, self.signal_starts = stores(system), signal_starts(system)
        self.lines = [i for i, node in enumerate(nodes) if isinstance(node, n.DelayBuffer)]
        same = unjumped(system, self.stores) | {line: nodes[line].start for line in self.lines if not is_steady}
        unknowns = []
        for index, store in self.stores.items():
            node, settles = nodes[index], system.netlist.instances[system.owners[index]].block.settles
            if is_steady and isinstance(node, n.State) and settles:
                unknowns.append(Unknown("state", store, index))
            elif is_steady and isinstance(node, n.Memory) and node.steady is not None:
                unknowns.append(Unknown("memory", store, index))
            elif is_steady and isinstance(node, n.Memory) and node.logic and settles:
                unknowns.append(Unknown("logic", store, index))
                same[node.update] = store  # logic changes between the steps of the search, not inside one
            else:
                same[store] = self.signal_starts.get(store, node.start)
        given = [system.first, *(unknown.node for unknown in unknowns)]
        self.statics = Statics(system, given, same)
        if self.statics.torn:  # a line is an unknown only where a loop has no other
            knots = [knot for knot in nx.strongly_connected_components(self.statics.graph) if len(knot) > 1]
            looped = sorted(set(self.lines) & set().union(*knots))
            unknowns += [Unknown("line", line, line) for line in looped]
            self.statics = Statics(system, given + looped, same)
        for index in self.statics.torn:
            items = range(nodes[index].size) if getattr(nodes[index], "size", 0) else [None]
            unknowns += [Unknown("loop", index, index, item) for item in items]
        self.stages = self._in_stages(unknowns)

    def needs(self, unknown: Unknown) -> list[int]:
        """The nodes in an unknown's balance."""
        node = self.system.nodes[unknown.owner]
        match unknown.kind:
            case "state":
                return [i for i in (unknown.owner, node.rate, node.lo, node.hi) if i is not None]
            case "memory":
                return [i for i in (node.steady, node.period) if i is not None]
            case "logic":
                return [self.system.nodes[node.update].source]
        return self.statics.needs(unknown.node)

    def start(self, unknown: Unknown) -> int | None:
        """The node with an unknown's initial value."""
        if unknown.kind == "loop":
            return None
        return self.signal_starts.get(unknown.node, self.system.nodes[unknown.owner].start)

    def _in_stages(self, unknowns: list[Unknown]) -> list[list[Unknown]]:
        """Upstream settles first, so that an integrator with balanced flows keeps its initial value."""
        graph = self.statics.graph.copy()
        for unknown in unknowns:
            sources = [*self.needs(unknown), self.start(unknown)]
            graph.add_edges_from((source, unknown.node) for source in sources if source is not None)
        parts = nx.condensation(graph)
        part_of = parts.graph["mapping"]
        with_unknowns = {part_of[unknown.node] for unknown in unknowns}
        depth: dict[int, int] = {}
        for part in nx.topological_sort(parts):
            depth[part] = max((depth[p] for p in parts.predecessors(part)), default=0) + (part in with_unknowns)
        stages: dict[tuple[int, int], list[Unknown]] = {}
        for unknown in unknowns:
            part = part_of[unknown.node]
            stages.setdefault((depth[part], min(parts.nodes[part]["members"])), []).append(unknown)
        return [stages[key] for key in sorted(stages)]


class Stage:
    """The balances of one stage, for some runs. Continuous unknowns come first, then logic."""

    def __init__(self, balances: Balances, unknowns: list[Unknown], known: dict[int, Any], runs: int) -> None:
        """`known` holds the values that are settled, and gains those that this stage can compute from them."""
        self.balances, self.runs, self.rules = balances, runs, Rules()
        self.unknowns = sorted(unknowns, key=lambda unknown: unknown.kind == "logic")
        self.count = sum(unknown.kind != "logic" for unknown in unknowns)
        self.is_loop = np.array([unknown.kind == "loop" for unknown in self.unknowns[: self.count]], bool)
        self.dt = balances.system.context.dt
        statics = balances.statics
        self.starts = [balances.start(unknown) for unknown in self.unknowns]
        wanted = [node for unknown in unknowns for node in balances.needs(unknown)]
        wanted += [start for start in self.starts if start is not None]
        moving = {unknown.node for unknown in unknowns}
        self.schedule = []
        for index in statics.schedule(wanted, known):
            if moving.isdisjoint(statics.needs(index)):
                known[index] = statics.compute(index, known, self.rules)
            else:
                moving.add(index)
                self.schedule.append(index)
        used = {*wanted, *(source for index in self.schedule for source in statics.needs(index))}
        self.known = {index: known[index] for index in used - moving}
        for index in self.known.keys() & balances.system.values.keys():  # exact parameters are quicker
            value = value_of(known[index])
            is_swept = type(known[index]) is Dual and np.ndim(value)
            self.known[index] = Dual(value, {}, 0.0, self.rules) if is_swept else value
        self.varies = any(map(_is_per_run, self.known.values()))

    def initial(self) -> np.ndarray:
        """The unknowns' initial values, as unknown × run."""
        x = np.zeros((len(self.unknowns), self.runs))
        for repeat in range(1 + sum(start is not None and start not in self.known for start in self.starts)):
            values = self.values(x, np.arange(self.runs)) if repeat else self.known  # one start may read another
            before = x.copy()
            for row, start in zip(x, self.starts, strict=True):
                if start in values:
                    row[:] = np.nan_to_num(value_of(values[start]), nan=0.0)
            if repeat and np.array_equal(x, before):
                break
        return x

    def shown(self, x: np.ndarray, sizes: np.ndarray, has_slopes: bool) -> dict[int, Any]:
        """The unknowns as the values of their nodes."""
        values: dict[int, Any] = {}
        for i, unknown in enumerate(self.unknowns):
            dual = Dual(x[i], {i: 1.0} if has_slopes and i < self.count else {}, sizes[i], self.rules)
            values[unknown.node] = dual if unknown.item is None else (*values.get(unknown.node, ()), dual)
        return values

    def values(self, x: np.ndarray, runs: np.ndarray, least: Any = 0.0) -> dict[int, Any]:
        """The value of each node of the balances."""
        values = {index: _take(value, runs) for index, value in self.known.items()}
        values |= self.shown(x, np.maximum(abs(x), least), has_slopes=True)
        for index in self.schedule:
            values[index] = self.balances.statics.compute(index, values, self.rules)
        return values

    def at(self, x: np.ndarray, runs: np.ndarray, least: Any = 0.0) -> Point:
        """The balances at a guess. An unknown counts as no smaller than `least`, so that one can settle at 0."""
        if len(runs) == 1:  # with one run an `if` would work on an array, and round otherwise than with many
            twice = self.at(np.repeat(x, 2, axis=1), np.repeat(runs, 2), least)
            return Point(twice.rates[:, :1], twice.sizes[:, :1], twice.slopes[:1], twice.logic[:, :1])
        values = self.values(x, runs, least)
        rates, sizes = np.zeros((2, len(self.unknowns), len(runs)))
        slopes = np.zeros((len(runs), self.count, self.count))
        for i, unknown in enumerate(self.unknowns):
            rate = self._rate(unknown, values)
            rates[i], sizes[i] = value_of(rate), size_of(rate)
            for j, slope in slopes_of(rate).items() if i < self.count else ():
                slopes[:, i, j] = slope
        sizes[~np.isfinite(sizes)], slopes[~np.isfinite(slopes)] = 0.0, 0.0
        return Point(rates[: self.count], sizes[: self.count], slopes, rates[self.count :])

    def _rate(self, unknown: Unknown, values: Mapping[int, Any]) -> Any:
        node, x, dt = self.balances.system.nodes[unknown.owner], values[unknown.node], self.dt
        match unknown.kind:
            case "state":  # the change over one Euler step, with its jump and its limits
                rate = values[node.rate]
                rate = rate if node.jump is None else with_jump(rate, x, values[unknown.owner], dt)
                rate = rate if node.lo is None else ops.maximum(rate, (values[node.lo] - x) / dt)
                return rate if node.hi is None else ops.minimum(rate, (values[node.hi] - x) / dt)
            case "memory":
                return (values[node.steady] - x) / (dt if node.period is None else values[node.period])
            case "line":
                return (values[node.source] - x) / dt
            case "logic":
                return values[self.balances.needs(unknown)[0]]
        image = self.balances.statics.compute(unknown.node, values, self.rules)
        gap = image - x if unknown.item is None else image[unknown.item] - x[unknown.item]
        return gap / (LOOP_LAG * dt)


def with_jump(rate: Any, x: Dual, jumped: Any, dt: float) -> Any:
    """A state's rate with its jump spread over a step. A jump to where it is adds nothing, not even rounding."""
    is_same = (value_of(jumped) == x.value) & (slopes_of(jumped).get(next(iter(x.slopes)), 0.0) == 1.0)
    return ops.where(is_same, rate, rate + (jumped - x) / dt)


def _is_per_run(value: Any) -> bool:
    if type(value) is tuple:
        return any(map(_is_per_run, value))
    return value.ndim == 2 if type(value) is np.ndarray else np.ndim(value_of(value)) > 0


def _take(value: Any, runs: np.ndarray) -> Any:
    if not _is_per_run(value):
        return value
    if type(value) is tuple:
        return tuple(_take(item, runs) for item in value)
    if type(value) is not Dual:
        return value[runs]
    return Dual(value.value[runs], {}, value.size[runs] if np.ndim(value.size) else value.size, value.rules)
