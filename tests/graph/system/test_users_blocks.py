"""What a user's step function gets, when it is called, and what cannot hide in it."""

import math

import numpy as np
import pytest
from pytest import approx

import loopwright as lw
from loopwright import blocks as b

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*runs in Python", "ignore::loopwright.AccuracyWarning")
both_engines = pytest.mark.parametrize("method", ["rk4", "auto"])
with_and_without_jit = pytest.mark.parametrize("jit", [True, False])


def logged(calls, every=1.0):
    def count(u):
        calls.append(float(u))
        return float(len(calls)), u

    class Logger(lw.Block):
        period: float = every

        def define(self, m):
            for name in m.discrete(("count", "seen"), count, every=self.period):
                m.output(name)

    d = lw.Diagram("log", t_end=3, dt=0.1)
    d["y"] = Logger()(b.Delay(0.25)(b.Ramp(1) * b.Steps(1, {0.02: 2}) ** 2))
    return d


@both_engines
@with_and_without_jit
def test_a_sampled_function_is_called_once_a_sample(method, jit):
    run = lw.simulate(logged(calls := []), method=method, jit=jit)
    assert calls == approx([0, 3, 7, 11]) and list(run["y"]) == list(1 + np.arange(31) // 10)


@both_engines
def test_also_when_a_stepper_pauses_at_the_samples(method):
    stepper = lw.Stepper(logged(calls := []), method=method)
    for _ in range(30):
        stepper.step()
    assert calls == approx([0, 3, 7, 11]) and stepper["y"] == 4


@both_engines
def test_each_run_of_a_sweep_calls_it_at_its_own_samples(method):
    periods = np.tile([1, 3], 16)
    lw.sweep(logged(calls := []), {"y.period": periods}, method=method, workers=1)
    assert [sum(abs(np.array(calls) - u) < 1e-6) for u in (0, 3, 7, 11)] == [32, 16, 16, 32]


@both_engines
@pytest.mark.parametrize("is_traced", [True, False])
def test_it_cannot_fail_between_its_samples(method, is_traced):
    def iterated(u):
        root = math.sqrt(u) + 1
        while abs(root * root - u) > 1e-12:
            root = (root + u / root) / 2
        return np.array([root, 2 * root])

    class Root(lw.Block):
        def define(self, m):
            function = (lambda u: (np.sqrt(u), 2 * np.sqrt(u))) if is_traced else iterated
            m.output(m.discrete(("y", "z"), function, every=1.0)[1])

    d = lw.Diagram("root", t_end=2, dt=0.25, method=method)
    d["y"] = Root()(b.Sine(4, 1, phase=np.pi / 2))
    assert lw.simulate(d)["y"] == approx(4)


@pytest.mark.parametrize(("name", "rate"), [("n", lambda n: n), ("dt", lambda dt: dt), ("t", lambda t: t)])
def test_an_attribute_that_a_clock_hides(name, rate):
    def define(self, m):
        m.output(m.state("x", 0.0, rate))

    with pytest.warns(RuntimeWarning, match=f"not the block's attribute {name} = 2.0. Annotate it"):
        lw.drive(type("Bare", (lw.Block,), {name: 2.0, "inputs": (), "define": define})(), t_end=1, dt=1, jit=False)
    members = {name: 2.0, "inputs": (), "define": define, "__annotations__": {name: float}}
    assert lw.drive(type("Annotated", (lw.Block,), members)(), t_end=1, dt=1, jit=False)["x"][-1] == approx(2)


class Scaled(lw.Block):
    make: object
    k: float = 3.0
    optional = ("bias",)

    def define(self, m):
        m.output("y", self.make(self))


@pytest.mark.parametrize(
    ("make", "ports", "message"),
    [
        (lambda _: lambda u, k=1.0: k * u, {}, "argument k = 1 gets its own default.*parameter 'k'"),
        (lambda _: lw.bind(lambda u, *, k=1.0: k * u, "u"), {}, "argument k = 1 gets its own default"),
        (lambda _: lambda u, bias=0.0: u + bias, {"bias": 1}, "not the block's signal 'bias'"),
    ],
)
def test_a_default_that_hides_a_name_of_the_block(make, ports, message):
    with pytest.warns(RuntimeWarning, match=message) as caught:
        lw.drive(Scaled(make), t_end=1, dt=1, jit=False, u=1, **ports)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "make",
    [
        lambda block: lambda u, k=block.k: k * u,
        lambda _: lambda u, k, bias=0.0, n=1: k * u**n + bias,
        lambda _: lw.bind(lambda u, k=1.0: k * u, k="k"),
    ],
)
def test_a_default_that_hides_nothing_is_quiet(make):
    d = lw.Diagram("scaled", t_end=1, dt=1)
    d["y"] = Scaled(make)(1)
    assert lw.sweep(d, {"y.k": [2, 5]}, jit=False)["y"] == approx([2, 5])


def test_a_default_that_equals_the_parameter_is_named_once_that_is_swept():
    d = lw.Diagram("scaled", t_end=1, dt=1)
    d["y"] = Scaled(lambda _: lambda u, k=3.0: k * u)(1)
    assert lw.simulate(d, jit=False)["y"][0] == 3
    with pytest.warns(RuntimeWarning, match="gets its own default"):
        lw.sweep(d, {"y.k": [3, 5]}, jit=False)


