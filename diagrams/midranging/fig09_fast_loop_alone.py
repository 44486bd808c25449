"""The fast loop answers much the same with mid-ranging as without

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 9.
The rise is much the same. The overshoot doubles, from 15 to 31 %.

Assumptions:
- The setpoint steps from 50 to 54 % at 10 s, which u1 can follow alone without reaching its limit.
- u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import KP1, PRINTED, Transient, ffmrc, side_by_side, step_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = step_test("C1 alone, and the whole of FFMRC", ffmrc(settings=PRINTED), t_end=200)
alone = step_test("C1 alone", ffmrc(settings=PRINTED), t_end=200, manual2=1)


def figure(run: lw.Run) -> "Figure":
    return side_by_side(diagram.name, {"C2 and C3 in manual": lw.simulate(alone), "FFMRC": run})


def checks(run: lw.Run) -> Iterator[Check]:
    fast = lw.simulate(alone)
    left = Transient(rise=3.74, y_peak=54.616, u1_peak=89.64, saturated=0, u2_peak=50, iae=10.40)
    yield from left.checks(fast, "C1 alone")
    yield derived("FFMRC: peak of y, by SciPy [%]", run["y"].max(), 55.225, 0.002)
    yield claim("with C2 in manual, u2 is constant", (fast["u.u2"] == 50).all())
    yield derived("u1 then takes the whole step [%]", fast["u.u1"][-1], 50 + 4 / KP1, 0.01)
    yield derived("FFMRC drives u1 back [%]", run["u.u1"][-1], 50, 0.01)
    ours, theirs = (one.t[(one["y"] >= 54).argmax()] - 10 for one in (run, fast))
    yield claim("the times to reach the setpoint differ by less than a fifth", abs(ours / theirs - 1) < 0.2)
