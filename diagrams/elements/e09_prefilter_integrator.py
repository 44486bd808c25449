"""Two degrees of freedom on an integrating process: a prefilter, or the factor β

Skogestad (2025), More switching, more elements and more inventory control, element E9, methods I to III, example 2,
and Fig. A.41.

Assumptions:
- Time is in seconds; the lecture gives no unit. The plant e^(−s)/s and β = 0.72 are the lecture's.
- The plot shows a variant with method III too. Its loop "both", which is not plotted, is Fig. A.41: it adds the
  typical measurement filter, with τF = 0.1 τc.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived, published

from ._plots import until
from ._prefilter import compared_loops, distances, method_iii_check
from ._responses import gap, loop_step, pi_law, step_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLANT, BETA = tuning.Model(1, 0, 1, integrating=True), 0.72
pi = tuning.simc(**PLANT)

d = diagram = compared_loops("Setpoint filters on e^(−s)/s", PLANT, BETA)
v = variant = compared_loops(d.name, PLANT, BETA, feedforward=True)
for each in (diagram, variant):
    each["beta_as_filter"] = b.LeadLag(1, 5.76, 8)(each["sp"])
    each["twin"] = b.IPTD(PLANT.k, PLANT.theta)(b.PI(**pi)(sp=each["beta_as_filter"], pv=each["twin"]))
v["F"] = b.Lag(0.1)(v["both"])
v["u_both"] = b.PI(**pi)(sp=v["Fs"], pv=v["F"])
v["both"] = b.IPTD(PLANT.k, PLANT.theta)(v["u_both"])


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Fig. A.41: two degrees of freedom, with the filters Fs and F": lw.draw(variant, only="both"),
        "Method I: the factor β": lw.draw(d, only="weighted"),
    }


def figure(run: lw.Run) -> "Figure":
    return until(lw.simulate(variant, params=run.params), 25)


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
    yield derived("β acts as the filter (5.76s + 1)/(8s + 1)", gap(run["weighted"], run["twin"]), 0, 1e-9)
    yield claim("With Fs the response is within 0.05 of that for τI = ∞", gap(run["filtered"], run["imc"]) < 0.05)
    yield claim("β is slower than Fs at first", run.at(3)["weighted"] < run.at(3)["filtered"])
    loop = lambda s: pi_law(s, 0.5, 8) * np.exp(-s) / s
    prefilter = lambda s: (8 * s**2 + 7 * s + 1) / (8 * s**2 + 9 * s + 1)
    weight = lambda s: (5.76 * s + 1) / (8 * s + 1)
    yield from distances(run, loop, {"plain": np.ones_like, "filtered": prefilter, "weighted": weight})
    more = lw.simulate(variant)
    yield method_iii_check(more)
    exact = step_response(more.t, lambda s: prefilter(s) * loop(s) / (1 + loop(s) / (0.1 * s + 1)))
    yield derived("Distance from the linear loop, with both filters", gap(more["both"], exact), 0, 1e-3)
