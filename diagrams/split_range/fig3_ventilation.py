"""Ventilation at both ends of the range, cooling and heating between

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers, Fig. 3.
The order comes from step S5: the cheapest inputs lie nearest to the point where all rest.

Assumptions:
- The paper gives no model for this example; all four effects have the same strength.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim

if TYPE_CHECKING:
    from matplotlib.figure import Figure

warms, cools = tuning.simc(0.05, 10, 2), tuning.simc(-0.05, 10, 2)
design = tuning.split_range(
    {
        "heating": tuning.SplitInput(warms, hi=100),
        "cooling": tuning.SplitInput(cools, hi=100),
        "summer": tuning.SplitInput(warms, hi=100, rest="hi", cost=1, drives="ventilation"),
        "winter": tuning.SplitInput(cools, hi=100, rest="hi", cost=1, drives="ventilation"),
    },
    v_range=(0, 100),
)

diagram = d = lw.Diagram("Split range with ventilation at both ends", t_end=100, dt=0.5)
d["v"] = b.Ramp(1)
d["split"] = b.SplitRange(design.ranges)(d["v"])
d.panel("Input [%]", {f"split.{name}": name for name in ("cooling", "heating", "ventilation")})


def figure(run: lw.Run) -> "Figure":
    return run.plot(against={"v": "Internal signal v [%]"})


def checks(run: lw.Run) -> Iterator[Check]:
    cooling, heating, ventilation = (run[f"split.{name}"] for name in ("cooling", "heating", "ventilation"))
    is_reduced = ventilation < 100 - 1e-9
    yield claim(
        "the order is summer, cooling, heating, winter", design.order == ("summer", "cooling", "heating", "winter")
    )
    yield claim("ventilation is reduced at both ends", is_reduced[0] and is_reduced[-1])
    yield claim("and only once cooling or heating is at its maximum", np.allclose((cooling + heating)[is_reduced], 100))
