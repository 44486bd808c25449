import math

import numpy as np
import pytest
from pytest import approx

import loopwright as lw
from loopwright import blocks as b


def delayed_decay(t, theta):
    """x′ = −x(t − theta), with x = 1 up to t = 0, by the method of steps."""
    if theta < 0.01:  # only the slowest root is left
        from scipy.special import lambertw

        root = lambertw(-theta).real / theta if theta else -1.0
        return np.exp(root * t) * -1 / (root * (1 + theta * root))
    return sum((-np.maximum(t - (k - 1) * theta, 0)) ** k / math.factorial(k) for k in range(60))


@pytest.mark.parametrize("tol", [1e-4, 1e-7, 1e-10])
def test_a_delay_equation_keeps_the_tolerance_for_any_dead_time(tol):
    d = lw.Diagram("delayed", t_end=5, dt=0.1, method="auto")
    d["x"] = b.Integrator(-1, y0=1)(b.Delay(d.param("theta", 1), y0=1)(d["x"]))
    thetas = [0, 1e-9, 1e-3, 0.13, 1, np.pi, 1e6]
    mc = lw.sweep(d, {"theta": thetas}, trace=["x"], tol=tol)
    for x, theta in zip(mc.traces["x"], thetas, strict=True):
        assert x[1:] == approx(delayed_decay(mc.t[1:], theta), abs=5 * tol)


def test_jumps_and_corners_stay_sharp_through_a_chain():
    d = lw.Diagram("chain", t_end=10, tol=1e-3)
    signal = b.Pulse(1, 1e-3, start=0.123) + b.Saturate(lo=0)(b.Time() - 4)
    for theta in (0.7, 1e-5, np.sqrt(2), 0.05, 1.1):
        signal = b.Delay(theta)(signal)
    d["late"] = signal
    d["area"] = b.Integrator()(signal)
    d["high"] = b.Integrator()(signal == 1)
    run, total = lw.simulate(d), 1.85001 + np.sqrt(2)
    assert run["area"][-1] == approx(1e-3 + (6 - total) ** 2 / 2, rel=1e-10)
    assert run["high"][-1] == approx(1e-3, rel=1e-9)


@pytest.mark.parametrize("tol", [1e-3, 1e-7])
def test_what_is_quick_but_smooth_is_not_stepped_over_when_it_comes_out(tol):
    d = lw.Diagram("spike", t_end=100, tol=tol)
    spike = b.Pulse(1e6, 1e-6, start=1)
    for _ in range(6):
        spike = b.FOPTD(1, 1e-3)(spike)
    d["fixed"] = b.Integrator(y0=1)(b.Delay(33.3)(b.Delay(21)(spike)))
    d["variable"] = b.Integrator(y0=1)(b.VariableDelay(99)(spike, theta=20 + b.Ramp(0.5)))
    run = lw.simulate(d)
    assert (run["fixed"][-1], run["variable"][-1]) == approx((2, 3), rel=2 * tol)


def test_a_loop_of_dead_time_alone_jumps_for_ever():
    d = lw.Diagram("echo", t_end=30)
    d["y"] = 1 - 0.9 * b.Delay(np.pi / 10)(d["y"])
    run = lw.simulate(d)
    assert run["y"] == approx((1 - (-0.9) ** (run.t // (np.pi / 10) + 1)) / 1.9, abs=1e-12)


def test_a_delayed_signal_that_no_state_follows():
    d = lw.Diagram("wave", t_end=200, tol=1e-8)
    d["y"] = b.Delay(150)(b.Sine(1, 0.7))
    run = lw.simulate(d)
    assert run["y"] == approx(np.sin(2 * np.pi * np.maximum(run.t - 150, 0) / 0.7), abs=3e-8)
    mc = lw.sweep(d, {"y.theta": np.linspace(1, 199, 40)})
    assert mc["y"] == approx(np.sin(2 * np.pi * (200 - mc.params["y.theta"]) / 0.7), abs=3e-8)


@pytest.mark.parametrize("jit", [True, False])
def test_a_dead_time_that_grows_faster_than_time_and_falls_to_zero(jit):
    d = lw.Diagram("pipe", t_end=8, tol=1e-7)
    d["y"] = b.VariableDelay(4)(b.Steps(0, {1.51: 1}) + b.Time() ** 2, theta=1.5 - 1.5 * b.Sine(1, 4, phase=np.pi / 2))
    d["area"] = b.Integrator()(d["y"])
    run = lw.simulate(d, jit=jit)

    def right(t):
        source = np.maximum(t - 1.5 + 1.5 * np.cos(np.pi * t / 2), 0)
        return (source >= 1.51) + source**2

    assert run["y"] == approx(right(run.t), abs=2e-5)
    assert run["area"][-1] == approx(8 * right((np.arange(4e6) + 0.5) * 2e-6).mean(), abs=2e-5)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_a_dead_time_that_jumps_both_ways(tol):
    d = lw.Diagram("pipe", t_end=20, tol=tol)
    d["y"] = b.VariableDelay(3)(b.Sine(1, 5.3) + b.Steps(0, {3.123: 0.5}), theta=b.Steps(1, {5.01: 2.5, 12.01: 0.2}))
    run = lw.simulate(d)
    source = np.maximum(run.t - np.select([run.t >= 12.01, run.t >= 5.01], [0.2, 2.5], 1), 0)
    assert run["y"] == approx(np.sin(2 * np.pi * source / 5.3) + 0.5 * (source >= 3.123), abs=tol)


def test_a_steady_start_with_offsets_stays_at_rest_without_chasing_rounding():
    d = lw.Diagram("rest", t_end=1000, start="steady")
    d["u"] = b.PID(0.3, 7, 1)(sp=300.1, pv=d["T"])
    d["T"] = b.TransferFunction([0.7], [12, 7, 1], theta=1.3, u0=50.3, y0=300.1)(d["u"])
    d["iae"] = b.IAE()(d["T"] - 300.1)
    stepper = lw.Stepper(d)
    stepper.run_until(1000)
    assert (stepper["T"], stepper["iae"]) == approx((300.1, 0), abs=1e-7)
    assert stepper._run.space.solver.attempts < 2000
