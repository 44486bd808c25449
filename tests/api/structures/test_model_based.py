"""Structures that hold a model, away from zero and at their limits, against closed forms."""

import control
import numpy as np
import pytest
from pytest import approx
from scipy import signal

import loopwright as lw
from loopwright import blocks as b
from loopwright import structures, tuning
from loopwright.tuning import Model

G, GD = Model(2, 5, 2), Model(-3, 4, 1)


def lag(t, tau):
    return 1 - np.exp(-np.maximum(t, 0) / tau)


def disturbed(controller, design):
    d = lw.Diagram(t_end=150, dt=0.05)
    d["feed"] = b.Steps(7, {1: 8})
    d["u"] = structures.feedforward(controller, design, at=7)(sp=50, pv=d["y"], disturbance=d["feed"])
    d["y"] = b.FOPTD(**G, u0=30, y0=50)(d["u"]) + b.FOPTD(**GD, u0=7)(d["feed"])
    return lw.simulate(d)


def test_with_the_b_block_feedback_leaves_the_feedforward_alone():
    run = disturbed(b.PID(0.6, 5, 1, u0=30), tuning.feedforward(G, GD, b_block=True))
    assert run["u"] == approx(30 + run["u.A"], abs=1e-4)
    assert run["y"] == approx(50 - 3 * lag(run.t - 2, 4) + 3 * lag(run.t - 3, 4), abs=1e-4)


def test_feedback_removes_what_a_cautious_factor_leaves():
    end = disturbed(b.PI(0.6, 5, u0=30), tuning.feedforward(G, GD, b_block=True, factor=0.8)).at(150)
    assert (end["y"], end["u"], end["u.A"]) == approx((50, 31.5, 1.2))


def test_feedforward_is_inside_the_limits_and_winds_nothing_up():
    end = disturbed(b.PI(0.6, 5, u0=30, hi=31), tuning.feedforward(G, GD, static=True)).at(150)
    assert (end["u"], end["y"], end["u.controller.v"]) == approx((31, 49, 31.6))


@pytest.mark.parametrize("controller", [b.PI(0.6, 5, u0=30), b.PID(0.3, 2, 1, beta=0.2, u0=30)])
def test_setpoint_response_does_not_depend_on_the_controller(controller):
    d = lw.Diagram(t_end=30, dt=0.02)
    structure = structures.setpoint_feedforward(controller, tuning.setpoint_feedforward(G, 1.5), at=50)
    d["u"] = structure(sp=b.Steps(50, {1: 53}), pv=d["y"])
    d["y"] = b.FOPTD(**G, u0=30, y0=50)(d["u"])
    run = lw.simulate(d)
    assert run["y"] == approx(50 + 3 * lag(run.t - 3, 1.5), abs=1e-4)


def test_three_loops_stay_decoupled_while_one_is_overridden():
    plants = [[Model(3 if i == j else i - j, 2 + i + j, 0) for j in range(3)] for i in range(3)]
    d = lw.Diagram(t_end=100, dt=0.05)
    structure = structures.decoupling([b.PI(1, 2 + 2 * i, u0=10 * i) for i in range(3)], tuning.decoupling(plants))
    d["c"] = structure(6, d["y.y1"], 5, d["y.y2"], 50, d["y.y3"], track3=d["u3"])
    d["u3"] = b.Min()(d["c.u3"], 21)
    d["y"] = b.TransferMatrix([[b.FOPTD(**g) for g in row] for row in plants], u0=[0, 10, 20], y0=5)(
        d["c.u1"], d["c.u2"], d["u3"]
    )
    run = lw.simulate(d)
    assert run["y.y1"] == approx(5 + lag(run.t, 2 / 3), abs=1e-5)
    assert run["y.y2"] == approx(5, abs=1e-9)
    assert run["c.u3"][-1] == approx(21 + 50 - run["y.y3"][-1])


def test_transformed_input_rejects_disturbances_and_tracks_its_limit():
    d = lw.Diagram(t_end=100, dt=0.05)
    d["F"] = b.Steps(2, {5: 3, 20: 5})
    model, inverse = (lambda Q, F, cp=4.0: 20 + Q / (cp * F)), (lambda v, F, cp=4.0: cp * F * (v - 20))
    d["Q"] = structures.transformed_input(b.PI(2, 5, u0=60), model, inverse, hi=600)(sp=60, pv=d["T"], F=d["F"])
    d["T"] = b.Lag(5, y0=60)(20 + d["Q"] / (4 * d["F"]))
    run = lw.simulate(d)
    assert run["T"][run.t <= 20] == approx(60)
    assert (run["Q"][-1], run["T"][-1], run["Q.v"][-1]) == approx((600, 50, 50 + 2 * 10))


