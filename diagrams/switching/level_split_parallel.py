"""Level control when the outflow valve saturates: split parallel control

Skogestad (2025), More switching, more elements and more inventory control, "Example: Level control", Alt. 2.

The outflow holds the level at 50 %. When its valve is fully open the level rises to 60 %, where a second controller
takes over the feed. The plant then runs at its full capacity.

Assumptions:
- The model is ours: a tank of 10 m³, an outflow valve that passes 1 m³/min, and ideal flow control of the feed.
- The wanted feed is 0.6 m³/min, and 1.2 m³/min from 20 to 120 min.
- SIMC tuning with τc = 2 min.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from ._level import (
    AFTER,
    AT_NORMAL_FEED,
    BEFORE,
    DURING,
    LEVEL,
    MOST_OUT,
    NORMAL,
    STRETCHES,
    by_feed,
    outflow_controller,
    tank,
)
from ._regions import plot_regions, region
from ._transients import highest, iae, lowest, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HIGH_LEVEL = 60.0  # %

diagram = d = tank("Level control by split parallel control")
d["z1"] = outflow_controller(sp=LEVEL, pv=d["level"])
high = (b.PI(**by_feed, u0=NORMAL), "level", HIGH_LEVEL)
d["F0"] = lw.structures.override("min", {"LC_high": high}, desired="wanted", lo=0)(d["level"], d["wanted"])


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region("Normal", run.at(BEFORE), {"F0": "wanted"}, AT_NORMAL_FEED)
    yield from region("Bottleneck", run.at(DURING), {"F0": "F0.LC_high"}, {"level": 60, "F0": MOST_OUT, "z1": 1})
    yield from region("Normal again", run.at(AFTER), {"F0": "wanted"}, AT_NORMAL_FEED)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Time until the outflow valve is fully open [min]", wait(run, run["z1"] == 1, 20), 4.85, 0.08)
    yield derived("Highest level, against SP-H of 60 [%]", highest(run, "level"), 60, 0.02)
    yield derived("IAE of the level from SP-H, at the bottleneck [% min]", iae(run, "level", 60, 20, 120), 64, 0.3)
    yield derived("Time until the valve closes again [min]", wait(run, run["z1"] < 1, 120), 2.5, 0.08)
    yield derived("Lowest level on the way back [%]", lowest(run, "level", 120), 44.114, 0.02)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(run, STRETCHES)


def drawings() -> dict[str, lw.Drawing]:
    return {"Alt. 2: split parallel control of the level": lw.flowsheet(d)}
