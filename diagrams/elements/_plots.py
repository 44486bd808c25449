"""Close-ups of a long run, and the names of its periods."""

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright.plotting import add_legend, colour, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def close_ups(run: lw.Run, windows: Mapping[str, tuple[float, float]]) -> "Figure":
    """The diagram's panels, with a column for each of the `windows`, {title: (start, end)}, on a scale of its own."""
    from matplotlib import pyplot

    whole = run.plot()
    pyplot.close(whole)
    figure, axes = new_figure(len(whole.axes), len(windows), title=run.diagram.name, sharex="col")
    for i, panel in enumerate(whole.axes):
        row = axes[i * len(windows) : (i + 1) * len(windows)]
        for axis, (title, (start, end)) in zip(row, windows.items(), strict=True):
            for line in panel.lines:
                t, y = np.asarray(line.get_xydata()).T
                shown = (start <= t) & (t <= end)
                axis.plot(t[shown], y[shown], color=line.get_color(), linestyle=line.get_linestyle())
            axis.set(xlim=(start, end), xlabel=panel.get_xlabel(), ylabel=panel.get_ylabel())
            axis.yaxis.label.set(visible=axis is row[0], fontsize=panel.yaxis.label.get_fontsize())
            axis.set_title("" if i else title, fontsize="medium")
        if legend := panel.get_legend():
            add_legend(row[-1], list(row[-1].lines), [text.get_text() for text in legend.get_texts()])
    return figure


def with_periods(run: lw.Run, names: Mapping[float, str]) -> "Figure":
    """The diagram's panels, parted into periods, {start: name}, which are named above the first."""
    figure = run.plot()
    starts = list(names)
    for axis in figure.axes:
        for start in starts[1:]:
            axis.axvline(start, color=colour("grey"), linewidth=0.6, linestyle=":")
    top = figure.axes[0].secondary_xaxis("top")
    top.set_ticks([(start + end) / 2 for start, end in pairwise([*starts, run.t[-1]])], list(names.values()))
    top.tick_params(length=0, labelsize="small")
    top.spines["top"].set_visible(False)
    return figure


def until(run: lw.Run, end: float) -> "Figure":
    """The diagram's panels, without the quiet end that the checks need."""
    figure = run.plot()
    figure.axes[0].set_xlim(0, end)
    return figure


def first_line_wide(figure: "Figure", rows: int) -> "Figure":
    """Widen the first line in the upper `rows` of a figure, so that it shows where another lies on it."""
    for axis in figure.axes:
        if (place := axis.get_subplotspec()) and place.rowspan.start < rows:
            legend = axis.get_legend()
            for line in [axis.lines[0], *(legend.get_lines()[:1] if legend else [])]:
                line.set_linewidth(3.5)
    return figure
