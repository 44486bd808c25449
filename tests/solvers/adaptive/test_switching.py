"""Switches, limits, resets and sources are located."""

import numpy as np
import pytest
from pytest import approx

import loopwright as lw
from loopwright import blocks as b


def run_of(t_end, dt=None, tol=1e-9, **signals):
    d = lw.Diagram("one", t_end=t_end, dt=dt, method="auto", tol=tol)
    for name, signal in signals.items():
        d[name] = signal
    return lw.simulate(d)


def area(signal, t_end):
    return run_of(t_end, y=b.Integrator()(signal))["y"][-1]


def sine():
    return b.Sine(1, 2 * np.pi)()


def test_sources_jump_at_their_times():
    run = run_of(
        1000,
        pulses=b.Integrator()(b.Switch()(b.Pulse(1, 1e-4, period=100, start=0.02), 1, 0)),
        never=b.Integrator()(b.Switch()(b.Steps(0, {0.55: 2})() == 1, 100, 0)),
        ratio=b.Integrator()(1 / b.Steps(1, {333.3: -4})),
        series=b.Integrator()(b.TimeSeries([1, 2.5, 2.5, 7], [0, 3, -1, 0]) ** 2),
    )
    assert [run[name][-1] for name in run] == approx([1e-3, 0, 333.3 - 666.7 / 4, 4.5 + 1.5], rel=1e-8)


