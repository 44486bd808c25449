"""The room under steps of the setpoint

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers, Fig. 6.

Assumptions:
- Tracking anti-windup on v in 0…1, with tt = ti = 9.5 min.
- The run lasts 210 min, and starts with all inputs closed.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._room import between, in_turn, minutes, response_checks, room

diagram = room("The room: steps of the setpoint", setpoint={10: 23, 60: 31, 110: 16, 160: 7}, ambient={})


def checks(run: lw.Run) -> Iterator[Check]:
    yield from response_checks(run, temperatures=(22.80, 30.38, 18.07, 7.61), iae=267.9)
    yield claim("the inputs work in turn, the cheaper first", in_turn(run))
    yield claim("hot water alone reaches 23 °C", not between(run, "split.EH", 0, 60).any())
    yield derived("31 °C: peak of electric heating, by SciPy", run["split.EH"].max(), 0.7253, 0.001)
    saturated = minutes(run, between(run, "v.v", 110, 160) < 0)
    yield derived("16 °C: both coolers are saturated for, by SciPy [min]", saturated, 5.25, 0.03)
    yield derived("16 °C: anti-windup stops T at, by SciPy [°C]", between(run, "T", 110, 160).min(), 15.527, 0.005)
    briefly = minutes(run, between(run, "split.AC", 110, 160) > 1e-9)
    yield derived("16 °C: air conditioning is on for only, by SciPy [min]", briefly, 7.65, 0.03)
    yield claim("7 °C needs air conditioning throughout", between(run, "split.AC", 160).all())
