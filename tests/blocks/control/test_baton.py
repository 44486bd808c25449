import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loopwright as lw
from loopwright import blocks as b
from loopwright.graph.system.ordering import algebraic_loops

DT = 0.125  # exact in binary, so that limits are reached at a sample
T = np.arange(65) * DT
PAIR = {"cool": b.PI(-0.25, 1, lo=0, hi=1, u0=0.75), "heat": b.PI(0.125, 0.5, lo=0, hi=1)}


def drive(baton, sp=1, **wired):
    return lw.drive(baton, dt=DT, t_end=8, sp=sp, pv=0, method="euler", jit=False, **wired)


@pytest.mark.parametrize(("handover", "kick"), [("reset", 0.125), ("bumpless", 0)])
def test_the_baton_passes_at_the_limit_and_stays_at_the_end(handover, kick):
    run = drive(b.Baton(PAIR, handover=handover))
    assert_array_equal(run["holder"], T >= 2)
    assert_allclose(run["cool"], np.maximum(0.5 - T / 4, 0))
    assert_allclose(run["heat"], np.where(T < 2, 0, np.minimum(kick + (T - 2) / 4, 1)))


def test_the_integral_starts_afresh_at_each_return():
    run = drive(b.Baton(PAIR), sp=np.where(T < 4, 1, -1))
    back = 4 + (0.5 - 0.125) * 4
    assert_array_equal(run["holder"], (T >= 2) & (back > T))
    assert_allclose(run["cool"][back <= T], np.minimum(0.25 + (T[back <= T] - back) / 4, 1))


def test_a_setpoint_weight_does_not_shift_the_handover():
    pair = PAIR | {"heat": b.PI(0.125, 0.5, lo=0, hi=1, beta=0)}
    assert_allclose(drive(b.Baton(pair))["heat"], drive(b.Baton(PAIR))["heat"])


def test_every_kind_of_controller_and_where_the_others_wait():
    controllers = {
        "a": b.P(-1, lo=2, hi=3),
        "b": b.I(1, lo=0, hi=1),
        "c": b.PID(0.5, 1, 1, lo=4, hi=6),
        "d": b.PI(-1, 1, lo=-np.inf, hi=0),
    }
    run = drive(b.Baton(controllers, first="b"))
    assert_array_equal(run["holder"], 1 + (T >= 1) + (T >= 4))
    assert_allclose(run["a"], 2)
    assert_allclose(run["b"], np.minimum(T, 1))
    assert_allclose(run["c"], np.where(T < 1, 4, np.minimum(4 + T / 2, 6)))
    assert_allclose(run["d"], np.where(T < 4, 0, 3 - T))


def test_limits_and_bias_as_signals():
    run = drive(b.Baton(PAIR), cool_lo=0.25, heat_lo=0.125, heat_bias=T / 2, heat_hi=T)
    assert_array_equal(run["holder"], T >= 1)
    assert_allclose(run["cool"], np.maximum(0.5 - T / 4, 0.25))
    assert_allclose(run["heat"], np.where(T < 1, 0.125, 0.5 + 0.125 + (T - 1) / 4))


def test_a_bias_beyond_the_limit_does_not_bounce_the_baton():
    run = drive(b.Baton(PAIR), heat_bias=-0.5)
    assert_array_equal(run["holder"], T >= 2)


def room(handover="reset", sp=None):
    d = lw.Diagram("room", t_end=240, dt=0.1)
    controllers = {
        "AC": b.PI(-0.2, 8, lo=0, hi=1),
        "CW": b.PI(-0.1, 8, lo=0, hi=1),
        "HW": b.PI(0.1, 8, lo=0, hi=1),
        "EH": b.PI(0.2, 8, lo=0, hi=1),
    }
    d["u"] = b.Baton(controllers, "HW", handover)(sp=d.param("sp", 0) if sp is None else sp, pv=d["T"])
    d["T"] = b.FOPTD(1, 8, 1)(-5 * d["u.AC"] - 10 * d["u.CW"] + 10 * d["u.HW"] + 5 * d["u.EH"])
    return d


@pytest.mark.parametrize("handover", ["reset", "bumpless"])
def test_a_room_goes_through_its_inputs_in_order(handover):
    run = lw.simulate(room(handover, b.Ramp(-0.1, start=60, y0=4) + b.Steps(0, {20: 9}) - b.Ramp(0.04, start=60)))
    holder = run["u.holder"]
    assert list(holder[np.diff(holder, prepend=-1) != 0]) == [2, 3, 2, 1, 0]


def test_a_steady_start_finds_the_holder_in_each_run():
    sp = np.array([-20, -12, -3, 4, 13, 20])
    names = ["u.holder", "u.AC", "u.CW", "u.HW", "u.EH"]
    mc = lw.sweep(room(), {"sp": sp}, start="steady", t_end=2, trace=names, jit=False)
    expected = [[0, 0, 1, 2, 3, 3], *np.clip([(-sp - 10) / 5, -sp / 10, sp / 10, (sp - 10) / 5], 0, 1)]
    for name, values in zip(names, expected, strict=True):
        assert_allclose(mc.traces[name], np.outer(values, np.ones(21)), atol=1e-7)


def test_the_value_at_the_switch_comes_from_behind_a_selector_without_a_loop():
    d = lw.Diagram("selector", t_end=8, dt=DT, method="euler")
    d["u"] = b.Baton(PAIR)(sp=1, pv=0, heat_applied=d["valve"])
    d["valve"] = b.Max()(d["u.heat"], 0.5)
    assert_allclose(lw.simulate(d, jit=False)["valve"], np.where(T < 2, 0.5, np.minimum(0.625 + (T - 2) / 4, 1)))
    assert algebraic_loops(d) == []


def test_settings_have_names():
    d = lw.Diagram("named", t_end=4, dt=DT)
    pair = PAIR | {"heat": b.PI(d.param("gain", 1) / 8, 0.5, lo=0, hi=1)}
    d["u"] = b.Baton(pair)(sp=1, pv=0)
    assert lw.simulate(d, params={"gain": 0.5, "u.heat.ti": 1}, jit=False)["u.heat"][-1] == pytest.approx(3 / 16)
    with pytest.raises(lw.DiagramError, match=r"heat\.ti must be above 0, but heat\.ti = 0 in run 1"):
        lw.sweep(d, {"u.heat.ti": [1, 0]})


@pytest.mark.parametrize(
    ("arguments", "wired", "message"),
    [
        (({},), {}, "dict of controllers"),
        (({"a": b.Gain(1)},), {}, "dict of controllers"),
        ((PAIR, "hot"), {}, "first must be one of 'cool', 'heat'"),
        ((PAIR, None, "smooth"), {}, '"reset" or "bumpless"'),
        (({"holder": b.P(1)},), {}, "'holder' is taken"),
        ((PAIR | {"heat": b.PI(0, 1, lo=0)},), {}, "gain of 'heat' must not be 0"),
        ((PAIR | {"heat": b.PI(1, 1, hi=1)},), {}, "'heat' passes the baton at its lo"),
        ((PAIR | {"heat": b.PI(1, 1, lo=2, hi=1)},), {}, r"heat\.lo = 2"),
        ((PAIR | {"heat": b.PI(1, 1, lo=0, sample_time=1)},), {}, "sample time of its own"),
        ((PAIR,), {"heat_bias": 0, "heat_applied": 0}, "not both"),
        ((PAIR,), {"heat_high": 0}, "did you mean 'heat_hi'"),
    ],
)
def test_refusals(arguments, wired, message):
    with pytest.raises(lw.DiagramError, match=message):
        drive(b.Baton(*arguments), **wired)
