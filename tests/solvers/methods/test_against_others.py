"""Closed loops against python-control and SciPy's adaptive solver, on seeded random cases."""

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright import blocks as b


@pytest.mark.parametrize("seed", range(8))
def test_a_linear_loop_agrees_with_python_control(seed):
    rng = np.random.default_rng(seed)
    k, ti, td, lead, beta = rng.uniform([0.5, 3, 0.1, -0.5, 0], [2, 6, 0.5, 1, 1])
    s = control.tf("s")
    plant = k * (lead * s + 1) / np.prod([tau * s + 1 for tau in rng.uniform(0.5, 3, 3)])
    kc = 0.6 / k
    on_sp, on_pv = kc * (beta + 1 / (ti * s)), kc * (1 + 1 / (ti * s) + td * s / (0.1 * s + 1))

    d = lw.Diagram("linear", t_end=20, dt=0.01)
    d["u"] = b.PID(kc, ti, td, tf=0.1, beta=beta)(sp=1, pv=d["y"])
    d["y"] = b.TransferFunction(plant)(d["u"] + b.Ramp(0.1))
    run = lw.simulate(d)
    closed = control.feedback(plant, on_pv)
    expected = control.step_response(closed * on_sp, run.t).y + control.forced_response(closed, run.t, 0.1 * run.t).y
    assert run["y"] == pytest.approx(expected.ravel(), abs=1e-7)


def test_a_nonlinear_loop_with_an_override_agrees_with_solve_ivp():
    rng = np.random.default_rng(0)
    names = ("tanks.area", "tanks.cv", "LC.kc", "OC.ti", "sp.value")
    cases = rng.uniform([1, 0.4, 0.5, 2, 1], [3, 0.8, 3, 6, 3], (8, 5))

    def tanks(upper, lower, q, area=2.0, cv=0.5):
        return (q - cv * upper**0.5) / area, cv * (upper**0.5 - lower**0.5)

    d = lw.Diagram("two tanks", t_end=40, dt=0.005)
    d["sp"] = 2
    d["LC"] = b.PI(1, 8)(sp=d["sp"], pv=d["tanks.lower"], track=d["q"])
    d["OC"] = b.PI(2, 4)(sp=2.2, pv=d["tanks.upper"], track=d["q"])
    d["q"] = b.Saturate(0, 1.2)(b.Min()(d["LC"], d["OC"]))
    d["tanks"] = b.ODE(tanks, {"upper": 0.5, "lower": 0.2})(q=d["q"])
    mc = lw.sweep(d, dict(zip(names, cases.T, strict=True)), trace=["tanks.lower"], interval=0.5)

    def rates(t, x, area, cv, kc, ti, sp):
        level, override = kc * (sp - x[1]) + x[2], 2 * (2.2 - x[0]) + x[3]
        q = np.clip(min(level, override), 0, 1.2)
        return *tanks(x[0], x[1], q, area, cv), (q - x[2]) / 8, (q - x[3]) / ti

    for case, trace in zip(cases, mc.traces["tanks.lower"], strict=True):
        expected = solve_ivp(rates, (0, 40), [0.5, 0.2, 0, 0], t_eval=mc.t, args=case, rtol=1e-10, atol=1e-12)
        assert trace == pytest.approx(expected.y[1], abs=2e-6)
