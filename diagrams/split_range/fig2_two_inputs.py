"""A split range block for two inputs, split at 50 %

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers, Fig. 2.

Assumptions:
- The figure is schematic; here the first input opens as v rises, and the second then closes, as in Eq. 1.
- Both have the same strength, which puts the split at 50 %.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Inputs of equal strength get equal shares of v.
inputs = {"u1": tuning.simc(1, 10, 1), "u2": tuning.simc(-1, 10, 1)}
design = tuning.split_range(
    {name: tuning.SplitInput(pi, hi=100, rest="hi") for name, pi in inputs.items()}, v_range=(0, 100)
)

diagram = d = lw.Diagram("Split range with two inputs", t_end=120, dt=0.5)
d["v"] = b.Ramp(1, y0=-10)
d["split"] = b.SplitRange(design.ranges)(d["v"])
d.panel("Input [%]", {"split.u1": "u1", "split.u2": "u2"}, colours={"split.u1": "blue", "split.u2": "orange"})


def figure(run: lw.Run) -> "Figure":
    return run.plot(against={"v": "Internal signal v [%]"})


def checks(run: lw.Run) -> Iterator[Check]:
    v, u1, u2 = run["v"], run["split.u1"], run["split.u2"]
    yield derived("split value [%]", v[u2 > 100 - 1e-9][-1], 50, 1e-9)
    yield claim("below it u1 works, and u2 is saturated", np.allclose(u1, np.clip(2 * v, 0, 100)))
    yield claim("above it u2 follows Eq. 1 down to its limit", np.allclose(u2, np.clip(100 - 2 * (v - 50), 0, 100)))
