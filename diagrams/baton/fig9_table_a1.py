"""The baton against standard split range control, on a plant with the gains of Table A.1

Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy, Fig. 9 and Tables 4 and A.1.
This is the plant that the controllers of Table 2 are tuned for: x responds nine times as much as in the mass balance.
Both IAEs then come in the order of Table 4, for each of five tunings of the flow controller. Their sizes depend on that
tuning, which is not published. With ours, x swings from 0.03 to 0.15, far outside the paper's 0.08 to 0.10.
That the last row ends on Table 4's difference is chance: with the other tunings it ends between 30 and 320.

Assumptions:
- x follows the first and third rows of Table A.1, and the total flow is the sum of the two flows, Eq. A.1.
- A plant of all four rows is shown beside Table 4 too. It cannot be the paper's: a kg of methanol adds 9.14 kg to the
  total, so air leaves its limit again and the total flow is never given up.
- All else is as for Fig. 9 on the mass balance. The five tunings are SIMC with τc of 1/2, 1, 2, 4 and 8 times θ.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ..setpoints._reference import ReferenceChecks
from . import _reference, fig5_mixing
from ._comparison import beside_table_4, comparison_figure, for_five_tunings, on_table_a1, trade_checks
from ._mixing import transient_checks, with_baton

if TYPE_CHECKING:
    from matplotlib.figure import Figure

baton = with_baton("Mixing air and methanol: the baton against standard control, with the gains of Table A.1")
diagram, standard = on_table_a1(baton), on_table_a1(fig5_mixing.diagram)


def figure(run: lw.Run) -> "Figure":
    return comparison_figure(run, lw.simulate(standard))


def checks(run: lw.Run) -> Iterator[Check]:
    other = lw.simulate(standard)
    for label, one, handover in (("standard", other, None), ("baton", run, "reset")):
        yield from transient_checks(one, _reference.mixing(handover, table_a1=True), f"{label}: ")
    given_up = 25800 + 2940 + (3.43e-5 * (25800 - 23920) - 0.005) / 2.94e-4
    yield derived("total flow is given up at [kg/h]", run.at(69.9)["total"], given_up, 0.5)
    yield from trade_checks(run, other, [_reference.mixing(one, table_a1=True) for one in ("reset", None)])
    ours, theirs = for_five_tunings(diagram), for_five_tunings(standard)
    yield claim("the baton's IAE of x is the lower, for all five tunings", all(ours["iae_x"] < theirs["iae_x"]))
    yield claim("and its IAE of the total flow the higher", all(ours["iae_total"] > theirs["iae_total"]))
    whole = [lw.simulate(on_table_a1(one, total_too=True)) for one in (baton, fig5_mixing.diagram)]
    yield from beside_table_4("all four rows of Table A.1", *whole)
    yield claim("with all four rows, air is off its limit at 70 s", all(one.at(69.9)["air"] < 25600 for one in whole))
    reference = _reference.mixing(None, table_a1=True, total_too=True)
    yield ReferenceChecks(whole[1], reference).total(
        "all four rows, standard: IAE of the total flow", "iae_total", 0.01
    )
