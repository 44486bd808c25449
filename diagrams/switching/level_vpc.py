"""Level control when the outflow valve saturates: valve position control

Skogestad (2025), More switching, more elements and more inventory control, "Example: Level control", Alt. 3.

The outflow always holds the level. A valve position controller cuts the feed when the outflow valve nears fully open.
The level returns to its one setpoint, but the back-off costs a tenth of the capacity.

Assumptions:
- The model, the feed and the level controller are those of the case `level_split_parallel`.
- The valve may open to 90 %. Its controller has SIMC tuning with τc = 8 min, the level loop taken as a lag of 2 min.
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
    TAU_C,
    outflow_controller,
    tank,
)
from ._regions import plot_regions, region
from ._transients import highest, lowest, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPENING = 0.9

diagram = d = tank("Level control with valve position control")
d["z1"] = outflow_controller(sp=LEVEL, pv=d["level"])
vpc = b.PI(**lw.tuning.simc(1 / MOST_OUT, TAU_C, 0, tau_c=4 * TAU_C), u0=NORMAL)
d["F0"] = lw.structures.override("min", {"VPC": (vpc, "z1", OPENING)}, desired="wanted", lo=0)(d["z1"], d["wanted"])


def checks(run: lw.Run) -> Iterator[Check]:
    backed_off = {"level": LEVEL, "F0": OPENING * MOST_OUT, "z1": OPENING}
    yield from region("Normal", run.at(BEFORE), {"F0": "wanted"}, AT_NORMAL_FEED)
    yield from region("Bottleneck", run.at(DURING), {"F0": "F0.VPC"}, backed_off)
    yield from region("Normal again", run.at(AFTER), {"F0": "wanted"}, AT_NORMAL_FEED)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Widest opening: the valve never saturates", highest(run, "z1"), 0.9, 0.001)
    yield derived("Time until the feed is 0.85 m³/min [min]", wait(run, run["F0"] > 0.85, 20), 16.3, 0.08)
    yield derived("Highest level [%]", highest(run, "level"), 52.397, 0.01)
    yield derived("Lowest level on the way back [%]", lowest(run, "level", 120), 45.587, 0.02)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(run, STRETCHES)


def drawings() -> dict[str, lw.Drawing]:
    return {"Alt. 3: valve position control of the outflow valve, by the feed": lw.flowsheet(d)}
