"""The room under steps of the outdoor temperature

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers, Fig. 7.

Assumptions:
- Tracking anti-windup on v in 0…1, with tt = ti = 9.5 min.
- The run lasts 210 min, and starts with all inputs closed.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check

from ._room import response_checks, room

diagram = room("The room: steps of the outdoor temperature", setpoint={}, ambient={10: 20, 60: 30, 110: 17, 160: 2})


def checks(run: lw.Run) -> Iterator[Check]:
    return response_checks(run, temperatures=(18.46, 20.85, 15.30, 13.80), iae=195.5)
