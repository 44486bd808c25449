"""Sampling, bands, what a result offers, and its plots."""

import csv
import io
import sys

import numpy as np
import pytest
from scipy import stats

import loopwright as lw
from loopwright import blocks as b
from loopwright.studies.sweep import chunks, progress

SPREAD = {"lag.k": stats.uniform(1, 2), "lag.tau": stats.lognorm(0.3)}


def lag():
    """lag = k (1 − e^(−t/τ)). `root` fails where k < 0."""
    d = lw.Diagram("lag", t_end=4, dt=0.1, method="zoh")
    d["lag"] = b.FOPTD(1, 1)(1.0)
    d["valve"] = b.Saturate(0, 1.5)(d["lag"])
    d["root"] = d["lag"] ** 0.5
    d["noisy"] = d["lag"] + b.Noise(0.1, 0.1)
    return d


def drawn(params, runs, **options):
    return lw.sweep(lag(), params, runs, keep=[], t_end=0, **options).params


def test_each_run_has_the_closed_form_of_its_parameters():
    mc = lw.sweep(lag(), SPREAD, 77, 1, ["lag", "lag.y"], ["lag"], interval=0.5)
    expected = mc.params["lag.k"][:, None] * -np.expm1(-mc.t / mc.params["lag.tau"][:, None])
    assert mc.t == pytest.approx(np.arange(9) / 2)
    assert mc.traces["lag"] == pytest.approx(expected)
    assert mc["lag"] == pytest.approx(expected[:, -1])
    assert np.array_equal(mc["lag"], mc["lag.y"])


def test_a_grid_has_every_combination():
    mc = lw.sweep(lag(), lw.grid({"lag.k": [1, 2], "lag.tau": [1, 2, 4]}))
    assert mc["lag"].reshape(2, 3) == pytest.approx(np.outer([1, 2], -np.expm1(-4 / np.array([1, 2, 4]))))


def test_random_draws_follow_their_distributions_and_depend_on_seed_and_name_only():
    values = drawn(SPREAD, 4000, seed=1)
    assert all(stats.kstest(values[name], SPREAD[name].cdf).pvalue > 0.01 for name in SPREAD)
    assert abs(stats.spearmanr(*values.values()).statistic) < 0.05
    assert np.array_equal(drawn({"lag.k": SPREAD["lag.k"]}, 50, seed=1)["lag.k"], values["lag.k"][:50])
    assert not np.isin(drawn(SPREAD, 50, seed=2)["lag.k"], values["lag.k"]).any()


