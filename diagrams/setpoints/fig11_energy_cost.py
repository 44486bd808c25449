"""The cost of energy with one setpoint and with three

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, Fig. 11.

Assumptions:
- The run lasts 15 h. The paper does not say; this is inferred from its two totals, so their agreement is partly by
  construction. Their ratio still tests the two structures.
- The outdoor temperature goes 21, 31, 26, 18, 5 °C, as for Fig. 8.
- The split range controller has clamping anti-windup, like the three controllers.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, derived, published

from . import fig10_comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = fig10_comparison.diagram.copy()
diagram.panel("Cost of energy [$]", "cost")


def figure(run: lw.Run) -> "Figure":
    return lw.plot(fig10_comparison.both(run), "cost", title="The room: accumulated cost of energy")


def checks(run: lw.Run) -> Iterator[Check]:
    split, parallel = (one["cost"][-1] for one in fig10_comparison.both(run).values())
    yield published("split range [$]", split, 43.15, 0.001 * 43.15)
    yield published("three setpoints [$]", parallel, 39.84, 0.001 * 39.84)
    yield published("saving [%]", 100 * (1 - parallel / split), 7.66, 0.1)
    yield derived("split range, by a separate simulation [$]", split, 43.147, 0.005)
    yield derived("three setpoints, by a separate simulation [$]", parallel, 39.82, 0.005)
