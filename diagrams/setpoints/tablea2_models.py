"""The room's step responses, beside the first-order models that it is tuned with

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, Fig. 5 and Tables A1 and A2.
The half rule on Eq. A1 gives the lags and dead times of Table A2. Air conditioning and electric heating act on the air
at once, so their models take the gain that matters at the speed of the loop, not the steady 2.5 °C/kW.

Assumptions:
- For that gain, rule T1a with τc = 300 s gives 10 °C/kW. Table A2 has 8, which the other cases use.
"""

from collections.abc import Iterator

import numpy as np
from scipy import signal

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, compared, derived, published

from ._room import AIR, ALPHA, COLOURS, FLOOR, HOUR, IDEAL, LABELS, REDUCED, TO_FLOOR, room

# Eq. A1 as transfer functions from each input to T
NUMERATORS = {"AC": [-FLOOR, -TO_FLOOR], "HW": [TO_FLOOR], "EH": [FLOOR, TO_FLOOR]}
DENOMINATOR = [AIR * FLOOR, AIR * TO_FLOOR + FLOOR * (ALPHA + TO_FLOOR), ALPHA * TO_FLOOR]

diagram = d = lw.Diagram("The room: a step of 1 kW in each input", t_end=4, dt=0.001, time_unit="h")
for name, (k, tau, theta) in REDUCED.items():
    d[name] = b.Steps(0, {0.1: 1})
    d[f"T_{name}"] = room(IDEAL, **{name: d[name]})
    d[f"model_{name}"] = IDEAL + b.FOPTD(k, tau / HOUR, theta / HOUR)(d[name])
    colours = {f"T_{name}": COLOURS[name], f"model_{name}": "grey"}
    d.panel("Room [°C]", {f"T_{name}": LABELS[name], f"model_{name}": "its model in Table A2"}, colours=colours)


def checks(run: lw.Run) -> Iterator[Check]:
    water = tuning.half_rule((NUMERATORS["HW"], DENOMINATOR))
    yield published("hot water: gain [°C/kW]", water.k, 2.5, 0.005)
    yield published("hot water: τ [s]", water.tau * HOUR, 3058, 1.5)
    yield published("hot water: θ [s]", water.theta * HOUR, 90, 1.5)
    slowest, lead = max(-HOUR / np.roots(DENOMINATOR)), HOUR * FLOOR / TO_FLOOR
    yield published("the other inputs: τ [s]", slowest, 2968, 0.5)
    yield compared("the other inputs: gain by rule T1a [°C/kW]", lead / (ALPHA * 300), 8)
    for name in LABELS:
        _, step = signal.step((NUMERATORS[name], DENOMINATOR), T=np.linspace(0, 3.9, 391))
        rise = np.interp(np.linspace(0.1, 4, 391), run.t, run[f"T_{name}"]) - IDEAL
        yield derived(f"{LABELS[name]}: largest gap to SciPy's step response [°C]", abs(rise - step).max(), 0, 1e-4)
