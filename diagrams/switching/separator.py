"""Bidirectional control of a gas-liquid separator

Skogestad (2025), More switching, more elements and more inventory control, "Bidirectional control of gas-liquid
separator".

Each product holds its inventory at a low setpoint. When one reaches its largest flow, the inventory rises to a high
setpoint, where a second controller cuts the feed. The throughput is so set at F, V or B, wherever the bottleneck is.

Assumptions:
- The model is ours: 20 % of the feed is gas, of which the vessel holds 20 kg/bar whatever the level, and there is room
  for 1000 kg of liquid. All three flows have ideal flow control.
- The setpoints are 10 and 12 bar, and 20 and 80 %.
- The wanted feed is 10 kg/s. The gas is limited to 1.5 kg/s from 100 to 800 s, and the liquid to 5 kg/s from 800 to
  1600 s; otherwise they may reach 3 and 12 kg/s.
- SIMC tuning with τc = 15 s.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived
from loopwright.structures import override

from ._regions import plot_regions, region
from ._transients import highest, lowest, takeover

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GAS, LIQUID = 0.2, 0.8  # shares of the feed
PER_BAR, ROOM = 20.0, 1000.0  # kg of gas, kg of liquid
FEED, GAS_LIMIT, LIQUID_LIMIT = 10.0, 1.5, 5.0  # kg/s
P_LOW, P_HIGH, L_LOW, L_HIGH = 10.0, 12.0, 20.0, 80.0  # bar, %


def pi(slope: float, flow: float) -> b.PI:
    return b.PI(**lw.tuning.simc(slope, 0, 0, tau_c=15, integrating=True), u0=flow)


diagram = d = lw.Diagram("Bidirectional control of a gas-liquid separator", t_end=2400, dt=0.5, time_unit="s")
d["V_max"] = b.Steps(3, {100: GAS_LIMIT, 800: 3})
d["B_max"] = b.Steps(12, {800: LIQUID_LIMIT, 1600: 12})

high = {"PC": (pi(GAS / PER_BAR, FEED), "p", P_HIGH), "LC": (pi(100 * LIQUID / ROOM, FEED), "level", L_HIGH)}
d["F"] = override("min", high, desired=FEED, lo=0)(p=d["p"], level=d["level"])
d["V"] = override("min", {"PC": (pi(-1 / PER_BAR, GAS * FEED), "p", P_LOW)}, desired="most", lo=0)(d["p"], d["V_max"])
low = {"LC": (pi(-100 / ROOM, LIQUID * FEED), "level", L_LOW)}
d["B"] = override("min", low, desired="most", lo=0)(d["level"], d["B_max"])

d["flash"] = b.Splitter(GAS)(d["F"])
d["p"] = b.Integrator(1 / PER_BAR, y0=P_LOW)(d["flash.side"] - d["V"])
d["level"] = b.Tank(ROOM, L_LOW)(inflow=d["flash.main"], demand=d["B"])

d.unit("separator", "drum", "p", "level")
d.pipe("feed", "F", "separator")
d.pipe("separator.top", "V", "gas")
d.pipe("separator.bottom", "B", "liquid")

d.panel(
    "Flow [kg/s]", {"F": "feed, F", "B": "liquid, B", "V": "gas, V"}, colours={"F": "green", "B": "blue", "V": "orange"}
)
d.panel(
    "Pressure [bar]",
    {"p": "vessel", "F.PC_sp": "setpoint for F", "V.PC_sp": "setpoint for V"},
    colours={"p": "purple", "F.PC_sp": "green", "V.PC_sp": "orange"},
)
d.panel(
    "Level [%]",
    {"level": "vessel", "F.LC_sp": "setpoint for F", "B.LC_sp": "setpoint for B"},
    colours={"level": "purple", "F.LC_sp": "green", "B.LC_sp": "blue"},
)


def checks(run: lw.Run) -> Iterator[Check]:
    at_feed = ({"F": "F.desired", "V": "V.PC", "B": "B.LC"}, FEED, P_LOW, L_LOW)
    regions = {
        "Set at the feed": (99, *at_feed),
        "Set at the gas": (799, {"F": "F.PC", "V": "V_max", "B": "B.LC"}, GAS_LIMIT / GAS, P_HIGH, L_LOW),
        "Set at the liquid": (1599, {"F": "F.LC", "V": "V.PC", "B": "B_max"}, LIQUID_LIMIT / LIQUID, P_LOW, L_HIGH),
        "Set at the feed again": (2400, *at_feed),
    }
    for name, (time, set_by, feed, p, level) in regions.items():
        balances = {"F": feed, "V": GAS * feed, "B": LIQUID * feed, "p": p, "level": level}
        yield from region(name, run.at(time), set_by, balances)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Time until the pressure cuts the feed [s]", takeover(run, "F", "F.PC", 100), 80.5, 0.75)
    yield derived("Highest pressure [bar]", highest(run, "p"), 12.276, 0.005)
    yield derived("Lowest pressure [bar]", lowest(run, "p"), 9.573, 0.005)
    yield derived("Time until the gas holds the pressure again [s]", takeover(run, "V", "V.PC", 800), 23.5, 0.75)
    yield derived("Time until the level cuts the feed [s]", takeover(run, "F", "F.LC", 800), 201.5, 0.75)
    yield derived("Highest level [%]", highest(run, "level"), 83.231, 0.03)
    yield derived("Lowest level on the way back [%]", lowest(run, "level", 1600), 16.261, 0.03)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(
        run, {0: "Set\nat F", 100: "Set at the gas, V", 800: "Set at the liquid, B", 1600: "Set at the feed, F"}
    )


def drawings() -> dict[str, lw.Drawing]:
    return {"Bidirectional control of the separator": lw.flowsheet(d)}
