"""Feedforward mid-ranging by "rk4": Fig. 14's load and measurement noise, with the sticking valve of Fig. 12."""

import math
from typing import Any

import numpy as np

from loopwright import blocks as b
from loopwright.blocks.core.model import random_key
from loopwright.diagrams.midranging import fig14_load_and_noise as fig14
from loopwright.diagrams.midranging._flow import KP2, SMALL_STEP, START, STEP_TIME, STICTION, TP2

from .scalar import Floats, clip, inlined, kernel, rk4_for, store
from .workload import SEED, Case, Workload

diagram = fig14.diagram.copy()
del diagram["P2"]
diagram["us"] = b.Stiction(STICTION, y0=START)(diagram["u.u2"])
diagram["P2"] = b.SOPTD(KP2, TP2, TP2, u0=START, y0=START)(diagram["us"])

_PLANT = ["P1.k", "P1.tau1", "P1.tau2", "P2.k", "P2.tau1", "P2.tau2", "us.band"]
_GAMMA = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _split_mix(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _uniform(key: Any, counter: int) -> float:
    return (np.int64(_split_mix(key + np.uint64(counter) * _GAMMA) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _normal(key: Any, counter: int) -> float:
    radius = math.sqrt(-2.0 * math.log(_uniform(key, 2 * counter)))
    return radius * math.cos(2.0 * math.pi * _uniform(key, 2 * counter + 1))


@inlined
def _control(x: Floats, offset: float, tuning: Floats) -> Floats:
    """The error, u1, u2, and where c3's bias is heading. `offset` is the setpoint less the noise and START."""
    _, fast, _, slow, load, bias1, bias3, _ = x
    kc1, kc2, kc3 = tuning[:3]
    error = offset - (fast + slow + load)
    u1 = clip(kc1 * error + bias1, 0.0, 100.0)
    u3 = clip(kc3 * (50.0 - u1) + bias3, -50.0, 50.0)
    wanted2 = kc2 * error + START + u3
    u2 = clip(wanted2, 0.0, 100.0)
    return error, u1, u2, u3 + (u2 - wanted2)


@inlined
def _rates(x: Floats, held: Any) -> Floats:
    fast_inner, fast, slow_inner, slow, load, bias1, bias3, _ = x
    offset, load_step, slow_input, (k1, a1, b1, a2, b2, load_decay), tuning = held
    error, u1, _, applied3 = _control(x, offset, tuning)
    return (
        a1 * (k1 * (u1 - 50.0) - fast_inner),
        b1 * (fast_inner - fast),
        a2 * (slow_input - slow_inner),
        b2 * (slow_inner - slow),
        load_decay * (load_step - load),
        tuning[3] * (u1 - bias1),  # tracking with tt = ti
        tuning[4] * (applied3 - bias3),
        abs(error),
    )


_step = rk4_for(_rates)


@kernel
def _all_runs(plants: np.ndarray, schedule: Any, tuning: Floats, noise: Any, load_tau: float, dt: float) -> np.ndarray:
    (bounds, levels), (name_key, std, period) = schedule, noise
    out = np.empty((len(plants), 2))
    for run in range(len(plants)):
        k1, tau11, tau12, k2, tau21, tau22, band = plants[run]
        plant = k1, 1 / tau11, 1 / tau12, 1 / tau21, 1 / tau22, 1 / load_tau
        stream = np.float64(_split_mix(name_key + np.uint64(run) * _GAMMA) >> np.uint64(11))
        key = _split_mix(stream.view(np.uint64))
        x: Floats = 0.0, 0.0, 0.0, 0.0, 0.0, 50.0, 0.0, 0.0
        valve, z, draws, due = START, 0.0, 0, 0
        for stretch in range(len(levels)):
            sp, load_step = levels[stretch]
            for n in range(bounds[stretch], bounds[stretch + 1]):
                if n == due:
                    z, draws, due = _normal(key, draws), draws + 1, due + period
                offset = sp - START - std * z
                u2 = _control(x, offset, tuning)[2]
                if abs(u2 - valve) > band:
                    valve = u2
                x = _step(x, (offset, load_step, k2 * (valve - START), plant, tuning), dt)
        store(out, run, (x[7], START + x[1] + x[3] + x[4]))
    return out


def _loop(case: Case) -> np.ndarray:
    kc1, kc2, kc3, ti1, ti3 = case.numbers(["u.c1.kc", "u.c2.kc", "u.c3.kc", "u.c1.ti", "u.c3.ti"])
    std, sample_time = case.numbers(["noise.std", "noise.sample_time"])
    noise = np.uint64(random_key(SEED, "noise\0" + "1")), std, round(sample_time / case.dt)
    schedule = case.segments({0: START, STEP_TIME: START + SMALL_STEP}, {0: 0, 50: fig14.LOAD})
    tuning = kc1, kc2, kc3, 1 / ti1, 1 / ti3
    return _all_runs(case.columns(_PLANT), schedule, tuning, noise, case.params["load.tau"], case.dt)


FFMRC = Workload("FFMRC with stiction and noise", diagram, "rk4", _PLANT, ["iae", "flow"], _loop, runs=4096)
