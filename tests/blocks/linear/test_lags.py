import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

each_method = pytest.mark.parametrize("method", ["rk4", "heun", "euler", "zoh"])


def output(block, **keywords):
    return list(lw.drive(block, jit=False, **keywords)["y"])


def test_gain_as_parameter_and_as_signal():
    assert output(b.Gain(3), u=[1, -2]) == [3, -6]
    assert output(b.Gain(3), u=[1, -2], k=[5, 7]) == [5, -14]


@each_method
def test_integrator_leaves_a_limit_at_once(method):
    u = [1, 1, 1, 1, -1, -1, -1, -1, 1, 1]
    assert output(b.Integrator(2, y0=1, lo=0, hi=4), method=method, u=u) == pytest.approx(
        [1, 3, 4, 4, 4, 2, 0, 0, 0, 2]
    )


def test_integrator_follows_a_limit_that_is_a_signal():
    assert output(b.Integrator(), u=1, hi=[9, 9, 9, 1, 9, 9]) == pytest.approx([0, 1, 2, 1, 1, 2])


@each_method
def test_integrator_reset(method):
    reset = [0, 0, 1, 1, 0, 0]
    assert output(b.Integrator(y0=5), method=method, u=1, reset=reset) == pytest.approx([5, 6, 5, 5, 5, 6])
    assert output(b.Integrator(), method=method, u=1, reset=reset, reset_to=8) == pytest.approx([0, 1, 8, 8, 8, 9])


@each_method
def test_delay_keeps_a_step_sharp(method):
    assert output(b.Delay(0.3, y0=7), dt=0.1, method=method, u=[1, 1, 2, 2, 2, 2]) == [7, 7, 7, 1, 1, 2]


def test_foptd_from_its_operating_point():
    run = lw.drive(b.FOPTD(2, 20, 3, u0=6.75, y0=13.5), dt=0.5, t_end=23, jit=False, u=0)
    assert run["y"] == pytest.approx(13.5 * np.exp(-np.maximum(run.t - 3, 0) / 20))


@each_method
def test_variable_delay_of_a_ramp(method):
    d = lw.Diagram("belt", t_end=6, dt=0.1, method=method)
    d["theta"] = b.Sine(1, 4, mean=1)
    d["y"] = b.VariableDelay(longest=2, y0=-1)(b.Time(), d["theta"])
    run = lw.simulate(d, jit=False)
    assert run["y"] == pytest.approx(np.where(run.t < run["theta"] - 1e-9, -1, run.t - run["theta"]))


@pytest.mark.parametrize("theta", [-0.5, 2.5])
def test_variable_delay_fails_out_of_range(theta):
    with pytest.raises(lw.SimulationError, match="VariableDelay"):
        output(b.VariableDelay(longest=2), u=1, theta=[1, 1, theta, 1])


@each_method
def test_moving_average_of_held_samples(method):
    u = np.random.default_rng(4).normal(size=30)
    expected = np.convolve([2] * 4 + list(u), np.ones(4) / 4, "valid")[:-1]
    assert output(b.MovingAverage(0.4, y0=2), dt=0.1, method=method, u=u) == pytest.approx(expected)


def test_moving_average_removes_a_wave_of_its_own_period():
    d = lw.Diagram("average", t_end=20, dt=0.05)
    d["y"] = b.MovingAverage(2.02)(b.Sine(1, 2.02, mean=3))
    assert lw.simulate(d, jit=False)["y"][42:] == pytest.approx(3, abs=1e-3)


def test_sample_and_hold():
    assert output(b.SampleHold(0.3), dt=0.1, u=range(8)) == [0, 0, 0, 3, 3, 3, 6, 6]
    assert output(b.SampleHold(2.5), u=range(9)) == [0, 0, 0, 3, 3, 5, 5, 5, 8]
    assert output(b.SampleHold(y0=9), u=range(6), hold=[1, 0, 0, 1, 1, 0]) == [9, 1, 2, 2, 2, 5]


def test_unit_delay():
    assert output(b.UnitDelay(y0=9), u=[1, 2, 3]) == [9, 1, 2]
    assert output(b.UnitDelay(2, y0=9), u=range(7)) == [9, 9, 0, 0, 2, 2, 4]


@each_method
def test_unit_delay_makes_a_difference_equation(method):
    d = lw.Diagram("halving", t_end=5, dt=0.5, method=method)
    d["y"] = b.UnitDelay(1, y0=32)(0.5 * d["y"])
    assert list(lw.simulate(d, jit=False)["y"][::2]) == [32, 16, 8, 4, 2, 1]


def test_a_sample_time_below_the_step_is_refused():
    with pytest.raises(lw.DiagramError, match="at least one step"):
        output(b.SampleHold(0.5), u=[1, 2])
