"""Right-angled wires between placed boxes, since Graphviz's own ignore ports.

The wires from one output form a tree, called a net. It crosses a column of boxes on a free lane, and moves up or down
only on its own track in a channel. Channel c lies to the left of column c.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator

import networkx as nx
import numpy as np

from .layout import STUB, Layout
from .parts import Box, Wire

Point = tuple[float, float]
CLEARANCE, SPACING, ARROW, FRAME_MARGIN = 10.0, 8.0, 16.0, 14.0
BEND, WRONG_SIDE, CROSSING = 40.0, 150.0, 25.0  # costs, as lengths of wire
TOUCHING, DETOUR = 4.0, 5.0
SIGN = 6.0  # more room before a sum


@dataclasses.dataclass(eq=False)
class Track:
    """One net's vertical line in a channel, and the heights at which the net leaves it to either side."""

    left: set[float] = dataclasses.field(default_factory=set)
    right: set[float] = dataclasses.field(default_factory=set)
    x: float = 0.0
    detours: set[float] = dataclasses.field(default_factory=set)
    """Heights on the right that another net still takes up, and that this one reaches only at the channel's end."""

    @property
    def span(self) -> tuple[float, float]:
        return min(self.left | self.right), max(self.left | self.right)

    def blocks(self, other: Track) -> set[float]:
        """Where this track's wires would lie on those of another to its right."""
        return {y for y in self.right if any(abs(y - taken) < TOUCHING for taken in other.left)}

    def cost_before(self, other: Track) -> int:
        (low, high), (other_low, other_high) = self.span, other.span
        crossings = sum(other_low < y < other_high for y in self.right) + sum(low < y < high for y in other.left)
        return crossings + 100 * len(self.blocks(other))


@dataclasses.dataclass(eq=False)
class Net:
    """The wires from one output."""

    source: Box
    port: str
    y: float
    wires: list[Wire]
    tracks: dict[int, Track] = dataclasses.field(default_factory=lambda: defaultdict(Track))
    lanes: dict[int, float] = dataclasses.field(default_factory=dict)
    """Its height in each column that it crosses."""
    approaches: dict[Wire, float] = dataclasses.field(default_factory=dict)
    """The height at which each wire nears its box."""


