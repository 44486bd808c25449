"""The slopes of a system at one operating point, on one side of each corner that the point lies on."""

import dataclasses
from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.errors import DiagramError
from loopwright.graph.system import nodes as n
from loopwright.graph.system.evaluation import NodeValue, StaticModel, element
from loopwright.graph.system.slopes import Dual, Quantity, size_of, slopes_of, value_of
from loopwright.graph.system.system import System
from loopwright.lti.network import Network
from loopwright.solvers.steady.balances import rate_with_jump

ON_THE_EDGE = 1e-11  # relative to the terms of a comparison

Direction = tuple[tuple[int, float], ...]
"""The mix of variables that decides a corner. A limit and the valve behind it share one, and so take one side."""

# Every slope is kept twice. Key i ≥ 0 is the slope to variable i in the diagram as it is wired, which corners and
# tracking are judged by. Key ~i is the slope once the input signals are cut, which the network is made from.


def wired(number: object) -> dict[int, float]:
    """The slopes in the diagram as it is wired."""
    return {key: float(slope) for key, slope in slopes_of(number).items() if key >= 0 and slope != 0.0}


def _cut(number: object) -> dict[int, float]:
    return {~key: float(slope) for key, slope in slopes_of(number).items() if key < 0 and slope != 0.0}


class Sides:
    """Takes the chosen side of each corner, and notes the blocks that have one."""

    def __init__(self, chosen: Mapping[Direction, float]) -> None:
        self.chosen = chosen
        self.met: dict[Direction, list[str]] = {}
        self.block = ""

    def __call__(self, gap: Dual) -> float:
        slopes = wired(gap)
        if not slopes or not np.abs(gap.value) <= ON_THE_EDGE * gap.size < np.inf:
            return 0.0
        lead = slopes[min(slopes)]
        direction = tuple((key, float(f"{slopes[key] / lead:.8g}")) for key in sorted(slopes))
        if self.block not in self.met.setdefault(direction, []):
            self.met[direction].append(self.block)
        return self.chosen.get(direction, 1.0) * np.sign(lead)


@dataclasses.dataclass
class Tangent:
    """One linearisation: its network, each node's slopes, and the blocks at each corner."""

    network: Network
    values: dict[int, NodeValue]
    corners: dict[Direction, list[str]]

    def moves(self, node: int, variables: set[int]) -> bool:
        """Whether a node, as its own block computes it, depends on one of the network's variables."""
        return not variables.isdisjoint(_cut(self.values.get(node)))


class _Dynamics(NamedTuple):
    """How a variable of the network follows from the node `source`."""

    kind: Literal["state", "delay", "static", "memory", "held"]
    time: float
    source: int


