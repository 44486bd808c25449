"""What a user's step function may contain, in one run and in lanes."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import loopwright as lw
from loopwright import blocks as b
from loopwright import ops


def swept(f, values, **options):
    d = lw.Diagram("function", t_end=0.1, dt=0.1)
    d["y"] = b.Function(f, **options)(d.param("u", 1.0))
    return lw.sweep(d, {"u": values})


def lane_by_lane(*args):
    raise AssertionError("this function should stay in vectors")


WIDE = np.random.default_rng(0).uniform(-1, 1, 2000) * np.logspace(-8, 2.8, 2000)
POSITIVE = np.concatenate([np.logspace(-320, 308, 1500), np.linspace(0.5, 2, 500)])


@pytest.mark.parametrize(
    ("f", "values", "relative", "absolute"),
    [
        (lambda u: ops.exp(u), [*WIDE, -800, 709, 0], 5e-16, 0),
        (lambda u: math.log(u), POSITIVE, 5e-16, 0),
        (lambda u: np.sqrt(u), POSITIVE, 0, 0),
        (lambda u: ops.sin(u), [*WIDE, 1e6], 5e-16, 5e-16),
        (lambda u: math.cos(u), [*WIDE, 1e6], 5e-16, 5e-16),
        (lambda u: u**1.7 + 2.0**u, np.linspace(0, 50, 99), 1e-14, 0),
        (lambda u: u**3 + u**-2 + u**5.0, np.linspace(-5, 5, 100), 1e-13, 0),
        (lambda u: max(min(u, 2), -1) + abs(u) + ops.floor(u) + ops.sign(u), np.linspace(-5, 5, 41), 0, 0),
        (lambda u: ops.where((u > 1) & (u != 3) | (u <= -2), u, 7) * (u < 4), np.linspace(-5, 5, 41), 0, 0),
    ],
)
def test_arithmetic_stays_in_vectors_and_matches_the_c_library(f, values, relative, absolute, monkeypatch):
    monkeypatch.setattr("loopwright.solvers.native.steps.Step._lane_by_lane", lane_by_lane)
    assert swept(f, values)["y"] == pytest.approx([f(u) for u in np.array(values)], rel=relative, abs=absolute)


@pytest.mark.parametrize("f", [lambda u: ops.log(u), lambda u: ops.exp(-800 * u) + 1 / u, lambda u: u**0.5 / u])
def test_an_undefined_value_fails_its_own_run(f):
    assert swept(f, [1, 0, -1, 2]).ok.tolist() == [True, False, False, True]


def test_a_failure_is_seen_even_if_a_selector_hides_it_and_it_passes():
    d = lw.Diagram("hidden", t_end=1, dt=0.1)
    d["root"] = b.Function(ops.sqrt)(b.Steps(1, {0.3: d.param("dip", -1), 0.5: 1}))
    d["y"] = b.Max()(0, d["root"])
    assert lw.sweep(d, {"dip": [-1, 0]}, keep="y").ok.tolist() == [False, True]
    with pytest.raises(lw.SimulationError, match=r"'root'.*nan at t = 0.3"):
        lw.simulate(d, record="y")


def test_branches_and_other_calls_go_lane_by_lane():
    def f(u):
        if u > 1:
            return math.erf(u), 1
        return u % 0.3, 0

    values = np.linspace(0, 2, 37)
    mc = swept(f, values, outputs=["value", "branch"])
    assert np.column_stack([mc["y.value"], mc["y.branch"]]) == pytest.approx(np.array([f(u) for u in values]))


def test_an_exception_fails_its_run_and_shows_in_the_replay():
    def f(u):
        if u < 0:
            raise ValueError("negative flow")
        return u

    mc = swept(f, [1, -1, 2])
    assert mc.ok.tolist() == [True, False, True]
    with pytest.raises(lw.SimulationError, match=r"'y'.*negative flow"):
        mc.replay(1)


def test_what_numba_cannot_compile_runs_in_python():
    with pytest.warns(RuntimeWarning, match="runs in Python"):
        mc = swept(lambda u: optimize.brentq(lambda x: x**3 - u, 0, 5), [8, 27, -1])
    assert mc["y"] == pytest.approx([2, 3, np.nan], nan_ok=True)


@pytest.mark.parametrize("rates", [lambda x, w: (x[1], -w * w * x[0]), lambda x, w: np.array([x[1], -w * w * x[0]])])
def test_a_vector_state(rates):
    class Spring(lw.Block):
        w: float = 1.0
        inputs = ()

        def define(self, m):
            m.state("x", [1.0, 0.0], rates)
            m.output("y", "x[0]")

    d = lw.Diagram("spring", t_end=1, dt=0.01)
    d["y"] = Spring()
    assert lw.sweep(d, {"y.w": [1, 2, 3]})["y"] == pytest.approx(np.cos([1, 2, 3]), abs=1e-7)


def test_noise_is_normal_and_differs_between_runs():
    d = lw.Diagram("noise", t_end=999, dt=1)
    d["y"] = b.Noise(2, 1)
    mc = lw.sweep(d, runs=100, trace="y", seed=1)
    assert stats.kstest(mc.traces["y"].ravel(), stats.norm(0, 2).cdf).pvalue > 0.01
    assert np.abs(np.corrcoef(mc.traces["y"]) - np.eye(100)).max() < 0.16
    assert mc.traces["y"][0] == pytest.approx(lw.simulate(d, seed=1, jit=False)["y"], abs=1e-13)


@pytest.mark.parametrize(
    ("define", "message"),
    [
        (lambda self, m: m.output("y", lambda u, gian: gian * u), "takes 'gian'.*did you mean 'gain'"),
        (lambda self, m: m.output("y", lambda u: self.gain * u), "uses `self`"),
        (lambda self, m: m.output("y", lambda u: (u, u)), "returns 2 values"),
        (lambda self, m: m.output("y"), "has no value"),
        (lambda self, m: m.state("x", 0.0, "u"), "needs an output"),
        (lambda self, m: m.output("y", m.state("u", 0.0, 1.0)), "'u' is used twice"),
        (lambda self, m: m.output("y", m.delay("late", "u", "u")), "needs `longest`"),
    ],
)
def test_a_faulty_definition_is_explained(define, message):
    faulty = type("Faulty", (lw.Block,), {"__annotations__": {"gain": float}, "gain": 2.0, "define": define})
    with pytest.raises(lw.DiagramError, match=message):
        lw.drive(faulty(), u=[1, 2])
