import itertools

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.switching import barn
from loopwright.diagrams.switching._barn import steady_state
from loopwright.structures import Constraint, override, selector_chain

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose
PI = b.PI(0.5, 1)


def around_a_lag(structure, gain=1.0, t_end=80, **inputs):
    d = lw.Diagram("lag", t_end=t_end, dt=0.05)
    d["u"] = structure(x=d["x"], **inputs)
    d["x"] = b.FOPTD(gain, 1)(d["u"])
    return d


def test_a_controller_takes_over_and_hands_back():
    structure = override("min", {"C": (PI, "x", 2)}, desired="wanted")
    run = lw.simulate(around_a_lag(structure, t_end=120, wanted=b.Steps(1, {40: 5, 80: 1.5})))
    assert [run.at(t)["x"] for t in (39, 79, 120)] == pytest.approx([1, 2, 1.5], abs=1e-6)
    assert [run.at(t)["u.select.active"] for t in (39, 79, 120)] == [1, 0, 1]
    assert run.at(39)["u.C"] == pytest.approx(1 + 0.5 * (2 - 1))  # it waits kc · e from the applied value


def test_controllers_track_the_limits_and_what_comes_after():
    structure = override("max", {"C": (PI, "x", "sp")}, hi=3)
    assert lw.simulate(around_a_lag(structure, sp=5))["u.C"][-1] == pytest.approx(3 + 0.5 * 2)

    d = lw.Diagram("cut afterwards", t_end=80, dt=0.05)
    d["u"] = structure(x=d["x"], sp=5, track=d["applied"])
    d["applied"] = b.Min()(d["u"], 1)
    d["x"] = b.FOPTD(1, 1)(d["applied"])
    assert lw.simulate(d)["u.C"][-1] == pytest.approx(1 + 0.5 * 4)


def test_a_limit_may_be_a_signal():
    structure = override("min", {"C": (PI, "x", 5)}, lo=0, hi="most")
    run = lw.simulate(around_a_lag(structure, most=b.Steps(1, {40: 2})))
    assert [run.at(t)["x"] for t in (39, 80)] == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("controller", "expected"), [(b.P(3), 1.5), (b.I(0.3, tt=1), 2), (b.PID(0.5, 1, 1), 2)], ids=["P", "I", "PID"]
)
def test_any_controller_fits(controller, expected):
    structure = selector_chain({"C": Constraint("x", "<=", 2, controller)}, desired=9)
    assert lw.simulate(around_a_lag(structure), jit=False, dt=0.1)["x"][-1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("gain", [2, -2])
@pytest.mark.parametrize("winner", ["above", "below"])
def test_the_chain_finds_the_nearest_feasible_point_and_priority_settles_conflicts(gain, winner):
    controller = b.PI(1 / gain, 1)
    constraints = {
        "above": Constraint("x", ">=", 0, controller, priority=winner == "above", gain=gain),
        "below": Constraint("x", "<=", 0, controller, priority=winner == "below"),
    }
    least, most, desired = np.random.default_rng(1).uniform(-4, 4, (3, 200))
    d = around_a_lag(selector_chain(constraints, desired=0, lo=-1.5, hi=1.5), gain)
    ends = lw.sweep(d, {"u.above_sp": least, "u.below_sp": most, "u.desired": desired}, keep=["x"])
    best = np.where(least <= most, np.clip(gain * desired, least, most), least if winner == "above" else most)
    assert ends["x"] == pytest.approx(np.clip(best, -3, 3), abs=1e-6)


def test_the_order_of_the_list_does_not_matter_and_neighbours_merge():
    constraints = {
        "a": Constraint("x", "<=", 4, PI, 1),
        "b": Constraint("x", "<=", 3, PI, 2),
        "c": Constraint("x", ">=", 1, PI, 3),
    }
    for order in itertools.permutations(constraints.items()):
        assert [name for name in selector_chain(dict(order)) if name[:3] in ("min", "max")] == ["min1", "max2"]
    assert lw.simulate(around_a_lag(selector_chain(constraints)))["x"][-1] == pytest.approx(3)


def test_a_gain_that_is_a_parameter_needs_its_sign_given():
    d = lw.Diagram("parameters", t_end=80, dt=0.05)
    constraint = Constraint("x", "<=", d.param("most", 2), b.PI(d.param("kc", 0.5), 1))
    with pytest.raises(lw.DiagramError, match="Give gain=1 or gain=-1"):
        selector_chain({"C": constraint})
    d["u"] = selector_chain({"C": constraint._replace(gain=1)}, desired=3)(d["x"])
    d["x"] = b.FOPTD(1, 1)(d["u"])
    assert lw.sweep(d, {"most": [1, 2, 4]}, keep=["x"])["x"] == pytest.approx([1, 2, 3])


@pytest.mark.parametrize("settings", [{}, {"start": "steady", "t_end": 1}], ids=["settled", "steady start"])
def test_the_barn_is_at_its_optimum_at_any_outdoor_temperature(settings):
    outdoor = np.linspace(-45, 18, 127)
    ends = lw.sweep(barn.diagram, {"outdoor": outdoor}, keep=list(barn.TABLE), **settings)
    for name in barn.TABLE:
        assert ends[name] == pytest.approx([steady_state(each)[name] for each in outdoor], rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: override("low", {"C": (PI, "x", 1)}), '"min" or "max"'),
        (lambda: override("min", {}), "at least one entry"),
        (lambda: override("min", {"C": PI}), "entry for 'C'"),
        (lambda: override("min", {"C": (PI(1, 2), "x", 1)}), "wired"),
        (lambda: override("min", {"C": (b.Gain(1), "x", 1)}), "Gain"),
        (lambda: override("min", {"C": (PI, lw.Diagram()["x"], 1)}), "measurement of 'C'"),
        (lambda: override("min", {"C": (PI, "x", lw.Diagram()["sp"])}), "as C_sp"),
        (lambda: override("min", {"x": (PI, "x", 1)}), "two things named 'x'"),
        (lambda: selector_chain([Constraint("x", "<=", 1, PI)]), "Give a dict"),
        (lambda: selector_chain({"C": (PI, "x", 1)}), "Write Constraint"),
        (lambda: selector_chain({"C": Constraint("x", "=", 1, PI)}), "its relation"),
        (lambda: selector_chain({"C": Constraint("x", "<=", 1, PI, "high")}), "its priority"),
        (lambda: selector_chain({"C": Constraint("x", "<=", 1, PI, gain=-1)}), "differ in sign"),
        (lambda: selector_chain({n: Constraint("x", n, 1, PI) for n in ("<=", ">=")}), "same priority"),
        (lambda: lw.simulate(around_a_lag(override("min", {"C": (PI, "x", 1)}, lo=2, hi=1))), "lo must not be above"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(lw.DiagramError, match=message):
        build()
