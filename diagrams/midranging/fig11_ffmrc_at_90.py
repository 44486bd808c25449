"""FFMRC stays quick when u1 saturates

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 11.

Assumptions:
- The setpoint steps from 50 to 54 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from . import fig06_vpc_saturation
from ._flow import PRINTED, Transient, ffmrc, iae, side_by_side, step_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = step_test("FFMRC with u1 at 90 %", ffmrc(90, PRINTED), t_end=200, u1=90)


def figure(run: lw.Run) -> "Figure":
    return side_by_side(diagram.name, {"FFMRC": run, "VPC, from Fig. 6": lw.simulate(fig06_vpc_saturation.at_90)})


def checks(run: lw.Run) -> Iterator[Check]:
    expected = Transient(rise=8.85, y_peak=54.410, u1_peak=100, saturated=8.69, u2_peak=65.93, iae=20.48)
    yield from expected.checks(run, "FFMRC")
    yield derived("u1 returns to its setpoint [%]", run["u.u1"][-1], 90, 0.01)
    yield claim("the IAE is less than two thirds of VPC's", iae(diagram) < iae(fig06_vpc_saturation.at_90) * 2 / 3)
