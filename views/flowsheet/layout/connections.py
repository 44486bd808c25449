"""The route of each pipe and wire, between the places on its two parts that suit it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from loopwright.views.drawing.text import INK, SIGNAL

from ..instruments import Instruments
from ..marks import DIRECTIONS, DOWN, FAINT, FONT, LEFT, RIGHT, SMALL, UP, Cell, Direction, Text, extent
from ..parts import IN_LINE, INSTRUMENTS, ON_PIPE, Nozzle, ProcessSide, SheetPart, SignalLine, Station, Tap
from .assembly import Assembly
from .routing import GridRoute, RoutingGrid, Terminal

Segment: TypeAlias = tuple[Station, Station]

UNLIKELY, OFF_CENTRE = 100.0, 28.0
SHORT_WIRE = 24  # cells
MARGIN = 12  # cells around the parts, for routes to pass


class Connections:
    """The `pipes` and `wires` of a sheet, and the `labels` that stand along them."""

    def __init__(self, sheet: Assembly, plant: ProcessSide, instruments: Instruments) -> None:
        self.pipes: dict[Segment, GridRoute] = {}
        self.wires: list[tuple[SignalLine, GridRoute]] = []
        self.labels: list[Text] = []
        self._sheet, self._nets = sheet, dict[Tap, list[GridRoute]]()
        self._passed = {station.part for pipe in plant.pipes for station in pipe[1:-1]}
        self._ends = {end for pipe in plant.pipes for end in ((tuple(pipe[:2]), 1), (tuple(pipe[-2:]), -1))}
        outside = ((sheet.shape(part).label, spot) for part, spot in sheet.spots.items())
        labels = [extent(label).moved(spot.x, spot.y) for label, spot in outside if label]
        self._grid = RoutingGrid([*map(sheet.body, sheet.spots), *labels], sheet.bounds.grown(MARGIN))
        for link in self._in_order([*plant.segments, *instruments.lines]):
            if isinstance(link, SignalLine):
                self._add_wire(link)
            else:
                self.pipes[link] = self._grid.route(self._nozzles(link, 1), self._nozzles(link, -1))
        for part, (x, y, _) in sheet.spots.items():
            if part.symbol in ("point", "exchanger"):
                self._add_label(Text(x, y, part.label, FONT, INK), sheet.shape(part).body.top)

    def _in_order(self, links: list[SignalLine | Segment]) -> Iterator[SignalLine | Segment]:
        """The wires of a named measurement come together, the longest first, as a trunk for the others."""
        groups: dict[object, list[SignalLine | Segment]] = {}
        for number, link in enumerate(sorted(links, key=self._urgency)):
            groups.setdefault(link.start if isinstance(link, SignalLine) and link.start.label else number, []).append(
                link
            )
        return (link for group in groups.values() for link in reversed(group))

    def _urgency(self, link: SignalLine | Segment) -> tuple[bool, bool, float]:
        """Straight links first, then the short ones, and last the wires that start on a pipe."""
        is_wire = isinstance(link, SignalLine)
        one, other = (link.start.part, link.target) if isinstance(link, SignalLine) else (x.part for x in link)
        (x, y, _), (other_x, other_y, _) = self._sheet.spots[one], self._sheet.spots[other]
        length = abs(x - other_x) + abs(y - other_y)
        return (
            is_wire and one.symbol in ON_PIPE,
            (x != other_x and y != other_y) or (is_wire and length > SHORT_WIRE),
            length * (1 if is_wire else 0.8),
        )

    def _terminals(self, part: SheetPart, costs: Mapping[Direction, float], nozzle: Nozzle = "") -> Iterator[Terminal]:
        """On the sides that have a cost. Those near the part's origin are best, or those at the end of its `nozzle`."""
        (x, y, _), shape = self._sheet.spots[part], self._sheet.shape(part)
        left, bottom, right, top = shape.body
        for side, cost in costs.items():
            offsets = range(bottom, top + 1) if side[0] else range(left, right + 1)
            beyond = 1 + {RIGHT: right, UP: top, LEFT: -left, DOWN: -bottom}[side]
            for offset in [0] if part.symbol in (*ON_PIPE, "text") else offsets:
                if (edge := shape.edge(side, offset)) is None:
                    continue
                foot_x, foot_y = (x, y + offset) if side[0] else (x + offset, y)
                point = foot_x + side[0] * edge, foot_y + side[1] * edge
                height = (point[1] - y - bottom) / max(top - bottom, 1)
                is_wrong_end = (nozzle == "top" and height < 0.65) or (
                    nozzle == "bottom" and height > (0.45 if part.symbol == "drum" else 0.25)
                )
                aside = abs(offset) * (0.05 if side[0] else 0.3) + (
                    OFF_CENTRE / abs(offset) if offset and part.symbol == "bubble" else 0
                )
                cell = foot_x + side[0] * beyond, foot_y + side[1] * beyond
                yield Terminal(point, cell, side, cost + aside + UNLIKELY * is_wrong_end)

    def _nozzles(self, segment: Segment, way: int) -> Iterator[Terminal]:
        """Where a pipe may leave (`way` is 1) or enter (−1). A nozzle in mid-pipe is the one by which it leaves."""
        part, nozzle = segment[way < 0]
        is_end = (segment, way) in self._ends
        nozzle = nozzle if way > 0 or is_end else ""
        ahead = way * self._sheet.spots[part].pose.facing
        costs = {(ahead, 0): 0.0}
        if part.symbol == "point" and is_end and part in self._passed:
            costs = dict.fromkeys(DIRECTIONS, UNLIKELY) | {UP: 0.0, DOWN: 0.0}
        elif part.symbol in ("exchanger", "point"):
            costs |= {(-ahead, 0): UNLIKELY / 4 * (part.symbol != "point"), UP: 1.0, DOWN: 1.0}
        elif part.symbol not in ON_PIPE:
            costs |= {
                (-ahead, 0): UNLIKELY / 4,
                UP: 3.0 if way < 0 and part.symbol != "furnace" else UNLIKELY,
                DOWN: 3.0,
            }
            if way > 0 and nozzle and (nozzle, part.symbol) != ("bottom", "drum"):
                costs[UP if nozzle == "top" else DOWN] = -UNLIKELY / 4
        elif part.symbol not in ("valve", "end"):
            costs |= {(-ahead, 0): UNLIKELY}
        return self._terminals(part, costs, nozzle)

    def _add_wire(self, line: SignalLine) -> None:
        target, net = line.target, self._nets.setdefault(line.start, [])
        costs = dict.fromkeys(DIRECTIONS, 0.0) | {DOWN: 0.0 if target.symbol == "bubble" else 4.0}
        ends = self._terminals(target, {UP: 0.0} if target.symbol in IN_LINE else costs)
        # A second wire from the start would need a second label.
        saving = 8.0 if line.start.label or line.start.part.symbol in ON_PIPE else -5.0
        branches = (branch for route in net for branch in self._branches(route.cells[1:-2], -saving))
        route = self._grid.route([*self._taps(line.start), *branches], ends)
        net.append(route)
        self.wires.append((line, route))
        self._add_label(Text(*route.cells[-2:][0], line.label, SMALL if len(line.label) > 1 else FONT + 1, FAINT))
        if not route.start.is_branch:
            self._add_label(Text(*route.cells[:2][-1], line.start.label, SMALL, SIGNAL))

    def _taps(self, tap: Tap) -> Iterator[Terminal]:
        """A flow is measured on the pipe after its valve, and a point at or next to itself."""
        part = tap.part
        if part.symbol in ON_PIPE:
            leaving = [route.cells for (start, _), route in self.pipes.items() if start.part is part]
            entering = [route.cells[::-1] for (_, end), route in self.pipes.items() if end.part is part]
            shared = [pipes[0] for pipes in (leaving, entering) if len(pipes) == 1]  # which carry the whole flow
            is_plain = part.symbol == "point" and len(shared) == 2
            reach = 1 if is_plain else 6
            cells = [cell for pipe in shared[: 1 + is_plain] for cell in pipe[2:-3][:reach] or pipe[1:2]]
            on_pipe = list(self._branches(cells, 8.0 * is_plain))
            yield from on_pipe
            if on_pipe and not is_plain:
                return
        is_unit = part.symbol not in (*INSTRUMENTS, "point")
        costs = {UP: 0.0, DOWN: 1.0, LEFT: 6.0, RIGHT: 6.0} if is_unit else dict.fromkeys(DIRECTIONS, 0.0)
        yield from self._terminals(part, costs, tap.nozzle)

    def _branches(self, cells: list[Cell], cost: float) -> Iterator[Terminal]:
        """From a route, where it crosses nothing."""
        for x, y in cells:
            for dx, dy in DIRECTIONS if (x, y) not in self._grid.crossings else ():
                if (x + dx, y + dy) not in self._grid.used:
                    yield Terminal((x, y), (x + dx, y + dy), (dx, dy), cost, is_branch=True)

    def _add_label(self, label: Text, radius: int = 0) -> None:
        """At the nearest place that is free, outside a `radius` around its own."""
        if not label.text:
            return
        reach = label.half_width + 0.7
        shifts = [
            (dx, dy)
            for dy in (-radius - 1.7, radius + 1.7, 0, -radius, radius, -radius - 3, radius + 3)
            for side in (reach + radius * (abs(dy) <= radius), reach + radius + 1.3)
            for dx in (0, side, -side)
        ]

        def cost(shift: tuple[float, float]) -> float:
            clashes = sum(not self._grid.is_free(cell) for cell in extent(label.moved(*shift)).cells())
            return 3 * clashes + max(abs(shift[0]) - label.half_width, 0) + abs(shift[1])

        self.labels.append(label.moved(*min(shifts, key=cost)))
        self._grid.blocked.update(extent(self.labels[-1]).cells())
