"""Settings, recording, results and stepping by hand."""

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b


@pytest.fixture
def loop():
    d = lw.Diagram("loop", t_end=6, dt=0.05)
    d["sp"] = 1.0
    d["u"] = b.PI(kc=0.8, ti=2, lo=0, hi=2)(sp=d["sp"], pv=d["measured"])
    d["y"] = b.FOPTD(1, 2, 0.33)(b.Stiction(0.05)(d["u"]) + b.Steps(0, {3.02: 0.2}))
    d["measured"] = d["y"] + b.Noise(0.01, 0.15) - 0.1 * d["measured"] ** 3
    return d


def test_chosen_signals_at_a_chosen_interval(loop):
    whole, thin = lw.simulate(loop), lw.simulate(loop, record=["y"], interval=0.25)
    assert np.array_equal(thin.t, whole.t[::5])
    assert np.array_equal(thin["y"], whole["y"][::5])
    with pytest.raises(KeyError, match="add it to record="):
        thin["u"]
    with pytest.raises(lw.DiagramError, match="did you mean 'measured'"):
        whole["measure"]


def test_a_run_as_a_table(loop):
    run = lw.simulate(loop, params={"y.k": 2})
    assert run.to_pandas().loc[1.0, "y"] == run.at(1.0)["y"] == run.at(1.04)["y"] == run["y"][20]
    assert run.params["y.k"] == 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dt": 0}, "dt must be a number above 0"),
        ({"dt": 100}, "longer than the run"),
        ({"t_end": -1}, "t_end must be"),
        ({"t_end": np.inf}, "must be finite"),
        ({"method": "RK4"}, "did you mean 'rk4'"),
        ({"start": "stedy"}, "did you mean 'steady'"),
        ({"seed": 0.5}, "whole number"),
        ({"interval": 0.07}, "whole number of steps"),
        ({"params": {"y.gain": 1}}, "no parameter 'y.gain'"),
        ({"params": {"y.k": [1, 2]}}, r"Use sweep\(\)"),
        ({"record": ["mesured"]}, "did you mean 'measured'"),
    ],
)
def test_bad_settings_are_explained(loop, settings, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.simulate(loop, **settings)


@pytest.mark.parametrize(("method", "jit"), [("rk4", True), ("zoh", True), ("heun", False)])
def test_stepping_and_resuming_from_a_copy_equal_an_unbroken_run(loop, method, jit):
    unbroken = lw.simulate(loop, method=method, jit=jit, seed=2)
    stepper = lw.Stepper(loop, method=method, jit=jit, seed=2)
    for steps in (1, 0, 7, 1, 30):
        stepper.step(steps)
    assert (stepper.t, stepper["y"]) == (unbroken.t[39], unbroken["y"][39])
    saved = stepper.copy()
    stepper.set({"sp": 5})
    stepper.run_until(6)
    saved.run_until(6)
    for name in unbroken:
        assert np.array_equal(saved.result()[name], unbroken[name])
    assert stepper["y"] > saved["y"]


def test_changing_an_input_by_hand_equals_a_step_in_the_diagram(loop):
    stepper = lw.Stepper(loop, interval=0.1)
    stepper.run_until(2)
    stepper.set({"sp": 0.5})
    assert stepper["sp"] == 0.5
    stepper.step(3)
    stepper.run_until(6)
    del loop["sp"]
    loop["sp"] = b.Steps(1, {2: 0.5})
    assert stepper.result()["u"] == pytest.approx(lw.simulate(loop, interval=0.1)["u"], abs=1e-12)


def test_a_refused_change_or_a_failure_leaves_the_stepper_as_it_was(loop):
    loop["root"] = loop["sp"] ** 0.5 + (2 - b.Ramp(1)) ** 0.5
    stepper = lw.Stepper(loop)
    stepper.run_until(1)
    before = stepper["y"]
    with pytest.raises(lw.DiagramError, match="dead time"):
        stepper.set({"y.theta": 2})
    with pytest.raises(lw.SimulationError):
        stepper.set({"sp": -1})
    with pytest.raises(lw.SimulationError):
        stepper.run_until(3)
    with pytest.raises(lw.DiagramError, match="copy"):
        stepper.run_until(0.5)
    assert (stepper.t, stepper["y"], stepper["sp"]) == (1, before, 1)


def test_drive_holds_its_arrays_and_names_the_outputs():
    assert lw.drive(b.Integrator(), dt=0.5, u=[1, 3, 0, 0])["y"] == pytest.approx([0, 0.5, 2, 2])
    for inputs in ({"u": [[1, 5], [2, 4], 4.5]}, {"a": [1, 5], "b": [2, 4], "c": 4.5}):
        run = lw.drive(b.Min(), dt=1, **inputs)
        assert (run["y"].tolist(), run["active"].tolist()) == ([1, 4], [0, 1])
    assert lw.drive(b.Junction(), dt=1, flow=[[1, 1], [1, 3]], x=[[0, 0], [1, 1]])["x"] == pytest.approx([0.5, 0.75])
    with pytest.raises(lw.DiagramError, match="one length"):
        lw.drive(b.PI(1, 1), dt=1, sp=[1, 2], pv=[1, 2, 3])
    with pytest.raises(lw.DiagramError, match="no input 'x'"):
        lw.drive(b.Gain(1), dt=1, x=[1, 2])
