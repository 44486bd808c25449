"""Feedforward against feedback when the model is wrong

Skogestad (2025), More switching, more elements and more inventory control, Eq. B.2 to B.6 and Fig. B.43.

Assumptions:
- Time is in seconds.
- The text does not say which gain goes with the dead time of 1.5, so both are shown.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived, published

from ._responses import gap, lag_step, loop_step

MODEL, TAU_C = tuning.Model(3, 6, 0), 4
pi = tuning.simc(**MODEL, tau_c=TAU_C)
inverse = tuning.setpoint_feedforward(MODEL, TAU_C).a
PLANTS = {"nominal": (3, 0), "gain": (4.5, 0), "delay": (3, 1.5), "both": (4.5, 1.5)}  # k, theta
LEGEND = {name: f"k = {k}, θ = {theta}" for name, (k, theta) in PLANTS.items()}

d = diagram = lw.Diagram("Feedforward or feedback on k/(6s + 1)", t_end=40, dt=0.01, time_unit="s")
d["sp"] = 1
d["u_ff"] = b.TransferFunction(**inverse)(d["sp"])
for name, (k, theta) in PLANTS.items():
    d[f"ff_{name}"] = b.FOPTD(k, MODEL.tau, theta)(d["u_ff"])
    d[f"u_{name}"] = b.PI(**pi)(sp=d["sp"], pv=d[f"fb_{name}"])
    d[f"fb_{name}"] = b.FOPTD(k, MODEL.tau, theta)(d[f"u_{name}"])
d.panel("y with feedforward [–]", {f"ff_{name}": entry for name, entry in LEGEND.items()})
d.panel("y with feedback [–]", {f"fb_{name}": entry for name, entry in LEGEND.items()})


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Fig. 3: feedback with one degree of freedom": lw.draw(d, only="fb_nominal"),
        "Feedforward from the setpoint, as in Fig. A.42": lw.draw(d, only="ff_nominal"),
    }


def checks(run: lw.Run) -> Iterator[Check]:
    yield published("Kc", pi.kc, 0.5, 1e-12)
    yield published("τI [s]", pi.ti, 6, 1e-12)
    for name, title in (("ff", "Feedforward"), ("fb", "Feedback")):
        yield derived(f"{title}: distance from 1/(4s + 1)", gap(run[f"{name}_nominal"], lag_step(run.t, 4)), 0, 1e-7)
    yield derived("Both use the same input", gap(run["u_ff"], run["u_nominal"]), 0, 1e-8)
    yield derived("With k = 4.5, feedforward ends at", run["ff_gain"][-1], 1.5, 1e-4)
    yield derived("With k = 4.5, feedback ends at", run["fb_gain"][-1], 1, 1e-4)
    yield derived("With k = 4.5, feedback is only faster", gap(run["fb_gain"], lag_step(run.t, 4 / 1.5)), 0, 1e-7)
    for name, k in (("delay", 3), ("both", 4.5)):
        scaled = k / 3 * lag_step(run.t - 1.5, 4)
        yield derived(f"Feedforward, {LEGEND[name]}: only scaled and late", gap(run[f"ff_{name}"], scaled), 0, 1e-4)
        exact = loop_step(run.t, k * 0.5 / 6, 1.5)
        yield derived(
            f"Feedback, {LEGEND[name]}: distance from the closed form", gap(run[f"fb_{name}"], exact), 0, 1e-4
        )
