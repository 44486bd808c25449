"""A recycle plant with an adjustable split, under 14 level controllers

Skogestad (2025), More switching, more elements and more inventory control, "Recycle example with adjustable split".

    F0 → T1 → F1 → T2 → F2 → T3 → F3 → T4 → F4 → T5 → F5
                    └── F7 ← T6 ← F6 ───┘

Each tank has an H controller on its inflow and an L controller on its outflow. The overrides HH (of T2) and LL (of T4)
act on the recycle branch. Two flows can be set, and the selectors find which; each region is named after them.
With the loop held below the recycle's setpoint, feed and product stop, and the overrides keep the loop going.

Assumptions:
- The layout is ours, with the lecture's count of 6 H, 6 L, 1 HH and 1 LL. Its 5&5 tuning, with a residence time of
  10 min: tanks of 10 m³, and perfect flow control up to 1 m³/min.
- The setpoints HH, H, L and LL are 90, 80, 20 and 10 %.
"""

from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check

from ._recycle import FEED, RECYCLE, flows, plant
from ._reference import Stream, transient_checks
from ._regions import Region, plot_regions, region_checks
from ._tanks import HH, LL, VOLUME, H, L, flow


def levels(*percent: float) -> dict[str, float]:
    return {f"T{i}": level for i, level in enumerate(percent, start=1)}


BRANCH = "F6.H F7.most"
REGIONS = [
    Region(
        "Feed and recycle",
        {},
        f"F0.most F1.L F2.L F3.L F4.L F5.L {BRANCH}",
        flows(FEED, RECYCLE) | levels(L, L, L, L, L, H),
    ),
    Region(
        "Product and recycle",
        {"F5_max": 0.15},
        f"F0.H F1.H F2.H F3.H F4.H F5.most {BRANCH}",
        flows(0.15, RECYCLE) | levels(H, H, H, H, H, H),
    ),
    Region(
        "Loop and recycle",
        {"F2_max": 0.5},
        f"F0.H F1.H F2.most F3.L F4.L F5.L {BRANCH}",
        flows(0.5 - RECYCLE, RECYCLE) | levels(H, H, L, L, L, H),
    ),
    Region(
        "Total recycle",
        {"F2_max": 0.2},
        "F1.lo F2.most F3.L F4.lo F6.LL F7.HH",
        flows(0, 0.2) | {"T2": HH, "T3": L, "T4": LL},
    ),
]
REGIONS.append(REGIONS[0]._replace(name="Feed and recycle again"))

diagram = d = plant("A recycle plant with an adjustable split", REGIONS, recycle_max=RECYCLE, level6=H)
d["F3"] = flow(FEED + RECYCLE, L=d["T3"], H=d["T4"])
d["T4"] = b.Tank(VOLUME, L)(d["T3.outflow"], d["F4"] + d["F6"])
d["split"] = b.Splitter()(d["T4.outflow"], demand=d["F6"])
d["to_product"], d["to_recycle"] = d["split.main"], d["split.side"]
d["F4"] = flow(FEED, L=d["T4"], H=d["T5"])
d["F6"] = flow(RECYCLE, LL=d["T4"], H=d["T6"])
d["F7"] = flow(RECYCLE, d["F7_max"], L=d["T6"], HH=d["T2"])
d.panel("Level [%]", {"T1": "tank 1", "T2": "tank 2", "T3": "tank 3"})
d.panel("Level [%]", {"T4": "tank 4", "T5": "tank 5", "T6": "tank 6"})
figure = partial(plot_regions, regions=REGIONS, shown=240)

# The same plant for SciPy, with the setpoints written out.
STREAMS = {
    "F0": Stream({}, {"T1": 80}, "F0_max"),
    "F1": Stream({"T1": 20}, {"T2": 80}),
    "F2": Stream({"T2": 20}, {"T3": 80}, "F2_max"),
    "F3": Stream({"T3": 20}, {"T4": 80}),
    "F4": Stream({"T4": 20}, {"T5": 80}),
    "F5": Stream({"T5": 20}, {}, "F5_max"),
    "F6": Stream({"T4": 10}, {"T6": 80}),
    "F7": Stream({"T6": 20}, {"T2": 90}, "F7_max"),
}


def drawings() -> dict[str, lw.Drawing]:
    return {"The recycle plant with an adjustable split": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield from transient_checks(run, REGIONS, STREAMS)
