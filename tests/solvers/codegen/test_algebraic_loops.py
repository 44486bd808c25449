"""Algebraic loops whose unknowns are very small, very large, or both."""

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

both_ways = pytest.mark.parametrize("jit", [False, True])


def diagram():
    return lw.Diagram("loop", t_end=0.2, dt=0.1)


@both_ways
@pytest.mark.parametrize("size", [1e-15, 1e-10, 1, 1e12])
def test_the_unit_changes_no_solution(size, jit):
    d = diagram()
    d["y"] = size * (10 - d["y"] / size - (d["y"] / size) ** 3)  # z³ + 2z = 10
    expected = max(np.roots([1, 0, 2, -10]).real)
    np.testing.assert_allclose(lw.simulate(d, jit=jit)["y"], size * expected, rtol=1e-12)


@both_ways
@pytest.mark.parametrize("size", [1e-15, 1e-10, 1, 1e12])
def test_the_unit_gives_no_solution_to_a_loop_without_one(size, jit):
    d = diagram()
    d["y"] = size + d["y"]
    with pytest.raises(lw.SimulationError, match="no solution"):
        lw.simulate(d, jit=jit)


@both_ways
def test_a_large_unknown_hides_no_error_in_a_small_one(jit):
    d = diagram()
    d["p"] = 1e9 + 0.5 * d["p"] + d["y"]
    d["y"] = 1e-3 * (2 - (d["y"] / 1e-3) ** 3) + 1e-30 * d["p"]
    np.testing.assert_allclose(lw.simulate(d, jit=jit)["y"], 1e-3, rtol=1e-12)
    del d["y"]
    d["y"] = 1e-3 + d["y"] + 1e-30 * d["p"]
    with pytest.raises(lw.SimulationError, match="no solution"):
        lw.simulate(d, jit=jit)


@both_ways
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_unknowns_in_units_far_apart(unit, jit):
    d = diagram()
    d["p"] = unit * (1 + 3 * d["q"]) - 4 * d["p"]
    d["q"] = 2 - 5 * d["p"] / unit - 6 * d["q"]
    run = lw.simulate(d, jit=jit)
    expected = np.linalg.solve([[5, -3], [5, 7]], [1, 2])
    np.testing.assert_allclose([run["p"][0] / unit, run["q"][0]], expected, rtol=1e-11)


@both_ways
def test_a_solution_near_zero_between_large_numbers(jit):
    d = lw.Diagram("loop", t_end=40, dt=1)
    d["u"] = np.exp(-b.Time()())
    d["y"] = (d["u"] + 293.15 - 3 * d["y"]) - 293.15
    run = lw.simulate(d, jit=jit)
    np.testing.assert_allclose(run["y"], np.exp(-run.t) / 4, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("offset", [0.1, 0.7, 1.3])
def test_a_high_gain_beside_it_gives_no_solution_to_a_loop_without_one(offset):
    d = diagram()
    d["p"] = d["y"] - 1e8 * d["p"]
    d["y"] = offset + d["y"] + 1e-30 * d["p"]
    with pytest.raises(lw.SimulationError, match="no solution"):
        lw.simulate(d, jit=False)


@both_ways
def test_a_solution_that_falls_to_exactly_zero(jit):
    d = diagram()
    d["y"] = 0.9 * b.Mid()(d["y"], 1, b.Steps(0.3, {0.1: -0.5})) + b.Steps(0.01, {0.1: 0})
    np.testing.assert_allclose(lw.simulate(d, jit=jit)["y"], [0.28, 0, 0], atol=1e-100)


@both_ways
def test_a_loop_of_selectors_whose_kinks_trap_newtons_method(jit):
    d = diagram()
    d["u"] = b.Steps(0.1, {0.1: -0.45})
    d["a"] = 0.5 * np.sin(d["e"]) + 0.1 * np.exp(-(d["e"] ** 2))
    d["b"] = 0.9 * b.Mid()(d["a"], d["b"], d["u"])
    d["c"] = 0.9 * b.Mid()(d["c"], d["a"], d["u"])
    d["e"] = 0.9 * b.Mid()(d["c"], d["b"], d["u"])
    run = lw.simulate(d, jit=jit)
    np.testing.assert_allclose([run["a"][-1], run["b"][-1], run["c"][-1]], [0.1, 0, 0], atol=2e-8)
