"""Two degrees of freedom on a long lag: the prefilter removes the overshoot

Skogestad (2025), More switching, more elements and more inventory control, element E9, method II, example 1.

Assumptions:
- Time is in seconds, and the gain of e^(−s)/(30s + 1) is 1.
- The lecture gives no β for this plant. Ours lags as much as the prefilter, on average.
- The plot shows a variant with method III beside them, with τr = 1.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived, published

from ._plots import until
from ._prefilter import compared_loops, distances, method_iii_check
from ._responses import area, gap, loop_step, pi_law

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLANT = tuning.Model(1, 30, 1)
pi = tuning.simc(**PLANT)
beta = tuning.setpoint_weight(PLANT, pi)

diagram = compared_loops("Setpoint filters on e^(−s)/(30s + 1)", PLANT, beta)
variant = compared_loops(diagram.name, PLANT, beta, feedforward=True)


def drawings() -> dict[str, lw.Drawing]:
    return {"Method II: the prefilter Fs": lw.draw(diagram, only="filtered")}


def figure(run: lw.Run) -> "Figure":
    return until(lw.simulate(variant, params=run.params), 25)


def checks(run: lw.Run) -> Iterator[Check]:
    fs = tuning.prefilter(PLANT, pi)
    yield published("Fs, numerator: s²", fs.num[0], 8, 1e-9)
    yield published("Fs, numerator: s", fs.num[1], 7.53, 0.005)
    for ours, printed in zip(sorted(-1 / np.roots(fs.num)), (1.28, 6.25), strict=True):
        yield published(f"Fs has the lead {printed}", ours, printed, 0.005)
    yield derived("τI = 30: distance from the closed form", gap(run["imc"], loop_step(run.t, 0.5, 1)), 0, 1e-4)
    yield claim("With Fs the response is within 0.05 of that for τI = 30", gap(run["filtered"], run["imc"]) < 0.05)
    for name in ("filtered", "weighted"):
        yield derived(f"∫e is θ + τc, {name} [s]", area(run, 1 - run[name]), 2, 0.005)
    loop = lambda s: pi_law(s, 15, 8) * np.exp(-s) / (30 * s + 1)
    prefilter = lambda s: (8 * s**2 + 7.53 * s + 1) / (8 * s**2 + 9 * s + 1)
    yield from distances(run, loop, {"plain": np.ones_like, "filtered": prefilter})
    yield method_iii_check(lw.simulate(variant))
