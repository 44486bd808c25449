"""Two heaters under valve position control, with back-off

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, Fig. 3.
Hot water always controls the room. Electric heating keeps it off its limit, so a part of the cheap input goes unused.
That holds for steady states and small steps: our step at 8 h is eight times the back-off, and saturates hot water.

Assumptions:
- The figure is schematic; we run it on the paper's room with its two heaters, in weather of our own.
- The back-off is 0.3 kW, a tenth of the range. Clamping anti-windup.
- The valve position controller is an integrator, for a closed-loop time of 0.5 h, six times that of the main loop.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check

from . import _reference
from ._room import (
    GAIN,
    IDEAL,
    MOST,
    cold_spell,
    cold_spell_checks,
    cold_spell_figure,
    cold_spell_transients,
    controllers,
    room,
)

BACKOFF = 0.3
gain = -GAIN["EH"] / GAIN["HW"]  # from electric heating to hot water, while the main loop holds the temperature
electric = b.I(ki=1 / (gain * 0.5), lo=0, hi=MOST["EH"], antiwindup="clamping")

diagram = d = cold_spell("Two heaters: valve position control")
d["control"] = lw.structures.extending_vpc(controllers["HW"], at_hi=electric, backoff=BACKOFF)(sp=d["sp"], pv=d["T"])
d["HW"], d["EH"] = d["control.main"], d["control.at_hi"]
d["T"] = room(d["ambient"], HW=d["HW"], EH=d["EH"])
figure = cold_spell_figure


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 3: valve position control that extends the range": lw.draw(d, open=["control"])}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from cold_spell_checks(run, mild=IDEAL, cold=IDEAL, hot_water=MOST["HW"] - BACKOFF)
    yield from cold_spell_transients(run, _reference.valve_position())
