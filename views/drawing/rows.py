"""Wrap a sketch that is too wide for a page into rows. A wire between two rows becomes a pair of named connectors."""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from loopwright.blocks.core.reachability import post_order

from .layout import LEAD, TIP, Layout, earliest_columns, label_widths, radius, text_widths
from .parts import Box, Output, Sketch, Wire
from .spacing import ARROW, FRAME_MARGIN, SPACING
from .text import box_label
from .wires import Wiring

PAGE = 975.0  # points, without the margins: on a page 900 px wide, a name is then 9 px high
MOST_BOXES = 30  # in one of several rows

# What a choice of rows costs.
ROW, SHORT_ROW, CROWDING = 4.0, 3.0, 0.02
CONNECTOR, FEEDBACK_CONNECTOR, SPLIT_FRAME, AFTER_FRAME = 1.0, 0.4, 3.0, -2.5


def rows_of(sketch: Sketch) -> list[Wiring]:
    """The sketch laid out in rows that fit a page, with few connectors. A box that is wider gets a row of its own."""
    boxes = _Boxes(sketch)
    count = len(boxes.order)
    may_fit = count == 1 or boxes.estimate(0, count).width <= 1.25 * PAGE
    if may_fit and ((whole := _laid_out(boxes.row(0, count))).width <= PAGE or count == 1):
        return [whole]
    options = [[row for row in boxes.rows_from(start) if row.end - start < count] for start in range(count)]
    laid_out: dict[_Row, Wiring] = {}
    while True:  # a row's true width is known only once it is laid out
        rows = _cheapest(options)
        for row in (row for row in rows if row not in laid_out):
            laid_out[row] = _laid_out(boxes.row(row.start, row.end))
        too_wide = [row for row in rows if laid_out[row].width > PAGE and row.end > row.start + 1]
        if not too_wide:
            is_changed = boxes.renumber(rows)
            return [_laid_out(boxes.row(row.start, row.end)) if is_changed else laid_out[row] for row in rows]
        for row in too_wide:
            for start in range(max(row.start - MOST_BOXES, 0), row.start + 1):
                options[start] = [other for other in options[start] if other.end < row.end]


def _cheapest(options: Sequence[Sequence[_Row]]) -> list[_Row]:
    """The rows that cost the least in all, given those that may start at each box; by dynamic programming."""
    costs, best = {len(options): 0.0}, {}
    for start in reversed(range(len(options))):
        costs[start], best[start] = min((row.cost + costs[row.end], row) for row in options[start])
    rows = [best[0]]
    while rows[-1].end in best:
        rows.append(best[rows[-1].end])
    return rows


def _laid_out(sketch: Sketch) -> Wiring:
    wiring = Wiring(Layout(sketch))
    return wiring if wiring.width <= PAGE else Wiring(Layout(sketch, is_packed=True))


class _Row(NamedTuple):
    """A stretch of boxes that might make a row, with an estimate of its width."""

    start: int
    end: int
    cost: float
    width: float


