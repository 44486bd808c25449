"""The error follows `tol`, against SciPy's Radau and closed forms."""

import functools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright import blocks as b
from loopwright.solvers.adaptive.control import Control


def radau(rates, start, t):
    return solve_ivp(lambda t, x: rates(*x), t[[0, -1]], start, "Radau", t, rtol=1e-12, atol=1e-16).y


def robertson(a, c, e):
    return -0.04 * a + 1e4 * c * e, 0.04 * a - 1e4 * c * e - 3e7 * c * c, 3e7 * c * c


def hires(y1, y2, y3, y4, y5, y6, y7, y8):
    """Hairer and Wanner (1996), Solving ordinary differential equations II."""
    bound = 280 * y6 * y8
    return (
        -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
        1.71 * y1 - 8.75 * y2,
        -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
        8.32 * y2 + 1.71 * y3 - 1.12 * y4,
        -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
        -bound + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
        bound - 1.81 * y7,
        -bound + 1.81 * y7,
    )


def reactor(c, T):
    """Seborg, Edgar and Mellichamp (2004), Process dynamics and control; with the coolant at 305 K."""
    reaction = 7.2e10 * np.exp(-8750 / T) * c
    return 1 - c - reaction, 350 - T + 5e4 / 239 * reaction + 500 / 239 * (305 - T)


def from_rates(rates, start, t_end):
    d = lw.Diagram("plant", t_end=t_end)
    d["x"] = b.ODE(rates, start)()
    values = radau(rates, list(start.values()), np.linspace(0, t_end, 1001))
    return d, {f"x.{name}": row for name, row in zip(start, values, strict=True)}


def ball():
    d = lw.Diagram("ball", t_end=3)
    d["h"] = b.Integrator(y0=1)(d["v"])
    d["v"] = b.Integrator()(-9.81, reset=(d["h"] <= 0) & (d["v"] < 0), reset_to=-0.8 * d["v"])
    t, speed, impact = np.linspace(0, 3, 1001), np.sqrt(2 * 9.81), np.sqrt(2 / 9.81)
    h, v = 1 - 9.81 * t**2 / 2, -9.81 * t
    while impact < 3:
        speed, age = 0.8 * speed, t - impact
        h, v = np.where(age > 0, speed * age - 9.81 * age**2 / 2, h), np.where(age > 0, speed - 9.81 * age, v)
        impact += 2 * speed / 9.81
    return d, {"h": h, "v": v}


def relay():
    d = lw.Diagram("relay", t_end=40)
    d["u"] = b.OnOff(on=0.4, off=0.6)(d["y"])
    d["y"] = b.FOPTD(k=1, tau=5, theta=1.37)(d["u"])
    t = np.linspace(0, 40, 1001)
    y, since, start, target = np.zeros(1001), 1.37, 0.0, 1.0
    while since < 40:
        y = np.where(t > since, target + (start - target) * np.exp(-(t - since) / 5), y)
        lasts = 5 * np.log((start - target) / ((0.6 if target else 0.4) - target)) + 1.37
        since, start, target = since + lasts, target + (start - target) * np.exp(-lasts / 5), 1 - target
    return d, {"y": y}


def room():
    """A heater and a cooler in split range, each with its dead time; solved one dead time after another."""
    d = lw.Diagram("room", t_end=100)
    d["v"] = b.PI(kc=0.3, ti=8, lo=-1, hi=1)(sp=b.Steps(0, {2: 9, 50: -3}), pv=d["T"])
    d["split"] = b.SplitRange({"cool": ((-1, 0), (1, 0)), "heat": ((0, 1), (0, 1))})(d["v"])
    d["T"] = b.FOPTD(12, 10, 3)(d["split.heat"]) + b.FOPTD(-5, 8, 2)(d["split.cool"])
    pieces = []

    def setpoint(piece):
        return 0 if piece < 2 else 9 if piece < 50 else -3

    def output(x, piece):
        return np.clip(0.3 * (setpoint(piece) - x[0] - x[1]) + x[2], -1, 1)

    def rates(t, x):
        k = len(pieces)
        heat, cool = (output(pieces[k - lag](t - lag), k - lag) if k >= lag else 0 for lag in (3, 2))
        return (12 * max(heat, 0) - x[0]) / 10, (-5 * max(-cool, 0) - x[1]) / 8, (output(x, k) - x[2]) / 8

    for k in range(100):
        start = pieces[-1](k) if pieces else np.zeros(3)
        pieces.append(solve_ivp(rates, (k, k + 1), start, "Radau", dense_output=True, rtol=1e-12, atol=1e-13).sol)
    return d, {"T": np.array([pieces[min(int(t), 99)](t)[:2].sum() for t in np.linspace(0, 100, 1001)])}


