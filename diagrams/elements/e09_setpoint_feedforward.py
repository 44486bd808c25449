"""Two degrees of freedom by feedforward A and prefilter B, whatever the feedback

Skogestad (2025), More switching, more elements and more inventory control, element E9, method III.

Assumptions:
- The plant is the lecture's e^(−s)/(30s + 1), with τr = 1; time is in seconds.
- The lecture's B = e^(−4s)/(s + 1) is taken as a misprint for e^(−s)/(s + 1). Its 4 s belong to the example with
  θ = 10.5, which has a case of its own.
- The feedback settings are ours: SIMC with τc = 1 and with τc = 10. So are the loop without B and the wrong gain.
- A variant, which is not plotted, adds two loops with a measurement filter Fy of τF = 0.5 s, which B takes in:
  "filtered" uses the ready structure, and "y" is built from the blocks of the lecture's figure.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._plots import first_line_wide, until
from ._responses import between, gap, lag_step, pi_law, step_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLANT = tuning.Model(1, 30, 1)
design = tuning.setpoint_feedforward(PLANT, tau_r=1)
tight, loose = (b.PI(**tuning.simc(**PLANT, tau_c=tau_c)) for tau_c in (1, 10))
LEGEND = {"tight": "tight feedback", "loose": "loose feedback", "fighting": "without B", "wrong": "plant gain 1.3"}

d = diagram = lw.Diagram("Method III on e^(−s)/(30s + 1)", t_end=50, dt=0.01, time_unit="s")
d["sp"] = b.Steps(0, {2: 1})
for name, controller in {"tight": tight, "loose": loose, "wrong": tight}.items():
    d[f"u_{name}"] = lw.structures.setpoint_feedforward(controller, design)(sp=d["sp"], pv=d[name])
d["u_fighting"] = tight(sp=d["sp"], pv=d["fighting"], ff=b.TransferFunction(**design.a)(d["sp"]))
for name in LEGEND:
    d[name] = b.FOPTD(1.3 if name == "wrong" else PLANT.k, PLANT.tau, PLANT.theta)(d[f"u_{name}"])
d.panel("Output y [–]", LEGEND)
d.panel("Input u [–]", {f"u_{name}": entry for name, entry in LEGEND.items()})

v = variant = d.copy()
sensor = b.Lag(0.5)
with_filter = lw.structures.setpoint_feedforward(tight, tuning.setpoint_feedforward(PLANT, tau_r=1, sensor=sensor))
v["u_filtered"] = with_filter(sp=v["sp"], pv=sensor(v["filtered"]))
v["filtered"] = b.FOPTD(**PLANT)(v["u_filtered"])

v["A"] = b.LeadLag(1, 30, 1)(v["sp"])
v["B"] = b.SOPTD(1, 1, 0.5, theta=1)(v["sp"])  # Fy G A
v["K"] = tight(sp=v["B"], pv=v["Fy"])
v["u"] = v["A"] + v["K"]
v["y"] = b.FOPTD(**PLANT)(v["u"])
v["Fy"] = sensor(v["y"])


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 3 of method III: the feedforward A, the prefilter B and the filter Fy": lw.draw(variant, only="y")}


def figure(run: lw.Run) -> "Figure":
    return first_line_wide(until(run, 20), rows=2)


def checks(run: lw.Run) -> Iterator[Check]:
    lead_lag = between(run, 2) * (1 + 29 * np.exp(2 - run.t))
    yield derived("u's distance from (30s + 1)/(s + 1)", gap(run["u_tight.A"], lead_lag), 0, 1e-3)
    more = lw.simulate(variant)
    for name, each in {"tight": run, "loose": run, "filtered": more, "y": more}.items():
        yield derived(f"Distance from e^(−s)/(s + 1), {name}", gap(each[name], lag_step(each.t - 3, 1)), 0, 1e-4)
    yield derived("The feedback part of u", gap(run["u_tight"], run["u_tight.A"]), 0, 1e-3)
    yield claim("Without B, feedback adds an overshoot of more than 20 %", run["fighting"].max() > 1.2)
    yield derived("B(0) = 1, so a wrong gain leaves no offset", run["wrong"][-1], 1, 1e-3)
    loop, wanted = lambda s: pi_law(s, 15, 8) * np.exp(-s) / (30 * s + 1), lambda s: np.exp(-s) / (s + 1)
    transfers = {
        "fighting": lambda s: (wanted(s) + loop(s)) / (1 + loop(s)),
        "wrong": lambda s: 1.3 * wanted(s) * (1 + loop(s)) / (1 + 1.3 * loop(s)),
    }
    for name, transfer in transfers.items():
        exact = step_response(run.t - 2, transfer)
        yield derived(f"Distance from the linear loop, {LEGEND[name]}", gap(run[name], exact), 0, 2e-3)
