"""An infinite or undefined slope has no linear model, unless it is off the path."""

import numpy as np
import pytest
from pytest import approx

import loopwright as lw
from loopwright import blocks as b


def at_zero(block):
    d = lw.Diagram("steep")
    d["x"], d["other"] = 0, 0
    d["f"] = block(d["x"])
    d["y"] = b.Lag(1)(d["f"] + 2 * d["other"])
    return d


@pytest.mark.parametrize(
    "block",
    [
        b.Sqrt(),
        b.Sqrt(signed=True),
        lambda x: b.Valve()(0.5, dp=x),
        lambda x: x**0.7,
        np.cbrt,
        b.Function(lambda x: np.arcsin(1 - x)),
        b.Function(lambda x: np.sqrt(x) * np.sqrt(x)),
        b.Function(lambda x: np.sqrt(x) ** 2),
        b.Function(lambda x: np.sqrt(x * x)),
        b.Function(lambda x: np.hypot(x, 0.0)),
        b.Function(lambda x: np.sqrt(x + 0.1 + 0.2 - 0.3)),
        b.Function(lambda x: max(np.sqrt(x), 0.0)),
        b.Function(lambda x: np.exp(0.5 * np.log(x))),
        b.Function(lambda x: np.arctan(1 / x)),
    ],
)
def test_it_is_refused_on_the_path_and_not_beside_it(block):
    with pytest.raises(lw.DiagramError, match=r"'f'.*infinite or undefined slope.*start=\"steady\""):
        lw.linearise(at_zero(block), "x", "y")
    assert lw.linearise(at_zero(block), "other", "y").response(1.0) == approx(1 - 1j)


@pytest.mark.parametrize(
    ("block", "slope"),
    [
        (lambda x: b.Valve(cv=0)(0.5, dp=x), 0),
        (lambda x: b.Valve()(0, dp=x) + x, 1),
        (lambda x: b.Valve()(x, dp=x) + x, 1),
        (lambda x: b.Valve()(x + 0.5, dp=0), 0),
        (lambda x: b.Gain(0)(b.Sqrt()(x)) + x, 1),
        (lambda x: b.Sqrt()(0 * x) + x, 1),
        (lambda x: b.Sqrt()(x - 1) + x, 1),
        (lambda x: b.Max()(b.Sqrt()(x), x + 1), 1),
        (lambda x: x**1.5 + x, 1),
        (b.Function(lambda x, n=0.0: x**n + x), 1),
        (b.Function(lambda x: x * np.sqrt(abs(x)) + x), 1),
        (lambda x: b.Sqrt()(x + 1e-20), 5e9),
    ],
)
def test_a_slope_that_is_finite_in_the_end_is_given(block, slope):
    assert lw.linearise(at_zero(block), "x", "f").response(1.0) == approx(slope)


def test_an_empty_tank_has_margins_only_at_its_steady_state():
    d = lw.Diagram("tank", t_end=200)
    d["u"] = b.PI(1, 4)(sp=4, pv=d["h"])
    d["h"] = b.ODE(lambda h, q: q - np.sqrt(h), {"h": 0.0})(q=d["u"])
    with pytest.raises(lw.DiagramError, match=r"'h' \(ODE.*infinite"):
        lw.margins(d, "u")
    assert lw.margins(d, "u", start="steady").response(2.0) == approx(1 / 2j)
    assert lw.simulate(d, method="auto", jit=False)["h"][-1] == approx(4, 1e-4)


def test_of_two_roots_the_one_on_the_path_is_named():
    d = lw.Diagram("two")
    d["x"] = 0
    d["a"], d["c"] = b.Sqrt()(d["x"]), b.Sqrt()(d["x"])
    d["y"] = 0 * d["a"] + d["c"]
    with pytest.raises(lw.DiagramError, match=r"'c' \(Sqrt"):
        lw.linearise(d, "x", "y")


@pytest.mark.parametrize("function", [np.cbrt, lambda x: 5 + max(x, 0) ** 0.5, lambda x: 1.0 * (x > 0)])
def test_a_function_that_cannot_be_traced_is_judged_by_its_differences(function):
    block = b.Function(lambda x: function(np.interp(x, [-1, 0, 1], [-1, 0, 1])))
    with pytest.raises(lw.DiagramError, match=r"'f'.*infinite or undefined slope"):
        lw.linearise(at_zero(block), "x", "y")
    assert lw.linearise(at_zero(block), "other", "y").response(1.0) == approx(1 - 1j)
