"""Less ventilation keeps the electric heater off its limit

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, section 5.2, the third option.
Valve position control is added to the three controllers. In severe cold it gives up air quality to hold the setpoint.
The sudden frost at 8 h needs more than the back-off, so the heater is at its limit until ventilation has come down.

Assumptions:
- The paper names the structure and gives no numbers. The weather is ours.
- Ventilation may fall from 0.2 to 0.05 kg/s. The back-off is 0.4 kW, a tenth of the range. Clamping anti-windup.
- The valve position controller has the starting values of `tuning.vpc_simple`, with gamma = 1 and m = 1, for the
  gain that ventilation has at 0 °C outdoors.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

from . import _reference
from ._room import (
    ALPHA,
    COLOURS,
    CP,
    IDEAL,
    LABELS,
    MOST,
    VENTILATION,
    WALLS,
    controllers,
    optimum,
    room,
    settings,
    supply,
)

BACKOFF, COLD = 0.4, 0.0
lowest = optimum.setpoint["EH"]
position = tuning.vpc_simple(settings["EH"], -CP * (lowest - COLD) / ALPHA, gamma=1, m=1).c2
fan = b.PI(**position, lo=0.05, hi=VENTILATION, u0=VENTILATION, antiwindup="clamping")
offsets = {name: optimum.deviation[name] for name in ("AC", "HW")}
water_and_cooling = lw.structures.split_parallel({name: controllers[name] for name in offsets}, offsets)

diagram = d = lw.Diagram("The room: ventilation as a fourth input", t_end=30, dt=0.002, time_unit="h")
d["ambient"] = b.Steps(IDEAL, {0.5: 8, 8: COLD, 20: 8})
d["control"] = water_and_cooling(sp=IDEAL, pv=d["T"])
d["vpc"] = lw.structures.extending_vpc(controllers["EH"], at_hi=fan, backoff=BACKOFF)(sp=lowest, pv=d["T"])
d["T"] = room(d["ambient"], d["control.AC"], d["control.HW"], d["vpc.main"], ventilation=d["vpc.at_hi"])
d.panel("Outdoors [°C]", {"ambient": "Outdoors [°C]"}, colours={"ambient": COLOURS["ambient"]})
d.panel("Room [°C]", {"T": "Room [°C]"}, colours={"T": COLOURS["T"]})
heaters = {"control.HW": COLOURS["HW"], "vpc.main": COLOURS["EH"]}
d.panel("Input [kW]", {"control.HW": LABELS["HW"], "vpc.main": LABELS["EH"]}, colours=heaters)
d.panel("Ventilation [kg/s]", {"vpc.at_hi": "Ventilation [kg/s]"}, colours={"vpc.at_hi": COLOURS["ventilation"]})


def drawings() -> dict[str, lw.Drawing]:
    piped = d.copy()
    piped["AC"], piped["HW"] = d["control.AC"], d["control.HW"]
    piped["EH"], piped["ventilation"] = d["vpc.main"], d["vpc.at_hi"]
    piped.unit("ventilation", "fan")
    piped.pipe("outdoor air", "ventilation", "room", "exhaust")
    supply(piped, {name: name for name in LABELS})
    return {"Section 5.2: valve position control on the ventilation": lw.flowsheet(piped)}


def checks(run: lw.Run) -> Iterator[Check]:
    most = MOST["HW"] + MOST["EH"] - BACKOFF
    for time in (7.9, 19.9, 30):
        now = run.at(time)
        rise = lowest - now["ambient"]
        heat = min(ALPHA * rise, most)
        yield derived(f"T at {time} h [°C]", now["T"], lowest, 0.005)
        yield derived(f"electric at {time} h [kW]", now["vpc.main"], heat - MOST["HW"], 0.005)
        yield derived(f"ventilation at {time} h [kg/s]", now["vpc.at_hi"], (heat / rise - WALLS) / CP, 0.0005)
    names = {"EH": "vpc.main", "ventilation": "vpc.at_hi"}
    against = _reference.ReferenceChecks(run, _reference.ventilation_position(), names)
    yield against.dip("the room's dip as the frost comes [°C]", "T", 8, 20, 0.015)
    yield against.peak("electric heating meanwhile saturates at [kW]", "EH", 8, 20, 1e-6)
    yield against.crossing("it leaves that limit at [h]", "EH", 3.95, after=9, tolerance=0.02)
    yield against.crossing("ventilation is back in full at [h]", "ventilation", 0.199, after=20, tolerance=0.01)
    yield against.gap("T [°C]", "T", 0.04)
