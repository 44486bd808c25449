"""Tight, averaging and floating level control

Skogestad (2025), More switching, more elements and more inventory control, "Level control".

Tight control passes the inflow's swings on, and averaging control damps them. A floating level passes on none: the
outflow keeps its setpoint until the level reaches a limit, where a tight controller takes over.

Assumptions:
- The model is ours: a tank of 10 m³ with perfect flow control. The inflow of 0.5 m³/min swings by ±0.1 with a period
  of 10 min for 200 min. Then it stays at 0.6, or at 0.4 in the variant `downwards`, which is not plotted.
- SIMC tuning with τc = 0.5 min (tight, and at the floating level's limits of 20 and 80 %) and 15 min (averaging).
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived
from loopwright.structures import Constraint

from ._regions import stays_within
from ._tanks import MOST, VOLUME, H, L

MEAN, SWING, PERIOD, CHANGE = 0.5, 0.1, 10.0, 200.0
TAU_C = {"tight": 0.5, "averaging": 15.0}


def controller(tuning: str) -> b.PI:
    return b.PI(**lw.tuning.simc(-100 / VOLUME, 0, 0, TAU_C[tuning], integrating=True), lo=0, hi=MOST, u0=MEAN)


diagram = d = lw.Diagram("Tight, averaging and floating level control", t_end=500, dt=0.05, time_unit="min")
d["inflow"] = MEAN + b.Sine(SWING, PERIOD) * b.Steps(1, {CHANGE: 0}) + b.Steps(0, {CHANGE: SWING})
for name in TAU_C:
    d[f"{name}_LC"] = controller(name)(sp=50, pv=d[name])
limits = {
    "H": Constraint("level", "<=", H, controller("tight"), priority=1),
    "L": Constraint("level", ">=", L, controller("tight")),
}
d["floating_LC"] = lw.structures.selector_chain(limits, desired=MEAN)(level=d["floating"])
for name in (*TAU_C, "floating"):
    d[name] = b.Tank(VOLUME)(d["inflow"], d[f"{name}_LC"])
for name in (*TAU_C, "floating"):
    d.pipe("feed", name, f"{name}_LC", "outflow")
d.panel("Outflow [m³/min]", {f"{name}.outflow": name for name in (*TAU_C, "floating")})
d.panel("Level [%]", *TAU_C, "floating")

downwards = d.copy()
del downwards["inflow"]
downwards["inflow"] = MEAN + b.Sine(SWING, PERIOD) * b.Steps(1, {CHANGE: 0}) + b.Steps(0, {CHANGE: -SWING})


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Tight or averaging level control": lw.flowsheet(d, only=["tight"]),
        "A floating level": lw.flowsheet(d, only=["floating"]),
    }


def checks(run: lw.Run) -> Iterator[Check]:
    last_swing, s = (run.t >= CHANGE - PERIOD) & (run.t < CHANGE), 2j * np.pi / PERIOD
    for name, tau_c in TAU_C.items():
        passed = abs((4 * tau_c * s + 1) / (2 * tau_c * s + 1) ** 2)
        yield derived(
            f"Share of the swing passed on, {name}",
            np.ptp(run[f"{name}.outflow"][last_swing]) / 2 / SWING,
            passed,
            1e-3,
        )
        yield derived(f"Final level, {name} [%]", run[name][-1], 50, 0.02)
    yield claim("The floating level passes on no swing", all(run["floating.outflow"][run.t < CHANGE] == MEAN))
    overshoot = 100 * SWING / VOLUME * 2 * TAU_C["tight"] * np.exp(-1)  # it moves as t · exp(−t / 2τc)
    yield derived("The floating level peaks at [%]", run["floating"].max(), 80 + overshoot, 0.005)
    yield derived("The floating level ends at its high limit [%]", run["floating"][-1], 80, 1e-6)
    lowest = lw.simulate(downwards)["floating"].min()
    yield derived("With the step downwards, it dips to [%]", lowest, 20 - overshoot, 0.005)
    yield derived("The outflow then equals the inflow [m³/min]", run["floating.outflow"][-1], MEAN + SWING, 1e-6)
    yield stays_within(run)
