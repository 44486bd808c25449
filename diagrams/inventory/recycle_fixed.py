"""A recycle plant with a separator, under 14 level controllers

Skogestad (2025), More switching, more elements and more inventory control, "Recycle example with separator".

    F0 → T1 → F1 → T2 → F2 → T3 → F3 → separator → F4 → T5 → F5
                    └── F7 ← T6 ← F6 ──────┘

Each vessel has an H controller on its inflow and an L controller on its outflow. The split is fixed, so only one flow
can be set: a limit on the recycle now limits the product too.

Assumptions:
- The layout is ours. The separator sends half of its feed to the recycle, and has a vessel for each product.
- The lecture's 5&5 tuning, with a residence time of 10 min: vessels of 10 m³, and perfect flow control up to 1 m³/min.
- The setpoints are 80 and 20 %.
"""

from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check

from ._recycle import FEED, RECYCLE, flows, plant
from ._reference import Stream, transient_checks
from ._regions import Region, plot_regions, region_checks
from ._tanks import VOLUME, H, L, flow

SHARE = RECYCLE / (FEED + RECYCLE)
VESSELS = ("T1", "T2", "T3", "separator.bottom_level", "T5", "separator.top_level", "T6")


def limited(name: str, inputs: dict[str, float], active: str, loop: float, *levels: float) -> Region:
    return Region(
        name, inputs, active, flows((1 - SHARE) * loop, SHARE * loop) | dict(zip(VESSELS, levels, strict=True))
    )


REGIONS = [
    limited("Feed limits", {}, "F0.most F1.L F2.L F3.L F4.L F5.L F6.L F7.L", FEED / (1 - SHARE), L, L, L, L, L, L, L),
    limited(
        "Product limits",
        {"F5_max": 0.15},
        "F0.H F1.H F2.H F3.H_bottom F4.H F5.most F6.L F7.L",
        0.15 / (1 - SHARE),
        H,
        H,
        H,
        H,
        H,
        L,
        L,
    ),
    limited(
        "Recycle limits",
        {"F7_max": 0.1},
        "F0.H F1.H F2.H F3.H_top F4.L F5.L F6.H F7.most",
        0.1 / SHARE,
        H,
        H,
        H,
        L,
        L,
        H,
        H,
    ),
    limited("Loop limits", {"F2_max": 0.45}, "F0.H F1.H F2.most F3.L F4.L F5.L F6.L F7.L", 0.45, H, H, L, L, L, L, L),
]

diagram = d = plant("A recycle plant with a separator", REGIONS, recycle_max=0.4, level6=L)
d["F3"] = flow(FEED + RECYCLE, L=d["T3"], H_top=d["separator.top_level"], H_bottom=d["separator.bottom_level"])
d["separator"] = b.Separator({"feed": SHARE}, VOLUME, level0=L)(d["T3.outflow"], top=d["F6"], bottom=d["F4"])
d["to_product"], d["to_recycle"] = d["separator.bottom"], d["separator.top"]
d["F4"] = flow(FEED, L=d["separator.bottom_level"], H=d["T5"])
d["F6"] = flow(RECYCLE, L=d["separator.top_level"], H=d["T6"])
d["F7"] = flow(RECYCLE, d["F7_max"], L=d["T6"])
d.unit("F4", "valve")
d.unit("F6", "valve")
d.panel("Level [%]", {"T1": "tank 1", "T2": "tank 2", "T3": "tank 3"})
d.panel(
    "Level [%]",
    {"separator.bottom_level": "separator, product", "separator.top_level": "separator, recycle"},
    {"T5": "tank 5", "T6": "tank 6"},
)
figure = partial(plot_regions, regions=REGIONS, shown=240)

# The same plant for SciPy, with the setpoints written out.
TOP, BOTTOM = "separator.top_level", "separator.bottom_level"
STREAMS = {
    "F0": Stream({}, {"T1": 80}, "F0_max"),
    "F1": Stream({"T1": 20}, {"T2": 80}),
    "F2": Stream({"T2": 20}, {"T3": 80}, "F2_max"),
    "F3": Stream({"T3": 20}, {TOP: 80, BOTTOM: 80}, fills={"T3": -1, TOP: 0.5, BOTTOM: 0.5}),
    "F4": Stream({BOTTOM: 20}, {"T5": 80}),
    "F5": Stream({"T5": 20}, {}, "F5_max"),
    "F6": Stream({TOP: 20}, {"T6": 80}),
    "F7": Stream({"T6": 20}, {}, "F7_max", fills={"T6": -1, "T2": 1}),
}


def drawings() -> dict[str, lw.Drawing]:
    return {"The recycle plant with a separator": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield from transient_checks(run, REGIONS, STREAMS)
