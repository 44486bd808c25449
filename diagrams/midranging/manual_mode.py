"""FFMRC keeps control with either controller in manual

Hägglund (2021), A feedforward approach to mid-ranging control, sections 2.1, 3 and 3.1.
The small valve is taken to 30 % by hand from 20 to 150 s, and the large one is held from 300 to 400 s. The setpoint
steps in both periods, and the interlock holds C3. Valve position control, with C1 in manual, ignores the setpoint.

Assumptions:
- The schedule is ours. C2 stays a P controller, so it leaves an offset while it works alone.
- u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived
from loopwright.plotting import colour

from ._flow import C1, KP1, KP2, PRINTED, PRINTED_VPC, ffmrc, since, step_test, vpc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

by_hand = partial(
    step_test,
    setpoints={80: 55, 320: 52},
    manual1=b.Steps(0, {20: 1, 150: 0}),
    u1_manual=30,
    manual2=b.Steps(0, {300: 1, 400: 0}),
)
diagram = by_hand("FFMRC with C1 in manual, and then C2", ffmrc(settings=PRINTED), 550)


def figure(run: lw.Run) -> "Figure":
    plot = run.plot()
    for name, start, end in (("C1", 20, 150), ("C2", 300, 400)):
        for axis in plot.axes:
            axis.axvspan(start, end, color=colour("grey"), alpha=0.15, linewidth=0)
        plot.axes[1].text((start + end) / 2, 12, f"{name} in manual", ha="center", fontsize="small")
    return plot


def checks(run: lw.Run) -> Iterator[Check]:
    offset = (5 + KP1 * 20) / (1 + KP2 * 3.2)
    yield derived("C2 alone leaves a P controller's offset [%]", 55 - run.at(149)["y"], offset, 0.01)
    yield derived("C1 alone reaches the setpoint [%]", run.at(399)["y"], 52, 0.01)
    for start, end in ((20, 150), (300, 400)):
        yield claim(f"the interlock holds C3 from {start} s", np.ptp(since(run, "u.u3", start, end)) == 0)
        bump = max(abs(run.at(end)[name] - run.at(end - 0.05)[name]) for name in ("u.u1", "u.u2"))
        yield derived(f"bump on the return at {end} s [%]", bump, 0, 0.001)
    with_vpc = lw.simulate(by_hand("VPC in manual", vpc(C1, PRINTED_VPC), 150))
    yield derived("VPC with C1 in manual: the flow just follows u1 [%]", with_vpc.at(149)["y"], 50 - KP1 * 20, 0.001)
    without_c3 = lw.simulate(step_test("C3 in manual", ffmrc(settings=PRINTED), 200, manual3=1))
    yield derived("with C3 alone in manual, u1 takes a step of 4 % [%]", without_c3["u.u1"][-1], 50 + 4 / KP1, 0.01)
