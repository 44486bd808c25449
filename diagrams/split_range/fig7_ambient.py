"""The room under steps of the outdoor temperature

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers, Fig. 7.

Assumptions:
- Tracking anti-windup on v in 0…1, with tt = ti = 9.5 min.
- The run lasts 210 min, and starts with all inputs closed.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._room import between, in_turn, response_checks, room

diagram = room("The room: steps of the outdoor temperature", setpoint={}, ambient={10: 20, 60: 30, 110: 17, 160: 2})


def checks(run: lw.Run) -> Iterator[Check]:
    yield from response_checks(run, temperatures=(18.46, 20.85, 15.30, 13.80), iae=195.5)
    yield claim("the inputs work in turn, the cheaper first", in_turn(run))
    for name, expected in (("CW", 16.0), ("AC", 71.58), ("HW", 124.24), ("EH", 173.36)):
        start = run.t[(run[f"split.{name}"] > 1e-9).argmax()]
        yield derived(f"{name} comes into use at, by SciPy [min]", start, expected, 0.03)
    yield derived("highest T, by SciPy [°C]", run["T"].max(), 21.021, 0.005)
    yield derived("lowest T, by SciPy [°C]", between(run, "T", 160).min(), 13.622, 0.005)
    for name, expected in (("AC", 0.4673), ("EH", 0.4045)):
        yield derived(f"peak of {name}, by SciPy", run[f"split.{name}"].max(), expected, 0.001)
