"""A sketch as SVG or PNG: everything gets its place here, and Graphviz paints it."""

import itertools
import math
import re
from collections.abc import Iterator

from loopwright.blocks.errors import DiagramError

from .layout import GRAPHVIZ_LOCK, LEAD, POINTS, STROKE, TIP, Layout, graphviz, radius
from .parts import Box, Sketch, Wire
from .rows import rows_of
from .spacing import ARROW
from .text import CIRCLE, FAINT, FRAME, HEAVY, INK, SIGNAL, box_label, dot_graph, styled
from .wires import Point, Wiring

ARROWHEAD, BETWEEN_ROWS = 7.0, 36.0
DPI, MOST_PIXELS = 144, 12_000


def picture(sketch: Sketch, kind: str, wrap: bool) -> bytes:
    """The bytes of an "svg" or a "png" file."""
    if not sketch.boxes:
        raise DiagramError("There is nothing to draw: the diagram's signals are all numbers, and it has no block.")
    with GRAPHVIZ_LOCK:
        marks = list(_stacked(rows_of(sketch) if wrap else [Wiring(Layout(sketch))]))
        size = [f'graph [dpi={DPI}, size="{MOST_PIXELS / DPI}"]'] * (kind == "png")
        numbered = [mark if "->" in mark[: mark.index("[")] else f"m{i} {mark}" for i, mark in enumerate(marks)]
        graph = graphviz(dot_graph([*size, 'o [pos="0,0", label=""]', *numbered]))
        graph.has_layout = True
        return graph.draw(format=kind)


def inline_svg(file: bytes) -> str:
    """The <svg> element alone, without the numbers by which Graphviz names things."""
    text = file.decode()
    return re.sub(r'<!--.*?-->\n?|<title>.*?</title>\n?|(?<=<g) id="\w+"', "", text[text.index("<svg") :], flags=re.S)


def _stacked(rows: list[Wiring]) -> Iterator[str]:
    """The marks of all rows, each under the one before, with a faint rule between them."""
    extents, width = [row.extent() for row in rows], max(row.width for row in rows)
    y = sum(top - bottom + BETWEEN_ROWS for bottom, top in extents) - BETWEEN_ROWS
    for row, (bottom, top) in zip(rows, extents, strict=True):
        painter = _Painter(row, y - top)
        if row is not rows[0]:
            yield painter.line([(x, top + BETWEEN_ROWS / 2) for x in (0, width)], ['color="#E4E4E4"'])
        yield from painter.marks()
        y -= top - bottom + BETWEEN_ROWS