class Lineariser:
    """Linearises from some nodes to others. With `open_loop`, the one input is cut from what its block computes."""

    def __init__(
        self,
        system: System,
        point: Mapping[int, tuple[float, ...]],
        inputs: Sequence[int],
        outputs: Sequence[int],
        open_loop: bool,
    ) -> None:
        self.system, self.point, self.inputs, self.outputs, self.open_loop = system, point, inputs, outputs, open_loop
        self.frozen = [system.is_initial]
        found = {system.stored[index]: _Dynamics("state", 0.0, index) for index in system.derivatives}
        for index, buffer in system.delays.items():
            (time,) = point[buffer.time]
            found[index] = _Dynamics("delay" if time > 0 else "static", time, buffer.source)
        for index, memory in system.updates.items():
            if memory.logic:
                self.frozen += [index, memory.update]
            elif memory.period is None:
                found[index] = _Dynamics("delay", system.context.dt, memory.update)
            else:
                (period,) = point[memory.period]
                found[index] = _Dynamics("memory", period, memory.update)
                found[memory.update] = _Dynamics("held", period, system.node(memory.update, n.ZeroOrderHold).source)
        self.model = StaticModel(system, [*self.frozen, *found])
        found |= {index: _Dynamics("static", 0.0, index) for index in self.model.torn}

        def sources(index: int) -> Sequence[int]:
            if index in self.frozen:
                return ()
            if index not in found or index in self.model.torn:
                return self.model.needs(index)
            kind, _, source = found[index]
            return (source, *system.nodes[source].dynamics()) if kind == "state" else (source,)

        upstream = reachable([*outputs, *inputs], sources).difference(self.frozen)
        self.dynamics = {index: found[index] for index in sorted(upstream & found.keys())}
        self.schedule = self.model.schedule(upstream)
        self.variables = [(index, item) for index in self.dynamics for item in range(len(point[index]))]

    def tangent(self, chosen: Mapping[Direction, float]) -> Tangent:
        """The linearisation on the chosen sides."""
        with np.errstate(all="ignore"):
            tangent = self._evaluate(Sides(chosen), {})
            tracking = self._idle_tracking(tangent.values)
            return self._evaluate(Sides(chosen), tracking) if tracking else tangent

    def _idle_tracking(self, values: Mapping[int, NodeValue]) -> dict[str, dict[int, NodeValue]]:
        """The controllers whose `track` is their own output, come back unchanged. A cut must not come between."""
        found = {}
        for block, ports in self.system.inputs.items():
            own = values.get(next(iter(self.system.outputs[block].values())), 0.0)
            ours, theirs = wired(own), wired(values.get(ports.get("track", -1)))
            if ours and ours.keys() == theirs.keys() and all(abs(theirs[k] / ours[k] - 1) < 1e-9 for k in ours):
                found[block] = {ports["track"]: own}
        return found

    def _evaluate(self, sides: Sides, tracking: dict[str, dict[int, NodeValue]]) -> Tangent:
        system, count = self.system, len(self.variables)
        values: dict[int, NodeValue] = {index: self.point[index][0] for index in self.frozen}
        duals: dict[int, list[Quantity]] = {index: [] for index in self.dynamics}
        for i, (index, item) in enumerate(self.variables):
            duals[index].append(Dual(self.point[index][item], {i: 1.0, ~i: 1.0}, abs(self.point[index][item])))
        values |= {index: tuple(items) if len(items) > 1 else items[0] for index, items in duals.items()}
        downstream: dict[int, NodeValue] = {}

        def cut(index: int) -> None:
            if index in self.inputs:
                i, own = count + self.inputs.index(index), element(values[index])
                slopes = (wired(own) or {i: 1.0}) | {~i: 1.0}
                downstream[index] = Dual(value_of(own), {**slopes}, size_of(own) or np.abs(value_of(own)))

        def seen_by(index: int) -> Mapping[int, NodeValue]:
            """The values as a node's block sees them: it reads its own output ahead of a cut."""
            sides.block = block = system.owners[index]
            cuts = {k: v for k, v in downstream.items() if k in system.inputs.get(block, {}).values()}
            return ChainMap(tracking.get(block, {}), cuts, values) if cuts or block in tracking else values

        for index in self.dynamics:
            cut(index)
        for index in self.schedule:
            values[index] = self.model.compute(index, seen_by(index), sides)
            cut(index)
        rows = [self._row(index, item, seen_by(index), sides) for index, item in self.variables]
        rows += [0.0 if self.open_loop else element(values[index]) for index in self.inputs]
        rows += [element(values[i] if self.open_loop else downstream.get(i, values[i])) for i in self.outputs]
        return Tangent(self._network(rows), values, sides.met)

    def _row(self, index: int, item: int, values: Mapping[int, NodeValue], sides: Sides) -> Quantity:
        """What drives a variable."""
        kind, _, source = self.dynamics[index]
        if index in self.model.torn:
            return element(self.model.compute(index, values, sides), item)
        if kind != "state":
            return element(values[source])
        state, x, dt = self.system.derivatives[source], element(values[index]), self.system.context.dt
        rate = rate_with_jump(source, state, x, values, dt)
        for limit, outwards in ((state.lo, -1.0), (state.hi, 1.0)):
            if limit is not None:
                gap = element(values[limit]) - x
                is_there = outwards * value_of(gap) <= ON_THE_EDGE * size_of(x)
                if is_there and outwards * value_of(rate) > ON_THE_EDGE * size_of(rate):
                    return gap / dt
        return rate

    def _network(self, rows: list[Quantity]) -> Network:
        count, ends = len(self.variables), [*self.inputs, *self.outputs]
        nodes = [index for index, _ in self.variables]
        owners = np.array([self.system.owners[i] for i in (*nodes, *ends)], object)
        kinds = np.array([self.dynamics[index].kind for index in nodes] + ["static"] * len(ends), "U6")
        times = np.array([self.dynamics[index].time for index in nodes] + [0.0] * len(ends))
        weights = np.zeros((len(rows), len(rows)))
        for i, row in enumerate(rows):
            for j, slope in _cut(row).items():
                weights[i, j] = slope
            if not (np.isfinite(value_of(row)) and np.isfinite(weights[i]).all()):
                raise DiagramError(
                    f"{self.system.netlist.instances[owners[i]].title} has no finite value or slope at the operating"
                    ' point. Give initial values at which it has, or use start="steady".'
                )
        network = Network(weights, kinds, times, owners, *np.split(np.arange(count, len(rows)), [len(self.inputs)]))

        def only_period(variables: np.ndarray) -> float:
            periods = np.unique(network.periods[variables != 0])
            return periods[0] if len(periods) == 1 else 0.0

        for i in range(count, len(rows)):  # a signal that only moves at samples is a sampled one
            if period := only_period(weights[-1 if self.open_loop else i]):
                kinds[i], times[i] = "held", period
        for i in np.flatnonzero(kinds == "delay").tolist():  # a sampler that reads it just late reads the sample before
            if times[i] <= only_period(weights[i]) == only_period(weights[:, i]):
                kinds[i], times[i] = "memory", only_period(weights[i])
        return network
