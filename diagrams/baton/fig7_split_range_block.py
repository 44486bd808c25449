"""The split range block for air and methanol

Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy, Fig. 7 and Table 2.

Assumptions:
- The τc column of Table 2 is swapped: its gains need 2θ for air and θ for methanol.
- The spans are not printed. Those of 25800 kg/h for air and 588 kg/h for methanol are inferred from the printed slopes.
- Methanol is drawn with its nominal 2940 kg/h as its maximum; in use, the bias moves that.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, assumed, claim, derived, published

from ._mixing import AIR_MAX, COLOURS, METHANOL, design, settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = d = lw.Diagram("The split range block for air and methanol", t_end=1, dt=0.001)
d["v"] = b.Ramp(1)
d["split"] = b.SplitRange(design.ranges)(d["v"])
d.panel("Air [kg/h]", {"split.air": "Air [kg/h]"}, colours={"split.air": COLOURS["air"]})
d.panel("Methanol [kg/h]", {"split.methanol": "Methanol [kg/h]"}, colours={"split.methanol": COLOURS["methanol"]})


def figure(run: lw.Run) -> "Figure":
    return run.plot(against={"v": "Internal signal v [0…1]"})


def checks(run: lw.Run) -> Iterator[Check]:
    rounding = 0.005  # of the three digits in Table A.1
    for name, (kc, ti, alpha) in {"air": (-74360, 2.83, -29874), "methanol": (10736, 1.26, 4313)}.items():
        yield assumed(f"{name}: Kc, with τc swapped [kg/h]", settings[name].kc, kc, rounding * abs(kc))
        yield published(f"{name}: τI [s]", settings[name].ti, ti, 0.005)
        yield assumed(f"{name}: α, from the inferred spans [kg/h]", design.alpha[name], alpha, rounding * abs(alpha))
    yield assumed("common Kc, from the inferred spans", design.kc, 2.5, 0.05)
    yield assumed("common τI, as set [s]", design.ti, 2.83, 0.005)
    air, methanol = np.diff(run["split.air"]).min(), np.diff(run["split.methanol"]).max()
    yield derived("the slopes drawn have the ratio of Table 2's gains", air / methanol, -74360 / 10736, 0.03)
    is_reduced = run["split.methanol"] < METHANOL - 1e-6
    at_most = run["split.air"] > AIR_MAX - 1e-6
    yield claim("methanol is reduced only with air at its maximum", any(is_reduced) and all(at_most[is_reduced]))
