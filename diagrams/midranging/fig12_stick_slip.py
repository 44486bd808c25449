"""Stiction and C3's integral action keep the loop oscillating

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 12 and Eq. 2.

Assumptions:
- The setpoint steps from 50 to 60 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
- Eq. 2 is updated each 0.01 s. The period depends on where the valve first sticks, and so on that step.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import C1, PRINTED_VPC, STICTION, ffmrc, flow_loop, since, vpc

diagram = flow_loop("FFMRC with 3 % stiction and no dead zone", ffmrc(), t_end=400, stiction=True)


def late_slips(run: lw.Run) -> np.ndarray:
    moves = np.diff(since(run, "us", 200))
    return moves[moves != 0]


def checks(run: lw.Run) -> Iterator[Check]:
    slips = late_slips(lw.simulate(diagram, t_end=1000))
    yield claim("the valve keeps slipping to and fro", len(slips) >= 4 and (slips[1:] * slips[:-1] < 0).all())
    yield derived("each slip is the stiction band [%]", abs(slips).max(), STICTION, 0.02)
    yield claim("the flow keeps swinging by more than 0.1 %", np.ptp(since(run, "y", 300)) > 0.1)
    with_vpc = flow_loop("VPC with stiction", vpc(C1, PRINTED_VPC), t_end=1000, stiction=True)
    yield claim("valve position control slips too", len(late_slips(lw.simulate(with_vpc))) >= 4)
