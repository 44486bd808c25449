"""FFMRC with u1 at 50 % is about as good as valve position control

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 10.

Assumptions:
- The setpoint steps from 50 to 60 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from . import fig06_vpc_saturation
from ._flow import KP2, PRINTED_GAINS, STEP, ffmrc, flow_loop, iae

diagram = flow_loop("FFMRC with u1 at 50 %", ffmrc(), t_end=200)


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("IAE over 600 s with the printed gains [% s]", iae(diagram, PRINTED_GAINS), 41.4, 0.05)
    yield derived("u1 returns to its setpoint [%]", run["u.u1"][-1], 50, 0.01)
    yield derived("u3 takes the whole step [%]", run["u.u3"][-1], STEP / KP2, 0.01)
    yield claim("the IAE is within a fifth of VPC's", abs(iae(diagram) / iae(fig06_vpc_saturation.diagram) - 1) < 0.2)
