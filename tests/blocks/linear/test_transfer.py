import control
import numpy as np
import pytest
from scipy import linalg, signal

import loopwright as lw
from loopwright import blocks as b
from loopwright.blocks.linear.realisation import held_step

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose
METHODS = ["rk4", "heun", "euler", "zoh"]
HELD = np.random.default_rng(1).normal(size=40)


def exact_response(num, den, u, dt, theta=0.0):
    """SciPy's response to a held input, on a grid ten times finer, so that the dead time is whole."""
    late = np.concatenate([np.zeros(round(10 * theta / dt)), np.repeat(u, 10)])[: 10 * len(u)]
    return signal.lsim((num, den), late, np.arange(len(late)) * dt / 10, interp=False)[1][::10]


CASES = [
    (b.TransferFunction([2, -1], [3, 2, 1], 0.4), [2, -1], [3, 2, 1], 0.4),
    (b.TransferFunction([0, 0, 2], [0, 3, 1]), [2], [3, 1], 0),
    (b.TransferFunction([1, 2, 3], [2, 3, 1]), [1, 2, 3], [2, 3, 1], 0),
    (b.TransferFunction(1, [1, 0, 0], 0.13), [1], [1, 0, 0], 0.13),
    (b.TransferFunction([1], [1, -0.5]), [1], [1, -0.5], 0),
    (b.LeadLag(2, -3, 1.5, theta=0.2), [-6, 2], [1.5, 1], 0.2),
    (b.LeadLag(2, 0, 1.5), [2], [1.5, 1], 0),
    (b.SOPTD(2, 1, 1, 0.27, lead=0.5), [1, 2], [1, 2, 1], 0.27),
    (b.SOPTD(2, 0, 3, 0.04), [2], [3, 1], 0.04),
    (b.SecondOrder(2, 0.5, 0.3, 0.35), [2], [0.25, 0.3, 1], 0.35),
    (b.IPTD(0.5, 0.33), [0.5], [1, 0], 0.33),
    (b.IPTD(0.5, 0.1, tau=2), [0.5], [2, 1, 0], 0.1),
    (b.FOPTD(2, 0.7, 0.26), [2], [0.7, 1], 0.26),
    (b.Lag(0.8), [1], [0.8, 1], 0),
    (b.Derivative(0.5, k=3), [3, 0], [0.5, 1], 0),
    *((b.Butterworth(2, order), *signal.butter(order, 2, analog=True), 0) for order in (1, 2, 5, 12)),
]


@pytest.mark.parametrize(("block", "num", "den", "theta"), CASES)
@pytest.mark.parametrize("method", ["zoh", "rk4"])
def test_matches_scipy_on_held_input(block, num, den, theta, method):
    dt, tolerance = (0.1, 1e-10) if method == "zoh" else (0.01, 1e-8)  # only "zoh" is exact for a fraction of a step
    u = np.tile(HELD, 2)
    y = lw.drive(block, dt=dt, method=method, jit=False, u=u)["y"]
    assert y == pytest.approx(exact_response(num, den, u, dt, theta), abs=tolerance)


def test_a_fractional_dead_time_is_second_order():
    def error(dt):
        run = lw.drive(b.SecondOrder(1, 1, 0, theta=2.3 * dt), dt=dt, t_end=2, jit=False, u=1)
        return abs(run["y"] - 1 + np.cos((run.t - 2.3 * dt).clip(0))).max()

    assert error(0.1) / error(0.05) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize(("method", "order"), [("rk4", 4), ("heun", 2), ("euler", 1), ("zoh", 1)])
