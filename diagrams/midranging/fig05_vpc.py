"""Valve position control, designed by section 4.3

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 5 and Eq. 1.
`loopwright draw --open` gives the figure. The run sets C2 as designed beside a C2 without integral action, which leaves
u1 far from its setpoint. The paper's factor 0.36 in Eq. 1 needs FFMRC's K2 = 3.2; the VPC's own 0.30 gives 2.27.

Assumptions:
- The setpoint steps from 50 to 60 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived, published

from ._flow import C1, KP1, KP2, P1, P2, STEP, W1, flow_loop, vpc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

design = tuning.vpc(P1, P2, C1, w1=W1)
diagram = flow_loop("Valve position control", vpc(design.c1, design.c2), t_end=200)
P_ONLY = {"u.c2.ti": math.inf}
block_diagram = {"open": ["u"]}


def figure(run: lw.Run) -> "Figure":
    return lw.plot({"C2 is PI": run, "C2 is P": lw.simulate(diagram, params=P_ONLY)}, "y", ["u.u1", "u.u2"])


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("u1 returns to its setpoint [%]", run["u.u1"][-1], 50, 0.01)
    yield derived("u2 takes the whole step [%]", run["u.u2"][-1], 50 + STEP / KP2, 0.01)
    offset = lw.simulate(diagram, params=P_ONLY)["u.u1"][-1] - 50
    yield derived("Eq. 1: offset of u1 with a P controller [%]", offset, STEP / (KP1 - KP2 * design.c2.kc), 0.01)
    model = lw.linearise(diagram, "sp", "u.u1", params=P_ONLY | {"u.c2.kc": -3.2})
    yield published("Eq. 1: the factor with K2 = 3.2", model.response(1e-6).real, 0.36, 0.005)
