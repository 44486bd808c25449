"""The order of each method, and what happens at jumps and dead times."""

import math
import typing

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright import blocks as b
from loopwright.graph.diagram import MethodName
from loopwright.solvers.methods import METHODS
from loopwright.solvers.methods.runge_kutta import RungeKutta

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose
ORDERS = {"rk4": 4, "heun": 2, "euler": 1, "zoh": 1}


def measured_order(d, method, exact, steps=(0.1, 0.05, 0.025)):
    errors = [abs(lw.simulate(d, dt=dt, method=method)["y"][-1] - exact) for dt in steps]
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


@pytest.mark.parametrize("method", ORDERS)
def test_order_in_a_closed_loop_with_a_setpoint_step(method):
    # ti = tau cancels the lag, and leaves the loop 1 / (s + 1).
    d = lw.Diagram("loop", t_end=2)
    d["u"] = b.PI(kc=1, ti=2)(sp=b.Steps(0, {0.3: 1}), pv=d["y"])
    d["y"] = b.FOPTD(k=2, tau=2)(d["u"])
    assert measured_order(d, method, 1 - math.exp(-1.7)) == pytest.approx(ORDERS[method], abs=0.15)


@pytest.mark.parametrize("method", ORDERS)
def test_order_with_time_an_algebraic_loop_and_a_nonlinear_plant(method):
    d = lw.Diagram("loop", t_end=2)
    d["u"] = b.Function(lambda t: math.sin(t))(b.Ramp(1)) - d["y"] ** 3 - 3 * d["u"]
    d["y"] = b.Integrator(y0=1)(d["u"])
    exact = solve_ivp(lambda t, y: (math.sin(t) - y**3) / 4, (0, 2), [1.0], "DOP853", rtol=1e-13, atol=1e-14).y[0, -1]
    assert measured_order(d, method, exact) == pytest.approx(ORDERS[method], abs=0.25)


def delayed_decay(theta, t):
    """y' = 1 − y(t − theta) from rest, by the method of steps."""
    return sum((-1) ** k * (t - k * theta) ** (k + 1) / math.factorial(k + 1) for k in range(int(t / theta) + 1))


@pytest.mark.parametrize("method", ORDERS)
def test_a_delay_of_whole_steps_costs_no_order(method):
    d = lw.Diagram("loop", t_end=3)
    d["y"] = b.Integrator()(1 - b.Delay(0.4)(d["y"]))
    assert measured_order(d, method, delayed_decay(0.4, 3)) == pytest.approx(ORDERS[method], abs=0.25)


@pytest.mark.parametrize("method", ["rk4", "heun"])
@pytest.mark.parametrize("theta", [1 / 3, 0.1 / 3])
def test_a_fractional_delay_is_of_second_order(method, theta):
    d = lw.Diagram("loop", t_end=3)
    d["y"] = b.Integrator()(1 - b.Delay(theta)(d["y"]))
    assert measured_order(d, method, delayed_decay(theta, 3), (0.1, 0.025, 0.00625)) > 1.8


@pytest.mark.parametrize("method", ORDERS)
@pytest.mark.parametrize(("theta", "first"), [(0.3, 5), (0.25, 5), (0.21, 5), (0.04, 3), (7.0, 11)])
def test_a_delayed_step_is_sharp_on_time_and_of_the_right_area(method, theta, first):
    d = lw.Diagram("delay", 1, 0.1, method)
    d["late"] = b.Delay(theta)(b.Steps(0, {0.2: 1}))
    d["area"] = b.Integrator()(d["late"])
    run = lw.simulate(d)
    assert run["late"].tolist() == [0] * first + [1] * (11 - first)
    assert run["area"] == pytest.approx(np.maximum(run.t - 0.2 - theta, 0), abs=1e-12)


