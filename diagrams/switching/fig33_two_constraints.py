"""Anti-surge control with a limit on the feed

Skogestad (2025), More switching, more elements and more inventory control, Fig. 33.

More recycle satisfies both the least flow through the compressor and the largest feed, so a max selector joins them.

Assumptions:
- The model is ours, and is described in the case `compressor`, whose limits of 10 and 19 t/h are used here.
- The headers go from 33 and 35 bar to 31.5 and 36 bar, to 34 and 33.5 bar, and back.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check

from . import _compressor as compressor
from ._compressor import HIGH_LIFT, LOW_LIFT, MAX_FLOW, NORMAL, SURGE_FLOW, controller, settled, steady_state
from ._regions import region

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
)
d.panel("Recycle valve [0…1]", {"z": "Recycle valve [0…1]"})


def checks(run: lw.Run) -> Iterator[Check]:
    regions = {
        "Valve closed": ("z.lo", NORMAL, compressor.free_flow(NORMAL)),
        "Least flow": ("z.FC_min", HIGH_LIFT, compressor.flow_at_surge(HIGH_LIFT)),
        "Largest feed": ("z.FC_max", LOW_LIFT, MAX_FLOW),
        "Valve closed again": ("z.lo", NORMAL, compressor.free_flow(NORMAL)),
    }
    for period, (name, (candidate, headers, flow)) in enumerate(regions.items()):
        yield from region(name, settled(run, period), {"z": candidate}, steady_state(headers, flow))
