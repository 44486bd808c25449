"""Faults that users have met in other simulators, each with the right result."""

import csv
import math

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

METHODS = ["rk4", "heun", "euler", "zoh"]
every_method = pytest.mark.parametrize("method", METHODS)


def diagram(t_end=1, dt=0.1, method=None, **signals):
    d = lw.Diagram("test", t_end, dt, method)
    for name, make in signals.items():
        d[name] = make(d)
    return d


@every_method
def test_nested_subsystems_hide_no_lag(method):
    inner = None
    for depth in range(3):
        outer = lw.Subsystem(f"level {depth}", inputs=["u"])
        outer["y"] = b.Gain(2)(outer["u"] if inner is None else inner(outer["u"]))
        inner = outer
    assert lw.simulate(diagram(method=method, y=lambda d: inner(1)))["y"][0] == 8


class TwoOutputs(lw.Block):
    def define(self, m):
        m.state("x", 1.0, lambda u: u)
        m.output("direct", lambda u: 2 * u)
        m.output("x")


@pytest.mark.parametrize(("method", "tolerance"), [("rk4", 1e-6), ("heun", 1e-6), ("euler", 2e-4), ("zoh", 2e-4)])
def test_a_port_without_feedthrough_makes_no_loop(method, tolerance):
    d = diagram(dt=0.001, method=method, both=lambda d: TwoOutputs()(-d["both.x"]))
    assert lw.algebraic_loops(d) == []
    assert lw.simulate(d)["both.x"][-1] == pytest.approx(0.367879, abs=tolerance)


@every_method
def test_a_true_loop_is_solved(method):
    d = diagram(method=method, y=lambda d: d.param("c", 2) - d["y"] ** 3)
    assert lw.algebraic_loops(d) == [["y", "y.#1"]]
    assert lw.simulate(d)["y"] == pytest.approx(1, abs=1e-12)
    assert lw.sweep(d, {"c": [2, 10, -30, 0, 1000010]}, keep="y")["y"] == pytest.approx([1, 2, -3, 0, 99.997], abs=1e-3)


@pytest.mark.parametrize("jit", [True, False])
def test_a_loop_without_a_solution_lists_its_cycle(jit):
    d = diagram(first=lambda d: 1 + d["second"], second=lambda d: b.Gain(1)(d["first"]))
    with pytest.raises(
        lw.SimulationError, match=r"algebraic loop '(first' → 'second' → 'first|second' → 'first' → 'second)'"
    ):
        lw.simulate(d, jit=jit)
    mc = lw.sweep(d, {"second.k": [0.5, 1, 3]}, keep="first", jit=jit)
    assert mc.ok.tolist() == [True, False, True]
    assert mc["first"] == pytest.approx([2, np.nan, -0.5], nan_ok=True)


def test_a_function_declared_first_sees_no_placeholder():
    seen = []
    d = diagram(y=lambda d: b.Function(lambda u: seen.append(u) or 1 / u)(d["u"]), u=lambda d: 2)
    assert lw.simulate(d, jit=False)["y"] == pytest.approx(0.5)
    assert set(seen) == {2}


def test_a_misspelt_name_gives_its_line_and_the_likely_one():
    d = diagram(temp=lambda d: 20)
    d["y"] = b.Gain(2)(d["tmep"])
    line = test_a_misspelt_name_gives_its_line_and_the_likely_one.__code__.co_firstlineno + 2
    with pytest.raises(lw.DiagramError, match=rf"'tmep' \(.*test_behaviour.py, line {line}\): did you mean 'temp'"):
        lw.simulate(d)


def test_an_open_input_is_refused():
    with pytest.raises(lw.DiagramError, match="input 'pv' is not connected"):
        b.PI(1, 1)(sp=1)
    with pytest.raises(lw.DiagramError, match="input 'u' is not connected"):
        diagram(y=lambda d: b.Gain(2))


def test_a_misspelt_keyword_gives_the_right_one():
    with pytest.raises(lw.DiagramError, match=r"no parameter 'Ti'.*did you mean 'ti'"):
        b.PI(kc=1, Ti=5)
    with pytest.raises(lw.DiagramError, match=r"no input 'PV'.*did you mean 'pv'"):
        b.PI(kc=1, ti=5)(sp=1, PV=2)


@every_method
def test_noise_is_the_same_in_every_stage(method):
    d = diagram(method=method, n=lambda d: b.Noise(1, 0.1), y=lambda d: d["n"] - d["n"], area=lambda d: b.IAE()(d["y"]))
    run = lw.simulate(d)
    assert run["n"].std() > 0.3
    assert not run["y"].any()
    assert not run["area"].any()


