"""A large sweep of a small diagram gets an integrator of its own, which must not change a bit."""

import numpy as np
import pytest
from pytest import approx

import loopwright as lw
from loopwright import blocks as b
from loopwright.solvers.adaptive import native_unrolled
from loopwright.solvers.adaptive.planning import LEAST_RUNS_TO_UNROLL

RATES = 10 ** np.random.default_rng(0).uniform(-1, 5, LEAST_RUNS_TO_UNROLL + 3)


@pytest.fixture(autouse=True)
def is_unrolled(monkeypatch):
    plans, compile_it = [], native_unrolled.unrolled_kernel
    monkeypatch.setattr(native_unrolled, "unrolled_kernel", lambda *given: plans.append(given) or compile_it(*given))
    yield
    assert plans


def test_its_numbers_are_those_of_a_small_sweep():
    d = lw.Diagram("loop", t_end=6, dt=0.5, method="auto")
    d["seen"] = b.SampleHold(0.7)(d["x.y"] + b.Noise(0.01, 1.3))
    d["u"] = b.PI(0.8, 3)(sp=b.Steps(0.5, {2.2: 1.5}), pv=d["seen"])
    rates = lambda c, y, u, k: (k * (np.tanh(u) - c * np.exp(0.1 * y)), 2 * c - y - 0.1 * y**3)
    d["x"] = b.ODE(rates, {"c": 0, "y": 0})(u=d["u"], k=d.param("k", 1))
    large, small = (lw.sweep(d, {"k": k}, trace=["x.y", "u"]) for k in (RATES, RATES[:50]))
    assert large.ok.all()
    assert all(np.array_equal(large.traces[name][:50], small.traces[name]) for name in ("x.y", "u"))


@pytest.mark.filterwarnings("ignore:.*failed")
def test_a_pole_fails_only_its_own_runs():
    d = lw.Diagram("pole", t_end=1, tol=1e-8)
    d["x"] = b.Integrator(y0=1)(d.param("k", 1) * d["x"] * d["x"])
    k = np.where(RATES > 1e4, 2.0, -RATES)
    mc = lw.sweep(d, {"k": k})
    assert mc.ok.tolist() == (k < 1).tolist()
    assert mc["x"][mc.ok] == approx(1 / (1 - k[mc.ok]), rel=1e-7)
