"""FFMRC with u1 at 50 % is about as good as valve position control

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 10.

Assumptions:
- The setpoint steps from 50 to 54 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from . import fig06_vpc_saturation
from ._flow import KP2, PRINTED, SMALL_STEP, Transient, ffmrc, iae, side_by_side, step_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = step_test("FFMRC with u1 at 50 %", ffmrc(settings=PRINTED), t_end=200)


def figure(run: lw.Run) -> "Figure":
    return side_by_side(diagram.name, {"FFMRC": run, "VPC, from Fig. 6": lw.simulate(fig06_vpc_saturation.diagram)})


def checks(run: lw.Run) -> Iterator[Check]:
    expected = Transient(rise=3.16, y_peak=55.225, u1_peak=88.82, saturated=0, u2_peak=74.40, iae=15.32)
    yield from expected.checks(run, "FFMRC")
    yield derived("u1 returns to its setpoint [%]", run["u.u1"][-1], 50, 0.01)
    yield derived("u3 takes the whole step [%]", run["u.u3"][-1], SMALL_STEP / KP2, 0.01)
    yield claim("the IAE is within a tenth of VPC's", abs(iae(diagram) / iae(fig06_vpc_saturation.diagram) - 1) < 0.1)
