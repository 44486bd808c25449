"""A recycle with a purge

Skogestad (2025), More switching, more elements and more inventory control, "Bidirectional control for plants with
recycle".

    F1 → T1 → F2 → T2 → F3 → separator → F4, product
          └── F6 ←──┬── F5 ←─────┘
                    └→ F7, purge

The separator's split is fixed. The purge is an adjustable split, so it is an extra degree of freedom, and keeps its
setpoint. The recycle is several times the feed, so when the loop is cut, closing the feed cannot save the first tank:
an override at HH holds the recycle back. Its effect is only dynamic; without it the tank overflows, and the same steady
state follows. F5 and the purge valve stand in series, which the lecture advises against unless the purge is very small.
`moved` is the plant with that valve on the recycle instead, where a change of the purge no longer jolts the recycle.

Assumptions:
- The layout is our reading of the slide's text. The separator sends 80 % of its feed to F5.
- Vessels of 10 m³, perfect flow control up to 1 m³/min, and the lecture's 5&5 tuning.
- The setpoints HH, H and L are 90, 80 and 20 %, as on the next slide.
"""

from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._reference import Stream, transient_checks
from ._regions import Region, plot_regions, region_checks, schedule
from ._tanks import MOST, VOLUME, H, L, flow

SHARE, FEED, PURGE, MORE_PURGE = 0.8, 0.2, 0.02, 0.05  # share, and m³/min
LOOP = (FEED - PURGE) / (1 - SHARE)
TOP, BOTTOM = "separator.top_level", "separator.bottom_level"


def limited(name: str, inputs: dict[str, float], active: str, loop: float, *levels: float) -> Region:
    product, purge = (1 - SHARE) * loop, inputs.get("F7", PURGE)
    flows = {"F4": product, "F1": product + purge, "F2": loop, "F3": loop, "F6": SHARE * loop - purge}
    return Region(name, inputs, active, flows | dict(zip(("T1", "T2", BOTTOM, TOP), levels, strict=True)))


REGIONS = [
    limited("Feed limits", {}, "F1.most F2.L F3.L F4.L F5.L", LOOP, L, L, L, L),
    limited("Product limits", {"F4_max": 0.14}, "F1.H F2.H F3.H_bottom F4.most F5.L", 0.14 / (1 - SHARE), H, H, H, L),
    limited("Loop limits", {"F2_max": 0.45}, "F1.H F2.most F3.L F4.L F5.L", 0.45, H, L, L, L),
    limited(
        "Feed limits, more purge",
        {"F7": MORE_PURGE},
        "F1.most F2.L F3.L F4.L F5.L",
        (FEED - MORE_PURGE) / (1 - SHARE),
        L,
        L,
        L,
        L,
    ),
]


def plant(title: str, valve: str) -> lw.Diagram:
    """With the valve that empties the separator's top on "F5", before the purge, or on "F6", after it."""
    d = lw.Diagram(title, t_end=1500 * len(REGIONS), dt=0.25, time_unit="min")
    schedule(d, REGIONS, F2_max=MOST, F4_max=0.25, F7=PURGE)
    d["F1"] = flow(FEED, FEED, H=d["T1"])
    d["T1"] = b.Tank(VOLUME, L)(d["F1"] + d["split.main"], d["F2"])
    d["F2"] = flow(LOOP, d["F2_max"], L=d["T1"], H=d["T2"])
    d["T2"] = b.Tank(VOLUME, L)(d["T1.outflow"], d["F3"])
    d["F3"] = flow(LOOP, L=d["T2"], H_top=d[TOP], H_bottom=d[BOTTOM])
    d["separator"] = b.Separator({"feed": SHARE}, VOLUME, level0=L)(d["T2.outflow"], top=d["F5"], bottom=d["F4"])
    d["F4"] = flow((1 - SHARE) * LOOP, d["F4_max"], L=d[BOTTOM])
    d["split"] = b.Splitter()(d["separator.top"], demand=d["F7"])
    if valve == "F5":
        d["F5"], d["F6"] = flow(SHARE * LOOP, L=d[TOP], HH=d["T1"]), d["split.main"]
    else:
        d["F5"], d["F6"] = d["F6"] + d["F7"], flow(SHARE * LOOP - PURGE, L=d[TOP], HH=d["T1"])
    return d


diagram = d = plant("A recycle with a purge", "F5")
moved = plant("A recycle with a purge, and the valve on the recycle", "F6")
d.panel("Flow [m³/min]", {"F1": "F1, feed", "F4": "F4, product", "F7": "F7, purge"})
d.panel("Flow [m³/min]", {"F2": "F2, in the loop", "F6": "F6, recycle"})
d.panel("Level [%]", {"T1": "tank 1", "T2": "tank 2", BOTTOM: "separator, product", TOP: "separator, recycle"})
figure = partial(plot_regions, regions=REGIONS, shown=600)

# The same plant for SciPy, with the setpoints written out.
STREAMS = {
    "F1": Stream({}, {"T1": 80}, FEED),
    "F2": Stream({"T1": 20}, {"T2": 80}, "F2_max"),
    "F3": Stream({"T2": 20}, {TOP: 80, BOTTOM: 80}, fills={"T2": -1, TOP: 0.8, BOTTOM: 0.2}),
    "F4": Stream({BOTTOM: 20}, {}, "F4_max"),
    "F5": Stream({TOP: 20}, {"T1": 90}),
    "F7": Stream({}, {}, "F7", fills={"T1": -1}),
}


def drawings() -> dict[str, lw.Drawing]:
    return {
        "A recycle with a purge, with the override HH": lw.flowsheet(d),
        "The same with F5's valve moved to the recycle": lw.flowsheet(moved),
    }


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield from transient_checks(run, REGIONS, STREAMS)
    change = 3 * run.t[-1] / len(REGIONS)
    bare, other = lw.simulate(d, params={"F5.HH_sp": 1000}), lw.simulate(moved)
    yield claim("Without HH, the first tank overflows when the loop is cut", bare["T1.overflow"].max() > 0.05)
    for name, one in (("Without HH", bare), ("With the valve moved", other)):
        miss = max(abs(one.at(change - 1)[signal] / x - 1) for signal, x in REGIONS[2].steady.items())
        yield derived(f"{name}, the steady state is the same: largest relative miss", miss, 0, 1e-3)
    for name, one, jolt in (("In series", run, PURGE - MORE_PURGE), ("With the valve moved", other, 0)):
        jump = one.at(change)["F6"] - one.at(change - 1)["F6"]
        yield derived(f"{name}, more purge moves the recycle at once by [m³/min]", jump, jolt, 1e-4)
    yield claim("With the valve moved, HH still saves the first tank", other["T1"].max() < 99)
