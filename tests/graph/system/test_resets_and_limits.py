"""Resets on an edge and by the state itself, limits that move, and comparisons that rounding must not shift."""

import numpy as np
import pytest
from pytest import approx

import loopwright as lw
from loopwright import blocks as b

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")
WAYS = [
    ("rk4", True),
    ("auto", True),
    ("rk4", False),
    ("auto", False),
    ("heun", False),
    ("euler", False),
    ("zoh", False),
]
everywhere = pytest.mark.parametrize(("method", "jit"), WAYS)
STEP = np.arange(26)


def since(t, *moments):
    """The time since the latest of some moments, or since 0."""
    moments = np.array([0, *moments])
    return t - moments[np.searchsorted(moments, t + 1e-9) - 1]


@everywhere
def test_a_state_that_resets_itself_loses_no_step(method, jit):
    d = lw.Diagram("batches", t_end=2.5, dt=0.1, method=method)
    d["level"] = b.Integrator()(1, reset=d["level"] >= 1)
    d["edge"] = b.Integrator(reset_on="rising")(1, reset=d["edge"] >= 1)
    d["relay"] = b.Integrator()(1, reset=b.OnOff(on=1 - 1e-10, off=0.5)(d["relay"]))
    d["timer"] = b.Integrator()(2, reset=d["level"] >= 1)
    d["top"] = b.Integrator()(0, reset=d["level"] >= 1, reset_to=d["level"])
    d["has_been_full"] = b.Latch()(set=d["level"] >= 1, reset=0)
    d["pi"] = b.PI(1, 1)(1, 0, reset=d["pi"] >= 2)
    run, sawtooth = lw.simulate(d, jit=jit), STEP % 10 / 10
    for name, expected in {"level": 1, "edge": 1, "relay": 1, "timer": 2}.items():
        assert run[name] == approx(expected * sawtooth, abs=1e-8), name
    assert run["pi"] == approx(1 + sawtooth)
    assert run["top"] == approx(1.0 * (STEP >= 10)) and list(run["has_been_full"]) == list(STEP >= 10)


@everywhere
def test_a_reset_reads_the_value_before_it_and_acts_once(method, jit):
    d = lw.Diagram("halves", t_end=2.4, dt=0.1, method=method)
    d["long"] = b.Integrator(y0=8)(0, reset=b.Pulse(1, 0.3, start=0.5, period=1), reset_to=0.5 * d["long"])
    d["brief"] = b.Integrator(y0=8)(0, reset=b.Pulse(1, 0.03, start=0.42, period=1), reset_to=0.5 * d["brief"])
    swap = b.Pulse(1, 0.2, start=1)()
    d["left"] = b.Integrator(y0=1)(0, reset=swap, reset_to=d["right"])
    d["right"] = b.Integrator(y0=2)(0, reset=swap, reset_to=d["left"])
    d["manual"] = b.Pulse(1, 1, start=0.5)
    d["follower"] = b.Integrator()(0, reset=d["manual"], reset_to=b.Switch()(d["manual"], b.Time(), d["follower"]))
    run = lw.simulate(d, jit=jit)
    assert run["long"] == approx([8] * 5 + [4] * 10 + [2] * 10) and run["brief"] == approx(run["long"])
    assert run["left"] == approx(1 + (run.t > 0.95)) and run["right"] == approx(2 - (run.t > 0.95))
    assert run["follower"][5:15] == approx(run.t[5:15])


@everywhere
def test_nor_does_it_act_again_as_another_reset_ends_it(method, jit):
    d = lw.Diagram("chain", t_end=1.5, dt=0.1, method=method)
    d["batch"] = b.Integrator()(1, reset=d["batch"] >= 1)
    d["x"] = b.Integrator(y0=8)(0, reset=d["batch"] >= 0.65, reset_to=0.5 * d["x"])
    assert lw.simulate(d, jit=jit)["x"] == approx([8] * 7 + [4] * 9)


@everywhere
def test_edges(method, jit):
    d = lw.Diagram("edges", t_end=2.5, dt=0.1, method=method)
    d["flag"] = b.Steps(3, {0.3: 0, 1: -1, 1.2: 2, 1.52: 0, 1.55: 1})
    moments = {"rising": [1, 1.55], "falling": [0.3, 1.52], "either": [0.3, 1, 1.52, 1.55]}
    for edge in moments:
        d[edge] = b.Integrator(y0=5, reset_on=edge)(1, reset=d["flag"], reset_to=0)
        d[f"i_{edge}"] = b.I(1, reset_on=edge)(1, 0, reset=d["flag"])
    run = lw.simulate(d, jit=jit)
    for edge, at in moments.items():
        assert run[edge] == approx(since(run.t, *at) + 5 * (run.t < at[0] - 1e-9))
        assert run[f"i_{edge}"] == approx(since(run.t, *at))


def test_a_sampled_controller_sees_the_edge_at_its_next_sample():
    run = lw.drive(b.I(1, sample_time=2, reset_on="rising"), dt=1, sp=1, pv=0, reset=[0, 0, 0, 1, 1, 1, 1, 1, 1])
    assert run["y"] == approx([0, 0, 2, 2, 0, 0, 2, 2, 4])


