"""The lines of one row of a plot. A vector has one for each element, and a long one is a family of shades."""

import itertools
from typing import NamedTuple

import numpy as np

from loopwright.blocks.core.arrays import element_names
from loopwright.graph.panels import Panel
from loopwright.solvers.results import Run
from loopwright.studies.diagnose.ownership import state_names

from .style import COLOURS, DASHES, colour

MOST_APART = 8  # lines in a row; with more, the elements of each vector share a colour
MOST_LISTED = 5  # of those elements, in a legend


class Line(NamedTuple):
    """One number over time. `position` is its place in the row, which the lines of a family share."""

    name: str
    label: str
    position: int
    shade: float | None = None
    """In a family, from 0 for the first element to 1 for the last."""
    is_listed: bool = True
    """Whether the legend has it."""
    colour: str = COLOURS[0]
    """Before any shading."""
    dashes: str = "-"
    is_chosen: bool = False
    """Whether the panel names its colour."""


def is_setpoint(legend_entry: str) -> bool:
    """Whether a line is a setpoint's, and so is dashed."""
    return legend_entry.partition("[")[0] == "sp" or "setpoint" in legend_entry.lower()


def is_recorded(run: Run, name: str) -> bool:
    """Whether a run has a signal, or a part of a vector."""
    return any(element in run for element in run._system.elements([name]))


def _elements(run: Run, name: str) -> list[str]:
    """The names of a vector's elements; none for a single number."""
    if name in run._system.vectors:
        return run._system.vectors[name] if is_recorded(run, name) else []
    return element_names(name, run[name].shape[1]) if run[name].ndim > 1 else []  # as `drive` names its outputs


def lines_of(run: Run, panel: Panel) -> list[Line]:
    """The lines of a panel's signals, in order."""
    vectors = {name: x for name in panel.signals if (x := _elements(run, name))}
    is_crowded = len(panel.signals) + sum(len(elements) - 1 for elements in vectors.values()) > MOST_APART
    lines: list[Line] = []
    chosen: dict[int, str] = {}
    for name, label in panel.signals.items():
        position = lines[-1].position + 1 if lines else 0
        elements = {x: x if label == name else f"{label}[{i}]" for i, x in enumerate(vectors.get(name, ())) if x in run}
        if not elements:
            lines.append(Line(name, label, position))
        elif not (is_crowded or name in panel.colours) or len(elements) == 1:
            lines += [Line(x, text, position + i) for i, (x, text) in enumerate(elements.items())]
        else:
            last = len(elements) - 1
            listed = set(np.linspace(0, last, max(2, min(MOST_LISTED, MOST_APART // len(vectors)))).round().tolist())
            lines += [Line(x, text, position, i / last, i in listed) for i, (x, text) in enumerate(elements.items())]
        if name in panel.colours:
            chosen[position] = colour(panel.colours[name])
    return _coloured(lines, chosen)


def _coloured(lines: list[Line], chosen: dict[int, str]) -> list[Line]:
    """Lines without a chosen colour take the others in turn. Dashes tell those of one colour apart."""
    free = itertools.cycle([one for one in COLOURS if one not in chosen.values()])
    labels = {line.position: line.label for line in lines}
    colours = {position: chosen.get(position) or next(free) for position in labels}
    dashes = {position: "--" for position, label in labels.items() if is_setpoint(label)}
    for position in (position for position in labels if position not in dashes):
        taken = [style for other, style in dashes.items() if colours[other] == colours[position]]
        dashes[position] = min(DASHES, key=taken.count)
    return [
        line._replace(colour=colours[line.position], dashes=dashes[line.position], is_chosen=line.position in chosen)
        for line in lines
    ]


def shaded(colour: str, shade: float | None) -> str:
    """A colour's shades go from pale, through the colour itself, to dark."""
    if shade is None:
        return colour
    full = np.array(list(bytes.fromhex(colour[1:])))
    channels = (np.interp(shade, [0, 0.6, 1], ends) for ends in zip(0.3 * full + 178, full, 0.35 * full, strict=True))
    return "#" + bytes(map(round, channels)).hex()


def states_on_axis(run: Run, names: list[str]) -> list[str]:
    """The names of the states, if all these signals are states of machines that agree on them."""
    machines = state_names(run._system)
    first, *others = (machines.get(run._system.signals.get(name, -1), []) for name in names)
    return first if all(other == first for other in others) else []
