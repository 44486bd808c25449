"""The symbol of each kind of part. Its origin is where a level pipe or wire passes through it."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from loopwright.views.drawing.text import INK, SIGNAL

from .marks import (
    FAINT,
    FLAME,
    FONT,
    LIQUID,
    PALE,
    SMALL,
    STEEL,
    WHITE,
    Circle,
    Mark,
    Point,
    Rectangle,
    Stroke,
    Text,
    around,
    extent,
    half_width,
)  # fmt: skip
from .parts import SheetPart, Symbol

BUBBLE = 3


class Pose(NamedTuple):
    """How a part stands in the layout."""

    facing: int = 1
    """1 if the flow through it goes to the right, and −1 if to the left."""
    higher: int = 0
    """By how many cells a selector grows upwards, to meet its inputs."""
    lower: int = 0
    """The same for a box, downwards."""
    is_driven: bool = False
    has_coil: bool = False
    """Whether a second pipe passes through it, to heat or cool it."""


class Shape(NamedTuple):
    """The `outline` at which pipes and wires end, the marks inside it, and a label outside."""

    outline: Stroke | Circle
    marks: tuple[Mark, ...] = ()
    label: Text | None = None

    @property
    def body(self) -> Rectangle:
        return around([extent(mark) for mark in (self.outline, *self.marks)])

    @property
    def bounds(self) -> Rectangle:
        return around([self.body, *([extent(self.label)] if self.label else [])])

    def edge(self, side: tuple[int, int], offset: int) -> float | None:
        """How far from the origin the outline is, on this side and at this offset along it."""
        if isinstance(outline := self.outline, Circle):
            return math.sqrt(outline.radius**2 - offset**2) if abs(offset) < outline.radius or not offset else None
        corners = [(x * side[0] + y * side[1], y if side[0] else x) for x, y in outline.points]
        crossings = [
            out + (next_out - out) * (offset - along) / (next_along - along)
            for (out, along), (next_out, next_along) in itertools.pairwise([*corners, corners[0]])
            if along != next_along and min(along, next_along) <= offset <= max(along, next_along)
        ]
        alongs = [along for _, along in corners]
        return max(crossings) if crossings and (not offset or min(alongs) + 1 < offset < max(alongs) - 1) else None


@functools.lru_cache(maxsize=1024)
def _shape(symbol: Symbol, label: str, detail: str, note: str, pose: Pose) -> Shape:
    return SHAPES[symbol](SheetPart(symbol, label, detail, note), pose)


def shape_of(part: SheetPart, pose: Pose) -> Shape:
    return _shape(part.symbol, part.label, part.detail, part.note, pose)


def _half(part: SheetPart, least: int) -> int:
    return max(least, math.ceil(half_width(part.label) + 1))


def _box(half: float, bottom: float, top: float) -> tuple[Point, ...]:
    return (-half, bottom), (half, bottom), (half, top), (-half, top)


def _head(half: float, y: float, depth: float) -> list[Point]:
    """A vessel's dished end, anticlockwise. It is the upper one if `depth` is positive."""
    turn = math.copysign(1, depth)
    return [(turn * half * math.cos(i * math.pi / 12), y + depth * math.sin(i * math.pi / 12)) for i in range(13)]


def _vessel(half: int, bottom: int, top: int, level: int) -> tuple[Stroke, tuple[Mark, ...]]:
    lower, upper = _head(half, bottom + 2, -2), _head(half, top - 2, 2)
    liquid = Stroke((*lower, (half, level), (-half, level)), LIQUID, None)
    return Stroke((*lower, *upper), STEEL), (liquid, Stroke((*lower, *upper, lower[0])))


def _name(part: SheetPart, y: float) -> Text:
    return Text(0, y, part.label, is_bold=True)


def _tank(part: SheetPart, pose: Pose) -> Shape:
    half = _half(part, 7)
    corners = _box(half, -3, 7)
    walls = Stroke((*corners, corners[0]))
    return Shape(Stroke(corners, STEEL), (Stroke(_box(half, -3, 3), LIQUID, None), walls, _name(part, 0)))


def _drum(part: SheetPart, pose: Pose) -> Shape:
    outline, marks = _vessel(_half(part, 5), -4, 13, 4)
    return Shape(outline, (*marks, _name(part, 0)))


def _reactor(part: SheetPart, pose: Pose) -> Shape:
    outline, marks = _vessel(_half(part, 7), -5, 9, 5)
    stirrer = Stroke(((0, 9), (0, 2.5))), Stroke(((-2, 2), (2, 3), (2, 2), (-2, 3)), WHITE, width=0.9)
    coil = Stroke(tuple((x, -3 + 0.7 * (-1) ** x) for x in range(-4, 5)), width=1.6)
    return Shape(outline, (*marks, *stirrer, *[coil] * pose.has_coil, _name(part, -0.4)))


def _column(part: SheetPart, pose: Pose) -> Shape:
    half = _half(part, 4)
    outline, marks = _vessel(half, -14, 14, -10)
    trays = (
        Stroke(((side * half, y), (-side * half / 3, y)), width=0.7)
        for y, side in zip((-8, -5.5, -3, 3, 5.5, 8), itertools.cycle((1, -1)))
    )
    return Shape(outline, (*marks, *trays, _name(part, 0)))


def _plain(part: SheetPart, pose: Pose) -> Shape:
    return Shape(Stroke(_box(_half(part, 7), -4 - pose.lower, 4), STEEL), (_name(part, -pose.lower / 2),))


def _building(part: SheetPart, pose: Pose) -> Shape:
    half = _half(part, 12)
    *walls, eave = _box(half, -4 - pose.lower, 5)
    return Shape(Stroke((*walls, (0, 10), eave), STEEL), (_name(part, 1 - pose.lower / 2),))