@pytest.mark.parametrize("method", ORDERS)
def test_a_pulse_between_two_samples_is_not_lost(method):
    d = lw.Diagram("pulse", 1, 0.1, method)
    d["pulse"] = b.Steps(0, {0.32: 2, 0.37: 0})
    d["area"] = b.Integrator()(b.Delay(0.25)(d["pulse"]))
    run = lw.simulate(d)
    assert not run["area"][:6].any()
    assert run["area"][-1] == pytest.approx(0.1)


@pytest.mark.parametrize("theta", [0, 0.03, 0.3, 0.37])
@pytest.mark.parametrize("tau", [0.001, 0.2, 50])
def test_zoh_is_exact_for_a_held_input(tau, theta):
    run = lw.drive(b.FOPTD(2, tau, theta, u0=1, y0=5), dt=0.1, method="zoh", u=np.full(11, 4.0))
    assert run["y"] == pytest.approx(5 - 6 * np.expm1(-np.maximum(run.t - theta, 0) / tau), abs=1e-12)


@pytest.mark.parametrize("method", ORDERS)
def test_discrete_state_changes_once_per_step_or_sample_time(method):
    class Counter(lw.Block):
        inputs = ()

        def define(self, m):
            m.output("steps", m.discrete("count", lambda last_count: last_count + 1))
            m.output("samples", m.discrete("slow", lambda last_slow: last_slow + 1, every=0.3))
            m.output("area", m.state("x", 0.0, "slow"))

    run = lw.drive(Counter(), dt=0.1, t_end=0.7, method=method)
    assert run["steps"].tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert run["samples"].tolist() == [1, 1, 1, 2, 2, 2, 3, 3]
    assert run["area"][-1] == pytest.approx(0.3 + 0.6 + 0.3)


def test_a_long_program_is_compiled_in_parts_and_stays_right():
    d = lw.Diagram("chain", 30, 0.05)
    signal = b.Steps(0, {1: 1})
    for number in range(60):
        signal = d[f"lag{number}"] = b.FOPTD(1, 0.25, 0.1)(signal)
    from scipy.stats import gamma

    run = lw.simulate(d)
    assert run["lag59"] == pytest.approx(gamma(60, loc=7, scale=0.25).cdf(run.t), abs=1e-5)
    mc = lw.sweep(d, {"lag0.k": [1, 2, 3], "lag1.theta": [0.1, 0.6, 1.1]}, t_end=22, keep="lag59")
    assert mc["lag59"] == pytest.approx([1, 2, 3] * gamma(60, loc=7, scale=0.25).cdf([22, 21.5, 21]), abs=1e-4)


class Kutta3(RungeKutta):
    order = 3
    a = ((), (0.5,), (-1.0, 2.0))
    b = (1 / 6, 2 / 3, 1 / 6)


@pytest.mark.parametrize("name", ["kutta3", *METHODS])
def test_a_method_reaches_its_order_through_a_dead_time(name, monkeypatch):
    """x′ = 1 − x + x(t − 1), from rest, has x(2) = 2 − 2/e − 1/e². A tableau is all that a method needs."""
    monkeypatch.setitem(METHODS, "kutta3", Kutta3())
    d = lw.Diagram("delayed", t_end=2, method=name)
    d["x"] = b.ODE(lambda z, late: 1 - z + late, {"z": 0})(b.Delay(1)(d["x"]))
    coarse, fine = (lw.simulate(d, dt=dt)["x"][-1] - (2 - 2 / math.e - math.e**-2) for dt in (0.05, 0.025))
    assert math.log2(coarse / fine) == pytest.approx(METHODS[name].order, abs=0.15)


@pytest.mark.parametrize("method", [Kutta3(), *METHODS.values()])
def test_the_amplification_is_the_exponential_up_to_the_order(method):
    z = np.array([-2.5, -1 + 2j, 0.3j])
    series = sum(z**k / math.factorial(k) for k in range(method.order + 1))
    assert method.amplification(z) == pytest.approx(abs(series), rel=1e-14)


def test_type_checkers_know_every_method():
    assert set(typing.get_args(MethodName)) == {*METHODS, "auto"}
