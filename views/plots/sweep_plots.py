"""Plots of sweeps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from loopwright.blocks.errors import DiagramError, UnknownNameError, counted, suggest
from loopwright.studies.sweep.bands import exact_band
from loopwright.studies.sweep.result import Sweep

from .elements import shaded
from .style import COLOURS, NAMED_COLOURS, add_legend, literal, new_figure, time_label
from .time_plots import MOST_DEFAULT_PANELS, chosen_colours

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

MOST_POINTS, MOST_GRID_LEVELS = 20_000, 400


def fan(mc: Sweep, names: Sequence[str], title: str | None) -> Figure:
    """Shade between the outermost percentiles, then the next pair, and so on; one that is left over is a line."""
    known = list(mc.bands | mc.traces)
    if not known:
        raise DiagramError("The sweep kept no whole signal. Sweep with bands=[names] or trace=[names].")
    for name in (name for name in names if not mc.bands.has(name) and not mc.traces.has(name)):
        raise UnknownNameError(f"{name!r} was not among the sweep's bands or trace: {suggest(name, known)}")
    names, order = _elements(mc, names or known), np.argsort(mc.percentiles)
    levels, pairs = np.array(mc.percentiles)[order], len(order) // 2
    figure, axes = _figure(mc, title, len(names), after_stop=", and count until then", height=2.4, sharex=True)
    for axis, name in zip(axes, names, strict=True):
        band = (mc.bands[name] if mc.bands.has(name) else exact_band(mc.traces[name], mc.ok, mc.percentiles))[order]
        handles: list[Artist] = []
        labels, hue = [], _colour(mc, name)
        for i in range(pairs):
            shade = _tint(hue, 0.25 + 0.35 * i / max(pairs - 1, 1))
            handles.append(axis.fill_between(mc.t, band[i], band[-1 - i], color=shade, linewidth=0.6))
            labels.append(f"{levels[i]:g} to {levels[-1 - i]:g} %")
        if len(levels) % 2:
            handles += axis.plot(mc.t, band[pairs], color=shaded(hue, 0.9), linewidth=1.2)
            labels.append("median" if levels[pairs] == 50 else f"{levels[pairs]:g} %")
        axis.set_ylabel(_label(mc, name), fontsize="small")
        axis.ticklabel_format(axis="y", useOffset=False)
        axis.margins(x=0)
        add_legend(axis, handles, labels)
    axes[-1].set_xlabel(time_label(mc.diagram.time_unit))
    figure.align_ylabels()
    return figure


def histogram(mc: Sweep, names: Sequence[str], limit: float | None, title: str | None) -> Figure:
    """A histogram for each name, with its median and its 5th and 95th percentiles."""
    shown = _elements(mc, names) or _elements(mc, mc.names)[:MOST_DEFAULT_PANELS]
    columns = {name: _column(mc, name)[mc.ok] for name in shown}
    figure, axes = _figure(mc, title, len(columns), height=2.2)
    for axis, (name, values) in zip(axes, columns.items(), strict=True):
        values = values[np.isfinite(values)]
        axis.hist(values, list(_bins(values, int(np.clip(np.sqrt(len(values)), 10, 80)))), color=_tint(COLOURS[0], 0.6))
        marks = {} if limit is None else {f"limit: {limit:g}": axis.axvline(limit, color=COLOURS[1])}
        levels = dict(zip((5, 50, 95), np.percentile(values, (5, 50, 95)), strict=True)) if len(values) else {}
        digits = next((n for n in range(4, 10) if len({f"{x:.{n}g}" for x in levels.values()}) > 1), 4)
        for level, value in levels.items():
            dash = "--" if level == 50 else ":"
            marks[f"{level} %: {value:.{digits}g}"] = axis.axvline(value, color="black", linestyle=dash, linewidth=1)
        add_legend(axis, list(marks.values()), list(marks))
        axis.set(xlabel=_label(mc, name), ylabel="Runs")
        axis.locator_params(axis="x", nbins=6)  # room for values that differ in late digits
        axis.locator_params(axis="y", integer=True)
    return figure


def scatter(mc: Sweep, name: str, against: Sequence[str], colour: str | None, title: str | None) -> Figure:
    """A panel for each of `against`. A large sweep is thinned, but its highest and lowest runs always show."""
    y, xs = _column(mc, name), {x: _column(mc, x) for x in _elements(mc, against) or mc.params}
    shades = None if colour is None else _column(mc, colour)
    if not xs:
        raise DiagramError("The sweep varied no parameter. Name a kept signal to plot against.")
    columns = len(xs) if len(xs) <= 3 else 2 if len(xs) == 4 else 3
    figure, axes = _figure(mc, title, -(-len(xs) // columns), columns, height=3.6 - 0.4 * columns, sharey=True)
    shown = np.flatnonzero(mc.ok)
    if len(shown) > MOST_POINTS:
        extremes = shown[[y[shown].argmin(), y[shown].argmax()]]
        shown = np.union1d(np.random.default_rng(0).choice(shown, MOST_POINTS, replace=False), extremes)
    style = {"s": np.clip(6000 / len(shown), 2, 20), "alpha": 0.6, "linewidths": 0, "rasterized": True}
    for axis, (x, values) in zip(axes, xs.items(), strict=False):
        points = axis.scatter(values[shown], y[shown], c=COLOURS[0] if shades is None else shades[shown], **style)
        axis.set_xlabel(_label(mc, x))
    for axis in axes[::columns]:
        axis.set_ylabel(_label(mc, name))
    for axis in axes[len(xs) :]:
        axis.set_visible(False)
    if colour is not None:
        _add_colour_bar(figure, points, axes, _label(mc, colour))
    return figure


def heatmap(mc: Sweep, name: str, x: str, y: str, title: str | None) -> Figure:
    """The mean of the successful runs in each cell; a cell without any stays blank."""
    values, across, up = (_column(mc, column) for column in (name, x, y))
    edges = [_cell_edges(column[np.isfinite(column)], len(mc)) for column in (across, up)]
    counts, sums = (np.histogram2d(across[mc.ok], up[mc.ok], edges, weights=w)[0] for w in (None, values[mc.ok]))
    figure, (axis,) = _figure(mc, title, 1, height=4.2)
    axis.grid(False)
    mesh = axis.pcolormesh(*edges, np.ma.masked_where(counts == 0, sums / np.maximum(counts, 1)).T, rasterized=True)
    _add_colour_bar(figure, mesh, [axis], _label(mc, name) + (", mean of each cell" if counts.max() > 1 else ""))
    axis.set(xlabel=_label(mc, x), ylabel=_label(mc, y))
    return figure


def _figure(
    mc: Sweep, title: str | None, rows: int, columns: int = 1, after_stop: str = "", **options: Any
) -> tuple[Figure, list[Axes]]:
    mc._require_ok_runs()
    if not rows:
        raise DiagramError("There is nothing to plot: the sweep kept no signal. Sweep with keep=[names].")
    made, failed = int(mc.finished.sum()), int((mc.finished & ~mc.ok).sum())
    left_out = f", of which {failed:,} failed and are left out" if failed else ""
    default = f"{mc.diagram.name}: {counted(made, 'run')}{left_out}"
    if stopped := int(np.isfinite(mc.stopped_at).sum()):
        default += f"; {stopped:,} stopped{after_stop}"
    return new_figure(rows, columns, title=default if title is None else title, **options)


def _add_colour_bar(figure: Figure, coloured: ScalarMappable, axes: list[Axes], label: str) -> None:
    from matplotlib.ticker import ScalarFormatter

    figure.colorbar(coloured, ax=axes, label=label, format=ScalarFormatter(useOffset=False))


def _elements(mc: Sweep, names: Sequence[str]) -> list[str]:
    """A name for each panel. A long vector gets some evenly spaced ones, from its first element to its last."""
    shown = []
    for name in names:
        parts = mc._finals.vectors.get(name, [name])
        shown += [parts[round(i)] for i in np.linspace(0, len(parts) - 1, min(len(parts), MOST_DEFAULT_PANELS))]
    return shown


def _column(mc: Sweep, name: str) -> np.ndarray:
    is_signal = name in mc.names and name not in mc.diagram._parameters
    if name in mc.params and not is_signal:
        return mc.params[name]
    if name not in mc:
        if name == "stopped_at":
            return mc.stopped_at
        hint = suggest(name, mc.params | mc._finals | mc._finals.by_element())
        raise UnknownNameError(f"{name!r} was not among the sweep's keep or params: {hint}")
    return mc._single(name)


def _label(mc: Sweep, name: str) -> str:
    """A signal's axis label in the diagram's own plot, which has its unit, or else its name."""
    for label, legend, _ in mc.diagram._panels:
        if name in legend:
            return literal(label if len(legend) == 1 else f"{label}, {legend[name]}")
        if any(name in mc._finals.vectors.get(vector, ()) for vector in legend):
            return literal(f"{label}, {name}")
    return literal(name)


def _colour(mc: Sweep, name: str) -> str:
    """The colour that a panel chose for a signal or for its vector, or else blue."""
    chosen = chosen_colours(mc.diagram._panels)
    vector = next((vector for vector in chosen if name in mc._finals.vectors.get(vector, ())), name)
    return NAMED_COLOURS[chosen.get(name) or chosen.get(vector, "blue")]


def _tint(colour: str, strength: float) -> tuple[float, float, float]:
    from matplotlib.colors import to_rgb

    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def _bins(values: np.ndarray, count: int) -> np.ndarray:
    """Even bins, also for values that differ only by rounding."""
    lo, hi = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    margin = 0.0 if hi - lo > 1e-9 * abs(hi) else 0.01 * abs(hi) or 0.5
    return np.linspace(lo - margin, hi + margin, count + 1)


def _cell_edges(values: np.ndarray, runs: int) -> np.ndarray:
    levels = np.unique(values)
    if len(levels) == 1 or len(levels) > min(MOST_GRID_LEVELS, runs / 2):
        return _bins(values, 1 if len(levels) == 1 else int(np.clip(np.sqrt(runs / 8), 3, 60)))
    middles = (levels[:-1] + levels[1:]) / 2
    return np.r_[2 * levels[0] - middles[0], middles, 2 * levels[-1] - middles[-1]]