@pytest.mark.parametrize("method", ["rk4", "auto"])
def test_resets_in_a_sweep(method):
    d = lw.Diagram("batches", t_end=2.55, dt=0.05, method=method)
    d["x"] = b.Integrator()(1, reset=d["x"] >= d.param("size", 1), reset_to=d["x"] - d["size"])
    sizes = np.array([0.2, 0.33, 0.7, 1, 3])
    assert lw.sweep(d, {"size": sizes})["x"] == approx(2.55 % sizes)


def test_a_bouncing_ball_with_a_fixed_step():
    d = lw.Diagram("ball", t_end=1, dt=1e-4)
    d["h"] = b.Integrator(y0=1)(d["v"])
    d["v"] = b.Integrator()(-9.81, reset=(d["h"] <= 0) & (d["v"] < 0), reset_to=-0.8 * d["v"])
    assert lw.algebraic_loops(d) == []
    assert lw.simulate(d)["h"][5000:].max() == approx(0.64, abs=1e-3)


def test_a_steady_start_is_no_edge_and_a_self_reset_at_rest_does_nothing():
    d = lw.Diagram("rest", t_end=1, dt=0.1, start="steady")
    d["x"] = b.Integrator(reset_on="either")(3 - d["x"], reset=d["x"] > 1)
    d["y"] = b.Integrator()(2 - d["y"], reset=d["y"] > 5)
    run = lw.simulate(d, jit=False, params={"x.y0": 2})
    assert run["x"] == approx(3) and run["y"] == approx(2)
    assert lw.linearise(d, "x", "y", params={"x.y0": 2}).response([1.0])[0] == 0


@pytest.mark.parametrize(
    ("block", "ports", "message"),
    [
        (b.Integrator(reset_on="raising"), {"u": 1, "reset": 0}, "no reset_on 'raising'.*'rising'"),
        (b.PI(1, 1, reset_on="rising"), {"sp": 1, "pv": 0}, "reset_on does nothing unless reset is wired"),
    ],
)
def test_a_wrong_reset_on_is_refused(block, ports, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.drive(block, t_end=1, dt=1, **ports)


class Bucket(lw.Block):
    inputs = ("rim",)

    def define(self, m):
        m.output(m.state("level", 0.0, 1.0, hi="rim"))


@everywhere
def test_a_state_keeps_up_with_a_moving_limit(method, jit):
    d = lw.Diagram("limits", t_end=2, dt=0.1, method=method)
    d["rising"] = b.Integrator()(1, hi=b.Ramp(0.5))
    d["falling"] = b.Integrator()(-1, lo=-d["rising"])
    d["dip"] = b.Integrator(y0=2)(-1, hi=b.Steps(5, {0.52: 1, 0.55: 5}))
    d["drop"] = b.Integrator(y0=2)(-1, hi=b.Steps(5, {0.5: 1}))
    d["own"] = Bucket()(b.Steps(5, {1: 0.5}))
    run = lw.simulate(d, jit=jit)
    t = run.t
    assert run["rising"] == approx(t / 2) and run["falling"] == approx(-t / 2)
    assert run["dip"] == approx(np.where(t < 0.52, 2, 1.52) - t)
    assert run["drop"] == approx(np.where(t < 0.45, 2, 1.5) - t)
    assert run["own"] == approx(np.where(t < 0.95, t, 0.5))


@pytest.mark.parametrize("method", ["rk4", "auto"])
@pytest.mark.parametrize(("dt", "tenths"), [(0.1, 1), (0.3, 3), (0.7, 7)])
def test_the_time_compares_as_it_is_written(method, dt, tenths):
    d = lw.Diagram("clock", t_end=40 * dt, dt=dt, method=method)
    t, third, period = b.Time()(), 3 * tenths / 10, 7 * tenths / 10
    k = np.arange(41)
    cases = {
        "equal": (t == third, k == 3), "unequal": (t != third, k != 3), "from": (t >= third, k >= 3),
        "after": (t > third, k > 3), "until": (t <= third, k <= 3), "before": (third > t, k < 3),
        "scaled": (b.Ramp(2)() == 2 * third, k == 3), "shifted": (t - third >= 0, k >= 3),
        "ticks": (t % period == 0, k % 7 == 0), "duty": (t % period < third, k % 7 < 3), "day": (t // period, k // 7),
        "phase": (t % period, k % 7 * dt), "latched": (b.Latch()(set=t == third, reset=0), k >= 3),
        "endless": (t < np.inf, k >= 0),
    }  # fmt: skip
    for name, (signal, _) in cases.items():
        d[name] = signal
    run = lw.simulate(d)
    assert [name for name, (_, expected) in cases.items() if run[name] != approx(1.0 * expected)] == []


def test_other_signals_compare_exactly():
    d = lw.Diagram("exact", t_end=1, dt=1)
    d["y"] = b.Lag(1, y0=1 + 1e-14)(1) > 1
    assert lw.simulate(d, jit=False)["y"][0] == 1
