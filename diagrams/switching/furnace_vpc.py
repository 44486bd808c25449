"""The furnace by valve position control or by a long loop, and how each loses T1

Skogestad (2025), More switching, more elements and more inventory control, "Complex MV-CV switching", Alt. 3.

In furnace A, a valve position controller cuts the feed when the fuel valve passes 90 %. That works on lean gas. But
the firebox override holds the fuel back without saturating it, so the VPC lets in more feed, and T1 stays 16 K low.

Furnace B has the lecture's makeshift: TC2 cuts the feed, with its setpoint backed off to 690 °C. That costs 5 % of the
feed, and does nothing when the fuel valve is fully open. It is also a long loop: less feed cools the firebox only
once TC1 has cut the fuel. So the firebox reaches 724 °C when the gas recovers, and runs away with TC1 in manual.

Assumptions:
- The model, TC1 and the firebox override are those of the case `furnace`.
- The wanted feed steps from 16 to 24 kg/s at 20 min, and the gas gives 25 % less heat from 220 to 340 min.
- At 520 min the long loop's TC1 is put in manual, and the gas gives 3 % more than normal.
- Both controllers on the feed have SIMC tuning with τc = 8 min, TC1's loop taken as a lag of 2 min.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived
from loopwright.structures import override

from . import _furnace as model
from ._furnace import CP, FULL_FIRE, HIGH_FEED, NORMAL, NORMAL_FEED, T1_SP, T_FEED, TRANSFER, steady_state
from ._regions import plot_regions, region
from ._transients import highest, lowest, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPENING, BACKED_OFF = 90.0, 690.0  # %, °C
LEAN, RICH = 0.75, 1.03
DUTY_PER_FEED = CP * (T1_SP - T_FEED)  # MW per kg/s


def on_feed(gain: float) -> b.PI:
    return b.PI(**lw.tuning.simc(gain, 2, 0, tau_c=8), u0=NORMAL_FEED)


diagram = d = lw.Diagram("A furnace with valve position control, or a long loop", t_end=540, dt=0.05, time_unit="min")
d["wanted"] = b.Steps(NORMAL_FEED, {20: HIGH_FEED})
d["quality"] = b.Steps(1, {220: LEAN, 340: 1, 520: RICH})

d["A_fuel"] = model.fuel_override()(T1=d["A.T1"], T2=d["A.T2"])
position = {"VPC": (on_feed(100 * DUTY_PER_FEED / FULL_FIRE), "fuel", OPENING)}
d["A_feed"] = override("min", position, desired="wanted", lo=0)(d["A_fuel"], d["wanted"])
model.add_furnace(d, "A", "A_fuel", "A_feed")

d["operator"] = b.Steps(0, {520: 1})
tc1 = b.PI(**model.settings("fuel to T1", 2), lo=0, hi=100, u0=NORMAL["fuel"])
d["B_fuel"] = tc1(sp=T1_SP, pv=d["B.T1"], manual=d["operator"])
firebox = {"TC2": (on_feed(DUTY_PER_FEED / TRANSFER), "T2", BACKED_OFF)}
d["B_feed"] = override("min", firebox, desired="wanted", lo=0)(d["B.T2"], d["wanted"])
model.add_furnace(d, "B", "B_fuel", "B_feed")

model.compare(d, {"A": "A: VPC", "B": "B: long loop"})


def checks(run: lw.Run) -> Iterator[Check]:
    duty, lean_duty = 0.9 * FULL_FIRE, LEAN * FULL_FIRE
    regions = {
        "VPC, fuel overridden: T1 is lost": (219, "A", steady_state(700 - duty / TRANSFER, duty)),
        "VPC, lean gas: T1 is held": (339, "A", steady_state(500, 0.9 * lean_duty, LEAN)),
        "Long loop, backed off: T1 is held": (219, "B", steady_state(500, TRANSFER * (690 - 500))),
        "Long loop, lean gas: T1 is lost": (339, "B", steady_state(T_FEED + lean_duty / (CP * 24), lean_duty, LEAN)),
    }
    for name, (time, way, state) in regions.items():
        yield from region(name, run.at(time), {}, model.of(way, state))
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("VPC: lowest T1 as the feed rises [°C]", lowest(run, "A.T1", 20, 30), 494.125, 0.03)
    yield derived("VPC: hottest firebox [°C]", highest(run, "A.T2"), 700.43, 0.05)
    yield derived("VPC: highest T1 on the lean gas [°C]", highest(run, "A.T1", 220, 340), 502.764, 0.03)
    yield derived("Long loop: lowest T1 as the feed rises [°C]", lowest(run, "B.T1", 20, 220), 494.875, 0.03)
    yield derived("Long loop: hottest firebox as the gas recovers [°C]", highest(run, "B.T2", 340, 520), 724.27, 0.1)
    yield derived("Long loop, TC1 in manual: time to 700 °C [min]", wait(run, run["B.T2"] > 700, 520), 11.45, 0.1)
    yield derived("Long loop, TC1 in manual: firebox after 20 min [°C]", run["B.T2"][-1], 711.3, 0.2)


def figure(run: lw.Run) -> "Figure":
    names: dict[float, str] = {
        0: "",
        20: "Firebox at its limit:\nVPC loses T1",
        220: "Lean gas: the\nlong loop loses T1",
        340: "Normal gas",
        520: "TC1 in\nmanual",
    }
    return plot_regions(run, names, control=False)


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Alt. 3: valve position control of the furnace": lw.flowsheet(d, only=["A"]),
        "The long loop: TC2 on the feed": lw.flowsheet(d, only=["B"]),
    }
