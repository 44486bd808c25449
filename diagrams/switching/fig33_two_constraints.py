"""Anti-surge control with a limit on the feed

Skogestad (2025), More switching, more elements and more inventory control, Fig. 33.

More recycle satisfies both the least flow through the compressor and the largest feed, so a max selector joins them.

Assumptions:
- The model is ours, and is described in the case `compressor`, whose limits of 10 and 19 t/h are used here.
- The headers go from 33 and 35 bar to 31.5 and 36 bar, to 34 and 33.5 bar, and back.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, derived

from . import _compressor as compressor
from ._compressor import HIGH_LIFT, LOW_LIFT, MAX_FLOW, NORMAL, SURGE_FLOW, controller, settled, steady_state
from ._regions import plot_regions, region
from ._transients import highest, lowest, takeover

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = d = compressor.plant("Anti-surge control with two constraints", [NORMAL, HIGH_LIFT, LOW_LIFT, NORMAL])
d["z"] = lw.structures.override(
    "max",
    {"FC_min": (controller("through"), "F", SURGE_FLOW), "FC_max": (controller("feed"), "F0", MAX_FLOW)},
    lo=0,
    hi=1,
)(F=d["through"], F0=d["feed"])
d.panel(
    "Flow [t/h]",
    {
        "through": "compressor, F",
        "feed": "feed, F0",
        "z.FC_min_sp": "setpoint: F min",
        "z.FC_max_sp": "setpoint: F0 max",
    },
    colours={"through": "blue", "z.FC_min_sp": "blue", "feed": "green", "z.FC_max_sp": "green"},
)
d.panel("Recycle valve [0…1]", {"z": "Recycle valve [0…1]"}, colours={"z": "orange"})


def checks(run: lw.Run) -> Iterator[Check]:
    regions = {
        "Valve closed": ("z.lo", NORMAL, compressor.free_flow(NORMAL)),
        "Least flow": ("z.FC_min", HIGH_LIFT, compressor.flow_at_surge(HIGH_LIFT)),
        "Largest feed": ("z.FC_max", LOW_LIFT, 19),
        "Valve closed again": ("z.lo", NORMAL, compressor.free_flow(NORMAL)),
    }
    for period, (name, (candidate, headers, flow)) in enumerate(regions.items()):
        yield from region(name, settled(run, period), {"z": candidate}, steady_state(headers, flow))
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Time until FC_min opens the valve [s]", takeover(run, "z", "z.FC_min", 300), 36.2, 0.3)
    yield derived("Least flow through the compressor [t/h]", lowest(run, "through"), 9.88, 0.005)
    yield derived("Time until FC_max opens the valve [s]", takeover(run, "z", "z.FC_max", 600), 29.4, 0.3)
    yield derived("Largest feed [t/h]", highest(run, "feed"), 19.237, 0.005)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(run, {0: "Valve closed", 300: "Least flow, F", 600: "Largest feed, F0", 900: "Valve closed"})


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 33: anti-surge control with two constraints": lw.flowsheet(d)}
