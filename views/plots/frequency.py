"""Bode and Nyquist plots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from loopwright.blocks.errors import DiagramError
from loopwright.studies.linear.margins import Margins
from loopwright.studies.linear.model import LinearModel

from .style import COLOURS, DASHES, Label, LineStyle, add_legend, labelled, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

GUIDE = LineStyle(color="#555555", linewidth=0.7)


def _style(number: int) -> LineStyle:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)], "linewidth": 1.4}


def _summary(label: object, loop: Margins) -> str:
    gains = f"{loop.gm_lower:.3g} to {loop.gm_upper:.3g}" if loop.gm_lower > 0 else f"{loop.gm:.3g}"
    delay = f"\nDelay margin {loop.delay_margin:.3g}" if loop.stable else ", unstable"
    figures = f"GM {gains}, PM {loop.pm:.1f}°, Ms {loop.ms:.2f}{delay}".replace("inf", "∞")
    unit = f" {loop._time_unit}" if loop._time_unit and loop.delay_margin < np.inf else ""
    return f"{label or f'Loop at {loop.inputs[0]}'}\n{figures}{unit}"


def _phase(model: LinearModel, w: np.ndarray) -> np.ndarray:
    """The phase in degrees, unwrapped on a grid so fine that dead time cannot skip a turn."""
    turns = (w[-1] - w[0]) * model._network.total_delay
    fine = np.union1d(np.linspace(w[0], w[-1], int(min(turns, 20_000)) + 2), w)
    response = model.response(fine).reshape(-1, len(fine))
    phase = np.degrees(np.unwrap(np.angle(response)))
    # Each integrator starts the phase 90° lower, which an angle alone cannot tell from 270° higher.
    with np.errstate(all="ignore"):
        slope = np.nan_to_num(np.log(abs(response[:, 1] / response[:, 0])) / np.log(fine[1] / fine[0]))
    phase -= 360 * np.round((phase[:, 0] - 90 * slope + 45) / 360)[:, None]
    return phase[:, fine.searchsorted(w)]


def bode(
    models: LinearModel | Mapping[Label, LinearModel], w: ArrayLike | None = None, *, title: str | None = None
) -> Figure:
    """Plot gain and phase against frequency. Dots mark a loop's margins.

    Args:
        models: the result of `linearise` or `margins`, or several as {label: result}.
        w: the frequencies, in radians per time unit; by default a range that covers the dynamics.
        title: by default the diagram's name.

    Returns:
        The Matplotlib figure.

    Example:
        >>> d["y"] = b.FOPTD(k=1, tau=5, theta=1)(d["u"])
        >>> d["u"] = b.PI(2.5, 5)(sp=0, pv=d["y"])
        >>> figure = lw.bode(lw.margins(d, at="u"), w=np.geomspace(0.01, 10, 200))
    """
    cases = labelled(models, LinearModel, "linearise() or margins()")
    first = next(iter(cases.values()))
    ranges = np.array([model._plot_range() for model in cases.values()])
    grid = np.geomspace(ranges.min(), ranges.max(), 600) if w is None else np.unique(np.asarray(w))
    if len(grid) < 2 or not grid[0] > 0:
        raise DiagramError("w must hold at least two frequencies, all above 0.")
    figure, (gain, phase) = new_figure(2, title=first._name if title is None else title, height=2.2, sharex=True)
    lines: list[Line2D] = []
    labels = []
    for label, model in cases.items():
        period = model._response.period  # beyond its Nyquist frequency, a sampled loop only repeats itself
        own = np.unique(np.minimum(grid, np.pi / period)) if period and w is None else grid
        marks = [mark for mark in model._marks if own[0] < mark <= own[-1]] if type(model) is Margins else []
        shown = np.union1d(own, marks)
        dots = list(shown.searchsorted(marks))
        pairs = [f"{source} → {target}" for target in model.outputs for source in model.inputs]
        gains = abs(model.response(shown)).reshape(len(pairs), -1)
        for pair, size, angle in zip(pairs, gains, _phase(model, shown), strict=True):
            style = _style(len(lines)) | {"marker": "o" if marks else "", "markersize": 4}
            lines += gain.plot(shown, np.where(size > 0, size, np.nan), markevery=dots, **style)
            phase.plot(shown, np.where(size > 0, angle, np.nan), markevery=dots, **style)
            name = pair if not label else str(label) if len(pairs) == 1 else f"{pair}, {label}"
            labels.append(_summary(label, model) if type(model) is Margins else name + ("" if size.any() else ": none"))
    if any(type(model) is Margins for model in cases.values()):
        gain.axhline(1.0, **GUIDE)
        phase.axhline(-180.0, **GUIDE)
    gain.set(xscale="log", yscale="log", ylabel="Gain", xlim=(grid[0], grid[-1]))
    phase.set(ylabel="Phase [°]", xlabel=literal(f"Frequency [rad/{first._time_unit or 'time unit'}]"))
    low, high = phase.get_ylim()
    if w is None and low < -540:
        low, high = -540, min(high, phase.dataLim.y1 + 20)
    step = 45 * max(1, round((high - low) / 360)) if high - low > 100 else 15
    phase.set(yticks=step * np.arange(np.ceil(low / step), high / step), ylim=(low, high))
    add_legend(gain, lines, labels)
    return figure


def nyquist(
    loops: Margins | Mapping[Label, Margins],
    ms: ArrayLike = (1.4, 2.0),
    reach: ArrayLike = 2.0,
    *,
    title: str | None = None,
) -> Figure:
    """Plot the loop transfer function L in the complex plane.

    Args:
        loops: the result of `margins`, or several as {label: result}.
        ms: a circle for each of these sensitivity peaks. A curve that stays outside one has a lower Ms.
        reach: how far the view goes to the left of and below the origin; several values give a panel each.
        title: by default the diagram's name.

    Returns:
        The Matplotlib figure.

    Example:
        >>> d["y"] = b.FOPTD(k=1, tau=5, theta=1)(d["u"])
        >>> d["u"] = b.PI(2.5, 5)(sp=0, pv=d["y"])
        >>> figure = lw.nyquist(lw.margins(d, at="u"), ms=[1.6], reach=[2, 10])
    """
    cases, peaks, reaches = labelled(loops, Margins, "margins()"), np.ravel(ms), np.ravel(reach)
    if not len(reaches) or not all(0 < value < np.inf for value in (*peaks, *reaches)):
        raise DiagramError(f"ms and reach must hold numbers above 0, but they are {ms!r} and {reach!r}.")
    name = next(iter(cases.values()))._name if title is None else title
    figure, axes = new_figure(1, len(reaches), title=name, height=4.2 if len(reaches) == 1 else 5.2 / len(reaches))
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    for axis, far in zip(axes, reaches, strict=True):
        axis.axhline(0.0, **GUIDE)
        axis.axvline(0.0, **GUIDE)
        axis.plot(circle.real, circle.imag, ":", **GUIDE)
        axis.plot(-1.0, 0.0, "+", color="black")
        discs = [
            axis.fill(circle.real / peak - 1, circle.imag / peak, color="black", alpha=0.07 * (i + 1), linewidth=0)[0]
            for i, peak in enumerate(sorted(peaks))
        ]
        lines = []
        for number, loop in enumerate(cases.values()):
            is_resolved = np.diff(loop._curve.w, prepend=0.0) * loop._network.total_delay < 0.5
            w = loop._curve.w[np.logical_and.accumulate(is_resolved)]
            curve = loop.response(np.interp(np.arange(0, len(w) - 0.9, 0.25), np.arange(len(w)), w))
            curve = np.where(abs(curve) < 1e3 * far, curve, np.nan)
            lines += axis.plot(curve.real, curve.imag, **_style(number))
        axis.set(xlim=(-far, far / 2), ylim=(-far, far / 2), aspect="equal", xlabel="Re L", ylabel="Im L")
    labels = [_summary(label, loop) for label, loop in cases.items()] + [f"Ms = {peak:g}" for peak in sorted(peaks)]
    add_legend(axes[-1], lines + discs, labels)
    return figure
