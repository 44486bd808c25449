"""The baton against standard split range control

Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy, Fig. 9 and Table 4.
Table 4 cannot be matched, since the controller of the total flow is not published. Our values stand beside it, and the
paper's conclusion is tested for five tunings of that controller.

Assumptions:
- As in Fig. 5, the plant is Eq. A.1 and A.2 behind assumed flow loops, and the controller of the total flow is ours.
- In both structures, the bias and the maximum of methanol are its value at the switch.
- The five tunings are SIMC with τc of 1/2, 1, 2, 4 and 8 times θ.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, compared

from . import fig5_mixing
from ._mixing import METHANOL_TO_TOTAL, with_baton

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = with_baton("Mixing air and methanol: the baton against standard split range control")


def figure(run: lw.Run) -> "Figure":
    runs = {"baton": run, "standard": lw.simulate(fig5_mixing.diagram)}
    return lw.plot(runs, ["x", "x_sp"], ["total", "total_sp"], "air", "methanol")


def checks(run: lw.Run) -> Iterator[Check]:
    standard = lw.simulate(fig5_mixing.diagram)
    for label, one, x, total in (("standard", standard, 0.1623, 59754), ("baton", run, 0.1082, 60274)):
        yield compared(f"{label}: IAE of x [s mol/mol]", one["iae_x"][-1], x)
        yield compared(f"{label}: IAE of the total flow [s kg/h]", one["iae_total"][-1], total)
    yield claim("the baton's IAE of x is the lower", run["iae_x"][-1] < standard["iae_x"][-1])
    for factor in (0.5, 2, 4, 8):
        flow = tuning.simc(*METHANOL_TO_TOTAL, tau_c=factor * METHANOL_TO_TOTAL[2])
        params = {"FC.kc": flow.kc, "FC.ti": flow.ti}
        ours, theirs = (lw.simulate(one, params=params)["iae_x"][-1] for one in (diagram, fig5_mixing.diagram))
        yield claim(f"and with τc = {factor} θ in the flow controller", ours < theirs)