def test_noise_streams_are_independent_of_each_other_the_step_and_other_blocks():
    d = diagram(t_end=1000, a=lambda d: b.Noise(1, 0.1), z=lambda d: b.Noise(1, 0.1))
    run = lw.simulate(d, seed=3)
    assert abs(np.corrcoef(run["a"], run["z"])[0, 1]) < 0.05
    assert np.array_equal(lw.simulate(d, dt=0.05, seed=3)["a"][::2], run["a"])
    assert not np.array_equal(lw.simulate(d, seed=4)["a"], run["a"])
    d["between"] = b.Noise(1, 0.1)
    assert np.array_equal(lw.simulate(d, seed=3)["z"], run["z"])


@every_method
def test_a_delay_shorter_than_the_step(method):
    run = lw.simulate(diagram(method=method, y=lambda d: b.Delay(0.03)(b.Ramp(1))))
    assert run["y"] == pytest.approx(np.maximum(run.t - 0.03, 0), abs=1e-12)


@every_method
def test_zero_delay_or_lag_is_feedthrough(method):
    d = diagram(
        method=method,
        u=lambda d: b.Steps(0, {1: 5}),
        late=lambda d: b.Delay(0)(d["u"]),
        lag=lambda d: b.FOPTD(2, 0)(d["u"]),
    )
    run = lw.simulate(d)
    assert (run["late"][-1], run["lag"][-1]) == (5, 10)
    mc = lw.sweep(d, {"late.theta": [0, 0.5, 0], "lag.tau": [1, 0, 0]})
    assert (mc["late"].tolist(), mc["lag"].tolist()) == ([5, 0, 5], [0, 10, 10])


def test_a_zero_delay_in_one_run_may_close_an_algebraic_loop():
    d = diagram(y=lambda d: 3 - 0.5 * d["late"], late=lambda d: b.Delay(5)(d["y"]))
    assert lw.sweep(d, {"late.theta": [5, 0]})["y"] == pytest.approx([3, 2])


@every_method
def test_a_steady_start_fills_the_delay_line(method):
    d = diagram(t_end=10, method=method, y=lambda d: b.Delay(5)(50), z=lambda d: b.FOPTD(1, 2, 5.05)(d["y"]))
    run = lw.simulate(d, start="steady")
    assert run["y"] == pytest.approx(50)
    assert run["z"] == pytest.approx(50)


@every_method
def test_a_swept_delay(method):
    d = diagram(t_end=12, method=method, y=lambda d: b.Delay(1)(b.Ramp(1)))
    assert lw.sweep(d, {"y.theta": [1, 10]})["y"] == pytest.approx([11, 2])


@every_method
def test_a_lag_starts_at_its_operating_point(method):
    run = lw.simulate(diagram(20, 0.001, method, y=lambda d: b.FOPTD(2, 20, u0=6.75, y0=13.5)(0)))
    assert (run["y"][0], run["y"][-1]) == pytest.approx((13.5, 4.9664), abs=2e-4)


@every_method
def test_a_rate_limit_holds_from_the_start(method):
    assert lw.simulate(diagram(method=method, y=lambda d: b.RateLimit(1)(1))).at(0.5)["y"] == pytest.approx(0.5)


def test_no_state_is_left_over_or_shared():
    lag = b.FOPTD(1, 1, 0.2)
    d = diagram(one=lambda d: lag(1), two=lambda d: lag(2))
    first, second = lw.simulate(d), lw.simulate(d)
    assert np.array_equal(first["one"], second["one"])
    assert (first["one"][-1], first["two"][-1]) == pytest.approx((1 - math.exp(-0.8), 2 - 2 * math.exp(-0.8)), abs=1e-5)


@every_method
def test_the_time_grid_and_events_on_it(method):
    run = lw.simulate(diagram(method=method, y=lambda d: b.Steps(0, {0.3: 1, 0.7: 2})))
    assert (len(run.t), run.t[-1]) == (11, 1)
    assert run["y"].tolist() == [0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2]


@every_method
def test_tracking_a_downstream_limit(method):
    d = diagram(40, 0.01, method, u=lambda d: b.PI(1, 1)(sp=0.2, pv=0, track=b.Min()(d["u"], 0.5)))
    assert lw.algebraic_loops(d) == []
    assert lw.simulate(d)["u"][-1] == pytest.approx(0.7)


def test_a_gap_in_a_split_range():
    split = b.SplitRange({"lower": ((0, 49), (100, 0)), "upper": ((51, 100), (0, 100))})
    run = lw.simulate(diagram(v=lambda d: b.Steps(50, {1: 75.5}), split=lambda d: split(d["v"])))
    assert (run["split.lower"][0], run["split.upper"][0]) == (0, 0)
    assert run["split.upper"][-1] == pytest.approx(50)


