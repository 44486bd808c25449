"""Feedforward mid-ranging control, designed by section 4

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 7 and section 4.1.
In the run, C3 rests until a step takes u1 out of the dead zone.

Assumptions:
- C1 is as printed. AMIGO needs a first-order model, and the paper does not give its own; ours is a step-response fit.
- The crossover frequency is rounded to 0.5 rad/s, as in the paper. The gains K2 and K3 are not rounded.
- The setpoint steps are ours, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import tuning
from loopwright.diagrams.checks import Check, assumed, claim, derived, published

from ._flow import C1, KP1, P1, P2, design, ffmrc, flow_loop, shade_dead_zone, since, time_saturated

if TYPE_CHECKING:
    from matplotlib.figure import Figure

controllers = ffmrc((40, 60))
diagram = flow_loop("Feedforward mid-ranging control", controllers, 300, setpoints={10: 51, 120: 61})


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 7: feedforward mid-ranging control": lw.draw(diagram, open=["u"], tracking=False)}


def figure(run: lw.Run) -> "Figure":
    plot = run.plot()
    shade_dead_zone(plot.axes[1])
    return plot


def checks(run: lw.Run) -> Iterator[Check]:
    amigo = tuning.ffmrc(P1, P2).c1
    yield assumed("K1 by AMIGO, within 3 %", amigo.kc, 8.35, 0.25)
    yield assumed("Ti1 by AMIGO, within 3 % [s]", amigo.ti, 2.68, 0.08)
    yield published("ω1 [rad/s]", tuning.ffmrc(P1, P2, C1).w1 or 0, 0.5, 0.05)
    yield published("K2 (the paper divides by a rounded 0.031)", design.c2.kc, 3.2, 0.06)
    yield published("Ti3 [s]", design.c3.ti, 10, 1e-9)
    yield published("K3", -design.c3.kc, 0.31, 0.005)
    yield claim("C3 rests during the small step", not since(run, "u.u3", 0, 120).any())
    yield derived("u1 takes the small step alone [%]", run.at(119)["u.u1"], 50 + 1 / KP1, 0.02)
    yield derived("large step: peak of y, by SciPy [%]", run["y"].max(), 62.670, 0.002)
    yield derived("large step: peak of u2, by SciPy [%]", run["u.u2"].max(), 94.83, 0.02)
    yield derived("large step: time that u1 is saturated, by SciPy [s]", time_saturated(run), 5.02, 0.06)
    yield derived("u1 comes to rest inside the dead zone, by SciPy [%]", run["u.u1"][-1], 57.90, 0.02)
    down = lw.simulate(flow_loop("A step down", controllers, 300, setpoints={10: 49, 120: 39}))
    yield derived(
        "with the steps mirrored, so is u1: largest error [%]", abs(down["u.u1"] + run["u.u1"] - 100).max(), 0, 0.02
    )
