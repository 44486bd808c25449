"""The room with four inputs under split range control

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers, Fig. 4.
`loopwright draw` gives the figure. In the run, water alone holds setpoints near the outdoor temperature.

Assumptions:
- Tracking anti-windup on v in 0…1, with tt = ti = 9.5 min.
- The run lasts 210 min, and starts with all inputs closed.
- The setpoint steps are ours.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check, derived

from ._room import NOMINAL, PLANT, room

diagram = room("The room: hot water, then cooling water", setpoint={10: 24, 110: 13}, ambient={})
block_diagram = {"open": False}


def checks(run: lw.Run) -> Iterator[Check]:
    for time, name, setpoint in ((109, "HW", 24), (210, "CW", 13)):
        balance = (setpoint - NOMINAL) / PLANT[name][0]
        yield derived(f"{name} holds {setpoint} °C alone", run.at(time)[f"split.{name}"], balance, 0.002)
