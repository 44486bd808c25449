"""dt="auto" in sweeps and in the studies built on them."""

import numpy as np
import pytest
from scipy.stats import loguniform, uniform

import loopwright as lw
from loopwright import blocks as b

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def decay():
    d = lw.Diagram("decay", t_end=10, dt="auto")
    d["x"] = b.Integrator(y0=1)(-d.param("k", 1) / d.param("m", 1) * d["x"])
    return d


def worst_error(mc):
    rates = mc.params["k"] / mc.params["m"]
    right = np.exp(-rates[mc.ok, None] * mc.t)
    return (abs(mc.traces["x"][mc.ok] - right).max(axis=1) / np.ptp(right, axis=1)).max()


def test_the_step_suits_the_worst_combination_and_not_the_workers(decay, tmp_path):
    params = {"k": loguniform(0.1, 10), "m": uniform(0.1, 2)}
    mc = lw.sweep(decay, params, 500, trace=["x"], workers=1, checkpoint=tmp_path)
    assert mc.ok.all() and 1e-6 < worst_error(mc) < 1e-3
    for again in (lw.sweep(decay, params, 500, trace=["x"], workers=2, checkpoint=path) for path in (None, tmp_path)):
        assert again.dt == mc.dt and np.array_equal(again.traces["x"], mc.traces["x"])
    assert mc.replay(7).dt == mc.dt and mc.replay(7)["x"] == pytest.approx(mc.traces["x"][7])


def test_one_fast_run_among_many_sets_the_step_and_one_that_diverges_does_not(decay, monkeypatch):
    monkeypatch.setattr("loopwright.solvers.pilot.search.BUDGET", 1e7)
    k = np.ones(300)
    k[[123, 200]] = 80, -1e4
    mc = lw.sweep(decay, {"k": k, "m": np.ones(300)}, trace=["x"])
    assert np.flatnonzero(~mc.ok).tolist() == [200]
    assert worst_error(mc) < 1e-3 and mc.dt >= 0.002


def test_a_fit_takes_the_step_that_its_result_needs(decay):
    t = np.arange(21) / 2
    decay["y"] = b.Integrator()(decay["x"]) + decay["x"] / 2
    found = lw.fit(decay, {"k": (0.01, 0.02, 100)}, {"y": (t, (1 - np.exp(-40 * t)) / 40 + np.exp(-40 * t) / 2)})
    assert found["k"] == pytest.approx(40, rel=1e-3)


def test_robust_tuning_takes_the_step_that_its_result_needs(decay):
    decay["cost"] = b.ISE()(decay["x"]) + decay["k"] / 800  # m / 2k + k / 800
    best = lw.robust_tune(decay, {"k": (0.5, 100)}, {"m": [0.5, 1.5]}, "cost", tolerance=1e-5)
    assert (best.params["k"], best.value) == (pytest.approx(20, rel=0.02), pytest.approx(0.05, rel=1e-3))
