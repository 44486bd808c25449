"""Plots of data against a fitted model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from loopwright.studies.fit.problem import Series
from loopwright.studies.fit.result import Fit

from .style import COLOURS, LineStyle, add_legend, literal, new_figure, time_label
from .thinning import thinned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 20_000


def plot_fit(fit: Fit) -> Figure:
    """Plot each fitted signal's data and model, with the residuals below."""
    labels = {name: panel.label for panel in fit.diagram._panels for name in panel.signals if len(panel.signals) == 1}
    outputs = [(labels.get(name, name), series, fit.residuals[name]) for name, series in fit.measured.items()]
    return plot_residuals(outputs, {}, fit.diagram.name, fit.diagram.time_unit)


def plot_residuals(
    outputs: list[tuple[str, Series, np.ndarray]], inputs: Mapping[str, Series], title: str, time_unit: str
) -> Figure:
    """Two rows for each output, given as its label, its data and its residuals; then a row for each held input."""
    heights = [2.0, 1.0] * len(outputs) + [1.0] * len(inputs)
    figure, axes = new_figure(len(heights), title=title, height=1.6, sharex=True, height_ratios=heights)
    for number, (label, (t, values), residuals) in enumerate(outputs):
        upper, lower = axes[2 * number : 2 * number + 2]
        dots = LineStyle(linestyle="", marker=".", markersize=3 if len(t) < 2000 else 1, color=COLOURS[0])
        lines = upper.plot(*_points(t, values), **dots)
        lines += upper.plot(*_points(t, values - residuals), color=COLOURS[1], linewidth=1.3)
        add_legend(upper, lines, ["data", "model"])
        lower.axhline(0, color=COLOURS[1], linewidth=1)
        lower.plot(*_points(t, residuals), **dots)
        upper.set_ylabel(literal(label), fontsize="small")
        lower.set_ylabel("data − model", fontsize="small")
    for axis, (label, series) in zip(axes[2 * len(outputs) :], inputs.items(), strict=True):
        axis.plot(*_points(*series), drawstyle="steps-post", color=COLOURS[2], linewidth=1.3)
        axis.set_ylabel(literal(label), fontsize="small")
    for axis in axes:
        axis.ticklabel_format(axis="y", useOffset=False)
        axis.margins(x=0.005)
    axes[-1].set_xlabel(time_label(time_unit))
    figure.align_ylabels()
    return figure


def _points(t: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept = thinned(values, MOST_POINTS)
    return t[kept], values[kept]
