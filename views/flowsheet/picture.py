"""The marks of a whole flowsheet: its symbols, its pipes and wires as routed, and their labels."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from .instruments import Instruments
from .marks import FAINT, FONT, INK, SIGNAL, SMALL, Circle, Mark, Point, Rectangle, Stroke, Text, around, extent, half_width
from .parts import Nozzle, Part, Plant, SignalLine, Station, Tap
from .placement import placed
from .routing import DIRECTIONS, DOWN, LEFT, RIGHT, UP, Cell, Direction, Grid, Route, Terminal
from .symbols import IN_LINE

HEAVY, THIN = 2.6, 0.9  # points
UNLIKELY = 25.0
ON_PIPE = (*IN_LINE, "end", "point")
INSTRUMENTS = ("bubble", "selector", "function", "text")


class Picture:
    """`marks` are in the order of painting."""

    def __init__(self, plant: Plant, instruments: Instruments) -> None:
        self._sheet = sheet = placed(plant, instruments)
        shapes = {part: sheet.shape(part) for part in sheet.spots}
        labels = [extent(x.label).moved(*sheet.spots[part][:2]) for part, x in shapes.items() if x.label]
        self._grid = Grid([*map(sheet.body, shapes), *labels], around(sheet.room).grown(12))
        segments = dict.fromkeys(pair for pipe in plant.pipes for pair in itertools.pairwise(pipe))
        self._passed = {station for pipe in plant.pipes for station in pipe[1:-1]}
        self.pipes: dict[tuple[Station, Station], Route] = {}
        self.wires: list[tuple[SignalLine, Route]] = []
        self._nets: dict[Tap, list[Route]] = {}
        for link in sorted([*segments, *instruments.lines], key=self._urgency):
            if isinstance(link, SignalLine):
                self.wires.append((link, self._wire(link)))
            else:
                self.pipes[link] = self._pipe(*link)
        self.marks: list[Mark] = [*self._wire_marks(), *self._pipe_marks()]
        for part, shape in shapes.items():
            marks = (shape.outline, *shape.marks, *([shape.label] if shape.label else []))
            self.marks += (mark.moved(*sheet.spots[part][:2]) for mark in marks)
        self.marks += self._labels()

    def _urgency(self, link: SignalLine | tuple[Station, Station]) -> tuple[bool, bool, float]:
        """Straight links first, then the short ones, and last the wires that start on a pipe."""
        is_wire = isinstance(link, SignalLine)
        one, other = (link.start.part, link.target) if isinstance(link, SignalLine) else (x.part for x in link)
        (x, y, _), (other_x, other_y, _) = self._sheet.spots[one], self._sheet.spots[other]
        length = abs(x - other_x) + abs(y - other_y)
        return is_wire and one.symbol in ON_PIPE, x != other_x and y != other_y, length * (1 if is_wire else 0.8)

    def _terminals(self, part: Part, costs: dict[Direction, float], nozzle: Nozzle = "") -> Iterator[Terminal]:
        """On the sides that have a cost. Those near the part's origin are best, or those at the end of its `nozzle`."""
        (x, y, _), shape = self._sheet.spots[part], self._sheet.shape(part)
        body, is_small = shape.body, part.symbol in (*ON_PIPE, "text")
        for side, cost in costs.items():
            offsets = range(body.bottom, body.top + 1) if side[0] else range(body.left, body.right + 1)
            beyond = 1 + {RIGHT: body.right, UP: body.top, LEFT: -body.left, DOWN: -body.bottom}[side]
            for offset in [0] if is_small else offsets:
                if (edge := shape.edge(side, offset)) is not None:
                    dx, dy = (0, offset) if side[0] else (offset, 0)
                    point = x + dx + side[0] * edge, y + dy + side[1] * edge
                    height = (point[1] - y - body.bottom) / max(body.top - body.bottom, 1)
                    is_wrong_end = (nozzle == "top" and height < 0.65) or (nozzle == "bottom" and height > 0.35)
                    aside = abs(offset) * (1.5 if part.symbol == "bubble" else 0.05 if side[0] else 0.3)
                    cell = x + dx + side[0] * beyond, y + dy + side[1] * beyond
                    yield Terminal(point, cell, side, cost + aside + 4 * UNLIKELY * is_wrong_end)

    def _pipe(self, start: Station, end: Station) -> Route:
        return self._grid.route(self._pipe_ends(start, 1), self._pipe_ends(end, -1))

    def _pipe_ends(self, station: Station, way: int) -> Iterator[Terminal]:
        """`way` is 1 for an outlet, and −1 for an inlet."""
        part, nozzle = station
        ahead = way * self._sheet.spots[part].pose.facing
        costs = {(ahead, 0): 0.0}
        if part.symbol in ("exchanger", "point"):
            costs |= {(-ahead, 0): UNLIKELY * (part.symbol != "point"), UP: 1.0, DOWN: 1.0}
        elif part.symbol not in (*IN_LINE, "end"):
            costs |= {(-ahead, 0): 6.0, UP: 3.0 if way < 0 or nozzle == "top" else 4 * UNLIKELY, DOWN: 3.0}
            if way > 0 and nozzle and not (nozzle == "bottom" and part.symbol == "drum"):
                costs[UP if nozzle == "top" else DOWN] = -UNLIKELY
        elif part.symbol != "valve":
            costs |= {(-ahead, 0): 4 * UNLIKELY}
        return self._terminals(part, costs, nozzle if way > 0 or station not in self._passed else "")

    def _wire(self, line: SignalLine) -> Route:
        target, earlier = line.target, self._nets.setdefault(line.start, [])
        if target.symbol in IN_LINE:
            costs = {UP: 0.0}
        else:
            costs = dict.fromkeys(DIRECTIONS, 0.0) | {DOWN: 0.0 if target.symbol == "bubble" else 4.0}
        starts = [*self._wire_starts(line.start), *(x for route in earlier for x in self._branches(route.cells[1:-2], 5))]
        earlier.append(self._grid.route(starts, self._terminals(target, costs)))
        return earlier[-1]

    def _wire_starts(self, tap: Tap) -> Iterator[Terminal]:
        part = tap.part
        if part.symbol in ON_PIPE:
            leaving = [route.cells for (start, _), route in self.pipes.items() if start.part is part]
            entering = [route.cells[::-1] for (_, end), route in self.pipes.items() if end.part is part]
            for cells in (leaving + entering) if part.symbol == "point" else (leaving or entering):
                yield from self._branches(cells[1:-1][: 2 if part.symbol == "point" else 6], 8.0 * (part.symbol == "point"))
            if part.symbol != "point" and (leaving or entering):
                return
        costs = dict.fromkeys(DIRECTIONS, 0.0) if part.symbol in (*INSTRUMENTS, "point") else {UP: 0.0, DOWN: 1.0, LEFT: 6.0, RIGHT: 6.0}
        yield from self._terminals(part, costs, tap.nozzle)

    def _branches(self, cells: list[Cell], cost: float) -> Iterator[Terminal]:
        """Sideways from a route, where it runs straight and crosses nothing."""
        for x, y in cells:
            if len(passes := self._grid.used[x, y]) == 1:
                for dx, dy in (LEFT, RIGHT) if True in passes else (UP, DOWN):
                    yield Terminal((x, y), (x + dx, y + dy), (dx, dy), cost, is_branch=True)

    def _wire_marks(self) -> Iterator[Mark]:
        for line, route in self.wires:
            yield from _arrow(route.corners, SIGNAL, THIN, 1.1)
            if route.start.is_branch and line.start.part.symbol not in IN_LINE:
                yield Circle(*route.start.point, 0.35, SIGNAL, None)

    def _pipe_marks(self) -> Iterator[Mark]:
        """A pipe is broken where it passes behind an earlier one."""
        taken: set[Cell] = set()
        meetings = [station.part for pair in self.pipes for station in pair]
        for (_, end), route in self.pipes.items():
            corners = route.corners
            is_through = end.part.symbol == "valve" or (end.part.symbol == "point" and meetings.count(end.part) < 3)
            for x, y in taken.intersection(route.cells):
                yield Circle(x, y, 0.7, "#FFFFFF", None)
            yield from [Stroke(tuple(corners), width=HEAVY)] if is_through else _arrow(corners, INK, HEAVY, 1.7)
            taken.update(route.cells)

    def _labels(self) -> Iterator[Text]:
        """The labels that have no room of their own take the nearest that the wires have left."""
        for part, (x, y, _) in self._sheet.spots.items():
            if part.label and part.symbol in ("point", "exchanger"):
                yield self._label(part.label, (x, y), FONT, INK, 0 if part.symbol == "point" else 3)
        for line, route in self.wires:
            if line.label:
                yield self._label(line.label, route.cells[-min(2, len(route.cells))], SMALL if len(line.label) > 1 else FONT + 1, FAINT)
            if line.start.label and not route.start.is_branch:
                yield self._label(line.start.label, route.cells[min(1, len(route.cells) - 1)], SMALL, SIGNAL)

    def _label(self, text: str, cell: Cell, size: float, colour: str, radius: int = 0) -> Text:
        half = half_width(text, size)
        places = [
            Text(cell[0] + dx, cell[1] + dy, text, size, colour)
            for dy in (-radius - 1.7, radius + 1.7, 0, -radius, radius, -radius - 3, radius + 3)
            for dx in (0, half + 0.7 + radius * (abs(dy) <= radius), -half - 0.7 - radius * (abs(dy) <= radius), half + 2, -half - 2)
        ]
        clashes = lambda place: sum(not self._grid.is_free(covered) for covered in extent(place).cells())
        best = min(places, key=lambda place: 3 * clashes(place) + max(abs(place.x - cell[0]) - half, 0) + abs(place.y - cell[1]))
        self._grid.blocked.update(extent(best).cells())
        return best


def _arrow(corners: list[Point], colour: str, width: float, head: float) -> list[Mark]:
    (x, y), length = corners[-1], math.dist(corners[-2], corners[-1])
    dx, dy = (head * (b - a) / length for a, b in zip(corners[-2], corners[-1], strict=True))
    back = min(0.9, length / head)
    shaft = Stroke((*corners[:-1], (x - back * dx, y - back * dy)), colour=colour, width=width)
    return [shaft, Stroke(((x, y), (x - dx - 0.38 * dy, y - dy + 0.38 * dx), (x - dx + 0.38 * dy, y - dy - 0.38 * dx)), colour, None)]
