"""Mixing air and methanol under standard split range control with a selector

Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy, Figs. 5 and 6.
Air controls x until it saturates. Then methanol does, through the selector, and the total flow is given up.
After the steps in total flow, x leaves the paper's 0.08 to 0.10 on both sides; the case of Fig. 9 says why.
As in the paper, the common controller tracks nothing. But it is not always selected, as the paper has it: for 5.6 s
after 70 s, the flow controller has methanol and air is still at its maximum.

Assumptions:
- Table A.1 is no open-loop model: its gains are about nine times those of the mass balance. The plant is Eq. A.1 and
  A.2 (with methanol in the numerator, a misprint), molar masses 28.97 and 32.04, behind flow loops with the lags and
  dead times 2.83 and 0.37 s for air, 1.26 and 0.20 s for methanol. The run lasts 100 s.
- The controller of the total flow is not published. Ours is SIMC with τc = θ on the last row of Table A.1, and it
  tracks the selector.
- The bias of methanol is its value at the switch.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check

from . import _reference
from ._mixing import AIR, design, mark_limits, mixing, piped, region_checks, transient_checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

nominal = (AIR - design.u0["air"]) / design.alpha["air"]

diagram = d = mixing("Mixing air and methanol: standard split range control")
d["SRC"] = lw.structures.split_range(design, variable_bias="methanol", u0=nominal)(d["x_sp"], d["x"], start=d["FC"])


def drawings() -> dict[str, lw.Drawing]:
    plant = piped(d)
    return {
        "Fig. 5: mixing with split range control and a selector": lw.flowsheet(plant),
        "Fig. 6: standard split range control in the SRC block": lw.draw(plant, open=["SRC"]),
    }


def figure(run: lw.Run) -> "Figure":
    return mark_limits(lw.simulate(piped(run.diagram), params=run.params).plot(control=True))


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run)
    yield from transient_checks(run, _reference.mixing(None))
