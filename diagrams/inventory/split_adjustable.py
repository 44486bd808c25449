"""An adjustable split: two streams from one tank

Skogestad (2025), More switching, more elements and more inventory control, "Adjustable split".

The side stream is an extra degree of freedom, and normally keeps its setpoint. If the feed is too small even with the
main stream closed, an override at LL cuts the side stream.

Assumptions:
- The model is ours: a tank of 10 m³, perfect flow control up to 1 m³/min, and the lecture's 5&5 tuning.
- The setpoints H and L are the lecture's 80 and 20 %, and LL is 10 %.
- The slide has the main stream close when the feed is too high. By the balance it does when the feed is too low.
"""

from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check

from ._reference import Stream, transient_checks
from ._regions import Region, plot_regions, region_checks, schedule
from ._tanks import LL, VOLUME, H, L, flow

FEED, SIDE = 0.7, 0.3  # m³/min
REGIONS = [
    Region("Feed limits", {}, "feed.most main.L side.most", {"feed": FEED, "main": FEED - SIDE, "side": SIDE, "T": L}),
    Region(
        "Main stream limits",
        {"main_max": 0.2},
        "feed.H main.most side.most",
        {"feed": 0.2 + SIDE, "main": 0.2, "side": SIDE, "T": H},
    ),
    Region(
        "Main stream closed",
        {"feed_max": 0.25},
        "feed.most main.lo side.LL",
        {"feed": 0.25, "main": 0, "side": 0.25, "T": LL},
    ),
]
REGIONS.append(REGIONS[0]._replace(name="Feed limits again"))

diagram = d = lw.Diagram("An adjustable split", t_end=1800, dt=0.2, time_unit="min")
schedule(d, REGIONS, feed_max=FEED, main_max=0.6)
d["feed"] = flow(FEED, d["feed_max"], H=d["T"])
d["main"] = flow(FEED - SIDE, d["main_max"], L=d["T"])
d["side"] = flow(SIDE, SIDE, LL=d["T"])
d["T"] = b.Tank(VOLUME, L)(d["feed"], d["main"] + d["side"])
d["split"] = b.Splitter()(d["T.outflow"], demand=d["side"])
d.panel("Flow [m³/min]", "feed", {"split.main": "main", "split.side": "side"})
d.panel("Level [%]", {"T": "Level [%]"})
figure = partial(plot_regions, regions=REGIONS, shown=80)

# The same plant for SciPy, with the setpoints written out.
STREAMS = {
    "feed": Stream({}, {"T": 80}, "feed_max"),
    "main": Stream({"T": 20}, {}, "main_max"),
    "side": Stream({"T": 10}, {}, SIDE),
}


def drawings() -> dict[str, lw.Drawing]:
    return {"An adjustable split, with an override at LL": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield from transient_checks(run, REGIONS, STREAMS)
