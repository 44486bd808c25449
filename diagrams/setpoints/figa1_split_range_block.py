"""The split range block for cooling and two sources of heating

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, Fig. A1 and Table A4.
As in the procedure that the paper cites, the range of v is 1 wide. All inputs are closed at v = 0.

Assumptions:
- The gains are those of the SIMC rule before rounding; those of Table A3 would give Kc = 0.1280.
- Table A4 is checked against its formulas with the printed Kc, as our copy of the paper lacks the table's entries.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, assumed, derived, published

from ._room import COLOURS, HOUR, LABELS, MOST, REDUCED, design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = d = lw.Diagram("The room's split range block", t_end=1, dt=0.001)
d["v"] = b.Ramp(1, y0=design.v_min)
d["split"] = b.SplitRange(design.ranges)(d["v"])
legend = {f"split.{name}": label for name, label in LABELS.items()}
d.panel("Input [kW]", legend, colours={f"split.{name}": COLOURS[name] for name in LABELS})


def figure(run: lw.Run) -> "Figure":
    return run.plot(against={"v": "Internal signal v [-]"})


def checks(run: lw.Run) -> Iterator[Check]:
    yield published("common Kc", design.kc, 0.1277, 0.00005)
    yield assumed("common τI, as set [s]", design.ti * HOUR, 1200, 0.5)
    slopes = {name: tau / (k * (300 + theta)) / 0.1277 for name, (k, tau, theta) in REDUCED.items()}
    biases = {"AC": 0, "HW": 0, "EH": -slopes["EH"] * MOST["HW"] / slopes["HW"]}
    for name, slope in slopes.items():
        rounding = 0.00005 / 0.1277  # of the printed Kc
        yield derived(f"{LABELS[name]}: α [kW]", design.alpha[name], slope, rounding * abs(slope))
        yield derived(f"{LABELS[name]}: Δv", design.delta_v[name], MOST[name] / abs(slope), rounding / 2)
        yield derived(f"{LABELS[name]}: bias [kW]", design.u0[name], biases[name], 1e-9)
        line = np.clip(slope * run["v"] + biases[name], 0, MOST[name])
        yield derived(
            f"{LABELS[name]}: largest gap to α v + bias [kW]", max(abs(run[f"split.{name}"] - line)), 0, 0.003
        )
