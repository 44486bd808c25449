"""A furnace whose outlet temperature cannot be given up: split parallel control of fuel and feed

Skogestad (2025), More switching, more elements and more inventory control, "Complex MV-CV switching".

The fuel can run short for two reasons: the firebox override cuts it back, or its valve is fully open. In both cases T1
falls to a second, lower setpoint, where TC3 cuts the feed. It does not need to know the reason, as split range would.
This is the lecture's Alt. 2; `furnace_split_range` and `furnace_vpc` show how the other two fail.

Assumptions:
- The model is ours: up to 12 MW heat a firebox of 15 MJ/K, which passes 50 kW/K to a stream of 2.5 kJ/(kg K) that
  enters at 300 °C and holds 6 MJ/K. No heat leaves with the flue gas.
- The setpoints for T1 are 500 and 495 °C, and the firebox may reach 700 °C.
- The wanted feed is 16 kg/s, and 24 kg/s from 30 to 330 min. From 180 to 330 min the gas gives 25 % less heat.
- SIMC tuning by the half rule, with τc = 2 min for T1 and 0.5 min for T2.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from . import _furnace as model
from ._furnace import FULL_FIRE, HIGH_FEED, NORMAL, NORMAL_FEED, T2_MAX, TRANSFER, steady_state
from ._regions import plot_regions, region
from ._transients import highest, iae, lowest, takeover

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T1_LOW = 495.0  # °C
LEAN = 0.75

diagram = d = lw.Diagram("A furnace with split parallel control", t_end=420, dt=0.02, time_unit="min")
d["wanted"] = b.Steps(NORMAL_FEED, {30: HIGH_FEED, 330: NORMAL_FEED})
d["quality"] = b.Steps(1, {180: LEAN, 330: 1})
d["fuel"] = model.fuel_override()(T1=d["T1"], T2=d["T2"])
tc3 = b.PI(**model.settings("feed to T1", 2), u0=NORMAL_FEED)
d["feed"] = lw.structures.override("min", {"TC3": (tc3, "T1", T1_LOW)}, desired="wanted", lo=0)(d["T1"], d["wanted"])
d["furnace"] = model.furnace(fuel=d["fuel"], feed=d["feed"], quality=d["quality"])
d["T1"], d["T2"] = d["furnace.T1"], d["furnace.T2"]
d.unit("furnace", "furnace")
d.pipe("cold stream", "feed", "furnace", "T1", "hot stream")
d.pipe("fuel gas", "fuel", "furnace")
d.panel(
    "Outlet [°C]",
    {"T1": "T1", "fuel.TC1_sp": "setpoint of TC1, on fuel", "feed.TC3_sp": "setpoint of TC3, on feed"},
    colours={"T1": "purple", "fuel.TC1_sp": "orange", "feed.TC3_sp": "green"},
)
d.panel("Firebox [°C]", "T2", {"fuel.TC2_sp": "setpoint of TC2: max"}, colours={"T2": "red", "fuel.TC2_sp": "black"})
d.panel("Fuel valve [%]", {"fuel": "Fuel valve [%]"}, colours={"fuel": "orange"})
d.panel("Feed [kg/s]", "feed", {"wanted": "setpoint: wanted"}, colours={"feed": "green", "wanted": "black"})


def checks(run: lw.Run) -> Iterator[Check]:
    regions = {
        "Normal": (29, "fuel.TC1", "wanted", NORMAL),
        "Firebox at its limit": (179, "fuel.TC2", "feed.TC3", steady_state(495, TRANSFER * (T2_MAX - 495))),
        "Fuel valve open": (329, "fuel.hi", "feed.TC3", steady_state(495, FULL_FIRE * LEAN, LEAN)),
        "Normal again": (420, "fuel.TC1", "wanted", NORMAL),
    }
    for name, (time, fuel, feed, balances) in regions.items():
        yield from region(name, run.at(time), {"fuel": fuel, "feed": feed}, balances)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Hottest firebox, against its limit of 700 [°C]", highest(run, "T2"), 700.205, 0.02)
    yield derived("Time until TC2 takes the fuel [min]", takeover(run, "fuel", "fuel.TC2", 30), 36.3, 0.05)
    yield derived("Lowest T1 as the feed rises [°C]", lowest(run, "T1", 30, 60), 497.292, 0.02)
    yield derived("Lowest T1 on the lean gas [°C]", lowest(run, "T1", 180), 491.445, 0.02)
    yield derived("Highest T1 on the way back [°C]", highest(run, "T1", 330), 515.39, 0.05)
    yield derived("IAE of T1 on the way back [K min]", iae(run, "T1", 500, 330), 188, 0.5)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(
        run, {0: "Normal", 30: "More feed: firebox to its limit", 180: "Lean gas: fuel valve open", 330: "Normal"}
    )


def drawings() -> dict[str, lw.Drawing]:
    return {"Alt. 2: split parallel control of the furnace": lw.flowsheet(d)}
