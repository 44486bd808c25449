"""Measurement filters: less noise in the input, at the price of lag

Skogestad (2025), More switching, more elements and more inventory control, element E9 and Eq. A.4.

Assumptions:
- The model is ours: e^(−s)/(10s + 1) under SIMC settings with τc = 1 s, and a unit load at 10 s.
- The measurement has normal noise with a standard deviation of 0.01, new every 0.05 s.
- The Butterworth filter has τF = 0.5/√2, and so the same mean lag as the first-order filter at the limit τc/2.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._responses import Complex, area, between, gap, pi_law, step_response

PLANT, STD, SAMPLE = tuning.Model(1, 10, 1), 0.01, 0.05
pi = tuning.simc(**PLANT)
FILTERS: dict[str, tuple[str, b.Block, list[float]]] = {  # legend, block, denominator
    "none": ("no filter", b.Gain(1), [1]),
    "typical": ("τF = 0.1 τc", b.Lag(0.1), [0.1, 1]),
    "limit": ("τF = 0.5 τc", b.Lag(0.5), [0.5, 1]),
    "butterworth": ("Butterworth", b.Butterworth(np.sqrt(2) / 0.5), [0.125, 0.5, 1]),
    "excessive": ("τF = 3 τc", b.Lag(3), [3, 1]),
}

d = diagram = lw.Diagram("Measurement filters", t_end=70, dt=0.025, time_unit="s")
d["load"] = b.Steps(0, {10: 1})
d["noise"] = b.Noise(STD, SAMPLE)
for name, (_legend, smooth, _den) in FILTERS.items():
    d[f"u_{name}"] = b.PI(**pi)(sp=0, pv=smooth(d[name] + d["noise"]))
    d[name] = b.FOPTD(**PLANT)(d[f"u_{name}"] + d["load"])
d.panel("Output y [–]", {name: entry for name, (entry, _, _) in FILTERS.items()})
d.panel("Input u [–]", {f"u_{name}": entry for name, (entry, _, _) in FILTERS.items()})


def drawings() -> dict[str, lw.Drawing]:
    return {"A loop with the measurement filter F": lw.draw(d, only="butterworth")}


def input_noise(den: list[float]) -> float:
    """The standard deviation of u, from the spectrum of held noise and the loop's frequency response."""
    w = np.arange(0.005, 5000, 0.01)
    controller = (pi.kc + pi.ki / (1j * w)) / np.polyval(den, 1j * w)
    loop = controller * PLANT.k * np.exp(-1j * w * PLANT.theta) / (1j * w * PLANT.tau + 1)
    spectrum = STD**2 * SAMPLE / np.pi * np.sinc(w * SAMPLE / (2 * np.pi)) ** 2
    return float(np.sqrt(np.sum(abs(controller / (1 + loop)) ** 2 * spectrum) * 0.01))


def load_response(s: Complex, name: str) -> Complex:
    """From the load to y, with the filters as the lecture writes them, for τc = 1 s."""
    tau = {"none": 0, "typical": 0.1, "limit": 0.5, "butterworth": 0.5 / np.sqrt(2), "excessive": 3}[name]
    f = 1 / (tau**2 * s**2 + 1.414 * tau * s + 1 if name == "butterworth" else tau * s + 1)
    g = np.exp(-s) / (10 * s + 1)
    return g / (1 + g * pi_law(s, 5, 8) * f)


def checks(run: lw.Run) -> Iterator[Check]:
    long, clean = lw.simulate(diagram, t_end=2000), lw.simulate(diagram, params={"noise.std": 0})
    settled = {name: long[f"u_{name}"][between(long, 200)] for name in FILTERS}
    for name in ("none", "typical", "limit", "butterworth"):
        expected = input_noise(FILTERS[name][2])  # 1800 s hold about 1000 independent values, so 7 % is 3 σ
        yield derived(f"Noise in u, {FILTERS[name][0]}", settled[name].std(), expected, 0.07 * expected)
    for name, (entry, _, _) in FILTERS.items():
        exact = step_response(clean.t - 10, partial(load_response, name=name))
        yield derived(f"Without noise: distance from the linear loop, {entry}", gap(clean[name], exact), 0, 2e-4)
    iae = {name: area(clean, abs(clean[name])) for name in FILTERS}
    yield derived("IAE without filter or noise is τI/Kc [s]", iae["none"], 1 / pi.ki, 0.005)
    yield claim("Up to τF = τc/2 the IAE grows by less than 5 %", iae["limit"] < 1.05 * iae["none"])
    yield claim("τF = 3 τc raises it by more than half", iae["excessive"] > 1.5 * iae["none"])
    travel = {name: np.abs(np.diff(u)).sum() for name, u in settled.items()}
    yield claim("At equal lag, Butterworth halves the input's travel", travel["butterworth"] < travel["limit"] / 2)
