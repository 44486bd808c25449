"""Stiction and C3's integral action keep the loop oscillating

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 12 and Eq. 2.

Assumptions:
- The setpoint steps from 50 to 54 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
- Eq. 2 acts at every instant, so the run is under error control. The period depends on how near to its resting place
  the valve sticks; a fixed step moves that, and can double the period.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import C1, PRINTED, PRINTED_VPC, ffmrc, magnified, since, step_test, vpc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = step_test("FFMRC with 3 % stiction and no dead zone", ffmrc(settings=PRINTED), t_end=700, stiction=True)
diagram.method = "auto"


def figure(run: lw.Run) -> "Figure":
    return magnified(run)


def late_slips(run: lw.Run) -> np.ndarray:
    moves = np.diff(since(run, "us", 200))
    return moves[moves != 0]


def checks(run: lw.Run) -> Iterator[Check]:
    slips = late_slips(run)
    yield claim("the valve keeps slipping to and fro", len(slips) >= 4 and (slips[1:] * slips[:-1] < 0).all())
    yield derived("each slip is the stiction band [%]", abs(slips).max(initial=0), 3, 0.02)
    times = run.t[1:][np.diff(run["us"]) != 0]
    for ours, expected in zip(times[-4:], (291.0, 304.2, 547.8, 561.0), strict=False):
        yield derived("time of a slip, by SciPy [s]", ours, expected, 0.5)
    yield derived("swing of the flow, by SciPy [%]", np.ptp(since(run, "y", 100)), 0.211, 0.002)
    with_vpc = step_test("VPC with stiction", vpc(C1, PRINTED_VPC), t_end=700, stiction=True)
    yield claim("valve position control slips too", len(late_slips(lw.simulate(with_vpc))) >= 4)
