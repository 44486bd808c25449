"""Evaluate a diagram's nodes at t = 0 with NumPy, with slopes, for steady-state and linear analysis."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from loopwright.solvers.runtime.plain import as_results

from . import nodes as n
from .ordering import AlgebraicLoop, evaluation_order
from .slopes import Dual, Rules, chained, value_of
from .system import System

DIFFERENCE_STEP = 1e-6


class Statics:
    """The nodes at rest. `given` nodes take their values from outside, and `same` nodes take another node's.

    Each algebraic loop is cut at its `torn` nodes, which are given too: `compute` tells what they should be.
    """

    def __init__(self, system: System, given: Iterable[int], same: Mapping[int, int]) -> None:
        self.system = system
        self.given, self.same = set(given), same
        self.graph = nx.DiGraph()
        self.graph.add_nodes_from(range(len(system.nodes)))
        self.graph.add_edges_from((source, i) for i in self.graph if i not in self.given for source in self.needs(i))
        self.order: list[int] = []
        self.torn: list[int] = []
        for item in evaluation_order(self.graph):
            self.order += item.members if isinstance(item, AlgebraicLoop) else [item]
            self.torn += item.torn if isinstance(item, AlgebraicLoop) else []
        self._place = {node: place for place, node in enumerate(self.order)}
        self._cut = self.given | set(self.torn)

    def needs(self, index: int) -> list[int]:
        """The nodes that a node is computed from."""
        if index in self.same:
            return [self.same[index]]
        match self.system.nodes[index]:
            case n.Alternatives(point=point, rest=rest):
                return [point if rest is None else rest]
            case n.State(jump=jump) if jump is not None:
                return [jump]
            case n.DelayBuffer(source=source) | n.DelayRead(line=source):
                return [source]
        return self.system.feeds(index)

    def schedule(self, wanted: Iterable[int], known: Iterable[int] = ()) -> list[int]:
        """The nodes to compute, in order, for the wanted ones."""
        found, stack = set[int](), list(wanted)
        while stack:
            index = stack.pop()
            if index not in found and index not in self._cut and index not in known:
                found.add(index)
                stack += self.needs(index)
        return sorted(found, key=self._place.__getitem__)

    def compute(self, index: int, values: Mapping[int, Any], rules: Rules) -> Any:
        """A node's value from those that it needs: a number, a dual, or a tuple of them."""
        node = self.system.nodes[index]
        if index not in self.same:
            match node:
                case n.ConstantValue():
                    return np.float64(self.system.values[index])
                case n.LookupTable():
                    return self.system.values[index]
                case n.Clock(name):
                    return np.float64(self.system.context.dt if name == "dt" else 0.0)
                case n.Element(source, position):
                    return values[source][position]
                case n.Call(function, arguments, size):
                    given = n.map_leaves(values.__getitem__, arguments)
                    return _call(self.system.functions[function], given, size, rules)
        return values[self.needs(index)[0]]


def stores(system: System) -> dict[int, int]:
    """For each state and memory, the node that shows what is stored: a state with a jump shows it as `Before`."""
    found = {i: i for i, node in enumerate(system.nodes) if isinstance(node, n.State | n.Memory)}
    found |= {node.state: i for i, node in enumerate(system.nodes) if isinstance(node, n.Pre)}
    del found[system.first]
    return found


def unjumped(system: System, stored: Mapping[int, int]) -> dict[int, int]:
    """The states without a jump, each with the node whose value it has."""
    nodes = system.nodes
    return {i: store for i, store in stored.items() if isinstance(nodes[i], n.State) and nodes[i].jump is None}


def signal_starts(system: System) -> dict[int, int]:
    """For each store that starts from a signal, that signal's node."""
    calls = (node for node in system.nodes if isinstance(node, n.Call))
    return {call.arguments[2]: call.arguments[1] for call in calls if call.arguments[:1] == (system.first,)}


def _call(function: Callable[..., Any], arguments: tuple[Any, ...], size: int, rules: Rules) -> Any:
    leaves = n.flatten(arguments)
    rules.may_drop_slopes = any(type(leaf) is np.ndarray for leaf in leaves)
    try:
        returned = function(*arguments)
        results = [_as_number(x, rules) for x in (returned if type(returned) in (tuple, list) else [returned])]
        shape = max((np.shape(leaf.value) for leaf in leaves if type(leaf) is Dual), default=())
        if len(results) != max(size, 1) or any(np.shape(value_of(x)) not in ((), shape) for x in results):
            raise ValueError
    except Exception:  # an `if`, a call to `math`, or an error in some run
        results = _call_run_by_run(function, arguments, size, rules)
    return tuple(results) if size else results[0]


def _as_number(result: Any, rules: Rules) -> Any:
    if type(result) is Dual:
        return result
    value = np.asarray(result, np.float64)
    return Dual(value, {}, 0.0, rules) if value.ndim else value[()]


def _call_run_by_run(function: Callable[..., Any], arguments: tuple[Any, ...], size: int, rules: Rules) -> list[Any]:
    """Call a function on plain numbers, and take its slopes from differences."""
    leaves = n.flatten(arguments)
    shape = max((np.shape(leaf.value) for leaf in leaves if type(leaf) is Dual), default=())
    shape = next((leaf.shape[:1] for leaf in leaves if type(leaf) is np.ndarray and leaf.ndim == 2), shape)
    is_flat = not any(type(argument) is tuple for argument in arguments)

    def once(row: tuple[Any, ...]) -> list[float]:
        given = iter(row)
        try:
            return as_results(function(*(row if is_flat else n.map_leaves(lambda _: next(given), arguments))), size)
        except Exception:  # as in a kernel, an exception is a NaN in its own run
            return [np.nan] * max(size, 1)

    def results(moved: int = -1, by: Any = 0.0) -> np.ndarray:
        columns = [
            np.broadcast_to(leaf, (*(shape or (1,)), leaf.shape[-1]))
            if type(leaf) is np.ndarray
            else np.broadcast_to(value_of(leaf) + (by if i == moved else 0.0), shape or (1,))
            for i, leaf in enumerate(leaves)
        ]
        rows = zip(*columns, strict=True) if columns else [()]
        return np.array(list(map(once, rows))).T.reshape(-1, *shape)

    middle, partials = results(), []
    for i, leaf in enumerate(leaves):
        if type(leaf) is Dual and leaf.slopes:
            step = DIFFERENCE_STEP * np.where(leaf.value != 0.0, np.maximum(abs(leaf.value), 1e-4 * leaf.size), 1.0)
            above, below = (results(i, step) - middle) / step, (middle - results(i, -step)) / step
            is_smooth = abs(above - below) <= 1e-3 * abs(above + below) + 1e-14 * abs(middle) / step
            side = 0.0 if shape or is_smooth.all() else rules.side(leaf - leaf.value)
            gentler = np.where((abs(above) < abs(below)) | np.isnan(below), above, below)
            slope = np.where(is_smooth, (above + below) / 2, above if side > 0 else below if side < 0 else gentler)
            partials.append((np.nan_to_num(slope, posinf=0.0, neginf=0.0), leaf))
    return [chained(value, [(slope[k], leaf) for slope, leaf in partials], rules) for k, value in enumerate(middle)]
