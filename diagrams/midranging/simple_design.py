"""Starting values by the simple design procedure

Hägglund (2021), A feedforward approach to mid-ranging control, sections 4.2 and 4.2.1.
The three proposed gains, K2 = 0.1 / Kp2, 1 / (3 Kp2) and 1 / Kp2, stand beside the full design.

Assumptions:
- The setpoint steps from 50 to 60 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
- Ti3 is 5 Ti1, the low end of the paper's range.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import C1, KP2, ffmrc, flow_loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = flow_loop("The full design, and three simple ones", ffmrc(), t_end=400)
GAMMAS = {"cautious": 0.1, "one-third rule": 1 / 3, "aggressive": 1.0}
simple = {
    name: flow_loop(name, ffmrc(settings=tuning.ffmrc_simple(C1, KP2, gamma=gamma)), t_end=400)
    for name, gamma in GAMMAS.items()
}


def figure(run: lw.Run) -> "Figure":
    return lw.plot({"full design": run} | {name: lw.simulate(one) for name, one in simple.items()}, "y", "u.u1")


def checks(run: lw.Run) -> Iterator[Check]:
    full = lw.margins(diagram, at="y")
    for name, one in simple.items():
        loop = lw.margins(one, at="y")
        yield claim(f"{name}: stable, with more phase margin than the full design", loop.stable and loop.pm > full.pm)
        yield derived(f"{name}: u1 returns in the end [%]", lw.simulate(one, t_end=4000)["u.u1"][-1], 50, 0.01)
