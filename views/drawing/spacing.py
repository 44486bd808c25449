"""The x of each track, box and frame, once all have their heights. Each goes as far left as it fits."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .layout import Layout
from .parts import Box, Wire
from .text import ROW

Band = tuple[float, float]
SPACING, ARROW, FRAME_MARGIN = 8.0, 16.0, 12.0
TOUCHING, DETOUR = 4.0, 5.0
SIGN = 6.0  # more room before a sum
OVERHANG = 4.0  # of a name, over the room for the arrow after it
EVERYWHERE = -math.inf, math.inf


@dataclasses.dataclass(eq=False)
class Track:
    """One net's vertical line in a channel, and the heights at which the net leaves it to either side."""

    left: set[float] = dataclasses.field(default_factory=set)
    right: set[float] = dataclasses.field(default_factory=set)
    x: float = 0.0
    detours: dict[float, float] = dataclasses.field(default_factory=dict)
    """Heights on the right that another net still takes up, each with where this one runs until the channel's end."""

    @property
    def span(self) -> tuple[float, float]:
        return min(self.left | self.right), max(self.left | self.right)

    @property
    def band(self) -> Band:
        """The heights that it keeps to itself."""
        low, high = self.span
        return low - DETOUR, high + DETOUR

    def blocks(self, other: Track) -> set[float]:
        """Where this track's wires would lie on those of another to its right."""
        return {y for y in self.right if any(abs(y - taken) < TOUCHING for taken in other.left)}

    def cost_before(self, other: Track) -> int:
        (low, high), (other_low, other_high) = self.span, other.span
        crossings = sum(other_low < y < other_high for y in self.right) + sum(low < y < high for y in other.left)
        return crossings + 100 * len(self.blocks(other))


def _overlap(one: Band, other: Band) -> bool:
    return one[0] < other[1] and other[0] < one[1]


class _Skyline:
    """How far to the right the things that are already placed reach, at each height."""

    def __init__(self) -> None:
        self.floor = 0.0
        self._edges: list[tuple[Band, float]] = []

    def add(self, band: Band, x: float) -> None:
        self._edges.append((band, x))

    def at(self, band: Band) -> float:
        return max([self.floor, *(x for other, x in self._edges if _overlap(band, other))])

    def raise_floor(self, x: float) -> None:
        """Nothing more goes to the left of x."""
        self.floor, self._edges = x, [edge for edge in self._edges if edge[1] > x]


