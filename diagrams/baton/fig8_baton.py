"""Mixing air and methanol under the baton strategy

Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy, Fig. 8 and Table 3.
Air and methanol each have a controller of x, with its own integral time, and only the one with the baton acts.
After the step up in total flow, x passes the paper's maximum of 0.10; the case of Fig. 9 says why.

Assumptions:
- As in Fig. 5, the plant is Eq. A.1 and A.2 behind assumed flow loops, and the controller of the total flow is ours.
- The bias of methanol is its value at the switch, and so is the maximum at which it gives the baton back.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check

from . import _reference
from ._mixing import baton_checks, mark_limits, piped, region_checks, transient_checks, with_baton

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = with_baton("Mixing air and methanol: the baton")


def drawings() -> dict[str, lw.Drawing]:
    plant = piped(diagram)
    return {
        "Fig. 8: the flow controller, the baton with the selector, and the process": lw.draw(plant, open=["SRC"]),
        "Fig. 5 with the baton": lw.flowsheet(plant),
    }


def figure(run: lw.Run) -> "Figure":
    return mark_limits(lw.simulate(piped(run.diagram), params=run.params).plot(control=True))


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run)
    yield from baton_checks(run)
    yield from transient_checks(run, _reference.mixing("reset"))
