"""Bidirectional inventory control: the loops follow the bottleneck

Skogestad (2025), More switching, more elements and more inventory control, Fig. 36.

Each of the four flows is the bottleneck in turn. The selectors rearrange the loops by the radiation rule, with the
levels high before the bottleneck and low after it.

Assumptions:
- The model is ours: three tanks of 10 m³, and linear valves that pass 1 m³/min when open.
- Setpoints of 90 and 10 %, and the lecture's 5&5 tuning.
"""

from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check

from ._reference import Stream, transient_checks
from ._regions import Region, plot_regions, region_checks, schedule
from ._tanks import MOST, VOLUME, five_and_five, in_series

HIGH, LOW = 90.0, 10.0


def bottleneck(at: int, most: float) -> Region:
    active = " ".join(f"z.u{i}.{'H' if i < at else 'L' if i > at else 'most'}" for i in range(4))
    steady = {f"F{i}": most * MOST for i in range(4)} | {f"T{i}": HIGH if i <= at else LOW for i in (1, 2, 3)}
    return Region(f"Bottleneck at F{at}", {f"max{at}": most}, active, steady)


REGIONS = [bottleneck(3, 0.7), bottleneck(1, 0.6), bottleneck(2, 0.75), bottleneck(0, 0.65)]

diagram = d = lw.Diagram("Bidirectional inventory control", t_end=2000, dt=0.2, time_unit="min")
limits = {f"max{i}": 1.0 for i in range(4)}
schedule(d, REGIONS, **limits)
control = lw.structures.bidirectional([five_and_five(u0=0.7)] * 3, high=HIGH, low=LOW)
d["z"] = control(d["T1"], d["T2"], d["T3"], **{name: d[name] for name in limits})
in_series(d, [b.Valve(MOST)(d[f"z.u{i}"]) for i in range(4)], [b.Tank(VOLUME, HIGH)] * 3)
d.panel("Flow [m³/min]", {"F0": "F0, feed", "F1": "F1", "F2": "F2", "F3": "F3, product"})
d.panel("Level [%]", {"T1": "tank 1", "T2": "tank 2", "T3": "tank 3"})
figure = partial(plot_regions, regions=REGIONS, shown=80, set_by={f"z.u{i}": f"F{i}" for i in range(4)})

# The same plant for SciPy, with the setpoints written out.
STREAMS = {
    "F0": Stream({}, {"T1": 90}, "max0"),
    "F1": Stream({"T1": 10}, {"T2": 90}, "max1"),
    "F2": Stream({"T2": 10}, {"T3": 90}, "max2"),
    "F3": Stream({"T3": 10}, {}, "max3"),
}


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 36: bidirectional inventory control": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield from transient_checks(run, REGIONS, STREAMS)
