"""Right-angled routes on a grid, by A*: short, with few bends and crossings, and clear of each other."""

from __future__ import annotations

import collections
import heapq
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..marks import Cell, Direction, Point, Rectangle, around

BEND, CROSSING, BESIDE, NEAR, OVERLAP, THROUGH = 5.0, 14.0, 3.0, 1.0, 200.0, 500.0
"""What each costs, in cells of length. Nothing is forbidden, so there always is a route."""


class Terminal(NamedTuple):
    """A place where a route may start or end: the `point` on an outline, and the first free cell outwards from it."""

    point: Point
    cell: Cell
    outwards: Direction
    cost: float = 0.0
    is_branch: bool = False


class GridRoute(NamedTuple):
    start: Terminal
    cells: list[Cell]
    end: Terminal

    @property
    def corners(self) -> list[Point]:
        points = [self.start.point, *self.cells, self.end.point]
        turns = (b for a, b, c in zip(points, points[1:], points[2:], strict=False) if a[0] != c[0] and a[1] != c[1])
        return [points[0], *turns, points[-1]]


class RoutingGrid:
    """The cells that parts and routes have taken."""

    def __init__(self, obstacles: Sequence[Rectangle], limits: Rectangle) -> None:
        self._limits = limits
        self.blocked = {cell for obstacle in obstacles for cell in obstacle.cells()}
        self._near = {cell for obstacle in obstacles for cell in obstacle.grown(1).cells()}
        self._arrowheads = {cell for obstacle in obstacles for cell in obstacle.grown(2).cells()}
        self.crossings: set[Cell] = set()
        self.used: dict[Cell, set[bool]] = collections.defaultdict(set)
        """Whether a route passes each cell vertically, horizontally, or both."""

    def is_free(self, cell: Cell) -> bool:
        return cell not in self.blocked and cell not in self.used

    def route(self, starts: Iterable[Terminal], ends: Iterable[Terminal]) -> GridRoute:
        """Find the cheapest route, and take its cells."""
        goals: dict[Cell, list[Terminal]] = {}
        for end in ends:
            goals.setdefault(end.cell, []).append(end)
        left, bottom, right, top = around([Rectangle(*cell, *cell) for cell in goals])
        remaining = lambda x, y: max(left - x, 0, x - right) + max(bottom - y, 0, y - top)
        order = itertools.count()
        queue: list[tuple[float, int, float, _Trail, Terminal | None]] = []
        for start in starts:
            cost = start.cost + self._entry(start.cell, start.outwards)
            queue.append(
                (cost + remaining(*start.cell), next(order), cost, _Trail(start.cell, start.outwards, start), None)
            )
        heapq.heapify(queue)
        seen: set[tuple[Cell, Direction]] = set()
        while True:
            _, _, cost, trail, reached = heapq.heappop(queue)
            if reached:
                return self._take(trail, reached)
            cell, heading, _ = trail
            if (cell, heading) in seen:
                continue
            seen.add((cell, heading))
            for end in goals.get(cell, ()):
                total = cost + end.cost + self._turn(cell, heading, (-end.outwards[0], -end.outwards[1]))
                heapq.heappush(queue, (total, next(order), total, trail, end))
            for direction, following in self._steps(cell, heading):
                if (following, direction) not in seen:
                    total = cost + self._turn(cell, heading, direction) + self._entry(following, direction)
                    step = _Trail(following, direction, trail)
                    heapq.heappush(queue, (total + remaining(*following), -next(order), total, step, None))

    def _steps(self, cell: Cell, heading: Direction) -> Iterator[tuple[Direction, Cell]]:
        limits = self._limits
        for dx, dy in (heading, (heading[1], heading[0]), (-heading[1], -heading[0])):
            if limits.left <= cell[0] + dx <= limits.right and limits.bottom <= cell[1] + dy <= limits.top:
                yield (dx, dy), (cell[0] + dx, cell[1] + dy)

    def _turn(self, cell: Cell, heading: Direction, direction: Direction) -> float:
        if heading == direction:
            return 0.0
        is_reversal = heading == (-direction[0], -direction[1])
        return BEND + OVERLAP * (is_reversal or cell in self.used) + 2 * BEND * (cell in self._near)

    def _entry(self, cell: Cell, direction: Direction) -> float:
        is_vertical, (x, y) = not direction[0], cell
        cost = 1.0 + THROUGH * (cell in self.blocked) + NEAR * (cell in self._near)
        if cell in self.used:
            cost += OVERLAP if is_vertical in self.used[cell] else CROSSING * (3 if cell in self._arrowheads else 1)
        for neighbour in ((x - 1, y), (x + 1, y)) if is_vertical else ((x, y - 1), (x, y + 1)):
            cost += BESIDE * (is_vertical in self.used.get(neighbour, ()))
        return cost

    def _take(self, trail: _Trail, end: Terminal) -> GridRoute:
        cells, leaving = [], end.outwards
        step: _Trail | Terminal = trail
        while isinstance(step, _Trail):
            cells.append(step.cell)
            if step.cell in self.used:
                self.crossings.add(step.cell)
            self.used[step.cell] |= {not step.heading[0], not leaving[0]}
            leaving, step = step.heading, step.before
        if step.is_branch:
            self.used[round(step.point[0]), round(step.point[1])] |= {True, False}
        return GridRoute(step, cells[::-1], end)


class _Trail(NamedTuple):
    cell: Cell
    heading: Direction
    before: _Trail | Terminal
