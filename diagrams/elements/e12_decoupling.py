"""Inverted, one-way and static decoupling of a column

Skogestad (2025), More switching, more elements and more inventory control, element E12 and Fig. 26.

Assumptions:
- The plant is that of Wood and Berry (1973), Terminal composition control of a binary distillation column, in
  deviations from its operating point. The lecture gives none.
- Every variant has the same SIMC settings, from G11 and G22 alone with τc = 4 min.
- The top setpoint steps by 0.5 % at 10 min, and the bottom setpoint at 200 min.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._column import GAINS, TAU_C, G, bottom, column, top
from ._responses import area, between, gap, loop_step

STEP = 0.5
DESIGNS = {
    "inverted": tuning.decoupling(G),
    "one-way": tuning.decoupling(G, one_way=True),
    "static": tuning.decoupling(G, static=True),
    "none": tuning.decoupling(np.diag(np.diag(GAINS))),
}

d = diagram = lw.Diagram("Decoupling of Wood and Berry's column", t_end=400, dt=0.05, time_unit="min")
d["sp_top"] = b.Steps(0, {10: STEP})
d["sp_bottom"] = b.Steps(0, {200: STEP})
for name, design in DESIGNS.items():
    controllers = lw.structures.decoupling([b.PI(**top), b.PI(**bottom)], design)
    d[f"c_{name}"] = controllers(d["sp_top"], d[f"{name}.top"], d["sp_bottom"], d[f"{name}.bottom"])
    d[name] = column(d[f"c_{name}.u1"], d[f"c_{name}.u2"])
d.panel("Δ top [% methanol]", {f"{name}.top": name for name in DESIGNS})
d.panel("Δ bottom [% methanol]", {f"{name}.bottom": name for name in DESIGNS})
d.panel("Δ reflux [lb/min]", {f"c_{name}.u1": name for name in DESIGNS})
d.panel("Δ steam [lb/min]", {f"c_{name}.u2": name for name in DESIGNS})


def checks(run: lw.Run) -> Iterator[Check]:
    for i, (end, start) in enumerate((("top", 10), ("bottom", 200))):
        theta = G[i][i].theta
        alone = STEP * loop_step(np.minimum(run.t - start, 100), 1 / (TAU_C + theta), theta)
        yield derived(f"Inverted: the {end} loop acts as if alone", gap(run[f"inverted.{end}"], alone), 0, 1e-6)
    yield derived("One-way: so does the top loop", gap(run["one-way.top"], run["inverted.top"]), 0, 1e-6)
    upset = {name: gap(run[f"{name}.bottom"][between(run, 0, 200)], 0) for name in DESIGNS}
    yield claim("One-way: the bottom loop is still upset", upset["one-way"] > 0.1)
    # A PI controller's integrated error is its own change of output divided by kc/ti.
    steam = np.linalg.solve(GAINS, [STEP, 0])[1]
    for name, expected in (("none", -steam / bottom.ki), ("static", 0)):
        yield derived(f"∫ bottom upset, {name} [% min]", area(run, run[f"{name}.bottom"], 0, 200), expected, 0.01)
    yield claim("Static decoupling cancels the upset only on average", upset["static"] > 0.1)
