"""The split value gives each input its own controller gain

Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers, Fig. 1 and Eq. 3.
With the slopes of Eq. 3, the loop answers alike whichever input works. With the same controller and a split at
50 %, the gain is too low for the weak input and too high for the strong one.

Assumptions:
- The model is ours: two slow processes with a lag of 20 min and a dead time of 1 min, and gains of 0.4 and 1.6 per %.
- Each input has SIMC settings with τc = 2 min.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

from ._two_inputs import comparison, inputs_of, integrated_error, two_inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLANT = {"u1": (0.4, 20, 1), "u2": (1.6, 20, 1)}
design = tuning.split_range(inputs_of(PLANT, tau_c=2), match="slow")

diagram = two_inputs("Two inputs, one four times as strong as the other", PLANT, design, "u1")
with_u2 = two_inputs("u2 works", PLANT, design, "u2")
halves = [two_inputs("Split at 50 %", PLANT, design, name, split=0.5) for name in PLANT]


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 1: split range control with two inputs": lw.draw(diagram)}


def figure(run: lw.Run) -> "Figure":
    weak, strong = map(lw.simulate, halves)
    designs = {"Split at 20 %, by Eq. 3": (run, lw.simulate(with_u2)), "Split at 50 %": (weak, strong)}
    return comparison(diagram.name, designs, until=50)


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("split value: the weak input has a fifth of v", design.v_start["u2"], 0.2, 1e-9)
    yield derived(
        "largest difference between the two responses", abs(run["y"] - lw.simulate(with_u2)["y"]).max(), 0, 1e-3
    )
    # A PI controller integrates an error of τI / (k Kc), which for SIMC on a slow process is 4 (τc + θ)² / τ.
    yield derived("integrated error [min]", integrated_error(run), 1.8, 0.03)
    for name, half, gain in zip(PLANT, halves, (0.2 / 0.5, 0.8 / 0.5), strict=True):
        ours = integrated_error(lw.simulate(half))
        yield derived(
            f"split at 50 %, {name} has {gain} times its gain: integrated error [min]", ours, 1.8 / gain, 0.03
        )
