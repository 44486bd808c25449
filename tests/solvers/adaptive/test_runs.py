"""Sweeps, the Stepper and failures under error control."""

import numpy as np
import pytest
from pytest import approx

import loopwright as lw
from loopwright import blocks as b


def mixed():
    """Stiff in some runs only, with events, a dead time and an algebraic loop."""
    d = lw.Diagram("mixed", t_end=30, dt=0.5, method="auto")
    d["u"] = b.PI(0.8, 3, lo=0, hi=1)(sp=d.param("sp", 1) * b.Steps(0.5, {12: 1.5}), pv=d["y"] + b.Noise(0.01, 2.5))
    d["valve"] = b.FOPTD(1, d.param("lag", 0.1))(b.Stiction(0.03)(d["u"]))
    d["flow"] = 2 * d["valve"] - 0.2 * d["flow"] ** 3
    d["y"] = b.FOPTD(1, 4, d.param("theta", 1))(d["flow"])
    d["iae"] = b.IAE()(d["y"] - 1)
    return d


def draws(runs=40):
    draw = np.random.default_rng(0).uniform
    return {"lag": 10 ** draw(-7, 0.5, runs), "theta": 10 ** draw(-2, 0.5, runs), "sp": draw(0.2, 1.5, runs)}


def test_a_run_does_not_depend_on_its_neighbours_or_on_what_is_kept():
    params = draws()
    mc = lw.sweep(mixed(), params, workers=1)
    assert mc.ok.all() and mc.accurate.all()
    others = {name: np.where(np.arange(40) % 3, values[::-1], values) for name, values in params.items()}
    again = lw.sweep(mixed(), others, workers=2, trace=["y"])
    assert again["iae"][::3].tolist() == mc["iae"][::3].tolist()
    assert again.traces["y"][::3, -1].tolist() == mc["y"][::3].tolist()
    assert mc.replay(7)["iae"][-1] == approx(mc["iae"][7], rel=1e-5)


def test_plain_python_agrees():
    params = {"lag": [1e-5, 1], "theta": [1, 0.3]}
    plain, compiled = (lw.sweep(mixed(), params, t_end=4, tol=1e-4, jit=jit) for jit in (False, True))
    assert plain["iae"] == approx(compiled["iae"], rel=1e-4)


def test_checkpoint_resumes_and_knows_its_tolerance(tmp_path):
    first = lw.sweep(mixed(), draws(), checkpoint=tmp_path)
    assert lw.sweep(mixed(), draws(), checkpoint=tmp_path)["iae"].tolist() == first["iae"].tolist()
    with pytest.raises(lw.DiagramError, match="other settings"):
        lw.sweep(mixed(), draws(), checkpoint=tmp_path, tol=1e-4)


def test_stepper_gives_the_numbers_of_an_unbroken_run():
    stepper = lw.Stepper(mixed())
    for steps in (0, 1, 4, 19, 1, 0, 35):
        stepper.copy().step(3)
        stepper.step(steps)
    whole = lw.simulate(mixed())
    assert all(stepper.result()[name].tolist() == whole[name].tolist() for name in whole)


@pytest.mark.parametrize("jit", [True, False])
def test_stepper_takes_new_values_from_the_current_sample_on(jit):
    d = lw.Diagram("input", t_end=10, dt=0.5, method="auto", tol=1e-8)
    d["u"] = b.Constant(1)
    d["y"], d["held"], d["slow"] = b.FOPTD(1, 2, 0.7)(d["u"]), b.SampleHold(2)(d["u"]), b.RateLimit(1)(d["u"])
    stepper = lw.Stepper(d, jit=jit)
    stepper.set({"u": 2})
    stepper.run_until(4)
    stepper.set({"u": 9})
    stepper.set({"u": -1})
    assert (stepper["held"], stepper["slow"]) == approx((-1, 2))
    stepper.run_until(5.5)
    stepper.set({"u": 0})
    assert (stepper["held"], stepper["slow"]) == approx((-1, 0.5))
    stepper.run_until(10)
    run = stepper.result()
    right = sum(size * -np.expm1(-np.maximum(run.t - at - 0.7, 0) / 2) for at, size in {0: 2, 4: -3, 5.5: 1}.items())
    assert run["y"] == approx(right, abs=1e-7)
    with pytest.raises(lw.DiagramError, match="dead time"):
        stepper.set({"y.theta": 3})


def failure(d, **settings):
    with pytest.raises(lw.SimulationError) as caught:
        lw.simulate(d, **settings)
    return caught.value


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
@pytest.mark.parametrize("level", [0, 300])
def test_chatter_names_its_block_and_fails_only_its_own_run(level, tol):
    d = lw.Diagram("thermostat", t_end=10, tol=tol)
    d["heat"] = d["T"] < d.param("sp", level)
    d["T"] = b.Integrator(0.01, y0=level - 0.02)(2 * d["heat"] - 1)
    error = failure(d)
    assert (error.block, error.time) == ("heat", approx(2)) and "chatters" in str(error)
    mc = lw.sweep(d, {"sp": [level + 1, level, level - 1]})
    assert mc.ok.tolist() == [True, False, True]
    assert mc["T"][::2] == approx([level + 0.08, level - 0.12])


def test_a_ball_that_comes_to_rest_ends_in_an_error():
    d = lw.Diagram("ball", t_end=10)
    d["h"] = b.Integrator(y0=1)(d["v"])
    d["v"] = b.Integrator()(-2, reset=(d["h"] <= 0) & (d["v"] < 0), reset_to=-0.5 * d["v"])
    error = failure(d)
    assert error.time == approx(3) and "chatters" in str(error)


def test_logic_that_never_settles():
    d = lw.Diagram("buzzer", t_end=3)
    d["bell"] = b.OnOff(on=0.2, off=0.1)(b.Time() * b.Integrator()(0, reset=1, reset_to=1 - d["bell"]))
    error = failure(d)
    assert error.time == approx(0.2) and "chatters" in str(error)


@pytest.mark.parametrize(
    ("rate", "time", "words"),
    [
        (lambda x: x * x, 1, "step vanish"),
        (lambda x, t: 1 / (t - 1.2345) + 0 * x, 1.2345, "step vanish"),
        (lambda x, t: (t - 1.2345) ** -2 + 0 * x, 1.2345, "step vanish"),
        (lambda x, t: np.log(2 - t) + 0 * x, 2, "gave"),
        (lambda x: 1000 * x, 0.7, "finite|gave"),
    ],
)
def test_a_solution_that_ends(rate, time, words):
    d = lw.Diagram("end", t_end=3)
    d["x"] = b.ODE(rate, {"x": 1})()
    with pytest.raises(lw.SimulationError, match=words) as caught:
        lw.simulate(d)
    assert (caught.value.block, caught.value.time) == ("x", approx(time, rel=0.01))


def test_failures_have_their_reason():
    def guarded(u):
        if u > 1.5:
            raise ValueError("too hot")
        return u

    d = lw.Diagram("raises", t_end=3)
    d["y"] = b.Function(guarded)(b.Time())
    assert "too hot" in str(failure(d)) and failure(d).time == approx(1.5)
    assert lw.simulate(d, t_end=1.4)["y"][-1] == 1.4
    d = lw.Diagram("overdrawn", t_end=3)
    d["tank"] = b.Tank(2)(inflow=-1, demand=0)
    assert "negative inflow" in str(failure(d)) and failure(d).time == approx(1)
    d = lw.Diagram("no root", t_end=3)
    d["y"] = d["y"] ** 2 + b.Ramp(0.25)
    assert "algebraic loop" in str(failure(d)) and failure(d).time == approx(1, rel=1e-3)
