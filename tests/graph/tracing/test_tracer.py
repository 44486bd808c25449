"""A trace computes what its function does; what cannot be traced stays an opaque call and runs as it is."""

import dataclasses
import enum
import functools
import math
import random
import re
import types
from typing import NamedTuple

import numba
import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright import ops
from loopwright.graph.tracing.primitives import PRIMITIVES, REAL
from loopwright.graph.tracing.printing import IMPORTS, python_function
from loopwright.graph.tracing.tracer import trace_function

POINTS = np.concatenate([np.random.default_rng(0).normal(0, 2, (60, 2)), [(a, c) for a in (-1, 0, 2) for c in (-1, 2)]])
WEIGHTS = np.array([[1.0, 2.0], [3.0, -4.0]])


class Constants(NamedTuple):
    k: float


class Mode(enum.Enum):
    ON = 1


CONSTANTS, MODE = Constants(3.0), Mode.ON


def ladder(u, v):
    if u < -1:
        return v
    elif u < 1 and not v > 0:
        return u * v
    return math.sqrt(u + 2) if u > v or v > 3 else 0


def guarded(u, v):
    if u <= 0:
        return 0
    return v * math.log(u)


def unrolled(u, v):
    total = 0.0
    for power, weight in enumerate((1, -2, 0.5)):
        total += weight * u**power
        if total > v:
            break
    return total


def filled(u, v):
    rates = np.zeros(2)
    rates[0], rates[1] = u, u * v
    return np.sum(np.exp(-abs(rates)) * WEIGHTS[0])


def horner(x, coefficients=(1.0, 2.0, 3.0)):
    return coefficients[0] + x * horner(x, coefficients[1:]) if coefficients else 0.0


@numba.njit
def jitted(u):
    return u if u > 0 else -2 * u


TRACEABLE = [
    ladder,
    guarded,
    unrolled,
    filled,
    lambda u, v: horner(u) + jitted(v),
    lambda u, v: -(u**2) + (-2.0) ** 2 * v - (-u) ** 3 + 2**-v + abs(v) ** 1.5 + abs(u) ** 0.5 + u**3.0 + v**-2,
    lambda u, v: u - (v - u) - u / (v / 3) * -v,
    lambda u, v: max(u, v, 0.5) - min([u, v]) + sorted([u, v, 0])[1] + sum(x * x for x in (u, v)),
    lambda u, v: (u > 0) + (v > 0) + 4 * int(u > v) + 8 * ((u > 0) ^ (v > 1)) + float(-1 < u <= v),
    lambda u, v: (u and v) + (u or 5) + (u in (0, 2)) + all([u > 0, v > 0]),
    lambda u, v: u % 0.3 + u // v + round(u) + int(v) + math.ceil(u) + np.trunc(v) + math.floor(u),
    lambda u, v: np.minimum(u, v) + np.clip(u, -1, None) + np.sign(v) + np.where(u > v, u, 1) + np.square(v),
    lambda u, v: ops.clip(u, -1, v) + ops.sign(u) + ops.where(u, v, 2) + lw.ops.maximum(u, 0) + ops.where(True, u, v),
    lambda u, v: math.atan2(u, v) + math.hypot(u, v) + math.tanh(u) + math.log(2 + v * v, 10) + math.pow(u, 2),
    lambda u, v: np.cbrt(u) + np.expm1(u) + np.arcsin(np.sin(v) / 2) + np.sinh(u) / np.cosh(v) + math.isfinite(u),
    lambda u, v: (WEIGHTS @ np.array([u, v]))[1] + np.dot(WEIGHTS[0], (u, v)) + (WEIGHTS[1] * u)[0],
    lambda u, v: CONSTANTS.k * u * (MODE is MODE) + np.float64(2) * v + math.pi + min(u, float("inf")),
    lambda u, v: 3,
]


def tracing_of(function):
    return trace_function(function, (REAL, REAL), 0)


def diagram_of(function):
    d = lw.Diagram("function", t_end=0, dt=1)
    d["y"] = b.Function(function)(d.param("u", 1.0), d.param("v", 2.0))
    return d


@pytest.mark.parametrize("function", TRACEABLE)
def test_the_graph_its_source_and_its_kernel_compute_what_the_function_does(function):
    expected = [function(*point) for point in POINTS.tolist()]
    trace, reason, is_live, _ = tracing_of(function)
    assert (reason, is_live) == ("", False)
    scope = {}
    exec(IMPORTS + python_function(trace, "printed"), scope)
    with np.errstate(all="ignore"):
        assert np.broadcast_to(trace(*POINTS.T)[0], len(POINTS)) == pytest.approx(expected, rel=1e-12)
        assert [scope["printed"](*point) for point in POINTS] == pytest.approx(expected, rel=1e-12)
    mc = lw.sweep(diagram_of(function), {"u": POINTS[:, 0], "v": POINTS[:, 1]})
    assert mc["y"] == pytest.approx(expected, rel=1e-12)


def test_a_function_with_branches_runs_on_whole_vectors(monkeypatch):
    monkeypatch.delattr("loopwright.solvers.native.steps.Step._lane_by_lane")
    mc = lw.sweep(diagram_of(lambda u, v: guarded(u, v) if v else 1), {"u": [-1, 0, math.e]})
    assert mc["y"] == pytest.approx([0, 0, 2])


