"""The mid-ranging cases against SciPy, and whether their checks notice a broken controller."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright.diagrams import catalogue

STEP = {0: 50, 10: 54}


def ffmrc(low=50, high=50, k2=3.2, k3=0.31, ti3=10):
    """Fig. 7, from the error, u1 and the slow integral to u2 and that integral's slope."""

    def law(error, u1, integral):
        excess = u1 - min(max(u1, low), high)
        wanted = 50 + k2 * error + min(max(k3 * excess + integral, -50), 50)
        u2 = min(max(wanted, 0), 100)
        return u2, (u2 - 50 - k2 * error - integral) / ti3

    return law


def vpc(target=50, k2=0.30, ti2=20):
    """Fig. 5, in the same form."""

    def law(error, u1, integral):
        u2 = min(max(50 + k2 * (u1 - target) + integral, 0), 100)
        return u2, (u2 - 50 - integral) / ti2

    return law


def linear(small, large, t):
    return 0.2 * small + 0.8 * large


def flow_loop(law, t, *, start=50, setpoints=STEP, flow=linear, band=0, c1=(8.35, 2.68)):
    """The paper's loop by `solve_ivp`, at the times t. Each slip of Eq. 2 is an event."""

    def signals(x, sp, time):
        y = flow(x[1], x[3], min(time, end - 1e-9)) - flow(start, 50, 0) + setpoints[0]
        u1 = min(max(c1[0] * (sp - y) + x[4], 0), 100)
        return y, u1, *law(sp - y, u1, x[5])

    def rates(time, x, sp, stem):
        y, u1, u2, integrating = signals(x, sp, time)
        lags = (u1 - x[0]) / 2, (x[0] - x[1]) / 2, ((stem if band else u2) - x[2]) / 10, (x[2] - x[3]) / 10
        return *lags, (u1 - x[4]) / c1[1], integrating, abs(sp - y)

    def slips(time, x, sp, stem):
        return abs(signals(x, sp, time)[2] - stem) - band

    slips.terminal = True
    x, stem, rows = [start, start, 50, 50, start, 0, 0], 50, []
    for now, end in pairwise([*setpoints, t[-1] + 1]):
        sp = setpoints[now]
        while now < end:
            if slips(now, x, sp, stem) > -1e-6:
                stem = signals(x, sp, now)[2]
            options = {"events": slips if band else None, "dense_output": True, "rtol": 1e-9, "atol": 1e-9}
            part = solve_ivp(rates, (now, end), x, args=(sp, stem), max_step=1, **options)
            times = t[(t > now - 1e-9) & (t <= part.t[-1] - 1e-9)]
            states = part.sol(times).T if len(times) else []
            rows += [(*signals(z, sp, time)[:3], stem, z[6]) for time, z in zip(times, states, strict=True)]
            now, x = part.t[-1], part.y[:, -1]
    return dict(zip(["y", "u.u1", "u.u2", "us", "iae"], np.transpose(rows), strict=True))
