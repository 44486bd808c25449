"""Limits inside formulas, and sampled blocks in algebraic loops."""

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b


def found(d):
    return [(one.kind, one.block) for one in lw.check(d)]


def loop(actuator, tracks=False, **limits):
    d = lw.Diagram("windup", t_end=50, dt=0.1)
    d["c"] = b.PI(1, 5, **limits)(sp=2, pv=d["y"], track=d["applied"] if tracks else None)
    d["applied"] = actuator(d["c"])
    d["y"] = b.FOPTD(1, 5)(d["applied"])
    return d


LIMITS = {
    "minimum": lambda u: np.minimum(u, 1),
    "maximum": lambda u: np.maximum(0, u),
    "clip": lambda u: np.clip(u, 0, 1),
    "tanh": np.tanh,
    "if": b.Function(lambda u: 1.0 if u > 1 else u),
    "table": b.Lookup([0, 1], [0, 1]),
    "rival": lambda u: np.fmin(u, b.Steps(3, {10: 1})()),
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_inside_a_formula_winds_a_controller_up_unless_it_tracks(name):
    assert found(loop(LIMITS[name])) == [("windup", "c")]
    assert found(loop(LIMITS[name], tracks=True)) == []


@pytest.mark.parametrize(
    ("actuator", "limits"),
    [
        (LIMITS["clip"], {"lo": 0, "hi": 1}),
        (LIMITS["tanh"], {"lo": -2, "hi": 2}),
        (b.Function(lambda u: u + u**3), {}),
        (lambda u: np.rint(1000 * u) / 1000, {"lo": 0, "hi": 3}),
    ],
)
def test_a_formula_that_never_levels_off_in_the_controllers_range_is_no_limit(actuator, limits):
    assert found(loop(actuator, **limits)) == []


@pytest.mark.parametrize(("limit", "expected"), [(1, [("windup", "c")]), (50, [])])
def test_where_the_range_is_not_known_the_run_decides(limit, expected):
    assert found(loop(lambda u: np.minimum(b.Function(lambda u: u + u**3)(u), limit), lo=0, hi=10)) == expected


class Summer(lw.Block):
    def define(self, m):
        m.output(m.discrete("y", lambda u, last_y: last_y + 0.1 * u, every=1.0))


CONTROLLERS = {
    "PI": lambda y: b.PI(0.5, 2, sample_time=1)(sp=1, pv=y),
    "own": lambda y: Summer()(1 - y),
    "held": lambda y: b.SampleHold(1)(b.PI(0.5, 2)(sp=1, pv=y)),
}


@pytest.mark.parametrize("method", ["rk4", "auto"])
@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_sampled_block_that_sees_its_own_new_output(name, method):
    def around(plant):
        d = lw.Diagram("flow", t_end=20, dt=0.1, method=method)
        d["u"] = CONTROLLERS[name](d["y"])
        d["y"] = plant(d["u"])
        return [one for one in lw.check(d) if one.kind == "sampling"]

    (finding,) = around(b.Gain(1))
    assert finding.block == "u" and "'u' → 'y'" in finding.reason
    assert around(b.FOPTD(1, 1)) == around(b.Delay(0.05)) == []


def test_a_bumpless_transfer_is_no_such_loop():
    d = lw.Diagram("transfer", t_end=20, dt=0.1)
    d["off"] = b.Steps(1, {5: 0})
    d["u"] = b.PI(0.5, 2, sample_time=1)(sp=1, pv=d["y"], manual=d["off"], u_manual=d["applied"], track=d["applied"])
    d["applied"] = b.Switch()(d["off"], 0.3, d["u"])
    d["y"] = b.FOPTD(1, 2)(d["applied"])
    assert found(d) == []
