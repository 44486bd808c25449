"""The single-loop rules, against published settings and the loop properties that define them."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from pytest import approx

from loopwright.blocks.errors import DiagramError
from loopwright.tuning import Model, Settings, amigo, lambda_tuning, simc

W = np.geomspace(1e-4, 1e3, 20_000)
S = 1j * W


def controller(kc, ti, td=0.0, form="ideal"):
    return kc * ((1 + 1 / (ti * S)) * (1 + td * S) if form == "series" else 1 + 1 / (ti * S) + td * S)


def loop(model, settings):
    return np.polyval(model.num, S) / np.polyval(model.den, S) * np.exp(-model.theta * S) * controller(**settings)


@pytest.mark.parametrize(
    ("arguments", "kc", "ti"),
    [
        ((-8, 2968, 0, 300), -1.24, 1200),  # Table A3 of the paper on different setpoints
        ((2.5, 3058, 90, 300), 3.14, 1560),
        ((-3.43e-5, 2.83, 0.37, 0.74), -74360, 2.83),  # Table 2 of the paper on the baton
        ((2.94e-4, 1.26, 0.2), 10736, 1.26),
    ],
)
def test_simc_gives_published_settings(arguments, kc, ti):
    assert {**simc(*arguments)} == approx({"kc": kc, "ti": ti}, rel=3e-3)


@pytest.mark.parametrize("model", [Model(-3, 6, 1), Model(2, 6, 1, tau2=2), Model(2, 2, 1, tau2=6)])
def test_simc_cancels_the_lags(model):
    assert loop(model, simc(**model)) == approx(np.exp(-S) / (2 * S))


@pytest.mark.parametrize("lag", [0, 3])
def test_simc_on_an_integrator_gives_the_lectures_loop(lag):
    model = Model(4, lag, 1, integrating=True)
    assert loop(model, simc(**model)) == approx(np.exp(-S) / S * controller(0.5, 8))


def test_a_series_controller_says_so_and_converts_exactly():
    series = simc(2, 6, 1, tau2=2)
    assert {**series} == {"kc": 1.5, "ti": 6, "td": 2, "form": "series"}
    assert {**series.ideal()} == approx({"kc": 2, "ti": 8, "td": 1.5})
    assert controller(**series.ideal()) == approx(controller(**series))
    assert series.ideal().ideal() == series.ideal()


def test_settings_are_plain_frozen_values():
    settings = simc(12, 10, 3)
    assert settings == Settings(10 / 72, 10) == pickle.loads(pickle.dumps(settings))
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.kc = 1
    with pytest.raises(TypeError, match="not iterable"):
        _kc, _ti = settings
    with pytest.raises(KeyError, match="td"):
        settings["td"]


def test_a_first_order_rule_refuses_a_second_order_model():
    with pytest.raises(TypeError, match="tau2"):
        amigo(**Model(1, 5, 1, tau2=2))


def test_lambda_tuning_places_the_closed_loop_poles():
    lag, level = Model(-2, 7, 0), Model(0.3, 0, 0, integrating=True)
    assert 1 / (1 + loop(lag, lambda_tuning(**lag, lam=4))) == approx(4 * S / (4 * S + 1))
    assert 1 / (1 + loop(level, lambda_tuning(**level, lam=4))) == approx((4 * S / (4 * S + 1)) ** 2)


def test_lambda_tuning_allows_for_dead_time():
    assert {**lambda_tuning(2, 100, 1, lam=4)} == approx({"kc": 10, "ti": 100})
    assert {**lambda_tuning(2, 0.25, 0.75, lam=4, integrating=True)} == approx({"kc": 0.18, "ti": 9})


@pytest.mark.parametrize("derivative", [False, True])
@pytest.mark.parametrize("tau", [0.3, 1, 3, 10, 100])
def test_amigo_comes_near_its_robustness_target(tau, derivative):
    model = Model(-2, tau, 1)
    assert np.abs(1 / (1 + loop(model, amigo(**model, derivative=derivative)))).max() == approx(1.4, abs=0.25)


def test_amigo_with_equal_lag_and_dead_time():
    assert {**amigo(2, 3, 3)} == approx({"kc": 0.25 / 2, "ti": 3})
    assert {**amigo(2, 3, 3, derivative=True)} == approx({"kc": 0.65 / 2, "ti": 3.6 / 1.1, "td": 1.5 / 1.3})


@pytest.mark.parametrize("derivative", [False, True])
def test_amigo_on_an_integrator_is_the_limit_of_a_long_lag(derivative):
    long_lag = amigo(3e9, 1e9, 2, derivative=derivative)
    assert {**amigo(3, 0, 2, derivative=derivative, integrating=True)} == approx({**long_lag})


@pytest.mark.parametrize("rule", [simc, amigo, lambda *model: lambda_tuning(*model, lam=0)])
@pytest.mark.parametrize(
    ("model", "message"),
    [
        ((0, 1, 1), "zero gain"),
        ((1, -1, 1), "tau must be 0 or more"),
        ((1, 1, -1), "theta must be 0 or more"),
        ((1, 1, 0), "infinite"),
        ((math.nan, 1, 1), "k must be one finite number"),
        ((1, math.inf, 1), "tau must be one finite number"),
        (("1", 1, 1), "finite number"),
        ((1, np.array([1.0, 2.0]), 1), "finite number"),
        ((1, 1, None), "finite number"),
        ((1e-300, 1, 1e-300), "finite number"),
    ],
)
def test_an_impossible_plant_is_refused(rule, model, message):
    with pytest.raises(DiagramError, match=message):
        rule(*model)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simc(1, 1, 1, tau_c=-0.5), "tau_c must be 0 or more"),
        (lambda: simc(2, 0, 1), r"Integrator\(k=0.25\)"),
        (lambda: simc(1, 2, 1, tau2=1, integrating=True), "half_rule"),
        (lambda: Settings(1, 1, td=1, form="parallel"), "'ideal' or 'series'"),
        (lambda: Settings(1, -math.inf), "ti must be"),
    ],
)
def test_other_bad_input_is_refused(call, message):
    with pytest.raises(DiagramError, match=message):
        call()