def test_smith_predictor_takes_the_dead_time_out_of_the_loop_and_rejects_a_load():
    d = lw.Diagram(t_end=150, dt=0.05)
    d["u"] = structures.smith_predictor(b.PI(2.5, 5, u0=30), G)(sp=51, pv=d["y"])
    d["y"] = b.FOPTD(**G, u0=30, y0=50)(d["u"] + b.Steps(0, {20: 1}))
    run = lw.simulate(d)
    early = run.t < 20
    assert run["y"][early] == approx(50 + lag(run.t[early] - 2, 1), abs=1e-4)
    assert (run["y"][-1], run["u"][-1]) == approx((51, 29.5))


PLANTS = {  # each is 2 / (5s + 1), with this dead time
    "block": (b.FOPTD(2, 5, 2, u0=30, y0=50), 2),
    "transfer function": (b.TransferFunction([4], [10, 2], 2), 2),
    "state space": (b.StateSpace([[-0.2]], [[1]], [[0.4]], [[0]]), 0),
    "model": (G, 2),
    "tuple": (([2], [5, 1], 2), 2),
    "scipy": (signal.lti([2], [5, 1]), 0),
    "scipy zeros and poles": (signal.lti([], [-0.2], 0.4), 0),
    "control": (control.tf([2], [5, 1]), 0),
    "control state space": (control.ss(-0.2, 1, 0.4, 0), 0),
}


@pytest.mark.parametrize(("plant", "theta"), PLANTS.values(), ids=PLANTS)
def test_every_form_of_plant_gives_the_designed_response(plant, theta):
    """Each of the four loops is designed for a lag of 1 after the dead time, or to cancel a load."""
    d = lw.Diagram(t_end=8, dt=0.05)
    step, pi = b.Steps(0, {1: 1}), b.PI(2.5, 5)
    d["u1"] = structures.smith_predictor(pi, plant)(sp=step, pv=d["y1"])
    d["u2"] = structures.setpoint_feedforward(b.P(0.1), tuning.setpoint_feedforward(plant, 1))(sp=step, pv=d["y2"])
    d["u3"] = structures.feedforward(pi, tuning.feedforward(plant, plant))(sp=0, pv=0, disturbance=step)
    d["u4"] = structures.decoupling([pi, b.P(1)], tuning.decoupling([[plant, plant], [0, plant]]))(0, 0, step, 0)
    for n in (1, 2):
        d[f"y{n}"] = b.FOPTD(2, 5, theta)(d[f"u{n}"])
    run = lw.simulate(d, jit=False)
    for name in ("y1", "y2"):
        assert run[name] == approx(lag(run.t - 1 - theta, 1), abs=1e-4)
    assert (run["u3"][-1], run["u4.u1"][-1]) == approx((-1, -1))


PI = b.PI(1, 5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: structures.feedforward(PI, tuning.setpoint_feedforward(G, 1)), "tuning.feedforward"),
        (lambda: structures.setpoint_feedforward(PI, tuning.feedforward(G, GD)), "tuning.setpoint_feedforward"),
        (lambda: structures.feedforward(tuning.simc(**G), tuning.feedforward(G, GD)), "unwired block"),
        (lambda: structures.decoupling([PI], tuning.decoupling([[2, 1], [1, 2]])), "2 loops"),
        (lambda: structures.decoupling([PI, PI], [[2, 1], [1, 2]]), "tuning.decoupling"),
        (lambda: structures.transformed_input(PI, np.exp, np.log), "named arguments"),
        (lambda: structures.transformed_input(PI, lambda u, v: u, lambda w, v: w), "Rename"),
        (lambda: structures.smith_predictor(PI, Model(1, 0, 1, integrating=True)), "integrating"),
        (lambda: structures.smith_predictor(PI, ([1], [1, -1], 2)), "unstable"),
        (lambda: structures.smith_predictor(PI, b.FOPTD(2, 5, lw.Diagram().param("theta", 2))), "d.param"),
        (lambda: structures.smith_predictor(PI, signal.dlti([1], [1, -0.5], dt=1)), "discrete time"),
    ],
)
def test_bad_arguments_are_refused(build, message):
    with pytest.raises(lw.DiagramError, match=message):
        build()
