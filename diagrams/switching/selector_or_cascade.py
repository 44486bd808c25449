"""A selector on the input against a selector on a cascade's setpoint

Skogestad (2025), More switching, more elements and more inventory control, the summary on Figs. 17 and 19.

Two furnaces keep their firebox below 700 °C, and give up the outlet temperature T1 for it. In one, two controllers meet
in a selector on the fuel. In the other, T1's controller sets the firebox temperature, and the selector limits that
setpoint. The steady states are the same. The cascade's inner loop is always at work, so it also meets a change of the
gas sooner.

Assumptions:
- The model is that of the case `furnace`, without its controller on the feed.
- The gas gives 10 % less heat from 20 min on. The feed is 16 kg/s, and 21 kg/s from 100 to 200 min.
- SIMC tuning by the half rule, with τc = 2 min for T1 and 0.5 min for T2 in both structures.
- The cascade's outer controller tracks the measured firebox temperature, so it sees both the selector and the valve.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._furnace import (
    CP,
    NORMAL,
    NORMAL_DUTY,
    NORMAL_FEED,
    T1_SP,
    T2_MAX,
    T_FEED,
    TRANSFER,
    add_pipes,
    fuel_override,
    furnace,
    settings,
    steady_state,
)
from ._regions import plot_regions, region
from ._transients import highest, iae, lowest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEAN, MORE_FEED = 0.9, 21.0

diagram = d = lw.Diagram("A selector on the input, or on a cascade's setpoint", t_end=280, dt=0.02, time_unit="min")
d["quality"] = b.Steps(1, {20: LEAN})
d["feed"] = b.Steps(NORMAL_FEED, {100: MORE_FEED, 200: NORMAL_FEED})

d["direct_fuel"] = fuel_override()(T1=d["direct.T1"], T2=d["direct.T2"])
d["direct"] = furnace(fuel=d["direct_fuel"], feed=d["feed"], quality=d["quality"])
add_pipes(d, "furnace", "direct", "direct_fuel", "feed")

outer = {"TC1": (b.PI(**settings("T2 to T1", 2), u0=NORMAL["T2"]), "T1", T1_SP)}
d["T2_sp"] = lw.structures.override("min", outer, desired=T2_MAX)(T1=d["cascade.T1"], track=d["cascade.T2"])
d["cascade_fuel"] = b.PI(**settings("fuel to T2", 0.5), lo=0, hi=100, u0=NORMAL["fuel"])(d["T2_sp"], d["cascade.T2"])
d["cascade"] = furnace(fuel=d["cascade_fuel"], feed=d["feed"], quality=d["quality"])

for label, part in {"Outlet, T1 [°C]": ".T1", "Firebox, T2 [°C]": ".T2", "Fuel valve [%]": "_fuel"}.items():
    d.panel(label, {f"direct{part}": "on the input", f"cascade{part}": "in a cascade"})


def checks(run: lw.Run) -> Iterator[Check]:
    T1 = (TRANSFER * T2_MAX + CP * MORE_FEED * T_FEED) / (TRANSFER + CP * MORE_FEED)
    free = ({"direct_fuel": "direct_fuel.TC1", "T2_sp": "T2_sp.TC1"}, steady_state(T1_SP, NORMAL_DUTY, LEAN))
    limited = {"direct_fuel": "direct_fuel.TC2", "T2_sp": "T2_sp.desired"}
    regions = {
        "Normal": (99, *free),
        "Firebox at its limit": (199, limited, steady_state(T1, TRANSFER * (T2_MAX - T1), LEAN)),
        "Normal again": (280, *free),
    }
    for name, (time, set_by, state) in regions.items():
        parts = {".T1": state["T1"], ".T2": state["T2"], "_fuel": state["fuel"]}
        balances = {way + part: value for way in ("direct", "cascade") for part, value in parts.items()}
        yield from region(name, run.at(time), set_by, balances)
    dip = {way: T1_SP - run[f"{way}.T1"][run.t < 100].min() for way in ("direct", "cascade")}
    yield claim("The leaner gas moves T1 less in the cascade", dip["cascade"] < dip["direct"])
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("On the input: lowest T1 on the leaner gas [°C]", lowest(run, "direct.T1", 20, 100), 496.964, 0.01)
    yield derived("In a cascade: lowest T1 on the leaner gas [°C]", lowest(run, "cascade.T1", 20, 100), 499.351, 0.01)
    yield derived("On the input: hottest firebox [°C]", highest(run, "direct.T2"), 700.786, 0.02)
    yield derived("In a cascade: hottest firebox [°C]", highest(run, "cascade.T2"), 700.784, 0.02)
    yield derived("On the input: IAE of T1 on the way back [K min]", iae(run, "direct.T1", 500, 200), 117, 0.3)
    yield derived("In a cascade: IAE of T1 on the way back [K min]", iae(run, "cascade.T1", 500, 200), 57.44, 0.3)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(
        run,
        {0: "", 20: "Leaner gas", 100: "More feed: firebox at its limit,\nT1 given up", 200: "Normal feed"},
        control=["direct_fuel", "cascade_fuel"],
    )


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Fig. 17: a selector on the input": lw.draw(d, only=["direct"], open=["direct_fuel"]),
        "Fig. 19: a selector on a cascade's setpoint": lw.draw(d, only=["cascade"], open=["T2_sp"]),
        "The furnace with its firebox override, which gives up T1": lw.flowsheet(d, only=["direct"]),
    }
