"""A run that visits one operating region after another, equally long: its inputs, its checks and its picture."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived
from loopwright.plotting import add_legend, colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SETTLED = 1e-3
"""How close a region's end comes to its steady state, as a share of the value (or of 0.1, if that is more)."""
LEVEL_CONTROLLERS = ("HH", "H", "L", "LL", "H_top", "H_bottom", "H_gas", "H_liquid")
BANDS = {
    "H": ("H, the tank after it", "orange"),
    "L": ("L, the tank before it", "light blue"),
    "most": ("its own limit", "grey"),
}


class Region(NamedTuple):
    """What brings a region about, who is then in control, and the steady state that the balances give."""

    name: str
    inputs: Mapping[str, float]
    """The inputs that differ from normal."""
    active: str
    """The candidates that their selectors pass on, such as "F0.H F1.most"."""
    steady: Mapping[str, float]
    """The throughput first."""


class RegionPeak(NamedTuple):
    """The highest or lowest value of a signal in the region with this index, from an independent integration."""

    region: int
    extreme: Callable[[np.ndarray], float]
    signal: str
    value: float
    tolerance: float


def schedule(d: lw.Diagram, regions: Sequence[Region], lag: float = 0.0, **normal: float) -> None:
    """Add a signal for each input, which steps as the regions say, through a lag if there is one."""
    assert d.t_end is not None
    for name, value in normal.items():
        first, *later = (region.inputs.get(name, value) for region in regions)
        steps = b.Steps(first, {i * d.t_end / len(regions): x for i, x in enumerate(later, start=1)})
        d[name] = b.FOPTD(1, lag, u0=first, y0=first)(steps) if lag else steps


def settled(run: lw.Run, regions: Sequence[Region]) -> Iterator[tuple[Region, dict[str, float]]]:
    """Each region with the signals at its last sample."""
    for i, region in enumerate(regions, start=1):
        yield region, run.at(i * run.t[-1] / len(regions) - run.t[1])


def region_checks(run: lw.Run, regions: Sequence[Region]) -> Iterator[Check]:
    for region, end in settled(run, regions):
        if active := region.active.split():
            chosen = all(end[name] == end[name.rpartition(".")[0]] for name in active)
            yield claim(f"{region.name}: in control are {', '.join(active)}", chosen)
        scale = {name: max(abs(value), 0.1) for name, value in region.steady.items()}
        (first, throughput), *others = region.steady.items()
        yield derived(f"{region.name}: {first}", end[first], throughput, SETTLED * scale[first])
        if misses := [abs(end[name] - value) / scale[name] for name, value in others]:
            yield derived(
                f"{region.name}: largest relative miss of {len(others)} more steady values", max(misses), 0, SETTLED
            )
    yield stays_within(run)


def peak_checks(run: lw.Run, regions: Sequence[Region], peaks: Sequence[RegionPeak]) -> Iterator[Check]:
    for number, extreme, signal, value, tolerance in peaks:
        label = f"{regions[number].name}: {'highest' if extreme is max else 'lowest'} {signal}"
        yield derived(label, extreme(np.array_split(run[signal], len(regions))[number]), value, tolerance)


def no_windup(run: lw.Run, regions: Sequence[Region]) -> Check:
    """By the end of each region, the level controllers that are not in control have come to rest too."""
    selectors = {name.rpartition(".")[0] for region in regions for name in region.active.split()}
    names = [f"{selector}.{name}" for selector in selectors for name in LEVEL_CONTROLLERS]
    outputs = np.array([run[name][:-1] for name in names if name in run])
    drift = max(
        abs(part[:, -1] - part[:, -part.shape[1] // 50]).max() for part in np.array_split(outputs, len(regions), 1)
    )
    return claim("No idle controller winds up", drift < 0.01)


def stays_within(run: lw.Run) -> Check:
    """No vessel comes within 1 % of empty or full."""
    levels = [run[name] for name in run.names if name.endswith((".level", "_level"))]
    return claim("No vessel runs dry or overflows", levels and all(x.min() > 1 and x.max() < 99 for x in levels))


def plot_regions(
    run: lw.Run, regions: Sequence[Region], shown: float | None = None, set_by: Mapping[str, str] | None = None
) -> Figure:
    """The diagram's panels, with the regions marked and named, and a band for each selector in `set_by`.

    With `shown`, the time axis gives its room to that much of each region, and squeezes the settled rest.
    """
    figure = run.plot(control=list(set_by or ()))
    if set_by:
        _draw_bands(figure.axes[-1], run, set_by)
    length = run.t[-1] / len(regions)
    if shown is not None:
        _squeeze_settled(figure, length * np.arange(1, len(regions) + 1), shown)
    for axis in figure.axes[: -1 if set_by else None]:
        for i in range(1, len(regions), 2):
            axis.axvspan(i * length, (i + 1) * length, color="black", alpha=0.05, linewidth=0)
    top = figure.axes[0]
    for i, region in enumerate(regions):
        middle = (i + 0.5) * length if shown is None or i == 0 else i * length + shown / 2
        name = textwrap.fill(region.name, 14 if i or shown is None else 10)
        top.text(middle, 1.02, name, transform=top.get_xaxis_transform(), ha="center", va="bottom", size="small")
    return figure


def _draw_bands(axis: Axes, run: lw.Run, set_by: Mapping[str, str]) -> None:
    """In place of the bands by controller, bands by the kind of controller, so that the radiation rule shows."""
    label, patches = axis.get_xlabel(), {}
    axis.clear()
    for row, selector in enumerate(set_by):
        for candidate, (meaning, shade) in BANDS.items():
            if f"{selector}.{candidate}" in run:
                chosen = run[f"{selector}.{candidate}"] == run[selector]
                patches[meaning] = axis.fill_between(
                    run.t, row - 0.4, row + 0.4, chosen, color=colour(shade), linewidth=0
                )
    axis.set_yticks(range(len(set_by)), list(set_by.values()))
    axis.set(xlabel=label, ylim=(len(set_by) - 0.5, -0.5))
    axis.set_ylabel("Set by", fontsize="small")
    add_legend(axis, list(patches.values()), list(patches))


def _squeeze_settled(figure: Figure, ends: np.ndarray, shown: float) -> None:
    """The first region is steady throughout, and each later one from `shown` after its start."""
    starts = ends[:-1]
    times = np.concatenate([[0], np.column_stack([starts, starts + shown]).ravel(), ends[-1:]])
    places = np.cumsum([0, 0.45, *[1, 0.1] * len(starts)])
    for axis in figure.axes:
        axis.set_xscale(
            "function", functions=(lambda t: np.interp(t, times, places), lambda x: np.interp(x, places, times))
        )
        for start, end in zip(starts + shown, ends[1:], strict=True):
            axis.axvspan(start, end, fill=False, hatch="////", edgecolor="0.75", linewidth=0, zorder=0)
    bottom, ticks = figure.axes[-1], np.linspace(0, shown, 5)[:-1]
    bottom.set_xlim(0, ends[-1])
    bottom.set_xticks(np.add.outer(starts, ticks).ravel(), [f"{t:g}" for t in ticks] * len(starts), fontsize="x-small")
    bottom.set_xlabel(bottom.get_xlabel().replace("Time", "Time since the change") + "; hatched time is squeezed")