def _furnace(part: SheetPart, pose: Pose) -> Shape:
    half = _half(part, 7)
    roof = (half, 5), (2, 8), (2, 11), (-2, 11), (-2, 8), (-half, 5)
    coil = Stroke(
        ((-half, 0), (-4, 0), *((x, 1.3 * (-1) ** (x // 2)) for x in range(-3, 4, 2)), (4, 0), (half, 0)), width=2
    )
    flame = Stroke(((0, -7.8), (1.3, -6.6), (0.9, -5), (0, -3), (-0.9, -5), (-1.3, -6.6)), FLAME, None)
    return Shape(Stroke(((-half, -8), (half, -8), *roof), STEEL), (coil, flame, _name(part, 3.7)))


def _in_line(part: SheetPart, outline: Stroke | Circle, *marks: Mark) -> Shape:
    below = extent(outline).bottom - (1.9 if part.symbol == "valve" else 1.4)
    return Shape(outline, marks, Text(0, below, part.label) if part.label else None)


def _valve(part: SheetPart, pose: Pose) -> Shape:
    body = Stroke(((-2, -1.2), (2, 1.2), (2, -1.2), (-2, 1.2)), WHITE)
    if not pose.is_driven:
        return _in_line(part, Stroke(_box(2, -1.2, 1.2), None, None), body)
    actuator = Stroke(((0, 0), (0, 2.1))), Stroke(tuple(_head(1.3, 2.1, 0.9)), WHITE)
    return _in_line(part, Stroke(_box(2, -1.2, 3), None, None), body, *actuator)


def _pump(part: SheetPart, pose: Pose) -> Shape:
    return _in_line(part, Circle(0, 0, 3, STEEL), Stroke(((0, 3), (3 * pose.facing, 0), (0, -3))))


def _fan(part: SheetPart, pose: Pose) -> Shape:
    blades = Stroke(((-0.9, 2.3), (0.9, 2.3), (-0.9, -2.3), (0.9, -2.3)), WHITE, width=0.9)
    return _in_line(
        part, Circle(0, 0, 3, STEEL), blades, Stroke(tuple((y, x) for x, y in blades.points), WHITE, width=0.9)
    )


def _compressor(part: SheetPart, pose: Pose) -> Shape:
    return _in_line(part, Stroke(tuple((x * pose.facing, y) for x, y in ((-4, -4), (4, -2), (4, 2), (-4, 4))), STEEL))


def _exchanger(part: SheetPart, pose: Pose) -> Shape:
    coil = Stroke(((-3, 0), (-1.6, 0), (-0.8, 1.4), (0.8, -1.4), (1.6, 0), (3, 0)))
    return Shape(Circle(0, 0, 3, STEEL), (coil,))


def _heater(part: SheetPart, pose: Pose) -> Shape:
    element = Stroke(((-3, 0), *((x - 0.5, 1.1 * (-1) ** x) for x in range(-1, 3)), (3, 0))[::1], colour="#D55E00")
    return _in_line(part, Stroke(_box(3, -2, 2), STEEL), element)


def _filter(part: SheetPart, pose: Pose) -> Shape:
    cloth = (Stroke(((0, y), (0, y + 0.8))) for y in (-2.8, -1.2, 0.4, 2))
    return _in_line(part, Stroke(_box(3, -3, 3), STEEL), *cloth)


def _point(part: SheetPart, pose: Pose) -> Shape:
    return Shape(Circle(0, 0, 0, WHITE, None))


def _text(part: SheetPart, pose: Pose) -> Shape:
    colour, size = (INK, FONT) if part.symbol == "end" else (SIGNAL, FONT - 0.5)
    half = math.ceil(half_width(part.label, size) + 0.4) if part.label else 0
    return Shape(Stroke(_box(half, -1.2, 1.2), None, None), (Text(0, 0, part.label, size, colour),))


def _bubble(part: SheetPart, pose: Pose) -> Shape:
    lines = [Text(0, 0.8 * bool(part.detail), part.label, is_bold=True)]
    if part.detail:
        lines.append(Text(0, -1.1, part.detail, min(SMALL, SMALL * 2.3 / half_width(part.detail, SMALL))))
    note = Text(0, BUBBLE + 1.2, part.note, FONT - 0.5, SIGNAL) if part.note else None
    return Shape(Circle(0, 0, BUBBLE), tuple(lines), note)


def _selector(part: SheetPart, pose: Pose) -> Shape:
    return Shape(Stroke(_box(3, -2, 2 + pose.higher), PALE), (_name(part, pose.higher / 2),))


def _function(part: SheetPart, pose: Pose) -> Shape:
    details = part.detail.splitlines()
    top, middle = max(2 + pose.higher, 2 + 2 * len(details)), max(pose.higher / 2, len(details))
    lines = [Text(0, middle + 0.9 * len(details), part.label)]
    lines += [Text(0, lines[0].y - 1.8 * row, text, SMALL, FAINT) for row, text in enumerate(details, start=1)]
    half = max(2, *(math.ceil(line.half_width + 1) for line in lines))
    return Shape(Stroke(_box(half, -2, top), WHITE), tuple(lines))


SHAPES: dict[Symbol, Callable[[SheetPart, Pose], Shape]] = {
    "tank": _tank, "drum": _drum, "reactor": _reactor, "column": _column, "box": _plain, "building": _building,
    "furnace": _furnace, "valve": _valve, "pump": _pump, "fan": _fan, "compressor": _compressor,
    "exchanger": _exchanger, "heater": _heater, "filter": _filter, "point": _point, "end": _text, "text": _text,
    "bubble": _bubble, "selector": _selector, "function": _function,
}  # fmt: skip
