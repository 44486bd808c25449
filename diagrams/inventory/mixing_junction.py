"""Two streams merge in a tank

Skogestad (2025), More switching, more elements and more inventory control, "Mixing = Stream merging (junction)".

The level normally cuts the main stream, at H. If the other stream alone is more than the tank can pass on, an override
at HH cuts that too.

Assumptions:
- The model is ours: a tank of 10 m³, perfect flow control up to 1 m³/min, and the lecture's 5&5 tuning.
- The setpoints HH, H and L are the lecture's 90, 80 and 20 %.
"""

from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check

from ._reference import Stream, transient_checks
from ._regions import Region, plot_regions, region_checks, schedule
from ._tanks import HH, MOST, VOLUME, H, L, flow

MAIN, OTHER = 0.3, 0.3  # m³/min on offer
REGIONS = [
    Region(
        "Feeds limit", {}, "main.most other.most out.L", {"out": MAIN + OTHER, "main": MAIN, "other": OTHER, "T": L}
    ),
    Region(
        "Outflow limits",
        {"out_max": 0.4},
        "main.H other.most out.most",
        {"out": 0.4, "main": 0.4 - OTHER, "other": OTHER, "T": H},
    ),
    Region(
        "Main stream closed",
        {"out_max": 0.2},
        "main.lo other.HH out.most",
        {"out": 0.2, "main": 0, "other": 0.2, "T": HH},
    ),
]
REGIONS.append(REGIONS[0]._replace(name="Feeds limit again"))

diagram = d = lw.Diagram("Two streams merge in a tank", t_end=1800, dt=0.2, time_unit="min")
schedule(d, REGIONS, out_max=MOST)
d["main"] = flow(MAIN, MAIN, H=d["T"])
d["other"] = flow(OTHER, OTHER, HH=d["T"])
d["T"] = b.Tank(VOLUME, L)(d["main"] + d["other"], d["out"])
d["out"] = flow(MAIN + OTHER, d["out_max"], L=d["T"])
d.panel("Flow [m³/min]", "main", "other", "out")
d.panel("Level [%]", {"T": "Level [%]"})
figure = partial(plot_regions, regions=REGIONS, shown=80)

# The same plant for SciPy, with the setpoints written out.
STREAMS = {
    "main": Stream({}, {"T": 80}, MAIN),
    "other": Stream({}, {"T": 90}, OTHER),
    "out": Stream({"T": 20}, {}, "out_max"),
}


def drawings() -> dict[str, lw.Drawing]:
    return {"Two streams merge, with an override at HH": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield from transient_checks(run, REGIONS, STREAMS)
