"""What all plots share: colours, figures, legends and labels."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar

from loopwright.blocks.errors import DiagramError
from loopwright.graph.panels import COLOUR_NAMES, checked_colour

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with colour blindness can tell apart, and three more.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255", "#999933", "#888888")
NAMED_COLOURS = dict(zip(COLOUR_NAMES, (*COLOURS[:7], COLOURS[-1]), strict=True))
DASHES = ("-", "--", "-.", ":")

Label = TypeVar("Label")
Result = TypeVar("Result")


class LineStyle(TypedDict, total=False):
    """Matplotlib's options for a line."""

    color: str
    linestyle: str
    linewidth: float
    marker: str
    markersize: float
    zorder: float


def new_figure(
    rows: int = 1, columns: int = 1, *, title: str = "", height: float = 1.9, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure of page width, with the colours and the grid of Loopwright's plots.

    Args:
        rows, columns: the grid of axes.
        title: the text above them.
        height: of each row, in inches.
        options: passed on to `pyplot.subplots`, such as `sharex=True`.

    Returns:
        The figure, and its axes as a flat list, row by row.

    Example:
        >>> from loopwright.plotting import new_figure
        >>> figure, (upper, lower) = new_figure(2, title="Step test", sharex=True)
    """
    from matplotlib import pyplot

    size = (8.0, 0.9 + height * rows)
    figure, axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **options)
    if title:
        figure.suptitle(literal(title), fontsize="medium", wrap=True)
    for axis in axes.flat:
        axis.set_prop_cycle(color=COLOURS)
        axis.grid(alpha=0.3)
        axis.ticklabel_format(useOffset=False)  # 46.001, not 0.001 under a "+4.6e1"
        axis.spines[["top", "right"]].set_visible(False)
    if "inline" in pyplot.get_backend():
        figure._repr_mimebundle_ = functools.partial(_close_when_shown, figure)
    return figure, list(axes.flat)


def _close_when_shown(figure: Figure, **_: object) -> None:
    """A notebook shows a cell's value, and then every open figure. None leaves the showing itself to Matplotlib."""
    from matplotlib import pyplot

    pyplot.close(figure)


def add_legend(axis: Axes, handles: Sequence[Artist | tuple[Artist, ...]], labels: Sequence[str]) -> None:
    """Put a legend beside the axes, where it hides nothing.

    Args:
        axis: the Matplotlib axes.
        handles, labels: the lines or patches, and the text for each, which is shown as it is.

    Example:
        >>> from loopwright.plotting import add_legend, new_figure
        >>> figure, (axis,) = new_figure()
        >>> add_legend(axis, axis.plot([0, 1], [18, 21]), ["room"])
    """
    entries, columns = ["entry"] * len(labels), 1 + (len(labels) - 1) // 8
    legend = axis.legend(
        handles, entries, loc="center left", bbox_to_anchor=(1.0, 0.5), ncols=columns, frameon=False, fontsize="small"
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))  # set afterwards, as Matplotlib drops a label that starts with "_"


def colour(name: str) -> str:
    """Look up a colour of Loopwright's plots, which readers with colour blindness can tell apart.

    Args:
        name: "blue", "red", "green", "purple", "orange", "light blue", "black" or "grey".

    Returns:
        The colour, for Matplotlib.

    Example:
        >>> from loopwright.plotting import colour
        >>> colour("blue")
        '#0072B2'
    """
    return NAMED_COLOURS[checked_colour(name)]


def literal(text: object) -> str:
    r"""Escape dollar signs, so that Matplotlib does not read a label as mathematics.

    Args:
        text: a string, or anything that `str` takes.

    Returns:
        The text for a title or an axis label.

    Example:
        >>> from loopwright.plotting import literal
        >>> print(literal("Cost [$/h]"))
        Cost [\$/h]
    """
    return str(text).replace("$", r"\$")


def time_label(unit: str) -> str:
    """The label of a time axis."""
    return literal(f"Time [{unit}]" if unit else "Time")


def labelled(results: object, kind: type[Result], source: str) -> dict[object, Result]:
    """One result, or several to compare, as {label: result}."""
    cases = dict(results) if isinstance(results, Mapping) else {"": results}
    valid = {label: result for label, result in cases.items() if isinstance(result, kind)}
    if not cases or len(valid) < len(cases):
        raise DiagramError(f"Give the result of {source}, or several as {{label: result}}.")
    return valid
