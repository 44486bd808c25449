"""The baton against standard split range control

Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy, Fig. 9 and Table 4.
As in the paper, the baton holds x better. Table 4 cannot be matched: the controller of the total flow is not published,
and those of x are tuned for nine times the gain of the mass balance. Our values stand beside it for both plants.

The IAEs of the total flow come in the reverse of the paper's order, as the last row of the plot shows. Until 70 s the
baton's is the higher, since it cuts methanol sooner. From then on, air stays at its maximum until methanol's controller
has wound back to the value at the switch. At a ninth of the intended loop gain that takes 3.8 s with the baton and
5.6 s with the common integral time. So the standard structure comes down later, undershoots further, and loses more
than it had gained. With the gains of Table A.1 both wind back in half a second, and the order is the paper's.

x leaves the paper's 0.08 to 0.10: it peaks at 0.109, and under standard control it dips to 0.076. No controller guards
those limits, and at each step of its setpoint our flow controller moves methanol by a sixth at once. With τc = 8 θ in
that controller, x stays within them.

Assumptions:
- As in Fig. 5, the plant is Eq. A.1 and A.2 behind assumed flow loops, and the controller of the total flow is ours.
- In both structures, the bias and the maximum of methanol are its value at the switch.
- The conclusion is tested for five tunings of the flow controller: SIMC with τc of 1/2, 1, 2, 4 and 8 times θ.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, compared

from . import _reference, fig5_mixing, fig9_table_a1
from ._comparison import beside_table_4, comparison_figure, flow_tuning, for_five_tunings, trade_checks
from ._mixing import X_LIMITS, transient_checks, with_baton

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = with_baton("Mixing air and methanol: the baton against standard split range control")


def figure(run: lw.Run) -> "Figure":
    return comparison_figure(run, lw.simulate(fig5_mixing.diagram))


def checks(run: lw.Run) -> Iterator[Check]:
    standard, (least, most) = lw.simulate(fig5_mixing.diagram), X_LIMITS
    yield from beside_table_4("the mass balance", run, standard)
    yield from beside_table_4("Table A.1's gains", *map(lw.simulate, (fig9_table_a1.diagram, fig9_table_a1.standard)))
    for label, one, handover in (("standard", standard, None), ("baton", run, "reset")):
        yield from transient_checks(one, _reference.mixing(handover), f"{label}: ")
        yield compared(f"{label}: the highest x, beside its maximum in Table 1", one["x"].max(), most)
        yield compared(f"{label}: the lowest x, beside its minimum", one["x"].min(), least)
        slow = lw.simulate(one.diagram, params=flow_tuning(8))
        x = slow["x"][slow.t > 11]  # it starts on the upper limit
        yield claim(f"{label}: with τc = 8 θ in the flow controller, x keeps both", least < x.min() and x.max() < most)
    yield from trade_checks(run, standard, [_reference.mixing("reset"), _reference.mixing(None)])
    ours, theirs = for_five_tunings(diagram), for_five_tunings(fig5_mixing.diagram)
    yield claim("the baton's IAE of x is the lower, for all five tunings", all(ours["iae_x"] < theirs["iae_x"]))
    yield claim("unlike in Table 4, so is its IAE of the total flow", all(ours["iae_total"] < theirs["iae_total"]))
