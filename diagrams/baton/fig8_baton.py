"""Mixing air and methanol under the baton strategy

Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy, Fig. 8 and Table 3.

Assumptions:
- As in Fig. 5, the plant is Eq. A.1 and A.2 behind assumed flow loops, and the controller of the total flow is ours.
- The bias of methanol is its value at the switch, and so is the maximum at which it gives the baton back.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check

from ._mixing import baton_checks, region_checks, with_baton

diagram = with_baton("Mixing air and methanol: the baton")
block_diagram = {"open": False}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run)
    yield from baton_checks(run)
