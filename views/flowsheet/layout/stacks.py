"""Above each valve stands the tree of instruments that sets it."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import fmean

from ..instruments import Instruments
from ..marks import UP, Point, Rectangle
from ..parts import IN_LINE, SheetPart, Tap
from ..symbols import Pose, shape_of
from .assembly import CLEARANCE, Assembly, Spot

STEM, ARM, ROW = 14, 4, 10
"""In cells: from a pipe up to its first instrument; from that to the next; and between rows of instruments."""


class Stacks:
    """An instrument stands on the side of what it measures, as the places of an `earlier` layout tell."""

    def __init__(self, instruments: Instruments, earlier: Mapping[SheetPart, Spot]) -> None:
        self._earlier = earlier
        self._sources: dict[SheetPart, list[Tap]] = {}
        for line in instruments.lines:
            self._sources.setdefault(line.target, []).append(line.start)
        self.measured = {line.start.part for line in instruments.lines}
        self._children: dict[SheetPart, list[SheetPart]] = {}
        for child, parent in instruments.parents.items():
            self._children.setdefault(parent, []).append(child)

    def on(self, part: SheetPart, pose: Pose) -> Assembly:
        """A part on a pipe, with its instruments."""
        stack = Assembly.of(part, pose._replace(is_driven=part in self._sources))
        top = stack.shape(part).body.top
        for number, child in enumerate(self._children.get(part, [])):
            y = top + ARM + 1 if child.symbol == "text" else max(STEM, top + ROW)
            x, y = stack.slide_in(self._tree(child), (0, y), ((-1) ** number, 0))
            stack.room.append(Rectangle(x, top, x, y))
        return stack

    def _tree(self, part: SheetPart, outwards: int = 0) -> Assembly:
        """An instrument with those that feed it: one above it, and the others in rows on either side.

        One that stands beside another has only the side that points `outwards`.
        """
        trunk, beside, height = self._trunk(part), Assembly(), 0
        half = shape_of(part, Pose()).bounds.right
        for side, children in self._sides(part, trunk, outwards).items():
            for number, child in enumerate(children):
                branch = self._tree(child, side)
                overhang = -branch.bounds.left if side > 0 else branch.bounds.right
                reach = half + max(ARM + branch.shape(child).body.right, CLEARANCE + 1 + overhang)
                height = max(height, beside.slide_in(branch, (side * reach, ROW * number), UP)[1])
        tree = Assembly.of(part, Pose(higher=0 if part.symbol == "bubble" else height))
        tree.add(beside, 0, 0)
        if trunk:
            top, branch = tree.shape(part).bounds.top, self._tree(trunk)
            start = 0, top + ARM - branch.shape(trunk).body.bottom
            _, y = tree.slide_in(branch, start, UP, 1 if trunk.symbol == "text" else CLEARANCE)
            tree.room.append(Rectangle(0, top, 0, y))
        return tree

    def _trunk(self, part: SheetPart) -> SheetPart | None:
        """The input that comes from above: the next in a chain, or else a number. A setpoint takes that place."""
        children = self._children.get(part, [])
        if part.note or not children:
            return None
        is_chain = lambda x: x.symbol != "bubble" and any(y.symbol != "text" for y in self._children.get(x, []))
        best = min(children, key=lambda x: (not is_chain(x), x.symbol != "text", x.symbol == "bubble"))
        is_one_of_several = best.symbol == "bubble" and part.symbol != "bubble" and len(self._sources[part]) > 1
        return None if is_one_of_several else best

    def _sides(self, part: SheetPart, trunk: SheetPart | None, outwards: int) -> dict[int, list[SheetPart]]:
        """The inputs on the left (−1) and on the right (1), from the bottom up."""
        children = self._children.get(part, [])
        offsets = {child: self._offset(self._outside(child), part) for child in children if child is not trunk}
        wired, _ = self._offset([tap for tap in self._sources.get(part, []) if tap.part not in children], part)
        sides: dict[int, list[SheetPart]] = {-1: [], 1: []}
        for child in sorted(offsets, key=lambda child: not offsets[child][0]):
            dx, _ = offsets[child]
            emptier = min(sides, key=lambda side: len(sides[side]) + (side * wired > 0))
            sides[outwards or (dx > 0) - (dx < 0) or emptier].append(child)
        for row in sides.values():
            row.sort(key=lambda x: _height_in_row(*offsets[x]))
        return sides

    def _offset(self, taps: list[Tap], origin: SheetPart) -> Point:
        """Where some wires start on average, seen from an instrument."""
        if not taps or not self._earlier:
            return 0.0, 0.0
        xs, ys = zip(*map(self._place_of, taps), strict=True)
        return fmean(xs) - self._earlier[origin].x, fmean(ys) - self._earlier[origin].y

    def _place_of(self, tap: Tap) -> Point:
        x, y, pose = self._earlier[tap.part]
        return x + ARM * pose.facing * (tap.part.symbol in IN_LINE), y + ROW * (tap.nozzle == "top")

    def _outside(self, part: SheetPart) -> list[Tap]:
        """What an instrument's tree reads from elsewhere."""
        own, taps = self._children.get(part, []), self._sources.get(part, [])
        return [found for tap in taps for found in (self._outside(tap.part) if tap.part in own else [tap])]


def _height_in_row(dx: float, dy: float) -> tuple[float, ...]:
    """Wires do not cross if the longest takes the place that is furthest from where they come from."""
    return (1, -abs(dx), dy) if dy > ROW else (0, abs(dx), dy)
