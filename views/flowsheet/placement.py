"""Places for a flowsheet's parts: the pipes in rows, and above each valve the instruments that set it."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from .instruments import Instruments
from .marks import Rectangle, around, half_width
from .parts import Part, Plant, Station
from .symbols import IN_LINE, Pose, Shape, shape_of

PAGE = 230  # cells: a main line that is longer is continued in further rows
CLEARANCE, PIPE, STEM, ARM, ROW = 2, 5, 14, 4, 10
"""In cells: between any two parts; between two on a pipe; from a pipe up to its first instrument; from that to one
beside it; and between rows of those."""
REFLUX = 24  # cells under an overhead line, for the valve of a pipe that returns from it


class Spot(NamedTuple):
    """Where a part is, and how it stands there."""

    x: int
    y: int
    pose: Pose


@dataclasses.dataclass
class Cluster:
    """Parts that move together, and the room that they take."""

    spots: dict[Part, Spot] = dataclasses.field(default_factory=dict)
    room: list[Rectangle] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, part: Part, pose: Pose) -> Cluster:
        return cls({part: Spot(0, 0, pose)}, [shape_of(part, pose).bounds])

    def shape(self, part: Part) -> Shape:
        return shape_of(part, self.spots[part].pose)

    def body(self, part: Part) -> Rectangle:
        return self.shape(part).body.moved(*self.spots[part][:2])

    def slide_in(self, other: Cluster, x: int, y: int, step: tuple[int, int], clearance: int = CLEARANCE) -> tuple[int, int]:
        """Add a cluster at this place, or as few steps from it as it takes to find room. Returns the place."""
        wanted = [rectangle.grown(clearance) for rectangle in other.room]
        while self._is_taken(wanted, x, y):
            x, y = x + step[0], y + step[1]
        self.spots |= {part: Spot(spot.x + x, spot.y + y, spot.pose) for part, spot in other.spots.items()}
        self.room += [rectangle.moved(x, y) for rectangle in other.room]
        return x, y

    def _is_taken(self, rectangles: list[Rectangle], x: int, y: int) -> bool:
        whole = around(rectangles).moved(x, y)
        near = [taken for taken in self.room if taken.meets(whole)]
        return any(taken.meets(rectangle.moved(x, y)) for taken in near for rectangle in rectangles)


def placed(plant: Plant, instruments: Instruments) -> Cluster:
    """An instrument stands on the side of what it measures, which a first layout tells."""
    return Placement(plant, instruments, Placement(plant, instruments, {}).sheet.spots).sheet


class Placement:
    """The `sheet` with all parts on it. `earlier` has the places of a layout before this one."""

    def __init__(self, plant: Plant, instruments: Instruments, earlier: Mapping[Part, Spot]) -> None:
        self.sheet, self._earlier = Cluster(), earlier
        self._driven = {drive.part for drive in plant.drives}
        self._sources: dict[Part, list[Part]] = {}
        for line in instruments.lines:
            self._sources.setdefault(line.target, []).append(line.start.part)
        self._children: dict[Part, list[Part]] = {}
        for child, parent in instruments.parents.items():
            self._children.setdefault(parent, []).append(child)
        self._destinations = {pipe[-1] for pipe in plant.pipes}
        for pipe in plant.pipes:
            while run := self._next_run(pipe):
                self._place_run(*run)

    def _next_run(self, pipe: list[Station]) -> tuple[Station | None, list[Station], Station | None] | None:
        """The first stations in a row that have no place yet, with those before and after them."""
        is_new = [station.part not in self.sheet.spots for station in pipe]
        if not any(is_new):
            return None
        first = last = is_new.index(True)
        while last < len(pipe) and is_new[last] and all(pipe[last].part is not x.part for x in pipe[first:last]):
            last += 1
        after = pipe[last] if last < len(pipe) and not is_new[last] else None
        return pipe[first - 1] if first else None, pipe[first:last], after

    def _place_run(self, before: Station | None, run: list[Station], after: Station | None) -> None:
        sheet = self.sheet
        ends = [station for station in (before, after) if station]
        if not ends:
            for row in self._wrapped(run):
                strip = self._strip(row, 1)
                below = around(sheet.room).bottom - around(strip.room).top - 2 * PIPE if sheet.room else 0
                sheet.slide_in(strip, -around(strip.room).left, below, (0, -1))
            return
        bodies = [sheet.body(station.part) for station in ends]
        is_recycle = len(ends) == 2 and bodies[0].left >= bodies[1].left
        strip = self._strip(run, -1 if is_recycle else 1)
        line = around([strip.body(station.part) for station in run])
        if len(ends) == 2 and ends[0].part is not ends[1].part:
            x = (sum(body.left + body.right for body in bodies) // 2 - line.left - line.right) // 2
        elif before and not after:
            x = bodies[0].right + PIPE - line.left
        else:
            x = bodies[-1].left - PIPE - line.right
        is_overhead = ends[0].nozzle == "top" and not (after and after.nozzle == "top")
        rise = PIPE + REFLUX * (ends[0] in self._destinations)
        y = bodies[0].top + rise if is_overhead else min(self._level(station) for station in ends)
        _, y = sheet.slide_in(strip, x, y, (0, 1 if is_overhead else -1), CLEARANCE + 1)
        if len(ends) == 1:
            self._deepen(ends[0].part, y)

    def _level(self, station: Station) -> int:
        """The height at which a branch would best meet a station."""
        body = self.sheet.body(station.part)
        return {"": self.sheet.spots[station.part].y, "top": body.top - 4, "bottom": body.bottom - PIPE}[station.nozzle]

    def _deepen(self, unit: Part, y: int) -> None:
        """A box grows down to a pipe, if nothing is in the way."""
        spot, body = self.sheet.spots[unit], self.sheet.body(unit)
        added = Rectangle(body.left, y - 4, body.right, body.bottom - 1)
        if unit.symbol in ("box", "building") and added.bottom <= added.top and not any(map(added.meets, self.sheet.room)):
            self.sheet.spots[unit] = spot._replace(pose=spot.pose._replace(lower=spot.y - y))
            self.sheet.room.append(added)

    def _wrapped(self, run: list[Station]) -> Iterator[list[Station]]:
        """Rows of about equal length, each of which starts with a valve or a machine if it can."""
        strip = self._strip(run, 1)
        whole = around(strip.room)
        count = math.ceil((whole.right - whole.left) / PAGE)
        inner = range(2, len(run) - 2)
        places = [i for i in inner if run[i].part.symbol in IN_LINE] or list(inner)
        wanted = (whole.left + (whole.right - whole.left) * row / count for row in range(1, count) if places)
        cuts = {min(places, key=lambda i, x=x: abs(strip.spots[run[i].part].x - x)) for x in wanted}  # type: ignore[misc]
        return (run[start:end] for start, end in itertools.pairwise([0, *sorted(cuts), len(run)]))

    def _strip(self, run: list[Station], facing: int) -> Cluster:
        """Stations in a row, each with its instruments, in the direction of flow."""
        strip, x, y = Cluster(), 0, 0
        for previous, station in zip([None, *run], run, strict=False):
            part = station.part
            stack = self._stack(part, facing)
            own = stack.shape(part).body
            if previous:
                last = strip.body(previous.part)
                gap = PIPE + sum(math.ceil(half_width(one.label)) for one in (previous.part, part) if one.symbol == "point")
                x = last.right + gap - own.left if facing > 0 else last.left - gap - own.right
                y = last.bottom - PIPE if previous.nozzle == "bottom" and previous.part.symbol == "column" else y
                y = last.top + PIPE if previous.nozzle == "top" and previous.part.symbol in ("column", "drum") else y
            start, (x, y) = x, strip.slide_in(stack, x, y, (facing, 0))
            if previous:  # keep the pipe clear
                reach = sorted((x, strip.spots[previous.part].x))
                strip.room.append(Rectangle(reach[0], y, reach[1], y))
        return strip

    def _stack(self, part: Part, facing: int) -> Cluster:
        """A station with the instruments that drive it above it."""
        stack = Cluster.of(part, Pose(facing, is_driven=part in self._driven))
        top = stack.shape(part).body.top
        children = self._children.get(part, [])
        for number, child in enumerate(children):
            tree = self._tree(child)
            y = top + PIPE if child.symbol == "text" else max(STEM, top + 2 * PIPE)
            x, y = stack.slide_in(tree, 0, y, ((-1) ** number, 0))
            stack.room.append(Rectangle(x, top, x, y))
        return stack

    def _tree(self, part: Part) -> Cluster:
        """An instrument with those that feed it: one above it, and the others in rows on either side."""
        children = self._children.get(part, [])
        trunk = self._trunk(part, children)
        sides: dict[int, list[Part]] = {-1: [], 1: []}
        direct = self._offset([source for source in self._sources.get(part, []) if source not in children], part)
        offsets = {child: self._offset(self._outside(child), part) for child in children if child is not trunk}
        for child in sorted(offsets, key=lambda child: -abs(offsets[child])):
            emptier = min(sides, key=lambda side: len(sides[side]) + (side * direct > 0))
            sides[int(math.copysign(1, offsets[child])) if offsets[child] else emptier].append(child)
        beside, half, height = Cluster(), shape_of(part, Pose()).bounds.right, 0
        for side, row in sides.items():
            for number, child in enumerate(reversed(row)):
                reach = half + ARM + shape_of(child, Pose()).body.right
                branch = self._tree(child)
                reach = max(reach, half + CLEARANCE + 1 + (-around(branch.room).left if side > 0 else around(branch.room).right))
                height = max(height, beside.slide_in(branch, side * reach, ROW * number, (0, 1))[1])
        tree = Cluster.of(part, Pose(higher=height * (part.symbol != "bubble")))
        tree.spots |= beside.spots
        tree.room += beside.room
        if trunk:
            top = tree.shape(part).bounds.top
            branch = self._tree(trunk)
            _, y = tree.slide_in(branch, 0, top + ARM - branch.shape(trunk).body.bottom, (0, 1), CLEARANCE - (trunk.symbol == "text"))
            tree.room.append(Rectangle(0, top, 0, y))
        return tree

    def _trunk(self, part: Part, children: list[Part]) -> Part | None:
        """The input that comes from above: the next in a chain, or else a number."""
        if part.note or not children:
            return None
        rank = {"selector": 0, "text": 2, "function": 1, "bubble": 3}
        best = min(children, key=lambda child: rank[child.symbol])
        return best if best.symbol != "bubble" or len(children) == 1 == len(self._sources[part]) or part.symbol == "bubble" else None

    def _offset(self, outer: list[Part], parent: Part) -> float:
        """How far to the right of an instrument some parts are."""
        if not outer or not self._earlier:
            return 0.0
        return sum(self._earlier[part].x for part in outer) / len(outer) - self._earlier[parent].x

    def _outside(self, part: Part) -> list[Part]:
        own = self._children.get(part, [])
        return [x for source in self._sources.get(part, []) for x in (self._outside(source) if source in own else [source])]
