"""A step that is too long is warned of, however the run is made; a step that suits is not."""

import pickle

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

pytestmark = pytest.mark.filterwarnings("error::loopwright.AccuracyWarning")
METHODS = ("rk4", "heun", "euler", "zoh")


def tight_loop():
    """The closed loop's pole is at −(1 + kc), and it rests at 0.5 · kc / (1 + kc)."""
    d = lw.Diagram("tight", t_end=200, dt=0.5)
    d["y"] = b.FOPTD(1, 1)(b.P(d.param("kc", 8), lo=0, hi=1)(sp=0.5, pv=d["y"]))
    return d


def decay(k=1.0, x0=1.0, **settings):
    d = lw.Diagram("decay", **{"t_end": 30, "dt": 0.5} | settings)
    d["x"] = b.ODE(lambda x, k=k: -k * x, {"x": x0})()
    return d


@pytest.mark.parametrize("jit", [True, False])
@pytest.mark.parametrize("method", METHODS)
def test_a_loop_that_the_step_makes_unstable_is_told_with_block_time_and_cure(method, jit):
    with pytest.warns(lw.AccuracyWarning, match=r"'y'.*dt = 0\.5.* at t = .*Shorten dt") as said:
        run = lw.simulate(tight_loop(), method=method, jit=jit, record=[])
    assert not run.accurate
    (one,) = said
    assert (one.message.block, one.filename) == ("y", __file__)
    assert 0 < one.message.time <= 200
    assert pickle.loads(pickle.dumps(one.message)).block == "y"
    run = lw.simulate(tight_loop(), t_end=2, dt=0.001, method=method, jit=jit)
    assert run.accurate
    assert run["y"][-1] == pytest.approx(4 / 9)


def test_the_warning_gives_the_size_and_the_time_of_the_error_and_a_step_that_cures_it():
    steps = np.arange(61)
    error = abs(0.75**steps - np.exp(-0.25 * steps))
    with pytest.warns(lw.AccuracyWarning, match="about 5.* % of its range") as said:
        lw.simulate(decay(0.5), method="euler")
    assert error.max() == pytest.approx(0.05, abs=0.005)
    assert said[0].message.time == 0.5 * error.argmax()
    shorter = float(str(said[0].message).split("Shorten dt to about ")[1].split(",")[0])
    assert lw.simulate(decay(0.5), method="euler", dt=shorter).accurate


@pytest.mark.parametrize("jit", [True, False])
def test_a_sweep_warns_once_and_flags_each_run_and_a_failed_run_is_not_accurate(jit):
    with pytest.warns(lw.AccuracyWarning, match="3 of 6 runs.*worst is run 3") as said:
        mc = lw.sweep(decay(), {"x.k": [0.2, 6, 1.5, 10, 1e4, 3.5]}, jit=jit)
    assert len(said) == 1
    assert mc.ok.tolist() == [True, True, True, True, False, True]
    assert mc.accurate.tolist() == [True, False, True, False, False, False]
    assert mc.replay(2, jit=jit).accurate
    with pytest.warns(lw.AccuracyWarning):
        assert not mc.replay(1, jit=jit).accurate


@pytest.mark.parametrize("x0", [1e-12, 1e12])
def test_units_do_not_matter(x0):
    with pytest.warns(lw.AccuracyWarning):
        assert lw.sweep(decay(x0=x0), {"x.k": [1.5, 4]}).accurate.tolist() == [True, False]


@pytest.mark.parametrize("method", ["rk4", "euler"])
def test_a_short_transient_late_in_a_long_run_behind_swept_dead_times_is_found(method):
    d = lw.Diagram("late", t_end=60_000, dt=1)
    d["y"] = b.FOPTD(1, 1, 20, y0=350)(b.Steps(0, {50_003: 0.01}))
    taus, thetas = np.tile([0.55, 4 if method == "rk4" else 60], 8), np.arange(16) * 7 + 20
    with pytest.warns(lw.AccuracyWarning) as said:
        mc = lw.sweep(d, {"y.tau": taus, "y.theta": thetas}, method=method)
    assert mc.accurate.tolist() == [False, True] * 8
    assert 50_023 < said[0].message.time < 50_140


