"""Cross-limiting control: a burner is never short of air

Skogestad (2025), More switching, more elements and more inventory control, Fig. 39.

Two burners get the same demand. With plain ratio control, air is short on the way up if its loop is the slower one,
and on the way down if it is the faster one. With the crossing selectors it is short in neither case.

Assumptions:
- The model is ours: a fuel valve of 2 kg/s with a lag of 2 s, and an air damper of 30 kg/s with a lag of 6 s.
- The ratio is 1 kg of fuel to 20 kg of air. The demand is 0.6, 1.2, 0.6 and 1.8 kg/s; there is air for 1.5 kg/s.
- The plot shows the variant `longer`, in which the demand then returns to 0.6 kg/s.
- SIMC tuning with τc = 2 s for the fuel and 6 s for the air, which makes both loops first order. A second run makes the
  damper and its loop six times as fast.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._regions import plot_regions, region

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RATIO = 1 / 20
LOW, HIGH, TOO_HIGH = 0.6, 1.2, 1.8  # kg/s of fuel
MOST_FUEL, MOST_AIR = 2.0, 30.0  # kg/s


def flow_loop(capacity: float, lag: float, start: float) -> lw.Subsystem:
    s = lw.Subsystem("flow loop", "sp", "flow")
    settings = lw.tuning.simc(capacity, lag, 0, tau_c=lag)
    s["FC"] = b.PI(**settings, lo=0, hi=1, u0=start / capacity)(sp=s["sp"], pv=s["flow"])
    s["flow"] = b.Valve(capacity, tau=lag, z0=start / capacity)(s["FC"])
    return s


fuel_loop, air_loop = flow_loop(MOST_FUEL, 2, LOW), flow_loop(MOST_AIR, 6, LOW / RATIO)

diagram = d = lw.Diagram("Cross-limiting control of a burner", t_end=260, dt=0.05, time_unit="s")
d["demand"] = b.Steps(LOW, {20: HIGH, 100: LOW, 180: TOO_HIGH})
d["limits"] = lw.structures.cross_limiting(RATIO)(demand=d["demand"], fuel=d["fuel"], air=d["air"])
d["fuel"] = fuel_loop(d["limits.fuel_sp"])
d["air"] = air_loop(d["limits.air_sp"])
d["excess"] = 100 * (RATIO * d["air"] / d["fuel"] - 1)

d["plain_fuel"] = fuel_loop(d["demand"])
d["plain_air"] = air_loop(d["demand"] / RATIO)
d["plain_excess"] = 100 * (RATIO * d["plain_air"] / d["plain_fuel"] - 1)

d.unit("burner")
d.pipe("air intake", "air", "burner")
d.pipe("fuel gas", "fuel", "burner")

d.panel(
    "Fuel [kg/s]",
    {"fuel": "fuel", "limits.burnable": "what the air can burn", "demand": "setpoint: demand"},
    colours={"fuel": "orange", "limits.burnable": "blue", "demand": "black"},
)
d.panel(
    "Air beyond the ratio [%]",
    {"excess": "cross-limiting", "plain_excess": "plain ratio"},
    colours={"excess": "green", "plain_excess": "purple"},
)

longer = d.copy()
longer.t_end = 320
del longer["demand"]
longer["demand"] = b.Steps(LOW, {20: HIGH, 100: LOW, 180: TOO_HIGH, 260: LOW})


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region("Rising", run.at(25), {"limits.fuel_sp": "limits.burnable", "limits.firing": "demand"}, {})
    yield from region("High", run.at(99), {}, {"fuel": HIGH, "air": HIGH / RATIO})
    yield from region("Falling", run.at(102), {"limits.fuel_sp": "demand", "limits.firing": "fuel"}, {})
    yield from region("Low", run.at(179), {}, {"fuel": LOW, "air": LOW / RATIO})
    at_most = {"fuel": RATIO * MOST_AIR, "air": MOST_AIR}
    yield from region("Air at its limit", run.at(259), {"limits.fuel_sp": "limits.burnable"}, at_most)

    faster = {f"{loop}.{time}": 1 for loop in ("air", "plain_air") for time in ("flow.tau", "FC.ti")}
    fast, back = lw.simulate(longer, params=faster), lw.simulate(longer)
    for name, each, change in (("Slow air", run, 21), ("Fast air", fast, 101)):
        yield derived(f"{name}: the least excess with cross-limiting [%]", each["excess"].min(), 0, 1e-9)
        yield claim(f"{name}: plain ratio control is short of air at {change} s", each.at(change)["plain_excess"] < -1)
    yield derived("From the limit: the least excess with cross-limiting [%]", back["excess"].min(), 0, 1e-9)
    yield from transient(run, back)


def transient(run: lw.Run, back: lw.Run) -> Iterator[Check]:
    """The flow that leads is a step through its own loop's lag; the other one follows it through both lags."""
    t = np.arange(60)
    air_lag, fuel_lag = np.exp(-t / 6), np.exp(-t / 2)
    both = (6 * air_lag - 2 * fuel_lag) / (6 - 2)
    shapes = {
        "Rising: the air leads": (run, "air", 20, 24 - 12 * air_lag),
        "Rising: the fuel follows": (run, "fuel", 20, 1.2 - 0.6 * both),
        "Falling: the fuel leads": (run, "fuel", 100, 0.6 + 0.6 * fuel_lag),
        "Falling: the air follows": (run, "air", 100, 12 + 12 * both),
        "From the limit: the air follows, without windup": (back, "air", 260, 12 + 18 * both),
    }
    for label, (each, name, start, shape) in shapes.items():
        error = np.abs(np.interp(start + t, each.t, each[name]) / shape - 1).max()
        yield derived(f"{label}; largest relative error", error, 0, 1e-3)


def figure(run: lw.Run) -> "Figure":
    names: dict[float, str] = {
        0: "",
        20: "Up: air leads",
        100: "Down: fuel leads",
        180: "Air at its limit",
        260: "Down: fuel leads",
    }
    return plot_regions(lw.simulate(longer, params=run.params), names, control=False)


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 39: cross-limiting control": lw.flowsheet(d, only=["fuel", "air"])}
