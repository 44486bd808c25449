"""Anti-surge control of a compressor

Skogestad (2025), More switching, more elements and more inventory control, Fig. 32.

The least recycle that keeps 10 t/h through the compressor. The closed valve is a built-in max selector.

Assumptions:
- The model is ours, and is described in the case `compressor`.
- It has no temperatures, so the figure's cooler is left out.
- The headers go from 33 and 35 bar to 31.5 and 36 bar, which cuts the feed, and back.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, derived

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
from ._regions import plot_regions, region
from ._transients import iae, lowest, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = d = plant("Anti-surge control", [NORMAL, HIGH_LIFT, NORMAL])
d["F_min"] = SURGE_FLOW
d["z"] = replace(controller("through"), lo=0, hi=1)(sp=d["F_min"], pv=d["through"])
d.panel(
    "Flow [t/h]",
    {"through": "compressor, F", "F_min": "setpoint: F min", "feed": "feed, F0"},
    colours={"through": "blue", "F_min": "blue", "feed": "green"},
)
d.panel("Recycle valve [0…1]", {"z": "Recycle valve [0…1]"}, colours={"z": "orange"})


def checks(run: lw.Run) -> Iterator[Check]:
    closed = steady_state(NORMAL, free_flow(NORMAL))
    yield from region("Valve closed", settled(run, 0), {}, closed)
    yield from region("Least flow", settled(run, 1), {}, steady_state(HIGH_LIFT, flow_at_surge(HIGH_LIFT)))
    yield from region("Valve closed again", settled(run, 2), {}, closed)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Time until the valve opens [s]", wait(run, run["z"] > 0, 300), 36.2, 0.3)
    yield derived("Least flow through the compressor [t/h]", lowest(run, "through"), 9.88, 0.005)
    yield derived(
        "IAE of that flow from 10 t/h, at the high lift [t/h s]", iae(run, "through", 10, 300, 600), 79.59, 0.2
    )


def figure(run: lw.Run) -> "Figure":
    return plot_regions(run, {0: "Valve closed", 300: "Least flow", 600: "Valve closed"}, control=False)


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 32: anti-surge control": lw.flowsheet(d)}
