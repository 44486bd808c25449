"""The blocks with a memory of their own mean the same as with a vanishing fixed step."""

import numpy as np
import pytest
from pytest import approx

import loopwright as lw
from loopwright import blocks as b


def wave():
    return b.Sine(1, 2 * np.pi)()


def test_measures_see_between_the_samples():
    d = lw.Diagram("measures", t_end=10, dt=5, method="auto", tol=1e-9)
    d["y"] = b.TransferFunction([1], [1, 0.6, 1])(1)
    d["peak"], d["overshoot"] = b.Peak()(d["y"]), b.Overshoot(1)(d["y"])
    d["travel"], d["turns"] = b.TotalVariation()(wave() + b.Steps(0, {1: 0.5})), b.Reversals()(d["y"])
    d["late"] = b.Peak(start=3)(wave() + b.Pulse(-4, 1e-6, start=2))
    d["outside"], d["count"] = b.TimeOutside(hi=0.5)(wave()), b.SwitchCount(start=1)(wave() > 0.5)
    d["settling"] = b.SettlingTime(0.02, 1)(b.FOPTD(1, 2)(1))
    d["fed_back"] = b.Total()(b.Peak()(wave()))
    run, half = lw.simulate(d), np.pi / np.sqrt(0.91)
    right = {
        "peak": 1 + np.exp(-0.3 * half),
        "peak.time": half,
        "overshoot": np.exp(-0.3 * half),
        "travel": 6.5 - np.sin(10),
        "turns": 3,
        "late": 1,
        "outside": 4 * np.pi / 3,
        "count": 3,
        "settling": 2 * np.log(50),
        "fed_back": 1 + 10 - np.pi / 2,
    }
    assert {name: run[name][-1] for name in right} == approx(right, rel=1e-7)


def test_timers_and_latches():
    d = lw.Diagram("logic", t_end=10, dt=0.5, method="auto")
    d["on"] = b.OnDelay(1.5)(b.Pulse(1, 1, start=0.2) + b.Pulse(1, 3.3, start=2))
    d["off"] = b.OffDelay(0.7)(wave() > 0.5)
    d["latch"] = b.Latch()(set=b.Pulse(1, 1e-6, start=1.1), reset=b.Time() > 4.2)
    for name in ("on", "off", "latch"):
        d[f"{name}_time"] = b.Total()(d[name])
    run = lw.simulate(d)
    assert [run[f"{name}_time"][-1] for name in ("on", "off", "latch")] == approx([1.8, 4 * np.pi / 3 + 1.4, 3.1])
    assert run.at(3.5)["on"] == 1


BLOCKS = {
    "backlash": b.Backlash(0.6),
    "stiction": b.Stiction(0.37),
    "no stiction": b.Stiction(0),
    "stick slip": b.StickSlip(0.6, 0.25),
    "no slip": b.StickSlip(0.6, 0),
    "overshooting slip": b.StickSlip(0.2, 0.5),
    "rate limit": b.RateLimit(0.7, fall=1.3),
    "one-sided rate limit": b.RateLimit(0.5, fall=np.inf),
    "moving average": b.MovingAverage(1.5),
    "on off": b.OnOff(0.5, -0.2),
}


def test_nonlinear_blocks_agree_with_a_very_short_step():
    d = lw.Diagram("valves", t_end=20)
    d["u"] = b.FOPTD(1, 0.01)(wave()) + b.Steps(0, {3: 1.5, 9: 0.2, 14: -1}) + b.Saturate(0, 1)(b.Time() - 16)
    for name, block in BLOCKS.items():
        d[name] = b.Total()(block(d["u"]))
    auto, fine = lw.simulate(d, tol=1e-8), lw.simulate(d, dt=1e-5, method="heun", interval=0.02)
    assert {name: abs(auto[name] - fine[name]).max() for name in BLOCKS} == approx(dict.fromkeys(BLOCKS, 0), abs=3e-4)


def test_rate_limit_leaves_a_sine_where_that_gets_too_steep():
    d = lw.Diagram("ramp", t_end=2, tol=1e-9)
    d["y"] = b.RateLimit(0.5, y0=-1)(b.Sine(1, 2 * np.pi, phase=-np.pi / 2))
    run = lw.simulate(d)
    ramp = -np.cos(np.pi / 6) + 0.5 * (run.t - np.pi / 6)
    assert run["y"] == approx(np.where(run.t < np.pi / 6, -np.cos(run.t), ramp), abs=1e-9)


