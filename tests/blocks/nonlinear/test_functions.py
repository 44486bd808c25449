import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright import blocks as b
from loopwright.blocks.ops import sqrt


def test_function_takes_inputs_by_name_and_defaults_as_parameters():
    d = lw.Diagram("valve", t_end=0, dt=1)
    d["q"] = b.Function(lambda z, dp, cv=2.5: cv * z * sqrt(dp))(dp=4, z=0.5)
    assert lw.simulate(d, jit=False)["q"][0] == 2.5
    assert list(lw.sweep(d, {"q.cv": [1, 3]})["q"]) == [1, 3]


@pytest.mark.parametrize(
    ("f", "inputs", "expected"),
    [
        (np.tanh, {"u": [0, 1]}, [0, math.tanh(1)]),
        (math.atan2, {"y": [0, 1], "x": 1}, [0, math.pi / 4]),
        (lambda u: u if u > 0 else -2 * u, {"u": [3, -1]}, [3, 2]),
    ],
)
def test_kinds_of_function(f, inputs, expected):
    assert lw.drive(b.Function(f), **inputs)["y"] == pytest.approx(expected)


def test_an_argument_named_like_a_clock_or_an_option_is_still_an_input():
    d = lw.Diagram("names", t_end=1, dt=1)
    d["y"] = b.Function(lambda t, n, f, y: t + n + f + y)(1, 20, 300, 4000)
    assert list(lw.simulate(d, jit=False)["y"]) == [4321, 4321]


def test_a_parameter_may_be_named_like_an_option():
    d = lw.Diagram("friction", t_end=0, dt=1)
    d["dp"] = b.Function(lambda v, f=0.02: f * v * v)(10)
    assert lw.simulate(d, jit=False)["dp"][0] == pytest.approx(2)
    assert lw.simulate(d, params={"dp.f": 0.03}, jit=False)["dp"][0] == pytest.approx(3)


def test_function_with_several_outputs():
    run = lw.drive(b.Function(lambda a, b: (a + b, a - b), outputs=["sum", "gap"]), jit=False, a=[3, 5], b=1)
    assert (list(run["sum"]), list(run["gap"])) == ([4, 6], [2, 4])


def test_one_output_may_be_named_by_plain_text():
    assert list(lw.drive(b.Function(lambda u: 2 * u, outputs="flow"), jit=False, u=[1, 2])["flow"]) == [2, 4]


@pytest.mark.parametrize("jit", [False, True])
def test_a_draining_tank_follows_torricelli(jit):
    tank = b.ODE(lambda h, q, area=2.0: (q - sqrt(h)) / area, {"h": 4.0})
    run = lw.drive(tank, dt=0.1, t_end=4, jit=jit, q=0)
    assert run["h"] == pytest.approx((2 - run.t / 4) ** 2)


def test_forced_van_der_pol_matches_solve_ivp():
    def rates(t, x, v, push, mu=1.5):
        return v, mu * (1 - x * x) * v - x + push * math.sin(t)

    run = lw.drive(b.ODE(rates, {"x": 1, "v": 0}), dt=0.01, t_end=10, push=0.7)
    expected = solve_ivp(lambda t, y: rates(t, *y, 0.7), (0, 10), [1, 0], t_eval=run.t, rtol=1e-10, atol=1e-12).y
    assert np.array([run["x"], run["v"]]) == pytest.approx(expected, abs=1e-6)


def test_a_start_can_be_swept():
    d = lw.Diagram("decay", t_end=1, dt=0.01)
    d["x"] = b.ODE(lambda x, k=1.0: -k * x, {"x": d.param("x0", 1)})
    mc = lw.sweep(d, {"x0": [1, 2], "x.k": [1, 3]}, jit=False)
    assert mc["x"] == pytest.approx([np.exp(-1), 2 * np.exp(-3)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b.Function(3), "Expected a function"),
        (lambda: b.Function(lambda u, v: u), "input 'v' is not connected"),
        (lambda: b.Function(lambda u: (u, u)), "2 values"),
        (lambda: b.ODE(lambda x, u: u, {}), "state: start"),
        (lambda: b.ODE(lambda x, u: u, {"x": np.nan}), "x = nan"),
        (lambda: b.ODE(lambda x, v, u: u, {"x": 0, "v": 0}), "must return 2"),
        (lambda: b.ODE(lambda u, x=1.0: -x, {"x": 5}), "'x' is both a state and a parameter"),
    ],
)
def test_refuses(make, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.drive(make(), u=[1, 2])
