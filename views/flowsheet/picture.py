"""The marks of a whole flowsheet: its wires, its pipes, its symbols and their labels."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterator

from loopwright.views.drawing.text import INK, SIGNAL

from .instruments import Instruments
from .layout.connections import Connections
from .layout.placement import placed
from .marks import WHITE, Circle, Mark, Point, Stroke
from .parts import ProcessSide

HEAVY, THIN = 2.6, 0.9  # points


def picture(plant: ProcessSide, instruments: Instruments) -> list[Mark]:
    """In the order of painting."""
    sheet = placed(plant, instruments)
    connections = Connections(sheet, plant, instruments)
    marks = [mark for _, route in connections.wires for mark in _arrow(route.corners, SIGNAL, THIN, 1.1)]
    marks += _pipes(connections)
    for part, (x, y, _) in sheet.spots.items():
        outline, inside, label = sheet.shape(part)
        marks += (mark.moved(x, y) for mark in (outline, *inside, label) if mark)
    taps = (
        route.start for line, route in connections.wires if route.start.is_branch or line.start.part.symbol == "point"
    )
    return [*marks, *(Circle(*tap.point, 0.42, SIGNAL, None) for tap in taps), *connections.labels]


def _pipes(connections: Connections) -> Iterator[Mark]:
    """A wire or an earlier pipe is broken where a pipe crosses it."""
    taken = {cell for _, route in connections.wires for cell in route.cells}
    meetings = collections.Counter(station.part for pair in connections.pipes for station in pair)
    for (_, end), route in connections.pipes.items():
        yield from (Circle(x, y, 0.7, WHITE, None) for x, y in route.cells if (x, y) in taken)
        if end.part.symbol == "valve" or (end.part.symbol == "point" and meetings[end.part] < 3):
            yield Stroke(tuple(route.corners), width=HEAVY)
        else:
            yield from _arrow(route.corners, INK, HEAVY, 1.7)
        taken.update(route.cells)


def _arrow(corners: list[Point], colour: str, width: float, head: float) -> list[Mark]:
    (x, y), length = corners[-1], math.dist(corners[-2], corners[-1])
    dx, dy = (head * (b - a) / length for a, b in zip(corners[-2], corners[-1], strict=True))
    back = min(0.9, length / head)
    shaft = Stroke((*corners[:-1], (x - back * dx, y - back * dy)), colour=colour, width=width)
    barbs = ((x - dx - side * dy, y - dy + side * dx) for side in (0.38, -0.38))
    return [shaft, Stroke(((x, y), *barbs), colour, None)]
