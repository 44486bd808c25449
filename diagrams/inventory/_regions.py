"""A run that visits one operating region after another, equally long: its inputs, its checks and its picture."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SETTLED = 1e-3
"""How close a region's end comes to its steady state, as a share of the value (or of 0.1, if that is more)."""


class Region(NamedTuple):
    """What brings a region about, who is then in control, and the steady state that the balances give."""

    name: str
    inputs: Mapping[str, float]
    """The inputs that differ from normal."""
    active: str
    """The candidates that their selectors pass on, such as "F0.H F1.most"."""
    steady: Mapping[str, float]
    """The throughput first."""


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


def stays_within(run: lw.Run) -> Check:
    """No vessel comes within 1 % of empty or full."""
    levels = [run[name] for name in run.names if name.endswith((".level", "_level"))]
    return claim("No vessel runs dry or overflows", levels and all(x.min() > 1 and x.max() < 99 for x in levels))


def plot_regions(run: lw.Run, regions: Sequence[Region]) -> Figure:
    """The diagram's panels, with the regions marked and named."""
    figure = run.plot()
    length = run.t[-1] / len(regions)
    for axis in figure.axes:
        for i in range(1, len(regions), 2):
            axis.axvspan(i * length, (i + 1) * length, color="black", alpha=0.05, linewidth=0)
    for i, region in enumerate(regions):
        name, top = textwrap.fill(region.name, 14), figure.axes[0]
        top.text((i + 0.5) / len(regions), 1.02, name, transform=top.transAxes, ha="center", va="bottom", size="small")
    return figure
