"""The half rule and the step-response fit, against values worked out by hand."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

from loopwright.blocks.errors import DiagramError
from loopwright.tuning import Model, amigo, half_rule, step_fit


def factors(*times):
    """The product of (T s + 1)."""
    return np.atleast_1d(np.poly(-np.array(times)))[::-1]


INVERSE = (factors(-0.3, 0.08), factors(2, 1, 0.4, 0.2, 0.05, 0.05, 0.05))
LEAD = (2 * factors(15), factors(20, 1, 0.1, 0.1))
LEVEL = ([3], [*factors(4, 2, 1), 0], 0.5)


@pytest.mark.parametrize(
    ("plant", "options", "expected"),
    [
        (([2], [5, 1], 3), {}, Model(2, 5, 3)),
        (([2], [5, 1], 3), {"order": 2}, Model(2, 5, 3)),
        (([2], [4], 3), {}, Model(0.5, 0, 3)),
        (([1], factors(1, 0.2)), {}, Model(1, 1.1, 0.1)),
        (([1], factors(1, 1, 1, 1)), {"order": 2}, Model(1, 1.5, 1.5, tau2=1)),
        (([1], factors(*[30] * 20)), {}, Model(1, 45, 555)),
        (([1], factors(1e4, 2, 2, 2, 1e-3)), {}, Model(1, 10_001, 5.001)),
        (INVERSE, {"tau_c": 1.47}, Model(1, 2.5, 1.47)),
        (INVERSE, {"order": 2, "tau_c": 0.77}, Model(1, 2, 0.77, tau2=1.2)),
        (LEAD, {"tau_c": 0.15}, Model(1.5, 1.05, 0.15)),
        ((factors(0.7), factors(9, 0.7)), {"order": 2, "tau_c": 1}, Model(1, 9, 0)),
        (LEVEL, {}, Model(3, 0, 5.5, integrating=True)),
        (LEVEL, {"order": 2}, Model(3, 5, 2.5, integrating=True)),
        ((factors(3), factors(50, 2)), {"tau_c": 1}, Model(3 / 2, 50, 0)),  # T1
        ((factors(3), factors(50, 2)), {"tau_c": 2.5}, Model(3 / 2.5, 50, 0)),  # T1a
        ((factors(3), factors(50, 2)), {"tau_c": 4}, Model(1, 50, 0)),  # T1b
        ((factors(3), factors(50, 1)), {"tau_c": 2}, Model(10 / 50, 7.5, 0.5)),  # T3
    ],
)
def test_half_rule(plant, options, expected):
    assert {**half_rule(plant, **options)} == approx({**expected})


def test_half_rule_gives_the_published_model_of_floor_heating():
    room, floor, floor_on_walls = 180e3 / 400, 600e3 / 500, 600e3 / 400
    model = half_rule(([2.5], [room * floor, room + floor + floor_on_walls, 1]))
    assert (model.tau, model.theta) == approx((3058, 90), abs=1.1)


@pytest.mark.parametrize("unit", [1e-4, 1, 3600])
@pytest.mark.parametrize("order", [2, 3, 8, 20])
def test_step_fit_of_equal_lags_follows_the_gamma_distribution(order, unit):
    response = stats.gamma(order, scale=unit)
    steepest = (order - 1) * unit
    delay = steepest - response.cdf(steepest) / response.pdf(steepest)
    expected = {"k": -3, "tau": response.ppf(1 - 1 / math.e) - delay, "theta": delay + unit}
    assert {**step_fit(([-3], factors(*[unit] * order), unit))} == approx(expected)


def test_step_fit_agrees_with_a_simulated_response():
    t, y = signal.step(INVERSE, T=np.linspace(0, 10, 5001))
    slope = np.gradient(y, t)
    delay = (t - y / np.maximum(slope, 1e-9))[slope.argmax()]
    model = step_fit(INVERSE)
    assert (model.theta, model.theta + model.tau) == approx((delay, t[np.argmax(y > 1 - 1 / math.e)]), rel=1e-3)


def test_step_fit_sees_a_lag_a_million_times_shorter():
    assert {**step_fit(([1], factors(1e3, 1e-3)))} == approx({"k": 1, "tau": 1e3, "theta": 1e-3}, rel=1e-3)


@pytest.mark.parametrize("model", [Model(2, 5, 3), Model(2, 5, 0), Model(2, 0, 3), Model(2, 0, 3, integrating=True)])
def test_step_fit_returns_a_first_order_plant_unchanged(model):
    assert {**step_fit(model)} == approx({**model})


def test_step_fit_of_an_integrator_is_its_asymptote():
    assert {**step_fit(LEVEL)} == approx({**Model(3, 0, 7.5, integrating=True)})


def test_amigo_on_the_fit_comes_within_three_percent_of_hagglund():
    assert {**amigo(**step_fit(([0.2], factors(2, 2))))} == approx({"kc": 8.35, "ti": 2.68}, rel=0.03)


def test_every_form_of_a_plant_is_read_alike():
    control = pytest.importorskip("control")
    num, den = [2], [4, 5, 1]
    for plant in (
        [2, den],
        ([0, 2, 0], [0, *den, 0]),
        SimpleNamespace(num=num, den=den),
        Model(2, 4, 0, tau2=1),
        signal.lti(num, den),
        control.tf(num, den),
    ):
        assert {**half_rule(plant)} == approx({"k": 2, "tau": 4.5, "theta": 0.5})


@pytest.mark.parametrize("reduce", [half_rule, step_fit])
@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (([0], [1, 1]), "zero gain"),
        (([1, 0], [1, 2, 1]), "zero gain"),
        (([1], [0]), "den is zero"),
        (([1], [1, math.nan]), "finite real"),
        (([1], [[1, 2], [3]]), "finite real"),
        (([1], "s+1"), "finite real"),
        (([1], [1, 1], -1), "0 or more"),
        (([1], [1, -1]), "unstable"),
        (([1], [1, 0, 1]), "undamped"),
        (([1], [1, 0, 0]), "2 integrators"),
        (([1, 1], [1]), "more zeros than poles"),
        ((12, 10, 3), r"Model\(k, tau, theta\)"),
        (signal.dlti([1], [1, 0.5]), "discrete time"),
    ],
)
def test_an_impossible_plant_is_refused(reduce, plant, message):
    with pytest.raises(DiagramError, match=message):
        reduce(plant)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: half_rule(LEAD), "Give half_rule the tau_c"),
        (lambda: half_rule(LEVEL, 3), "order must be"),
        (lambda: half_rule(([1], [1, 1, 1])), "real poles"),
        (lambda: half_rule(([1, 1], [1, 0]), tau_c=1), "no lag left"),
        (lambda: step_fit(([1], [1, 0.2, 1])), "rings"),
        (lambda: step_fit(([1, 1], [2, 1])), "jumps"),
        (lambda: step_fit(([5, 1], [1, 1, 0])), "leads outweigh"),
    ],
)
def test_a_plant_that_the_method_cannot_describe_is_refused(call, message):
    with pytest.raises(DiagramError, match=message):
        call()
