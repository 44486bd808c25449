"""A plant keeps its zeros and its gain in every conversion, whatever its units."""

import control
import numpy as np
import pytest
from pytest import approx
from scipy import signal

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning

GENERAL = [b.TransferFunction, b.StateSpace, b.TransferMatrix, lambda plant: b.TransferMatrix([[plant]])]


def in_series(k, leads, lags):
    """A, B, C and D of k Π(lead · s + 1) / Π(lag · s + 1), with one state for each lag."""
    a, into, c, d = np.zeros((len(lags), len(lags))), np.zeros((len(lags), 1)), np.zeros(len(lags)), 1.0
    for i, (own, lag) in enumerate(zip(np.eye(len(lags)), lags, strict=True)):
        a[i], into[i] = (c - own) / lag, d / lag
        share = leads[i] / lag if i < len(leads) else 0.0
        c, d = share * c + (1 - share) * own, share * d
    return a, into, k * c[None], np.array([[k * d]])


def forms(k, leads, lags):
    zeros, poles, gain = -1 / np.array(leads), -1 / np.array(lags), k * np.prod(leads) / np.prod(lags)
    polynomials, matrices = (gain * np.atleast_1d(np.poly(zeros)), np.poly(poles)), in_series(k, leads, lags)
    return [
        signal.ZerosPolesGain(zeros, poles, gain), signal.StateSpace(*matrices), control.ss(*matrices),
        control.tf(*polynomials), control.zpk(zeros, poles, gain), b.TransferFunction(*polynomials),
    ]  # fmt: skip


@pytest.mark.parametrize("seed", range(12))
def test_every_form_keeps_its_response_in_every_block(seed):
    random = np.random.default_rng(seed)
    unit, k, order = 10 ** random.uniform(-6, 6), 10 ** random.uniform(-16, 12), random.integers(2, 10)
    lags = unit * 10 ** random.uniform(-1, 1, order)
    leads = (unit * random.choice([-1, 1], order) * 10 ** random.uniform(-1, 1, order))[: random.integers(1, 4)]
    w = np.geomspace(0.01, 1, 5) / unit
    expected = k * np.prod(1j * w[:, None] * leads + 1, axis=1) / np.prod(1j * w[:, None] * lags + 1, axis=1)
    for plant in forms(k, leads, lags):
        for kind in GENERAL[:3]:
            d = lw.Diagram("one")
            d["u"] = 0
            d["y"] = kind(plant)(d["u"])
            assert lw.linearise(d, "u", "y").response(w) == approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("method", ["zoh", "rk4", "auto"])
@pytest.mark.parametrize("unit", [1e-5, 3600])
def test_an_inverse_response_is_simulated_in_any_unit(unit, method):
    t = np.arange(41) / 4
    expected = signal.step(([-1.4, 1], np.poly([-1] * 5)), T=t)[1]
    for plant in forms(1, [-1.4 * unit], [unit] * 5)[:4]:
        for kind in GENERAL[:2]:
            d = lw.Diagram("one", t_end=10 * unit, dt=unit / 4, method=method)
            d["y"] = kind(plant)(1.0)
            assert lw.simulate(d, jit=False)["y"] == approx(expected, abs=1e-4)


@pytest.mark.parametrize("unit", [1e-5, 1e4])
@pytest.mark.parametrize("k", [1e-15, 3])
def test_design_rules_do_not_depend_on_units(unit, k):
    leads, lags = np.array([-0.5]), np.array([8, 2, 1, 0.5, 0.25])
    fitted = tuning.step_fit(forms(1, leads, lags)[-1])
    for plant in forms(k, unit * leads, unit * lags):
        assert {**tuning.half_rule(plant)} == approx({"k": k, "tau": 9 * unit, "theta": 3.25 * unit}, abs=0, rel=1e-6)
        assert tuning.simc(plant).kc == approx(9 / 6.5 / k)
        assert tuning.step_fit(plant).theta == approx(fitted.theta * unit, rel=1e-4)
        cancelled = tuning.feedforward(plant, plant).a
        assert (*cancelled.num, *cancelled.den) == approx((-1, 1))


def test_blocks_of_low_order_keep_a_tiny_gain():
    for plant in forms(1e-12, [-2e4], [1e4, 3e4]):
        block = b.SOPTD(plant)
        assert [block.k, block.lead, block.tau1, block.tau2] == approx([1e-12, -2e4, 3e4, 1e4], rel=1e-6, abs=0)


def test_several_fast_zeros_are_not_taken_for_rounding():
    plant = signal.ZerosPolesGain([1e3, 2e3, 3e3, 4e3], [-1, -0.5, -0.25, -0.2], 1.0)
    assert tuning.half_rule(plant).theta == approx(2 + 3 + (1 + 1 / 2 + 1 / 3 + 1 / 4) / 1e3, rel=1e-9)


@pytest.mark.filterwarnings("ignore:Badly conditioned")
@pytest.mark.parametrize("den", [[16, 26, 11, 1], [3, 1, 0], [2, 1, 0, 0], [1, 0.01, 1, 0.005], [1, 0, -1]])
@pytest.mark.parametrize("num", [[2], [-3, 2], [1, 0]])
def test_a_conversion_that_loses_nothing_is_the_librarys_own_to_the_bit(num, den):
    """Checkpoints depend on these."""
    a, into, c, d = signal.tf2ss(num, den)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=a.shape))[0]
    matrices = turn.T @ a @ turn, turn.T @ into, c @ turn, d
    for plant in (signal.StateSpace(*matrices), signal.ZerosPolesGain(*signal.tf2zpk(num, den))):
        block, theirs = b.TransferFunction(plant), plant.to_tf()
        assert (block.num, block.den) == (theirs.num.tolist(), theirs.den.tolist())
    plant = control.ss(*matrices)
    assert b.TransferFunction(plant).num == plant.to_tf().num[0][0].tolist()
    for plant in (control.tf(num, den), signal.lti(num, den), signal.lti(*signal.tf2zpk(num, den))):
        assert plant.to_ss().C.tolist() == b.StateSpace(plant).C
