"""A loop that is broken at a controller's output keeps the controller's own recursion."""

import numpy as np
import pytest
from pytest import approx

import loopwright as lw
from loopwright import blocks as b

W = np.geomspace(1e-2, 3, 9)
S, Z = 1j * W, np.exp(1j * W)
PLANT, PULSE = 2 * np.exp(-S) / (5 * S + 1), 2 * (1 - np.exp(-0.2)) / (Z - np.exp(-0.2)) / Z
VELOCITY = 0.5 + 0.1 / (1 - 1 / Z)


class Velocity(lw.Block):
    def define(self, m):
        m.discrete("e", "u", every=1)
        m.discrete("y", lambda last_y, e, last_e: last_y + 0.5 * (e - last_e) + 0.1 * e, every=1)
        m.output("y")


class ReadsItsOutput(lw.Block):
    def define(self, m):
        m.discrete("e", "u", every=1)
        m.discrete("before", "y", every=1)
        m.discrete("now", lambda last_before, e, last_e: last_before + 0.5 * (e - last_e) + 0.1 * e, every=1)
        m.output("y", "now")


class Wired(lw.Block):
    inputs = ("u", "applied")

    def define(self, m):
        m.discrete("e", "u", every=1)
        m.discrete("before", "applied", every=1)
        m.discrete("now", lambda last_before, e, last_e: last_before + 0.5 * (e - last_e) + 0.1 * e, every=1)
        m.output("y", "now")


def move(e):
    return 0.6 * b.SampleHold(1)(e) - 0.5 * b.UnitDelay(1)(e)


def tracking(d, e):
    d["v"] = 0.5 * e + b.Integrator()(0.1 * e + (d["valve"] - d["v"]) / 3)
    return b.Saturate(-5, 5)(d["v"])


CONTROLLERS = {
    "last_y": (lambda d, e: Velocity()(e), VELOCITY * PULSE),
    "own output": (lambda d, e: ReadsItsOutput()(e), VELOCITY * PULSE),
    "wired": (lambda d, e: Wired()(e, d["u"]), VELOCITY * PULSE),
    "wired behind a limit": (lambda d, e: Wired()(e, d["valve"]), VELOCITY * PULSE),
    "velocity form": (lambda d, e: b.UnitDelay(1)(d["u"]) + move(e), VELOCITY * PULSE),
    "behind a limit": (lambda d, e: b.UnitDelay(1)(d["valve"]) + move(e), VELOCITY * PULSE),
    "leaky": (lambda d, e: 0.9 * b.UnitDelay(1)(d["u"]) + move(e), (0.6 * Z - 0.5) / (Z - 0.9) * PULSE),
    "external reset": (lambda d, e: 0.5 * e + b.Lag(5)(d["u"]), (0.5 + 0.1 / S) * PLANT),
    "tracking": (tracking, (0.5 + 0.1 / S) * PLANT),
    "track": (lambda d, e: b.PI(0.5, 5, sample_time=1)(e, 0, track=d["u"]), (0.5 + 0.1 / (Z - 1)) * PULSE),
    "late track": (
        lambda d, e: b.PI(0.5, 5, sample_time=1)(e, 0, track=b.UnitDelay(1)(d["u"])),
        0.5 / (1 - 0.2 / (Z - 0.8) / Z) * PULSE,
    ),
    "Smith predictor": (
        lambda d, e: lw.structures.smith_predictor(b.PI(0.5, 5), b.FOPTD(2, 5, 1))(sp=0, pv=-e),
        0.2 * np.exp(-S) / (S + 0.2 * (1 - np.exp(-S))),
    ),
}


def closed(name):
    d = lw.Diagram(name)
    d["u"] = CONTROLLERS[name][0](d, -d["y"])
    d["valve"] = b.Min()(d["u"], 10)
    d["y"] = b.FOPTD(2, 5, 1)(d["valve"])
    return d


@pytest.mark.parametrize("name", CONTROLLERS)
def test_the_loop_is_the_same_at_the_output_and_at_the_measurement(name):
    expected = CONTROLLERS[name][1]
    for at in ("u", "valve", "y"):
        m = lw.margins(closed(name), at)
        assert (m.response(W), m.stable) == (approx(expected, 1e-7), True)
    assert lw.linearise(closed(name), "u", "u").response(W) == approx(1 / (1 + expected), 1e-7)


def test_a_plant_in_discrete_time_is_not_taken_for_the_recursion():
    d = lw.Diagram("discrete")
    d["u"] = b.UnitDelay(1)(d["u"]) + move(-d["y"])
    d["y"] = b.UnitDelay(1)(d["u"])
    assert lw.margins(d, "u").response(W) == approx(VELOCITY / Z)


def test_a_recursion_that_is_the_only_loop_is_broken():
    d = lw.Diagram("filter")
    d["u"] = 0.5 * b.UnitDelay(1)(d["u"])
    d["shown"] = b.Lag(1)(d["u"])
    assert lw.margins(d, "u").gm == approx(2)


def test_two_paths_through_the_plant_are_both_broken():
    d = lw.Diagram("parallel")
    d["u"] = b.P(0.5)(sp=0, pv=b.FOPTD(2, 5, 1)(d["u"]) + b.Lag(2)(d["u"]))
    assert lw.margins(d, "u").response(W) == approx(0.5 * (PLANT + 1 / (2 * S + 1)))


def test_a_difference_equation_without_a_sample_time_is_sampled_at_each_step():
    class EachStep(lw.Block):
        def define(self, m):
            m.discrete("e", "u")
            m.discrete("y", lambda last_y, e, last_e: last_y + 0.5 * (e - last_e) + 0.1 * e)
            m.output("y")

    for controller in (lambda d, e: EachStep()(e), lambda d, e: b.UnitDelay()(d["u"]) + move(e)):
        d = lw.Diagram("steps")
        d["u"] = controller(d, -d["y"])
        d["y"] = b.FOPTD(2, 5, 1)(d["u"])
        assert lw.margins(d, "u", dt=1).response(W) == approx(VELOCITY * PULSE, 1e-7)
    with pytest.raises(lw.DiagramError, match="give dt="):
        lw.margins(d, "u")


@pytest.mark.parametrize("sensor", [lambda flow: flow, b.Gain(1)])
def test_a_subsystem_that_holds_a_whole_loop_is_broken_at_its_measurement(sensor):
    s = lw.Subsystem("flow loop", "sp", "flow")
    s["flow"] = b.Lag(2)(b.P(3)(sp=s["sp"], pv=sensor(s["flow"])))
    d = lw.Diagram("cascade")
    d["flow"] = s(b.P(0.5)(sp=0, pv=b.FOPTD(2, 5, 1)(d["flow"])))
    assert lw.margins(d, "flow").response(W) == approx(3 / (2 * S + 1) * (1 + 0.5 * PLANT))
