"""Margins of loops with samplers, against closed forms, python-control and simulation."""

import pickle

import control
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import loopwright as lw
from loopwright import blocks as b

W = np.geomspace(1e-3, np.pi, 12)
Z = np.exp(1j * W)


def loop(controller, plant):
    d = lw.Diagram("digital")
    d["u"] = controller(sp=0, pv=d["y"])
    d["y"] = plant(d["u"])
    return d


def lag_in_z(z, tau, theta, h=1.0):
    """The modified z-transform of a held lag with dead time (Åström and Wittenmark 1997, section 2.3)."""
    whole, rest = divmod(theta, h)
    a, newer = np.exp(-h / tau), np.exp(-(h - rest) / tau)
    return (1 - newer + (newer - a) / z) / (z - a) / z**whole


@pytest.mark.parametrize("at", ["u", "y"])
@pytest.mark.parametrize("theta", [0, 0.01, 0.7, 1, 3.4, 250.5])
@pytest.mark.parametrize("tau", [1e-6, 0.02, 1, 1e4])
def test_any_lag_and_dead_time(tau, theta, at):
    m = lw.margins(loop(b.PI(0.3, 400, sample_time=1), b.FOPTD(1, tau, theta)), at)
    assert m.response(W) == approx(0.3 * (1 + 1 / 400 / (Z - 1)) * lag_in_z(Z, tau, theta), rel=1e-7, abs=1e-12)
    assert m.stable


@pytest.mark.parametrize("at", ["u", "y"])
def test_a_phase_crossover_at_the_nyquist_frequency(at):
    """L = 0.6 (1 + 0.5 / (z − 1)) / z."""
    m = lw.margins(loop(b.PI(0.6, 120, sample_time=60), b.FOPTD(1, 1, 1)), at)
    assert [m.gm, m.w180, m.ms] == approx([1 / 0.45, np.pi / 60, 1 / 0.55])


