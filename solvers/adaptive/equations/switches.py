"""Lock the comparisons, corners and steps of the equations, so that these are smooth within a step.

A locked switch keeps its *mode*, and continues smoothly beyond its condition. Its *margins* tell the integrator where
that was crossed. While the run `is_live`, switches follow their conditions.
"""

from collections.abc import Hashable
from typing import NamedTuple

from loopwright.graph.tracing.primitives import COMPARISONS, PRIMITIVES
from loopwright.solvers.adaptive.records import HUGE, MODES, SOLVER

from .formulas import Expr, Formulas, Slot

TIE = 4e-16


class LockedSwitch(NamedTuple):
    """A switch of the node `node`: its stored mode, the mode that its condition asks for, and its margins."""

    node: int
    mode: Expr
    new_mode: Expr
    margins: tuple[Expr, ...]


class SwitchLocker:
    """Applies primitives, and locks those that switch on what varies."""

    def __init__(self, graph: Formulas) -> None:
        self.graph = graph
        self.switches: dict[Hashable, LockedSwitch] = {}
        self.is_live = graph.read(Slot(SOLVER, 0, "is_live")) > 0.0
        self._orderings: dict[Expr, tuple[str, Expr, Expr]] = {}

    def apply(self, node: int, place: int, name: str, operands: list[Expr]) -> Expr:
        """A primitive at some `place` in the trace of a node."""
        graph, key = self.graph, (node, place)
        if not any(operand.varies for operand in operands):
            return graph.apply(name, *operands)
        match name, operands:
            case "where", [test, yes, no] if test in self._orderings and {yes, no} == {*self._orderings[test][1:]}:
                return graph.where(self._corner(key, *self._orderings[test]), yes, no)
            case "absolute", [x]:
                return graph.where(self._corner(key, "less", x, graph.constant(0.0)), -x, x)
            case "is_nonzero", [x]:
                return self._comparison(key, "not_equal", x, graph.constant(0.0))
            case _, [a, b] if name in COMPARISONS:
                return self._comparison(key, name, a, b)
            case "floor", [x]:
                return self._floor(key, x)
            case "rint", [x]:
                mode = self._mode(key)
                return self._lock(key, graph.apply(name, x), x - mode + 0.5, mode + 0.5 - x)
            case "remainder", [a, b]:
                return a - b * self._floor(key, a / b)
            case "search", [table, x]:
                return self._search(key, table, x)
            case "lookup" | "uniform" | "normal", [source, index] if index.varies:
                return graph.apply(name, source, self._floor(key, index))
        assert not PRIMITIVES[name].switches, f"{name} needs a case here"
        return graph.apply(name, *operands)

    def _mode(self, key: tuple[int, int]) -> Expr:
        return self.graph.read(Slot(MODES, key))

    def _lock(self, key: tuple[int, int], new_mode: Expr, *margins: Expr) -> Expr:
        self.switches[key] = LockedSwitch(key[0], self._mode(key), new_mode, margins)
        return self.graph.where(self.is_live, new_mode, self._mode(key))

    def _margin(self, key: tuple[int, int], name: str, a: Expr, b: Expr) -> Expr:
        graph, holds = self.graph, self._mode(key) > 0.0
        if name in ("equal", "not_equal"):  # passing through equality takes no time, and so is no event
            return graph.where(holds if name == "equal" else ~holds, -abs(a - b), HUGE)
        gap = b - a if name.startswith("less") else a - b
        return graph.where(holds, gap, -gap)

    def _comparison(self, key: tuple[int, int], name: str, a: Expr, b: Expr) -> Expr:
        new_mode = self.graph.where(self.graph.apply(name, a, b), 1.0, 0.0)
        holds = self._lock(key, new_mode, self._margin(key, name, a, b)) > 0.0
        if name not in ("equal", "not_equal"):
            self._orderings[holds] = name, a, b
        return holds

    def _corner(self, key: tuple[int, int], name: str, a: Expr, b: Expr) -> Expr:
        """The choice of a minimum or maximum. In a tie either is right, so it stays as the last crossing left it."""
        graph = self.graph
        is_tie = abs(a - b) < TIE * (abs(a) + abs(b)) + 1e-300
        new_mode = graph.where(is_tie, self._mode(key), graph.where(graph.apply(name, a, b), 1.0, 0.0))
        return self._lock(key, new_mode, self._margin(key, name, a, b)) > 0.0

    def _floor(self, key: tuple[int, int], x: Expr) -> Expr:
        mode = self._mode(key)
        return self._lock(key, self.graph.apply("floor", x), x - mode, mode + 1.0 - x)

    def _search(self, key: tuple[int, int], table: Expr, x: Expr) -> Expr:
        graph, passed = self.graph, self._mode(key)
        below, above = (graph.apply("lookup", table, index) for index in (passed - 1.0, passed))
        lower = graph.where(passed > 0.0, x - below, HUGE)
        upper = graph.where((above > below) | (passed < 1.0), above - x, HUGE)
        return self._lock(key, graph.apply("search", table, x), lower, upper)
