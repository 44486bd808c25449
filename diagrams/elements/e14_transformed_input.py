"""A transformed input gives feedforward, decoupling and linearisation at once

Skogestad (2025), More switching, more elements and more inventory control, element E14 and Fig. 29.

Assumptions:
- The model is ours: hot water, at most 8 L/min, and cold water at 10 °C mix in a stirred vessel of 20 L. Its
  thermometer is 0.5 min late. The cold water makes up the demanded flow, and flows follow their setpoints at once.
- The demand falls at 10 min, and the hot water cools at 40 min. Both are measured.
- The setpoint rises at 70 min. From 100 to 130 min the demand is more than the hot water can heat.
- At 160 min the cold water warms to 15 °C, which the model does not know.
- SIMC settings for the start, with τc = 1 min.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._plots import with_periods
from ._responses import Complex, between, gap, pi_law, step_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VOLUME, COLD, MOST_HOT = 20.0, 10.0, 8.0
pi = tuning.simc(1, VOLUME / 10, 0.5, tau_c=1)
mixer = lw.structures.transformed_input(
    b.PI(**pi, u0=40),
    model=lambda hot, F, Th: COLD + hot / F * (Th - COLD),
    inverse=lambda v, F, Th: F * (v - COLD) / (Th - COLD),
    lo=0,
    hi=MOST_HOT,
)

d = diagram = lw.Diagram("A transformed input for mixing", t_end=200, dt=0.02, time_unit="min")
d["sp"] = b.Steps(40, {70: 45})
d["F"] = b.Steps(10, {10: 8.5, 100: 14, 130: 10})
d["Th"] = b.Steps(70, {40: 65})
d["Tc"] = b.Steps(COLD, {160: 15})
d["hot_transformed"] = mixer(sp=d["sp"], pv=d["transformed"], F=d["F"], Th=d["Th"])
d["hot_plain"] = b.PI(pi.kc * 10 / (70 - COLD), pi.ti, lo=0, hi=MOST_HOT, u0=5)(sp=d["sp"], pv=d["plain"])
for name in ("transformed", "plain"):
    hot, T = d[f"hot_{name}"], d[f"T_{name}"]
    d[f"T_{name}"] = b.Integrator(1 / VOLUME, y0=40)(hot * (d["Th"] - T) + (d["F"] - hot) * (d["Tc"] - T))
    d[name] = b.Delay(0.5, y0=40)(T)
d.panel(
    "Temperature [°C]",
    {"transformed": "transformed input", "plain": "feedback alone", "sp": "setpoint"},
    colours={"sp": "black", "transformed": "red", "plain": "orange"},
)
d.panel(
    "Flow [L/min]",
    {"hot_transformed": "hot, transformed", "hot_plain": "hot, feedback alone", "F": "demand"},
    colours={"hot_transformed": "red", "hot_plain": "orange", "F": "grey"},
)
d.panel("Transformed input [°C]", {"hot_transformed.v": "v"}, colours={"hot_transformed.v": "red"})


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Fig. 29: the controller sets v, and the model's inverse gives the input": lw.draw(
            d, only="transformed", open="hot_transformed", wrap=False
        )
    }


def figure(run: lw.Run) -> "Figure":
    return with_periods(
        run, {0: "measured upsets", 70: "setpoint", 100: "at the limit", 130: "back", 160: "model error"}
    )


def linear_loop(s: Complex, flow: float) -> Complex:
    """From the setpoint to the measurement. Seen from v, the vessel is a lag with a gain of 1."""
    loop = pi_law(s, 2 / 1.5, 2) * np.exp(-0.5 * s) / (20 / flow * s + 1)
    return loop / (1 + loop)


def checks(run: lw.Run) -> Iterator[Check]:
    early = between(run, 0, 70)
    yield derived("Measured disturbances do not show [°C]", gap(run["transformed"][early], 40), 0, 1e-9)
    yield claim("Under feedback alone they do", gap(run["plain"][early], 40) > 1)
    yield derived("At steady state y = v [°C]", run.at(99)["hot_transformed.v"], 45, 1e-3)
    limited, reachable = run.at(129), COLD + MOST_HOT / 14 * (65 - COLD)
    yield derived("At the limit, T by the heat balance [°C]", limited["transformed"], reachable, 1e-3)
    yield derived("v does not wind up [°C]", limited["hot_transformed.v"], reachable + pi.kc * (45 - reachable), 1e-3)
    yield derived("Feedback removes the model's error [°C]", run["transformed"][-1], 45, 1e-3)
    yield derived("Hot water by the heat balance [L/min]", run["hot_transformed"][-1], 10 * 30 / 50, 1e-3)
    periods = {  # the start of each, its first and last temperature, and the transfer function between them
        "Setpoint step": (70, 40, 45, lambda s: linear_loop(s, 8.5)),
        "Onto the limit": (100, 45, reachable, lambda s: np.exp(-0.5 * s) / (20 / 14 * s + 1)),
        "Off the limit": (130, reachable, 45, lambda s: linear_loop(s, 10)),
    }
    for label, (start, first, last, transfer) in periods.items():
        window = between(run, start, start + 30)
        exact = first + (last - first) * step_response(run.t[window] - start, transfer)
        yield derived(f"{label}: distance from the linear model [°C]", gap(run["transformed"][window], exact), 0, 0.005)
