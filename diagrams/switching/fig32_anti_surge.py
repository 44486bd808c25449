"""Anti-surge control of a compressor

Skogestad (2025), More switching, more elements and more inventory control, Fig. 32.

The least recycle that keeps 10 t/h through the compressor. The closed valve is a built-in max selector.

Assumptions:
- The model is ours, and is described in the case `compressor`.
- The headers go from 33 and 35 bar to 31.5 and 36 bar, which cuts the feed, and back.
"""

from collections.abc import Iterator
from dataclasses import replace

import loopwright as lw
from loopwright.diagrams.checks import Check

from ._compressor import (
    HIGH_LIFT,
    NORMAL,
    SURGE_FLOW,
    controller,
    flow_at_surge,
    free_flow,
    plant,
    settled,
    steady_state,
)
from ._regions import region

diagram = d = plant("Anti-surge control", [NORMAL, HIGH_LIFT, NORMAL])
d["F_min"] = SURGE_FLOW
d["z"] = replace(controller("through"), lo=0, hi=1)(sp=d["F_min"], pv=d["through"])
d.panel("Flow [t/h]", {"through": "compressor, F", "F_min": "setpoint: F min", "feed": "feed, F0"})
d.panel("Recycle valve [0…1]", {"z": "Recycle valve [0…1]"})


def checks(run: lw.Run) -> Iterator[Check]:
    closed = steady_state(NORMAL, free_flow(NORMAL))
    yield from region("Valve closed", settled(run, 0), {}, closed)
    yield from region("Least flow", settled(run, 1), {}, steady_state(HIGH_LIFT, flow_at_surge(HIGH_LIFT)))
    yield from region("Valve closed again", settled(run, 2), {}, closed)
