"""The simple linear dynamic elements: lead-lag and dead time

Skogestad (2025), More switching, more elements and more inventory control, element E17.

Assumptions:
- The lecture only lists the elements. The numbers are ours: a unit step at 1 s, a lag of 2 s and a dead time of 3 s.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from ._responses import between, gap, lag_step

LAG, THETA = 2.0, 3.0
LEADS = {"lead": 4.0, "lead-lag": 1.0, "lag": 0.0, "inverse": -1.0}

d = diagram = lw.Diagram("Dynamic elements", t_end=12, dt=0.01, time_unit="s")
d["u"] = b.Steps(0, {1: 1})
for name, lead in LEADS.items():
    d[name] = b.LeadLag(1, lead, LAG)(d["u"])
d["late"] = b.Delay(THETA)(d["u"])
d["late_lag"] = b.Delay(THETA)(d["lag"])
d.panel("(T s + 1)/(2s + 1) [–]", {name: f"T = {lead:g} s" for name, lead in LEADS.items()})
d.panel("Dead time [–]", {"u": "step", "late": "step, delayed", "lag": "lag", "late_lag": "lag, delayed"})


def drawings() -> dict[str, lw.Drawing]:
    return {"E17: lead-lag filters and dead times": lw.draw(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    for name, lead in LEADS.items():
        exact = between(run, 1) * (1 + (lead / LAG - 1) * np.exp(-(run.t - 1) / LAG))
        yield derived(f"T = {lead:g} s: distance from the closed form", gap(run[name], exact), 0, 1e-7)
    yield derived("A delayed step stays a step", gap(run["late"], between(run, 1 + THETA)), 0, 1e-12)
    yield derived("A delayed lag keeps its shape", gap(run["late_lag"], lag_step(run.t - 1 - THETA, LAG)), 0, 1e-7)
