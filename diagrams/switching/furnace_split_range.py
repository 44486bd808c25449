"""The furnace by split range control, and why no split point fits

Skogestad (2025), More switching, more elements and more inventory control, "Complex MV-CV switching", Alt. 1.

TC1 first raises the fuel, and then cuts the feed. The split range block must know where the fuel ends, but there are
two reasons for too little fuel, and one furnace here is designed for each.

Split where the valve is fully open, TC1 does not see the firebox override. T1 is then without control until TC1 has
wound its way to 100 %. Split where the override acts, at 83 %, the valve opens no further on lean gas, and a sixth of
the feed that it could heat is lost. Split parallel control, in the case `furnace`, has neither fault.

Assumptions:
- The model and the firebox override are those of the case `furnace`.
- The wanted feed is 16 kg/s, and from 20 to 360 min the largest, 21 kg/s. From 220 to 360 min the gas gives 25 % less.
- The split range design procedure, from that case's settings for the fuel and the feed.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived
from loopwright.tuning import SplitInput

from . import _furnace as model
from ._furnace import FULL_FIRE, NORMAL, NORMAL_FEED, T1_SP, T2_MAX, TRANSFER, steady_state
from ._regions import plot_regions, region
from ._transients import highest, iae, takeover, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FEED, LEAN = 21.0, 0.75
SPLITS = {"valve": 100.0, "firebox": steady_state(T1_SP, TRANSFER * (T2_MAX - T1_SP))["fuel"]}  # % of fuel

on_purpose = {"windup": "TC1 does not track the selectors, which is the problem that the lecture names."}
diagram = d = lw.Diagram("A furnace with split range control", t_end=480, dt=0.05, time_unit="min")
d["wanted"] = b.Steps(NORMAL_FEED, {20: MOST_FEED, 360: NORMAL_FEED})
d["quality"] = b.Steps(1, {220: LEAN, 360: 1})
for way, most_fuel in SPLITS.items():
    by_fuel = SplitInput(model.settings("fuel to T1", 2), hi=most_fuel)
    by_feed = SplitInput(model.settings("feed to T1", 2), hi=MOST_FEED, rest="hi", cost=1)
    design = lw.tuning.split_range({"fuel": by_fuel, "limit": by_feed})
    tc1 = lw.structures.split_range(design, u0=NORMAL["fuel"] / design.alpha["fuel"])
    d[f"{way}_TC1"] = tc1(sp=T1_SP, pv=d[f"{way}.T1"])
    d[f"{way}_fuel"] = model.firebox_override()(T2=d[f"{way}.T2"], asked=d[f"{way}_TC1.fuel"])
    d[f"{way}_feed"] = b.Min()(d["wanted"], d[f"{way}_TC1.limit"])
    model.add_furnace(d, way, f"{way}_fuel", f"{way}_feed")

LEGEND = {"valve": "split at 100 %", "firebox": "split at 83 %"}
model.compare(d, LEGEND, fuel={"valve_TC1.fuel": "setpoint: what TC1 asks\nfor, split at 100 %"})


def checks(run: lw.Run) -> Iterator[Check]:
    at_limit = steady_state(500, TRANSFER * (700 - 500))
    yield from region(
        "Firebox at its limit", run.at(219), {"valve_fuel": "valve_fuel.TC2"}, model.of("valve", at_limit)
    )
    yield from region("Firebox at its limit", run.at(219), {}, model.of("firebox", at_limit))
    for way, share in (("valve", 1), ("firebox", 5 / 6)):
        yield from region("Lean gas", run.at(359), {}, model.of(way, steady_state(500, share * FULL_FIRE * LEAN, LEAN)))
        yield from region("Normal again", run.at(480), {}, model.of(way, NORMAL))
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    overridden = 20 + takeover(run, "valve_fuel", "valve_fuel.TC2", 20)
    without_control = wait(run, run["valve_feed"] < 21, overridden)
    yield derived("Split at 100 %: time from the override until the feed is cut [min]", without_control, 13.2, 0.15)
    yield derived(
        "Split at 100 %: IAE of T1 at the firebox's limit [K min]", iae(run, "valve.T1", 500, 20, 220), 231.1, 1
    )
    yield derived(
        "Split at 83 %: IAE of T1 at the firebox's limit [K min]", iae(run, "firebox.T1", 500, 20, 220), 138.8, 1
    )
    yield derived("Split at 100 %: hottest firebox [°C]", highest(run, "valve.T2"), 703.97, 0.05)
    yield derived("Split at 83 %: hottest firebox [°C]", highest(run, "firebox.T2"), 701.45, 0.05)


def figure(run: lw.Run) -> "Figure":
    names = {
        0: "",
        20: "Firebox at its limit:\nthe split at 100 % is late",
        220: "Lean gas:\nthe split at 83 % loses feed",
        360: "Normal",
    }
    return plot_regions(run, names, control=False)


def drawings() -> dict[str, lw.Drawing]:
    return {"Alt. 1: split range control of the furnace": lw.flowsheet(d, only=["valve"])}
