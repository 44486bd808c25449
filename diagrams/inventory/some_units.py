"""Bidirectional control on only some units

Skogestad (2025), More switching, more elements and more inventory control, "Don't need bidirectional control on all
units".

The unit in the middle is small, and its outflow is never the bottleneck. It keeps one ordinary level controller, and
the H controller of the tank after it reaches past it, to F1. The bottleneck can still move among the other three flows.
The price: should F2 limit after all, nothing keeps the small unit from overflowing.

Assumptions:
- The slide has just its title, so the layout is ours: tanks of 10, 2 and 10 m³, and perfect flow control to 1 m³/min.
- Setpoints of 90 and 10 % as in Fig. 36, and 50 % in the small unit. The lecture's 5&5 tuning.
"""

import dataclasses
from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from ._reference import Stream, transient_checks
from ._regions import Region, plot_regions, region_checks, schedule
from ._tanks import MOST, VOLUME, five_and_five, in_series

HIGH, NORMAL, LOW, SMALL, START = 90.0, 50.0, 10.0, 2.0, 0.7  # %, %, %, m³, m³/min


def bottleneck(at: int, most: float, active: str, first: float, last: float) -> Region:
    steady = {f"F{i}": most for i in range(4)} | {"T1": first, "T2": NORMAL, "T3": last}
    return Region(f"Bottleneck at F{at}", {f"max{at}": most}, f"{active} F.u2.LC", steady)


REGIONS = [
    bottleneck(3, START, "F.u0.H F.u1.H F.u3.most", HIGH, HIGH),
    bottleneck(1, 0.6, "F.u0.H F.u1.most F.u3.L", HIGH, LOW),
    bottleneck(0, 0.65, "F.u0.most F.u1.L F.u3.L", LOW, LOW),
    bottleneck(3, START, "F.u0.H F.u1.H F.u3.most", HIGH, HIGH),
]

diagram = d = lw.Diagram("Bidirectional control on only some units", t_end=2000, dt=0.05, time_unit="min")
schedule(d, REGIONS, max0=0.9, max1=0.9, max3=0.9)
large = five_and_five(START)
small = dataclasses.replace(large, ti=large.ti * SMALL / VOLUME)
control = lw.structures.bidirectional([large, small, large], high=HIGH, low=LOW, one_way={2: "outflow"}, normal=NORMAL)
d["F"] = control(d["T1"], d["T2"], d["T3"], max0=d["max0"], max1=d["max1"], max2=d.param("max2", MOST), max3=d["max3"])
in_series(d, [d[f"F.u{i}"] for i in range(4)], [b.Tank(VOLUME, HIGH), b.Tank(SMALL, NORMAL), b.Tank(VOLUME, HIGH)])
d.panel("Flow [m³/min]", {"F0": "F0, feed", "F1": "F1", "F2": "F2", "F3": "F3, product"})
d.panel("Level [%]", {"T1": "tank 1", "T2": "small unit", "T3": "tank 3"})
figure = partial(plot_regions, regions=REGIONS, shown=120, set_by={f"F.u{i}": f"F{i}" for i in (0, 1, 3)})

# The same plant for SciPy, with the setpoints written out.
STREAMS = {
    "F0": Stream({}, {"T1": 90}, "max0"),
    "F1": Stream({"T1": 10}, {"T3": 90}, "max1", fills={"T1": -1, "T2": 1}),
    "F2": Stream({"T2": 50}, {}, fills={"T2": -1, "T3": 1}, residence=2),
    "F3": Stream({"T3": 10}, {}, "max3"),
}


def drawings() -> dict[str, lw.Drawing]:
    return {"Bidirectional control that reaches past a small unit": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield from transient_checks(run, REGIONS, STREAMS, volumes={"T2": 2})
    spilt = lw.simulate(d, t_end=400, params={"max2": 0.5})["T2.overflow"][-1]
    yield derived("With F2 held to 0.5, the small unit spills the rest of F1's 0.9 [m³/min]", spilt, 0.4, 1e-6)