class _Painter:
    """The DOT statements that paint one row, `lift` higher than its layout has it."""

    def __init__(self, wiring: Wiring, lift: float) -> None:
        self._wiring, self._layout, self._lift = wiring, wiring.layout, lift

    def marks(self) -> list[str]:
        return [*self._frames(), *self._boxes(), *self._constants(), *self._wires()]

    def _at(self, x: float, y: float) -> str:
        return f"{x:.2f},{y + self._lift:.2f}"

    def _text(self, x: float, y: float, label: str) -> str:
        return f'[pos="{self._at(x, y)}", label=<{label}>]'

    def _frames(self) -> Iterator[str]:
        layout = self._layout
        for group, (title, _) in layout.sketch.frames.items():
            (left, right), (bottom, top) = self._wiring.spacing.frames[group], layout.frames[group]
            size = f"width={(right - left) / POINTS:.4f}, height={(top - bottom) / POINTS:.4f}"
            yield f'[pos="{self._at((left + right) / 2, (bottom + top) / 2)}", shape=box, label="", {size}, {FRAME}]'
            yield self._text(left + 8 + layout.text_widths[title] / 2, top - 10, styled(title, 10, FAINT))

    def _boxes(self) -> Iterator[str]:
        for box, place in self._layout.places.items():
            x = place.left + place.width / 2
            if box.shape == "sum":
                yield f'[pos="{self._at(x, place.y)}", {CIRCLE}, width={2 * radius(box) / POINTS}]'
                for wire in box.inputs:
                    dx, dy, side = self._layout.entries[wire]
                    dx, dy = (dx + 8, dy + 7 * side) if side else (dx - 11, dy + 6)
                    yield self._text(x + dx, place.y + dy, styled(wire.label))
            elif box.look == "connector":
                yield from self._connector(place.left - TIP / 2, place.left + place.width, place.y, box.lines[0])
            else:
                yield f'[pos="{self._at(x, place.y)}", label={box_label(box)}]'
            for port in box.outputs:
                yield from self._output(box, port)

    def _connector(self, left: float, right: float, y: float, name: str) -> Iterator[str]:
        """A name in a tag that points to the right."""
        corners = [(left, y - 6), (left, y + 6), (right - 5, y + 6), (right, y), (right - 5, y - 6), (left, y - 6)]
        yield self.line(corners, [f'color="{SIGNAL}", penwidth=0.7'])
        yield self._text((left + right - 3) / 2, y, styled(name, 9, SIGNAL))

    def _output(self, box: Box, port: str) -> Iterator[str]:
        layout = self._layout
        place, name, size = layout.places[box], box.outputs[port], box.sizes.get(port)
        x, y, heavy = place.left + place.width, layout.output_y(box, port), [HEAVY] * bool(size)
        end = x + layout.name_width(box, port)
        if box.look == "label":
            yield self.line([(place.left, y), (x, y)], heavy)
        if port in box.connectors:
            yield self.line([(x, y), (x + LEAD, y)], heavy)
            yield from self._connector(x + LEAD, end, y, name)
        elif name:
            yield self._text(x + 4 + layout.text_widths[name] / 2, y + 7 + bool(size), styled(name, 10, SIGNAL))
        if size and port not in box.connectors:
            x = end + STROKE
            yield self.line([(x - 7, y - 4), (x - 2, y + 4)], [])
            yield self._text(x + layout.text_widths[str(size)] / 2 - 1, y + 7, styled(str(size), 9, FAINT))

    def _constants(self) -> Iterator[str]:
        layout = self._layout
        for wire, text in layout.constants.items():
            x, y = layout.places[wire.target].left, layout.places[wire.target].y + layout.entries[wire].dy
            start, width = x - ARROW, layout.constant_width(wire)
            if wire.source.look == "connector":
                yield from self._connector(start - width, start, y, text)
            else:
                yield self._text(start - 2 - width / 2, y, styled(text))
            yield self._arrow(wire, [(start, y), (x, y)])

    def _wires(self) -> Iterator[str]:
        for net in self._wiring.nets:
            for number, (wire, points) in enumerate(self._wiring.strokes(net)):
                yield self._arrow(wire, points)
                if number:
                    size = 0.08 if wire.size else 0.05
                    yield f'[pos="{self._at(*points[0])}", shape=point, width={size}, color="{INK}"]'

    def _arrow(self, wire: Wire, points: list[Point]) -> str:
        """A line that stops short for its arrowhead. A wire passes under an index without one."""
        look = [f'style=dashed, color="{FAINT}"'] * wire.is_tracking + [HEAVY] * bool(wire.size)
        if wire.target.look == "label":
            return self.line(points, look)
        *corners, tip = points
        share = min(1.0, ARROWHEAD / math.dist(corners[-1], tip))
        corners.append((tip[0] + share * (corners[-1][0] - tip[0]), tip[1] + share * (corners[-1][1] - tip[1])))
        return self.line(corners, look, tip)

    def line(self, corners: list[Point], look: list[str], tip: Point | None = None) -> str:
        """An edge whose spline is straight from corner to corner."""
        spline = [corners[0], *(point for a, b in itertools.pairwise(corners) for point in (a, b, b))]
        places = [f" {self._at(*point)}" for point in spline]
        # Graphviz reads 16 kB in a string.
        pieces = ("".join(places[at : at + 500]) for at in range(0, len(places), 500))
        path = (f"e,{self._at(*tip)}" if tip else "") + '" + "'.join(pieces)
        return "o -> o [" + ", ".join([f'pos="{path.lstrip()}"', *look]) + "]"