@pytest.mark.parametrize("seed", range(10))
def test_random_plants_agree_with_python_control(seed):
    random = np.random.default_rng(seed)
    poles = [*-(10 ** random.uniform(-1, 2, 2)), [0, 0.03, -0.2][seed % 3]]
    num, den, samples = np.array([random.uniform(-0.5, 0.5), 0.2]) * poles[0] * poles[1], np.poly(poles), seed % 2
    z = control.tf([1, 0], [1], 1)
    reference = 0.7 * (1 + 1 / 40 / (z - 1)) * control.c2d(control.tf(num, den), 1) / z**samples
    m = lw.margins(loop(b.PI(0.7, 40, sample_time=1), b.TransferFunction(num, den, samples)), "uy"[seed // 5])
    assert m.response(W[3:]) == approx(reference(Z[3:]), 1e-7)

    def radius(gain):
        return abs(control.feedback(gain * reference).poles()).max()

    assert m.stable == (radius(1) < 1)
    for edge in (m.gm_upper, m.gm_lower)[: 1 + (m.gm_lower > 0)] if m.stable else [m.gm]:
        assert radius(edge) == approx(1, abs=1e-7)
    assert m.ms == approx(max(1 / abs(1 + reference(np.exp(1j * np.linspace(1e-3, np.pi, 20_000))))), 1e-4)


def test_the_delay_margin_of_a_sampled_integrator():
    """With a fraction f of a sample, z² + (k (1 − f) − 1) z + k f has its roots on the circle at k f = 1."""
    m = lw.margins(loop(b.P(1.6, sample_time=1), b.Integrator()), "u")
    assert [m.gm, m.delay_margin] == approx([2 / 1.6, 1 / 1.6])


@pytest.mark.parametrize(("ki", "theta", "margin"), [(0.7, 0.4, 0.6), (0.7, 1, 0), (0.5, 0.4, 1.6)])
def test_round_a_plain_dead_time_the_delay_margin_ends_on_a_sample(ki, theta, margin):
    """ki / (z − 1) / zⁿ is stable up to ki = 2 sin(π / (4n + 2))."""
    d = lw.Diagram("steps")
    d["u"] = b.SampleHold(1)(b.I(ki, sample_time=1)(sp=0, pv=d["y"]))
    d["y"] = b.Delay(theta)(d["u"])
    m = lw.margins(d, "u")
    assert [m.gm, m.delay_margin] == approx([1 / ki, margin], abs=1e-6)


def test_a_loop_with_a_gain_below_one_stands_any_dead_time():
    assert lw.margins(loop(b.P(0.9, sample_time=1), b.FOPTD(1, 0.1, 0.5)), "u").delay_margin == np.inf


@pytest.mark.parametrize("samples", [300, 20_000])
def test_a_dead_time_of_very_many_samples(samples):
    h = 10 / samples
    edge = 2 * np.sin(np.pi / (4 * samples + 2)) / h
    for factor in (0.5, 0.999, 1.001):
        m = lw.margins(loop(b.P(factor * edge, sample_time=h), b.IPTD(1, 10)), "u")
        reference = lambda w, k=factor * edge: k * h / np.expm1(1j * w * h) * np.exp(-10j * w)
        assert (m.gm, m.stable) == (approx(1 / factor), factor < 1)
        assert m.response(W / h) == approx(reference(W / h), 1e-6)
    m = lw.margins(loop(b.P(0.1, sample_time=h), b.IPTD(1, 10)), "u")
    assert m.delay_margin == approx(np.pi / 0.2 - 10 - h / 2, 1e-5)


def test_paths_with_different_dead_times_from_an_integrator_add_no_pole():
    d = loop(b.PI(0.2, 20, sample_time=1), lambda u: b.MovingAverage(2.5)(b.IPTD(1, 0.3)(u)))
    m = lw.margins(d, "u")
    assert m.stable
    assert [lw.margins(d, "u", params={"u.kc": 0.2 * m.gm * f}).stable for f in (0.99, 1.01)] == [True, False]


def cascade(inner, outer, numbers, at=None, gain=1.0, delay=0.0):
    """With a gain and a dead time at one signal, and a pulse that sets it moving."""
    d, (tau, theta, outer_tau, outer_theta) = lw.Diagram("cascade"), numbers
    seen = lambda name: b.Delay(delay)(gain * d[name]) if name == at else d[name]
    late = theta + (inner or 0) / 2
    ti = max(outer_tau, outer)
    d["r"] = b.PI(0.4 * ti / (outer_theta + 2 * late + outer / 2), ti, sample_time=outer)(sp=0, pv=seen("y"))
    d["u"] = b.PI(0.4 * tau / late, tau, sample_time=inner)(sp=seen("r"), pv=seen("f"))
    d["f"] = b.FOPTD(1, tau, theta)(seen("u") + b.Steps(1, {1.3: 0}))
    d["y"] = b.FOPTD(1, outer_tau, outer_theta)(seen("f"))
    return d


@pytest.mark.parametrize(
    ("inner", "outer", "at"), [(None, 1, "y"), (None, 2, "u"), (0.25, 1, "r"), (0.25, 1, "f"), (0.4, 0.6, "u")]
)
def test_a_simulation_loses_stability_at_the_margins(inner, outer, at):
    numbers = 10 ** np.random.default_rng(ord(at)).uniform([-0.3, -0.7, -0.3, -1], [0.3, -0.2, 0.3, 0])
    m = lw.margins(cascade(inner, outer, numbers), at)
    assert m.stable

    def grows(gain, delay):
        d = cascade(inner, outer, numbers, at, gain, delay)
        y = abs(lw.simulate(d, t_end=500, dt=0.0713, method="auto", tol=1e-7, atol=1e-30)["y"])
        return y[-1500:].max() > y[1500:3000].max()

    assert [grows(f * m.gm, 0) for f in (0.98, 1.02)] == [False, True]
    assert [grows(1, f * m.delay_margin) for f in (0.97, 1.03)] == [False, True]


@pytest.mark.parametrize("at", ["r", "y"])
@pytest.mark.parametrize(("theta", "outer_tau", "outer_theta"), [(0.4, 0.5, 0.3), (2, 0, 0), (1.5, 0, 0.5)])
def test_a_continuous_inner_loop_with_dead_time_against_its_sum_of_aliases(theta, outer_tau, outer_theta, at):
    """Without an outer lag, the sampler reads just where a step has come through the dead time."""
    m = lw.margins(cascade(None, 2, (1, theta, outer_tau, outer_theta)), at)
    w = W[2::2] / 2
    s = 1j * (w[:, None] + np.pi * np.arange(-50_000, 50_001))
    plant = np.exp(-outer_theta * s) / (outer_tau * s + 1) / (1 + 2.5 * theta * s * np.exp(theta * s))
    pulse = (plant * -np.expm1(-2 * s) / (2 * s)).sum(axis=1)
    assert m.response(w) == approx(0.8 / (outer_theta + 2 * theta + 1) * (1 + 1 / np.expm1(2j * w)) * pulse, 1e-4)


def test_two_integrators_side_by_side_are_stable_with_one_of_them_sampled():
    d = lw.Diagram("side by side")
    d["u"] = b.PI(0.2, 5, sample_time=0.01)(sp=0, pv=d["y"]) + b.PI(0.2, 5)(sp=0, pv=d["y"])
    d["y"] = b.FOPTD(1, 5, 1.2)(d["u"])
    m = lw.margins(d, "u")
    assert (m.gm, m.stable) == (approx(np.pi / 2.4 / 0.08, 0.005), True)


def test_very_fast_sampling_of_a_slow_loop_is_continuous_control():
    fast, smooth = (lw.margins(loop(b.PI(2, 2e4, sample_time=h), b.IPTD(1e-4, 30, tau=60)), "u") for h in (1e-3, None))
    assert [fast.gm, fast.pm, fast.delay_margin] == approx([smooth.gm, smooth.pm, smooth.delay_margin], 1e-4)


def test_a_plant_that_overflows_between_samples_is_refused():
    with pytest.raises(lw.DiagramError, match="overflows between two samples"):
        lw.margins(loop(b.P(1.5, sample_time=1000), b.TransferFunction([1], [1, -1])), "u")


def test_a_bode_plot_ends_at_each_loops_nyquist_frequency():
    loops = {h: lw.margins(loop(b.PI(0.6, 2 * h, sample_time=h), b.FOPTD(1, 0.01, 0.01)), "u") for h in (1, 4)}
    assert [line.get_xdata()[-1] for line in lw.bode(loops).axes[0].lines[:2]] == approx([np.pi, np.pi / 4])


@pytest.mark.parametrize("at", ["slow", "fast", "y"])
def test_two_rates_in_series_are_the_slower_one(at):
    d = lw.Diagram("series")
    d["slow"] = b.P(0.8, sample_time=1)(sp=0, pv=d["y"])
    d["fast"] = b.UnitDelay(0.1)(d["slow"])
    d["y"] = b.FOPTD(1, 0.2, 0.25)(d["fast"])
    assert lw.margins(d, at).response(W) == approx(0.8 * lag_in_z(Z, 0.2, 0.35), 1e-7)


@pytest.mark.parametrize("at", ["u", "y"])
def test_the_gain_margin_of_two_rates_side_by_side(at):
    """Round an integrator, a cycle multiplies the state by (1 − k)² − 3k (2 − k)."""
    d = lw.Diagram("parallel")
    d["u"] = b.P(1, sample_time=1)(sp=0, pv=d["y"]) + b.P(3, sample_time=2)(sp=0, pv=d["y"])
    d["y"] = b.Integrator(0.1)(d["u"])
    factor = lambda k: (1 - k) ** 2 - 3 * k * (2 - k)
    m = lw.margins(d, at)
    assert m.gm == approx(10 * brentq(lambda k: factor(k) + 1, 0, 1), 1e-8)
    assert (m.w180, m.stable) == (approx(np.pi / 2), True)
    beyond = lw.margins(d, at, params={"y.k": 0.1 * m.gm * 1.05})
    assert (beyond.gm, beyond.stable) == (approx(1 / 1.05), False)
    assert repr(pickle.loads(pickle.dumps(m))) == repr(m)


def test_a_linear_model_gives_the_samples_of_a_held_signal_and_the_fundamental_of_another():
    d = lw.Diagram("digital")
    d["sp"] = 0
    d["u"] = b.PI(0.4, 2, sample_time=1)(sp=d["sp"], pv=d["y"])
    d["y"] = b.FOPTD(1, 0.05, 0.3)(d["u"])
    controller, s = 0.4 * (1 + 0.5 / (Z - 1)), 1j * W
    u = controller / (1 + controller * lag_in_z(Z, 0.05, 0.3))
    y = u * (1 - 1 / Z) / s * np.exp(-0.3 * s) / (0.05 * s + 1)
    model = lw.linearise(d, "sp", ["u", "y"])
    assert model.response(W)[:, 0] == approx(np.array([u, y]))
    assert model.response(0)[:, 0] == approx([1, 1])


def test_a_value_from_before_the_sample_is_not_a_sample_late():
    class Before(lw.Block):
        def define(self, m):
            m.discrete("seen", "u", every=1, steady="u")
            m.output("y", "last_seen")

    d = loop(b.P(1), lambda u: b.Integrator()(Before()(u)))
    assert lw.margins(d, "u").gm == approx(2, 1e-4)


def test_sample_times_that_are_not_commensurate_are_named():
    with pytest.warns(lw.AccuracyWarning, match=r"'u' \(PI.*'r' \(PI.*not commensurate") as said:
        m = lw.margins(cascade(0.5, 2**0.5, (1, 0.4, 2, 0.3)), "r")
    assert said[0].filename == __file__
    assert m.gm == approx(lw.margins(cascade(0.5, 1.4, (1, 0.4, 2, 0.3)), "r").gm, 0.02)
    with pytest.raises(lw.DiagramError, match=r"'u' \(PI.*'r' \(PI.*leave out the sample time"):
        lw.linearise(cascade(1e-4, 60, (1, 0.4, 2, 0.3)), "r", "y")


def test_a_continuous_loop_without_a_lag_inside_a_sampled_one_is_named():
    d = lw.Diagram("echo")
    d["u"] = b.PI(0.2, 1, sample_time=1)(sp=0, pv=d["y"])
    d["y"] = b.Delay(0.49)(d["u"] - 0.9 * d["y"])
    with pytest.warns(lw.AccuracyWarning, match="dead time of 'y'"):
        lw.margins(d, "u")
