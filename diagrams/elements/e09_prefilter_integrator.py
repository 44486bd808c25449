"""Two degrees of freedom on an integrating process: a prefilter, or the factor β

Skogestad (2025), More switching, more elements and more inventory control, element E9, methods I and II, example 2.

Assumptions:
- Time is in seconds; the lecture gives no unit. The plant e^(−s)/s and β = 0.72 are the lecture's.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived, published

from ._prefilter import compared_loops
from ._responses import gap, loop_step

PLANT, BETA = tuning.Model(1, 0, 1, integrating=True), 0.72
pi = tuning.simc(**PLANT)

d = diagram = compared_loops("Setpoint filters on e^(−s)/s", PLANT, BETA)
d["beta_as_filter"] = b.LeadLag(1, BETA * pi.ti, pi.ti)(d["sp"])
d["twin"] = b.IPTD(PLANT.k, PLANT.theta)(b.PI(**pi)(sp=d["beta_as_filter"], pv=d["twin"]))


def checks(run: lw.Run) -> Iterator[Check]:
    fs = tuning.prefilter(PLANT, pi)
    yield published("Kc", pi.kc, 0.5, 1e-12)
    yield published("τI", pi.ti, 8, 1e-12)
    for part, ours, printed in (("numerator", fs.num, (8, 7)), ("denominator", fs.den, (8, 9))):
        yield published(f"Fs, {part}: s²", ours[0], printed[0], 1e-9)
        yield published(f"Fs, {part}: s", ours[1], printed[1], 1e-9)
    for name, peak in (("plain", 1.277), ("filtered", 1.053), ("weighted", 1.034)):
        yield derived(f"Peak, {name}", run[name].max(), peak, 0.001)
    yield derived("τI = ∞: distance from the closed form", gap(run["imc"], loop_step(run.t, pi.kc, 1)), 0, 1e-4)
    yield derived("β acts as the filter (β τI s + 1)/(τI s + 1)", gap(run["weighted"], run["twin"]), 0, 1e-9)
    yield claim("With Fs the response is within 0.05 of that for τI = ∞", gap(run["filtered"], run["imc"]) < 0.05)
    yield claim("β is slower than Fs at first", run.at(3)["weighted"] < run.at(3)["filtered"])