class Spacing:
    """Places a channel and the column after it at a time. `spans` has the columns of each frame's boxes."""

    def __init__(self, layout: Layout, spans: Mapping[str, Sequence[int]], approaches: Mapping[Wire, float]) -> None:
        self._layout, self._spans, self._approaches, self._skyline = layout, spans, approaches, _Skyline()
        self.frames: dict[str, list[float]] = {group: [0.0, 0.0] for group in layout.frames}
        """The left and right of each frame."""
        self.channel_ends: list[float] = []

    @property
    def width(self) -> float:
        return self._skyline.at(EVERYWHERE)

    def advance(self, tracks: Mapping[Track, Box]) -> None:
        """Place the next channel's tracks, each given with the source of its net, and the next column."""
        layout, column, order = self._layout, len(self.channel_ends), _in_order(tracks)
        outermost_first = sorted(self.frames, key=lambda group: len(layout.sketch.enclosing(group)))
        ending = [group for group in reversed(outermost_first) if max(self._spans[group]) == column - 1]
        starting = [group for group in outermost_first if min(self._spans[group]) == column]
        for track in order:
            passed = [
                x for x in ending if _overlap(track.band, layout.frames[x]) and not self._holds(x, track, tracks[track])
            ]
            closed = [group for group in ending if {*passed} & {*layout.sketch.enclosing(group)}]
            self._close(closed)
            ending = [group for group in ending if group not in closed]
            track.x = self._skyline.at(track.band) + (SPACING if len(track.left | track.right) > 1 else 0.5)
            self._skyline.add(track.band, track.x)
        self._close(ending)
        self.channel_ends.append(max((track.x for track in order), default=0.0))
        if has_detours := any(track.detours for track in order):
            self._skyline.add(EVERYWHERE, self.channel_ends[-1])
        self._open(starting)
        for track, group in itertools.product(order, starting):
            if not track.left and self._holds(group, track, tracks[track]):  # room for it to turn inside
                self._skyline.add(track.band, self.frames[group][0] + SPACING)
        taken = self._place_column([box for box, place in layout.places.items() if place.column == column])
        if not has_detours:
            self._shorten_turns({track: tracks[track] for track in order}, taken, starting)

    def _holds(self, group: str, track: Track, source: Box) -> bool:
        """Whether a track belongs inside a frame."""
        (bottom, top), (low, high) = self._layout.frames[group], track.span
        return bottom < low and high < top and group in self._layout.sketch.enclosing(source.group)

    def _open(self, groups: list[str]) -> None:
        """The left edges of frames at one depth line up."""
        for _, alike in itertools.groupby(groups, lambda group: len(self._layout.sketch.enclosing(group))):
            bands = {group: self._layout.frames[group] for group in alike}
            x = max(map(self._skyline.at, bands.values())) + SPACING
            for group, band in bands.items():
                self.frames[group][0] = x
                self._skyline.add(band, x)

    def _close(self, groups: list[str]) -> None:
        for group in groups:
            band, title = self._layout.frames[group], self._layout.text_widths[self._layout.sketch.frames[group].title]
            self.frames[group][1] = max(self._skyline.at(band), self.frames[group][0] + title) + FRAME_MARGIN
            self._skyline.add(band, self.frames[group][1])

    def _place_column(self, boxes: list[Box]) -> list[tuple[Band, float]]:
        """Line the boxes up at the left, and bare text at the right. Return where they, and their arrows, begin."""
        layout, skyline = self._layout, self._skyline
        needs = [need for box in boxes for need in self._room_before(box)]
        left = max((skyline.at(band) + room for band, room in needs), default=skyline.floor)
        reach = left + max((layout.places[box].width for box in boxes), default=0.0)
        skyline.raise_floor(left)
        for box in boxes:
            place = layout.places[box]
            place.left = reach - place.width if box.shape == "text" and not box.inputs else left
            skyline.add(self._band(box), right := place.left + place.width)
            for port in box.outputs:
                y, gap = layout.output_y(box, port), self._gap_after(box, port)
                skyline.add((y - ROW / 2, y + ROW), right + layout.label_width(box, port) + gap)
        return [(EVERYWHERE, left - SPACING), *((band, left - room) for band, room in needs)]

    def _gap_after(self, box: Box, port: str) -> float:
        """A connector that ends a wire must not seem to feed what stands after it."""
        if port in box.connectors:
            return 0.0 if any((wire.source, wire.port) == (box, port) for wire in self._layout.wires) else ARROW
        return 0.0 if box.sizes.get(port) else -OVERHANG

    def _room_before(self, box: Box) -> list[tuple[Band, float]]:
        layout = self._layout
        rooms = [(self._band(box), (ARROW if box.inputs else SPACING) + SIGN * (box.shape == "sum"))]
        for wire in (wire for wire in box.inputs if wire in layout.constants):
            y = layout.places[box].y + layout.entries[wire].dy
            rooms.append(((y - ROW / 2, y + ROW / 2), SPACING + OVERHANG + layout.constant_width(wire) + ARROW))
        return rooms

    def _band(self, box: Box) -> Band:
        """The heights of a box, with the wires that drop into a sum."""
        place = self._layout.places[box]
        heights = [place.y - place.height / 2, place.y + place.height / 2]
        heights += [self._approaches[wire] for wire in box.inputs if wire in self._approaches]
        return min(heights) - TOUCHING, max(heights) + TOUCHING

    def _shorten_turns(self, tracks: Mapping[Track, Box], taken: list[tuple[Band, float]], groups: list[str]) -> None:
        """Move the tracks on which feedback turns round as far right as they fit, and into their frames."""
        for track, source in reversed(list(tracks.items())):
            if not track.left:
                x = min(edge for band, edge in taken if _overlap(band, track.band))
                for group in reversed(groups):
                    edge, is_held = self.frames[group][0], self._holds(group, track, source)
                    if _overlap(track.band, self._layout.frames[group]) and not (is_held and x >= edge + SPACING):
                        x = min(x, edge - SPACING)
                track.x = max(track.x, x)
            taken.append((track.band, track.x - SPACING))


def _in_order(tracks: Iterable[Track]) -> list[Track]:
    """The tracks of a channel from left to right, with few crossings. Each learns its detours."""
    order: list[Track] = []
    for track in sorted(tracks, key=lambda track: track.span[0] - track.span[1]):
        changes = (other.cost_before(track) - track.cost_before(other) for other in order)
        order.insert(int(np.argmin(list(itertools.accumulate(changes, initial=0)))), track)
    for place, track in enumerate(order):
        later = order[place + 1 :]
        used = np.array([y for other in later for y in other.left | other.right])
        for y in {y for other in later for y in track.blocks(other)}:
            track.detours[y] = max(y + DETOUR, y - DETOUR, key=lambda height: abs(used - height).min())
    return order
