"""Put the throughput manipulator at the bottleneck

Skogestad (2025), More switching, more elements and more inventory control, "Comments on Inventory control".

The level loops are fixed, the product flow F3 is the bottleneck, and its capacity falls. With the TPM there, the plant
always runs at capacity. With the TPM at the feed, F3 holds the last level and needs room to move: a slow, long loop
sets the feed so that F3 stays backed off from its limit, and that much production is lost.

Assumptions:
- The model is ours: three tanks of 10 m³, with SIMC tuning for τc = 2 min. The capacity falls from 0.8 to 0.7 m³/min.
- The long loop is an I controller with τc = 20 min, and its back-off is 10 % of the capacity.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._layouts import TAU_C
from ._tanks import VOLUME, in_series

CAPACITY, REDUCED, CHANGE, BACK_OFF, LONG_TAU_C = 0.8, 0.7, 20.0, 0.1, 20.0  # m³/min, m³/min, min, share, min


def plant(at_bottleneck: bool) -> lw.Subsystem:
    s = lw.Subsystem("three tanks", ["capacity"], ["F3", "F0", "T1", "T2", "T3"])
    start = CAPACITY if at_bottleneck else (1 - BACK_OFF) * CAPACITY
    pi = lw.tuning.simc((100 if at_bottleneck else -100) / VOLUME, 0, 0, TAU_C, integrating=True)
    for i in (1, 2, 3):
        most = s["capacity"] if i == 3 and not at_bottleneck else None
        s[f"LC{i}"] = b.PI(**pi, lo=0, u0=start)(sp=50, pv=s[f"T{i}"], hi=most)
    flows = [s[f"LC{i}"] for i in (1, 2, 3)]
    if not at_bottleneck:
        s["VPC"] = b.I(1 / LONG_TAU_C, lo=0, u0=start)(sp=(1 - BACK_OFF) * s["capacity"], pv=s["LC3"])
    in_series(s, [*flows, s["capacity"]] if at_bottleneck else [s["VPC"], *flows], [b.Tank(VOLUME)] * 3)
    return s


diagram = d = lw.Diagram("The TPM at the bottleneck, or at the feed", t_end=250, dt=0.05, time_unit="min")
d["capacity"] = b.Steps(CAPACITY, {CHANGE: REDUCED})
d["there"], d["at_feed"] = plant(at_bottleneck=True)(d["capacity"]), plant(at_bottleneck=False)(d["capacity"])
d.panel("Product [m³/min]", {"there.F3": "TPM at the bottleneck", "at_feed.F3": "TPM at the feed"})
d.panel("Feed [m³/min]", {"there.F0": "TPM at the bottleneck", "at_feed.F0": "TPM at the feed"})
d.panel("Level of tank 3 [%]", {"there.T3": "TPM at the bottleneck", "at_feed.T3": "TPM at the feed"})


def drawings() -> dict[str, lw.Drawing]:
    return {"The TPM at the feed, with a long loop from the bottleneck": lw.flowsheet(d, only=["at_feed"])}


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived(
        "TPM at the bottleneck: most product lost [m³/min]", (run["capacity"] - run["there.F3"]).max(), 0, 1e-9
    )
    yield derived("TPM at the feed: product lost [m³/min]", REDUCED - run["at_feed.F3"][-1], 0.1 * REDUCED, 1e-4)
    # While F3 is at its limit the long loop sees only the back-off, so the feed falls along a ramp.
    fallen = run.at(CHANGE)["at_feed.F0"] - run.at(CHANGE + 5)["at_feed.F0"]
    yield derived("The long loop cuts the feed in the first 5 min by [m³/min]", fallen, 5 * 0.1 * REDUCED / 20, 1e-6)
    yield claim("F3 leaves its limit within 25 min", run["at_feed.F3"][run.t > CHANGE + 25].max() < REDUCED)
    yield derived("The last level returns to [%]", run["at_feed.T3"][-1], 50, 1e-3)