def test_closed_loop_reaches_the_order_of_the_method(method, order):
    d = lw.Diagram("loop", t_end=4)
    d["y"] = b.SOPTD(2, 1, 3)(b.LeadLag(1.5, 2, 1)(1 - d["y"]))
    loop = control.feedback(control.tf([2], [3, 4, 1]) * control.tf([3, 1.5], [1, 1]))
    expected = control.step_response(loop, [0, 2, 4]).outputs[1]
    errors = [abs(lw.simulate(d, 2, dt, method, jit=False)["y"][-1] - expected) for dt in (0.04, 0.02)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_rests_at_the_operating_point(method):
    d = lw.Diagram("rest", t_end=2, dt=0.1, method=method)
    d["tf"] = b.TransferFunction([1, 2], [3, 1], 0.55, u0=5, y0=7)(5)
    d["leadlag"] = b.LeadLag(2, 3, 1, u0=5, y0=7)(5)
    d["soptd"] = b.SOPTD(2, 3, 1, 0.5, u0=5, y0=7)(5)
    d["second"] = b.SecondOrder(2, 3, 1, 0.5, u0=5, y0=7)(5)
    d["iptd"] = b.IPTD(2, 0.5, u0=5, y0=7)(5)
    d["lag"] = b.Lag(2, y0=7)(7)
    d["butterworth"] = b.Butterworth(2, 3, y0=7)(7)
    d["average"] = b.MovingAverage(0.55, y0=7)(7)
    d["derivative"] = 7 + b.Derivative(1, u0=5)(5)
    run = lw.simulate(d, jit=False)
    assert all((run[name] == 7).all() for name in d)


def test_zoh_copes_with_lags_far_apart():
    run = lw.drive(b.SOPTD(1, 1e-9, 100), dt=1, method="zoh", jit=False, u=np.ones(50))
    assert run["y"] == pytest.approx(1 - np.exp(-run.t / 100), abs=1e-10)


def test_held_step_matches_scipy_for_each_run():
    generator = np.random.default_rng(2)
    a = generator.normal(size=(30, 3, 3)) * np.geomspace(1e-6, 5, 30)[:, None, None]
    times = generator.uniform(0, 2, 30)
    for matrix, time, transition, integral in zip(a, times, *held_step(a, times), strict=True):
        expected = linalg.expm(np.block([[matrix, np.eye(3)], [np.zeros((3, 6))]]) * time)[:3]
        assert np.hstack([transition, integral]) == pytest.approx(expected, rel=1e-10, abs=1e-13)


@pytest.mark.parametrize("method", ["rk4", "zoh"])
def test_lags_may_be_zero_in_some_runs(method):
    d = lw.Diagram("lags", t_end=3, dt=0.02, method=method)
    d["y"] = b.SOPTD(2, 1, 1)(1)
    mc = lw.sweep(d, {"y.tau1": [0, 0, 2, 2], "y.tau2": [0, 1, 0, 1]}, trace=["y"], jit=False)
    t = np.arange(151) * 0.02
    expected = [1 + 0 * t, 1 - np.exp(-t), 1 - np.exp(-t / 2), 1 - 2 * np.exp(-t / 2) + np.exp(-t)]
    assert mc.traces["y"] == pytest.approx(2 * np.array(expected), abs=1e-8)


@pytest.mark.parametrize("block", [b.LeadLag(1, 0, 0), b.SOPTD(1, 0, 0), b.Lag(0), b.SecondOrder(1, 0, 1)])
def test_no_lag_is_a_gain(block):
    assert lw.drive(block, jit=False, u=HELD)["y"] == pytest.approx(HELD)


def test_named_parameters_may_be_coefficients():
    d = lw.Diagram("named", t_end=2, dt=0.1, method="zoh")
    d["y"] = b.TransferFunction(d.param("k", 1), [2 * d.param("half", 1), 1])(1)
    mc = lw.sweep(d, {"k": [1, 3], "half": [1, 2]}, jit=False)
    assert mc["y"] == pytest.approx([1 - np.exp(-1), 3 * (1 - np.exp(-0.5))])


def test_keeps_its_coefficients():
    block = b.TransferFunction(np.array([1.0, 2.0]), (3, 4, 5), theta=6)
    assert (block.num, block.den, block.theta) == ([1, 2], [3, 4, 5], 6)


@pytest.mark.parametrize(
    "system",
    [
        signal.lti([2, 4], [1, 4, 3]),
        signal.lti([-2], [-1, -3], 2),
        signal.lti([2, 4], [1, 4, 3]).to_ss(),
        control.tf([2, 4], [1, 4, 3]),
        control.ss(control.tf([2, 4], [1, 4, 3])),
    ],
)
@pytest.mark.parametrize("kind", [b.TransferFunction, b.StateSpace])
def test_takes_systems_from_other_libraries(kind, system):
    y = lw.drive(kind(system, theta=0.25), dt=0.1, method="zoh", jit=False, u=HELD)["y"]
    assert y == pytest.approx(exact_response([2, 4], [1, 4, 3], HELD, 0.1, 0.25), abs=1e-10)


@pytest.mark.parametrize("system", [signal.dlti([1], [1, -0.5]), control.tf([1], [1, -0.5], 0.1)])
@pytest.mark.parametrize("kind", [b.TransferFunction, b.StateSpace, b.TransferMatrix])
def test_refuses_discrete_systems(kind, system):
    with pytest.raises(lw.DiagramError, match="discrete time"):
        kind(system)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b.TransferFunction([1, 2, 3], [1, 1]), r"'TransferFunction'.*improper.*num = \[1.0, 2.0, 3.0\]"),
        (lambda: b.TransferFunction([1, 0], [0, 1]), "improper"),
        (lambda: b.LeadLag(1, 2, 0), "'LeadLag'.*improper.*lead = 2, lag = 0"),
        (lambda: b.TransferFunction([1], [0, 0]), "den must not be 0"),
        (lambda: b.TransferFunction([1], []), "den needs at least one"),
        (lambda: b.TransferFunction([1], [1, np.nan]), r"den\[1\] = nan"),
        (lambda: b.TransferFunction([np.array([1, 2])], [1, 1]), "num must be a list of numbers"),
        (lambda: b.TransferFunction("1", [1, 1]), "num must be a list of numbers"),
        (lambda: b.TransferFunction([1], [1j, 1]), "den must be a list of numbers"),
        (lambda: b.TransferFunction([1]), "num and den"),
        (lambda: b.TransferFunction(control.tf([1], [1, 1]), 3), "theta="),
        (lambda: b.TransferFunction(control.tf([[[1], [1]]], [[[1, 1], [2, 1]]])), "TransferMatrix"),
        (lambda: b.TransferFunction([1], [0.001, 1]), "too long.*zoh"),
        (lambda: b.SecondOrder(1, 0.01, 0.1), "too long.*zoh"),
        (lambda: b.Butterworth(1, 2.5), "order = 2.5"),
        (lambda: b.Derivative(0), "tau must be above 0"),
    ],
)
def test_refuses(make, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.drive(make(), dt=0.1, jit=False, u=HELD)


def test_names_the_improper_run_of_a_sweep():
    d = lw.Diagram("improper", t_end=1, dt=0.1)
    d["ff"] = b.LeadLag(1, 2, 1)(1)
    with pytest.raises(lw.DiagramError, match=r"'ff'.*lead = 2, lag = 0 in run 1"):
        lw.sweep(d, {"ff.lag": [1, 0]})
