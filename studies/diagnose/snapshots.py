"""A diagram's values and slopes at some moments of a run, with its controllers and routers cut out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loopwright.graph.checks.control_layer import ControlLayer
from loopwright.graph.system import nodes as n
from loopwright.graph.system.evaluation import Statics, stores, unjumped
from loopwright.graph.system.slopes import Dual, Rules, slopes_of, value_of
from loopwright.solvers.results import Run


class Snapshots:
    """`values[node]` has one entry for each moment, and `row(node)` its slopes to the `variables`.

    The variables are the plant's states and dead times, and the outputs of controllers, routers and algebraic loops.
    `rows` holds the slopes of a state's rate, and of any other variable's value; it is 0 where a block was cut out.
    """

    def __init__(self, layer: ControlLayer, run: Run, samples: np.ndarray, stored: Mapping[int, np.ndarray]) -> None:
        system, nodes = layer.system, layer.system.nodes
        self.t = run.t[samples]
        kept, zeros = stores(system), np.zeros(len(samples))
        lines = [index for index, node in enumerate(nodes) if isinstance(node, n.DelayBuffer)]
        given = {node: stored.get(index, zeros) for index, node in kept.items()}
        given |= {line: zeros + system.values[nodes[line].start] for line in lines}
        given |= {node: run[name][samples] for name, node in system.signals.items() if node in layer.source}
        given |= {system.clocks["t"]: self.t, system.clocks["n"]: np.rint(self.t / system.context.dt)}
        given[system.first] = stored.get(system.first, zeros)
        statics = Statics(system, given, unjumped(system, kept))
        self.values = self._evaluate(statics, given, {})
        given |= {line: self.values[nodes[line].source] for line in lines}  # near enough to what a line gives out
        self.values = self._evaluate(statics, given, {})

        cut_out = {layer.source[wire][0] for wire in layer.deciding}
        states = {
            node: i for i, node in kept.items() if isinstance(nodes[i], n.State) and system.owners[i] not in cut_out
        }
        fixed = {*kept.values(), *lines, *layer.deciding, system.first, *system.clocks.values()}
        statics = Statics(system, fixed, statics.same)
        self.variables = {node: i for i, node in enumerate([*states, *lines, *sorted(layer.deciding), *statics.torn])}
        given = {node: self.values[node] for node in (*fixed, *statics.torn)}
        self._duals = self._evaluate(statics, given, self.variables)
        self.is_state = np.arange(len(self.variables)) < len(states) + len(lines)
        self.rows = np.zeros((len(samples), len(self.variables), len(self.variables)))
        for node, i in self.variables.items():
            if node in states:
                self.rows[:, i] = self.row(nodes[states[node]].rate)
            elif node in statics.torn:
                self.rows[:, i] = self._slopes(statics.compute(node, self._duals, Rules()))
            elif node not in layer.deciding:  # a lag in place of a dead time has the same sign and steady gain
                time = np.maximum(self.values[nodes[node].time], system.context.dt)
                self.rows[:, i] = (self.row(nodes[node].source) - self.row(node)) / time[:, None]

    def row(self, node: int) -> np.ndarray:
        """A node's slopes, as moment × variable."""
        return self._slopes(self._duals[node])

    def _slopes(self, number: Any) -> np.ndarray:
        row = np.zeros((len(self.t), len(self.variables)))
        for variable, slope in slopes_of(number).items():
            row[:, variable] = slope
        return row

    def _evaluate(self, statics: Statics, given: Mapping[int, Any], variables: Mapping[int, int]) -> dict[int, Any]:
        """Every node: with slopes if there are variables, and else as plain arrays."""
        rules, zeros = Rules(), np.zeros(len(self.t))
        values: dict[int, Any] = {}
        for node in (*statics.torn, *given):
            value = given.get(node, zeros)
            values[node] = Dual(value, {variables[node]: 1.0} if node in variables else {}, abs(value), rules)
        for node in statics.schedule(range(len(statics.system.nodes))):
            values[node] = statics.compute(node, values, rules)
        if variables:
            return values
        tables = {node for node in values if isinstance(statics.system.nodes[node], n.LookupTable)}
        return {node: zeros + value_of(x) for node, x in values.items() if type(x) is not tuple and node not in tables}
