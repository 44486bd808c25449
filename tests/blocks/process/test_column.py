import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose

PUBLISHED = {1: 0.01000, 11: 0.15154, 21: 0.49872, 31: 0.84687, 41: 0.99000}
REFLUX, BOILUP = 2.70629, 3.20629


def lv_column(t_end):
    """Column A with given reflux and boilup, and levels held by the products."""
    d = lw.Diagram("column A", t_end=t_end, dt=0.05)
    products = {"distillate": d["c.top_level"] / 10 - 4.5, "bottoms": d["c.bottom_level"] / 10 - 4.5}
    d["c"] = b.Column()(1.0, 0.5, REFLUX, BOILUP, **products)
    return d


def test_column_a_starts_and_stays_at_its_published_steady_state():
    run = lw.simulate(lv_column(200), interval=1)
    for stage, x in PUBLISHED.items():
        assert run[f"c.x{stage}"] == pytest.approx(x, abs=5e-6)
        assert np.ptp(run[f"c.x{stage}"]) < 1e-10


def test_column_a_finds_its_published_steady_state_from_far_off_with_a_time_constant_of_194_min():
    run = lw.simulate(lv_column(3000), params={"c.z0": 0.4}, interval=1)
    assert abs(run["c.x21"][0] - PUBLISHED[21]) > 0.1
    assert [run[f"c.x{stage}"][-1] for stage in PUBLISHED] == pytest.approx(list(PUBLISHED.values()), abs=1e-5)
    early, late = np.diff(run["c.x21"])[[1800, 2000]]
    assert 200 / np.log(early / late) == pytest.approx(194, abs=0.5)


def test_reflux_reaches_the_reboiler_after_39_liquid_lags():
    run = lw.simulate(lv_column(10), params={"c.reflux0": REFLUX - 0.01})
    mean_delay = np.trapezoid(1 - (run["c.bottoms"] - 0.49) / 0.01, run.t)
    assert mean_delay == pytest.approx(39 * 0.063, abs=0.005)


def test_column_keeps_each_component_while_its_reboiler_runs_dry():
    d = lw.Diagram("short column", t_end=3, dt=0.02)
    column = b.Column(stages=4, feed_stage=2, alpha=3, size=10, level0=5, liquid_lag=0.1)
    d["c"] = column(1.0, 0.8, column.reflux0, column.boilup0, distillate=0.2, bottoms=2.0)
    d["gained"] = b.Integrator()(0.8 - d["c.distillate"] * d["c.xD"] - d["c.bottoms"] * d["c.xB"])
    run = lw.simulate(d, jit=False)
    ends = run["c.top_level"] * run["c.xD"] + run["c.bottom_level"] * run["c.xB"]
    light = ends / 10 + 0.5 * (run["c.x2"] + run["c.x3"])
    assert light - light[0] == pytest.approx(run["gained"], abs=1e-12)
    assert [run["c.bottoms"][-1], run["c.boilup"][-1]] == pytest.approx([0.5, column.boilup0])


def test_full_drum_spills_what_is_not_drawn():
    column = b.Column(stages=3, feed_stage=2)
    flows = {"feed": 1, "z": 0.5, "reflux": REFLUX, "boilup": BOILUP, "distillate": 0.1, "bottoms": 0.5}
    end = lw.drive(column, dt=0.05, t_end=3, jit=False, **flows).at(3)
    assert [end["top_level"], end["overflow"]] == pytest.approx([100, 0.4])


def test_each_run_of_a_sweep_starts_at_its_own_steady_state():
    d = lw.Diagram("three stages", t_end=2, dt=0.05)
    d["c"] = b.Column(stages=3, feed_stage=2, reflux0=3.0, boilup0=3.5)(1.0, 0.5, 3.0, 3.5, 0.5, 0.5)
    alpha = np.linspace(1.2, 2.5, 11)
    traces = lw.sweep(d, {"c.alpha": alpha}, trace=["c.xD", "c.x2", "c.xB"]).traces
    assert np.ptp(traces["c.xD"], axis=1) == pytest.approx(0, abs=1e-12)
    top, tray, bottom = (traces[name][:, -1] for name in ("c.xD", "c.x2", "c.xB"))
    assert top == pytest.approx(alpha * tray / (1 + (alpha - 1) * tray))
    assert top + bottom == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feed_stage": 41}, "feed must enter between"),
        ({"stages": 40.5}, "whole numbers"),
        ({"boilup0": 2.0}, "both products must flow"),
        ({"holdup": 0.1}, "raise holdup"),
        ({"alpha": 1}, "alpha must be above 1"),
        ({"liquid_lag": 0.01}, "dt"),
    ],
)
def test_impossible_column_is_refused(options, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.drive(b.Column(**options), dt=0.05, t_end=1, jit=False, **dict.fromkeys(b.Column.inputs, 0.5))
