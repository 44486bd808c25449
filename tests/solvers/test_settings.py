"""Which method, step and tolerances a call ends up with."""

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
