"""The 5&5 rule on one tank

Skogestad (2025), More switching, more elements and more inventory control, "All 14 level controllers use 5&5 rule".

A gain of 5 %/% and an integral time of 5 residence times τ give τc = 0.2 τ. The level does not oscillate, since
Kc τI = 25 τ is above 4 τ. With a tenth of the gain, Kc τI = 2.5 τ, and it does.

Assumptions:
- The lecture's τ of 10 min is a tank of 10 m³ with perfect flow control up to 1 m³/min.
- The inflow steps from 0.5 to 0.6 m³/min, and the outflow holds the level at 50 %.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived, published

from ._layouts import START, STEP, STEP_TIME, throughput
from ._tanks import MOST, VOLUME, five_and_five

diagram = d = lw.Diagram("The 5&5 rule: a step of the inflow", t_end=300, dt=0.05, time_unit="min")
d["inflow"] = throughput()
rule = five_and_five(START, -1)
for name, pi in (("rule", rule), ("weak", dataclasses.replace(rule, kc=rule.kc / 10))):
    d[f"{name}_LC"] = pi(sp=50, pv=d[name], lo=0, hi=MOST)
    d[name] = b.Tank(VOLUME)(d["inflow"], d[f"{name}_LC"])
d.panel("Level [%]", {"rule": "5&5 rule", "weak": "a tenth of its gain"})
d.panel("Outflow [m³/min]", {"rule.outflow": "5&5 rule", "weak.outflow": "a tenth of its gain"})


def drawings() -> dict[str, lw.Drawing]:
    return {"A tank under level control": lw.flowsheet(d, only=["rule"])}


def rise(gain: float, t: np.ndarray) -> np.ndarray:
    """Of the level, in %, for τ = 10 and τI = 50 min: its poles are the roots of τ τI s² + Kc τI s + Kc."""
    fast, slow = np.roots([10 * 50, gain * 50, gain])
    return np.real(100 * STEP / 10 * (np.exp(slow * t) - np.exp(fast * t)) / (slow - fast))


def checks(run: lw.Run) -> Iterator[Check]:
    t = np.maximum(run.t - STEP_TIME, 0)
    followed = t[np.argmax(run["rule.outflow"] > START + STEP * (1 - np.exp(-1)))]
    yield published("τc / τ, from when the outflow has made 63 % of the step", followed / 10, 0.2, 0.01)
    for name, gain in (("rule", 5), ("weak", 0.5)):
        yield derived(f"Kc = {gain}: peak of the level [%]", run[name].max(), 50 + rise(gain, t).max(), 1e-3)
        yield derived(f"Kc = {gain}: largest miss of the level [%]", abs(run[name] - 50 - rise(gain, t)).max(), 0, 1e-3)
    yield claim("Under the rule the level never swings below its setpoint", run["rule"].min() > 50 - 1e-6)
    yield claim("With a tenth of the gain it does", run["weak"].min() < 49.9)
