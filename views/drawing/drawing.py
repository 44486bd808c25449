"""Block-diagram drawings of a diagram: SVG, PNG, DOT and Mermaid."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from loopwright.blocks.core.model import Context
from loopwright.blocks.errors import DiagramError
from loopwright.graph.diagram import Diagram, Overrides
from loopwright.graph.netlist import Netlist
from loopwright.graph.vectors.open_sizes import size_open_result

from . import picture as drawing_picture
from . import text as drawing_text
from .selection import listed, opened_by, upstream
from .sketch import sketch_of

FORMATS = {".svg": "svg", ".png": "png", ".dot": "dot", ".gv": "dot", ".mmd": "mermaid", ".mermaid": "mermaid"}


class Drawing:
    """A block diagram, as it was when `draw` was called. It shows itself in a notebook."""

    def __init__(
        self,
        netlist: Netlist,
        opened: set[str],
        tracking: bool,
        measures: bool,
        only: list[str] | None = None,
        wrap: bool = True,
    ) -> None:
        self._sketch = lambda: sketch_of(netlist, opened, tracking=tracking, measures=measures, only=only)
        self._name, self._wrap = netlist.diagram.name, wrap

    def svg(self) -> str:
        """Return one <svg> element, for a file or to put into a page. It needs the extra `draw`."""
        return drawing_picture.inline_svg(drawing_picture.picture(self._sketch(), "svg", self._wrap))

    def png(self) -> bytes:
        """Return the bytes of a PNG file. It needs the extra `draw`."""
        return drawing_picture.picture(self._sketch(), "png", self._wrap)

    def dot(self) -> str:
        """Return the text of a DOT file, for Graphviz."""
        return drawing_text.dot(self._sketch())

    def mermaid(self) -> str:
        """Return the text of a Mermaid flowchart."""
        return drawing_text.mermaid(self._sketch())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file `path`, in the format of its suffix: .svg, .png, .dot or .gv, .mmd or .mermaid."""
        file = Path(path)
        if file.suffix.lower() not in FORMATS:
            raise DiagramError(
                f"Cannot tell the format to draw from the name {str(file)!r}. End it in one of {', '.join(FORMATS)}."
            )
        content = getattr(self, FORMATS[file.suffix.lower()])()
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content.encode() if isinstance(content, str) else content)

    def __repr__(self) -> str:
        return f"<Drawing of {self._name!r}>"

    def _repr_svg_(self) -> str | None:
        with contextlib.suppress(DiagramError):  # without pygraphviz a notebook shows the text above
            return self.svg()
        return None


def draw(
    diagram: Diagram,
    path: str | os.PathLike[str] | None = None,
    *,
    open: bool | str | Iterable[str] | None = None,
    only: str | Iterable[str] | None = None,
    tracking: bool = True,
    measures: bool = False,
    wrap: bool = True,
    params: Overrides | None = None,
) -> Drawing:
    """Draw a block diagram from left to right.

    Args:
        diagram: the diagram to draw.
        path: a file to save it to, in the format of its suffix.
        open: the subsystems and batons whose contents are shown, or True for all. The others are single boxes, but
            structures of selectors, such as `override`, are open unless this is False.
        only: a signal's name, or several. Just the blocks that they depend on are drawn.
        tracking: False leaves out the dashed anti-windup wires.
        measures: True adds the measures, such as `IAE`, that feed nothing, and the stop conditions.
        wrap: False keeps a picture in one row, even if it is too wide for a page.
        params: as for `simulate`.

    Returns:
        A `Drawing`, which gives SVG, PNG, DOT or Mermaid.

    Example:
        >>> d["y"] = b.Lag(2)(b.Steps(0, {1: 1}))
        >>> print(lw.draw(d).mermaid())
        flowchart LR...
    """
    netlist = Netlist(diagram, params)
    size_open_result(netlist, Context(1e-6, "rk4"))
    signals = None if only is None else listed(only)
    if signals is not None:
        upstream(netlist, signals)  # refuses a wrong name now, and not when the drawing is shown
    drawing = Drawing(netlist, opened_by(netlist, open), tracking, measures, signals, wrap)
    if path is not None:
        drawing.save(path)
    return drawing