def votes(a, c):
    return (a > 0) + (c > 0)


def untraced(a, c):
    while a > 10:
        a /= 2
    return (np.sqrt(a) > 0) + (2 * c > 0)


@both_engines
@with_and_without_jit
@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (votes, 2),
        (untraced, 2),
        (lambda a, c: (a > 5) - (c > 0), -1),
        (lambda a, c: votes(a, c) >= 2, 1),
        (lambda a, c: -(a > 0) * 3 + (~(a > 0) | (c > 0)) + np.isfinite(a) + np.isfinite(c), 0),
    ],
)
def test_conditions_count_as_numbers(function, expected, jit, method):
    assert lw.drive(b.Function(function), t_end=1, dt=1, method=method, jit=jit, a=1, c=2)["y"][0] == expected


def test_conditions_count_in_a_function_that_runs_in_python_and_division_is_still_numpys():
    seen = []

    def noting(a, c):
        seen.append(repr(a > 0))
        return (a > 0) + (c > 0) + (1 / (a - 1) > 0)

    assert lw.drive(b.Function(noting), t_end=1, dt=1, a=1, c=2)["y"][0] == 3 and seen[0] == "True"


@both_engines
@with_and_without_jit
@pytest.mark.parametrize(
    "hide",
    [
        lambda x: b.Saturate(0, 1)(x * x * 1e-300 * 1e-300),
        lambda x: b.Min()(1, b.Gain(1e200)(x) - b.Gain(2e200)(x)),
        lambda x: b.Integrator(lo=-1, hi=1)(b.Product()(x, x)),
        lambda x: 1 / (x * x) + (x > 0),
    ],
)
def test_an_overflow_does_not_hide(hide, jit, method):
    d = lw.Diagram("overflow", t_end=2, dt=0.5, method=method)
    d["y"] = hide(b.Steps(1, {1: 1e200})())
    with pytest.raises(lw.SimulationError, match=r"gave (inf|nan) at t = 1\b"):
        lw.simulate(d, jit=jit)


def test_nor_does_that_of_a_product_of_growing_signals():
    d = lw.Diagram("overflow", t_end=400, dt=0.1)
    d["x"] = b.ODE(lambda x: x, {"x": 1})()
    d["y"] = b.Saturate(0, 1)(d["x"] * d["x"])
    with pytest.raises(lw.SimulationError, match=r"gave inf at t = 354\.9"):  # ln(1.8e308) / 2
        lw.simulate(d)


def test_an_overflow_fails_only_its_own_run_and_an_infinite_limit_is_none():
    d = lw.Diagram("overflow", t_end=2, dt=0.5)
    x = b.Ramp(d.param("slope", 1))()
    d["y"] = b.Min()(x * x, b.Switch()(x > 1.5, 3, np.inf) - 1)
    mc = lw.sweep(d, {"slope": [0.5, 1, 1e200]})
    assert list(mc.ok) == [True, True, False] and mc["y"][:2] == approx([1, 2])


def test_nor_does_one_in_arithmetic_on_parameters():
    d = lw.Diagram("overflow", t_end=1, dt=1)
    p = d.param("p", 1e200)
    d["y"] = b.Saturate(0, 1)(p * p * 1e-300 * 1e-300)
    with pytest.raises(lw.DiagramError, match=r"overflows, for the operands a = 1e\+200"):
        lw.simulate(d)


class Summer(lw.Block):
    def define(self, m):
        m.output(m.discrete("y", lambda u, last_y: last_y + 0.1 * u, every=1.0))


class Counter(lw.Block):
    inputs = ()

    def define(self, m):
        m.output(m.discrete("y", lambda last_y: last_y + 1, start=5.0))


class Filter(lw.Block):
    def define(self, m):
        m.carry("before", "y")
        m.output("y", lambda u, before: before + 0.1 * (u - before))


def digital():
    d = lw.Diagram("digital", t_end=10, dt=0.1, start="steady")
    d["u"] = Summer()(d.param("sp", 1) - d["y"])
    d["y"] = b.FOPTD(2, 3)(b.Saturate(0, 1)(d["u"]))
    return d


@both_engines
def test_a_steady_start_settles_users_discrete_states(method):
    d = digital()
    d["count"], d["filtered"] = Counter(), Filter()(d["y"])
    run = lw.simulate(d, method=method, jit=False)
    assert run["y"] == approx(1) and run["u"] == approx(0.5) and run["filtered"] == approx(1) and run["count"][0] == 6


def test_one_that_cannot_rest_keeps_its_start_with_a_warning():
    d = digital()
    d["total"] = Summer()(d["y"])
    with pytest.warns(RuntimeWarning, match="'total'.* does not come to rest") as caught:
        run = lw.simulate(d, jit=False)
    assert len(caught) == 1 and run["y"] == approx(1) and run["total"][0] == approx(0.1)


def test_a_run_that_cannot_rest_does_not_change_the_others_start():
    with pytest.warns(RuntimeWarning, match="'u'.* does not come to rest"):
        mc = lw.sweep(digital(), {"sp": [1, 1.5, 3]}, t_end=0)
    assert mc["y"][:2] == approx([1, 1.5]) and mc.ok.all()
