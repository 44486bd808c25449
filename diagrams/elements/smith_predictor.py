"""The Smith predictor against PI control when the dead time is wrong

Skogestad (2025), More switching, more elements and more inventory control, "What about the Smith Predictor?"

Assumptions:
- The model is ours: e^(−s)/(s + 1), with a true dead time of 1, 0.6 or 1.4 s and no limits on the input.
- The predictor is tuned tightly, for a closed-loop time constant of 0.2 s, and is unstable on purpose when the dead
  time is wrong. The PI controller has SIMC settings.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._responses import area, gap, lag_step, loop_step, swing

MODEL, TAU_C = tuning.Model(1, 1, 1), 0.2
DEAD_TIMES = {"right": 1.0, "short": 0.6, "long": 1.4}
tight = b.PI(MODEL.tau / (MODEL.k * TAU_C), MODEL.tau)
pi = tuning.simc(**MODEL)

d = diagram = lw.Diagram("Smith predictor against PI", t_end=20, dt=0.005, time_unit="s")
for name, theta in DEAD_TIMES.items():
    plant, smith, plain = b.FOPTD(MODEL.k, MODEL.tau, theta), f"smith_{name}", f"pi_{name}"
    d[f"u_{name}"] = lw.structures.smith_predictor(tight, MODEL)(sp=1, pv=d[smith])
    d[smith] = plant(d[f"u_{name}"])
    d[plain] = plant(b.PI(**pi)(sp=1, pv=d[plain]))
    d.panel(f"y with θ = {theta:g} s [–]", {smith: "Smith predictor", plain: "PI"})


def drawings() -> dict[str, lw.Drawing]:
    return {"The Smith predictor": lw.draw(d, only="smith_right", open="u_right", tracking=False)}


def growth_rate(theta: float) -> float:
    """The largest real part of a root of τc s + 1 + e^(−θs) − e^(−s) = 0, by Newton's method from many starts."""
    s = 0.1 + 1j * np.linspace(0.5, 12, 100)
    residual = lambda s: TAU_C * s + 1 + np.exp(-theta * s) - np.exp(-s)
    with np.errstate(all="ignore"):
        for _ in range(50):
            s -= residual(s) / (TAU_C - theta * np.exp(-theta * s) + np.exp(-s))
        return float(s[abs(residual(s)) < 1e-9].real.max())


def checks(run: lw.Run) -> Iterator[Check]:
    exact = lag_step(run.t - 1, TAU_C)
    yield derived("Right dead time: distance from e^(−s)/(0.2s + 1)", gap(run["smith_right"], exact), 0, 1e-4)
    iae = {name: area(run, abs(1 - run[f"{name}_right"])) for name in ("smith", "pi")}
    yield claim("Then the predictor has the lower IAE", iae["smith"] < iae["pi"])
    long = lw.simulate(diagram, t_end=150)
    for name in ("short", "long"):
        theta, smith = DEAD_TIMES[name], f"smith_{name}"
        rate = np.log(swing(long, smith, 140, 150) / swing(long, smith, 90, 100)) / 50
        yield derived(f"θ = {theta}: the predictor's oscillation grows [1/s]", rate, growth_rate(theta), 0.005)
        yield claim(f"θ = {theta}: so it is unstable", rate > 0)
        exact = loop_step(run.t, pi.ki, theta)
        yield derived(f"θ = {theta}: PI's distance from its stable closed form", gap(run[f"pi_{name}"], exact), 0, 1e-4)
