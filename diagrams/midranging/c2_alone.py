"""C2 turns into a PI controller while C1 is in manual

Hägglund (2021), A feedforward approach to mid-ranging control, sections 2.1 and 3.
The small valve is shut for maintenance from 20 to 300 s, and the setpoint steps at 160 s. As a P controller, C2 leaves
an offset; with its integral time scheduled on C1's mode, it leaves none.

Assumptions:
- The schedule is ours. C2 keeps its gain, and its integral time of 15 s is SIMC's for P2.
- u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import PRINTED, ffmrc, flow_loop, side_by_side, since

if TYPE_CHECKING:
    from matplotlib.figure import Figure

maintenance = partial(flow_loop, t_end=450, setpoints={160: 54}, manual1=b.Steps(0, {20: 1, 300: 0}), u1_manual=0)
diagram = maintenance("FFMRC with the small valve shut by hand", ffmrc(settings=PRINTED, ti_alone=15))
proportional = maintenance("C2 stays a P controller", ffmrc(settings=PRINTED))


def drawings() -> dict[str, lw.Drawing]:
    return {"Section 3: C1's mode schedules the integral time of C2": lw.draw(diagram, open=["u"], tracking=False)}


def figure(run: lw.Run) -> "Figure":
    return side_by_side(diagram.name, {"C2 stays P": lw.simulate(proportional), "C2 turns into PI": run}, until=450)


def checks(run: lw.Run) -> Iterator[Check]:
    offset = 54 - lw.simulate(proportional).at(299)["y"]
    yield derived("the offset that a P controller leaves [%]", offset, (4 + 0.2 * 50) / (1 + 0.8 * 3.2), 0.01)
    yield derived("the offset that the PI controller leaves [%]", 54 - run.at(299)["y"], 0, 0.01)
    lost = since(run, "sp", 0, 160) - since(run, "y", 0, 160)
    yield derived("flow lost until u2 has made up for u1, Δu2 Ti / K2 [% s]", lost.sum() * run.dt, 12.5 * 15 / 3.2, 0.1)
    yield derived("lowest flow, by SciPy [%]", run["y"].min(), 42.869, 0.002)
    yield claim("the interlock holds C3", not since(run, "u.u3", 0, 300).any())
    yield derived("bump of u2 on the return [%]", np.ptp(since(run, "u.u2", 299.9, 300.01)), 0, 0.001)
    bias = since(run, "u.u2", 300) - since(run, "u.u3", 300) - 3.2 * (54 - since(run, "y", 300))
    yield derived("C2 is then a P controller again: drift of its bias [%]", np.ptp(bias), 0, 1e-6)
    yield derived("and u1 returns to its setpoint [%]", run["u.u1"][-1], 50, 0.05)