PROBLEMS = {
    "Robertson": lambda: from_rates(robertson, {"a": 1, "c": 0, "e": 0}, 1e4),
    "HIRES": lambda: from_rates(hires, {f"y{i}": {1: 1, 8: 0.0057}.get(i, 0) for i in range(1, 9)}, 321.8122),
    "reactor": lambda: from_rates(reactor, {"c": 0.5, "T": 350}, 5),
    "ball": ball,
    "relay": relay,
    "room": room,
}


@functools.cache
def problem(name):
    return PROBLEMS[name]()


def error(name, **settings):
    d, right = problem(name)
    run = lw.simulate(d, **settings)
    return max(abs(run[signal] - values).max() / abs(values).max() for signal, values in right.items())


@pytest.mark.parametrize("name", PROBLEMS)
def test_error_follows_the_tolerance(name):
    for tol in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9):
        assert error(name, tol=tol) < 10 * tol


@pytest.mark.parametrize("name", ["Robertson", "ball", "relay"])
def test_plain_python_keeps_the_tolerance(name):
    assert error(name, tol=1e-4, jit=False) < 3e-4


def test_robertson_over_eleven_decades():
    d = lw.Diagram("Robertson", t_end=1e11)
    d["x"] = b.ODE(robertson, {"a": 1, "c": 0, "e": 0})()
    run = lw.simulate(d)
    # Mazzia and Magherini (2008), Test set for initial value problem solvers.
    assert (run["x.a"][-1], run["x.c"][-1]) == pytest.approx((2.083340149701255e-8, 8.333360770334713e-14), 1e-4, 0)


@pytest.mark.parametrize("size", [1e-30, 1e-12, 1e12])
@pytest.mark.parametrize("time", [1e-9, 1e9])
def test_units_do_not_matter(size, time):
    d = lw.Diagram("lags", t_end=10 * time)
    d["y"] = b.FOPTD(1, time)(b.FOPTD(size, time)(1))
    run = lw.simulate(d)
    assert run["y"] / size == pytest.approx(1 - (1 + run.t / time) * np.exp(-run.t / time), abs=2e-6)


def test_a_small_state_is_as_right_as_a_large_one_beside_it():
    d = lw.Diagram("two", t_end=5)
    d["x"] = b.ODE(lambda large, small: (-0.001 * large, -2 * small), {"large": 1e6, "small": 1e-12})()
    run = lw.simulate(d)
    assert run["x.small"] == pytest.approx(1e-12 * np.exp(-2 * run.t), rel=1e-5, abs=0)
    assert lw.simulate(d, atol=1e-6)["x.small"] != pytest.approx(run["x.small"], rel=1e-3, abs=0)


def test_a_state_that_dies_away_and_grows_back():
    d = lw.Diagram("culture", t_end=40)
    d["x"] = b.ODE(lambda x, t: (t - 20) * x / 5, {"x": 1})()
    run = lw.simulate(d)
    assert run["x"] == pytest.approx(np.exp(run.t * (run.t - 40) / 10), rel=1e-5, abs=0)


@pytest.mark.parametrize("speed", [1e2, 1e5, 1e10])
def test_a_fast_state_is_right_between_the_steps(speed):
    d = lw.Diagram("Prothero and Robinson", t_end=20)
    d["x"] = b.ODE(lambda x, t, k=speed: k * (np.sin(t) + 2 - x) + np.cos(t), {"x": 2})()
    run = lw.simulate(d)
    assert run["x"] == pytest.approx(np.sin(run.t) + 2, rel=3e-6)


def test_the_samples_do_not_change_the_steps():
    d, _ = problem("room")
    assert lw.simulate(d, dt=25, method="auto")["T"] == pytest.approx(lw.simulate(d)["T"][::250], abs=1e-12)


def test_a_bell_curve_after_a_long_rest_is_not_stepped_over():
    d = lw.Diagram("bell", t_end=1000)
    d["x"] = b.ODE(lambda x, t: np.exp(-((t - 777) ** 2)) + 0 * x, {"x": 1})()
    assert lw.simulate(d)["x"][-1] == pytest.approx(1 + np.sqrt(np.pi), rel=1e-5)


def test_a_long_stiff_chain_is_right_and_its_factors_stay_sparse():
    from scipy.linalg import expm

    cells, d = 60, lw.Diagram("rod", t_end=1)
    for i in range(cells):
        left, right = d[f"T{i - 1}"] if i else 1, d[f"T{i + 1}"] if i < cells - 1 else 0
        d[f"T{i}"] = b.Integrator(2000)(left + right - 2 * d[f"T{i}"])
    stepper = lw.Stepper(d)
    stepper.run_until(0.2)
    matrix, rest = np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells), 1 - np.arange(1, 61) / 61
    assert [stepper[f"T{i}"] for i in range(cells)] == pytest.approx(rest - expm(400 * matrix) @ rest, rel=1e-5)
    assert len(stepper._run.space.plan.program.pattern[Control.COLUMNS]) == 3 * cells - 2
