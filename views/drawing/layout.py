"""Places for a sketch's boxes: Graphviz gives each a column and a height. Lengths are points, and y is upwards."""

from __future__ import annotations

import dataclasses
import math
import threading
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from loopwright.blocks.core.reachability import post_order
from loopwright.blocks.errors import DiagramError

from .parts import Box, Sketch, Wire
from .text import box_label, dot_ends, dot_graph, dot_nodes, row_offset, styled

if TYPE_CHECKING:
    from pygraphviz import AGraph

POINTS = 72
STUB = 16  # the room above and below a sum for an arrow
GAP, TITLE = 12, 12
STROKE = 12  # the room for the stroke across a vector's wire
LEAD, TIP = 8, 8  # the wire between a box and its connector, and the room for a connector's point
GRAPHVIZ_LOCK = threading.Lock()  # the library has global state


@dataclasses.dataclass
class Place:
    """Where a box is. `height` includes the room that a sum needs for its arrows."""

    column: int
    y: float
    width: float
    height: float
    left: float = 0.0


class Entry(NamedTuple):
    """Where a wire meets its box, from the box's middle. `side` is 1 for the top of a sum, −1 its bottom, else 0."""

    dx: float
    dy: float
    side: int = 0


def graphviz(text: str) -> AGraph:
    """A graph that the Graphviz inside pygraphviz can lay out and draw."""
    try:
        import pygraphviz
    except ImportError as error:
        raise DiagramError(
            "SVG and PNG drawings need pygraphviz: pip install 'loopwright[draw]'. DOT and Mermaid work without it."
        ) from error
    return pygraphviz.AGraph(string=text)


def radius(box: Box) -> float:
    """The radius of a sum's circle, which grows with the number of wires that meet its left side."""
    return 11.0 if len(box.inputs) <= 3 else 7.0 * len(box.inputs) - 12


