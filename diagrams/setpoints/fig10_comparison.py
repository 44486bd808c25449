"""The room under split range control, beside three controllers

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, Figs. 9 and 10.

Assumptions:
- The run lasts 15 h, and the outdoor temperature goes 21, 31, 26, 18, 5 °C, as for Fig. 8.
- The split range controller has clamping anti-windup, like the three controllers.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim

from . import _reference, fig08_three_controllers
from ._room import ACTIVE, IDEAL, LABELS, case_study, case_study_transients, design, period_checks, windup_checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = case_study("The room: split range control", lw.structures.split_range(design, antiwindup="clamping"))


def both(run: lw.Run) -> dict[str, lw.Run]:
    """This run, and that of Fig. 8."""
    return {"split range": run, "three setpoints": lw.simulate(fig08_three_controllers.diagram)}


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Fig. 9: split range control with three inputs": lw.draw(diagram, open=["control"]),
        "The room of Fig. 5 under split range control": lw.flowsheet(diagram),
    }


def figure(run: lw.Run) -> "Figure":
    runs = dict(reversed(both(run).items()))  # as in the paper, split range is dashed
    inputs = [f"control.{name}" for name in LABELS]
    return lw.plot(runs, "ambient", "T", inputs, title="The room: three setpoints against split range control")


def checks(run: lw.Run) -> Iterator[Check]:
    yield from period_checks(run, dict.fromkeys(LABELS, IDEAL))
    yield from case_study_transients(run, _reference.split_range(_reference.CASE_STUDY))
    yield from windup_checks(run.diagram, _reference.split_range(_reference.EXTREMES))
    split, parallel = both(run).values()
    uses_more = [split.at(t)[f"control.{name}"] > parallel.at(t)[f"control.{name}"] for t, name in ACTIVE.items()]
    yield claim("split range uses more of the active input in every period", all(uses_more))