class _Boxes:
    """A sketch's blocks and sums in one order, of which each row is a stretch."""

    def __init__(self, sketch: Sketch) -> None:
        self._sketch, self._outgoing = sketch, sketch.outgoing()
        self._places = {box: place for place, box in enumerate(sketch.boxes)}
        self.order = _reading_order(sketch)
        self._signal_names = sketch.signal_names()
        self._names = self._named([(box, port) for box in self.order for port in box.outputs])
        blocks = [box for box in self.order if box.shape == "block"]
        self._widths = dict(zip(blocks, label_widths([box_label(box) for box in blocks]), strict=True))
        texts = [text for box in sketch.boxes for text in (*box.outputs.values(), *box.lines[: box.shape == "text"])]
        self._text_widths = text_widths([*texts, *self._names.values()])
        self._first: dict[str, int] = {}
        """The place of the first box in each frame."""
        for place, box in enumerate(self.order):
            for group in sketch.enclosing(box.group)[:-1]:
                self._first.setdefault(group, place)

    def _named(self, outputs: Sequence[Output]) -> dict[Output, str]:
        """For each connector, its signal's name or else a number."""
        taken = set(self._signal_names.values())
        numbers = (text for text in (f"#{number}" for number in itertools.count(1)) if text not in taken)
        return {output: self._signal_names.get(output) or next(numbers) for output in outputs}

    def renumber(self, rows: Sequence[_Row]) -> bool:
        """Number the connectors between these rows without gaps, and return whether that changed any."""
        row_of = {box: row for row in rows for box in self.order[row.start : row.end]}
        wires = (wire for box in self.order for wire in self._outgoing[box] if wire.target in row_of)
        crossing = {(wire.source, wire.port): None for wire in wires if row_of[wire.source] != row_of[wire.target]}
        before, self._names = self._names, self._named(list(crossing))
        return any(before[output] != name for output, name in self._names.items())

    def rows_from(self, start: int) -> Iterator[_Row]:
        for end in range(start + 1, min(start + MOST_BOXES, len(self.order)) + 1):
            row = self.estimate(start, end)
            if row.width > 1.05 * PAGE and end > start + 1:
                return
            yield row

    def estimate(self, start: int, end: int) -> _Row:
        columns = earliest_columns(self.order[start:end])
        before, after = defaultdict[int, float](float), defaultdict[int, float](float)
        connectors: dict[Output, float] = {}
        for box, column in columns.items():
            for wire in (wire for wire in box.inputs if wire.source not in columns):
                if wire.source.shape != "text":
                    connectors[wire.source, wire.port] = FEEDBACK_CONNECTOR if wire.is_feedback else CONNECTOR
                before[column] = max(before[column], self._room_before(wire))
            label = max((self._text_widths[name] for name in box.outputs.values()), default=0.0)
            after[column] = max(after[column], self._widths.get(box, 2 * radius(box)) + label)
        depth = max(len(self._sketch.enclosing(box.group)) - 1 for box in columns)
        width = sum(before.values()) + sum(after.values()) + ARROW * len(after) + (SPACING + FRAME_MARGIN) * depth
        cost = ROW + SHORT_ROW * (1 - width / PAGE) ** 2 + CROWDING * len(columns) ** 2
        return _Row(start, end, cost + sum(connectors.values()) + self._cost_of_break(start), width)

    def _cost_of_break(self, start: int) -> float:
        """A row is best begun where a frame or the selectors have ended, as between the control and its plant."""
        if continued := self._continued(start):
            return SPLIT_FRAME * len(continued)
        last, first = self.order[start - 1], self.order[start]
        has_ended = start and (last.group or last.is_subsystem or last.look == "selector") and first.look != "selector"
        return AFTER_FRAME if has_ended else 0.0

    def _room_before(self, wire: Wire) -> float:
        if wire.source.shape == "text":
            return self._text_widths[wire.source.lines[0]] + SPACING
        return self._text_widths[self._names[wire.source, wire.port]] + TIP + LEAD

    def _continued(self, start: int) -> list[str]:
        """The frames that began in an earlier row."""
        return [group for group in self._sketch.enclosing(self.order[start].group)[:-1] if self._first[group] < start]

    def row(self, start: int, end: int) -> Sketch:
        """Copies of these boxes, with their numbers, and connectors in place of the wires to other rows."""
        frames = dict(self._sketch.frames)
        for group in self._continued(start):
            frames[group] = frames[group]._replace(title=f"{frames[group].title}, continued")
        copies = {box: _copy(box) for box in self.order[start:end]}
        for box, copy in list(copies.items()):
            leaving = (wire for wire in self._outgoing[box] if wire.target.shape != "text")
            copy.connectors = {wire.port for wire in leaving if wire.target not in copies}
            copy.outputs |= {port: self._names[box, port] for port in copy.connectors}
            ends = (wire for wire in self._outgoing[box] if wire.target.shape == "text")
            copies |= {wire.target: _copy(wire.target) for wire in ends if wire.port not in copy.connectors}
        row = Sketch([copies[box] for box in sorted(copies, key=self._places.__getitem__)], frames)
        for box, copy in copies.items():
            for wire in box.inputs:
                source = copies.get(wire.source)
                if source is None:
                    row.boxes.append(source := self._stand_in(wire))
                copy.inputs.append(dataclasses.replace(wire, source=source, target=copy))
        row.choose_feedback()
        row.finish()
        return row

    def _stand_in(self, wire: Wire) -> Box:
        """The number, or the connector, that a wire starts from."""
        if wire.source.shape == "text":
            return _copy(wire.source)
        name, ends = self._names[wire.source, wire.port], {wire.port: ""}
        return Box("text", [name], wire.target.group, look="connector", outputs=ends, sizes={wire.port: wire.size})


def _copy(box: Box) -> Box:
    return dataclasses.replace(box, inputs=[], stands_after=[], outputs=dict(box.outputs))


def _reading_order(sketch: Sketch) -> list[Box]:
    """Each box comes soon after those that feed it, and the boxes of a frame stay together."""
    boxes = [box for box in sketch.boxes if box.shape != "text"]
    forward = [
        wire for wire in sketch.wires if not wire.is_feedback and "text" not in (wire.source.shape, wire.target.shape)
    ]
    depth = earliest_columns(boxes)
    forward.sort(key=lambda wire: (-depth[wire.source], wire.source.order))

    def within(group: str, members: list[Box]) -> Iterator[Box]:
        item_of: dict[Box, Box | str] = {}
        for box in members:
            groups = sketch.enclosing(box.group)
            item_of[box] = box if box.group == group else groups[groups.index(group) - 1]
        feeding: dict[Box | str, list[Box | str]] = {item: [] for item in item_of.values()}
        for wire in forward:
            if wire.source in item_of and wire.target in item_of and item_of[wire.source] != item_of[wire.target]:
                feeding[item_of[wire.target]].append(item_of[wire.source])
        for item in _after_those_feeding(feeding):
            yield from [item] if isinstance(item, Box) else within(item, [x for x in members if item_of[x] == item])

    return list(within("", boxes))


def _after_those_feeding(feeding: Mapping[Box | str, list[Box | str]]) -> list[Box | str]:
    """An item comes just before the first that it feeds; one that feeds none, just after the last that feeds it."""
    feeds_another = {item for items in feeding.values() for item in items}
    ends_first = sorted(feeding, key=feeds_another.__contains__)
    places = {item: place for place, item in enumerate(post_order(ends_first, feeding.__getitem__, lambda x: x))}
    moved = {end: max(places[x] for x in feeding[end]) + 0.5 for end in feeding.keys() - feeds_another if feeding[end]}
    return sorted(places, key=lambda item: moved.get(item, places[item]))
