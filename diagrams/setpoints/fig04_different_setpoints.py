"""Two heaters, each with its own controller and setpoint

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, Fig. 4.
Electric heating starts once hot water is at its maximum and the room has cooled to the lower setpoint.

Assumptions:
- The figure is schematic; we run it on the paper's room with its two heaters, in weather of our own.
- The second setpoint is 1 °C below the first.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check

from . import _reference
from ._room import (
    IDEAL,
    MOST,
    cold_spell,
    cold_spell_checks,
    cold_spell_figure,
    cold_spell_transients,
    controllers,
    room,
)

OFFSETS = {"HW": 0, "EH": -1}
heaters = {name: controllers[name] for name in OFFSETS}

diagram = d = cold_spell("Two heaters: one controller each, with different setpoints")
d["control"] = lw.structures.split_parallel(heaters, OFFSETS)(sp=d["sp"], pv=d["T"])
d["HW"], d["EH"] = d["control.HW"], d["control.EH"]
d["T"] = room(d["ambient"], HW=d["HW"], EH=d["EH"])
figure = cold_spell_figure


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 4: two controllers with different setpoints": lw.draw(d, open=["control"])}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from cold_spell_checks(run, mild=IDEAL, cold=IDEAL + OFFSETS["EH"], hot_water=MOST["HW"])
    yield from cold_spell_transients(run, _reference.two_setpoints())
