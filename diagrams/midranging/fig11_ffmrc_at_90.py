"""FFMRC stays quick when u1 saturates

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 11.

Assumptions:
- The setpoint steps from 50 to 60 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from . import fig06_vpc_saturation
from ._flow import PRINTED_GAINS, ffmrc, flow_loop, iae

diagram = flow_loop("FFMRC with u1 at 90 %", ffmrc(target=90), t_end=200, u1=90)


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("IAE over 600 s with the printed gains [% s]", iae(diagram, PRINTED_GAINS), 72.7, 0.05)
    yield claim("u1 saturates", run["u.u1"].max() == 100)
    yield derived("u1 returns to its setpoint [%]", run["u.u1"][-1], 90, 0.01)
    yield claim("the IAE is less than a third of VPC's", iae(diagram) < iae(fig06_vpc_saturation.at_90) / 3)
