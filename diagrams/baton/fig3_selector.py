"""Split range with a selector gives up the less important variable

Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy, Fig. 3.
u1 controls y1 and u2 controls y2. When u1 saturates, y1 takes u2 over through the selector, and y2 is given up.

Assumptions:
- The figure is schematic, and the plant is ours: y1 = u1 − u2 − load and y2 = u2, each path with a lag of 5 and a dead
  time of 1 min, inputs from 0 to 100 %, and SIMC settings with τc = 2 min.
- The bias of u2 is its value at the switch. The controller of y2 tracks the selector.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

from ..setpoints._reference import ReferenceChecks
from . import _reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure

raises, lowers = tuning.simc(1, 5, 1, tau_c=2), tuning.simc(-1, 5, 1, tau_c=2)
design = tuning.split_range(
    {"u1": tuning.SplitInput(raises, hi=100), "u2": tuning.SplitInput(lowers, hi=100, rest="hi", cost=1)}
)

diagram = d = lw.Diagram("Switching from an input to a controlled variable", t_end=180, dt=0.02, time_unit="min")
d["y1_sp"], d["y2_sp"] = 20, 50
d["load"] = b.Steps(0, {20: 20, 70: 45, 130: 0})
d["SRC"] = lw.structures.split_range(design, variable_bias="u2", u0=70 / design.alpha["u1"])(
    sp=d["y1_sp"], pv=d["y1"], start=d["C2"]
)
d["C2"] = b.PI(**raises, lo=0, hi=100, u0=50)(sp=d["y2_sp"], pv=d["y2"], track=d["u2"])
d["u2"] = b.Min()(d["C2"], d["SRC.u2"])
d["y1"] = b.FOPTD(1, 5, 1, u0=20, y0=20)(d["SRC.u1"] - d["u2"] - d["load"])
d["y2"] = b.FOPTD(1, 5, 1, u0=50, y0=50)(d["u2"])
d.panel("Important variable [%]", {"y1": "y1", "y1_sp": "setpoint"}, colours={"y1": "purple", "y1_sp": "grey"})
d.panel("Other variable [%]", {"y2": "y2", "y2_sp": "setpoint"}, colours={"y2": "green", "y2_sp": "grey"})
d.panel("Input [%]", {"SRC.u1": "u1", "u2": "u2", "load": "load"}, colours={"load": "black"})


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 3: split range control with a selector": lw.draw(d)}


def figure(run: lw.Run) -> "Figure":
    return run.plot(control=True)


def checks(run: lw.Run) -> Iterator[Check]:
    for time in (69, 129, 180):
        now = run.at(time)
        y2 = min(50, 100 - 20 - now["load"])
        yield derived(f"y1 at {time} min [%]", now["y1"], 20, 0.01)
        yield derived(f"y2 at {time} min [%]", now["y2"], y2, 0.01)
        yield derived(f"u1 at {time} min [%]", now["SRC.u1"], 20 + y2 + now["load"], 0.01)
    against = ReferenceChecks(run, _reference.selector())
    yield against.crossing("u1 saturates at [min]", "SRC.u1", 99.9, after=70, tolerance=0.05)
    yield against.dip("y1 then dips to [%]", "y1", 70, 130, 0.02)
    yield against.crossing("u1 leaves its limit at [min]", "SRC.u1", 99.9, after=130, tolerance=0.05)
    yield against.peak("y1 then peaks at [%]", "y1", 130, 180, 0.02)
    yield against.gap("y2 [%]", "y2", 0.05)
