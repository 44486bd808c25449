"""The room under steps of the setpoint

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers, Fig. 6.

Assumptions:
- Tracking anti-windup on v in 0…1, with tt = ti = 9.5 min.
- The run lasts 210 min, and starts with all inputs closed.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check

from ._room import response_checks, room

diagram = room("The room: steps of the setpoint", setpoint={10: 23, 60: 31, 110: 16, 160: 7}, ambient={})


def checks(run: lw.Run) -> Iterator[Check]:
    return response_checks(run, temperatures=(22.80, 30.38, 18.07, 7.61), iae=267.9)