@pytest.mark.parametrize(("method", "w"), [("euler", 0.002), ("heun", 0.025), ("rk4", 0.2)])
def test_small_errors_that_add_up_over_many_cycles_are_found(method, w):
    d = lw.Diagram("cycles", t_end=40_000, dt=1)
    d["x"] = b.ODE(lambda x, v, w=w: (w * v, -w * x), {"x": 1, "v": 0})()
    with pytest.warns(lw.AccuracyWarning):
        run = lw.simulate(d, method=method)
    assert 0.02 < abs(run["x"] - np.cos(w * run.t)).max() / 2 < 0.3


def test_a_state_that_starts_from_a_signal_is_judged_by_its_own_range():
    class Follower(lw.Block):
        def define(self, m):
            m.output(m.state("x", "u", lambda u, x: 0.5 * (u - x)))

    with pytest.warns(lw.AccuracyWarning):
        assert not lw.drive(Follower(), method="euler", u=np.r_[np.full(40, 350.0), np.full(40, 351.0)]).accurate


def test_drive_keeps_its_arrays_in_place_at_half_the_step():
    u = np.random.default_rng(1).normal(size=200)
    assert lw.drive(b.FOPTD(1, 1.5), u=u).accurate
    assert lw.drive(b.FOPTD(1, 0.1), method="zoh", u=u).accurate  # which is exact
    with pytest.warns(lw.AccuracyWarning):
        assert not lw.drive(b.FOPTD(1, 0.4), u=u).accurate


class Summer(lw.Block):
    def define(self, m):
        m.discrete("total", lambda u, last_total: last_total + 0.1 * u)
        m.output("y", "last_total")


def test_a_digital_loop_that_counts_steps_is_exact_under_zoh():
    d = lw.Diagram("digital", t_end=100, dt=1, method="zoh")
    d["u"] = Summer()(1 - d["y"]) + 0.5 * b.UnitDelay()(1 - d["y"])
    d["y"] = b.FOPTD(1, 2)(d["u"])
    assert lw.simulate(d).accurate


@pytest.mark.parametrize("method", METHODS)
def test_jumps_noise_stiction_and_relays_raise_no_alarm(method):
    d = lw.Diagram("rough", t_end=400, dt=0.02)
    d["measured"] = d["y"] + b.Noise(0.02, sample_time=0.1)
    d["u"] = b.PI(1, 4, lo=0, hi=1)(sp=b.Steps(0.2, {50.013: 0.7, 200: 0.4}), pv=d["measured"])
    d["valve"] = b.Stiction(0.05)(d["u"])
    d["y"] = b.FOPTD(1, 5, 1.01)(d["valve"])
    d["is_high"] = d["y"] > 0.7
    d["heater"] = b.OnOff(on=19, off=21)(d["T"])
    d["T"] = b.FOPTD(20, 30, 0.5, y0=10)(d["heater"])
    assert lw.sweep(d, runs=8, method=method).accurate.all()


@pytest.mark.parametrize("method", ["rk4", "zoh"])
def test_a_tank_that_runs_full_and_dry_raises_no_alarm(method):
    d = lw.Diagram("tank", t_end=60, dt=0.02)
    d["tank"] = b.Tank(10)(inflow=b.Steps(2, {20: 0}), demand=0.7)
    d["fast"] = b.Lag(0.025)(1)  # makes the run a suspect
    assert lw.simulate(d, method=method).accurate


def test_a_relay_that_switches_much_too_late_is_found():
    d = lw.Diagram("relay", t_end=100, dt=0.7)
    d["level"] = b.Integrator()(2 * b.OnOff(on=-1, off=1)(d["level"]) - 1)
    with pytest.warns(lw.AccuracyWarning):
        assert lw.simulate(d)["level"].max() == pytest.approx(1.4)


@pytest.mark.parametrize("method", ["rk4", "zoh"])
def test_signals_at_rest_or_kept_flat_raise_no_alarm(method):
    d = lw.Diagram("flat", t_end=100, dt=1, start="steady")
    d["u"] = b.PI(0.7, 3)(sp=0.3, pv=d["y"])
    d["y"] = b.FOPTD(0.7, 3, 2.3, y0=0.1)(d["u"])
    d["e"] = 0.3 - d["y"]
    d["load"] = b.Steps(0, {5: 1})
    d["a"], d["b"] = b.FOPTD(0.3, 1.5)(d["load"]), b.FOPTD(-0.1, 1.5)(3 * d["load"])
    d["sum"] = d["a"] + d["b"]
    assert lw.simulate(d, method=method).accurate


