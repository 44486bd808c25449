"""The radiation rule, for each place of the throughput manipulator

Skogestad (2025), More switching, more elements and more inventory control, "Inventory control for units in series".

Level control radiates from the given flow (TPM): against the flow before it, and with the flow after it. A step of the
TPM then spreads outwards, one tank at a time.

Assumptions:
- The model is ours: three tanks of 10 m³, and perfect flow control up to 1 m³/min.
- SIMC tuning with τc = 2 min. The TPM steps from 0.5 to 0.6 m³/min.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._layouts import FLOWS, START, STEP, STEP_TIME, TANKS, TAU_C, layout, radiating, throughput
from ._tanks import VOLUME

diagram = d = lw.Diagram("The radiation rule: a step of the throughput", t_end=80, dt=0.05, time_unit="min")
d["throughput"] = throughput()
for tpm, given in enumerate(FLOWS):
    d[f"at_{given}"] = layout(tpm, radiating(tpm))(d["throughput"])
    d.panel(f"TPM at {given} [m³/min]", {f"at_{given}.{name}": name for name in FLOWS})


def drawings() -> dict[str, lw.Drawing]:
    at_feed = d.copy()
    at_feed.unit("at_F0.F0", "valve")  # a given feed has none otherwise
    sheets = {given: lw.flowsheet(at_feed if given == "F0" else d, only=f"at_{given}") for given in FLOWS}
    return {f"The radiation rule with the TPM at {given}": sheet for given, sheet in sheets.items()}


def checks(run: lw.Run) -> Iterator[Check]:
    peak = 100 * STEP * 2 * TAU_C * np.exp(-1) / VOLUME  # the level next to the TPM moves as t · exp(−t / 2τc)
    for tpm, given in enumerate(FLOWS):
        flows, levels = ([run[f"at_{given}.{name}"] for name in names] for names in (FLOWS, TANKS))
        miss = max(abs(flow[-1] - START - STEP) for flow in flows)
        yield derived(f"TPM at {given}: every flow ends at the TPM's, largest miss", miss, 0, 1e-5)
        yield derived(
            f"TPM at {given}: every level returns, largest miss", max(abs(x[-1] - 50) for x in levels), 0, 1e-3
        )
        yield derived(f"TPM at {given}: peak of the next level [%]", abs(levels[min(tpm, 2)] - 50).max(), peak, 1e-3)
        moved = [run.t[np.argmax(flow > START + STEP / 2)] - STEP_TIME for flow in flows]
        outwards = all(np.diff(moved[: tpm + 1]) < 0) and all(np.diff(moved[tpm:]) > 0)
        yield claim(f"TPM at {given}: the change spreads outwards", outwards)
