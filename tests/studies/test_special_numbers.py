"""Durations, masks and later edits in `drive`, `fit`, a `Stepper` and a pickled run."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import loopwright as lw
from loopwright import blocks as b


@pytest.mark.parametrize(
    ("values", "cause"), [(np.ma.array([1, 2], mask=[0, 1]), "masked"), (["1", "x"], "finite"), ([1, 10**400], "large")]
)
def test_drive_names_what_it_refuses(values, cause):
    with pytest.raises(lw.DiagramError, match=cause):
        lw.drive(b.Gain(1), u=values)


@pytest.mark.parametrize("other", [timedelta(minutes=1), np.timedelta64(1, "ns"), 10**400])
def test_a_source_is_not_compared_with_what_is_no_number(other):
    with pytest.raises(lw.DiagramError, match=r"duration|too large"):
        _ = b.Time() == other


def test_fit_takes_durations_as_times_and_masked_values_as_gaps():
    d, ramp = lw.Diagram(t_end=4, dt=1, time_unit="min"), b.Ramp(1)
    d["y"] = ramp
    times, values = pd.to_timedelta([60, 120, 180, 240], unit="s"), np.ma.array([3, 6, -999, 12], mask=[0, 0, 1, 0])
    found = lw.fit(d, {"y.slope": 1}, {"y": (times, values)})
    ramp.y0 = 100
    assert lw.simulate(found.diagram, params=found.params, jit=False)["y"] == pytest.approx([0, 3, 6, 9, 12], abs=1e-4)


def test_later_edits_reach_no_stepper_and_no_pickled_run():
    d, gain, changes = lw.Diagram(t_end=1, dt=0.5), b.Gain(2), {0.5: 3}
    d["x"] = b.Steps(0)
    d["y"] = gain(d["x"])
    sim = lw.Stepper(d, params={"x.changes": changes}, jit=False)
    run = lw.simulate(d, params={"x.changes": changes}, jit=False)
    gain.k, changes[0.5] = "broken", 30
    sim.set({"y.k": 4})
    sim.step(2)
    assert sim["y"] == 12 and pickle.loads(pickle.dumps(run))["y"][-1] == 6
