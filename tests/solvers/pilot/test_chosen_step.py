"""dt="auto" in one run, against closed forms and SciPy."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright import blocks as b
from loopwright import ops

pytestmark = pytest.mark.filterwarnings("error")


def error(ours, right):
    return abs(ours - right).max() / np.ptp(right)


def loop(gain=4, t_end=20):
    """y'' + y' + gain · y = gain"""
    d = lw.Diagram("loop", t_end, "auto")
    d["v"] = b.Lag(1)(d.param("gain", gain) * (1 - d["y"]))
    d["y"] = b.Integrator()(d["v"])
    return d


def loop_error(run, gain=4):
    w, t = np.sqrt(gain - 0.25), run.t
    y, v = 1 - np.exp(-t / 2) * (np.cos(w * t) + np.sin(w * t) / (2 * w)), gain / w * np.exp(-t / 2) * np.sin(w * t)
    return max(error(run["y"], y), error(run["v"], v))


@pytest.mark.parametrize("tol", [None, 1e-2, 1e-5])
@pytest.mark.parametrize("method", ["rk4", "heun", "zoh"])
def test_the_step_meets_tol_and_one_five_times_as_long_does_not(method, tol):
    run = lw.simulate(loop(), method=method, tol=tol, interval=1 if tol == 1e-5 and method == "zoh" else None)
    assert run.t[-1] == pytest.approx(20) and f"{run.dt:.0e}"[0] in "125" and float(f"{run.dt:.0e}") == run.dt
    assert loop_error(run) < (tol or 1e-3)
    with warnings.catch_warnings(action="ignore"):
        assert loop_error(lw.simulate(loop(), dt=5 * run.dt, method=method)) > (tol or 1e-3)


def test_a_runaway_reactor_reaches_its_peak():
    def rates(c, T):
        r = 7.2e10 * ops.exp(-8750 / T) * c
        return 1 - c - r, 350 - T + 209.2 * r + 2.092 * (305 - T)

    d = lw.Diagram("reactor", t_end=10, method="rk4")
    d["x"] = b.ODE(rates, {"c": 0.5, "T": 350})()
    run = lw.simulate(d)
    right = solve_ivp(lambda t, x: rates(*x), (0, 10), [0.5, 350], "Radau", run.t, rtol=1e-9, atol=1e-11).y
    assert max(error(run["x.c"], right[0]), error(run["x.T"], right[1])) < 1e-3


def test_a_wave_that_every_long_round_step_aliases_is_seen():
    d = lw.Diagram("wave", t_end=2000, dt="auto")
    d["y"] = b.Integrator()(b.Function(lambda t: ops.cos(4 * np.pi * t))(b.Time()))
    run = lw.simulate(d)
    assert error(run["y"], np.sin(4 * np.pi * run.t) / (4 * np.pi)) < 1e-3


def test_a_false_steady_state_is_not_taken_for_an_answer():
    d = lw.Diagram("tight", t_end=100, dt="auto")
    d["y"] = b.Lag(1)(b.Saturate(-10, 10)(500 * (1 - d["y"])))
    assert lw.simulate(d)["y"][-1] == pytest.approx(500 / 501, abs=1e-6)


def test_a_switch_between_samples_does_not_drive_the_step_to_nothing():
    d = lw.Diagram("thermostat", t_end=10, dt="auto")
    d["heat"] = b.Latch()(d["T"] < 0.4, d["T"] > 0.6)
    d["T"] = b.Lag(2)(d["heat"])
    run = lw.simulate(d, tol=1e-2)
    first, half = 2 * np.log(1 / 0.4), 2 * np.log(0.6 / 0.4)
    swings, age = np.divmod(run.t - first, half)
    later = np.where(swings % 2, 1 - 0.6 * np.exp(-age / 2), 0.6 * np.exp(-age / 2))
    assert error(run["T"], np.where(run.t < first, 1 - np.exp(-run.t / 2), later)) < 1e-2
    assert run.dt >= 2e-4


def test_lags_that_zoh_delays_by_a_sample_are_no_moved_jump():
    d = lw.Diagram("fast", t_end=10, method="zoh")
    d["y"] = b.Lag(0.002)(b.Lag(0.001)(1.0))
    run = lw.simulate(d, tol=0.02)
    assert error(run["y"], 1 - 2 * np.exp(-500 * run.t) + np.exp(-1000 * run.t)) < 0.02


def test_a_signal_that_should_be_flat_has_no_range_to_meet():
    d = loop()
    d["balance"] = b.Integrator()(b.Function(lambda t: ops.cos(t))(b.Time())) - b.Sine(1, 2 * np.pi)
    d["rounding"] = (d["y"] + 0.1) * 3 - 3 * d["y"] - 0.3
    assert lw.simulate(d).dt == lw.simulate(loop()).dt


def test_the_step_divides_the_interval_the_end_and_sample_times():
    d = loop(0.3, t_end=60)
    assert lw.simulate(d, interval=0.3).t[:3] == pytest.approx([0, 0.3, 0.6])
    assert lw.simulate(d, t_end=np.pi).t[-1] == pytest.approx(np.pi, rel=1e-14)
    assert len(lw.simulate(d, t_end=0).t) == 1
    d["held"] = b.SampleHold(0.75)(b.Time())
    run = lw.simulate(d)
    assert run["held"] == pytest.approx(0.75 * np.floor(run.t / 0.75 + 1e-9))


def test_a_stepper_and_plain_python_choose_the_same_step():
    run, stepper = lw.simulate(loop()), lw.Stepper(loop(), jit=False)
    stepper.run_until(20)
    assert stepper.result()["y"] == pytest.approx(run["y"])
    with pytest.raises(lw.DiagramError, match="t_end, which is not set"):
        lw.Stepper(loop(t_end=None), interval=1)


def test_where_no_step_will_do_it_says_so(monkeypatch):
    monkeypatch.setattr("loopwright.solvers.pilot.search.BUDGET", 1e6)
    with pytest.warns(lw.AccuracyWarning, match="found no step down to .* that meets tol = 1e-09.* is off by about"):
        run = lw.simulate(loop(), method="zoh", tol=1e-9)
    assert loop_error(run) < 1e-2 and not run.accurate
    with pytest.raises(lw.DiagramError, match=r'no step in which the diagram can run.*method="auto"'):
        lw.simulate(loop(), params={"v.tau": 1e-9})
    with pytest.raises(lw.DiagramError, match=r"^[^=]*no parameter 'v.gain'"):
        lw.simulate(loop(), params={"v.gain": 1})
    with pytest.raises(lw.SimulationError, match="fails even with dt") as failure:
        lw.simulate(loop(-1e4))
    assert failure.value.block
