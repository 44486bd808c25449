"""Feedforward from a measured disturbance: alone, and beside feedback with a late measurement

Skogestad (2025), More switching, more elements and more inventory control, element E11, its block diagrams with the
measurements gm and gdm, and Fig. A.42.

Assumptions:
- The plant 3/(6s + 1) and the feedforward from the setpoint are those of Eq. B.2 and B.3. Time is in seconds.
- The rest is ours: gd = 2 e^(−s)/(3s + 1), gdm = e^(−0.5s) and gm = e^(−2s), with SIMC settings for g · gm.
- The disturbance is a unit step at 2 s. Only the loop of Fig. A.42, which has no feedback, gets a setpoint step,
  at 20 s.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

from ._responses import Complex, gap, lag_step, pi_law, step_response

G, GD = tuning.Model(3, 6, 0), tuning.Model(2, 3, 1)
GM, GDM = tuning.Model(1, 0, 2), tuning.Model(1, 0, 0.5)
controller = b.PI(**tuning.simc(G.k, G.tau, GM.theta))
ideal = tuning.feedforward(G, GD, disturbance_sensor=GDM)
DESIGNS = {
    "static": tuning.feedforward(G, GD, static=True),
    "with_b": tuning.feedforward(G, GD, static=True, b_block=True, sensor=GM, disturbance_sensor=GDM),
}
LEGEND = {"ideal": "ideal feedforward", "static": "static", "with_b": "static, with B", "feedback": "feedback alone"}

d = diagram = lw.Diagram("Feedforward from a measured disturbance", t_end=45, dt=0.01, time_unit="s")
d["d"] = b.Steps(0, {2: 1})
d["gd"] = b.FOPTD(**GD)(d["d"])
d["gdm"] = b.Delay(GDM.theta)(d["d"])
for name, design in DESIGNS.items():
    d[f"u_{name}"] = lw.structures.feedforward(controller, design)(sp=0, pv=d[f"gm_{name}"], disturbance=d["gdm"])
d["CFd"] = b.TransferFunction(**ideal.a)(d["gdm"])
d["c"] = controller(sp=0, pv=d["gm_ideal"])
d["u_ideal"] = d["c"] + d["CFd"]
d["u_feedback"] = controller(sp=0, pv=d["gm_feedback"])
for name in LEGEND:
    d[name] = b.FOPTD(**G)(d[f"u_{name}"]) + d["gd"]
    d[f"gm_{name}"] = b.Delay(GM.theta)(d[name])

d["sp"] = b.Steps(0, {20: 1})
d["CFy"] = b.TransferFunction(**tuning.setpoint_feedforward(G, tau_r=4).a)(d["sp"])
d["u_open"] = d["CFy"] + d["CFd"]
d["open"] = b.FOPTD(**G)(d["u_open"]) + d["gd"]

d.panel("y with feedback [–]", LEGEND)
d.panel("u with feedback [–]", {f"u_{name}": entry for name, entry in LEGEND.items()})
d.panel(
    "Fig. A.42 [–]",
    {"open": "output y", "u_open": "input u", "sp": "setpoint"},
    colours={"sp": "black", "open": "light blue", "u_open": "orange"},
)


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Feedforward and feedback, with the measurements gdm and gm": lw.draw(d, only="ideal", wrap=False),
        "Static feedforward with the block B": lw.draw(d, only="with_b", open="u_with_b", tracking=False),
        "Fig. A.42: feedforward from the setpoint and the disturbance": lw.draw(d, only="open"),
    }


def checks(run: lw.Run) -> Iterator[Check]:
    wanted = lag_step(run.t - 20, 4)
    yield derived("Fig. A.42: y follows 1/(4s + 1), and d does not show", gap(run["open"], wanted), 0, 1e-4)
    yield derived("Ideal feedforward leaves nothing", gap(run["ideal"], 0), 0, 1e-4)
    left = 2 * lag_step(run.t - 3, 3) - 2 * lag_step(run.t - 2.5, 6)
    yield derived("With B, y is what the static feedforward leaves", gap(run["with_b"], left), 0, 1e-4)
    yield derived("With B the feedback controller never moves", gap(run["u_with_b"], -2 / 3 * run["gdm"]), 0, 1e-4)

    def response(s: Complex, gain: float) -> Complex:
        g = 3 / (6 * s + 1)
        open_loop = 2 * np.exp(-s) / (3 * s + 1) + g * gain * np.exp(-0.5 * s)
        return open_loop / (1 + g * pi_law(s, 0.5, 6) * np.exp(-2 * s))

    for name, gain in (("static", -2 / 3), ("feedback", 0)):
        exact = step_response(run.t - 2, partial(response, gain=gain))
        yield derived(f"Distance from the linear loop, {LEGEND[name]}", gap(run[name], exact), 0, 1e-3)
