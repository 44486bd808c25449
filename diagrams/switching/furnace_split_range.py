"""The furnace by split range control, and why no split point fits

Skogestad (2025), More switching, more elements and more inventory control, "Complex MV-CV switching", Alt. 1.

TC1 first raises the fuel, and then cuts the feed. The split range block must know where the fuel ends, but there are
two reasons for too little fuel, and one furnace here is designed for each.

Furnace A splits where the valve is fully open. Its TC1 does not see the firebox override, so T1 is without control
until TC1 has wound its way to 100 %. Furnace B splits where the override acts, at 83 %. On lean gas its valve opens no
further, which costs a sixth of the feed. Split parallel control, in the case `furnace`, has neither fault.

Assumptions:
- The model and the firebox override are those of the case `furnace`.
- The wanted feed steps from 16 kg/s to the largest, 21 kg/s, at 20 min. From 180 min the gas gives 25 % less heat.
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
from ._transients import highest, iae, lowest, takeover, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FEED, LEAN = 21.0, 0.75
SPLITS = {"A": 100.0, "B": steady_state(T1_SP, TRANSFER * (T2_MAX - T1_SP))["fuel"]}  # % of fuel

on_purpose = {"windup": "TC1 does not track the selectors, which is the problem that the lecture names."}
diagram = d = lw.Diagram("A furnace with split range control", t_end=300, dt=0.05, time_unit="min")
d["wanted"] = b.Steps(NORMAL_FEED, {20: MOST_FEED})
d["quality"] = b.Steps(1, {180: LEAN})
for way, most_fuel in SPLITS.items():
    by_fuel = SplitInput(model.settings("fuel to T1", 2), hi=most_fuel)
    by_feed = SplitInput(model.settings("feed to T1", 2), hi=MOST_FEED, rest="hi", cost=1)
    design = lw.tuning.split_range({"fuel": by_fuel, "limit": by_feed})
    tc1 = lw.structures.split_range(design, u0=NORMAL["fuel"] / design.alpha["fuel"])
    d[f"{way}_TC1"] = tc1(sp=T1_SP, pv=d[f"{way}.T1"])
    d[f"{way}_fuel"] = model.firebox_override()(T2=d[f"{way}.T2"], asked=d[f"{way}_TC1.fuel"])
    d[f"{way}_feed"] = b.Min()(d["wanted"], d[f"{way}_TC1.limit"])
    model.add_furnace(d, way, f"{way}_fuel", f"{way}_feed")

LEGEND = {"A": "A: split at 100 %", "B": "B: split at 83 %"}
model.compare(d, LEGEND, fuel={"A_TC1.fuel": "setpoint: what A's\nTC1 asks for"})


def checks(run: lw.Run) -> Iterator[Check]:
    at_limit = steady_state(500, TRANSFER * (700 - 500))
    yield from region("Firebox at its limit", run.at(179), {"A_fuel": "A_fuel.TC2"}, model.of("A", at_limit))
    yield from region("Firebox at its limit", run.at(179), {}, model.of("B", at_limit))
    for way, share in (("A", 1), ("B", 5 / 6)):
        yield from region("Lean gas", run.at(300), {}, model.of(way, steady_state(500, share * FULL_FIRE * LEAN, LEAN)))
    yield from transient(run)


def without_control(run: lw.Run) -> tuple[float, float]:
    """With the split at 100 %: when the override takes the fuel, and when TC1 then first cuts the feed."""
    overridden = takeover(run, "A_fuel", "A_fuel.TC2", 0)
    return overridden, overridden + wait(run, run["A_feed"] < 21, overridden)


def transient(run: lw.Run) -> Iterator[Check]:
    start, end = without_control(run)
    yield derived("Split at 100 %: time without control of T1 [min]", end - start, 13.2, 0.15)
    yield derived("Split at 100 %: IAE of T1 at the firebox's limit [K min]", iae(run, "A.T1", 500, 20, 180), 231.1, 1)
    yield derived("Split at 83 %: IAE of T1 at the firebox's limit [K min]", iae(run, "B.T1", 500, 20, 180), 138.8, 1)
    yield derived("Split at 100 %: hottest firebox [°C]", highest(run, "A.T2"), 701.35, 0.05)
    yield derived("Split at 83 %: lowest T1 on the lean gas [°C]", lowest(run, "B.T1", 180), 491.174, 0.03)


def figure(run: lw.Run) -> "Figure":
    start, end = without_control(run)
    names = {
        0: "",
        start: "Split at 100 %:\nno control of T1",
        end: "Firebox at its limit",
        180: "Lean gas: the split\nat 83 % loses feed",
    }
    return plot_regions(run, names, control=False)


def drawings() -> dict[str, lw.Drawing]:
    return {"Alt. 1: split range control of the furnace": lw.flowsheet(d, only=["A"])}
