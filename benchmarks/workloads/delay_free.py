"""A loop that every simulator can run by "rk4": a limited PI controller on two lags, stepped at t = 0."""

from typing import Any

import numpy as np

import loopwright as lw
from loopwright import blocks as b

from .scalar import Floats, clip, inlined, kernel, rk4_for
from .workload import Case, Workload

diagram = d = lw.Diagram("a loop without dead time", t_end=50, dt=0.01)
d["u"] = b.PI(kc=1.5, ti=5, lo=0, hi=1)(sp=d.param("sp", 1.0), pv=d["y"])
d["inner"] = b.FOPTD(k=2, tau=5)(d["u"])
d["y"] = b.FOPTD(k=1, tau=2)(d["inner"])
d["iae"] = b.IAE()(d["sp"] - d["y"])

PLANT = ["inner.k", "inner.tau", "y.tau"]
CONTROLLER = ["sp", "u.kc", "u.ti"]


@inlined
def _rates(x: Floats, held: Any) -> Floats:
    inner, y, bias, _ = x
    sp, kc, reset, k, inner_decay, outer_decay = held
    u = clip(kc * (sp - y) + bias, 0.0, 1.0)
    return inner_decay * (k * u - inner), outer_decay * (inner - y), reset * (u - bias), abs(sp - y)


_step = rk4_for(_rates)


@kernel
def _all_runs(plants: np.ndarray, controller: Floats, steps: int, dt: float) -> np.ndarray:
    sp, kc, ti = controller
    iae = np.empty((len(plants), 1))
    for run in range(len(plants)):
        k, inner_tau, outer_tau = plants[run]
        held = sp, kc, 1 / ti, k, 1 / inner_tau, 1 / outer_tau
        x: Floats = 0.0, 0.0, 0.0, 0.0
        for _ in range(steps):
            x = _step(x, held, dt)
        iae[run, 0] = x[3]
    return iae


def _loop(case: Case) -> np.ndarray:
    return _all_runs(case.columns(PLANT), case.numbers(CONTROLLER), case.steps, case.dt)


LOOP = Workload("the delay-free loop", diagram, "rk4", PLANT, ["iae"], _loop, runs=4096)