def test_a_sample_at_an_event_shows_the_value_after_it():
    step = b.Steps(0, {0.3: 1})()
    run = run_of(1, 0.1, step=step, late=b.Delay(0.1)(b.Delay(0.2)(step)), held=b.SampleHold(0.3)(b.Time()))
    assert (run["step"].argmax(), run["late"].argmax()) == (3, 6)
    assert run["held"] == approx(np.arange(11) // 3 * 0.3)


def test_noise_and_prbs_are_those_of_a_fixed_step_and_may_be_faster_than_the_samples():
    d = lw.Diagram("random", t_end=20)
    d["noise"], d["prbs"] = b.Noise(1, 0.5), b.PRBS(1, 0.5, start=1)
    d["sum"] = b.Integrator()(d["noise"] * d["prbs"])
    fixed, auto = lw.simulate(d, dt=0.25, seed=3), lw.simulate(d, dt=2, method="auto", seed=3)
    for name in d:
        assert auto[name] == approx(fixed[name][::8], abs=1e-12)


@pytest.mark.parametrize("level", [0.5, 0.9999, 1 - 1e-7])
def test_brief_crossings_of_a_signal_that_no_state_follows(level):
    assert area(sine() > level, 100 * 2 * np.pi) == approx(100 * 2 * np.arccos(level), rel=1e-5)


def test_corners_and_steps_of_any_function():
    def teeth(t):
        return abs(t % 2 - 1) + round(t) + (t * t if t > 3 else max(t, 1.0))

    points = np.linspace(0, 4, 30)
    run = run_of(
        4,
        tol=1e-3,  # all are polynomials between their switches
        teeth=b.Integrator()(b.Function(teeth)(b.Time())),
        table=b.Integrator()(b.Lookup(points, np.sin(points))(b.Time())),
        stairs=b.Integrator()(b.Quantiser(0.5)(b.Time())),
        selected=b.Integrator()(b.Mid()(b.Time(), 1, 3)),
    )
    right = [2 + 8 + 5 + 37 / 3, np.trapezoid(np.sin(points), points), 8, 8]
    assert [run[name][-1] for name in run] == approx(right, rel=1e-10)


def test_a_root_behind_the_switch_that_guards_it():
    def drain(h):
        return 0.0 if h <= 0 else -np.sqrt(h)

    run = run_of(4, tol=1e-7, h=b.ODE(drain, {"h": 1})(), y=b.Integrator()(b.Sqrt()(1 - b.Time())))
    assert run["h"] == approx(np.maximum(1 - run.t / 2, 0) ** 2, abs=1e-6)
    assert run["y"][-1] == approx(2 / 3, rel=1e-5)


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_the_infinite_slope_of_a_root_does_not_stop_a_run(tol):
    root = b.Sqrt(signed=True)(b.Sine(1, 2 * np.pi, mean=300) - 300)
    run = run_of(4 * np.pi, tol=tol, travel=b.TotalVariation()(b.Delay(1)(root)), area=b.IAE()(root))
    assert run["travel"][-1] == approx(8 - np.sqrt(np.sin(1)), rel=max(tol, 1e-5))
    assert run["area"][-1] == approx(4 * 2.3962804694711837, rel=30 * tol)  # each is 2 √(2/π) Γ(3/4)²


@pytest.mark.parametrize("tol", [1e-3, 1e-7])
def test_levels_that_come_to_rest_at_a_root(tol):
    def levelling(high, low):
        flow = np.sign(high - low) * np.sqrt(abs(high - low))
        return -flow, flow

    d = lw.Diagram("tanks", t_end=5, tol=tol)
    d["pair"] = b.ODE(levelling, {"high": 1, "low": 0})()
    d["limited"] = b.Integrator(y0=1, lo=0)(-np.sqrt(d["limited"]))
    run = lw.simulate(d)
    assert run["pair"] == approx(0.5 + np.maximum(1 - run.t, 0) ** 2 / 2, abs=10 * tol)
    assert run["limited"] == approx(np.maximum(1 - run.t / 2, 0) ** 2, abs=10 * tol)


def test_a_hold_without_a_sample_time_follows_until_it_is_set():
    assert area(b.SampleHold()(b.Time(), hold=b.Time() > 1.05), 100) == approx(1.05**2 / 2 + 1.05 * 98.95)


def test_equations_that_end_with_the_run():
    assert area((1 - b.Time()) ** 1.5, 1) == approx(0.4, rel=1e-7)


def test_limits_of_a_state():
    run = run_of(
        12,
        fixed=b.Integrator(lo=-0.5, hi=1)(sine()),
        rising=b.Integrator()(1, hi=b.Ramp(0.5)),
        leaving=b.Integrator()(1, hi=b.Time() ** 2 / 4),
        dropped=b.Integrator()(1, hi=b.Steps(9, {3: 1, 5: 20})),
    )
    t = run.t
    fixed = np.select(
        [t < np.pi, t < 2 * np.pi, t < 3 * np.pi],
        [np.minimum(1 - np.cos(t), 1), np.maximum(-np.cos(t), -0.5), np.minimum(0.5 - np.cos(t), 1)],
        np.maximum(-np.cos(t), -0.5),
    )
    assert run["fixed"] == approx(fixed, abs=1e-8)
    assert run["rising"] == approx(t / 2)
    assert run["leaving"] == approx(np.where(t < 2, t**2 / 4, t - 1), abs=1e-9)
    assert run["dropped"] == approx(np.select([t < 3, t < 5], [t, 1], t - 4))


def test_resets():
    d = lw.Diagram("resets", t_end=2.7)
    d["saw"] = b.Integrator()(1, reset=d["saw"] >= 1)
    d["count"] = b.SwitchCount()(d["saw"] >= 0.5)
    d["brief"] = b.Integrator()(1, reset=b.Pulse(1, 1e-4, start=0.52))
    d["halved"] = b.Integrator(y0=8)(0, reset=b.Pulse(1, 0.1, start=0.5), reset_to=0.5 * d["halved"])
    d["follower"] = b.Integrator()(0, reset=b.Pulse(1, 1, start=0.5), reset_to=b.Time() ** 2)
    d["manual"] = b.Pulse(1, 1, start=0.5)
    d["tracker"] = b.Integrator()(1, reset=d["manual"], reset_to=b.Switch()(d["manual"], b.Time() ** 2, d["tracker"]))
    run = lw.simulate(d)
    assert [run[name][-1] for name in d] == approx([0.7, 5, 2.1799, 4, 2.25, 0, 3.45], rel=1e-10)


class Ball(lw.Block):
    share: float = 0.8
    inputs = ()

    def define(self, m):
        m.output(m.state("h", 1.0, "v"))
        m.state("v", 0.0, -2.0, jump=lambda h, last_v, share: -share * last_v if h <= 0 else last_v)


def test_a_jump_that_computes_with_its_state_acts_once():
    assert run_of(2.6 + 0.64, h=Ball()())["h"][-1] == approx(0.8**4)


def test_bounces_are_followed_however_small_they_get():
    with pytest.raises(lw.SimulationError, match="chatters") as caught:
        run_of(10, h=Ball()())
    assert caught.value.time == approx(1 + 2 * 0.8 / (1 - 0.8))


def test_sampled_controller_reads_at_its_own_times():
    d = lw.Diagram("digital", t_end=7, dt=1, method="auto")
    d["u"] = b.PI(2, 3, sample_time=0.35)(sp=1, pv=d["y"])
    d["y"] = b.FOPTD(1, 2)(d["u"])
    y = bias = 0
    for _ in range(20):
        y, bias = y + (2 * (1 - y) + bias - y) * -np.expm1(-0.35 / 2), bias + 0.35 * 2 / 3 * (1 - y)
    assert lw.simulate(d, tol=1e-9)["y"][-1] == approx(y, rel=1e-8)


def test_an_algebraic_loop_with_a_limit_in_a_stiff_plant():
    d = lw.Diagram("loop", t_end=3)
    d["y"] = b.Saturate(hi=0.25)(d["x"] - d["y"])
    d["x"] = b.Integrator()(1e6 * (b.Time() - d["x"] - d["y"]) / 1.5)
    d["area"] = b.Integrator()(d["y"])
    run = lw.simulate(d)
    assert run["y"] == approx(np.minimum(run.t / 3, 0.25), abs=1e-6)
    assert run["area"][-1] == approx(0.75 * 0.25 / 2 + 2.25 * 0.25, abs=1e-6)


def test_functions_that_cannot_be_traced_or_have_no_vector_form():
    def hidden(x, t):
        try:
            return 1e5 * ((1.0 if t > 1.234 else 0.0) - x)
        except Exception:
            return 0.0

    run = run_of(2, tol=1e-6, x=b.Integrator()(b.ODE(hidden, {"x": 0})()), y=b.ODE(lambda y: np.tanh(-y), {"y": 1})())
    assert run["x"][-1] == approx(2 - 1.234 - 1e-5, rel=1e-5)
    assert area(b.Function(lambda t: np.interp(t, [50, 50.5, 51], [0, 1, 0]))(b.Time()), 100) == approx(0.5)
    assert area(np.sinh(b.Time()) - np.cosh(b.Time()) + np.arctan2(1, 1 + 0 * b.Time()), 1) == approx(
        np.expm1(-1) + np.pi / 4
    )
    assert np.sinh(run["y"]) == approx(np.sinh(1) * np.exp(-run.t), rel=1e-5)