@every_method
def test_a_blow_up_names_its_block_and_time(method):
    d = diagram(2, 0.001, method, x=lambda d: b.Integrator(y0=1)(d["x"] * d["x"]))
    with pytest.raises(lw.SimulationError, match=r"Block 'x") as caught:
        lw.simulate(d)
    assert caught.value.time == pytest.approx(1, abs=0.02)
    mc = lw.sweep(d, {"x.y0": [-1, 1, 0]}, keep="x", trace="x")
    assert mc.ok.tolist() == [True, False, True]
    assert mc["x"] == pytest.approx([-1 / 3, np.nan, 0], abs=1e-3, nan_ok=True)
    assert np.isnan(mc.traces["x"][1]).all()


@pytest.mark.parametrize("method", METHODS[:3])
def test_a_step_too_long_is_refused_before_the_run(method):
    d = diagram(fast=lambda d: b.FOPTD(1, 0.001)(1))
    with pytest.raises(lw.DiagramError, match=r"'fast'.*Shorten dt.*zoh"):
        lw.simulate(d, method=method)
    assert lw.simulate(d, method="zoh")["fast"][1:] == pytest.approx(1)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (lambda: b.Saturate(2, 1)(1), "lo = 2, hi = 1"),
        (lambda: b.Delay(-1)(1), "theta = -1"),
        (lambda: b.PI(1, 0)(1, 0), "ti = 0"),
        (lambda: b.Gain(math.nan)(1), "k = nan"),
        (lambda: b.Gain("2")(1), "k must be a number"),
        (lambda: b.TransferFunction([1, 0, 0], [1, 1])(1), "num"),
    ],
)
def test_impossible_parameters_are_named(block, message):
    with pytest.raises(lw.DiagramError, match=f"'culprit'.*{message}"):
        lw.simulate(diagram(culprit=lambda d: block()))


def test_an_impossible_parameter_in_one_run_is_named():
    with pytest.raises(lw.DiagramError, match=r"'y'.*theta = -2 in run 1"):
        lw.sweep(diagram(y=lambda d: b.Delay(1)(1)), {"y.theta": [1, -2, 3]})


def test_absurd_sizes_are_refused():
    d = diagram(y=lambda d: b.Ramp(1))
    with pytest.raises(lw.DiagramError, match=r"1e\+13 steps.*Lengthen dt"):
        lw.simulate(d, t_end=1e12)
    with pytest.raises(lw.DiagramError, match=r"GB.*interval="):
        lw.simulate(d, t_end=9e9)
    with pytest.raises(lw.DiagramError, match=r"GB.*interval="):
        lw.sweep(d, runs=1_000_000, trace="y", t_end=1e6)
    with pytest.raises(lw.DiagramError, match=r"1e\+12 runs"):
        lw.sweep(d, runs=10**12)


def test_an_edited_block_gives_the_new_result():
    scope = {}

    def result(source):
        exec(source, scope)
        return lw.simulate(diagram(y=lambda d: b.Function(scope["f"])(3)))["y"][-1]

    assert result("K = 2\ndef helper(u): return K * u\ndef f(u): return helper(u)") == 6
    assert result("K = 5") == 15
    assert result("def helper(u): return K + u") == 8
    assert result("def f(u): return -helper(u)") == -8
    assert result("import numpy\nTABLE = numpy.ones(2)\ndef f(u): return TABLE[1] * u") == 3
    assert result("TABLE[1] = 4") == 12
    assert result("import numba\nhelper = numba.njit(helper)\nhelper(1.0)\nK = 1\ndef f(u): return helper(u)") == 4


def test_odd_names_stay_text(tmp_path):
    names = ["TC-101", "lambda", "Δp", 'a"); x', "$\\oops$", "=1+1", "_hidden", "two\nlines"]
    d = lw.Diagram("$\\odd$", 1, 0.1)
    for gain, name in enumerate(names):
        d[name] = b.Gain(gain)(b.Ramp(1))
    run = lw.simulate(d)
    assert [run[name][-1] for name in names] == list(range(len(names)))
    figure = run.plot(names)
    figure.savefig(tmp_path / "odd.png")
    assert len(figure.axes[0].get_legend().get_texts()) == len(names)
    run.to_csv(tmp_path / "odd.csv")
    with open(tmp_path / "odd.csv", encoding="utf-8", newline="") as file:
        assert next(csv.reader(file)) == ["t", *(name.replace("=", "'=") for name in names)]
