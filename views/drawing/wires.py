"""Right-angled wires between placed boxes, since Graphviz's own ignore ports.

The wires from one output form a tree, called a net. It crosses a column of boxes on a free lane, and moves up or down
only on its own track in a channel. Channel c lies to the left of column c.
"""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterator

import networkx as nx
import numpy as np

from .layout import STUB, Layout
from .parts import Box, Wire
from .spacing import SPACING, TOUCHING, Spacing, Track

Point = tuple[float, float]
CLEARANCE = 10.0
BEND, WRONG_SIDE, CROSSING = 40.0, 150.0, 25.0  # costs, as lengths of wire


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
        approaches = {wire: y for net in self.nets for wire, y in net.approaches.items()}
        self.spacing = Spacing(layout, self._spans, approaches)
        for channel in range(self._count + 1):
            self.spacing.advance({net.tracks[channel]: net.source for net in self.nets if channel in net.tracks})
        self.width = self.spacing.width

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

    def tree(self, net: Net) -> tuple[nx.Graph[Point], Point, dict[Wire, Point]]:
        """A net as a graph of points, with the point where it starts and where each wire ends."""
        source = self._places[net.source]
        connector = self.layout.name_width(net.source, net.port) if net.port in net.source.connectors else 0.0
        start, ends = (source.left + source.width + connector, net.y), {}
        graph: nx.Graph[Point] = nx.Graph()
        lines: dict[tuple[int, float], set[float]] = defaultdict(set)  # the xs on the line at a column and a height
        for channel, track in net.tracks.items():
            turns = track.left | (track.right - {*track.detours}) | {*track.detours.values()}
            nx.add_path(graph, [(track.x, y) for y in sorted(turns)])
            for y in track.left:
                if (channel - 1, y) == (source.column, net.y):
                    graph.add_edge(start, (track.x, y))
                else:
                    lines[channel - 1, y].add(track.x)
            for y in track.right:
                x = self.spacing.channel_ends[channel] + TOUCHING if y in track.detours else track.x
                lines[channel, y].add(x)
                if y in track.detours:
                    nx.add_path(graph, [(track.x, track.detours[y]), (x, track.detours[y]), (x, y)])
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