class Wiring:
    """Routes the nets, and then gives columns, boxes and frames their x."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self._places = layout, layout.places
        sketch = layout.sketch
        nets: dict[tuple[Box, str], Net] = {}
        for wire in layout.wires:
            fresh = Net(wire.source, wire.port, layout.output_y(wire.source, wire.port), [])
            nets.setdefault((wire.source, wire.port), fresh).wires.append(wire)
        self.nets = list(nets.values())
        self._count = 1 + max(place.column for place in self._places.values())
        self._taken: list[list[tuple[float, float]]] = [[] for _ in range(self._count)]
        self._spans: dict[str, list[int]] = defaultdict(list)
        for box, place in self._places.items():
            margin = SPACING if box.shape != "block" else CLEARANCE
            self._taken[place.column].append((place.y - place.height / 2 - margin, place.y + place.height / 2 + margin))
            for group in sketch.enclosing(box.group)[:-1]:
                self._spans[group].append(place.column)
        self._borders: list[list[tuple[float, float]]] = [[] for _ in range(self._count)]
        for group, (bottom, top) in layout.frames.items():
            for column in range(min(self._spans[group]), max(self._spans[group]) + 1):
                self._borders[column] += [(bottom - 6, bottom + 6), (top - 20, top + 6)]
        for net in self.nets:
            net.tracks[self._places[net.source].column + 1].left.add(net.y)
        for way in (1, -1):
            for net in sorted(self.nets, key=lambda net: len(self._columns(net, way))):
                self._route(net, way)
        self.frames: dict[str, list[float]] = {group: [0.0, 0.0] for group in layout.frames}
        """The left and right of each open subsystem's frame."""
        self._channel_ends: list[float] = []
        self.width = self._spread()

    def extent(self) -> tuple[float, float]:
        """The bottom and the top of all that is drawn."""
        heights = [place.y + side * place.height / 2 for place in self._places.values() for side in (-1, 1)]
        heights += [y for net in self.nets for track in net.tracks.values() for y in track.span]
        heights += [y for frame in self.layout.frames.values() for y in frame]
        return min(heights), max(heights)

    def _wires(self, net: Net, way: int) -> list[Wire]:
        return [wire for wire in net.wires if wire.is_feedback == (way < 0)]

    def _columns(self, net: Net, way: int) -> range:
        """The columns that a net crosses, in order, on its way forward (1) or back (−1)."""
        start, ends = self._places[net.source].column, [self._places[w.target].column for w in self._wires(net, way)]
        return range(start + 1, max(ends, default=0)) if way > 0 else range(start, min(ends, default=start + 1) - 1, -1)

    def _target_y(self, wire: Wire) -> float:
        entry = self.layout.entries[wire]
        return self._places[wire.target].y + entry.dy + STUB * entry.side

    def _route(self, net: Net, way: int) -> None:
        wires, columns = self._wires(net, way), self._columns(net, way)
        lanes = dict(zip(columns, self._cheapest_lanes(net, way), strict=True)) if columns else {}
        net.lanes |= lanes
        for wire in wires:
            place, side = self._places[wire.target], self.layout.entries[wire].side
            y = self._target_y(wire)
            arriving = lanes[place.column] if way < 0 else lanes.get(place.column - 1, net.y)
            edge = place.y + side * (place.height / 2 + SPACING)
            low, high = sorted((edge, arriving))
            is_clear = not any(bottom < high and low < top for bottom, top in self._taken[place.column])
            if side * (arriving - y) > 0 and (is_clear or side * (arriving - edge) <= 0):
                y = arriving  # it drops straight into the sum
                self._taken[place.column].append((low - SPACING, high + SPACING))
            net.approaches[wire] = y
            net.tracks[place.column].right.add(y)
        for column, y in lanes.items():
            self._taken[column].append((y - SPACING, y + SPACING))
            net.tracks[column].right.add(y)
            net.tracks[column + 1].left.add(y)

    def _cheapest_lanes(self, net: Net, way: int) -> list[float]:
        """A free height in each column, with the least wire and bends in all, by dynamic programming."""
        wires, columns = self._wires(net, way), self._columns(net, way)
        closed = [np.array(self._taken[column] + self._borders[column]).reshape(-1, 2) for column in columns]
        heights = np.unique(np.concatenate([[net.y], [self._target_y(wire) for wire in wires], *map(np.ravel, closed)]))

        def move(y: float) -> np.ndarray:
            return abs(heights - y) + BEND * (heights != y)

        def crossed(column: int, y: float) -> np.ndarray:
            middles = np.sort(np.mean(np.reshape(self._taken[column], (-1, 2)), axis=1))
            return CROSSING * abs(middles.searchsorted(heights) - middles.searchsorted(y))

        goes_below = way < 0 and not all(wire.is_tracking for wire in wires)
        totals: list[np.ndarray] = []
        for column, bands in zip(columns, closed, strict=True):
            if totals:
                from_below = np.minimum.accumulate(totals[-1] - heights) + heights
                from_above = np.minimum.accumulate((totals[-1] + heights)[::-1])[::-1] - heights
                total = np.minimum(totals[-1], np.minimum(from_below, from_above) + 2 * BEND)
            else:
                total = move(net.y) + crossed(column, net.y) + WRONG_SIDE * goes_below * (heights > net.y)
            for wire in wires:
                if self._places[wire.target].column == column + (way > 0):
                    aim = self._target_y(wire)
                    total = total + move(aim) + crossed(column, aim)
                    total += WRONG_SIDE * (goes_below and not wire.is_tracking) * (heights > aim)
            total[((bands[:, :1] < heights) & (heights < bands[:, 1:])).any(axis=0)] = np.inf
            totals.append(total)
        lanes = [heights[totals.pop().argmin()]]
        while totals:
            lanes.append(heights[(totals.pop() + move(lanes[-1]) + BEND * (heights != lanes[-1])).argmin()])
        return [float(y) for y in reversed(lanes)]

    def _spread(self) -> float:
        """Return the whole width."""
        sketch, widths = self.layout.sketch, self.layout.text_widths
        x = 0.0
        for column in range(self._count + 1):
            x = _lay_tracks([net.tracks[column] for net in self.nets if column in net.tracks], x)
            self._channel_ends.append(x)
            for groups in self._frames_by_depth(min, column):
                x += SPACING
                for group in groups:
                    self.frames[group][0] = x
            if column == self._count:
                break
            constants = (wire for wire in self.layout.constants if self._places[wire.target].column == column)
            x += ARROW + max((self.layout.constant_width(wire) + SPACING for wire in constants), default=0.0)
            boxes = [box for box, place in self._places.items() if place.column == column]
            labels = {
                box: max((self.layout.label_width(box, port) for port in box.outputs), default=0) for box in boxes
            }
            width = max(
                (self._places[box].width + labels[box] + SIGN * (box.shape == "sum") for box in boxes), default=0.0
            )
            for box in boxes:
                is_source_text = box.shape == "text" and not box.inputs
                self._places[box].left = (
                    x + is_source_text * (width - self._places[box].width) + SIGN * (box.shape == "sum")
                )
            x += width
            for groups in reversed(self._frames_by_depth(max, column)):
                titles = (self.frames[group][0] + widths[sketch.frames[group].title] for group in groups)
                x = max(x, *titles) + FRAME_MARGIN
                for group in groups:
                    self.frames[group][1] = x
        return x

    def _frames_by_depth(self, end: Callable[[list[int]], int], column: int) -> list[list[str]]:
        """The frames that have their first (min) or last (max) column here, the outermost first."""
        depths = {group: len(self.layout.sketch.enclosing(group)) for group in self.frames}
        here = sorted((group for group in self.frames if end(self._spans[group]) == column), key=depths.__getitem__)
        return [list(groups) for _, groups in itertools.groupby(here, depths.__getitem__)]

    def tree(self, net: Net) -> tuple[nx.Graph[Point], Point, dict[Wire, Point]]:
        """A net as a graph of points, with the point where it starts and where each wire ends."""
        source = self._places[net.source]
        connector = self.layout.name_width(net.source, net.port) if net.port in net.source.connectors else 0.0
        start, ends = (source.left + source.width + connector, net.y), {}
        graph: nx.Graph[Point] = nx.Graph()
        lines: dict[tuple[int, float], set[float]] = defaultdict(set)  # the xs on the line at a column and a height
        for channel, track in net.tracks.items():
            turns = track.left | (track.right - track.detours) | {y + DETOUR for y in track.detours}
            nx.add_path(graph, [(track.x, y) for y in sorted(turns)])
            for y in track.left:
                if (channel - 1, y) == (source.column, net.y):
                    graph.add_edge(start, (track.x, y))
                else:
                    lines[channel - 1, y].add(track.x)
            for y in track.right:
                x = self._channel_ends[channel] + TOUCHING if y in track.detours else track.x
                lines[channel, y].add(x)
                if y in track.detours:
                    nx.add_path(graph, [(track.x, y + DETOUR), (x, y + DETOUR), (x, y)])
        for wire, y in net.approaches.items():
            place, entry = self._places[wire.target], self.layout.entries[wire]
            ends[wire] = x, _ = place.left + place.width / 2 + entry.dx, place.y + entry.dy
            lines[place.column, y].add(x)
            if entry.side:
                graph.add_edge((x, y), ends[wire])
        for (_, y), xs in lines.items():
            nx.add_path(graph, [(x, y) for x in sorted(xs)])
        return graph, start, ends

    def strokes(self, net: Net) -> Iterator[tuple[Wire, list[Point]]]:
        """Each wire's corners, from where it leaves the wires before it. Tracking wires come last."""
        graph, start, ends = self.tree(net)
        drawn = {start}
        for wire in sorted(net.wires, key=lambda wire: (wire.is_tracking, wire.is_feedback)):
            path = nx.shortest_path(graph, start, ends[wire])
            yield wire, path[max(i for i, point in enumerate(path) if point in drawn) :]
            drawn.update(path)


def _lay_tracks(tracks: list[Track], start: float) -> float:
    """Give each track of a channel its x, in an order with few crossings, and return where the channel ends."""
    order: list[Track] = []
    for track in sorted(tracks, key=lambda track: track.span[0] - track.span[1]):
        changes = (other.cost_before(track) - track.cost_before(other) for other in order)
        order.insert(int(np.argmin(list(itertools.accumulate(changes, initial=0)))), track)
    for place, track in enumerate(order):
        low, high = track.span
        beside = [
            other.x for other in order[:place] if other.span[0] < high + SPACING and low - SPACING < other.span[1]
        ]
        track.x = max(beside, default=start) + (SPACING if low < high else 0.5)
        track.detours = {y for other in order[place + 1 :] for y in track.blocks(other)}
    return max((track.x for track in order), default=start)
