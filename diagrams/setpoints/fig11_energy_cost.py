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
from loopwright.diagrams.checks import Check, assumed, derived

from . import _reference, fig08_three_controllers, fig10_comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram, three = fig10_comparison.diagram.copy(), fig08_three_controllers.diagram.copy()
for d in (diagram, three):
    d.panel("Cost of energy [$]", "cost", colours={"cost": "black"})


def figure(run: lw.Run) -> "Figure":
    runs = {"three setpoints": lw.simulate(three), "split range": run}
    return lw.plot(runs, "cost", title="The room: accumulated cost of energy")


def checks(run: lw.Run) -> Iterator[Check]:
    runs = fig10_comparison.both(run)
    split, parallel = (one["cost"][-1] for one in runs.values())
    yield assumed("split range, over the inferred 15 h [$]", split, 43.15, 0.001 * 43.15)
    yield assumed("three setpoints, over the inferred 15 h [$]", parallel, 39.84, 0.001 * 39.84)
    yield assumed("saving, over the inferred 15 h [%]", 100 * (1 - parallel / split), 7.66, 0.1)
    yield derived("split range, by a separate simulation [$]", split, 43.147, 0.005)
    yield derived("three setpoints, by a separate simulation [$]", parallel, 39.82, 0.005)
    references = _reference.split_range(_reference.CASE_STUDY), _reference.three_setpoints(_reference.CASE_STUDY)
    for (label, one), reference in zip(runs.items(), references, strict=True):
        yield _reference.ReferenceChecks(one, reference).gap(f"the cost with {label} [$]", "cost", 0.01)
