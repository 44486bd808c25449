"""Marks as an SVG element or a PNG file."""

import html
import io
from collections.abc import Sequence

from loopwright.views.drawing.labels import printable
from loopwright.views.drawing.picture import DPI, MOST_PIXELS

from .marks import CELL, Circle, Mark, Rectangle, Stroke, Text, around, extent

MARGIN = 2
BASELINE = 0.35  # of the font's size, below the middle of a line


def _page(marks: Sequence[Mark]) -> Rectangle:
    return around([extent(mark) for mark in marks]).grown(MARGIN)


def svg(marks: Sequence[Mark]) -> str:
    page = _page(marks)
    width, height = CELL * (page.right - page.left), CELL * (page.top - page.bottom)
    across, down = (lambda x: f"{CELL * (x - page.left):.1f}"), (lambda y: f"{CELL * (page.top - y):.1f}")
    elements = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}pt" height="{height:g}pt"'
        f' viewBox="0 0 {width:g} {height:g}"'
        ' font-family="Helvetica,Arial,sans-serif" text-anchor="middle" stroke-linejoin="round">',
        '<rect width="100%" height="100%" fill="white"/>',
    ]
    for mark in marks:
        if isinstance(mark, Text):
            place = f'x="{across(mark.x)}" y="{down(mark.y - BASELINE * mark.size / CELL)}"'
            look = f'font-size="{mark.size:.1f}" fill="{mark.colour}"' + ' font-weight="bold"' * mark.is_bold
            elements += [f"<text {place} {look}>{html.escape(printable(mark.text))}</text>"] * bool(mark.text)
        elif mark.fill or mark.colour:
            look = f'fill="{mark.fill or "none"}"' + f' stroke="{mark.colour}" stroke-width="{mark.width:g}"' * bool(
                mark.colour
            )
            if isinstance(mark, Circle):
                elements.append(
                    f'<circle cx="{across(mark.x)}" cy="{down(mark.y)}" r="{CELL * mark.radius:.1f}" {look}/>'
                )
            else:
                points = " ".join(f"{across(x)},{down(y)}" for x, y in mark.points)
                elements.append(f'<{"polygon" if mark.fill else "polyline"} points="{points}" {look}/>')
    return "\n".join([*elements, "</svg>\n"])


def png(marks: Sequence[Mark]) -> bytes:
    from matplotlib import figure, patches

    page = _page(marks)
    inches = CELL * (page.right - page.left) / 72, CELL * (page.top - page.bottom) / 72
    sheet = figure.Figure(inches)
    sheet.set_layout_engine("none")
    axes = sheet.add_axes((0, 0, 1, 1), xlim=(page.left, page.right), ylim=(page.bottom, page.top))
    axes.set_axis_off()
    for order, mark in enumerate(marks):
        if isinstance(mark, Text):
            axes.text(
                mark.x, mark.y - BASELINE * mark.size / CELL, printable(mark.text), size=0.95 * mark.size,
                color=mark.colour, weight="bold" if mark.is_bold else "normal", ha="center", zorder=order,
                parse_math=False, usetex=False,
            )  # fmt: skip
        else:
            is_line = isinstance(mark, Stroke) and not mark.fill
            shape = (
                patches.Circle(mark[:2], mark.radius)
                if isinstance(mark, Circle)
                else patches.Polygon(mark.points, closed=not is_line)
            )
            shape.set(
                facecolor=mark.fill or "none",
                edgecolor=mark.colour or "none",
                linewidth=mark.width,
                zorder=order,
                joinstyle="round",
            )
            axes.add_artist(shape)
    file = io.BytesIO()
    sheet.savefig(file, format="png", dpi=min(DPI, MOST_PIXELS / max(inches)), facecolor="white")
    return file.getvalue()
