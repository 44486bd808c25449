"""Valve position control turns sluggish when u1 saturates

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 6.
C2 has the published settings, K2 = 0.30 and Ti2 = 20 (misprinted as Ti1). They are not those of the paper's own
procedure in section 4.3, which gives 0.306 and 10.

Assumptions:
- The setpoint steps from 50 to 54 % at 10 s. The caption needs a step that leaves u1 off its limit on the left.
- u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import C1, PRINTED_VPC, Transient, side_by_side, step_test, vpc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = step_test("Valve position control with u1 at 50 % and at 90 %", vpc(C1, PRINTED_VPC), t_end=200)
at_90 = step_test("Valve position control with u1 at 90 %", vpc(C1, PRINTED_VPC, target=90), t_end=200, u1=90)


def figure(run: lw.Run) -> "Figure":
    return side_by_side(diagram.name, {"u1 is held at 50 %": run, "u1 is held at 90 %": lw.simulate(at_90)})


def checks(run: lw.Run) -> Iterator[Check]:
    slow = lw.simulate(at_90)
    yield claim("u1 is not saturated on the left, and is on the right", run["u.u1"].max() < 100 == slow["u.u1"].max())
    left = Transient(rise=3.37, y_peak=55.043, u1_peak=89.23, saturated=0, u2_peak=62.39, iae=15.07)
    right = Transient(rise=19.46, y_peak=54.256, u1_peak=100, saturated=19.46, u2_peak=55.92, iae=34.35)
    yield from left.checks(run, "at 50 %")
    yield from right.checks(slow, "at 90 %")
    yield derived("at 50 %: u1 returns to its setpoint [%]", run["u.u1"][-1], 50, 0.01)
    ramp = (slow.at(25)["u.u2"] - slow.at(15)["u.u2"]) / 10
    yield derived("while u1 is saturated, u2 ramps on an error of 10 % [%/s]", ramp, 10 * 0.30 / 20, 1e-6)
