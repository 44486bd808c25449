"""Application 1: a small valve beside a large, sticking one gives a precise flow

Hägglund (2021), A feedforward approach to mid-ranging control, Figs. 1 and 3.
FFMRC with a dead zone stands beside valve position control without one, and the large valve alone.

Assumptions:
- The model is ours: linear valves of 20 and 80 m³/h at 1 bar, with flow in proportion to the root of the pressure drop.
  Their lags are those of the paper's P1 and P2, and the large one has 3 % stiction.
- The setpoint goes from 50 to 70 m³/h at 10 s, and the pressure drop from 1 to 0.8 bar at 250 s.
- The large valve alone has SIMC settings, with the small one left at 50 %.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import C1, KP1, KP2, P1, P2, PERCENT, STICTION, TP1, TP2, ffmrc, since, time_saturated, vpc

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def two_valves(controllers: lw.Subsystem, setpoint: float = 70) -> lw.Diagram:
    # Where a valve sticks depends on the step, so that is short.
    d = lw.Diagram("Two valves in parallel", t_end=600, dt=0.005, time_unit="s")
    d["sp"] = b.Steps(50, {10: setpoint})
    d["dp"] = b.Steps(1, {250: 0.8})
    d["u"] = controllers(sp=d["sp"], pv=d["flow"])
    d["stem"] = b.Stiction(STICTION, y0=50)(d["u.u2"])
    d["small"] = b.SOPTD(1, TP1, TP1, u0=50, y0=50)(d["u.u1"])
    d["large"] = b.SOPTD(1, TP2, TP2, u0=50, y0=50)(d["stem"])
    d["flow"] = (KP1 * d["small"] + KP2 * d["large"]) * b.Sqrt()(d["dp"])
    d.pipe("supply", "dp", "u.u2", "flow", "delivery")
    d.pipe("dp", "u.u1", "flow")
    d.panel("Flow [m³/h]", {"flow": "flow", "sp": "setpoint"})
    d.panel("Small valve [%]", "small")
    d.panel("Large valve [%]", "large")
    return d


one_valve = s = lw.Subsystem("large valve alone", ["sp", "pv"], ["u1", "u2"])
s["u1"] = 50
s["u2"] = b.PI(**tuning.simc(**tuning.half_rule(P2)), **PERCENT, u0=50)(sp=s["sp"], pv=s["pv"])

with_dead_zone = ffmrc(target=(40, 60))
diagram = two_valves(with_dead_zone)
others = {"VPC": two_valves(vpc(C1, tuning.vpc(P1, P2, C1).c2)), "large valve alone": two_valves(one_valve)}


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Figs. 1 and 3: a small valve u1 beside a large one u2, under VPC": lw.flowsheet(others["VPC"]),
        "The same valves under FFMRC": lw.flowsheet(diagram),
    }


def figure(run: lw.Run) -> "Figure":
    runs = {"FFMRC": run} | {name: lw.simulate(other) for name, other in others.items()}
    plot = lw.plot(runs, ["flow", "sp"], "flow", "small", "large")
    plot.axes[1].set_ylim(69.5, 70.5)
    plot.axes[1].set_ylabel("Flow, magnified [m³/h]", fontsize="small")
    return plot


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("peak after the setpoint step, by SciPy [m³/h]", since(run, "flow", 0, 250).max(), 71.36, 0.03)
    yield derived("peak after the pressure falls, by SciPy [m³/h]", since(run, "flow", 250).max(), 71.43, 0.03)
    yield derived("time that the small valve is fully open, by SciPy [s]", time_saturated(run), 15.35, 0.1)
    yield derived("largest error in the last 150 s [m³/h]", abs(since(run, "flow", 450) - 70).max(), 0, 0.001)
    yield claim("the small valve is back in its range", 40 <= run["small"][-1] <= 60)
    down = lw.simulate(two_valves(with_dead_zone, setpoint=47), t_end=240)
    yield claim("and after a step down that it could follow alone", 40 <= down["small"][-1] <= 60)
    needed = (70 / np.sqrt(0.8) - KP1 * 50) / KP2
    yield derived("the large valve does the rest, within the dead zone [%]", run["large"][-1], needed, 10 * KP1 / KP2)
    swing = {name: np.ptp(since(lw.simulate(other), "flow", 450)) for name, other in others.items()}
    yield claim("VPC hunts, and the large valve alone hunts more", 0.1 < swing["VPC"] < swing["large valve alone"])
