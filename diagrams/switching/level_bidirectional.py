"""Level control with a min selector on both the inlet and the outlet

Skogestad (2025), More switching, more elements and more inventory control, "More general: Bidirectional control".

Split parallel control with one more selector, through which the outflow can be set too. The throughput is set where
less is wanted. The level moves to the other setpoint by itself, and the room between the two is a buffer.

Assumptions:
- The tank and the tuning are those of the case `level_split_parallel`, with the lecture's wider setpoints, 20 and 80 %.
- The wanted feed is 0.6 m³/min. The outflow valve may open fully, but to 30 % from 20 to 120 min.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived
from loopwright.structures import override

from ._level import AFTER, BEFORE, DURING, MOST_OUT, NORMAL, VOLUME, by_feed, by_outflow
from ._regions import plot_regions, region
from ._transients import highest, lowest, takeover

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SP_L, SP_H = 20.0, 80.0  # %

diagram = d = lw.Diagram("Bidirectional control of one level", t_end=AFTER, dt=0.05, time_unit="min")
d["z1_max"] = b.Steps(1, {BEFORE + 1: 0.3, DURING + 1: 1})
high, low = (b.PI(**by_feed, u0=NORMAL), "level", SP_H), (b.PI(**by_outflow, u0=NORMAL / MOST_OUT), "level", SP_L)
d["F0"] = override("min", {"LC_high": high}, desired=NORMAL, lo=0)(d["level"])
d["z1"] = override("min", {"LC_low": low}, desired="most", lo=0)(d["level"], d["z1_max"])
d["level"] = b.Tank(VOLUME, SP_L)(inflow=d["F0"], demand=b.Valve(MOST_OUT)(d["z1"]))
d.unit("level", "tank")
d.pipe("feed", "F0", "level", "z1", "outflow")
d.panel(
    "Level [%]",
    {"level": "tank", "F0.LC_high_sp": "setpoint for the feed", "z1.LC_low_sp": "setpoint for the outflow"},
    colours={"level": "purple", "F0.LC_high_sp": "green", "z1.LC_low_sp": "blue"},
)
d.panel(
    "Flow [m³/min]",
    {"F0": "feed, F0", "level.outflow": "outflow, F1"},
    colours={"F0": "green", "level.outflow": "blue"},
)


def checks(run: lw.Run) -> Iterator[Check]:
    at_feed = ({"F0": "F0.desired", "z1": "z1.LC_low"}, {"level": 20, "F0": 0.6, "z1": 0.6})
    yield from region("Set at the feed", run.at(BEFORE), *at_feed)
    yield from region(
        "Set at the outflow", run.at(DURING), {"F0": "F0.LC_high", "z1": "z1_max"}, {"level": 80, "F0": 0.3}
    )
    yield from region("Set at the feed again", run.at(AFTER), *at_feed)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Time that the buffer keeps the feed going [min]", takeover(run, "F0", "F0.LC_high", 20), 20.05, 0.08)
    yield derived("Highest level [%]", highest(run, "level"), 84.415, 0.02)
    yield derived(
        "Time until the outflow holds the level again [min]", takeover(run, "z1", "z1.LC_low", 120), 14.05, 0.08
    )
    yield derived("Lowest level [%]", lowest(run, "level"), 15.822, 0.02)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(run, {0: "Set at\nthe feed", BEFORE + 1: "Set at the outflow", DURING + 1: "Set at the feed"})


def drawings() -> dict[str, lw.Drawing]:
    return {"A min selector on both the inlet and the outlet": lw.flowsheet(d)}
