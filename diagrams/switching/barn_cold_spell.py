"""The cow barn through its seven regions, from a warm day to extreme cold and back

Skogestad (2025), More switching, more elements and more inventory control, "Cow case study".

Assumptions:
- The model and the tuning are those of the case `barn`.
- The outdoor temperature steps every 240 min: 15, 0, −2.5, −5, −10, −20, −40 and again 0 °C.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check

from ._barn import REGIONS, barn, steady_state
from ._regions import region

PERIOD = 240  # min
WEATHER = [*REGIONS, 0]

diagram = barn("The cow barn in a cold spell", t_end=PERIOD * len(WEATHER), first_outdoor=WEATHER[0])
diagram["outdoor"] = b.Steps(WEATHER[0], {PERIOD * i: outdoor for i, outdoor in enumerate(WEATHER) if i})


def checks(run: lw.Run) -> Iterator[Check]:
    for i, outdoor in enumerate(WEATHER, start=1):
        end = run.at(PERIOD * i)
        yield from region(f"Step {i}, {outdoor} °C", end, {"fan": f"fan.{REGIONS[outdoor]}"}, steady_state(outdoor))