@pytest.mark.parametrize("antiwindup", ["tracking", "clamping", "bias"])
@pytest.mark.parametrize("tol", [1e-3, 1e-8])
def test_controllers_agree_with_a_very_short_step(antiwindup, tol):
    d = lw.Diagram("limits", t_end=120)
    modes = {"manual": b.Pulse(1, 7, start=70), "reset": b.Pulse(1, 2, start=95)}
    d["u"] = b.PID(0.5, 1.5, 0.5, lo=0, hi=1, antiwindup=antiwindup)(
        b.Steps(0, {1: 1.8, 45: 0.2, 66: 1}), d["y"], **modes
    )
    d["y"] = b.FOPTD(2, 10, 0.5)(d["u"])
    fine = lw.simulate(d, dt=2e-5, method="heun", interval=0.12)
    assert lw.simulate(d, tol=tol)["y"] == approx(fine["y"], abs=5e-5 + 5 * tol)


def test_clamped_controllers_that_slide_along_each_other_take_turns():
    d = lw.Diagram("override", t_end=3)
    d["w"] = b.Min()(*(b.PI(1, ti, antiwindup="clamping")(sp=1, pv=0, track=d["w"]) for ti in (1, 1 / 3, 1 / 2)))
    # Each must cover the whole way in its share of the time.
    assert lw.simulate(d)["w"][-1] == approx(1 + 3 / (1 + 1 / 3 + 1 / 2), rel=1e-5)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])
def test_tanks_run_empty_and_full_whatever_dt(tol):
    d = lw.Diagram("tanks", t_end=30, dt=0.1, method="auto", tol=tol)
    d["a"] = b.Tank(1)(inflow=b.Steps(1, {5: 0, 10: 3, 20: 0.5}), demand=2)
    d["b"] = b.Tank(4, level0=10)(inflow=d["a.outflow"], demand=2.5)
    d["spilt"] = b.Total()(d["a.overflow"])
    run = lw.simulate(d)
    levels = [run.at(t)["a"] for t in (0.3, 4, 9, 10.5, 15, 20.5, 30)]
    assert levels == approx([20, 0, 0, 50, 100, 25, 0], abs=max(300 * tol, 1e-6))
    assert [run.at(t)["b.outflow"] for t in (4, 9, 15, 30)] == approx([1, 0, 2, 0.5], abs=max(100 * tol, 1e-5))
    assert run["spilt"][-1] == approx(9, rel=10 * tol)


class Counter(lw.Block):
    """All that a block can state for each step."""

    def define(self, m):
        m.output(m.discrete("sum", lambda last_sum, u, dt: last_sum + dt * u))
        m.output("earlier", "last_sum")
        m.output(m.discrete("count", lambda last_count, u: last_count + (u > 0), logic=True))
        m.output("slew", lambda u, anchor, elapsed: min(u, anchor + 0.3 * elapsed))
        m.carry("anchor", "slew")
        m.timed(["tens"], lambda n: (n // 10, n // 10 * 10 + 10))
        m.output("tens")
        m.output(m.state("faded", 1.0, 0.0, jump=lambda last_faded: 0.9 * last_faded))
        m.output("number", "n")


def test_what_a_block_states_for_each_step_happens_at_each_sample():
    u = np.sin(np.arange(40) / 3)
    fixed, auto = (lw.drive(Counter(), 0.25, u=u, method=method) for method in ("rk4", "auto"))
    for name in fixed:
        assert auto[name] == approx(fixed[name], abs=1e-12), name


class OwnStep(lw.Block):
    """From 0 to 2 at step 5.3."""

    inputs = ()

    def define(self, m):
        m.timed(["now", "mean", "last"], lambda n: (2.0 * (n > 5), 2 * min(max(n - 4.3, 0), 1), 2.0 * (n > 4), n + 1))
        m.output(m.let("y", "now", mean="mean", end="last"))


def test_a_source_that_counts_steps_jumps_at_the_time_that_explains_its_mean():
    d = lw.Diagram("own", t_end=1, dt=0.1, method="auto")
    d["y"] = b.Integrator()(OwnStep()() ** 2)
    assert lw.simulate(d)["y"][-1] == approx(4 * 0.47)
