"""The checks that every switching case makes in each of its regions, and the plot that names them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SETTLED = 1e-4
"""How close a region's end comes to its steady state, as a share of the value (or of 1, if that is more)."""


def region(
    name: str, values: Mapping[str, float], set_by: Mapping[str, str], balances: Mapping[str, float]
) -> Iterator[Check]:
    """Check a region's settled `values`.

    `set_by` gives, for a selector's output, the candidate that it must pass on. `balances` gives the steady state
    that follows from the balances with those constraints active.
    """
    for output, candidate in set_by.items():
        yield claim(f"{name}: {candidate} sets {output}", values[output] == values[candidate])
    for signal, expected in balances.items():
        yield derived(f"{name}: {signal}", values[signal], expected, SETTLED * max(abs(expected), 1))


def name_regions(axes: Sequence["Axes"], edges: Sequence[float], names: Sequence[str]) -> None:
    """Shade every second region between these edges, and write their names above the first axes."""
    for number, (name, (start, end)) in enumerate(zip(names, pairwise(edges), strict=True)):
        above = axes[0].get_xaxis_transform()
        axes[0].text((start + end) / 2, 1.03, name, transform=above, ha="center", va="bottom", fontsize="x-small")
        for axis in axes if number % 2 else ():
            axis.axvspan(start, end, color="black", alpha=0.06, linewidth=0, zorder=0)


def plot_regions(run: lw.Run, names: Mapping[float, str], control: bool | Sequence[str] = True) -> "Figure":
    """A run's plot, with a name for the stretch from each of these times, and bands that show what sets the inputs."""
    figure = run.plot(control=control)
    name_regions(figure.axes[:-1] if control else figure.axes, [*names, run.t[-1]], list(names.values()))
    return figure