def test_a_suspect_that_does_not_run_at_half_the_step_is_not_called_accurate():
    class Fussy(lw.Block):
        inputs = ()

        def define(self, m):
            m.require(m.dt == 1, "dt must be 1")
            m.output(m.state("x", 1.0, lambda x: -2 * x))

    with pytest.warns(lw.AccuracyWarning, match="dt must be 1"):
        assert not lw.drive(Fussy(), t_end=10).accurate


class TestStepper:
    def test_it_warns_once_while_it_goes(self):
        sim = lw.Stepper(tight_loop())
        with pytest.warns(lw.AccuracyWarning) as said:
            for _ in range(100):
                sim.step()
        assert len(said) == 1
        assert not sim.result().accurate

    def test_changes_are_judged_from_their_time_on_and_copies_go_their_own_way(self):
        d = lw.Diagram("lag", dt=1)
        d["y"] = b.FOPTD(1, 1.5)(d.param("u", 1))
        sim = lw.Stepper(d)
        for u in (2, -1, 3):
            sim.step(21)
            sim.set({"u": u})
        twin = sim.copy()
        twin.set({"y.tau": 0.4})
        with pytest.warns(lw.AccuracyWarning) as said:
            twin.step(21)
        assert said[0].message.time == 64
        sim.step(21)
        assert (sim.result().accurate, twin.result().accurate) == (True, False)

    def test_a_signal_that_has_only_begun_to_move_is_not_judged_by_its_range_so_far(self):
        d = lw.Diagram("slow", dt=0.01, method="euler")
        d["y"] = b.FOPTD(1, 5)(b.FOPTD(1, 5, 0.3)(1))
        sim = lw.Stepper(d)
        for _ in range(300):
            sim.step(7)
        assert sim.result().accurate


class TestStudies:
    def test_a_checkpoint_keeps_the_verdicts(self, tmp_path):
        for attempt in range(3):
            with pytest.warns(lw.AccuracyWarning):
                mc = lw.sweep(decay(), {"x.k": [0.2, 1.5, 6]}, checkpoint=tmp_path)
            assert mc.accurate.tolist() == [True, True, False]
            with np.load(tmp_path / "loopwright-errors.npz") as stored:
                assert stored["runs"].tolist() == [1, 2]
            if attempt:  # as if the sweep had been killed before it judged its suspects
                (tmp_path / "loopwright-errors.npz").unlink()

    def test_runs_stored_without_a_verdict_are_not_called_accurate(self, tmp_path):
        lw.sweep(decay(), {"x.k": [0.1, 0.2]}, checkpoint=tmp_path)
        (path,) = tmp_path.glob("loopwright-runs-*.npz")
        with np.load(path) as stored:
            older = {name: stored[name] for name in stored if name != "suspect"}
        np.savez(path, **older)
        mc = lw.sweep(decay(), {"x.k": [0.1, 0.2]}, checkpoint=tmp_path)
        assert (mc.ok.all(), mc.accurate.any()) == (True, False)

    def test_a_fit_is_judged_at_its_answer_alone(self):
        t = np.arange(0, 10, 0.5)
        assert lw.fit(decay(t_end=10), {"x.k": (0.1, 4, 5)}, {"x": (t, np.exp(-0.3 * t))})["x.k"] < 0.31
        with pytest.warns(lw.AccuracyWarning) as said:
            found = lw.fit(decay(t_end=10), {"x.k": (0.1, 1, 5)}, {"x": (t, np.exp(-3 * t))})
        assert len(said) == 1
        assert any("too long" in note for note in found.notes)

    def test_a_tuning_is_judged_at_its_answer_alone(self):
        d = tight_loop()
        d["iae"] = b.IAE()(0.5 - d["y"])
        with pytest.warns(lw.AccuracyWarning) as said:
            found = lw.robust_tune(d, {"kc": (0.1, 9)}, {"y.k": [1, 1.1]}, "iae", t_end=20)
        assert len(said) == 1
        assert found.params["kc"] > 3

    def test_check_reports_the_step_as_a_finding(self):
        assert [found.kind for found in lw.check(tight_loop())] == ["step"]
