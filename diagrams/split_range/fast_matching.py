"""For fast processes, the slopes match the integral gains

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers, Eq. 4 and section 3.1.
When τc is well above the integral times, Eq. 4 gives each input about the response that it would have alone. Eq. 3
matches the proportional gains, which matter little here, and makes the loop with u2 oscillate.

Assumptions:
- The model is ours: gains of 0.4 per %, dead times of 1 min, and lags of 0.5 and 2 min.
- Each input has SIMC settings with τc = 6 min. Both designs have the smaller integral time, as section 3.1 advises.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

from ._two_inputs import comparison, inputs_of, integrated_error, two_inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLANT = {"u1": (0.4, 0.5, 1), "u2": (0.4, 2, 1)}
inputs = inputs_of(PLANT, tau_c=6)
design = tuning.split_range(inputs, match="fast")
by_gain = tuning.split_range(inputs, match="slow", ti=design.ti)

diagram = two_inputs("Two fast processes", PLANT, design, "u1")
others = [two_inputs("u2 works", PLANT, design, "u2"), *(two_inputs("Eq. 3", PLANT, by_gain, name) for name in PLANT)]


def figure(run: lw.Run) -> "Figure":
    second, *mismatched = map(lw.simulate, others)
    designs = {"Integral gains match, Eq. 4": (run, second), "Gains match, Eq. 3": (mismatched[0], mismatched[1])}
    return comparison(diagram.name, designs, until=50)


def checks(run: lw.Run) -> Iterator[Check]:
    second, _, mismatched = map(lw.simulate, others)
    # A PI controller integrates an error of τI / (k Kc), which for SIMC on a fast process is τc + θ.
    yield derived("Eq. 4, u1 works: integrated error [min]", integrated_error(run), 7, 0.03)
    yield derived("Eq. 4, u2 works: integrated error [min]", integrated_error(second), 7, 0.03)
    yield derived(
        "Eq. 3, u2 has four times its integral gain: integrated error [min]", integrated_error(mismatched), 7 / 4, 0.03
    )
    yield derived("Eq. 4, u2 works: peak of y, by SciPy", second["y"].max(), 1.004, 0.001)
    yield derived("Eq. 3, u2 works: peak of y, by SciPy", mismatched["y"].max(), 1.348, 0.001)
