"""Two heaters under split range control

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, Fig. 1.
There is one setpoint, and the cheap input is used up before the dear one starts.

Assumptions:
- The figure is schematic; we run it on the paper's room with its two heaters, in weather of our own.
- The integral time is the electric heater's, as in the case study. Clamping anti-windup.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import tuning
from loopwright.diagrams.checks import Check

from . import _reference
from ._room import (
    IDEAL,
    MOST,
    cold_spell,
    cold_spell_checks,
    cold_spell_figure,
    cold_spell_transients,
    inputs,
    room,
    windup_checks,
)

design = tuning.split_range({name: inputs[name] for name in ("HW", "EH")}, ti="EH")

diagram = d = cold_spell("Two heaters: split range control")
d["control"] = lw.structures.split_range(design, antiwindup="clamping")(sp=d["sp"], pv=d["T"])
d["HW"], d["EH"] = d["control.HW"], d["control.EH"]
d["T"] = room(d["ambient"], HW=d["HW"], EH=d["EH"])
figure = cold_spell_figure


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 1: split range control": lw.draw(d, open=["control"])}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from cold_spell_checks(run, mild=IDEAL, cold=IDEAL, hot_water=MOST["HW"])
    yield from cold_spell_transients(run, _reference.split_range(_reference.COLD_SPELL, cooling=False))
    yield from windup_checks(run.diagram, _reference.split_range(_reference.EXTREMES, cooling=False))
