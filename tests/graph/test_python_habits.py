"""Ordinary Python, used on blocks, diagrams and results, does what it seems to."""

import copy
import pickle
import types

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b


def holding(signal):
    d = lw.Diagram("habit", t_end=1, dt=0.1)
    d["y"] = signal(d)
    return d


def final(signal, jit=False):
    return lw.simulate(holding(lambda d: signal), jit=jit)["y"][-1]


def test_a_controller_takes_its_limits_by_position():
    assert repr(b.PI(1, 5, 0, 2, 0.5)) == repr(b.PI(kc=1, ti=5, lo=0, hi=2, u0=0.5))
    assert repr(b.PID(1, 5, 3, 0, 2)) == repr(b.PID(kc=1, ti=5, td=3, lo=0, hi=2))
    with pytest.raises(lw.DiagramError):
        b.PI(1, 5, 0, lo=1)


def test_none_is_no_limit():
    assert final(b.Saturate(0, None)(7)) == 7
    assert final(b.PI(1, np.inf, lo=None, hi=1)(0, 7)) == -7


def test_limits_that_leave_no_value_are_refused():
    with pytest.raises(lw.DiagramError, match="lo = inf"):
        final(b.Saturate(lo=np.inf)(1))


def test_a_source_compares_like_its_signal():
    assert final(b.Steps(0, {0.5: 2}) == 2) == 1
    assert final(b.Steps(0, {0.5: 2}) != 2) == 0


def test_a_subclass_changes_a_default_by_assignment_and_keeps_its_checks():
    class Slow(b.FOPTD):
        tau = 5

    class Fast(b.Integrator):
        k = 5

    assert final(Fast()(1)) == pytest.approx(5)
    with pytest.raises(lw.DiagramError, match="tau must be at least 0"):
        final(Slow(1, tau=-1)(1))


def test_an_event_long_ago_costs_no_accuracy():
    area = final(b.Integrator()(b.Steps(1, {-1e15: 2, 0.52: 3, 0.55: 4})))
    assert area == pytest.approx(0.52 * 2 + 0.03 * 3 + 0.45 * 4)


@pytest.mark.parametrize("hide", [lambda root: b.Min()(1, root), lambda root: root > 0])
def test_no_selector_or_comparison_hides_a_nan_among_parameters(hide):
    d = holding(lambda d: hide(np.sqrt(d.param("p", 1))))
    with pytest.raises(lw.DiagramError, match="nan in run 1"):
        lw.sweep(d, {"p": [1, -1]})


def test_a_complex_result_fails_the_run():
    with pytest.raises(lw.SimulationError, match="complex"):
        final(b.Function(lambda u: u * 1j)(1))


@pytest.mark.filterwarnings("error")
def test_defaults_that_are_no_numbers_reach_the_function_as_they_are():
    def f(u, weights=np.array([1.0, 2.0, 5.0]), mode="u", offset=None, then=lambda x: -x):  # noqa: B008
        return then(u * np.sum(weights)) if mode == "u" and offset is None else 0.0

    d = holding(lambda d: b.Function(f)(d.param("p", 1)))
    assert lw.simulate(d, jit=False)["y"][0] == -8
    np.testing.assert_array_equal(lw.sweep(d, {"p": [1, 2, 3]})["y"], [-8, -16, -24])


def test_an_array_as_a_term_is_refused():
    class Weighted(lw.Block):
        def define(self, m):
            m.output("y", lw.bind(lambda u, weights: u * weights[0], weights=np.ones(3)))

    with pytest.raises(lw.DiagramError, match=r"m\.table"):
        final(Weighted()(1))


def test_a_module_named_like_one_of_pythons_is_still_watched_for_edits(tmp_path):
    pipes = types.ModuleType("wave")
    pipes.__file__ = str(tmp_path / "wave.py")
    for pipes.GAIN in (2.0, 3.0):
        assert final(b.Function(lambda u: pipes.GAIN * u)(1), jit=True) == pipes.GAIN


def test_a_shallow_copy_of_a_diagram_is_independent():
    d = holding(lambda d: 1)
    copy.copy(d)["z"] = 2
    assert "z" not in d


def test_diagrams_and_results_survive_pickling():
    d = holding(lambda d: b.Gain(2 * d.param("k", 1))(b.Ramp(1) + 1))
    assert lw.simulate(pickle.loads(pickle.dumps(d)), jit=False)["y"][-1] == 4
    run = lw.simulate(d, params={"k": 3}, jit=False)
    d["later"] = d["undefined"]
    assert pickle.loads(pickle.dumps(run)).at(1)["y"] == 12


def test_a_stepper_keeps_its_blocks_as_they_were():
    changes, gain = {0.1: 1}, b.Gain(2)
    sim = lw.Stepper(holding(lambda d: gain(d.param("u", 1)) + b.Steps(0, changes)), jit=False)
    sim.step(2)
    gain.k, changes[0.1] = 50, 100
    sim.set({"u": 3})
    assert sim["y"] == 7


def test_a_name_like_those_of_unnamed_blocks_is_not_overwritten():
    s = lw.Subsystem("s", ["u"])
    s["#1"] = b.Gain(5)(s["u"])
    s["y"] = s["#1"] + 1
    assert final(s(b.Gain(2)(1))) == 11


def test_a_function_that_captures_a_parameter_is_told_the_cure():
    d = holding(lambda d: b.Function(lambda u: u * d["k"])(d.param("k", 2)))
    with pytest.raises(lw.SimulationError, match="make that an argument"):
        lw.simulate(d, jit=False)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda d: final(b.Steps(0, {0.5: np.array([1, 2])})), "an array stands"),
        (lambda d: lw.drive(b.Gain(1), u=np.ma.array([1, -999], mask=[0, 1])), "finite number"),
        (lambda d: lw.drive(b.Gain(1), u=np.array([1j, 2])), "finite number"),
        (lambda d: lw.drive(b.Gain(1), np.ones(3)), "by name"),
        (lambda d: lw.simulate(d, jit=False, record=5), "by their names"),
        (lambda d: lw.simulate(d, jit=False).at([0, 1]), "one number"),
        (lambda d: lw.Stepper(d, jit=False).run_until("1"), "one number"),
        (lambda d: lw.Stepper(d, jit=False).set("y"), "takes a dict"),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused(slip, message):
    with pytest.raises(lw.DiagramError, match=message):
        slip(holding(lambda d: 1))
