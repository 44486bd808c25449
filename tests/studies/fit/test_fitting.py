"""`fit` on data from closed forms and from SciPy's solvers."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter
from scipy.stats import linregress

import loopwright as lw
from loopwright import blocks as b
from loopwright.solvers.native import kernel
from loopwright.studies.fit import problem as fit_problem
from loopwright.studies.fit.intervals import uncertainty

MOVES = {10: 1.0, 70: -0.5, 130: 0.5}
TRUTH = {"y.k": -2.0, "y.tau": 12.0, "y.theta": 3.3}
BOUNDS = {"y.k": (-10, 10), "y.tau": (1, 100), "y.theta": (0, 20)}
T = np.arange(200.0)


def response(t, k, tau, theta, moves=MOVES):
    jumps = np.diff([0, *moves.values()])
    return k * sum(
        jump * -np.expm1(-np.maximum(t - at - theta, 0) / tau) for at, jump in zip(moves, jumps, strict=True)
    )


def noisy(t, std=0.05, seed=1):
    return response(t, *TRUTH.values()) + np.random.default_rng(seed).normal(0, std, len(t))


def lag():
    d = lw.Diagram("lag", dt=0.25, method="zoh")
    d["u"] = b.Steps(0, MOVES)
    d["y"] = b.FOPTD(d.param("a", 1) * d.param("c", 1), 30, 1)(d["u"])
    d.param("unused", 1)
    return d


def covers(fit, truth):
    return all(fit.intervals[name][0] <= value <= fit.intervals[name][1] for name, value in truth.items())


def test_exact_data_give_the_exact_parameters_from_one_kernel(monkeypatch):
    kernels, original = [], kernel.kernel_for
    monkeypatch.setattr(kernel, "kernel_for", lambda *args: kernels.append(original(*args)) or kernels[-1])
    fit = lw.fit(lag(), BOUNDS, {"y": (T, noisy(T, 0))})
    assert fit.params == pytest.approx(TRUTH, rel=1e-6)
    assert fit.notes == fit.undetermined == []
    assert len(kernels) > 5 and len(set(map(id, kernels))) == 1


def test_noisy_uneven_data_with_gaps_in_any_order():
    t = np.random.default_rng(0).uniform(0, 200, 400)
    y = np.where((t > 90) & (t < 120), np.nan, noisy(t))
    fit = lw.fit(lag(), list(TRUTH), {"y": (t, y)})
    assert covers(fit, TRUTH) and fit.params == pytest.approx(TRUTH, rel=0.05)
    assert fit.std["y.k"] < 0.02 and fit.rms["y"] == pytest.approx(0.05, rel=0.1)
    times, values = fit.measured["y"]
    assert len(times) == np.isfinite(y).sum()
    # Between two steps the model is a straight line, which misses a corner by up to slope · dt / 4.
    assert fit.residuals["y"] == pytest.approx(values - response(times, *fit.params.values()), abs=0.25 * 0.25 / 4)


def test_a_huge_offset_costs_no_accuracy():
    fit = lw.fit(lag(), BOUNDS | {"y.y0": 1e8}, {"y": (T, 1e8 + 3 + noisy(T))}, starts=0)
    plain = lw.fit(lag(), BOUNDS | {"y.y0": 0}, {"y": (T, noisy(T))}, starts=0)
    assert [fit[name] for name in TRUTH] == pytest.approx([plain[name] for name in TRUTH], rel=2e-3)


def test_two_inputs_and_two_outputs_with_unlike_noise():
    moves, random = {"1": MOVES, "2": {40: 1.0, 100: 0.0, 160: -1.0}}, np.random.default_rng(2)
    plants = {"11": (2, 12, 3), "12": (-1, 20, 6), "21": (300, 15, 4), "22": (900, 8, 1.5)}
    d, bounds, truth, measured = lw.Diagram("2 × 2", dt=0.5, method="zoh"), {}, {}, {}
    for (i, j), plant in plants.items():
        d[f"G{i}{j}"] = b.FOPTD(1, 10, 2)(b.Steps(0, moves[j])())
        bounds |= {f"G{i}{j}.k": 1, f"G{i}{j}.tau": (1, 100), f"G{i}{j}.theta": (0, 15)}
        truth |= dict(zip(list(bounds)[-3:], plant, strict=True))
    for i, t, std in (("1", T, 0.02), ("2", T[::2] + 0.5, 5.0)):
        d[f"y{i}"] = d[f"G{i}1"] + d[f"G{i}2"]
        measured[f"y{i}"] = t, sum(response(t, *plants[i + j], moves[j]) for j in "12") + random.normal(0, std, len(t))
    fit = lw.fit(d, bounds, measured, confidence=0.99)
    assert covers(fit, truth) and fit.params == pytest.approx(truth, rel=0.1) and not fit.undetermined
    assert [len(axis.lines) for axis in fit.plot().axes] == [2, 2, 2, 2]


def test_a_precise_signal_outweighs_a_noisy_one():
    d = lag()
    d["copy"] = d["y"]
    fit = lw.fit(d, BOUNDS, {"y": (T, noisy(T, 0.001)), "copy": (T, noisy(T, 1.0, seed=2))}, starts=0)
    assert fit.params == pytest.approx(TRUTH, rel=2e-3)


def test_a_nonlinear_plant_whose_starts_are_partly_refused():
    level = solve_ivp(
        lambda t, x: [1 - 0.7 * x[0] ** 0.5, (x[0] - x[1]) / 2], (0, 20), [1, 1], t_eval=T[:21], rtol=1e-10
    )
    d = lw.Diagram("tank", dt=0.1)
    d["h"] = b.Integrator(y0=1)(1 - d.param("cv", 0.2) * b.Sqrt()(d["h"]))
    d["seen"] = b.Lag(1, y0=1)(d["h"])  # rk4 refuses a lag under 0.036
    fit = lw.fit(d, {"cv": (0.1, 1), "seen.tau": (0.005, 10)}, {"seen": (level.t, level.y[1])}, starts=16)
    assert fit.params == pytest.approx({"cv": 0.7, "seen.tau": 2}, rel=1e-4)


def test_scattered_starts_leave_a_local_minimum():
    moves = {10: 1.0, 14: 0.0}
    d = lw.Diagram("pulse", dt=0.25, method="zoh")
    d["y"] = b.FOPTD(1, 2, 1)(b.Steps(0, moves)())
    measured = {"y": (T, response(T, 1, 2, 90, moves))}
    assert "explains only" in lw.fit(d, {"y.theta": (0, 150)}, measured, starts=0).notes[-1]
    assert lw.fit(d, {"y.theta": (0, 150)}, measured)["y.theta"] == pytest.approx(90)


def test_what_the_data_do_not_determine_is_said():
    fit = lw.fit(lag(), ["a", "c", "unused", "y.tau", "y.theta"], {"y": (T, -noisy(T))}, starts=0)
    assert fit.undetermined == ["a", "c", "unused"] and fit["a"] * fit["c"] == pytest.approx(2, rel=0.02)
    assert fit.intervals["a"] == (-np.inf, np.inf) and covers(fit, {"y.tau": 12})
    assert "not determined" in str(fit) and "'a', 'c', 'unused'" in fit.notes[0]
    with pytest.raises(lw.DiagramError, match="too uncertain"):
        fit.sample(10)
    early = T[:18]  # the response has only begun, so the data hold k / tau and neither alone
    fit = lw.fit(lag(), ["y.k", "y.tau"], {"y": (early, noisy(early, 0.1))}, fixed={"y.theta": 3.3})
    assert fit.undetermined == ["y.k", "y.tau"]


def test_bounds_hold_and_are_reported():
    fit = lw.fit(lag(), BOUNDS | {"y.tau": (1, 10)}, {"y": (T, noisy(T))}, starts=8)
    assert fit["y.tau"] == pytest.approx(10) and fit.intervals["y.tau"][1] == 10
    assert "'y.tau' ended on a bound" in fit.notes[0] and fit.sample(500)["y.tau"].max() <= 10


def test_samples_follow_the_fit():
    fit = lw.fit(lag(), BOUNDS, {"y": (T, noisy(T))}, starts=0)
    drawn = np.array(list(fit.sample(5000, seed=1).values()))
    assert drawn.std(axis=1) == pytest.approx(list(fit.std.values()), rel=0.05)
    assert np.corrcoef(drawn) == pytest.approx(fit.correlation, abs=0.05) and fit.correlation[1, 2] < -0.3


def test_white_noise_gives_little_more_than_the_textbook_interval():
    x, y = np.random.default_rng(3).normal(size=(2, 200))
    line = linregress(x, y)
    found = uncertainty([T], [y - line.slope * x - line.intercept], [np.column_stack([x, T * 0 + 1])], 0.95)
    assert found.half_widths[0] == pytest.approx(1.972 * line.stderr, rel=0.05)


def test_intervals_cover_under_drift_where_the_textbook_ones_do_not():
    random, slopes = np.random.default_rng(4), np.column_stack([response(T, 1, 12, 3), T * 0 + 1])
    ours = textbook = 0
    for _ in range(40):
        noise = lfilter([1], [1, -0.9], random.normal(size=300))[100:]
        error = np.linalg.lstsq(slopes, noise)[0]
        ours += abs(error[0]) < uncertainty([T], [noise - slopes @ error], [slopes], 0.95).half_widths[0]
        textbook += abs(error[0]) < 1.972 * linregress(slopes[:, 0], noise).stderr
    assert ours >= 35 and textbook <= 22


def test_intervals_cover_under_a_random_walk_that_the_fit_absorbs():
    random, slopes = np.random.default_rng(6), np.column_stack([response(T, 1, 12, 3, {20: 1.0}), T * 0 + 1])
    covered = 0
    for _ in range(40):
        noise = random.normal(size=200) + 0.1 * np.cumsum(random.normal(size=200))
        error = np.linalg.lstsq(slopes, noise)[0]
        covered += abs(error[0]) < uncertainty([T], [noise - slopes @ error], [slopes], 0.95).half_widths[0]
    assert covered >= 35


def test_a_signal_measured_twice_is_not_twice_as_sure():
    noise, slopes = np.random.default_rng(5).normal(size=200), np.ones((200, 1))
    once, twice = (uncertainty([T] * n, [noise - noise.mean()] * n, [slopes] * n, 0.95).half_widths for n in (1, 2))
    assert twice == pytest.approx(once)


def test_an_interrupted_sweep_ends_the_fit(monkeypatch):
    run_sweep = fit_problem.run_sweep

    def cut_short(*args, **options):
        result = run_sweep(*args, **options)
        result.finished[-1] = False
        return result

    monkeypatch.setattr(fit_problem, "run_sweep", cut_short)
    with pytest.raises(KeyboardInterrupt):
        lw.fit(lag(), BOUNDS, {"y": (T, noisy(T))})


def test_a_random_source_is_refused_until_it_is_silenced():
    d = lag()
    d["noise"] = b.Noise(0.1, 1)
    d["seen"] = d["y"] + d["noise"]
    with pytest.raises(lw.DiagramError, match="random source"):
        lw.fit(d, BOUNDS, {"seen": (T, noisy(T))})
    assert covers(lw.fit(d, BOUNDS, {"seen": (T, noisy(T))}, fixed={"noise.std": 0}, starts=0), TRUTH)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"params": {}}, "nothing to fit"),
        ({"params": ["y.tua"]}, "did you mean 'y.tau'"),
        ({"params": {"y.tau": (5, 5)}}, "no room"),
        ({"params": {"y.tau": (1, 20, 10)}}, "within 1 to 10"),
        ({"params": {"y.tau": "long"}}, "a guess"),
        ({"fixed": {"y.k": 1}}, "both fitted and fixed"),
        ({"measured": {"z": (T, T)}}, "'z'"),
        ({"measured": {"y": T}}, "times, values"),
        ({"measured": {"y": (T - 1, T)}}, "from 0 up"),
        ({"measured": {"y": (T, T * np.nan)}}, "empty"),
        ({"measured": {"y": (T[:3], T[:3])}}, "too few"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"starts": -1}, "whole number"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.fit(lag(), **{"params": BOUNDS, "measured": {"y": (T, T)}} | change)
