"""Python's operators and rounding functions give on signals and parameters what they give on numbers."""

import math

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

FORMULAS = {
    "remainder": lambda x: x % 0.7,
    "negative divisor": lambda x: x % -0.7,
    "reflected remainder": lambda x: 5.3 % (x + 4),
    "quotient": lambda x: x // -0.7,
    "reflected quotient": lambda x: np.float64(5.3) // (x + 4),
    "numpy": lambda x: np.mod(x, 0.7) + np.floor_divide(x, 0.7),
    "divmod": lambda x: divmod(x, 0.7)[0] + 10 * divmod(5.3, x + 4)[1] + np.divmod(x, 0.7)[1],
    "round": lambda x: round(x) + round(x / 7, 2) + round(x * 70, -1) + np.round(x / 3, 1),
    "whole": lambda x: math.floor(x) + 10 * math.ceil(x) + 100 * math.trunc(x),
}


@pytest.mark.parametrize("settings", [{}, {"jit": False}, {"method": "auto"}, {"method": "auto", "jit": False}])
def test_operators_on_signals(settings):
    d = lw.Diagram("operators", t_end=4, dt=0.25)
    d["x"] = b.Time() - 2.03
    for name, formula in FORMULAS.items():
        d[name] = formula(d["x"])
    run = lw.simulate(d, **settings)
    for name, formula in FORMULAS.items():
        assert run[name] == pytest.approx([formula(float(t) - 2.03) for t in run.t]), name


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_operators_on_parameters(formula):
    d = lw.Diagram("operators", t_end=1, dt=1)
    d["y"] = b.Gain(formula(d.param("p", 1)))(1)
    values = [-2.03, -0.31, 0.77, 1.96]
    assert lw.sweep(d, {"p": values}, jit=False)["y"] == pytest.approx([formula(p) for p in values])


def test_the_area_under_a_sawtooth():
    d = lw.Diagram("sawtooth", t_end=2.5, method="auto")
    d["area"] = b.Integrator()(b.Time() % 1)
    assert lw.simulate(d)["area"][-1] == pytest.approx(2 * 0.5 + 0.125)


def test_a_remainder_has_a_slope_and_a_quotient_has_none():
    d = lw.Diagram("slopes")
    d["u"] = 2.5
    d["y"] = 3 * (d["u"] % 1) + d["u"] // 1 + 7 % d["u"]
    assert lw.linearise(d, "u", "y").response([1.0])[0] == pytest.approx(3 - 2)
    assert all(label in lw.draw(d).svg() for label in ("u % 1", "u // 1", "7 % u"))


@pytest.mark.parametrize("jit", [True, False])
def test_a_remainder_by_zero_fails_the_run(jit):
    d = lw.Diagram("zero", t_end=2, dt=1)
    d["y"] = 1 % (b.Time() - 1)
    with pytest.raises(lw.SimulationError, match="'y'"):
        lw.simulate(d, jit=jit)


@pytest.mark.parametrize(
    ("slip", "cure"),
    [
        (lambda x: x ^ 2, r"a \*\* b"),
        (lambda x: x >> b.Lag(1), "call it"),
        (lambda x: np.float64(2) ^ x, "Function"),
        (np.modf, "Function"),
        (int, "Function"),
        (math.sin, "Function"),
    ],
)
def test_other_operators_are_told_the_cure(slip, cure):
    for operand in (lw.Diagram()["x"], b.Time()):
        with pytest.raises(lw.DiagramError, match=cure):
            slip(operand)
