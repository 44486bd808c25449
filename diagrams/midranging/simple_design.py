"""Starting values by the simple design procedure

Hägglund (2021), A feedforward approach to mid-ranging control, sections 4.2 and 4.2.1.
The three proposed gains, K2 = 0.1 / Kp2, 1 / (3 Kp2) and 1 / Kp2, stand beside the full design. Section 4.3 applies
the procedure to valve position control too, which is checked with the last of them.

Assumptions:
- The setpoint steps from 50 to 54 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
- Ti3 is 5 Ti1, the low end of the paper's range.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import C1, KP2, ffmrc, step_test, vpc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = step_test("The full design, and three simple ones", ffmrc(), t_end=400)
GAMMAS = {"cautious": 0.1, "one-third rule": 1 / 3, "aggressive": 1.0}
simple = {
    name: step_test(name, ffmrc(settings=tuning.ffmrc_simple(C1, KP2, gamma=gamma)), t_end=400)
    for name, gamma in GAMMAS.items()
}
simple_vpc = step_test("VPC, aggressive", vpc(C1, tuning.vpc_simple(C1, KP2, gamma=1).c2), t_end=400)
# By SciPy: the peak of y, and u1 on its way back at 30 s.
EXPECTED = {"cautious": (54.648, 68.35), "one-third rule": (54.720, 64.98), "aggressive": (54.912, 58.06)}


def figure(run: lw.Run) -> "Figure":
    plot = lw.plot({"full design": run} | {name: lw.simulate(one) for name, one in simple.items()}, "y", "u.u1")
    plot.axes[0].set_xlim(0, 100)
    return plot


def checks(run: lw.Run) -> Iterator[Check]:
    full = lw.margins(diagram, at="y")
    for name, one in simple.items():
        loop = lw.margins(one, at="y")
        yield claim(f"{name}: stable, with more phase margin than the full design", loop.stable and loop.pm > full.pm)
        long, (peak, returning) = lw.simulate(one, t_end=4000), EXPECTED[name]
        yield derived(f"{name}: peak of y [%]", long["y"].max(), peak, 0.002)
        yield derived(f"{name}: u1 at 30 s [%]", long.at(30)["u.u1"], returning, 0.02)
        yield derived(f"{name}: u1 returns in the end [%]", long["u.u1"][-1], 50, 0.01)
    yield derived("VPC, aggressive: u1 at 30 s, by SciPy [%]", lw.simulate(simple_vpc).at(30)["u.u1"], 57.82, 0.02)
