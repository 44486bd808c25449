"""Two streams are mixed in a given ratio

Skogestad (2025), More switching, more elements and more inventory control, "Mixing with ratio control".

Each stream comes from its own tank. Whichever of the two feeds or the product is the bottleneck, both streams are cut
together, and the mixture does not change.

Assumptions:
- The model is ours: three tanks of 10 m³, perfect flow control up to 1 m³/min, and the lecture's 5&5 tuning.
- B = 0.5 A. A holds 10 % of solute and B 70 %. The setpoints are 80 and 20 %.
"""

from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._reference import Stream, transient_checks
from ._regions import Region, plot_regions, region_checks, schedule, settled
from ._tanks import MOST, VOLUME, H, L, flow

RATIO, X_A, X_B, START = 0.5, 10.0, 70.0, 0.4


def limited(name: str, inputs: dict[str, float], active: str, a: float, levels: tuple[float, float, float]) -> Region:
    flows = {"product": (1 + RATIO) * a, "feed_A": a, "feed_B": RATIO * a}
    return Region(name, inputs, active, flows | dict(zip(("TA", "TB", "T"), levels, strict=True)))


REGIONS = [
    limited("Feed A limits", {"A_max": START}, "feed_A.most feed_B.H A.L product.L", START, (L, H, L)),
    limited("Feed B limits", {"B_max": 0.15}, "feed_A.H feed_B.most B.L product.L", 0.15 / RATIO, (H, L, L)),
    limited(
        "Product limits", {"product_max": 0.75}, "feed_A.H feed_B.H A.H product.most", 0.75 / (1 + RATIO), (H, H, H)
    ),
]

diagram = d = lw.Diagram("Mixing in a given ratio", t_end=1800, dt=0.2, time_unit="min")
schedule(d, REGIONS, A_max=MOST, B_max=MOST, product_max=MOST)
d["feed_A"] = flow(START, d["A_max"], H=d["TA"])
d["feed_B"] = flow(RATIO * START, d["B_max"], H=d["TB"])
d["A"] = flow(START, L=d["TA"], H=d["T"], track=d["ratio.lead"])
d["B"] = flow(RATIO * START, L=d["TB"], track=d["ratio.follower"])
d["ratio"] = lw.structures.dual_ratio(RATIO)(demand=d["A"], limit=d["B"])
d["TA"] = b.Tank(VOLUME, L)(d["feed_A"], d["ratio.lead"])
d["TB"] = b.Tank(VOLUME, H)(d["feed_B"], d["ratio.follower"])
d["mixture"] = b.Junction()(flow=[d["TA.outflow"], d["TB.outflow"]], x=[X_A, X_B])
d["T"] = b.Tank(VOLUME, L)(d["mixture"], d["product"])
d["product"] = flow((1 + RATIO) * START, d["product_max"], L=d["T"])
d.panel("Flow [m³/min]", {"TA.outflow": "A", "TB.outflow": "B"}, "product")
d.panel("Level [%]", {"TA": "tank A", "TB": "tank B", "T": "mixture"})
figure = partial(plot_regions, regions=REGIONS, shown=80)

# The same plant for SciPy, with the setpoints written out.
STREAMS = {
    "feed_A": Stream({}, {"TA": 80}, "A_max"),
    "feed_B": Stream({}, {"TB": 80}, "B_max"),
    "TA.outflow": Stream({"TA": 20, "TB": 20}, {"T": 80}, fills={"TA": -1, "TB": -0.5, "T": 1.5}, gains={"TB": 2}),
    "product": Stream({"T": 20}, {}, "product_max"),
}


def drawings() -> dict[str, lw.Drawing]:
    return {"Mixing with ratio control": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield from transient_checks(run, REGIONS, STREAMS)
    yield claim(
        "B's limit sets both streams just while feed B limits",
        [end["ratio.active"] for _, end in settled(run, REGIONS)] == [0, 1, 0],
    )
    miss = abs(run["mixture.x"] - (X_A + RATIO * X_B) / (1 + RATIO)).max()
    yield derived("The mixture never changes: largest miss [%]", miss, 0, 1e-9)
