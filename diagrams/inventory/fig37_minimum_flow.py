"""Bidirectional inventory control with a minimum flow

Skogestad (2025), More switching, more elements and more inventory control, Fig. 37.

F2 = min(L, H, max(minimum, min(largest, ML, MH))). Two more controllers, with setpoints in the middle, keep a reserve
in the tank before F2 and room in the one after it. A bottleneck below the minimum flow uses these up; only then is the
minimum given up.

Assumptions:
- The wiring of the selectors is our reading of the caption. The model is ours: three tanks of 10 m³, and perfect flow
  control up to 1 m³/min, or 0.75 for the feed and the product.
- Setpoints L, ML, MH and H of 10, 40, 60 and 90 %, a minimum of 0.5 m³/min, and the lecture's 5&5 tuning.
"""

from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from ._reference import Stream, transient_checks
from ._regions import Region, plot_regions, region_checks, schedule
from ._tanks import MOST, VOLUME, five_and_five, in_series

LOW, ML, MH, HIGH, MINIMUM, START = 10.0, 40.0, 60.0, 90.0, 0.5, 0.7
BELOW, OFFERED = 0.46, 0.75  # m³/min


def limited(name: str, at: int, most: float, on_f2: str, levels: tuple[float, float, float]) -> Region:
    others = "F.u0.most F.u1.L F.u3.L" if at == 0 else "F.u0.H F.u1.H F.u3.most"
    steady = {f"F{i}": most for i in (2, 0, 1, 3)} | dict(zip(("T1", "T2", "T3"), levels, strict=True))
    return Region(name, {f"max{at}": most}, f"{others} {on_f2}", steady)


REGIONS = [
    limited("Product above minimum", 3, START, "F.u2.most reserve.MH", (HIGH, HIGH, MH)),
    limited("Product below minimum", 3, BELOW, "F.u2.H", (HIGH, HIGH, HIGH)),
    limited("Feed above minimum", 0, 0.65, "F.u2.most reserve.ML", (LOW, ML, LOW)),
    limited("Feed below minimum", 0, BELOW, "F.u2.L", (LOW, LOW, LOW)),
]

diagram = d = lw.Diagram("Bidirectional inventory control with a minimum for F2", t_end=2800, dt=0.2, time_unit="min")
schedule(d, REGIONS, max0=OFFERED, max3=OFFERED)
middle = {"ML": (five_and_five(START, -1), "before", ML), "MH": (five_and_five(START), "after", MH)}
d["reserve"] = lw.structures.override("min", middle, desired=MOST, lo=MINIMUM)(
    before=d["T2"], after=d["T3"], track=d["F.u2"]
)
control = lw.structures.bidirectional([five_and_five(START)] * 3, high=HIGH, low=LOW)
d["F"] = control(d["T1"], d["T2"], d["T3"], max0=d["max0"], max2=d["reserve"], max3=d["max3"])
in_series(d, [d[f"F.u{i}"] for i in range(4)], [b.Tank(VOLUME, level) for level in (HIGH, HIGH, MH)])
d.panel("Flow [m³/min]", "F0", "F1", "F2", "F3", {"reserve.lo": "setpoint: least F2"})
d.panel("Level [%]", {"T1": "tank 1", "T2": "tank 2", "T3": "tank 3"})
figure = partial(plot_regions, regions=REGIONS, shown=240)

# The same plant for SciPy, with the setpoints written out.
STREAMS = {
    "F0": Stream({}, {"T1": 90}, "max0"),
    "F1": Stream({"T1": 10}, {"T2": 90}),
    "F2": Stream({"T2": 10}, {"T3": 90}, Stream({"T2": 40}, {"T3": 60}, least=0.5)),
    "F3": Stream({"T3": 10}, {}, "max3"),
}


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 37: bidirectional inventory control with a minimum for F2": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield from transient_checks(run, REGIONS, STREAMS)
    quarter = run.t // (run.t[-1] / len(REGIONS))
    for number, tank, middle, limit in ((1, "T3", MH, HIGH), (3, "T2", ML, LOW)):
        has_reserve = (quarter == number) & ((run[tank] - limit) / (middle - limit) > 0.05)
        yield derived(f"Least F2 while {tank} has a reserve [m³/min]", run["F2"][has_reserve].min(), MINIMUM, 1e-12)
