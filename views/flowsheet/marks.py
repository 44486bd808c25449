"""What a flowsheet is painted from. Lengths are in cells of its grid, and y is upwards."""

from __future__ import annotations

import math
import unicodedata
from typing import NamedTuple, TypeAlias

from loopwright.views.drawing.labels import printable
from loopwright.views.drawing.text import INK

Point: TypeAlias = tuple[float, float]
Cell: TypeAlias = tuple[int, int]
Direction: TypeAlias = tuple[int, int]

RIGHT, UP, LEFT, DOWN = DIRECTIONS = ((1, 0), (0, 1), (-1, 0), (0, -1))
CELL = 6.0  # points
FONT, SMALL = 10.0, 8.5  # points
FAINT = "#555555"
WHITE, STEEL, LIQUID, PALE, FLAME = "#FFFFFF", "#F1F1F1", "#D3E7F5", "#FFF6D9", "#E69F00"


class Stroke(NamedTuple):
    """A line through points; with a `fill`, a polygon. `width` is in points."""

    points: tuple[Point, ...]
    fill: str | None = None
    colour: str | None = INK
    width: float = 1.2

    def moved(self, x: float, y: float) -> Stroke:
        return self._replace(points=tuple((x + dx, y + dy) for dx, dy in self.points))


class Circle(NamedTuple):
    x: float
    y: float
    radius: float
    fill: str = WHITE
    colour: str | None = INK
    width: float = 1.2

    def moved(self, x: float, y: float) -> Circle:
        return self._replace(x=self.x + x, y=self.y + y)


class Text(NamedTuple):
    """One line, centred on its place."""

    x: float
    y: float
    text: str
    size: float = FONT
    colour: str = INK
    is_bold: bool = False

    @property
    def half_width(self) -> float:
        return half_width(self.text, self.size)

    def moved(self, x: float, y: float) -> Text:
        return self._replace(x=self.x + x, y=self.y + y)


Mark: TypeAlias = Stroke | Circle | Text


class Rectangle(NamedTuple):
    """The cells from left to right and from bottom to top, with those on its edges."""

    left: int
    bottom: int
    right: int
    top: int

    def moved(self, x: int, y: int) -> Rectangle:
        return Rectangle(self.left + x, self.bottom + y, self.right + x, self.top + y)

    def grown(self, margin: int) -> Rectangle:
        return Rectangle(self.left - margin, self.bottom - margin, self.right + margin, self.top + margin)

    def meets(self, other: Rectangle) -> bool:
        return (
            self.left <= other.right
            and other.left <= self.right
            and self.bottom <= other.top
            and other.bottom <= self.top
        )

    def cells(self) -> list[Cell]:
        return [(x, y) for x in range(self.left, self.right + 1) for y in range(self.bottom, self.top + 1)]


def around(rectangles: list[Rectangle]) -> Rectangle:
    lefts, bottoms, rights, tops = zip(*rectangles, strict=True)
    return Rectangle(min(lefts), min(bottoms), max(rights), max(tops))


def half_width(text: str, size: float = FONT) -> float:
    """An estimate in cells, on the safe side for the usual sans-serif fonts."""

    def ems(mark: str) -> float:
        if unicodedata.east_asian_width(mark) in "WF" or mark in "MWmw%@":
            return 1.0
        return 0.36 if mark in " .,:;'!|ijlftrI()[]" else 0.72 if mark.isupper() or not mark.isalnum() else 0.63

    return sum(map(ems, printable(text))) * size / CELL / 2


def extent(mark: Mark) -> Rectangle:
    """The cells that a mark covers."""
    if isinstance(mark, Stroke):
        xs, ys = zip(*mark.points, strict=True)
        left, bottom, right, top = min(xs), min(ys), max(xs), max(ys)
    else:
        dx, dy = (mark.radius,) * 2 if isinstance(mark, Circle) else (mark.half_width, 0.6)
        left, bottom, right, top = mark.x - dx, mark.y - dy, mark.x + dx, mark.y + dy
    return Rectangle(math.floor(left + 0.45), math.floor(bottom + 0.45), math.ceil(right - 0.45), math.ceil(top - 0.45))
