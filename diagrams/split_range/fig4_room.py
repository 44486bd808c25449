"""The room with four inputs under split range control

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers, Fig. 4.
In the run, water alone holds setpoints near the outdoor temperature. Electricity helps only on the way there.

Assumptions:
- Tracking anti-windup on v in 0…1, with tt = ti = 9.5 min.
- The run lasts 210 min, and starts with all inputs closed.
- The setpoint steps are ours.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._room import NOMINAL, PLANT, in_turn, minutes, room

diagram = room("The room: hot water, then cooling water", setpoint={10: 24, 110: 13}, ambient={})


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 4: the room under split range control": lw.draw(diagram)}


def checks(run: lw.Run) -> Iterator[Check]:
    for time, name, setpoint in ((109, "HW", 24), (210, "CW", 13)):
        balance = (setpoint - NOMINAL) / PLANT[name][0]
        yield derived(f"{name} holds {setpoint} °C alone", run.at(time)[f"split.{name}"], balance, 0.002)
    yield claim("the inputs work in turn, the cheaper first", in_turn(run))
    for name, expected in (("EH", 2.37), ("AC", 9.29)):
        yield derived(f"{name} is on, by SciPy [min]", minutes(run, run[f"split.{name}"] > 1e-9), expected, 0.03)
    yield derived("highest T, by SciPy [°C]", run["T"].max(), 24.313, 0.005)
    yield derived("lowest T, by SciPy [°C]", run["T"].min(), 12.522, 0.005)
    beyond = lw.simulate(room("Out of reach", setpoint={10: 45}, ambient={}))["v.v"][-1]  # both heaters give 38 °C
    yield derived("at 45 °C, anti-windup stops v at 1 + Kc e", beyond, 1 + 0.0482 * (45 - 38), 0.001)
