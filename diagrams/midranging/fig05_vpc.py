"""Valve position control, designed by section 4.3

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 5 and Eq. 1.
C2 as designed stands beside a C2 without integral action, which leaves u1 far from its setpoint. The paper's factor
0.36 in Eq. 1 needs FFMRC's K2 = 3.2; the VPC's own 0.30 gives 2.27.

Assumptions:
- The setpoint steps from 50 to 54 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived, published

from ._flow import C1, KP1, KP2, P1, P2, SMALL_STEP, W1, Transient, side_by_side, step_test, vpc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

design = tuning.vpc(P1, P2, C1, w1=W1)
diagram = step_test("Valve position control", vpc(design.c1, design.c2), t_end=200)
P_ONLY = {"u.c2.ti": math.inf}


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 5: valve position control": lw.draw(diagram, open=["u"])}


def figure(run: lw.Run) -> "Figure":
    return side_by_side(diagram.name, {"C2 is PI": run, "C2 is P": lw.simulate(diagram, params=P_ONLY)})


def checks(run: lw.Run) -> Iterator[Check]:
    expected = Transient(rise=3.35, y_peak=55.107, u1_peak=89.22, saturated=0, u2_peak=63.38, iae=16.56)
    yield from expected.checks(run, "as designed")
    yield derived("u1 returns to its setpoint [%]", run["u.u1"][-1], 50, 0.01)
    yield derived("u2 takes the whole step [%]", run["u.u2"][-1], 50 + SMALL_STEP / KP2, 0.01)
    offset = lw.simulate(diagram, params=P_ONLY)["u.u1"][-1] - 50
    yield derived("Eq. 1: offset of u1 with a P controller [%]", offset, SMALL_STEP / (KP1 - KP2 * design.c2.kc), 0.01)
    model = lw.linearise(diagram, "sp", "u.u1", params=P_ONLY | {"u.c2.kc": -3.2})
    yield published("Eq. 1: the factor with K2 = 3.2", model.response(1e-6).real, 0.36, 0.005)
