"""Method III on a plant with several lags, whose feedback is tuned by the half rule

Skogestad (2025), More switching, more elements and more inventory control, element E9, method III, the example with
θ = 10.5.

Assumptions:
- The lecture prints θ = 4 + 3 + 7/2, τ1 = 7 + 7/2 and Kc = 0.5, but not their plant. We infer
  e^(−4s)/((7s + 1)² (3s + 1)), for which the half rule gives just those sums. Time is in seconds.
- Its B = e^(−4s)/(s + 1) would need an A with more zeros than poles. Ours has the three lags τr = 1 that make A
  realisable, so B = e^(−4s)/(s + 1)³.
- The setpoint steps at 5 s. A load of 0.5 at the plant's input, at 100 s, is ours; so are the two loops for contrast.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, assumed, claim, derived

from ._plots import close_ups, first_line_wide
from ._responses import Complex, between, gap, pi_law, step_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

plant = b.TransferFunction([1], np.polymul(np.polymul([7, 1], [7, 1]), [3, 1]).tolist(), 4)
reduced = tuning.half_rule(plant)
pi = tuning.simc(**reduced)
design = tuning.setpoint_feedforward(plant, tau_r=1)
LEGEND = {"with_b": "method III", "without_b": "feedforward without B", "feedback": "feedback alone"}

d = diagram = lw.Diagram("Method III on e^(−4s)/((7s + 1)² (3s + 1))", t_end=200, dt=0.02, time_unit="s")
d["sp"] = b.Steps(0, {5: 1})
d["load"] = b.Steps(0, {100: 0.5})
d["u_with_b"] = lw.structures.setpoint_feedforward(b.PI(**pi), design)(sp=d["sp"], pv=d["with_b"])
d["u_without_b"] = b.PI(**pi)(sp=d["sp"], pv=d["without_b"], ff=b.TransferFunction(**design.a)(d["sp"]))
d["u_feedback"] = b.PI(**pi)(sp=d["sp"], pv=d["feedback"])
for name in LEGEND:
    d[name] = plant(d[f"u_{name}"] + d["load"])
d["K_with_b"] = d["u_with_b"] - d["u_with_b.A"]
d["K_without_b"] = d["u_without_b"] - d["u_with_b.A"]
d.panel("Output y [–]", LEGEND, {"sp": "setpoint"}, colours={"sp": "black"})
d.panel("Feedback's part of u [–]", dict(zip(("K_with_b", "K_without_b", "u_feedback"), LEGEND.values(), strict=True)))
d.panel("Feedforward [–]", {"u_with_b.A": "from A"}, colours={"u_with_b.A": "purple"})


def drawings() -> dict[str, lw.Drawing]:
    return {"Method III as a ready structure, with a load at the plant's input": lw.draw(d, only="with_b")}


def figure(run: lw.Run) -> "Figure":
    return first_line_wide(close_ups(run, {"Setpoint step": (0, 70), "Load step": (95, 200)}), rows=2)


def checks(run: lw.Run) -> Iterator[Check]:
    yield assumed("The half rule's θ [s]", reduced.theta, 10.5, 1e-4)
    yield assumed("The half rule's τ1 [s]", reduced.tau, 10.5, 1e-4)
    yield assumed("Kc", pi.kc, 0.5, 1e-4)
    yield assumed("τI [s]", pi.ti, 10.5, 1e-4)

    def g(s: Complex) -> Complex:
        return np.exp(-4 * s) / ((7 * s + 1) ** 2 * (3 * s + 1))

    loop = lambda s: g(s) * pi_law(s, 0.5, 10.5)
    wanted = lambda s: np.exp(-4 * s) / (s + 1) ** 3
    from_setpoint = {
        "with_b": wanted,
        "without_b": lambda s: (wanted(s) + loop(s)) / (1 + loop(s)),
        "feedback": lambda s: loop(s) / (1 + loop(s)),
    }
    from_load = 0.5 * step_response(run.t - 100, lambda s: g(s) / (1 + loop(s)))
    for name, transfer in from_setpoint.items():
        exact = step_response(run.t - 5, transfer) + from_load
        yield derived(f"Distance from the linear loop, {LEGEND[name]}", gap(run[name], exact), 0, 1e-3)
    before = between(run, 0, 100)
    yield derived("With B, feedback rests until the load comes", gap(run["K_with_b"][before], 0), 0, 1e-3)
    yield claim("Without B, feedback adds an overshoot of more than 20 %", run["without_b"][before].max() > 1.2)
