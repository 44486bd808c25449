"""Optimal setpoints, against Reyes-Lúa and Skogestad (2019) and a numerical minimum."""

import math

import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

from loopwright.blocks.errors import DiagramError
from loopwright.tuning import optimal_setpoints


def test_the_room_gives_table_3():
    best = optimal_setpoints(
        21, gains={"AC": -2.5, "HW": 2.5, "EH": 2.5}, prices={"EH": 1.2, "HW": 0.8, "AC": 0.4}, penalty=0.24
    )
    assert best.deviation == approx({"AC": 0.33, "HW": -0.67, "EH": -1.00}, abs=0.005)
    assert best.setpoint == approx({"AC": 21.33, "HW": 20.33, "EH": 20.00}, abs=0.005)


@pytest.mark.parametrize(("gain", "price"), [(0.7, 3), (-4, 1), (2, -5)])
def test_the_setpoint_minimises_the_cost(gain, price):
    u = minimize_scalar(lambda u: price * u + 1.5 * (3 + gain * u - 10) ** 2).x
    best = optimal_setpoints(10, gains={"u": gain}, prices={"u": price}, penalty=1.5)
    assert best.setpoint["u"] == approx(3 + gain * u)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gains": {"u": 0}}, "'u' is 0"),
        ({"prices": {"v": 1}}, "same input names"),
        ({"prices": {"u": math.nan}}, "price of 'u'"),
        ({"penalty": 0}, "above 0"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(DiagramError, match=message):
        optimal_setpoints(0, **{"gains": {"u": 1}, "prices": {"u": 1}, "penalty": 1, **changes})
