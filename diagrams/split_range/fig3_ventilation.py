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
from loopwright.diagrams.checks import Check, claim, derived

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
COLOURS = {"split.cooling": "blue", "split.heating": "red", "split.ventilation": "green"}
d.panel("Input [%]", {name: name.removeprefix("split.") for name in COLOURS}, colours=COLOURS)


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
    for name, values, corners in (
        ("ventilation", ventilation, (0, 100, 100, 100, 0)),
        ("cooling", cooling, (100, 100, 0, 0, 0)),
        ("heating", heating, (0, 0, 0, 100, 100)),
    ):
        expected = np.interp(run["v"], (0, 25, 50, 75, 100), corners)
        yield derived(f"{name}: largest error against four equal ranges [%]", abs(values - expected).max(), 0, 1e-6)
