"""Level control when the outflow valve saturates: split parallel control

Skogestad (2025), More switching, more elements and more inventory control, "Example: Level control", Alt. 2.

The outflow holds the level at 50 %. When its valve is fully open the level rises to 60 %, where a second controller
takes over the feed. The plant then runs at its full capacity.

Assumptions:
- The model is ours: a tank of 10 m³, an outflow valve that passes 1 m³/min, and ideal flow control of the feed.
- The wanted feed is 0.6 m³/min, and 1.2 m³/min from 20 to 120 min.
- SIMC tuning with τc = 2 min.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check

from ._level import AFTER, AT_NORMAL_FEED, BEFORE, DURING, LEVEL, MOST_OUT, NORMAL, by_feed, outflow_controller, tank
from ._regions import region

HIGH_LEVEL = 60.0  # %

diagram = d = tank("Level control by split parallel control")
d["z1"] = outflow_controller(sp=LEVEL, pv=d["level"])
high = (b.PI(**by_feed, u0=NORMAL), "level", HIGH_LEVEL)
d["F0"] = lw.structures.override("min", {"LC_high": high}, desired="wanted", lo=0)(d["level"], d["wanted"])


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region("Normal", run.at(BEFORE), {"F0": "wanted"}, AT_NORMAL_FEED)
    yield from region(
        "Bottleneck", run.at(DURING), {"F0": "F0.LC_high"}, {"level": HIGH_LEVEL, "F0": MOST_OUT, "z1": 1}
    )
    yield from region("Normal again", run.at(AFTER), {"F0": "wanted"}, AT_NORMAL_FEED)
