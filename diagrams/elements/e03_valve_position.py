"""An extra input for speed: valve position control against parallel control

Skogestad (2025), More switching, more elements and more inventory control, element E3 and the closing summary.

Assumptions:
- The model is ours: a trim valve gives 0.2 °C per % (lag 2 min, dead time 0.2 min), and the main valve 0.8 °C per %
  (10 min, 3 min). Both start at 50 %, and a load of −4 °C with a lag of 2 min comes at 10 min.
- SIMC settings, with τc = 1 min for the trim valve and 8 min for the main one. The position controller follows
  Hägglund (2021), A feedforward approach to mid-ranging control.
- In parallel control both controllers measure the temperature, and the trim valve's has no integral action.
  The loop "twice" gives it integral action too, on purpose.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._plots import until
from ._responses import Complex, area, gap, pi_law, step_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRIM, MAIN, LOAD = tuning.Model(0.2, 2, 0.2), tuning.Model(0.8, 10, 3), -4.0
fast, slow = tuning.simc(**TRIM, tau_c=1), tuning.simc(**MAIN, tau_c=8)
design = tuning.vpc(TRIM, MAIN, fast)
LEGEND = {
    "vpc": "valve position control",
    "parallel": "parallel, P and PI",
    "twice": "parallel, PI and PI",
    "alone": "main valve alone",
}

on_purpose = {"fight": "The loop 'twice' shows integral action in both parallel controllers."}
d = diagram = lw.Diagram("An extra input for speed", t_end=250, dt=0.05, time_unit="min")
d["load"] = b.Lag(2)(b.Steps(0, {10: LOAD}))
c1, c2 = (b.PI(**settings, lo=0, hi=100, u0=50) for settings in (design.c1, design.c2))
position = lw.structures.midranging_vpc(c1, c2, target=50)
d["c"] = position(sp=0, pv=d["vpc"])
d["trim_vpc"], d["main_vpc"] = d["c.u1"], d["c.u2"]
d["trim_parallel"] = b.P(fast.kc, lo=0, hi=100, u0=50)(sp=0, pv=d["parallel"])
d["trim_twice"] = b.PI(**fast, lo=0, hi=100, u0=50)(sp=0, pv=d["twice"])
d["trim_alone"] = 50
for name in ("parallel", "twice", "alone"):
    d[f"main_{name}"] = b.PI(**slow, lo=0, hi=100, u0=50)(sp=0, pv=d[name])
for name in LEGEND:
    d[name] = b.FOPTD(**TRIM, u0=50)(d[f"trim_{name}"]) + b.FOPTD(**MAIN, u0=50)(d[f"main_{name}"]) + d["load"]
d.panel("Δ temperature [°C]", LEGEND)
d.panel("Trim valve [%]", {f"trim_{name}": entry for name, entry in LEGEND.items()})
d.panel("Main valve [%]", {f"main_{name}": entry for name, entry in LEGEND.items()})
d.unit("heater", "exchanger")
d.pipe("feed", "heater", "vpc", "product")
d.pipe("trim steam", "trim_vpc", "heater")
d.pipe("main steam", "main_vpc", "heater")


def drawings() -> dict[str, lw.Drawing]:
    return {
        "E3: the position controller moves the main valve until the trim valve is at 50 %": lw.flowsheet(d, only="vpc"),
        "E3: the same as blocks": lw.draw(d, only="vpc", open="c"),
        "Parallel control, with integral action only on the main valve": lw.draw(d, only="parallel"),
    }


def figure(run: lw.Run) -> "Figure":
    return until(run, 150)


def linear_loop(s: Complex, name: str) -> Complex:
    """From the load's step to the temperature. No valve reaches a limit."""
    trim, main = 0.2 * np.exp(-0.2 * s) / (2 * s + 1), 0.8 * np.exp(-3 * s) / (10 * s + 1)
    quick, steady = pi_law(s, 2 / (0.2 * 1.2), 2), pi_law(s, 10 / (0.8 * 11), 10)
    loops = {
        "vpc": quick * (trim - main * pi_law(s, design.c2.kc, design.c2.ti)),
        "parallel": trim * 2 / (0.2 * 1.2) + main * steady,
        "twice": trim * quick + main * steady,
        "alone": main * steady,
    }
    return 1 / (2 * s + 1) / (1 + loops[name])


def checks(run: lw.Run) -> Iterator[Check]:
    for name in LEGEND:
        exact = -4 * step_response(run.t - 10, partial(linear_loop, name=name))
        yield derived(f"{name}: distance from the linear loop [°C]", gap(run[name], exact), 0, 0.01)
    end = run.at(250)
    for name in ("vpc", "parallel"):
        yield derived(f"{name}: the trim valve returns to mid-range [%]", end[f"trim_{name}"], 50, 0.02)
        yield derived(f"{name}: the main valve takes the load [%]", end[f"main_{name}"], 50 - LOAD / MAIN.k, 0.01)
        yield claim(f"{name}: the peak is less than half", run[name].min() > run["alone"].min() / 2)
    # Two integrators of one error move in the ratio of their gains, and nothing brings either back.
    stranded = 50 - LOAD * fast.ki / (TRIM.k * fast.ki + MAIN.k * slow.ki)
    yield derived("With two integrators the trim valve stays away [%]", end["trim_twice"], stranded, 0.01)
    yield derived("vpc: ∫e is 0, as the trim valve ends where it began [°C min]", area(run, run["vpc"]), 0, 0.01)
