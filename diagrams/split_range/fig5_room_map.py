"""The room's split range block, from the design procedure

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers,
Fig. 5 and Tables 2 and 3.

Assumptions:
- None.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, published

from ._room import COLOURS, INPUTS, design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = d = lw.Diagram("The room's split range block", t_end=1, dt=0.001)
d["v"] = b.Ramp(1)
d["split"] = b.SplitRange(design.ranges)(d["v"])
d.panel("Input [0…1]", INPUTS, colours=COLOURS)

PRINTED = {  # Kc and τI of Table 2; α, Δv and the bias of Table 3
    "AC": (-0.4000, 8, -8.3067, 0.1204, 1.0000),
    "CW": (-0.2143, 15, -4.4500, 0.2247, 1.5357),
    "HW": (0.1389, 10, 2.8843, 0.3467, -0.9954),
    "EH": (0.1563, 5, 3.2448, 0.3082, -2.2448),
}


def figure(run: lw.Run) -> "Figure":
    return run.plot(against={"v": "Internal signal v [0…1]"})


def checks(run: lw.Run) -> Iterator[Check]:
    last_digit = 0.000051
    yield published("common Kc", design.kc, 0.0482, last_digit)
    for name, printed in PRINTED.items():
        own = design.settings[name]
        ours = (own.kc, own.ti, design.alpha[name], design.delta_v[name], design.u0[name])
        for label, value, expected in zip(("Kc", "τI", "α", "Δv", "bias"), ours, printed, strict=True):
            yield published(f"{name}: {label}", value, expected, last_digit)
    for name, v in (("AC", 0.05), ("CW", 0.25), ("HW", 0.5), ("EH", 0.9)):
        _, _, alpha, _, bias = PRINTED[name]
        yield published(f"{name} at v = {v}, from Table 3", run.at(v)[f"split.{name}"], alpha * v + bias, 0.0001)
    safe = tuning.split_range({name: tuning.SplitInput(own) for name, own in design.settings.items()})
    yield published("step S4: the safe common τI [min]", safe.ti, 15, last_digit)
