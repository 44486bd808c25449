"""Level control when the outflow valve saturates: split range control, and its problem

Skogestad (2025), More switching, more elements and more inventory control, "Example: Level control", Alt. 1.

One controller first opens the outflow valve, and then lowers a limit on the feed. That limit starts from the largest
feed, since the wanted feed varies. Until it has come down to the wanted feed, nothing controls the level. This fault is
shown on purpose: the controller does not track the selector.

Assumptions:
- The model and the feed are those of the case `level_split_parallel`. The largest feed is 2 m³/min.
- The split range design procedure, from SIMC tuning with τc = 2 min.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived
from loopwright.tuning import SplitInput

from . import _level as model
from ._level import AFTER, AT_NORMAL_FEED, BEFORE, DURING, LEVEL, MOST_OUT, NORMAL, TOO_MUCH, VOLUME
from ._regions import plot_regions, region
from ._transients import highest, lowest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FEED = 2.0  # m³/min
design = lw.tuning.split_range(
    {"z1": SplitInput(model.by_outflow), "limit": SplitInput(model.by_feed, hi=MOST_FEED, rest="hi", cost=1)}
)
v_normal = design.v_start["z1"] + NORMAL / MOST_OUT / design.alpha["z1"]

on_purpose = {"windup": "The controller does not track the selector, which is the problem that the lecture shows."}
diagram = d = model.tank("Level control by split range control")
d["LC"] = lw.structures.split_range(design, u0=v_normal)(sp=LEVEL, pv=d["level"])
d["z1"] = d["LC.z1"]
d["F0"] = b.Min()(d["wanted"], d["LC.limit"])
d.panel(
    "Feed [m³/min]",
    {"LC.limit": "limit from split range", "wanted": "setpoint: wanted feed"},
    colours={"LC.limit": "green", "wanted": "black"},
)


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region("Normal", run.at(BEFORE), {"F0": "wanted"}, AT_NORMAL_FEED)
    yield from region("Bottleneck", run.at(DURING), {"F0": "LC.limit"}, {"level": LEVEL, "F0": MOST_OUT, "z1": 1})
    yield from region("Normal again", run.at(AFTER), {"F0": "wanted"}, AT_NORMAL_FEED)

    # With the loop open the level is a ramp, along which the PI law must bring the limit down to the wanted feed.
    is_open = (run["z1"] == 1) & (run["F0"] == TOO_MUCH)
    error, rise = run["level"][is_open][0] - LEVEL, 100 * (TOO_MUCH - MOST_OUT) / VOLUME
    kc, ti = model.by_feed.kc, model.by_feed.ti
    wait = np.roots([kc * rise / (2 * ti), kc * (rise + error / ti), TOO_MUCH - MOST_FEED]).max()
    yield derived("Time without level control [min]", np.ptp(run.t[is_open]), wait, 0.1)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Highest level [%]", highest(run, "level"), 67.472, 0.03)
    yield derived("Lowest level on the way back [%]", lowest(run, "level", 120), 30.591, 0.03)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(run, model.STRETCHES)


def drawings() -> dict[str, lw.Drawing]:
    return {"Alt. 1: split range control of the level": lw.flowsheet(d)}
