"""The controllers against closed forms. Short runs use jit=False, which needs no compile."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import loopwright as lw
from loopwright import blocks as b
from loopwright.solvers.codegen.program import program_for
from loopwright.solvers.runtime.planning import system_for
from loopwright.solvers.settings import settings_for

T = np.arange(81) * 0.1


def drive(block, **inputs):
    return lw.drive(block, dt=0.1, t_end=8, jit=False, **inputs)


def step(time, before=0.0, after=1.0):
    return np.where(time - 1e-9 < T, after, before)


def on_ramp(controller, method="rk4", dt=0.02, **wired):
    d = lw.Diagram("ramp", t_end=3, dt=dt, method=method)
    d["u"] = controller(sp=5, pv=b.Ramp(2, y0=5), **wired)
    run = lw.simulate(d, jit=False)
    return run.t, run["u"]


@pytest.mark.parametrize("method", ["rk4", "heun", "euler", "zoh"])
def test_pi_weights_the_setpoint_in_the_proportional_term_alone(method):
    run = drive(b.PI(kc=-2, ti=4, u0=7, beta=0.5), sp=3, pv=1, ff=0.25, method=method)
    assert_allclose(run["y"], -2 * (0.5 * 3 - 1) + 7 - T + 0.25)


def test_p_and_infinite_ti_have_no_bias_to_wind():
    for block in (b.P(2, hi=3, u0=1), b.PI(2, np.inf, hi=3, u0=1, tt=1)):
        run = drive(block, sp=step(4, 5, 0.5), pv=0, track=0)
        assert_allclose(run["y"], step(4, 3, 2))
        assert_allclose(run["v"], step(4, 11, 2))


def test_i_stops_at_its_limit_and_leaves_it_at_once():
    run = drive(b.I(0.5, lo=0, hi=1), sp=step(5, 1, -1), pv=0)
    assert_allclose(run["y"], np.interp(T, [0, 2, 5, 7], [0, 1, 1, 0]), atol=1e-12)


def test_i_tracks_with_tt():
    assert_allclose(drive(b.I(0.5, tt=2), sp=1, pv=0, track=3)["y"], 4 * (1 - np.exp(-T / 2)), atol=1e-6)


def test_feedforward_is_inside_the_limits():
    run = drive(b.PI(1, 2, lo=0, hi=1), sp=0, pv=0, ff=3)
    assert_allclose(run["y"], 1)
    assert_allclose(run["v"], 1 + 2 * np.exp(-T / 2), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "v"),
    [
        ({"antiwindup": "none"}, 2 + T),
        ({}, 3 - np.exp(-T / 2)),
        ({"tt": 0.8}, 1.8 + 0.2 * np.exp(-T / 0.8)),
        ({"antiwindup": "external"}, 2 + (1 - np.exp(-T / 2))),
        ({"antiwindup": "clamping"}, 2 + 0 * T),
        ({"antiwindup": "bias"}, 2 + np.minimum(T, 1)),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_antiwindup_at_a_limit(options, v, sign):
    run = drive(b.PI(kc=2 * sign, ti=2, lo=-1, hi=1, **options), sp=1, pv=0)
    assert_allclose(run["y"], sign)
    assert_allclose(run["v"], sign * v, atol=1e-5)


def test_clamping_lets_the_integral_unwind_beyond_the_limit():
    run = drive(b.PI(1, 1, hi=1, u0=5, antiwindup="clamping"), sp=-1, pv=0)
    assert_allclose(run["v"], 4 - T, atol=1e-12)


def test_clamping_sees_a_downstream_limit():
    assert_allclose(drive(b.PI(1, 1, antiwindup="clamping"), sp=1, pv=0, track=0.5)["y"], 1)


def test_the_bias_limit_leaves_room_for_setpoint_weight_and_feedforward():
    d = lw.Diagram("loop", t_end=60, dt=0.1)
    d["u"] = b.PI(1, 1, lo=0, hi=1, beta=0, antiwindup="bias")(sp=4, pv=d["y"], ff=-3)
    d["y"] = b.FOPTD(5, 10)(d["u"])
    assert lw.simulate(d, jit=False)["y"][-1] == pytest.approx(4, abs=1e-5)


def test_tracking_a_selector_makes_no_algebraic_loop():
    d = lw.Diagram("override", t_end=20, dt=0.1)
    d["u"] = b.PI(1, 1)(sp=0.2, pv=0, track=d["applied"])
    d["applied"] = b.Min()(d["u"], 0.5)
    assert lw.simulate(d, jit=False)["u"][-1] == pytest.approx(0.7)
    assert not program(d).loops


def cascade(hi):
    d = lw.Diagram("cascade", t_end=40, dt=0.1)
    d["flow_sp"] = b.PI(1, 2)(sp=1, pv=d["y"], track=d["flow"], track_if=d["valve"] != d["valve.v"])
    d["valve"] = b.PI(1, 1, hi=hi)(sp=d["flow_sp"], pv=d["flow"])
    d["flow"] = b.FOPTD(1, 1)(d["valve"])
    d["y"] = b.FOPTD(1, 2)(d["flow"])
    return lw.simulate(d, jit=False)


def test_an_outer_controller_tracks_only_while_the_inner_one_is_saturated():
    free = cascade(hi=100)
    assert_allclose(free["y"], signal.step(([1], [2, 2, 1]), T=free.t)[1], atol=1e-5)
    assert cascade(hi=0.6)["flow_sp"][-1] == pytest.approx(0.6 + 1 * 0.4, abs=1e-5)


def test_ideal_pid_on_a_ramp_starts_without_a_kick():
    t, u = on_ramp(b.PID(kc=3, ti=4, td=2))
    assert_allclose(u, -3 * 2 * (t + t**2 / 8 + 2 * (1 - np.exp(-t / 0.2))), atol=1e-4)


def test_series_pid_is_the_product_of_its_factors():
    t, u = on_ramp(b.PID(kc=3, ti=4, td=2, tf=0.5, form="series"))
    controller = (3 * np.polymul([4, 1], [2, 1]), np.polymul([4, 0], [0.5, 1]))
    assert_allclose(u, signal.lsim(controller, -2 * t, t)[1], atol=1e-5)


@pytest.mark.parametrize("form", ["ideal", "series"])
def test_the_derivative_takes_no_notice_of_the_setpoint(form):
    inputs = {"sp": step(2, 50, 51), "pv": 50}
    assert_allclose(drive(b.PID(2, 4, 3, form=form), **inputs)["y"], step(2) * (2 + (T - 2) / 2), atol=1e-12)


@pytest.mark.parametrize("form", ["ideal", "series"])
def test_zoh_gives_the_right_derivative_with_a_filter_shorter_than_the_step(form):
    t, u = on_ramp(b.PID(1, np.inf, td=1, tf=0.001, form=form), method="zoh", dt=0.1)
    assert_allclose(u[1:], -2 * (t[1:] + 1), atol=3e-3)


def test_gains_and_limits_as_signals():
    run = drive(b.PI(1, 1), sp=1, pv=0, kc=step(4, 1, 3), ti=step(4, 2, 1))
    assert_allclose(run["y"], np.where(T < 4, 1 + T / 2, 3 + 2 + 3 * (T - 4)))
    assert_allclose(drive(b.I(1), sp=1, pv=0, ki=step(4, 0, 2))["y"], 2 * np.maximum(T - 4, 0), atol=1e-12)
    assert_allclose(drive(b.P(1), sp=T, pv=0, lo=2, hi=step(6, 5, 3))["y"], np.clip(T, 2, step(6, 5, 3)))
    assert_allclose(drive(b.PI(2, 99), sp=1, pv=0, ti=2, hi=1)["v"], 3 - np.exp(-T / 2), atol=1e-6)
    t, u = on_ramp(b.PID(1, np.inf, td=2), td=0.5)
    assert_allclose(u, -2 * (t + 0.5 * (1 - np.exp(-t / 0.2))), atol=1e-5)


@pytest.mark.parametrize("ti", [0, -1])
def test_a_ti_signal_that_is_no_time_fails_the_run(ti):
    with pytest.raises(lw.SimulationError, match="PI"):
        drive(b.PI(1, 1), sp=1, pv=0, ti=step(4, 1, ti))


@pytest.mark.parametrize(("block", "slope"), [(b.PI(2, 4), 0.5), (b.PID(2, 4, 1), 0.5), (b.I(0.5), 0.5), (b.P(2), 0)])
def test_the_return_from_manual_is_bumpless(block, slope):
    run = drive(block, sp=3, pv=2, ff=1, manual=step(4, 1, 0), u_manual=step(2, 10, 20))
    assert_allclose(run["y"], step(2, 10, 20) + slope * np.maximum(T - 4, 0))


def test_manual_holds_the_output_and_keeps_to_the_limits():
    run = drive(b.PI(1, 1), sp=step(3, 1, 2), pv=0, manual=step(2) - step(5))
    assert_allclose(run["y"], np.where(T < 2, 1 + T, 2.9 + 2 * np.maximum(T - 5, 0)))
    assert_allclose(drive(b.PI(1, 1, u0=4), sp=1, pv=0, manual=1)["y"], 4)
    assert_allclose(drive(b.PI(1, 1, hi=3), sp=0, pv=0, manual=step(4, 1, 0), u_manual=9)["v"], 3)


def test_reset_sets_the_bias_and_manual_wins_over_it():
    pulse, since = step(3) - step(4), np.where(T < 3, T, np.maximum(T - 4, 0))
    assert_allclose(drive(b.PI(2, 2, u0=5), sp=1, pv=0, reset=pulse)["y"], 7 + since)
    assert_allclose(drive(b.PI(2, 2), sp=1, pv=0, reset=pulse, reset_to=9)["y"], 2 + step(3, 0, 9) + since)
    assert_allclose(drive(b.PI(2, 2), sp=1, pv=0, reset=1, manual=1, u_manual=6)["y"], 6)


@pytest.mark.parametrize("method", ["rk4", "zoh"])
def test_a_sampled_pid_follows_its_difference_equations(method):
    d = lw.Diagram("digital", t_end=10, dt=0.05, method=method)
    d["u"] = b.PID(2, 1.5, 0.4, tf=0.3, hi=1.4, tt=1, sample_time=0.5)(sp=1, pv=d["y"])
    d["y"] = b.FOPTD(1, 2, y0=0.2, u0=0.2)(d["u"])
    y, filtered, bias, expected = 0.2, 0.2, 0.0, []
    for _ in range(21):
        change = (1 - np.exp(-0.5 / 0.3)) * (y - filtered)
        v = 2 * (1 - y) + bias - 2 * 0.4 * change / 0.5
        expected.append(u := min(v, 1.4))
        bias, filtered = bias + 0.5 * (2 / 1.5 * (1 - y) + u - v), filtered + change
        y = u + (y - u) * np.exp(-0.5 / 2)
    assert_allclose(lw.simulate(d, jit=False)["u"], np.repeat(expected, 10)[:201], atol=1e-7)


def test_a_sampled_controller_reads_every_input_at_its_samples():
    between = step(2.2) - step(2.7)
    run = drive(b.PI(1, 1, sample_time=1), sp=1 + between, pv=0, ff=between, manual=between, reset=between)
    assert_allclose(run["y"], 1 + np.floor(T + 1e-9))


@pytest.mark.parametrize("sample_time", [None, 0.3])
@pytest.mark.parametrize("scheme", ["tracking", "external", "clamping", "bias", "none"])
def test_a_steady_start(scheme, sample_time):
    d = lw.Diagram("loop", t_end=2, dt=0.1)
    options = {"lo": 0, "hi": 5, "beta": 0.5, "antiwindup": scheme, "sample_time": sample_time}
    d["u"] = b.PID(0.5, 3, 2, **options)(sp=d.param("sp", 6), pv=d["y"], ff=1, manual=d.param("manual", 0), u_manual=1)
    d["y"] = b.FOPTD(2, 3, 0.5)(d["u"])
    cases = [({}, 3, 3), ({"manual": 1}, 1, 1), ({"u.ti": np.inf}, 1.25, 1.25)]
    for params, u, v in cases + ([] if scheme == "none" else [({"sp": 14}, 5, 5 + 0.5 * 4)]):
        run = lw.simulate(d, params=params, start="steady", jit=False)
        assert_allclose([run["u"], run["u.v"], run["y"]], np.outer([u, v, 2 * u], np.ones(21)), atol=1e-7)


def test_which_controllers_integrate():
    ti = lw.Diagram("d").param("ti", 3)
    assert all(block.integrates for block in (b.I(1), b.PI(1, 1), b.PID(1, 1, 1), b.PI(1, ti)))
    assert not any(block.integrates for block in (b.P(1), b.PI(1, np.inf), b.PID(1, np.inf, 1)))


def program(d):
    return program_for(system_for(d, settings_for(d, 1, 0.1, "euler", None, None), None))


def test_unused_options_cost_nothing():
    def cost(block):
        d = lw.Diagram("alone")
        d["u"] = block(sp=1, pv=0)
        return len(program(d).steps), len(program(d).states)

    calls, memory = cost(b.PI(1, 1, lo=0, hi=1))
    assert calls == 3  # v, its limits and the bias's rate
    assert cost(b.PID(1, 1, td=0, lo=0, hi=1)) == (3, memory)
    assert cost(b.PI(1, 1)) == (2, memory)
    assert cost(b.P(1)) == (1, memory - 1)


@pytest.mark.parametrize(
    ("block", "wired", "message"),
    [
        (b.PI(1, 0), {}, "ti must be above 0, but ti = 0"),
        (b.PI(1, 1, lo=2, hi=1), {}, "lo must not be above hi, but lo = 2, hi = 1"),
        (b.PI(1, 1, lo=np.inf), {}, "no finite output"),
        (b.PID(1, 1, -1), {}, "td must be at least 0"),
        (b.PI(1, 1, antiwindup="clamp"), {}, "did you mean 'clamping'"),
        (b.PID(1, 1, 1, form="parallel"), {}, "choose from 'ideal', 'series'"),
        (b.PI(1, 1, tt=3, antiwindup="external"), {}, "external reset has tt = ti"),
        (b.I(1, antiwindup="external"), {}, "needs a proportional gain"),
        (b.I(1), {"track": 0}, "needs the tracking time tt"),
        (b.PI(1, 1), {"track_if": 1}, "unless track is wired"),
        (b.PI(1, 1), {"u_manual": 1}, "unless manual is wired"),
        (b.PI(1, 1), {"reset_to": 1}, "unless reset is wired"),
        (b.PID(1, 1, 0), {"td": 1}, "the filter needs tf"),
        (b.PID(1, 1, 0.01), {}, "step is too long"),
        (b.PI(1, 1, hi=1, tt=0.001), {}, "step is too long"),
        (b.PI(1, 1, hi=1, sample_time=2), {}, "above half the sample time"),
        (b.PI(1, 1, sample_time=0.01), {}, "at least one step"),
    ],
)
def test_refusals(block, wired, message):
    with pytest.raises(lw.DiagramError, match=message):
        drive(block, sp=1, pv=0, **wired)
