"""Realisable feedforward on an integrating process, and the factor 0.8

Skogestad (2025), More switching, more elements and more inventory control, element E11, "Example feedforward".

Assumptions:
- Time is in seconds. Each disturbance is a unit step at 5 s, in loops of its own.
- The lecture gives no feedback controller. Ours is SIMC's PID with τc = 3 s and a derivative filter of 0.5 s.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived, published

from ._responses import Complex, area, gap, lag_step, pi_law, step_response

G = GD2 = tuning.Model(1, 20, 1, integrating=True)
GD1 = tuning.Model(1, 0, 0, integrating=True)
pid = b.PID(**tuning.simc(**G, tau_c=3), tf=0.5)
LOOPS = {  # legend, disturbance model, feedforward
    "d1_none": ("feedback alone", GD1, None),
    "d1_fast": ("feedforward −(20s + 1)/(2s + 1)", GD1, tuning.feedforward(G, GD1, lag=2)),
    "d1_static": ("feedforward −1", GD1, tuning.feedforward(G, GD1, lag=20)),
    "d2_none": ("feedback alone", GD2, None),
    "d2_ideal": ("feedforward −1", GD2, tuning.feedforward(G, GD2)),
    "d2_timid": ("feedforward −0.8", GD2, tuning.feedforward(G, GD2, factor=0.8)),
}

d = diagram = lw.Diagram("Feedforward on e^(−s)/(s (20s + 1))", t_end=120, dt=0.02, time_unit="s")
d["d"] = b.Steps(0, {5: 1})
for name, (_, gd, design) in LOOPS.items():
    if design is None:
        d[f"u_{name}"] = pid(sp=0, pv=d[name])
    else:
        d[f"u_{name}"] = lw.structures.feedforward(pid, design)(sp=0, pv=d[name], disturbance=d["d"])
    d[name] = b.IPTD(G.k, G.theta, tau=G.tau)(d[f"u_{name}"]) + b.IPTD(gd.k, gd.theta, tau=gd.tau)(d["d"])
for step in ("d1", "d2"):
    legend = {name: entry for name, (entry, _, _) in LOOPS.items() if name.startswith(step)}
    d.panel(f"y after {step} [–]", legend)
    d.panel(f"u after {step} [–]", {f"u_{name}": entry for name, entry in legend.items()})


def drawings() -> dict[str, lw.Drawing]:
    return {"Feedforward from disturbance 1 and feedback, as a ready structure": lw.draw(d, only="d1_fast")}


def linear_loop(s: Complex, name: str) -> Complex:
    """From the loop's disturbance to y, with the models and the feedforward as the lecture prints them."""
    g = np.exp(-s) / (s * (20 * s + 1))
    static = {"d1_static": -1, "d2_ideal": -1, "d2_timid": -0.8}
    feedforward = -(20 * s + 1) / (2 * s + 1) if name == "d1_fast" else static.get(name, 0)
    feedback = pi_law(s, 0.25, 16) * (20 * s + 1) / (0.5 * s + 1)
    return ((1 / s if name.startswith("d1") else g) + g * feedforward) / (1 + g * feedback)


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("Feedforward 1 jumps by −20/τ", run.at(5)["u_d1_fast.A"], -10, 1e-9)
    yield published("With τ = 20 it is", run.at(5)["u_d1_static.A"], -1, 1e-9)
    yield published("Feedforward 2 is", run.at(5)["u_d2_ideal.A"], -1, 1e-9)
    alone = lw.simulate(diagram, params={f"u_{name}.controller.kc": 0 for name in ("d1_fast", "d1_static")})
    for name, tau in (("d1_fast", 2), ("d1_static", 20)):
        exact = np.clip(run.t - 5, 0, 1) + tau * lag_step(run.t - 6, tau)  # it ends at θ + τ
        yield derived(
            f"d1 without feedback, τ = {tau}: distance from the closed form", gap(alone[name], exact), 0, 1e-3
        )
    yield claim("d1: the shorter τ gives the lower peak", run["d1_fast"].max() < run["d1_static"].max())
    yield derived("d1: feedback alone has ∫y = τI/Kc [s]", area(run, run["d1_none"]), pid.ti / pid.kc, 0.02)
    yield derived("d2: ideal feedforward leaves nothing", gap(run["d2_ideal"], 0), 0, 1e-9)
    yield derived("d2: the factor 0.8 leaves a fifth", gap(run["d2_timid"], 0.2 * run["d2_none"]), 0, 1e-9)
    for name, (entry, _, _) in LOOPS.items():
        exact = step_response(run.t - 5, partial(linear_loop, name=name))
        yield derived(f"{name[:2]}, {entry}: distance from the linear loop", gap(run[name], exact), 0, 2e-3)
