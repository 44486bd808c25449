"""Inverted, one-way and static decoupling of a column

Skogestad (2025), More switching, more elements and more inventory control, element E12 and Fig. 26.

Assumptions:
- The plant is that of Wood and Berry (1973), Terminal composition control of a binary distillation column, in
  deviations from its operating point. The lecture gives none.
- Every variant has the same SIMC settings, from G11 and G22 alone with τc = 4 min.
- The top setpoint steps by 0.5 % at 10 min, and the bottom setpoint at 200 min.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._column import GAINS, TAU_C, G, bottom, column, top
from ._plots import close_ups, first_line_wide
from ._responses import Complex, area, between, gap, loop_step, pi_law, step_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Fig. 26: inverted decoupling": lw.draw(d, only="inverted.top", open="c_inverted", tracking=False),
        "One-way decoupling, with D21 = 0": lw.draw(d, only="one-way.top", open="c_one-way", tracking=False),
    }


def figure(run: lw.Run) -> "Figure":
    windows = {"The top setpoint steps": (5, 80), "The bottom setpoint steps": (195, 270)}
    return first_line_wide(close_ups(run, windows), rows=2)


def linear_loop(s: Complex, name: str, output: int, setpoint: int) -> Complex:
    """From a setpoint to a composition, with Wood and Berry's model as they print it."""
    printed = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]
    (g11, g12), (g21, g22) = ([k * np.exp(-theta * s) / (tau * s + 1) for k, tau, theta in row] for row in printed)
    c1, c2 = pi_law(s, 16.7 / (12.8 * 5), 16.7), pi_law(s, -14.4 / (19.4 * 7), 14.4)
    d12, d21 = (18.9 / 12.8, 6.6 / 19.4) if name == "static" else (-g12 / g11 if name == "one-way" else 0, 0)
    m11, m12, m21, m22 = 1 + c1 * g11, c1 * g12 - d12, c2 * g21 - d21, 1 + c2 * g22  # M u = C sp
    u1, u2 = (m22 * c1, -m21 * c1) if setpoint == 1 else (-m12 * c2, m11 * c2)
    return (g11 * u1 + g12 * u2 if output == 1 else g21 * u1 + g22 * u2) / (m11 * m22 - m12 * m21)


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
    for name, (output, end) in product(("one-way", "static", "none"), ((1, "top"), (2, "bottom"))):
        loop = partial(linear_loop, name=name, output=output)
        exact = sum(step_response(run.t - time, partial(loop, setpoint=i)) for i, time in ((1, 10), (2, 200)))
        yield derived(f"Distance from the linear loop, {name}, {end}", gap(run[f"{name}.{end}"], STEP * exact), 0, 1e-3)
