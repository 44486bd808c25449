"""The pipes in rows: the main line from left to right, recycles back from right to left, and branches near by."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from ..instruments import Instruments
from ..marks import DOWN, UP, Cell, Direction, Rectangle, around, half_width
from ..parts import IN_LINE, ON_PIPE, ProcessSide, SheetPart, Station
from ..symbols import Pose
from .assembly import CLEARANCE, Assembly
from .stacks import STEM, Stacks

LONGEST, PAGE, PIPE, REFLUX = 230, 165, 5, 24
"""In cells: the longest line that stays in one row; the rows of a longer one; the shortest pipe; and the room under an
overhead line for a pipe that returns from it."""
INSET = 14  # cells from the middle of a unit to where a recycle's pipe needs a free way
UNUSUAL = 40
"""By how many cells a branch must be shorter, to lie above its line or to run from right to left."""


class Stretch(NamedTuple):
    """Stations in a row that have no place yet, with those `before` and `after` them that have one."""

    before: Station | None
    stations: list[Station]
    after: Station | None


class Candidate(NamedTuple):
    """Where a branch might start to look for room."""

    strip: Assembly
    start: Cell
    step: Direction
    penalty: int = 0


def placed(plant: ProcessSide, instruments: Instruments) -> Assembly:
    """All parts on one sheet. A first layout tells on which side of a valve its measurements are."""
    first = Placement(plant, Stacks(instruments, {})).sheet
    return Placement(plant, Stacks(instruments, first.spots)).sheet


class Placement:
    """Puts one pipe after the other on the `sheet`."""

    def __init__(self, plant: ProcessSide, stacks: Stacks) -> None:
        self.sheet, self._stacks = Assembly(), stacks
        self._segments = plant.segments
        self._passes = collections.Counter(station.part for pipe in plant.pipes for station in pipe[1:-1])
        self._destinations = {pipe[-1] for pipe in plant.pipes}
        for pipe in plant.pipes:
            while stretch := self._next_stretch(pipe):
                if stretch.before or stretch.after:
                    self._place_branch(stretch)
                else:
                    self._place_line(stretch.stations)

    def _next_stretch(self, pipe: list[Station]) -> Stretch | None:
        is_new = [station.part not in self.sheet.spots for station in pipe]
        if not any(is_new):
            return None
        first = last = is_new.index(True)
        while last < len(pipe) and is_new[last] and all(pipe[last].part is not x.part for x in pipe[first:last]):
            last += 1
        after = pipe[last] if last < len(pipe) and not is_new[last] else None
        return Stretch(pipe[first - 1] if first else None, pipe[first:last], after)

    def _place_line(self, stations: list[Station]) -> None:
        for row in self._wrapped(stations):
            strip = self._strip(row, 1)
            below = self.sheet.bounds.bottom - strip.bounds.top - PIPE if self.sheet.room else 0
            self.sheet.add(strip, -strip.bounds.left, below)

    def _wrapped(self, stations: list[Station]) -> Iterator[list[Station]]:
        """Rows of about equal length, each of which starts with a valve or a machine if it can."""
        strip, inner = self._strip(stations, 1), range(2, len(stations) - 2)
        left, _, right, _ = strip.bounds
        places = [i for i in inner if stations[i].part.symbol in IN_LINE] or inner
        count, cuts = math.ceil((right - left) / PAGE) if places and right - left > LONGEST else 1, set()
        for row in range(1, count):
            wanted = left + (right - left) * row / count
            cuts.add(min((abs(strip.spots[stations[i].part].x - wanted), i) for i in places)[1])
        return (stations[start:end] for start, end in itertools.pairwise([0, *sorted(cuts), len(stations)]))

    def _place_branch(self, stretch: Stretch) -> None:
        before, stations, after = stretch
        anchor = before or after
        assert anchor
        is_overhead = anchor.nozzle == "top" and not (after and after.nozzle == "top")
        is_overhead |= bool(before and before.part.symbol == "exchanger" and self._is_fed_from_below(before.part))
        y = min(self._level(station) for station in (before, after) if station)
        y = self.sheet.body(anchor.part).top + PIPE + REFLUX * (anchor in self._destinations) if is_overhead else y
        if before and after:
            starts = [self._between(before.part, stations, after.part, y)]
        else:
            starts = [self._beside(anchor.part, stations, y, side, is_feed=not before) for side in (1, -1)]
        is_low = not is_overhead and self.sheet.spots[anchor.part].y <= 0
        candidates = [x._replace(step=UP, penalty=x.penalty + UNUSUAL * is_low) for x in starts]
        candidates += [x._replace(step=DOWN) for x in starts if not is_overhead]
        if not (before and after):
            candidates += [x._replace(penalty=x.penalty // 2) for x in starts if self._is_open(anchor.part, y, x.step)]
        found = [(x, self.sheet.free_place(x.strip, x.start, x.step, CLEARANCE + 1)) for x in candidates]
        best, place = min(found, key=lambda pair: math.dist(pair[1], pair[0].start) + pair[0].penalty)
        self.sheet.add(best.strip, *place)
        if not (before and after):
            self._deepen(anchor.part, place[1])

    def _between(self, start: SheetPart, stations: list[Station], end: SheetPart, y: int) -> Candidate:
        """A bypass or a recycle lies midway, and a loop from a unit back to itself on that unit's left."""
        bodies = self.sheet.body(start), self.sheet.body(end)
        strip = self._strip(stations, -1 if bodies[0].left >= bodies[1].left else 1)
        line = around([strip.body(station.part) for station in stations])
        if start is end:
            return Candidate(strip, (bodies[0].left - PIPE - line.right, y), DOWN)
        x = (sum(body.left + body.right for body in bodies) // 2 - line.left - line.right) // 2
        left, right = sorted((body.left + body.right) // 2 - x for body in bodies)
        strip.room += [Rectangle(left + INSET, 0, right - INSET, 0)] * (right - left > 2 * INSET)  # its pipes
        return Candidate(strip, (x, y), DOWN)

    def _beside(self, unit: SheetPart, stations: list[Station], y: int, side: int, is_feed: bool) -> Candidate:
        """A feed or a product on the right (`side` is 1) or on the left (−1) of a unit."""
        facing, body = -side if is_feed else side, self.sheet.body(unit)
        strip, gap = self._strip(stations, facing), self._pipe_after(stations[-1].part if is_feed else unit)
        line = around([strip.body(station.part) for station in stations])
        x = body.right + gap - line.left if side > 0 else body.left - gap - line.right
        usual = 1 if unit.symbol == "exchanger" else self.sheet.spots[unit].pose.facing  # whose other side is a utility
        return Candidate(strip, (x, y), (side, 0), UNUSUAL * (facing != usual))

    def _is_open(self, unit: SheetPart, y: int, side: Direction) -> bool:
        """Whether a pipe can leave a unit to this side, at this height."""
        spots = self.sheet.spots
        both_ways = (way for segment in self._segments for way in (segment, segment[::-1]))
        others = (spots[other.part] for one, other in both_ways if one.part is unit and other.part in spots)
        is_taken = any(abs(other.y - y) < PIPE and (other.x - spots[unit].x) * side[0] > 0 for other in others)
        return unit.symbol not in ON_PIPE and not is_taken

    def _is_fed_from_below(self, unit: SheetPart) -> bool:
        spots = self.sheet.spots
        return any(
            end.part is unit and spots.get(start.part, spots[unit]).y < spots[unit].y for start, end in self._segments
        )

    def _pipe_after(self, part: SheetPart) -> int:
        """It is longer if the flow in it is measured."""
        return PIPE * (2 if part.symbol in (*IN_LINE, "point") and part in self._stacks.measured else 1)

    def _level(self, station: Station) -> int:
        """The height at which a branch would best meet a station."""
        (part, nozzle), body = station, self.sheet.body(station.part)
        if nozzle == "top":
            return body.top - 4
        return body.bottom - PIPE if nozzle and part.symbol != "drum" else self.sheet.spots[part].y

    def _deepen(self, unit: SheetPart, y: int) -> None:
        """A box grows down to a pipe, if nothing is in the way."""
        spot, body = self.sheet.spots[unit], self.sheet.body(unit)
        added = Rectangle(body.left, y - 4, body.right, body.bottom - 1)
        has_room = added.bottom <= added.top and not any(map(added.meets, self.sheet.room))
        if unit.symbol in ("box", "building") and has_room:
            self.sheet.spots[unit] = spot._replace(pose=spot.pose._replace(lower=spot.y - y))
            self.sheet.room.append(added)

    def _stack(self, part: SheetPart, facing: int) -> Assembly:
        stack = self._stacks.on(part, Pose(facing, has_coil=self._passes[part] > 1))
        if part.symbol == "point" and sum(part is station.part for pair in self._segments for station in pair) > 2:
            stack.room.append(Rectangle(0, 0, 0, STEM))  # so that a branch can leave upwards
        return stack

    def _strip(self, stations: list[Station], facing: int) -> Assembly:
        """Stations in a row, each with its instruments, in the direction of flow."""
        strip, y = self._stack(stations[0].part, facing), 0
        for (previous, nozzle), (part, _) in itertools.pairwise(stations):
            stack, last = self._stack(part, facing), strip.body(previous)
            labels = (math.ceil(half_width(one.label)) for one in (previous, part) if one.symbol == "point")
            gap, own = self._pipe_after(previous) + sum(labels), stack.shape(part).body
            x = last.right + gap - own.left if facing > 0 else last.left - gap - own.right
            if nozzle == "top" or (nozzle and previous.symbol == "column"):
                y = last.top + PIPE if nozzle == "top" else last.bottom - PIPE
            x, _ = strip.slide_in(stack, (x, y), (facing, 0))
            left, right = sorted((x, strip.spots[previous].x))
            strip.room.append(Rectangle(left, y, right, y))  # the pipe
        return strip
