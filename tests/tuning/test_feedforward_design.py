"""Feedforward and two degrees of freedom, against Skogestad's (2025) examples and the equations that define them."""

import numpy as np
import pytest
from pytest import approx

from loopwright import DiagramError, tuning
from loopwright.tuning import Model, Settings

S = 1j * np.geomspace(0.01, 10, 30)
INTEGRATOR = Model(1, 0, 1, integrating=True)
LAGGING_INTEGRATOR = Model(1, 20, 1, integrating=True)


def response(g):
    return np.polyval(g.num, S) / np.polyval(g.den, S) * np.exp(-g.theta * S)


def assert_is(transfer, num, den, theta=0.0):
    assert (transfer.num, transfer.den, transfer.theta) == (approx(num, rel=1e-3), approx(den), approx(theta))


def test_prefilters_are_the_lectures():
    assert_is(tuning.prefilter(INTEGRATOR, Settings(0.5, 8)), [8, 7, 1], [8, 9, 1])
    assert_is(tuning.prefilter(Model(1, 30, 1), tuning.simc(1, 30, 1)), [8, 7.53, 1], [8, 9, 1])


def test_prefilter_is_one_where_the_integral_time_cancels_the_lag():
    assert_is(tuning.prefilter(Model(-2, 5, 1), tuning.simc(-2, 5, 1)), [1], [1])


@pytest.mark.parametrize("settings", [Settings(2, 3), Settings(2, np.inf)])
def test_prefilter_is_exact_without_dead_time(settings):
    g = Model(1.5, 4, 0, tau2=1)
    loop = response(g) * (settings.kc + settings.ki / S)
    assert response(tuning.prefilter(g, settings, 0.7)) * loop / (1 + loop) == approx(1 / (0.7 * S + 1) ** 2)


def test_setpoint_weight_lags_as_much_as_the_prefilter():
    assert tuning.setpoint_weight(INTEGRATOR, Settings(0.5, 8)) == approx(1 - (9 - 7) / 8)
    assert tuning.setpoint_weight(Model(2, 5, 1), tuning.simc(2, 5, 1)) == approx(1)
    assert tuning.setpoint_weight(INTEGRATOR, Settings(0.5, 8), tau_c=50) == 0


def test_method_three_is_the_lectures():
    design = tuning.setpoint_feedforward(Model(1, 30, 1), 1)
    assert_is(design.a, [30, 1], [1, 1])
    assert_is(*design.b, [1], [1, 1], 1)


@pytest.mark.parametrize(
    ("plant", "expected"),
    [
        (LAGGING_INTEGRATOR, np.exp(-S) / (2 * S + 1) ** 2),
        (Model(-3, 0, 2), np.exp(-2 * S) / (2 * S + 1)),
        (tuning.Transfer((-3, 1), (5, 1, 1)), (1 - 3 * S) / (1 + 3 * S) / (2 * S + 1)),
    ],
)
def test_method_three_inverts_what_it_can(plant, expected):
    sensor = Model(1, 0.3, 0.1)
    design = tuning.setpoint_feedforward(plant, 2, sensor=sensor)
    assert response(design.a) * response(plant) == approx(expected)
    assert response(*design.b) == approx(expected * response(sensor))
    assert len(design.a.num) <= len(design.a.den)
    assert (np.roots(design.a.den).real < 0).all()


def test_feedforward_is_the_lectures():
    first = tuning.feedforward(LAGGING_INTEGRATOR, ([1], [1, 0]), lag=2)
    assert_is(first.a, [-20, -1], [2, 1])
    assert "prediction of 1" in first.compromises[0] and "filter" in first.compromises[1]
    assert_is(tuning.feedforward(LAGGING_INTEGRATOR, ([1], [1, 0]), lag=20).a, [-1], [1])
    second = tuning.feedforward(LAGGING_INTEGRATOR, LAGGING_INTEGRATOR, factor=0.8)
    assert_is(second.a, [-0.8], [1])
    assert second.compromises == ()


def test_realisable_feedforward_is_perfect_and_needs_no_b_block():
    g, gd, gdm = Model(2, 5, 0.1), Model(-3, 4, 0.3, tau2=1), Model(10, 0.5, 0.2)
    design = tuning.feedforward(g, gd, disturbance_sensor=gdm, b_block=True)
    assert response(g) * response(design.a) * response(gdm) == approx(-response(gd))
    assert (design.b, design.compromises) == ((), ())


@pytest.mark.parametrize("options", [{"lag": 0.5}, {"static": True}])
def test_b_block_is_the_response_that_feedforward_leaves_and_ends_at_zero(options):
    g, gd, gm, gdm = Model(2, 5, 2, tau2=3), Model(-3, 4, 1), Model(1, 1, 0.2), Model(10, 0.5, 0.1)
    design = tuning.feedforward(g, gd, sensor=gm, disturbance_sensor=gdm, b_block=True, **options)
    left = (response(gd) + response(g) * response(design.a) * response(gdm)) * response(gm)
    assert sum(map(response, design.b)) * response(gdm) == approx(left)
    timid = tuning.feedforward(g, gd, sensor=gm, disturbance_sensor=gdm, b_block=True, factor=0.8, **options)
    assert sum(term.num[-1] / term.den[-1] for term in timid.b) == approx(0)


LAG = Model(1, 5, 1)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda: tuning.feedforward(LAG, Model(1, 0, 0)), "lag="),
        (lambda: tuning.feedforward(LAG, LAG, lag=0), "above 0"),
        (lambda: tuning.feedforward(LAG, LAG, factor=-1), "above 0"),
        (lambda: tuning.feedforward(LAG, INTEGRATOR), "ramp for ever"),
        (lambda: tuning.feedforward(INTEGRATOR, LAG, static=True), "would do nothing"),
        (lambda: tuning.feedforward(([1, 0, 1], [1, 2, 1]), LAG), "oscillate"),
        (lambda: tuning.feedforward(LAG, LAG, sensor=INTEGRATOR), "sensor integrates"),
        (lambda: tuning.feedforward(INTEGRATOR, ([1], [1, 0]), b_block=True), "lasting error"),
        (lambda: tuning.feedforward(LAG, LAG, disturbance_sensor=Model(1, 0, 3), b_block=True), "cannot be realised"),
        (lambda: tuning.setpoint_feedforward(LAG, 0), "tau_r"),
        (lambda: tuning.setpoint_feedforward(LAG, 1, sensor=Model(2, 1, 0)), "gain is 2"),
        (lambda: tuning.prefilter(LAG, Settings(1, 5, 1)), "P or PI"),
        (lambda: tuning.prefilter(LAG, Settings(-1, 5)), "sign of kc"),
        (lambda: tuning.prefilter(LAG, Settings(10, 5)), "unstable"),
        (lambda: tuning.prefilter(Model(1, 5, 0), Settings(1, 5)), "tau_c"),
        (lambda: tuning.setpoint_weight(LAG, Settings(1, np.inf)), "offset"),
    ],
)
def test_impossible_design_is_refused(design, message):
    with pytest.raises(DiagramError, match=message):
        design()