def test_a_raise_fails_only_the_runs_that_reach_it():
    def checked(u, v):
        if u < 0:
            raise ValueError("negative")
        return u

    assert tracing_of(checked).trace is not None
    assert lw.sweep(diagram_of(checked), {"u": [1, -1, 2]}).ok.tolist() == [True, False, True]


def converging(u, v):
    x = 1.0 + abs(u)
    while abs(x * x - abs(u)) > 1e-14 * (1 + abs(u)):
        x = (x + abs(u) / x) / 2
    return x


def catching(u, v):
    try:
        return math.sqrt(u)
    except ValueError:
        return -1.0


def many_branches(u, v):
    for edge in range(12):
        if math.sin(u + edge) > 0:
            v = 2 * v + edge
    return v


@pytest.mark.filterwarnings("ignore:.*runs in Python")
@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (converging, "paths|too long"),
        (many_branches, "paths"),
        (catching, "catches exceptions"),
        (lambda u, v: np.interp(u, WEIGHTS[0], WEIGHTS[1]), "calls interp"),
        (lambda u, v: WEIGHTS[int(u > 0), 0], "ind"),
        (lambda u, v: u if isinstance(u, float) else 0.0, "isinstance"),
        (lambda u, v: float(f"{u:.1f}"), "format"),
        (lambda u, v: (int(u) * 2**60 + 1) % 2, "otherwise than numbers"),
    ],
)
def test_what_cannot_be_traced_runs_as_it_is(function, reason):
    tracing = tracing_of(function)
    assert tracing.trace is None and re.search(reason, tracing.reason)
    mc = lw.sweep(diagram_of(function), {"u": [-2.0, 0.25, 1.5]})
    assert mc["y"] == pytest.approx([function(u, 2.0) for u in (-2.0, 0.25, 1.5)])


@pytest.mark.parametrize("on", [True, False])
def test_booleans_mean_what_they_do_in_compiled_code(on):
    inverted, compared = lambda u, v: ops.where(~on, u, v), lambda u, v: 1.0 * ((u > 0) is True)
    assert lw.simulate(diagram_of(inverted))["y"][0] == (2 if on else 1)
    assert lw.simulate(diagram_of(compared))["y"][0] == 1


def test_tracing_has_no_side_effect_and_freezes_no_random_number(capsys):
    log, table, counter, box, array = [], {}, 0, types.SimpleNamespace(last=0), np.zeros(1)

    def counting(u, v):
        nonlocal counter
        counter += 1
        return u

    def storing(u, v):
        box.last = u
        return u

    def writing(place):
        def write(u, v):
            place[0] = 1.0
            return u

        return write

    impure = [counting, storing, writing(table), writing(array), lambda u, v: log.append(u) or u]
    impure += [lambda u, v: print(u) or u, lambda u, v: u + random.random(), lambda u, v: u + np.random.normal()]
    assert [tracing_of(function).trace for function in impure] == [None] * len(impure)
    assert (log, table, counter, box.last, array[0], capsys.readouterr().out) == ([], {}, 0, 0, 0.0, "")


@dataclasses.dataclass
class Valve:
    cv: float

    @property
    def twice(self):
        return 2 * self.cv

    def flow(self, u):
        return self.twice * math.exp(u) if u > 0 else 0.0


def test_an_object_is_read_afresh_for_each_analysis():
    valve, gains = Valve(1.0), {"k": [0.0, 1.0]}
    partial = functools.partial(Valve.flow, valve)
    d = lw.Diagram("live")
    d["u"] = 1
    d["y"] = b.Function(lambda u: gains["k"][1] * valve.flow(u) + partial(u))(d["u"])
    for valve.cv, gains["k"][1] in ((1.0, 1.0), (3.0, 2.0)):
        slope = 2 * valve.cv * math.e * (gains["k"][1] + 1)
        assert lw.linearise(d, "u", "y").response(1.0) == pytest.approx(slope, rel=1e-14)


def test_a_run_under_way_sees_a_change_to_an_object():
    given = {"u": 1.0}
    d = lw.Diagram("live", dt=1)
    d["y"] = b.Integrator()(b.Function(lambda t: given["u"])(b.Time()))
    with pytest.warns(RuntimeWarning, match="runs in Python"):
        sim = lw.Stepper(d)
        sim.step(2)
        given["u"] = 10.0
        sim.step(1)
    assert sim["y"] == pytest.approx(12)


def test_a_changed_capture_gives_another_trace():
    settings, array = types.ModuleType("settings"), np.ones(1)
    function = lambda u, v, passed=settings: array[0] * u + passed.GAIN * v
    for array[0], settings.GAIN in ((2.0, 3.0), (2.0, 5.0), (7.0, 5.0)):
        with pytest.warns(RuntimeWarning, match="runs in Python"):
            assert lw.simulate(diagram_of(function))["y"][0] == array[0] + 2 * settings.GAIN
        assert tracing_of(lambda u, v: array[0] * u + settings.GAIN * v).trace(1, 2) == [array[0] + 2 * settings.GAIN]


@pytest.mark.parametrize("name", [name for name, primitive in PRIMITIVES.items() if primitive.partials])
def test_each_primitives_slopes_match_central_differences(name):
    primitive = PRIMITIVES[name]
    point = np.array([0.7, 0.3][: len(primitive.operands)])
    for partial, step in zip(primitive.partials, 1e-6 * np.eye(len(point)), strict=True):
        difference = (primitive.compute(*point + step) - primitive.compute(*point - step)) / 2e-6
        assert partial(primitive.compute(*point), *point) == pytest.approx(difference, rel=1e-8)
