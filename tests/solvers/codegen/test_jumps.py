"""A source's jump between two samples is right behind whatever is not linear."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright import blocks as b
from loopwright import ops

pytestmark = pytest.mark.filterwarnings("error::loopwright.AccuracyWarning")
METHODS = ("rk4", "heun", "euler", "zoh")
WAYS = [*((method, True) for method in METHODS), ("rk4", False)]
approx = pytest.approx


def areas(d, signals, **settings):
    """The integral of each signal, at every sample."""
    for name, signal in signals.items():
        d[name] = b.Integrator()(signal)
    return lw.simulate(d, **settings)


def on(run, start, end):
    """How much of the time from `start` to `end` has passed at each sample."""
    return np.clip(run.t - start, 0, end - start)


@pytest.mark.parametrize(("method", "jit"), WAYS)
def test_areas_are_exact_behind_every_kind_of_block(method, jit):
    d = lw.Diagram("blocks", t_end=1, dt=0.1)
    u = d["u"] = b.Steps(-1, {0.32: 3, 0.34: -2, 0.35: 1, 0.75: -1})()
    v = d["v"] = b.Pulse(2, 0.44, start=0.33)()
    cases = {
        "equal": (u == 0, lambda u, v: 0),
        "above": (u > 2, lambda u, v: u > 2),
        "switch": (b.Switch()(v, u, 7), lambda u, v: u if v else 7),
        "product": (u * v, lambda u, v: u * v),
        "quotient": (1 / u, lambda u, v: 1 / u),
        "limit": (b.Saturate(0, 2)(u + v), lambda u, v: np.clip(u + v, 0, 2)),
        "table": (b.Lookup([-2, 0, 3], [5, 0, 1])(u), lambda u, v: np.interp(u, [-2, 0, 3], [5, 0, 1])),
        "function": (
            b.Function(lambda u: math.exp(u) if u > 0 else u**2)(u),
            lambda u, v: np.exp(u) if u > 0 else u * u,
        ),
        "delayed": (b.Delay(0.2, y0=1)(u * u), None),
    }
    run = areas(d, {name: signal for name, (signal, _) in cases.items()}, method=method, jit=jit)
    edges = [0, 0.32, 0.33, 0.34, 0.35, 0.75, 0.77, 1]
    levels = [(-1, 0), (3, 0), (3, 2), (-2, 2), (1, 2), (-1, 2), (-1, 0)]
    for name, (_, f) in cases.items():
        shift, f = (0, f) if f else (0.2, lambda u, v: u * u)
        pieces = zip(itertools.pairwise(edges), levels, strict=True)
        expected = on(run, 0, shift) + sum(on(run, a + shift, z + shift) * f(*level) for (a, z), level in pieces)
        assert run[name] == approx(expected, abs=1e-12), name
    assert run["u"].tolist() == [-1] * 4 + [1] * 4 + [-1] * 3


def test_every_source_that_jumps():
    d = lw.Diagram("sources", t_end=2, dt=0.1)
    signals = {
        "fast": b.Pulse(3, 0.001, period=0.01, start=0.0005)() ** 2,
        "prbs": b.PRBS(2, 0.13, start=0.07)() ** 2,
        "held": b.TimeSeries([0, 0.52, 0.57], [0, 2, 0], hold=True)() ** 2,
        "line": b.TimeSeries([0, 0.55, 0.55, 2], [0, 1.1, -3, -3])() ** 2,
        "spike": b.TimeSeries([0.51, 0.52, 0.54], [0, 6, 0])() ** 2,
    }
    d["ise"] = b.ISE(start=0.55)(b.Steps(0, {0.52: 2, 0.58: 0}))
    run = areas(d, signals)
    expected = {
        "fast": 1.8,
        "prbs": 4 * 1.93,
        "held": 0.2,
        "line": 4 * 0.55**3 / 3 + 9 * 1.45,
        "spike": 0.36,
        "ise": 0.12,
    }
    assert {name: run[name][-1] for name in expected} == approx(expected, abs=1e-10)


@pytest.mark.filterwarnings("ignore:.*runs in Python")
def test_a_function_is_called_only_with_values_that_occur():
    seen = set()

    def note(u):
        seen.add(float(u))
        return u

    d = lw.Diagram("seen", t_end=1, dt=0.1)
    assert areas(d, {"area": b.Function(note)(b.Steps(0, {0.55: 2, 0.58: 5}))})["area"][-1] == approx(2.16)
    assert seen == {0, 2, 5}


def test_a_mean_of_zero_fails_no_division_but_a_value_of_zero_does():
    d = lw.Diagram("division", t_end=1, dt=0.1)
    d["shown"] = 1 / b.Steps(-1, {0.55: d.param("level", 1), 0.6: 1})()
    assert lw.sweep(d, {"level": [1, 0, 1]}).ok.tolist() == [True, False, True]
    with pytest.raises(lw.SimulationError, match=r"'shown'.*at t = 0\.5"):
        lw.simulate(d, params={"level": 0})


@pytest.mark.parametrize(("method", "jit"), WAYS)
def test_resets_limits_latches_and_relays_act_at_the_jump(method, jit):
    d = lw.Diagram("memory", t_end=2, dt=0.1)
    pulse = b.Pulse(1, 0.01, start=0.52)()
    d["reset"] = b.Integrator()(1, reset=pulse)
    d["limited"] = b.Integrator(y0=0.9, hi=1)(b.Steps(0, {0.52: 100, 0.53: -10, 0.55: 0}))
    d["latch"] = b.Latch()(set=pulse, reset=b.Pulse(1, 0.01, start=1.26))
    relay = b.OnOff(on=2, off=-2)(b.Steps(0, {0.31: 3, 0.32: 0, 0.38: -3, 0.39: 0}))
    d["timer"] = b.OnDelay(0.3)(d["latch"])
    run = areas(d, {"latched": d["latch"], "later": b.Delay(0.3)(d["latch"]), "relay": relay}, method=method, jit=jit)
    assert run["reset"] == approx(np.where(run.t < 0.52, run.t, run.t - 0.53))
    assert run["limited"][-1] == approx(0.8)
    assert run["latched"] == approx(on(run, 0.52, 1.26))
    assert run["later"] == approx(on(run, 0.82, 1.56))
    assert run["relay"] == approx(on(run, 0.31, 0.38))
    assert np.flatnonzero(run["timer"]).tolist() == [9, 10, 11, 12]  # it counts steps, and no pieces


def test_rate_limits_and_backlash_follow_a_short_pulse():
    d = lw.Diagram("play", t_end=1, dt=0.1)
    d["ramp"] = b.RateLimit(2)(b.Steps(0, {0.25: 1}))
    d["stem"] = b.Backlash(2)(b.Pulse(5, 0.01, start=0.52))
    run = lw.simulate(d)
    assert run["ramp"] == approx(2 * on(run, 0.25, 0.75))
    assert run["stem"] == approx(1.0 * (run.t > 0.52))


@pytest.mark.parametrize("jit", [True, False])
def test_a_dead_time_passes_jumps_on_as_they_are(jit):
    d = lw.Diagram("late", t_end=2, dt=0.1)
    d["mode"] = b.Delay(0.25)(b.Steps(0, {0.3: 2}))
    d["twice"] = b.Delay(0.33, y0=4)(b.Delay(0.04)(2 * b.Pulse(1, 0.01, start=0.52, period=1)()))
    signals = {
        "never": d["mode"] == 1,
        "set": d["mode"] == 2,
        "dose": d["twice"] ** 2,
        "whole": b.Delay(0.2)(b.Pulse(3, 0.01, start=0.52)) > 2,
        "onto a sample": b.Delay(0.25)(b.Steps(0, {0.55: 2})() + b.Time()) ** 2,
    }
    run = areas(d, signals, jit=jit)
    assert not run["never"].any()
    assert run["set"] == approx(on(run, 0.55, 2))
    assert run["dose"] == approx(16 * on(run, 0, 0.33) + 4 * on(run, 0.89, 0.9) + 4 * on(run, 1.89, 1.9))
    assert run["whole"] == approx(on(run, 0.72, 0.73))
    assert run["onto a sample"][-1] == approx((0.55**3 + 3.75**3 - 2.55**3) / 3)
    assert set(run["twice"]) == {0, 4}


def test_a_steady_start_fills_a_dead_time_with_the_source():
    d = lw.Diagram("steady", t_end=1, dt=0.1, start="steady")
    d["total"] = b.Total()(b.Delay(0.25)(b.Steps(3, {0.52: 1})) ** 2)
    assert lw.simulate(d)["total"][-1] == approx(9 * 0.77 + 0.23)


def test_a_short_pulse_that_a_dead_time_must_smear_is_warned_of():
    d = lw.Diagram("smeared", t_end=2, dt=0.1)
    d["pulse"] = b.Pulse(1, 0.01, start=0.52)
    d["late"] = b.Delay(0.3)(d["pulse"] + b.Lag(5)(0.1))
    d["dose"] = b.Integrator()(d["late"] > 0.5)
    with pytest.warns(lw.AccuracyWarning, match=r"'late'.*pulse shorter than a step.*t = 0\.5"):
        assert not lw.simulate(d).accurate
    with pytest.warns(lw.AccuracyWarning, match="2 of 4"):
        mc = lw.sweep(d, {"pulse.start": [0.52, 0.5, 0.5, 5.01], "pulse.width": [0.01, 0.01, 0.5, 0.01]})
    assert mc.accurate.tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    "block",
    [
        b.OffDelay(0.3),
        b.Stiction(0.1),
        lambda u: b.OffDelay(0.3)(b.OnOff(on=0.6, off=0.4)(u)),
        lambda u: b.OffDelay(0.3)(b.Latch()(set=u, reset=1 - u)),
    ],
)
def test_a_block_that_reads_the_samples_warns_of_a_pulse_between_them(block):
    d = lw.Diagram("missed", t_end=1, dt=0.1)
    d["pulse"] = b.Pulse(1, 0.01, start=0.52)
    d["y"] = block(d["pulse"])
    with pytest.warns(lw.AccuracyWarning, match=r"'y'.*shorter than a step.*t = 0\.5"):
        assert lw.sweep(d, {"pulse.width": [0.01, 0.3]}).accurate.tolist() == [False, True]


def plant(jump=0.52):
    """A nonlinear plant with an algebraic loop, and a dead time in its feedback."""
    d = lw.Diagram("plant", t_end=3, dt=0.05)
    d["feed"] = b.Pulse(4, 0.31, start=jump)
    d["flow"] = d["feed"] - 0.5 * d["flow"] ** 3
    d["x"] = b.Integrator(y0=1)(d["flow"] - d["x"] ** 2 * d["feed"] / 4)
    d["y"] = b.FOPTD(1, 2, 0.22)(d["x"])
    return d


def plant_at_the_end(jump):
    flow = max(np.roots([0.5, 0, 1, -4]).real)
    x = solve_ivp(lambda t, x: flow - x**2, (jump, jump + 0.31), [1], rtol=1e-12, atol=1e-12, dense_output=True).sol
    late = lambda t: x(np.clip(t - 0.22, jump, jump + 0.31))
    y = solve_ivp(lambda t, y: (late(t) - y) / 2, (0.22, 3), [0], rtol=1e-9, atol=1e-10, max_step=0.05).y[0, -1]
    return x(jump + 0.31)[0], y


def test_the_method_keeps_its_order_across_a_jump():
    errors = [abs(lw.simulate(plant(), dt=dt)["x"][-1] - plant_at_the_end(0.52)[0]) for dt in (0.05, 0.0125)]
    assert errors[0] < 1e-6
    assert errors[1] < errors[0] / 100


def test_swept_jump_times_are_right_and_independent_of_their_neighbours():
    jumps = np.r_[np.random.default_rng(1).uniform(0.4, 0.7, 19), 0.5, 0.69]
    mc = lw.sweep(plant(), {"feed.start": jumps}, trace=["x", "y"])
    x, y = np.transpose([plant_at_the_end(jump) for jump in jumps])
    assert (mc["x"], mc["y"]) == (approx(x, abs=1e-6), approx(y, abs=1e-4))
    others = lw.sweep(plant(), {"feed.start": np.repeat(jumps, 16)}, trace=["x", "y"])
    assert all(np.array_equal(mc.traces[name], others.traces[name][::16]) for name in "xy")
    for jit in (True, False):
        assert mc.replay(3, jit=jit)["y"] == approx(mc.traces["y"][3], abs=1e-12)


def test_swept_dead_times_before_a_switch():
    d = lw.Diagram("swept", t_end=3, dt=0.1)
    d["late"] = b.Delay(1)(b.Pulse(1, 0.03, start=0.5))
    d["y"] = b.FOPTD(1, 2)(b.Switch()(d["late"], 10, 0))
    thetas = np.random.default_rng(2).uniform(0, 2, 20)
    exact = 10 * (np.exp(-(2.47 - thetas) / 2) - np.exp(-(2.5 - thetas) / 2))
    assert lw.sweep(d, {"late.theta": thetas})["y"] == approx(exact, abs=1e-8)


def test_a_lag_that_no_jump_reaches_stays_exact_under_zoh():
    d = lw.Diagram("bystander", t_end=1, dt=0.1, method="zoh")
    d["y"] = b.FOPTD(1, 0.2, 0.13)(1)
    run = areas(d, {"area": b.Pulse(1, 0.03, period=0.07)() ** 2})
    assert run["y"] == approx(-np.expm1(-on(run, 0.13, 1) / 0.2), abs=1e-12)


def test_a_long_program_splits_its_steps_too():
    d = lw.Diagram("long", t_end=1, dt=0.1)
    d["pulse"] = b.Pulse(1, 0.01, start=0.52)
    for number in range(70):
        d[f"dose{number}"] = b.Integrator()((d["pulse"] + d[f"dose{number}"] * 0 > 0.5) * number)
    mc = lw.sweep(d, {"pulse.width": [0.01, 0.2, 0.08]}, keep=["dose69"])
    assert mc["dose69"] == approx([0.69, 13.8, 5.52])


def test_too_many_jumps_in_a_step_are_warned_of():
    with pytest.warns(lw.AccuracyWarning, match="more than 4,096 times"):
        areas(lw.Diagram("buzz", t_end=2, dt=1), {"area": b.Pulse(1, 1e-7, period=2e-7)() ** 2})


class Window(lw.Block):
    """2 from `start` until `stop`, written as a user would."""

    start: float = 0.55
    stop: float = 0.82
    inputs = ()

    def define(self, m):
        def forms(n, a, z):
            now, last = ops.where((n >= a) & (n < z), 2.0, 0.0), ops.where((n + 1 > a) & (n + 1 <= z), 2.0, 0.0)
            return now, 2 * (ops.clip(n + 1, a, z) - ops.clip(n, a, z)), last, ops.where(n < z, n + 1, 1e9)

        m.timed(["now", "mean", "last"], lw.bind(forms, a=m.steps(self.start), z=m.steps(self.stop)))
        m.output(m.let("y", "now", mean="mean", end="last"))


@pytest.mark.parametrize("jit", [True, False])
def test_a_users_source_is_split_where_its_mean_says(jit):
    d = lw.Diagram("own", t_end=1, dt=0.1)
    d["u"] = Window()
    run = areas(d, {"linear": d["u"], "never": d["u"] == 1, "square": d["u"] ** 2}, jit=jit)
    assert not run["never"].any()
    assert (run["linear"], run["square"]) == (approx(2 * on(run, 0.55, 0.82)), approx(4 * on(run, 0.55, 0.82)))
    with pytest.warns(lw.AccuracyWarning, match="'u'.*does not tell when it jumps"):
        mc = lw.sweep(d, {"u.stop": [0.82, 0.57, 0.7]}, jit=jit)
    assert mc.accurate.tolist() == [True, False, True]
    assert mc["linear"] == approx([0.54, 0.04, 0.3])


def test_a_users_source_needs_no_time_event():
    class Edge(lw.Block):
        inputs = ()

        def define(self, m):
            now, last = (lambda n: ops.where(n >= 5.5, 2.0, 0.0)), (lambda n: ops.where(n + 1 > 5.5, 2.0, 0.0))
            m.output(m.let("y", now, mean=lambda n: 2 * ops.clip(n - 4.5, 0.0, 1.0), end=last))

    assert areas(lw.Diagram("own", t_end=1, dt=0.1), {"square": Edge()() ** 2})["square"][-1] == approx(1.8)


class TestStepper:
    def test_it_gives_the_numbers_of_an_unbroken_run(self):
        sim = lw.Stepper(plant())
        for _ in range(60):
            sim.step()
        assert np.array_equal(sim.result()["y"], lw.simulate(plant())["y"])

    def test_a_jump_can_be_moved_off_the_samples(self):
        d = lw.Diagram("moved", dt=0.1)
        d["pulse"] = b.Pulse(2, 0.1, start=0.5)
        d["area"] = b.Integrator()(b.Delay(0.2)(d["pulse"] ** 2))
        sim = lw.Stepper(d)
        sim.step(3)
        sim.set({"pulse.width": 0.01})
        sim.step(10)
        assert sim["area"] == approx(0.04)

    def test_a_change_does_not_reach_back_through_a_dead_time(self):
        d = lw.Diagram("changed", dt=0.1)
        d["late"] = b.Delay(0.5)(d.param("base", 1) + b.Pulse(1, 0.01, start=2.52))
        d["area"] = b.Integrator()(d["late"] ** 2)
        sim = lw.Stepper(d)
        sim.run_until(1)
        sim.set({"base": 2})
        sim.run_until(4)
        assert sim["area"] == approx(1 + 4 * 2.5 + 5 * 0.01)


def test_a_jump_that_goes_round_a_loop_of_dead_time_keeps_its_area():
    d = lw.Diagram("recycle", t_end=0.9, dt=0.1)
    d["flow"] = b.Steps(0, {0.25: 1})() + 0.5 * abs(b.Delay(0.3)(d["flow"]))
    assert areas(d, {"total": d["flow"]})["total"][-1] == approx(0.65 + 0.5 * 0.35 + 0.25 * 0.05)
