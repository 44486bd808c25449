"""A static estimator: composition from temperature and pressure

Skogestad (2025), More switching, more elements and more inventory control, "Simple static estimators".

Assumptions:
- The model is ours: an ideal binary liquid on a column's tray, with a relative volatility of 2.4. The heavy part boils
  at 384 K at 1 bar, with ΔH/R = 4000 K.
- The tray's mole fraction rises 0.01 per % of reflux, with a lag of 10 min and a dead time of 1 min. It is unmeasured.
- The estimator is linear, fitted by least squares to x from 0.4 to 0.6 and 0.9 to 1.1 bar. SIMC settings, τc = 4 min.
- The feed lowers x by 0.05 at 10 min, and the pressure goes from 1 to 1.06 bar at 100 min.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._responses import between, gap, step_response

ALPHA, TRAY = 2.4, tuning.Model(0.01, 10, 1)


def boiling_point(x: float, p: float) -> float:
    """In °C, from Raoult's law and the Clausius–Clapeyron equation."""
    return 1 / (1 / 384 - lw.ops.log(p / (1 + (ALPHA - 1) * x)) / 4000) - 273.15


xs, ps = (grid.ravel() for grid in np.meshgrid(np.linspace(0.4, 0.6, 5), np.linspace(0.9, 1.1, 5)))
temperatures = np.asarray(boiling_point(xs, ps))  # type: ignore[arg-type]  # a step function takes arrays too
samples = np.column_stack([np.ones_like(xs), temperatures, ps])
weights = np.linalg.lstsq(samples, xs, rcond=None)[0]
settings = tuning.simc(**TRAY, tau_c=4)
by_estimate = b.PI(**settings, lo=0, hi=100, u0=50)
by_temperature = b.PI(settings.kc * weights[1], settings.ti, lo=0, hi=100, u0=50)

d = diagram = lw.Diagram("A soft sensor for composition", t_end=200, dt=0.05, time_unit="min")
d["feed"] = b.Steps(0, {10: -0.05})
d["p"] = b.Steps(1, {100: 1.06})
d["estimate"] = b.Sum(weights.tolist())(1, d["T_soft"], d["p"])
d["L_soft"] = by_estimate(sp=0.5, pv=d["estimate"])
d["L_plain"] = by_temperature(sp=boiling_point(0.5, 1), pv=d["T_plain"])
for name in ("soft", "plain"):
    d[name] = b.FOPTD(**TRAY, u0=50, y0=0.5)(d[f"L_{name}"] + d["feed"] / TRAY.k)
    d[f"T_{name}"] = b.Function(boiling_point)(d[name], d["p"])
d.panel("Mole fraction [–]", {"soft": "estimate held", "plain": "temperature held", "estimate": "the estimate"})
d.panel("Temperature [°C]", {"T_soft": "estimate held", "T_plain": "temperature held"})
d.panel("Pressure [bar]", {"p": "column"}, colours={"p": "grey"})


def drawings() -> dict[str, lw.Drawing]:
    return {"The controller holds an estimate from temperature and pressure": lw.draw(d, only="soft")}


def checks(run: lw.Run) -> Iterator[Check]:
    from scipy.optimize import brentq

    yield derived("Holding T rejects the feed change: x", run.at(99)["plain"], 0.5, 1e-4)
    early = between(run, 0, 100)
    tray = lambda s: np.exp(-s) / (10 * s + 1)
    linear = 0.5 - 0.05 * step_response(run.t[early] - 10, lambda s: tray(s) / (1 + 0.2 * np.exp(-s) / s))
    for name in ("soft", "plain"):  # the curvature of the boiling point is left out
        yield derived(f"Feed change: distance from the linear loop, {name}", gap(run[name][early], linear), 0, 2e-4)
    shifted = (1.06 * (1 + (ALPHA - 1) * 0.5) - 1) / (ALPHA - 1)
    yield derived("Holding T, x follows the pressure by Raoult's law", run["plain"][-1], shifted, 1e-4)
    for time, p in ((99, 1), (200, 1.06)):
        expected = brentq(lambda x, p=p: weights @ [1, boiling_point(x, p), p] - 0.5, 0, 1)
        yield derived(f"Holding the estimate: x at {p} bar", run.at(time)["soft"], expected, 1e-4)
    yield claim("The estimator cuts the offset tenfold", abs(run["soft"][-1] - 0.5) < (shifted - 0.5) / 10)