class Layout:
    """The place of each box, the entry of each wire, and the bottom and top of each frame.

    Graphviz keeps the wires short. `is_packed` puts each box as far left as it can be, which is often narrower.
    """

    def __init__(self, sketch: Sketch, is_packed: bool = False) -> None:
        self.sketch = sketch
        self.constants = {
            wire: wire.source.lines[0]
            for wire in sketch.wires
            if (wire.source.shape, wire.target.shape) == ("text", "block")
        }
        """The numbers that stand right at a block's input, and so need no place or route."""
        self.wires = [wire for wire in sketch.wires if wire not in self.constants]
        beside = {wire.source for wire in self.constants}
        self._boxes = [box for box in sketch.boxes if box not in beside]
        self._columns = earliest_columns(self._boxes) if is_packed else {}
        self.places: dict[Box, Place] = {}
        self.frames: dict[str, tuple[float, float]] = {}
        self._place(with_ports=False)
        self._sort_ports()
        self._place(with_ports=True)
        self._straighten()
        self.entries: dict[Wire, Entry] = {}
        for box in self._boxes:
            self.entries |= self._sum_entries(box) if box.shape == "sum" else self._row_entries(box)
        names = [name for box in sketch.boxes for name in box.outputs.values()]
        sizes = [str(size) for box in sketch.boxes for size in box.sizes.values() if size]
        titles = [frame.title for frame in sketch.frames.values()]
        self.text_widths = text_widths([*titles, *self.constants.values(), *names, *sizes])

    def constant_width(self, wire: Wire) -> float:
        """The room for the number or connector that stands at an input."""
        return self.text_widths[self.constants[wire]] + TIP * (wire.source.look == "connector")

    def name_width(self, box: Box, port: str) -> float:
        """The length of wire that an output's name takes."""
        if port in box.connectors:
            return LEAD + self.text_widths[box.outputs[port]] + TIP
        return self.text_widths[box.outputs[port]] + 6 if box.outputs[port] else 0.0

    def label_width(self, box: Box, port: str) -> float:
        """The same, with the stroke and the size that follow it on a vector."""
        size = box.sizes.get(port)
        return self.name_width(box, port) + (STROKE + self.text_widths[str(size)] if size else 0.0)

    def output_y(self, box: Box, port: str) -> float:
        return self.places[box].y + row_offset(list(box.outputs).index(port), len(box.outputs))

    def _place(self, with_ports: bool) -> None:
        nodes, edges = {}, []
        for box in self._boxes:
            if box.shape == "sum":
                width, height = 2 * radius(box) / POINTS, 2 * (radius(box) + STUB) / POINTS
                nodes[box] = f'shape=box, label="", fixedsize=true, width={width}, height={height}'
            else:
                nodes[box] = f"label={box_label(box)}"
            for place, wire in enumerate(
                wire for wire in box.inputs if not wire.is_feedback and wire not in self.constants
            ):
                ends = dot_ends(wire) if with_ports else (wire.source.id, box.id)
                # One input of a box weighs a little more, so that at least that wire is straight.
                weight = 1 if wire.is_tracking else 12 if "text" in (box.shape, wire.source.shape) else 4 + (place == 0)
                edges.append(f"{' -> '.join(ends)} [weight={weight}, minlen={self._distance(wire.source, box)}]")
        in_order = [(other, box) for box in self._boxes for other in box.stands_after]
        in_order += [] if self._columns else self._before_frames()
        edges += [f"{a.id} -> {z.id} [weight=0, minlen={self._distance(a, z)}]" for a, z in in_order]
        graph = graphviz(dot_graph(["graph [splines=none]", *dot_nodes(self.sketch, nodes), *edges]))
        graph.layout("dot")
        found = {box: graph.get_node(box.id).attr for box in self._boxes}
        middles = {box: [round(float(x)) for x in node["pos"].split(",")] for box, node in found.items()}
        columns = sorted({x for x, _ in middles.values()})
        for box, (x, y) in middles.items():
            width, height = (POINTS * float(found[box][size]) for size in ("width", "height"))
            self.places[box] = Place(columns.index(x), y, width, height)
        waiting, names = graph.subgraphs(), list(self.sketch.frames)
        while waiting:
            cluster = waiting.pop()
            waiting += cluster.subgraphs()
            _, bottom, _, top = map(float, cluster.graph_attr["bb"].split(","))
            self.frames[names[int(cluster.name.removeprefix("cluster"))]] = bottom, top

    def _distance(self, left: Box, right: Box) -> int:
        """The least number of columns from one box to a later one."""
        return self._columns[right] - self._columns[left] if self._columns else 1

    def _before_frames(self) -> Iterator[tuple[Box, Box]]:
        """A source outside a frame stands to the left of it, where its wire need not pass the boxes inside."""
        for wire in self.wires:
            is_outside = wire.target.group not in self.sketch.enclosing(wire.source.group)
            if is_outside and all(other in self.constants for other in wire.source.inputs):
                others = (x.source for x in wire.target.inputs if x not in self.constants and not x.is_feedback)
                yield from ((wire.source, other) for other in others if other.group == wire.target.group)

    def _height_of(self, wire: Wire) -> float:
        """The height that a wire comes from. Feedback comes from below, and tracking from above."""
        if wire.is_feedback:
            return math.inf if wire.is_tracking else -math.inf
        return self.output_y(wire.source, wire.port)

    def _sort_ports(self) -> None:
        """Order each box's ports as their wires lie, so that they need not cross."""
        goes_to: dict[tuple[Box, str], float] = {}
        for wire in sorted(self.wires, key=lambda wire: not wire.is_feedback):
            goes_to[wire.source, wire.port] = self._height_of(wire) if wire.is_feedback else self.places[wire.target].y
        for box in self._boxes:
            box.outputs = dict(sorted(box.outputs.items(), key=lambda item: -goes_to.get((box, item[0]), 0.0)))
        for box in self._boxes:
            if box.look != "bar":  # whose order is that of its elements
                box.inputs = self._top_down(box.inputs)

    def _top_down(self, inputs: list[Wire]) -> list[Wire]:
        """Feedback takes the outer ports. Between those, numbers and connectors keep their places."""
        wires = sorted((wire for wire in inputs if wire not in self.constants), key=self._height_of, reverse=True)
        forward = (wire for wire in wires if not wire.is_feedback)
        middle = [wire if wire in self.constants else next(forward) for wire in inputs if not wire.is_feedback]
        back = [wire for wire in wires if wire.is_feedback]
        return [*(x for x in back if x.is_tracking), *middle, *(x for x in back if not x.is_tracking)]

    def _straighten(self) -> None:
        """Move each box up or down, where there is room, if that takes the bends out of more wires than it bends."""
        forward = [wire for wire in self.wires if not wire.is_feedback]
        touching: dict[Box, list[Wire]] = {box: [] for box in self._boxes}
        for wire in forward:
            touching[wire.source].append(wire)
            touching[wire.target].append(wire)

        def drop(wire: Wire) -> float:
            inputs = wire.target.inputs
            offset = row_offset(inputs.index(wire), len(inputs)) if wire.target.shape == "block" else 0.0
            return self.output_y(wire.source, wire.port) - self.places[wire.target].y - offset

        for box in 2 * sorted(self._boxes, key=lambda box: self.places[box].column):
            gains: dict[float, float] = {0.0: 0.0}
            for wire in touching[box]:
                shift = drop(wire) if wire.target is box else -drop(wire)
                gains[shift] = gains.get(shift, 0.0) + (0.3 if wire.is_tracking else 1.1 if wire.target is box else 1.0)
            best = sorted(gains, key=lambda shift: (-gains[shift], abs(shift)))
            self.places[box].y += next(shift for shift in best if not shift or self._has_room(box, shift))

    def _has_room(self, box: Box, shift: float) -> bool:
        place, enclosing = self.places[box], self.sketch.enclosing(box.group)
        low, high = place.y - place.height / 2 + min(shift, 0) - GAP, place.y + place.height / 2 + max(shift, 0) + GAP
        for other, there in self.places.items():
            if other is box or there.column != place.column:
                continue
            if there.y - there.height / 2 < high and low < there.y + there.height / 2:
                return False
        for group, (bottom, top) in self.frames.items():
            if low < bottom < high or (low < top and top - TITLE * (group in enclosing) < high):
                return False
        return True

    def _row_entries(self, box: Box) -> dict[Wire, Entry]:
        left = -self.places[box].width / 2
        return {wire: Entry(left, row_offset(place, len(box.inputs))) for place, wire in enumerate(box.inputs)}

    def _sum_entries(self, box: Box) -> dict[Wire, Entry]:
        wires, size = sorted(box.inputs, key=self._height_of, reverse=True), radius(box)
        sides = [1, *[0] * (len(wires) - 2), -1] if len(wires) > 1 else [0]
        if len(wires) == 2:
            upper, lower = (abs(self._height_of(wire) - self.places[box].y) for wire in wires)
            sides = [0, -1] if upper <= lower else [1, 0]
        entries = {wire: Entry(0.0, side * size, side) for wire, side in zip(wires, sides, strict=True) if side}
        at_left = [wire for wire in wires if wire not in entries]
        for place, wire in enumerate(at_left):
            dy = row_offset(place, len(at_left))
            entries[wire] = Entry(-math.sqrt(size**2 - dy**2), dy)
        return entries


def earliest_columns(boxes: Iterable[Box]) -> dict[Box, int]:
    """The first column that the wires among these boxes allow each. Bare text stands right before its box."""
    columns = dict.fromkeys(boxes, 0)

    def before(box: Box) -> list[Box]:
        feeding = [wire.source for wire in box.inputs if not wire.is_feedback]
        return [other for other in (*feeding, *box.stands_after) if other in columns]

    for box in post_order(columns, before):
        columns[box] = max((columns[source] + 1 for source in before(box)), default=0)
        columns |= {source: columns[box] - 1 for source in before(box) if source.shape == "text"}
    return columns


def text_widths(texts: Iterable[str]) -> dict[str, float]:
    distinct = list(dict.fromkeys(filter(None, texts)))
    return {"": 0.0} | dict(zip(distinct, label_widths([f"<{styled(text)}>" for text in distinct]), strict=True))


def label_widths(labels: list[str]) -> list[float]:
    graph = graphviz(dot_graph([f"t{i} [label={label}]" for i, label in enumerate(labels)]))
    graph.layout("dot")
    return [POINTS * float(graph.get_node(f"t{i}").attr["width"]) for i in range(len(labels))]