@pytest.mark.parametrize("sampling", ["lhs", "sobol"])
def test_stratified_samples_have_one_value_in_each_stratum(sampling):
    shares = [SPREAD[name].cdf(values) for name, values in drawn(SPREAD, 64, sampling=sampling).items()]
    assert all(sorted((64 * share).astype(int)) == list(range(64)) for share in shares)
    if sampling == "sobol":
        assert (np.histogram2d(*shares, 8, [(0, 1), (0, 1)])[0] == 1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"lag.k": stats.norm(1, 1)}}, "number of runs"),
        ({"params": {"lag.k": [1, 2], "lag.tau": [1, 2, 3]}}, "one value for each run"),
        ({"params": {"lag.k": stats.norm}, "runs": 3}, "no parameters"),
        ({"params": {"lag.k": stats.norm(1, -1)}, "runs": 3}, "gives no numbers"),
        ({"params": {"lag.k": []}}, "1-D array"),
        ({"params": [1, 2]}, "must be a dict"),
        ({"runs": 2.5}, "whole number"),
        ({"runs": 1e15}, "GB"),
        ({"runs": 2, "workers": 0}, "workers"),
        ({"runs": 2, "workers": 2, "client": object()}, "Leave out workers"),
        ({"runs": 2, "sampling": "latin"}, "sampling"),
        ({"runs": 2, "bands": ["lga"]}, "did you mean 'lag'"),
        ({"runs": 2, "bands": ["lag"], "percentiles": [5, 101]}, "0 to 100"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.sweep(lag(), **options)


def test_results_do_not_depend_on_workers_or_chunks(monkeypatch):
    def results(workers):
        params = {"lag.k": stats.norm(1, 0.5)}  # some fail
        mc = lw.sweep(lag(), params, 1500, 3, trace=["lag"], bands=["noisy", "valve"], workers=workers)
        return [mc.ok, mc["noisy"], mc.traces["lag"], *mc.bands.values(), np.array(list(mc.band_errors.values()))]

    whole = results(1)
    monkeypatch.setattr(chunks, "chunk_size", lambda *_: 37)
    assert not whole[0].all()
    assert [x.tobytes() for x in results(3)] == [x.tobytes() for x in whole]


@pytest.mark.parametrize(
    "params",
    [SPREAD, {"lag.k": np.linspace(-0.5, 3, 6000)}, lw.grid({"lag.tau": np.linspace(1, 2, 500), "lag.k": range(12)})],
    ids=["drawn", "sorted with failures", "grid"],
)
def test_bands_are_within_their_stated_error(params):
    levels, names = np.array([0, 1, 10, 50, 90, 99, 100]), ["lag", "valve", "noisy"]
    mc = lw.sweep(lag(), params, 6000, bands=names, percentiles=levels)
    traces = lw.sweep(lag(), params, 6000, trace=names).traces
    assert not mc.traces
    for name in names:
        error, values = mc.band_errors[name], traces[name][mc.ok]
        low, high = (np.percentile(values, np.clip(levels + x, 0, 100), axis=0) for x in (-error, error))
        assert error < 2.5
        assert (low - 1e-12 <= mc.bands[name]).all() and (mc.bands[name] <= high + 1e-12).all()
        assert np.array_equal(mc.bands[name][[0, -1]], [values.min(axis=0), values.max(axis=0)])
    assert mc.bands["valve"][4, -1] == 1.5  # runs at a limit are not smeared


def test_bands_match_the_distribution():
    mc = lw.sweep(lag(), {"lag.k": stats.uniform(1, 2)}, 5000, bands="lag", sampling="lhs")
    assert mc.bands["lag"] == pytest.approx(np.outer([1.1, 1.5, 2, 2.5, 2.9], -np.expm1(-mc.t)), abs=2e-3)


@pytest.mark.parametrize(("runs", "trace"), [(1, []), (512, []), (700, ["lag"])])
def test_bands_of_few_runs_or_of_traced_signals_are_exact(runs, trace):
    mc = lw.sweep(lag(), SPREAD, runs, trace=trace, bands=["lag"])
    traces = lw.sweep(lag(), SPREAD, runs, trace=["lag"]).traces["lag"]
    assert np.array_equal(mc.bands["lag"], np.percentile(traces, [5, 25, 50, 75, 95], axis=0))
    assert mc.band_errors == {"lag": 0}


@pytest.mark.parametrize(
    ("options", "samples"), [({}, 501), ({"interval": 100}, 11), ({"trace": ["valve"]}, 10_001), ({"t_end": 0}, 1)]
)
def test_the_samples_of_bands(options, samples):
    mc = lw.sweep(lag(), SPREAD, 4, bands=["lag"], **{"t_end": 1000} | options)
    assert mc.bands["lag"].shape == (5, samples)
    assert mc.t[-1] == pytest.approx(options.get("t_end", 1000))


def test_a_sweep_in_which_all_runs_fail_says_so():
    mc = lw.sweep(lag(), {"lag.k": -1}, 600, bands=["lag"])
    assert np.isnan(mc.bands["lag"]).all()
    assert mc.probability("lag", above=0).value == 1
    for ask in (lambda: mc.worst("lag"), mc.plot_fan, mc.plot_histogram):
        with pytest.raises(lw.DiagramError, match="Every run"):
            ask()


def test_probability_counts_failed_runs_and_has_the_exact_interval():
    mc = lw.sweep(lag(), {"lag.k": [-1, *range(1, 20)], "lag.tau": 0.01})
    chance = mc.probability("lag", above=15.5)
    assert (chance.value, chance.broken, chance.failed, chance.runs) == (0.25, 5, 1, 20)
    assert stats.binom.sf(4, 20, chance.low) == pytest.approx(0.025)
    assert stats.binom.cdf(5, 20, chance.high) == pytest.approx(0.025)
    assert mc.probability("lag", below=2.5, above=15.5).broken == 7
    never = lw.sweep(lag(), runs=100).probability("lag", above=9, confidence=0.9)
    assert never[:3] == pytest.approx((0, 0, 1 - 0.05**0.01))
    for limits in ({}, {"above": np.nan}, {"above": 1, "below": 2}, {"above": 1, "confidence": 95}):
        with pytest.raises(lw.DiagramError):
            mc.probability("lag", **limits)


def test_the_worst_run_replays_with_its_noise():
    mc = lw.sweep(lag(), {"lag.k": [2, -1, 9, 1], "lag.tau": 2}, seed=5, trace=["noisy"])
    assert (mc.worst("lag"), mc.worst("lag", lowest=True)) == (2, 3)
    assert mc.replay(2)["noisy"] == pytest.approx(mc.traces["noisy"][2], abs=1e-12)
    with pytest.raises(lw.SimulationError):
        mc.replay(1)


def test_a_replay_ignores_later_edits_of_a_block():
    d, gain = lw.Diagram("edited", t_end=1, dt=1), b.Gain(2)
    d["y"] = gain(d.param("u", 1))
    mc = lw.sweep(d, {"u": [1, 2]}, jit=False)
    gain.k = 5
    assert mc.replay(1, jit=False)["y"][-1] == mc["y"][1] == 4


def test_tables_keep_columns_apart_and_names_as_text(tmp_path):
    d = lw.Diagram("names", t_end=1, dt=1)
    d["=1+1"], d["ok"], d["run"] = d.param("gain", 1) / 3, 7, 8
    mc = lw.sweep(d, {"gain": [1, 2]}, keep=["=1+1", "ok", "run", "gain"], jit=False)
    assert mc.to_numpy().dtype.names == ("gain", "=1+1", "ok", "run", "ok (run)")
    assert mc.to_numpy().tolist() == [(1, 1 / 3, 7, 8, True), (2, 2 / 3, 7, 8, True)]
    assert list(mc.to_pandas().itertuples(index=False)) == mc.to_numpy().tolist()
    mc.to_csv(tmp_path / "runs.csv")
    heading, *rows = csv.reader((tmp_path / "runs.csv").read_text().splitlines())
    assert heading == ["run (number)", "gain", "'=1+1", "ok", "run", "ok (run)"]
    assert [(int(row[0]), float(row[2])) for row in rows] == [(0, 1 / 3), (1, 2 / 3)]


def test_plots_show_the_numbers_and_keep_names_as_text():
    d, name = lag(), r"$\bad{$"
    d[name] = d["lag"]
    params = lw.grid({"lag.k": [-1, 1, 2], "lag.tau": [1, 2]})
    mc = lw.sweep(d, params, keep=[name], trace=[name], percentiles=[50, 100, 0])
    figures = mc.plot_fan(), mc.plot_histogram(limit=1), mc.plot_scatter(name), mc.plot_heatmap(name, *params)
    fan, histogram, scatter, heatmap = (figure.axes[0] for figure in figures)
    assert fan.lines[0].get_ydata() == pytest.approx(np.median(mc.traces[name][2:], axis=0))
    assert [text.get_text() for text in fan.get_legend().get_texts()] == ["0 to 100 %", "median"]
    assert sum(bar.get_height() for bar in histogram.patches) == 4
    assert np.array_equal(scatter.collections[0].get_offsets(), np.c_[params["lag.k"], mc[name]][2:])
    cells = heatmap.collections[0].get_array().filled(np.nan)
    assert np.array_equal(cells, mc[name].reshape(3, 2).T, equal_nan=True)
    for figure in figures:
        assert "2 failed" in figure.get_suptitle()
        figure.draw_without_rendering()
    with pytest.raises(lw.DiagramError, match=r"did you mean 'lag\.k'"):
        mc.plot_scatter(name, "lag.kk")


def test_a_scatter_plot_takes_colour_in_either_spelling_but_not_in_both():
    mc = lw.sweep(lag(), {"lag.k": [1, 2, 3], "lag.tau": [6, 4, 5]}, jit=False)
    for figure in (mc.plot_scatter("lag", colour="lag.tau"), mc.plot_scatter("lag", color="lag.tau")):
        assert figure.axes[0].collections[0].get_array().tolist() == [6, 4, 5]
    with pytest.raises(lw.DiagramError, match="colour and color are two spellings"):
        mc.plot_scatter("lag", colour="lag.tau", color="lag.k")


@pytest.mark.parametrize(
    ("wanted", "is_terminal", "is_long", "shows"),
    [
        (None, True, True, True),
        (None, True, False, False),
        (None, False, True, False),
        (False, True, True, False),
        (True, False, False, True),
    ],
)
def test_the_progress_bar_shows_on_long_work_in_a_terminal(wanted, is_terminal, is_long, shows, monkeypatch, capsys):
    class Screen(io.StringIO):
        def isatty(self):
            return is_terminal

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    monkeypatch.setattr(progress, "SHOW_AFTER", -1 if is_long else np.inf)
    d = lag()
    d.name = "[/bold] lag"
    lw.sweep(d, runs=40, progress=wanted)
    assert ("[/bold] lag" in screen.getvalue() and "40/40" in screen.getvalue()) == shows
    assert not capsys.readouterr().out
