"""Simple models of tests on known plants, which are simulated without Loopwright."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter, lsim

import loopwright as lw
from loopwright import blocks as b
from loopwright.studies.fit import feedback
from loopwright.studies.fit.noise import NoiseModel
from loopwright.studies.fit.step_test import fit_step_test
from loopwright.studies.fit.valves import StickyValve

sys.path.append(str(Path(__file__).parents[3] / "benchmarks"))

from fit_study import outcome
from known_plants import FAMILIES, PlantTest, known_test

T = np.arange(300.0)
UNEXCITED = [family for family in FAMILIES if family.startswith("fixed setpoint")]


def steps(moves):
    return sum(float(jump) * (at <= T) for at, jump in moves.items())


STAIRS = steps({20: 5, 90: 5, 160: -5, 230: -5})


def plant(u, num=(2,), den=(12, 1), theta=4):
    late = np.r_[np.zeros(theta), u][: len(u)]
    y = lsim((num, den), late, T, interp=False)[1] if len(den) > 1 else num[0] * late
    return y + np.random.default_rng(0).normal(0, 0.05, len(u))


@pytest.fixture
def trend_of(tmp_path):
    def write(**columns):
        table = np.column_stack([T, *columns.values()])
        np.savetxt(tmp_path / "test.csv", table, "%.3f", ",", header=",".join(["Time", *columns]), comments="")
        return lw.read_trend(tmp_path / "test.csv")

    return write


@pytest.fixture
def fitted(trend_of):
    return lambda u, y, **more: fit_step_test(trend_of(OP=u, PV=y, **more), "OP", "PV", "foptd", None, None, False)


def test_no_family_gets_a_wrong_sign_or_an_unstable_tuning_and_the_intervals_cover(tmp_path):
    families = [family for family in FAMILIES if family not in UNEXCITED]
    outcomes = {family: outcome(known_test(family, 0), tmp_path / "test.csv") for family in families}
    assert [family for family, one in outcomes.items() if one.has_wrong_sign or one.is_unstable] == []
    assert [family for family, one in outcomes.items() if one.refusal and family.startswith("manual:")] == []
    covers = [is_covered for one in outcomes.values() for is_covered in one.covers]
    assert len(covers) >= 39 and np.mean(covers) > 0.85


@pytest.mark.parametrize("family", UNEXCITED)
def test_feedback_without_excitation_is_refused(family, tmp_path):
    for seed in range(10):
        refusal = outcome(known_test(family, seed), tmp_path / "test.csv").refusal
        assert "under feedback" in refusal and "step the setpoint" in refusal


def test_the_study_knows_the_ultimate_gain_of_an_integrator():
    level = PlantTest(-0.5, 0, 2, 0, *[T] * 4)  # under P control it is π / (2 k θ)
    assert [level.is_stable_under(-share * np.pi / 2, 1e5) for share in (0.98, 1.02, -0.5)] == [True, False, False]


@pytest.mark.parametrize(
    ("u", "den", "theta"),
    [
        (5.0 * (T // 50 % 2), (5, 1), 4),  # each step comes when the output has settled, and undoes it
        (5 * np.sin(T / 10), (12, 1), 4),
        (np.clip((T - 40) / 15, 0, 10), (12, 1), 4),
        (np.repeat(np.r_[0:10, 10:0:-1], 15) * 1.0, (1,), 0),
        (np.random.default_rng(1).choice([-3.0, 3.0], len(T)), (1,), 0),
    ],
)
def test_an_open_loop_test_is_not_taken_for_feedback(fitted, u, den, theta):
    found = fitted(u, plant(u, den=den, theta=theta), SP=0 * T)
    assert found.values["k"] == pytest.approx(2, rel=0.03) and not (found.closed_loop or found.valve)


def test_a_read_back_is_freed_of_its_noise():
    jitter = np.random.default_rng(2).normal(0, 0.1, len(T))
    assert feedback.without_jitter(STAIRS + jitter) == pytest.approx(STAIRS, abs=0.06)
    assert np.std(feedback.without_jitter(np.sin(T / 20) + jitter) - np.sin(T / 20)) < 0.04
    assert feedback.without_jitter(STAIRS) == pytest.approx(STAIRS)


@pytest.mark.parametrize("name", ["SP", "LIC101.SP", "LIC101_SV", "Set Point 1", "levelSetpoint", "Sollwert", "Tsp"])
def test_an_obvious_setpoint_is_found(trend_of, name):
    trend = trend_of(OP=STAIRS, PV=plant(STAIRS), speed=2 * STAIRS, other_SP=T + 900, **{name: 2 * STAIRS + 1})
    assert feedback.obvious_setpoint(trend, "OP", "PV") == name


def test_a_setpoint_that_tracks_the_output_is_no_excitation():
    y = np.cumsum(np.random.default_rng(3).normal(size=len(T)))
    assert not feedback.follows_setpoint(np.where(T < 200, y, y[200]), y)
    assert feedback.follows_setpoint(2 * STAIRS, plant(STAIRS))


def test_stiction_lies_between_the_largest_step_that_is_ignored_and_the_smallest_that_is_not(fitted):
    u = steps({20: 1, 50: 1, 90: 1, 130: 4, 180: -1, 210: -1, 250: -3})
    valve = fitted(u, plant(steps({50: 2, 130: 5, 210: -2, 250: -3}))).valve
    assert valve.kind == "stiction" and 1 < valve.band < 2 and valve.interval == pytest.approx((1, 2), abs=0.15)


@pytest.mark.parametrize(
    ("y", "note"),
    [
        (plant(steps({20: 5, 90: 5, 160: -2.5, 230: -2.5})), "for steps up"),
        (plant(STAIRS + STAIRS**2 / 10), "upper half"),
        (plant(STAIRS, (60, 2), (100, 25, 1)), "misses part of the response"),
        (plant(STAIRS + 2 * (T > 125)), "times the noise"),
    ],
)
def test_other_misfits_are_named_and_not_taken_for_a_valve(fitted, y, note):
    found = fitted(STAIRS, y)
    assert found.valve is None and note in " ".join(found.notes)


def test_an_inverse_response_counts_as_dead_time(fitted):
    u = steps({30: 5})
    found = fitted(u, plant(u, (-60, 2), (200, 30, 1)))
    assert found.values == pytest.approx({"k": 2, "tau": 20 + 10 / 2, "theta": 4 + 30 + 10 / 2}, rel=0.05)


@pytest.mark.parametrize(
    ("valve", "block"),
    [
        (StickyValve("backlash", 1, 1, 0), b.Backlash(2)),
        (StickyValve("stiction", 1, 0, 0), b.Stiction(1)),
        (StickyValve("stick-slip", 1.25, 0.75, 0), b.StickSlip(2, 0.5)),
    ],
)
def test_a_fitted_valve_moves_as_its_block_does(valve, block):
    u = np.r_[0, np.cumsum(np.random.default_rng(4).normal(0, 0.5, len(T) - 1))]
    d = lw.Diagram("valve", t_end=T[-1], dt=1)
    d["stem"] = block(b.TimeSeries(T, u, hold=True)())
    assert valve.travel(u, T < 0) == pytest.approx(lw.simulate(d, jit=False)["stem"])


def test_a_noise_model_whitens_the_sum_of_its_parts():
    rows, random = 40_000, np.random.default_rng(5)
    white, fast, drift = random.normal(size=(3, rows))
    c, p = np.exp([-1 / 3, -1 / 500])
    noise = white + lfilter([2 * np.sqrt(1 - c * c)], [1, -c], fast) + lfilter([5 * np.sqrt(1 - p * p)], [1, -p], drift)
    errors = NoiseModel(np.log([4, 25, 1e-9, 3, 10, 500]), rows).whiten(noise)
    assert max(abs(np.corrcoef(errors[lag:], errors[:-lag])[0, 1]) for lag in (1, 2, 5, 30)) < 3 / np.sqrt(rows)


def test_a_diagram_that_is_fitted_to_a_loop_in_automatic_warns(trend_of):
    def fit_to(u, y):
        d = lw.Diagram("lag", dt=1, method="zoh")
        d["op"] = trend_of(OP=u).source("OP")
        d["y"] = b.FOPTD(1, 10, 3)(d["op"])
        return lw.fit(d, {"y.k": 1, "y.tau": (0.1, 100)}, {"y": (T, y)}, starts=0)

    y = lfilter([1], [1, -0.8], np.random.default_rng(6).normal(size=len(T)))  # a level under kc = −4
    with pytest.warns(UserWarning, match="'op' follows 'y', as it does under feedback"):
        assert "feedback" in fit_to(4 * y, y).notes[-1]
    assert fit_to(y, plant(y, theta=3)).notes == []


@pytest.mark.parametrize(("family", "is_noted"), [("setpoint steps: compressed", True), ("setpoint steps", False)])
def test_a_compressed_record_gets_a_note(family, is_noted, tmp_path):
    notes = outcome(known_test(family, 2000), tmp_path / "test.csv").found.notes
    assert any("looks compressed" in note for note in notes) == is_noted
