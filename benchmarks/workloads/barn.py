"""The cow barn by "rk4": two balances, and six PI controllers, five of them behind a chain of selectors.

Its physical constants are not parameters of the diagram, so the sweep varies the weather and the controllers' gains.
"""

from typing import Any

import numpy as np

from loopwright.diagrams.switching import barn
from loopwright.diagrams.switching._barn import (
    AIR,
    COW_CO2,
    COW_HEAT,
    FAN_MIN,
    FAN_SLOPE,
    FRESH_CO2,
    HEATER,
    VOLUME,
    WALLS,
    steady_state,
)

from .scalar import Floats, clip, greatest, inlined, kernel, least, rk4_for, store
from .workload import Case, Workload

_CONTROLLERS = ["fan.TC5", "fan.CC1000", "fan.TC0", "fan.CC3000", "fan.TC20", "heater"]
_GAINS = [f"{name}.kc" for name in _CONTROLLERS]


@inlined
def _rates(x: Floats, held: Any) -> Floats:
    temperature, co2, b0, b1, b2, b3, b4, b5 = x
    outdoor, kc, reset = held
    fan = least(50.0, kc[0] * (5.0 - temperature) + b0)
    fan = greatest(fan, kc[1] * (1000.0 - co2) + b1)
    fan = least(fan, b2 - kc[2] * temperature)
    fan = clip(greatest(fan, greatest(kc[3] * (3000.0 - co2) + b3, kc[4] * (20.0 - temperature) + b4)), 0.0, 100.0)
    heater = clip(kc[5] * (4.0 - temperature) + b5, 0.0, 100.0)
    flow = FAN_MIN + FAN_SLOPE * fan
    heat = COW_HEAT + (HEATER / 100) * heater - (WALLS + AIR * flow) * (temperature - outdoor)
    return (
        (60 / (AIR * VOLUME)) * heat,
        (60 / VOLUME) * (COW_CO2 - flow * (co2 - FRESH_CO2)),
        reset[0] * (fan - b0),  # tracking with tt = ti
        reset[1] * (fan - b1),
        reset[2] * (fan - b2),
        reset[3] * (fan - b3),
        reset[4] * (fan - b4),
        reset[5] * (heater - b5),
    )


_step = rk4_for(_rates)


@kernel
def _all_runs(rows: np.ndarray, reset: Floats, start: Floats, steps: int, dt: float) -> np.ndarray:
    out = np.empty((len(rows), 2))
    for run in range(len(rows)):
        outdoor, k0, k1, k2, k3, k4, k5 = rows[run]
        x = start
        for _ in range(steps):
            x = _step(x, (outdoor, (k0, k1, k2, k3, k4, k5), reset), dt)
        store(out, run, x[:2])
    return out


def _loop(case: Case) -> np.ndarray:
    reset = tuple(1 / ti for ti in case.numbers(f"{name}.ti" for name in _CONTROLLERS))
    start = (steady_state(0)["T"], steady_state(0)["CO2"], *case.numbers(f"{name}.u0" for name in _CONTROLLERS))
    return _all_runs(case.columns(["outdoor", *_GAINS]), reset, start, case.steps, case.dt)


BARN = Workload("the barn", barn.diagram, "rk4", _GAINS, ["T", "CO2"], _loop, 8192, {"outdoor": (-45, 18)})
