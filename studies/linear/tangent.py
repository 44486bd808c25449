"""The slopes of a diagram's equations at one operating point, on one side of each corner that the point lies on."""

import dataclasses
from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.graph.system import nodes as n
from loopwright.graph.system.evaluation import Statics, stores, unjumped
from loopwright.graph.system.slopes import Dual, Rules, Slopes, size_of, slopes_of, value_of
from loopwright.graph.system.system import System
from loopwright.lti.network import Network
from loopwright.solvers.steady.balances import with_jump

ON_THE_EDGE = 1e-11  # relative to the terms of a comparison

Driver = tuple[tuple[int, float], ...]
"""The mix of variables that decides a corner. A limit and the valve behind it share one, and so take one side."""

# Every slope is kept twice. Key i ≥ 0 is the slope to variable i in the diagram as it is wired, which corners and
# tracking are judged by. Key ~i is the slope once the input signals are cut, which the network is made from.


def wired(number: Any) -> Slopes:
    """The slopes in the diagram as it is wired."""
    return {key: slope for key, slope in slopes_of(number).items() if key >= 0 and slope != 0.0}


def _cut(number: Any) -> Slopes:
    return {~key: slope for key, slope in slopes_of(number).items() if key < 0 and slope != 0.0}


class Sides(Rules):
    """Takes the chosen side of each corner, and notes the blocks that have one."""

    def __init__(self, chosen: Mapping[Driver, float]) -> None:
        self.chosen = chosen
        self.met: dict[Driver, list[str]] = {}
        self.block = ""

    def side(self, gap: Dual) -> float:
        slopes = wired(gap)
        if not slopes or not abs(gap.value) <= ON_THE_EDGE * gap.size < np.inf:
            return 0.0
        lead = slopes[min(slopes)]
        driver = tuple((key, float(f"{slopes[key] / lead:.8g}")) for key in sorted(slopes))
        if self.block not in self.met.setdefault(driver, []):
            self.met[driver].append(self.block)
        return self.chosen.get(driver, 1.0) * np.sign(lead)


@dataclasses.dataclass
class Tangent:
    """One linearisation: its network, each node's slopes, and the blocks at each corner."""

    network: Network
    values: dict[int, Any]
    corners: dict[Driver, list[str]]

    def moves(self, node: int, variables: set[int]) -> bool:
        """Whether a node, as its own block computes it, depends on one of the network's variables."""
        return not variables.isdisjoint(_cut(self.values.get(node)))


