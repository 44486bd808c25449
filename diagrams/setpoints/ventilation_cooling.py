"""Less ventilation while the air conditioning runs

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, section 5.2, Eq. 17.
With p_v (m_sp − m)² added to the cost of Eq. 10, both inputs are used at once. The cost is least where
m = m_sp − p_AC cp (T_amb − T) / (2 p_v), and T is at the setpoint of Eq. 15 for the α that this ventilation gives.

Assumptions:
- The paper names the option and gives no numbers. The weather is ours, and so is p_v = 25 $/(h (kg/s)²).
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from . import _reference
from ._room import COLOURS, CP, IDEAL, PENALTY, PRICE, VENTILATION, WALLS, controllers, room

STALE_AIR = 25.0  # p_v

diagram = d = lw.Diagram("The room: ventilation and cooling together", t_end=8, dt=0.002, time_unit="h")
d["ambient"] = b.Steps(IDEAL, {0.5: 26, 4: 31})
d["ventilation"] = b.Min()(VENTILATION, VENTILATION - PRICE["AC"] * CP / (2 * STALE_AIR) * (d["ambient"] - d["T"]))
d["sp"] = IDEAL + PRICE["AC"] / (2 * PENALTY) * (WALLS + CP * d["ventilation"])
d["AC"] = controllers["AC"](sp=d["sp"], pv=d["T"])
d["T"] = room(d["ambient"], AC=d["AC"], ventilation=d["ventilation"])
d.panel("Outdoors [°C]", {"ambient": "Outdoors [°C]"}, colours={"ambient": COLOURS["ambient"]})
d.panel("Room [°C]", {"T": "room", "sp": "optimal setpoint"}, colours={"T": COLOURS["T"], "sp": COLOURS["sp"]})
d.panel("Air conditioning [kW]", {"AC": "Air conditioning [kW]"}, colours={"AC": COLOURS["AC"]})
d.panel("Ventilation [kg/s]", {"ventilation": "Ventilation [kg/s]"}, colours={"ventilation": COLOURS["ventilation"]})


def drawings() -> dict[str, lw.Drawing]:
    return {"Section 5.2: ventilation and cooling together": lw.draw(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    T, flow = np.meshgrid(np.linspace(21, 21.5, 501), np.linspace(0.1, 0.2, 501))
    for time, ambient in ((3.99, 26), (8, 31)):
        cost = 0.4 * (0.2 + flow) * (ambient - T) + 0.24 * (T - 21) ** 2 + 25 * (0.2 - flow) ** 2
        now, best = run.at(time), cost.argmin()
        yield derived(f"T at {time} h, against a search for the least cost [°C]", now["T"], T.flat[best], 0.003)
        yield derived(f"ventilation at {time} h, likewise [kg/s]", now["ventilation"], flow.flat[best], 0.0003)
    against = _reference.ReferenceChecks(run, _reference.ventilation_with_cooling())
    yield against.peak("the room's peak after the step to 31 °C [°C]", "T", 4, 8, 0.01)
    yield against.gap("T [°C]", "T", 0.01)
