"""Gain scheduling on the throughput

Skogestad (2025), More switching, more elements and more inventory control, element E10.

Assumptions:
- The model is ours: an in-line heater warms water from 20 °C by Q / (4.2 F), with a lag of 2 min and a dead time of
  1 min.
- The flow halves at 40 and at 110 min, so the gain doubles each time. The heater gives 0 to 200 kW.
- SIMC settings for 1 kg/s. The loop "fixed" keeps them, and turns unstable on purpose.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._responses import Complex, between, gap, loop_step, step_response, swing

CP, TAU, THETA = 4.2, 2.0, 1.0
pi = tuning.simc(1 / CP, TAU, THETA)
controller = b.PI(**pi, lo=0, hi=200, u0=20 * CP)

d = diagram = lw.Diagram("Gain scheduling", t_end=180, dt=0.02, time_unit="min")
d["sp"] = b.Steps(40, {10: 45, 80: 40, 150: 45})
d["F"] = b.Steps(1, {40: 0.5, 110: 0.25})
d["Q_scheduled"] = controller(sp=d["sp"], pv=d["scheduled"], kc=pi.kc * d["F"])
d["Q_fixed"] = controller(sp=d["sp"], pv=d["fixed"])
for name in ("scheduled", "fixed"):
    d[name] = b.FOPTD(1, TAU, THETA, u0=20, y0=40)(d[f"Q_{name}"] / (CP * d["F"]))
d.panel(
    "Temperature [°C]",
    {"scheduled": "Kc follows the flow", "fixed": "fixed Kc", "sp": "setpoint"},
    colours={"sp": "black"},
)
d.panel("Heat [kW]", {"Q_scheduled": "Kc follows the flow", "Q_fixed": "fixed Kc"})
d.panel("Flow [kg/s]", {"F": "water"}, colours={"F": "grey"})


def drawings() -> dict[str, lw.Drawing]:
    return {"E10: the flow sets the controller's gain": lw.draw(d, only="scheduled")}


def upset(s: Complex, loop_gain: float) -> Complex:
    """To the temperature from a step in Q / (4.2 F), with a loop gain of `loop_gain` · e^(−s)/s."""
    return np.exp(-s) / (2 * s + 1) / (1 + loop_gain * np.exp(-s) / s)


def checks(run: lw.Run) -> Iterator[Check]:
    for start, flow, before, step in ((10, 1, 40, 5), (80, 0.5, 45, -5), (150, 0.25, 40, 5)):
        window = between(run, start, start + 25)
        nominal = before + step * loop_step(run.t[window] - start, 0.5 / THETA, THETA)
        distance = gap(run["scheduled"][window], nominal)
        yield derived(f"At {flow} kg/s: distance from the nominal response [°C]", distance, 0, 1e-3)
    for name, start, setpoint, gain in (("scheduled", 40, 45, 0.5), ("scheduled", 110, 40, 0.5), ("fixed", 40, 45, 1)):
        window = between(run, start, start + 35)
        exact = setpoint + (setpoint - 20) * step_response(run.t[window] - start, partial(upset, loop_gain=gain))
        label = f"The flow halves at {start} min: distance from the linear loop, {name} [°C]"
        yield derived(label, gap(run[name][window], exact), 0, 0.01)
    yield claim("A fixed gain oscillates at 4 times the plant gain; its margin is π", swing(run, "fixed", 170) > 10)
