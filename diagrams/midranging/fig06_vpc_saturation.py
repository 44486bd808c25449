"""Valve position control turns sluggish when u1 saturates

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 6.
C2 has the published settings, K2 = 0.30 and Ti2 = 20 (misprinted as Ti1). They are not those of the paper's own
procedure in section 4.3, which gives 0.306 and 10.

Assumptions:
- The setpoint steps from 50 to 60 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import C1, PRINTED_VPC, flow_loop, iae, vpc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = flow_loop("Valve position control with u1 at 50 % and at 90 %", vpc(C1, PRINTED_VPC), t_end=200)
at_90 = flow_loop("Valve position control with u1 at 90 %", vpc(C1, PRINTED_VPC, target=90), t_end=200, u1=90)


def figure(run: lw.Run) -> "Figure":
    return lw.plot({"target 50 %": run, "target 90 %": lw.simulate(at_90)}, "y", ["u.u1", "u.u2"])


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("IAE over 600 s at 50 % [% s]", iae(diagram), 46.0, 0.05)
    yield derived("IAE over 600 s at 90 % [% s]", iae(at_90), 289.8, 0.05)
    slow = lw.simulate(at_90)
    yield claim("at 90 %, u1 is still saturated 40 s after the step", slow.at(50)["u.u1"] == 100)
    ramp = (slow.at(50)["u.u2"] - slow.at(20)["u.u2"]) / 30
    yield derived("meanwhile u2 ramps on an error of 10 % [%/s]", ramp, 10 * -PRINTED_VPC.kc / PRINTED_VPC.ti, 1e-6)