class Lineariser:
    """Linearises from some nodes to others. With `opens`, the one input is cut from what its block computes."""

    def __init__(
        self, system: System, point: Mapping[int, Any], inputs: Sequence[int], outputs: Sequence[int], opens: bool
    ) -> None:
        self.system, self.point, self.inputs, self.outputs, self.opens = system, point, inputs, outputs, opens
        nodes, stored = system.nodes, stores(system)
        self.fixed = [system.first]
        found: dict[int, tuple[str, float, int]] = {}  # the kind, the time and the source of a node that is a variable
        for index, node in enumerate(nodes):
            if isinstance(node, n.State):
                found[stored[index]] = ("state", 0.0, index)
            elif isinstance(node, n.DelayBuffer):
                found[index] = ("delay" if point[node.time] > 0 else "static", point[node.time], node.source)
            elif isinstance(node, n.Memory) and (node.logic or index == system.first):
                self.fixed += [index, node.update]
            elif isinstance(node, n.Memory) and node.period is None:
                found[index] = ("delay", system.context.dt, node.update)
            elif isinstance(node, n.Memory) and node.period is not None:
                found[index] = ("memory", point[node.period], node.update)
                found[node.update] = ("held", point[node.period], nodes[node.update].source)
        self.statics = Statics(system, [*self.fixed, *found], unjumped(system, stored))
        found |= {index: ("static", 0.0, index) for index in self.statics.torn}
        self.sources, self.schedule = self._upstream(found)
        self.variables = [
            (index, item)
            for index in self.sources
            for item in (range(len(point[index])) if type(point[index]) is tuple else [None])
        ]

    def _upstream(self, found: dict[int, tuple[str, float, int]]) -> tuple[dict[int, Any], list[int]]:
        """The variables that the outputs depend on, and the nodes to compute."""
        seen, stack = set[int](), [*self.outputs, *self.inputs]
        while stack:
            index = stack.pop()
            if index in seen or index in self.fixed:
                continue
            seen.add(index)
            if index not in found or index in self.statics.torn:
                stack += self.statics.needs(index)
            elif found[index][0] == "state":
                state = self.system.nodes[found[index][2]]
                stack += [i for i in (found[index][2], state.rate, state.lo, state.hi) if i is not None]
            else:
                stack.append(found[index][2])
        return {index: found[index] for index in sorted(seen & found.keys())}, self.statics.schedule(seen)

    def tangent(self, chosen: Mapping[Driver, float]) -> Tangent:
        """The linearisation on the chosen sides."""
        with np.errstate(all="ignore"):
            tangent = self._evaluate(Sides(chosen), {})
            tracking = self._idle_tracking(tangent.values)
            return self._evaluate(Sides(chosen), tracking) if tracking else tangent

    def _idle_tracking(self, values: Mapping[int, Any]) -> dict[str, dict[int, Any]]:
        """The controllers whose `track` is their own output, come back unchanged. A cut must not come between."""
        found = {}
        for block, ports in self.system.inputs.items():
            own = values.get(next(iter(self.system.outputs[block].values())))
            ours, theirs = wired(own), wired(values.get(ports.get("track", -1)))
            if ours and ours.keys() == theirs.keys() and all(abs(theirs[k] / ours[k] - 1) < 1e-9 for k in ours):
                found[block] = {ports["track"]: own}
        return found

    def _evaluate(self, rules: Sides, tracking: dict[str, dict[int, Any]]) -> Tangent:
        system, count = self.system, len(self.variables)
        values: dict[int, Any] = {index: self.point[index] for index in self.fixed}
        for i, (index, item) in enumerate(self.variables):
            value = np.float64(self.point[index] if item is None else self.point[index][item])
            dual = Dual(value, {i: 1.0, ~i: 1.0}, abs(value), rules)
            values[index] = dual if item is None else (*values.get(index, ()), dual)
        downstream: dict[int, Dual] = {}

        def cut(index: int) -> None:
            if index in self.inputs:
                i, own = count + self.inputs.index(index), values[index]
                slopes = (wired(own) or {i: 1.0}) | {~i: 1.0}
                downstream[index] = Dual(value_of(own), slopes, size_of(own) or abs(value_of(own)), rules)

        def seen_by(index: int) -> Any:
            """The values as a node's block sees them: it reads its own output ahead of a cut."""
            rules.block = block = system.owners[index]
            cuts = {k: v for k, v in downstream.items() if k in system.inputs.get(block, {}).values()}
            return ChainMap(tracking.get(block, {}), cuts, values) if cuts or block in tracking else values

        for index in self.sources:
            cut(index)
        for index in self.schedule:
            values[index] = self.statics.compute(index, seen_by(index), rules)
            cut(index)
        rows = [self._row(index, item, seen_by(index), rules) for index, item in self.variables]
        rows += [0.0 if self.opens else values[index] for index in self.inputs]
        rows += [values[i] if self.opens else downstream.get(i, values[i]) for i in self.outputs]
        return Tangent(self._network(rows), values, rules.met)

    def _row(self, index: int, item: int | None, values: Mapping[int, Any], rules: Sides) -> Any:
        """What drives a variable."""
        kind, _, source = self.sources[index]
        if index in self.statics.torn:
            image = self.statics.compute(index, values, rules)
            return image if item is None else image[item]
        if kind != "state":
            return values[source]
        state, x, dt = self.system.nodes[source], values[index], self.system.context.dt
        rate = values[state.rate] if state.jump is None else with_jump(values[state.rate], x, values[source], dt)
        for limit, outwards in ((state.lo, -1.0), (state.hi, 1.0)):
            is_there = limit is not None and outwards * (value_of(values[limit]) - x.value) <= ON_THE_EDGE * x.size
            if is_there and outwards * value_of(rate) > ON_THE_EDGE * size_of(rate):
                return (values[limit] - x) / dt
        return rate

    def _network(self, rows: list[Any]) -> Network:
        count, ends = len(self.variables), [*self.inputs, *self.outputs]
        owners = np.array([self.system.owners[i] for i in (*(index for index, _ in self.variables), *ends)], object)
        kinds = np.array([self.sources[index][0] for index, _ in self.variables] + ["static"] * len(ends), "U6")
        times = np.array([self.sources[index][1] for index, _ in self.variables] + [0.0] * len(ends))
        weights = np.zeros((len(rows), len(rows)))
        for i, row in enumerate(rows):
            for j, slope in _cut(row).items():
                weights[i, j] = slope
            if not np.isfinite([value_of(row), *weights[i]]).all():
                raise DiagramError(
                    f"{self.system.netlist.instances[owners[i]].title} has no finite value or slope at the operating"
                    ' point. Give initial values at which it has, or use start="steady".'
                )
        network = Network(weights, kinds, times, owners, *np.split(np.arange(count, len(rows)), [len(self.inputs)]))

        def only_period(variables: np.ndarray) -> float:
            periods = np.unique(network.periods[variables != 0])
            return periods[0] if len(periods) == 1 else 0.0

        for i in range(count, len(rows)):  # a signal that only moves at samples is a sampled one
            if period := only_period(weights[-1 if self.opens else i]):
                kinds[i], times[i] = "held", period
        for i in np.flatnonzero(kinds == "delay").tolist():  # a sampler that reads it just late reads the sample before
            if times[i] <= only_period(weights[i]) == only_period(weights[:, i]):
                kinds[i], times[i] = "memory", only_period(weights[i])
        return network
