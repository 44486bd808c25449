"""Parts with places, which slide past each other until they have room."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

from ..marks import Cell, Direction, Rectangle, around
from ..parts import SheetPart
from ..symbols import Pose, Shape, shape_of

CLEARANCE = 2  # cells between any two parts


class Spot(NamedTuple):
    """Where a part is, and how it stands there."""

    x: int
    y: int
    pose: Pose


@dataclasses.dataclass
class Assembly:
    """Parts that move together, and the room that they take."""

    spots: dict[SheetPart, Spot] = dataclasses.field(default_factory=dict)
    room: list[Rectangle] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, part: SheetPart, pose: Pose) -> Assembly:
        return cls({part: Spot(0, 0, pose)}, [shape_of(part, pose).bounds])

    @property
    def bounds(self) -> Rectangle:
        return around(self.room)

    def shape(self, part: SheetPart) -> Shape:
        return shape_of(part, self.spots[part].pose)

    def body(self, part: SheetPart) -> Rectangle:
        return self.shape(part).body.moved(*self.spots[part][:2])

    def add(self, other: Assembly, x: int, y: int) -> None:
        self.spots |= {part: Spot(spot.x + x, spot.y + y, spot.pose) for part, spot in other.spots.items()}
        self.room += [rectangle.moved(x, y) for rectangle in other.room]

    def free_place(self, other: Assembly, start: Cell, step: Direction, clearance: int = CLEARANCE) -> Cell:
        """The first place with room for an assembly, in steps from `start`."""
        (x, y), wanted = start, [rectangle.grown(clearance) for rectangle in other.room]
        whole = around(wanted)
        while True:
            near = [taken.moved(-x, -y) for taken in self.room if taken.meets(whole.moved(x, y))]
            if not any(taken.meets(rectangle) for taken in near for rectangle in wanted):
                return x, y
            x, y = x + step[0], y + step[1]

    def slide_in(self, other: Assembly, start: Cell, step: Direction, clearance: int = CLEARANCE) -> Cell:
        """Add an assembly at its `free_place`, and return that."""
        place = self.free_place(other, start, step, clearance)
        self.add(other, *place)
        return place
