"""A dead zone of 40 to 60 % stops the stick-slip motion

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 13.

Assumptions:
- The setpoint steps from 50 to 54 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import C1, PRINTED, PRINTED_VPC, ffmrc, magnified, shade_dead_zone, since, step_test, vpc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

controllers = ffmrc((40, 60), PRINTED)
diagram = step_test("FFMRC with 3 % stiction and a dead zone", controllers, t_end=400, stiction=True)
diagram.dt = 0.005  # where the valve comes to rest depends on the instant of each slip


def figure(run: lw.Run) -> "Figure":
    plot = magnified(run)
    shade_dead_zone(plot.axes[1])
    return plot


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("travel of the valve after 100 s [%]", np.ptp(since(run, "us", 100)), 0, 0)
    yield claim("u1 rests inside the dead zone", 40 < run["u.u1"][-1] < 60)
    yield claim("and so C3 rests too", np.ptp(since(run, "u.u3", 100)) < 1e-9)
    yield derived("peak of y, by SciPy [%]", run["y"].max(), 55.127, 0.005)
    yield derived("IAE, by SciPy [% s]", run["iae"][-1], 16.36, 0.5)
    kick = 3.2 * 4 + 0.31 * (8.35 * 4 - 10)  # C2's, and C3's on the part of u1 that is outside the dead zone
    down = lw.simulate(step_test("A step down", controllers, t_end=11, stiction=True, setpoints={10: 46}))
    yield derived("the first slip, after a step up [%]", run.at(10)["us"] - 50, kick, 0.01)
    yield derived("the first slip, after a step down [%]", down.at(10)["us"] - 50, -kick, 0.01)
    yield derived("the flow is at its setpoint [%]", run["y"][-1], 54, 1e-6)
    with_vpc = step_test("VPC with a dead zone", vpc(C1, PRINTED_VPC, target=(40, 60)), t_end=600, stiction=True)
    yield claim("it stops valve position control's too", np.ptp(since(lw.simulate(with_vpc), "us", 200)) == 0)
