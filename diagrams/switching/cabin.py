"""Keeping a cabin from freezing

Skogestad (2025), More switching, more elements and more inventory control, "Avoid freezing in cabin".

The least heating that keeps 8 °C. No selector is needed: the heater's lower limit is a built-in max selector.

Assumptions:
- The model is ours: a heat capacity of 0.4 kWh/K, a loss of 0.1 kW/K and a heater of 3 kW.
- Outdoors it is −10, 14 and 0 °C, for two days each.
- SIMC tuning with τc = 0.5 h.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from ._regions import plot_regions, region
from ._transients import iae, lowest, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T_MIN = 8.0  # °C
CAPACITY = 0.4  # kWh/K
LOSS = 0.1  # kW/K
settings = lw.tuning.simc(1 / LOSS, CAPACITY / LOSS, 0, tau_c=0.5)

diagram = d = lw.Diagram("Keeping a cabin from freezing", t_end=144, dt=0.02, time_unit="h")
d["T_min"] = T_MIN
d["outdoor"] = b.Steps(-10, {48: 14, 96: 0})
d["heater"] = b.PI(**settings, lo=0, hi=3, u0=1.8)(sp=d["T_min"], pv=d["T"])
d["T"] = b.Integrator(1 / CAPACITY, y0=T_MIN)(d["heater"] - LOSS * (d["T"] - d["outdoor"]))
d.panel(
    "Temperature [°C]",
    {"T": "cabin", "T_min": "setpoint: the minimum", "outdoor": "outdoors"},
    colours={"T": "purple", "T_min": "black", "outdoor": "light blue"},
)
d.panel("Heating [kW]", {"heater": "Heating [kW]"}, colours={"heater": "red"})
d.unit("cabin", "building", "T")
d.pipe("mains", "heater", "cabin")


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region("Frost, T at its minimum", run.at(47.9), {}, {"T": 8, "heater": LOSS * (8 + 10)})
    yield from region("Mild, heater off", run.at(95.9), {}, {"T": 14, "heater": 0})
    yield from region("Cold, T at its minimum", run.at(144), {}, {"T": 8, "heater": LOSS * 8})
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    cooling = CAPACITY / LOSS * math.log(14 / 8)  # from 14 °C towards 0 °C, with the heater off
    yield derived("No windup: the heater starts as T reaches 8 °C [h]", wait(run, run["heater"] > 0, 96), cooling, 0.03)
    yield derived("Coldest after that [°C]", lowest(run, "T", 96), 7.321, 0.005)
    yield derived("IAE of T in the cold [K h]", iae(run, "T", 8, 96), 8.092, 0.02)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(run, {0: "T at its minimum", 48: "Heater off", 96: "T at its minimum"}, control=False)


def drawings() -> dict[str, lw.Drawing]:
    return {"The cabin needs no selector": lw.flowsheet(d)}
