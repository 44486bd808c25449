"""What a system shows before any method is applied, and the slopes that are taken from it."""

import math

import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.blocks.core.model import Context
from loopwright.graph.system.evaluation import algebraic_value
from loopwright.graph.system.system import System


def system_of(d, dt=0.1, method="rk4"):
    return System(d, Context(dt, method))


def loop():
    d = lw.Diagram("loop")
    d["seen"] = b.SampleHold(0.5)(d["y"])
    d["u"] = b.Saturate(-1, 2)(3 - d["seen"])
    d["y"] = b.FOPTD(k=2, tau=4, theta=1.25)(d["u"])
    return d


def test_the_parts_are_in_time_and_not_in_steps():
    system = system_of(loop())
    ((state, derivative),), ((_, delay),), ((_, update),) = (
        part.items() for part in (system.derivatives, system.delays, system.updates)
    )
    assert (system.values[delay.time], delay.source) == (1.25, system.signals["u"])
    assert system.values[update.period] == 0.5
    (delayed,) = (i for i, node in enumerate(system.nodes) if getattr(node, "buffer", None) is not None)
    assert algebraic_value(system, derivative.rate, {state: 1.0, delayed: 3.0}) == (2 * 3 - 1) / 4
    assert algebraic_value(system, system.outputs["y"]["y"], {state: 1.5}) == 1.5
    assert system.nodes == system_of(loop(), 0.013, "euler").nodes


def test_slopes_through_branches_and_math_are_exact_at_any_scale():
    def flow(u):
        return 1e-12 * math.exp(1e9 * u) if u < 1.0001e-9 else 0.0

    d = lw.Diagram("branch")
    d["u"], d["y"] = 1e-9, b.Function(flow)(d["u"])
    assert lw.linearize(d, "u", "y").response(1.0) == pytest.approx(1e-3 * math.e, rel=1e-14)


def test_the_corner_of_an_if_is_seen():
    d = lw.Diagram("corner")
    d["u"], d["y"] = 1.0, b.Function(lambda u: 3 * u - 1 if u > 1 else math.exp(u - 1) + 1)(d["u"])
    assert [lw.linearise(d, "u", "y", side=side).response(1.0) for side in ("above", "below")] == [3, 1]


def test_an_opaque_call_gets_slopes_from_differences_in_each_run():
    d = lw.Diagram("opaque", t_end=0, dt=0.1)
    d["u"] = d.param("level", 0.5)
    d["y"] = b.Function(lambda x: math.erf(x))(d["x"])
    d["x"] = b.Integrator()(d["u"] - d["y"])
    assert lw.linearise(d, "x", "y").response(1e9) == pytest.approx(2 / math.sqrt(math.pi), rel=1e-8)
    mc = lw.sweep(d, {"level": [0.1, 0.5, 0.9]}, start="steady")
    assert [math.erf(x) for x in mc["x"]] == pytest.approx([0.1, 0.5, 0.9], rel=1e-12)


@pytest.mark.parametrize("name", ["loop", "timer", "sample"])
@pytest.mark.parametrize("jit", [True, False])
def test_a_function_may_be_named_like_a_part_of_the_program(name, jit):
    function = lambda u: 0.5 * u
    function.__qualname__ = name
    d = lw.Diagram("names", t_end=1, dt=1)
    d["a"] = b.Function(function)(d["a"] + b.Steps(1, {1: 2}))
    assert lw.simulate(d, jit=jit)["a"] == pytest.approx([1, 2])
