"""Which method, step and tolerances a call ends up with."""

import datetime
import math

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.solvers.settings import settings_for


def resolved(own, t_end=None, dt=None, method=None, **call):
    return settings_for(lw.Diagram("d", **{"t_end": 20} | own), t_end, dt, method, None, None, **call)


@pytest.mark.parametrize(
    ("own", "call", "method", "dt", "tol", "atol"),
    [
        ({}, {}, "auto", 0.02, 1e-6, 0),
        ({"dt": 0.1}, {}, "rk4", 0.1, 0, 0),
        ({}, {"dt": 0.1}, "rk4", 0.1, 0, 0),
        ({"dt": 0.1}, {"method": "auto", "atol": 1e-9}, "auto", 0.1, 1e-6, 1e-9),
        ({"dt": "auto", "method": "auto"}, {}, "auto", 0.02, 1e-6, 0),
        ({"tol": 1e-4, "atol": 1e-7}, {"tol": 1e-8}, "auto", 0.02, 1e-8, 1e-7),
        ({"tol": 1e-4, "atol": 1e-7}, {"dt": 0.1}, "rk4", 0.1, 0, 0),
        ({}, {"t_end": math.inf}, "auto", 0.02, 1e-6, 0),
        ({}, {"t_end": 0}, "auto", 0.02, 1e-6, 0),
    ],
)
def test_defaults(own, call, method, dt, tol, atol):
    found = resolved(own, **call)
    assert (found.method, found.dt, found.tol, found.atol, found.needs_step) == (method, dt, tol, atol, False)


@pytest.mark.parametrize(("own", "method"), [({"dt": "auto"}, "rk4"), ({"method": "zoh"}, "zoh")])
def test_a_fixed_step_method_without_a_step_has_one_chosen(own, method):
    found = resolved(own)
    assert (found.method, found.tol, found.needs_step) == (method, 1e-3, True)


@pytest.mark.parametrize("interval", [0.001, 0.03, 0.7, 3, 20, 50, math.pi])
def test_the_samples_of_a_run_without_dt_meet_the_interval_and_the_end(interval):
    found = resolved({}, interval=interval)
    assert interval / found.dt == pytest.approx(round(interval / found.dt), abs=1e-9)
    assert found.steps >= 1000
    assert found.steps * found.dt == pytest.approx(20, rel=1e-7 if interval == math.pi else 1e-14)


@pytest.mark.parametrize(
    ("own", "call", "message"),
    [
        *(({}, {"tol": tol}, "tol must be a number from 1e-12 to 0.1") for tol in (0, 1e-13, 0.5, math.nan, "1e-3")),
        *(({}, {"atol": atol}, "atol must be one number") for atol in (-1, math.inf, [1e-6, 1e-9])),
        ({"dt": 0.1}, {"tol": 1e-6}, "tol has no effect on 'rk4'"),
        ({"dt": 0.1, "tol": 1e-6}, {}, "tol has no effect on 'rk4'"),
        ({"dt": "auto"}, {"atol": 1e-6}, "atol has no effect"),
        ({"dt": "Auto"}, {}, 'dt must be a number above 0, or "auto"'),
        ({"dt": np.ones(2)}, {}, "dt must be a number"),
        ({}, {"interval": 0}, "interval must be a number above 0"),
        ({"t_end": None}, {"t_end": math.inf}, "without an end needs dt"),
    ],
)
def test_refusals(own, call, message):
    with pytest.raises(lw.DiagramError, match=message):
        resolved(own, **call)


def test_drive_still_takes_inputs_named_like_the_tolerances():
    block = b.Function(lambda tol, atol: tol - atol)
    assert lw.drive(block, tol=[5, 7], atol=1, jit=False)["y"].tolist() == [4, 6]
    assert lw.drive(b.Sum("+-"), atol=[5, 7], tol=1, jit=False)["y"].tolist() == [4, 6]
    with pytest.raises(lw.DiagramError, match="tol has no effect"):
        lw.drive(b.Gain(2), u=[1, 2], tol=1e-6)


def lag(**settings):
    d = lw.Diagram("lag", **{"t_end": 2} | settings)
    d["y"] = b.Lag(1)(1.0)
    return d


STEPS = [{"dt": 0.1}, {}, {"dt": "auto"}]


@pytest.mark.parametrize("own", STEPS)
@pytest.mark.parametrize("interval", [1e13, 1e30, 1.7e308, 10**30])
def test_an_interval_beyond_the_end_leaves_the_first_sample(own, interval):
    assert lw.simulate(lag(**own), interval=interval).t.tolist() == [0]
    mc = lw.sweep(lag(**own), runs=2, trace="y", interval=interval)
    assert mc.traces["y"].tolist() == [[0], [0]] and mc["y"] == pytest.approx(-math.expm1(-2), rel=2e-3)


@pytest.mark.parametrize("own", STEPS)
@pytest.mark.parametrize("name", ["t_end", "dt", "interval", "tol", "atol"])
def test_what_no_float_can_hold_is_refused_by_name(own, name):
    durations = [datetime.timedelta(seconds=1), np.timedelta64(1, "s"), np.timedelta64(1, "ns")]
    cases = [
        (10**400, "too large"),
        (-(10**5000), "too large"),
        (math.nan, "nan"),
        *((x, "duration") for x in durations),
    ]
    for value, cause in cases:
        with pytest.raises(lw.DiagramError, match=f"^{name} .*{cause}"):
            lw.simulate(lag(**own), **{name: value})


@pytest.mark.parametrize("own", STEPS)
@pytest.mark.parametrize(("name", "value"), [("t_end", 5e-324), ("dt", 5e-324), ("dt", 1e308), ("interval", 5e-324)])
def test_absurd_times_are_refused(own, name, value):
    with pytest.raises(lw.DiagramError, match=name):
        lw.simulate(lag(**own), **{name: value})


@pytest.mark.parametrize("time", [1e30, 1.7e308, 10**400, math.nan, math.inf, np.timedelta64(1, "ns")], ids=range(6))
@pytest.mark.filterwarnings("error")
def test_a_time_out_of_reach_is_refused(time):
    stepper = lw.Stepper(lag(dt=0.1), record=[], interval=1e30)
    for call in (stepper.run_until, stepper.step, stepper.result().at):
        with pytest.raises(lw.DiagramError):
            call(time)


def test_a_float32_time_means_its_sample():
    assert lw.simulate(lag(), interval=np.float32(0.5)).at(np.float32(0.5))["y"] == pytest.approx(-math.expm1(-0.5))


@pytest.mark.parametrize(
    "call", [{"dt": 10**400}, {"u": [10**400] * 2}, {"u": np.array([1, 2], "m8[s]")}], ids=range(3)
)
def test_drive_refuses_the_same(call):
    with pytest.raises(lw.DiagramError):
        lw.drive(b.Gain(2), **{"u": [1, 2]} | call)
