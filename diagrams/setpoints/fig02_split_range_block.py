"""The split range block for two inputs whose gains have opposite signs

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, Fig. 2.
Below the split value v*, u1 controls and u2 waits at its limit; above it, u2 controls. With v* = 50 %, the inputs'
ranges fix the ratio of their controller gains. Moving v* gives each input the gain that its own loop needs.

Assumptions:
- The figure is schematic. We take u1 as the air conditioning of the paper's room, and u2 as its hot water.
- In (b), v* follows from their gains in Table A3.
- The text says that u1 is used above v* too, a misprint for u2.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

from ._room import COLOURS, LABELS, MOST, inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAIR = ("AC", "HW")
design = tuning.split_range({name: inputs[name] for name in PAIR}, ti="AC")

diagram = d = lw.Diagram("The split range block for two inputs of opposite effect", t_end=1, dt=0.001)
d["v"] = b.Ramp(1)
d["typical"] = b.SplitRange({"AC": ((0, 0.5), (MOST["AC"], 0)), "HW": ((0.5, 1), (0, MOST["HW"]))})(d["v"])
d["general"] = b.SplitRange(design.ranges)(d["v"])
for block, label in {"typical": "(a) v* = 50 %", "general": f"(b) v* = {100 * design.v_rest:.0f} %"}.items():
    legend = {f"{block}.{name}": f"u{number}, {LABELS[name]}" for number, name in enumerate(PAIR, start=1)}
    d.panel(f"{label}\nInput [kW]", legend, colours={f"{block}.{name}": COLOURS[name] for name in PAIR})


def figure(run: lw.Run) -> "Figure":
    return run.plot(against={"v": "Internal signal v [0…1]"})


def checks(run: lw.Run) -> Iterator[Check]:
    v, matched = run["v"], (4.5 / 1.24) / (4.5 / 1.24 + 3 / 3.14)  # from Tables 1 and A3
    for label, block, split, ratio in (("(a)", "typical", 0.5, 3 / -4.5), ("(b)", "general", matched, 3.14 / -1.24)):
        u1, u2 = run[f"{block}.AC"], run[f"{block}.HW"]
        yield derived(f"{label} u1 closes at v", v[np.argmax(u1 < 1e-9)], split, 0.002)
        yield derived(f"{label} u2 opens at v", v[np.argmax(u2 > 1e-9)], split, 0.002)
        yield derived(f"{label} u1 at v = 0 [kW]", u1[0], 4.5, 1e-9)
        yield derived(f"{label} u2 at v = 1 [kW]", u2[-1], 3, 1e-9)
        yield derived(f"{label} the slope of u2 over that of u1", (u2[-1] - u2[-2]) / (u1[1] - u1[0]), ratio, 0.01)
