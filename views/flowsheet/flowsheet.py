"""Flowsheets of a diagram, as SVG and PNG."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterable

from loopwright.blocks.core.model import Context
from loopwright.blocks.errors import DiagramError
from loopwright.graph.diagram import Diagram, Overrides
from loopwright.graph.netlist import Netlist
from loopwright.graph.vectors.open_sizes import size_open_result
from loopwright.views.drawing.drawing import Drawing
from loopwright.views.drawing.selection import upstream

from . import painting
from .instruments import Instruments
from .marks import Mark
from .picture import picture
from .plant.declared import DeclaredPlant
from .plant.equipment import require_known_outputs
from .plant.inferred import add_process_blocks
from .plant.lumped import add_lumped_units, add_unpiped_inputs
from .signals import SignalIndex


class Flowsheet(Drawing):
    """A flowsheet, as it was when `flowsheet` was called."""

    def __init__(self, index: SignalIndex) -> None:
        self._name = index.netlist.diagram.name
        require_known_outputs(index)
        self._plant = plant = DeclaredPlant(index).plant
        add_process_blocks(plant, index)
        add_lumped_units(plant, index)
        add_unpiped_inputs(plant, index)
        plant.add_unpiped()
        if not plant.pipes:
            raise DiagramError(
                f"Diagram {self._name!r} has no plant for a flowsheet: no process block such as a Tank, and no model"
                " that a controller moves. Say what it is with d.unit and d.pipe, or use lw.draw for a block diagram."
            )
        self._instruments = Instruments(plant, index)

    @functools.cached_property
    def _marks(self) -> list[Mark]:
        return picture(self._plant, self._instruments)

    def svg(self) -> str:
        """Return one <svg> element, for a file or to put into a page."""
        return painting.svg(self._marks)

    def png(self) -> bytes:
        """Return the bytes of a PNG file."""
        return painting.png(self._marks)

    def dot(self) -> str:
        """Refuse: a flowsheet's symbols and places have no text form."""
        raise DiagramError("A flowsheet has no DOT or Mermaid form. Save it as .svg or .png, or use lw.draw.")

    mermaid = dot


def flowsheet(
    diagram: Diagram,
    path: str | os.PathLike[str] | None = None,
    *,
    only: str | Iterable[str] | None = None,
    params: Overrides | None = None,
) -> Drawing:
    """Draw the plant as units on pipes, with the controllers and selectors that set its valves.

    The pipes follow from the process blocks, such as `Tank`. For a plant of equations, see `Diagram.pipe`.

    Args:
        diagram: the diagram to draw.
        path: a .svg or .png file to save it to.
        only: signals; just what they depend on is drawn.
        params: as for `simulate`.

    Returns:
        A `Drawing`, which gives SVG or PNG.

    Example:
        >>> d["outflow"] = b.PI(-0.05, 20, lo=0, hi=1)(sp=50, pv=d["tank"])
        >>> d["tank"] = b.Tank(volume=10)(inflow=0.5, demand=d["outflow"])
        >>> ">LC</text>" in lw.flowsheet(d).svg()
        True
    """
    netlist = Netlist(diagram, params)
    size_open_result(netlist, Context(1e-6, "rk4"))
    drawing = Flowsheet(SignalIndex(netlist, netlist.instances if only is None else upstream(netlist, only)))
    if path is not None:
        drawing.save(path)
    return drawing
