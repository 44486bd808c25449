"""The recommended PID controller: tracking, and no derivative action on the setpoint

Skogestad (2025), More switching, more elements and more inventory control, Fig. 7 and Eq. C.14.

The controller is built twice, from gains, an integrator and a derivative, and as the block `PID`.

Assumptions:
- The model is ours: 1 °C per % of heating, with lags of 10 and 3 min and a dead time of 0.5 min.
- The actuator gives 0 to 100 %. The controller knows that only through the value that it tracks.
- The settings are SIMC's for τc = 1.5 min, in ideal form, with a derivative filter of 0.25 min. As recommended,
  tt = ti.
- Eq. C.14 is printed with the derivative of the error. We follow the figure's caption, and take that of −T.
- The setpoint takes a small step, asks for an impossible 102 °C, and returns to 90 °C.
- The loop "untracked" lacks the tracking wire, and winds up on purpose.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._plots import close_ups, first_line_wide
from ._responses import Complex, between, first_time, gap, step_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KC, TI, TD, TF, START = 6.875, 11.0, 24 / 11, 0.25, 60.0
plant, actuator = b.SOPTD(1, 10, 3, theta=0.5, u0=START, y0=START), b.Saturate(0, 100)
LEGEND = {"T": "from elementary blocks", "T_block": "the block PID", "T_untracked": "without tracking"}

on_purpose = {"windup": "The loop 'untracked' shows the same controller without its tracking wire."}
d = diagram = lw.Diagram("PID control with tracking", t_end=260, dt=0.025, time_unit="min")
tt = d.param("tt", TI)
d["sp"] = b.Steps(START, {5: 62, 50: 102, 150: 90})
d["e"] = d["sp"] - d["T"]
d["P"] = KC * d["e"]
d["Ki_e"] = d["P"] / TI
d["I"] = b.Integrator(y0=START)(d["Ki_e"] + d["tracking"])
d["D"] = b.Derivative(TF, KC * TD, u0=START)(d["T"])
d["u"] = b.Sum("++-")(d["I"], d["P"], d["D"])
d["applied"] = actuator(d["u"])
d["eT"] = d["applied"] - d["u"]
d["tracking"] = d["eT"] / tt
d["T"] = plant(d["applied"])

pid = b.PID(KC, TI, TD, tf=TF, tt=tt, u0=START)
d["u_block"] = pid(sp=d["sp"], pv=d["T_block"], track=d["applied_block"])
d["u_untracked"] = pid(sp=d["sp"], pv=d["T_untracked"])
for name in ("block", "untracked"):
    d[f"applied_{name}"] = actuator(d[f"u_{name}"])
    d[f"T_{name}"] = plant(d[f"applied_{name}"])
d.panel("Temperature [°C]", LEGEND, {"sp": "setpoint"}, colours={"sp": "black"})
d.panel("Applied heating [%]", {name.replace("T", "applied"): entry for name, entry in LEGEND.items()})
d.panel(
    "Parts of u [%]",
    {"P": "proportional", "I": "integral (the bias)", "D": "derivative, subtracted"},
    colours={"P": "orange", "I": "black", "D": "purple"},
)


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 7: PID control with tracking, and no D action on the setpoint": lw.draw(d, only="T", wrap=False)}


def figure(run: lw.Run) -> "Figure":
    windows = {"Small step": (3, 25), "Out of reach, and back": (45, 260)}
    return first_line_wide(close_ups(run, windows), rows=2)


def transients(run: lw.Run) -> Iterator[Check]:
    """Against an integration by SciPy."""
    yield derived("Out of reach: highest bias [%]", run["I"].max(), 111.30, 0.01)
    yield derived("Back at 90 °C: lowest temperature [°C]", run["T"][between(run, 150)].min(), 88.79, 0.005)
    released = first_time(run, run["applied_untracked"] < 100, 150)
    yield derived("Without tracking the heating stays full until [min]", released, 204.22, 0.05)


def checks(run: lw.Run) -> Iterator[Check]:
    for label, one in (("tt = ti", run), ("tt = 3 min", lw.simulate(diagram, params={"tt": 3}))):
        yield derived(f"The two controllers give the same u, {label} [%]", gap(one["u"], one["u_block"]), 0, 1e-3)
    yield derived("A setpoint step moves u by Kc · 2 °C, with no kick [%]", run.at(5)["u_block"] - START, 2 * KC, 1e-6)

    def closed_loop(s: Complex) -> Complex:
        g, pi = np.exp(-0.5 * s) / ((10 * s + 1) * (3 * s + 1)), KC * (1 + 1 / (TI * s))
        return g * pi / (1 + g * (pi + KC * TD * s / (TF * s + 1)))

    small = between(run, 0, 50)
    linear = START + 2 * step_response(run.t[small] - 5, closed_loop)
    yield derived("Small step: distance from the linear loop [°C]", gap(run["T_block"][small], linear), 0, 1e-3)
    yield derived("With tt = ti the bias settles at the limit [%]", run.at(149)["I"], 100, 0.1)
    yield claim("With tracking the heating falls as soon as the setpoint does", run.at(150)["applied_block"] < 100)
    yield from transients(run)
