"""A fixed split: a gas-liquid separator

Skogestad (2025), More switching, more elements and more inventory control, "Fixed split fraction", example 1.

The feed decides the split, so there is no extra degree of freedom. Each product holds its own inventory at L, and each
inventory has an override to the feed at H.

Assumptions:
- The model is ours. 40 % of the feed is gas. Each phase has room for 10 t, and the gas's share of that stands for the
  pressure. Perfect flow control up to 1 t/min.
- The setpoints are 80 and 20 %, with the lecture's 5&5 tuning.
"""

from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check

from ._reference import Stream, transient_checks
from ._regions import Region, plot_regions, region_checks, schedule
from ._tanks import MOST, VOLUME, H, L, flow

GAS, FEED = 0.4, 0.8  # share, t/min


def limited(name: str, inputs: dict[str, float], active: str, feed: float, top: float, bottom: float) -> Region:
    steady = {
        "feed": feed,
        "gas": GAS * feed,
        "liquid": (1 - GAS) * feed,
        "drum.top_level": top,
        "drum.bottom_level": bottom,
    }
    return Region(name, inputs, active, steady)


REGIONS = [
    limited("Feed limits", {}, "feed.most gas.L liquid.L", FEED, L, L),
    limited("Gas limits", {"gas_max": 0.2}, "feed.H_gas gas.most liquid.L", 0.2 / GAS, H, L),
    limited("Liquid limits", {"liquid_max": 0.36}, "feed.H_liquid gas.L liquid.most", 0.36 / (1 - GAS), L, H),
]

diagram = d = lw.Diagram("A fixed split: gas and liquid", t_end=1800, dt=0.2, time_unit="min")
schedule(d, REGIONS, gas_max=MOST, liquid_max=MOST)
d["feed"] = flow(FEED, FEED, H_gas=d["drum.top_level"], H_liquid=d["drum.bottom_level"])
d["drum"] = b.Separator({"gas": 1, "liquid": 0}, VOLUME, level0=L)(
    GAS * d["feed"], (1 - GAS) * d["feed"], top=d["gas"], bottom=d["liquid"]
)
d["gas"] = flow(GAS * FEED, d["gas_max"], L=d["drum.top_level"])
d["liquid"] = flow((1 - GAS) * FEED, d["liquid_max"], L=d["drum.bottom_level"])
d.panel("Flow [t/min]", "feed", "gas", "liquid")
d.panel(
    "Inventory [%]",
    {"drum.top_level": "pressure", "drum.bottom_level": "level"},
    colours={"drum.top_level": "red", "drum.bottom_level": "green"},
)
figure = partial(plot_regions, regions=REGIONS, shown=120)

# The same plant for SciPy, with the setpoints written out.
TOP, BOTTOM = "drum.top_level", "drum.bottom_level"
STREAMS = {
    "feed": Stream({}, {TOP: 80, BOTTOM: 80}, FEED, fills={TOP: 0.4, BOTTOM: 0.6}),
    "gas": Stream({TOP: 20}, {}, "gas_max"),
    "liquid": Stream({BOTTOM: 20}, {}, "liquid_max"),
}


def drawings() -> dict[str, lw.Drawing]:
    return {"A gas-liquid separator under bidirectional control": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield from transient_checks(run, REGIONS, STREAMS)
