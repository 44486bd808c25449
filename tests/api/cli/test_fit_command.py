"""`loopwright fit` on step tests made from closed forms."""

import csv
import functools
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.special import gammainc

import loopwright as lw
from loopwright.studies.fit.step_test import fit_step_test

T = np.arange(0.0, 400, 2)
MOVES = {30: 10, 200: -15}


def held(t, moves):
    return sum(jump * (t >= at) for at, jump in moves.items())


def first_order(s, tau=25):
    return -np.expm1(-s / tau)


def write(t=T, moves=MOVES, shape=first_order, k=0.5, theta=7, y0=70, std=0.03, extra=0.0, names=("OP (%)", "PV (K)")):
    y = y0 + extra + k * sum(jump * shape(np.maximum(t - at - theta, 0)) for at, jump in moves.items())
    with open("test.csv", "w", newline="", encoding="utf-8") as file:
        rows = zip(t, 40 + held(t, moves), y + np.random.default_rng(1).normal(0, std, len(t)), strict=True)
        csv.writer(file).writerows([["Time (s)", *names], *rows])


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(cli):
    return functools.partial(cli, "fit", "test.csv", "--input", "2", "--output", "3")


@pytest.fixture
def result_of(command):
    return lambda *options: command("--json", *options).json


def model_of(model="foptd", input_before=None, at_rest=None):
    return fit_step_test(lw.read_trend("test.csv"), "OP", "PV", model, input_before, at_rest, False)


def assert_recovers(values, intervals, rel=0.03, **truth):
    assert {name: values[name] for name in truth} == pytest.approx(truth, rel=rel)
    assert all(intervals[name][0] <= value <= intervals[name][1] for name, value in truth.items())


def assert_loop_settles(result):
    scope = runpy.run_path(result["files"]["diagram"])
    run = lw.simulate(scope["diagram"])
    assert run["y"][0] == run["sp"][0] and abs(run["y"][-1] - run["sp"][-1]) < 0.01 * np.ptp(run["sp"])
    assert result["margins"]["stable"] and result["margins"]["ms"] < 2
    return scope


def test_from_a_file_to_a_tuned_loop(result_of):
    write()
    result = result_of()
    assert_recovers(result, result["intervals"], k=0.5, tau=25, theta=7)
    assert (result["u0"], result["y0"], result["at_rest"]) == (40, pytest.approx(70, abs=0.02), True)
    assert (result["simc"]["kc"], result["simc"]["ti"]) == pytest.approx((25 / 0.5 / 14, 25), rel=0.03)
    # With ti = tau the loop is exp(-theta s) / (2 theta s), for which Skogestad (2003) gives these margins.
    assert [result["margins"][name] for name in ("gm", "pm", "ms")] == pytest.approx([3.14, 61.4, 1.59], rel=2e-3)
    assert result["margins"]["delay_margin"] == pytest.approx((np.pi - 1) * result["theta"], rel=2e-3)
    assert result["worst_margins"]["ms"] > result["margins"]["ms"]
    scope = assert_loop_settles(result)
    plants = lw.sweep(scope["diagram"], scope["uncertainty"], runs=2000, keep=["iae"])
    assert plants.ok.all()
    for name, (lo, hi) in result["intervals"].items():
        assert np.percentile(plants.params[f"y.{name}"], [2.5, 97.5]) == pytest.approx([lo, hi], abs=(hi - lo) / 10)
    table = np.loadtxt(result["files"]["csv"], delimiter=",", skiprows=1)
    assert table[:, 3] + table[:, 4] == pytest.approx(lw.read_trend("test.csv")["PV"])
    assert Path(result["files"]["png"]).read_bytes().startswith(b"\x89PNG")


def test_timestamps_give_seconds_and_the_reader_gets_its_options(result_of):
    t = np.arange(60) * 60.0
    rows = [
        f"01.02.2025;08:{i:02}:00;{40 + 10 * (i >= 5)};{70 + 5 * first_order(max(s - 300 - 150, 0), 500):.4f}"
        for i, s in enumerate(t)
    ]
    rows = [row[:11] + row[11:].replace(".", ",") for row in rows]
    rows[30] = rows[30].rpartition(";")[0] + ";Bad"
    Path("test.csv").write_text("\n".join(["Export of loop 12", "", "Date;Time;OP;PV", *rows[::-1]]))
    result = result_of("--input", "op", "--output", "4", "--dayfirst", "--time", "Date", "--time", "Time")
    assert [result[name] for name in ("k", "tau", "theta")] == pytest.approx([0.5, 500, 150], rel=1e-3)
    assert (result["time_unit"], result["skipped"]["PV"], result["rows"]) == ("s", 1, 59)
    assert any("Bad" in note for note in result["notes"])


@pytest.mark.parametrize(("k", "y0", "scale"), [(-3e-4, 1e6, 1.0), (4e5, -2e9, 1e-3), (0.5, 0, 1e4)])
def test_gain_offset_and_time_of_any_size(k, y0, scale):
    t = np.sort(T + np.random.default_rng(0).uniform(0, 2, len(T)) * ~np.isin(T, [0, 30, 200])) * scale
    moves = {at * scale: jump for at, jump in MOVES.items()}
    write(t, moves, lambda s: first_order(s / scale), k, 7 * scale, y0, std=0.06 * abs(k))
    found = model_of()
    assert_recovers(found.values, found.intervals, k=k, tau=25 * scale, theta=7 * scale)


def test_a_dead_time_longer_than_the_moves():
    moves = {at: 10 * (-1) ** i for i, at in enumerate([10, 24, 30, 60, 68, 90, 130, 136, 170, 200, 208, 250])}
    write(moves=moves, shape=lambda s: first_order(s, 5), theta=83)
    found = model_of()
    assert_recovers(found.values, found.intervals, k=0.5, tau=5, theta=83)


def test_a_step_at_the_very_first_row(command):
    write(moves={0: 10})
    assert re.search("never moves.*--input-before", command().error)
    found = model_of(input_before=40)
    assert_recovers(found.values, found.intervals, k=0.5, tau=25, theta=7)
    lines = Path("test.csv").read_text().splitlines()
    Path("test.csv").write_text("\n".join([lines[0], "0,40,70", *lines[1:]]))  # the same time before and after it
    assert model_of().values == pytest.approx(found.values, rel=0.01)


@pytest.mark.parametrize("earlier", [0, -3, -20])
def test_an_output_that_is_not_at_rest(earlier):
    write(moves={earlier: 8, **MOVES})
    found = model_of()
    assert_recovers(found.values, found.intervals, k=0.5, tau=25, theta=7)
    assert not found.at_rest and "not at rest" in found.notes[0]
    assert (found.u0, found.y0) == pytest.approx((48, 74), abs=0.05)
    assert model_of(at_rest=True).explained < found.explained


@pytest.mark.parametrize(
    ("shape", "tau", "tau2"),
    [
        (lambda s: 1 - (30 * np.exp(-s / 30) - 10 * np.exp(-s / 10)) / 20, 30, 10),
        (lambda s: 1 - (1 + s / 20) * np.exp(-s / 20), 20, 20),
    ],
)
def test_second_order(result_of, shape, tau, tau2):
    write(shape=shape, std=0.01)
    result = result_of("--model", "second-order")
    assert_recovers(result, result["intervals"], rel=0.1, k=0.5, theta=7)
    assert result["tau"] + result["tau2"] == pytest.approx(tau + tau2, rel=0.01)
    assert result["intervals"]["tau2"][0] <= tau2 <= 1.01 * result["intervals"]["tau2"][1]
    assert result["simc"]["td"] == pytest.approx(result["tau2"], rel=1e-5)
    scope = assert_loop_settles(result)
    assert lw.sweep(scope["diagram"], scope["uncertainty"], runs=8).ok.all()


def test_a_missing_lag_is_not_taken_for_a_moving_start():
    write(moves={20: 10}, shape=lambda s: gammainc(3, s / 20), theta=0, std=0.01)
    found = model_of()
    assert found.at_rest and found.values["k"] == pytest.approx(0.5, rel=0.03)
    write(moves={20: 10})  # nor is a lag taken for a level that rises by itself and falls with the input
    assert fit_step_test(lw.read_trend("test.csv"), "OP", "PV", "integrating", None, None, True).values["k"] > 0
    write(shape=lambda s: first_order(s, 10))
    with pytest.raises(lw.DiagramError, match=r"--model"):
        model_of("integrating")


def test_a_step_between_rows_of_a_plant_faster_than_them(result_of):
    write(moves={29: 10, 199: -15}, shape=lambda s: first_order(s, 0.1), theta=0.2)
    result = result_of()
    assert_recovers(result, result["intervals"], k=0.5)
    assert result["intervals"]["tau"] == [0, 2] and result["intervals"]["theta"][0] <= 0.2
    assert "tau" in result["undetermined"] and "same row" in result["notes"][0]
    assert_loop_settles(result)


def test_a_level_that_drifts(result_of):
    write(shape=lambda s: s, k=-0.004, extra=0.012 * T)
    result = result_of("--model", "integrating")
    assert_recovers(result, result["intervals"], rel=0.05, k=-0.004, theta=7)
    assert result["u0"] == pytest.approx(43, abs=0.1) and result["tau"] == 0
    assert result["simc"]["ti"] == pytest.approx(8 * result["theta"], rel=1e-5) and result["simc"]["kc"] < 0
    assert_loop_settles(result)


def test_no_dead_time_gives_a_finite_gain(result_of):
    write(theta=0)
    result = result_of()
    assert result["theta"] < 0.2 and result["simc"]["tau_c"] >= 4 and "--tau-c" in result["notes"][-1]
    assert runpy.run_path(result["files"]["diagram"])["uncertainty"]["y.theta"].support()[0] >= -1e-12
    assert_loop_settles(result)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"t": T[12:18]}, [], "Too few rows"),
        ({"moves": {396: 10}}, [], "only 1 values"),
        ({"k": 0, "std": 0}, [], "output 'PV' never moves"),
        ({}, ["--output", "OP"], "both 'OP'"),
        ({"moves": {130: 10}}, ["--input", "PV", "--output", "OP"], "swapped"),
        ({"k": 0}, [], "explains little.*--accept-poor-fit"),
        ({"k": 0, "extra": 5 * first_order(T, 60)}, [], "explains little"),
        ({"shape": lambda s: s / 100}, [], "does not level off. Use --model integrating"),
        ({}, ["--tau-c", "0"], "above 0"),
        ({}, ["--time", "1"] * 3, "Give it once, or twice"),
    ],
)
def test_refusals_write_nothing(command, data, options, message):
    write(**data)
    assert re.search(message, command(*options).error)
    assert not Path("out").exists()


def test_a_poor_fit_is_accepted_on_request(command):
    write(std=4)
    with pytest.warns(UserWarning, match="NOT SOUND.*explains little"):
        report = command("--accept-poor-fit", "--tau-c", "50").out
    assert "NOT SOUND" in report
    assert "explains little" in report and "SIMC with tau_c = 50" in report and "phase margin" in report


def test_names_stay_text_and_an_edited_diagram_is_kept(result_of):
    names = ("=1+1 {u0} $x^$", '"""\'; raise SystemExit #\\')
    write(names=names)
    files = result_of()["files"]
    scope = runpy.run_path(files["diagram"])
    assert (scope["u_label"], scope["y_label"]) == names
    assert next(csv.reader(Path(files["csv"]).read_text().splitlines()))[1] == "'" + names[0]
    assert result_of("--tau-c", "9")["files"] == files  # untouched, so replaced
    edited = Path(files["diagram"]).read_text().replace("tau_c = 9", "tau_c = 20")
    Path(files["diagram"]).write_text(edited)
    again = result_of()
    assert Path(files["diagram"]).read_text() == edited and "edited" in again["notes"][-1]
    assert Path(again["files"]["diagram"]).name == "test_loop_2.py"


def write_level_in_automatic(setpoint, name):
    """A level with k = −0.02 and θ = 4 under PI control with kc = −2.5, and a load that wanders."""
    random, level, bias, inputs, rows = np.random.default_rng(2), 0.0, 0.0, [0.0, 0.0], []
    for t, sp, load in zip(T, setpoint, np.cumsum(random.normal(0, 0.1, len(T))), strict=True):
        pv = level + random.normal(0, 0.03)
        inputs.append(bias - 2.5 * (sp - pv))
        bias -= 2.5 * (sp - pv) * 2 / 80
        level -= 0.02 * 2 * (inputs[-3] + load)
        rows.append([t, 45 + inputs[-1], 50 + pv, 50 + sp])
    np.savetxt("test.csv", rows, "%.3f", ",", header=f"Time (s),OP,PV,{name}", comments="")


@pytest.mark.parametrize("name", ["SP", "ambient"])
def test_a_loop_in_automatic_at_a_fixed_setpoint_is_refused(command, name):
    write_level_in_automatic(0 * T, name)
    for options in ([], ["--model", "integrating"], ["--accept-poor-fit"]):
        assert re.search("under feedback.*in manual and step.*step the setpoint", command(*options).error)
    assert not Path("out").exists()


def test_setpoint_steps_identify_the_plant_in_closed_loop(result_of):
    write_level_in_automatic(held(T, MOVES) / 5, "LIC7.SP")
    result = result_of("--model", "integrating")
    assert_recovers(result, result["intervals"], rel=0.1, k=-0.02, theta=4)
    assert (result["closed_loop"], result["setpoint"], result["valve"], result["sound"]) == (
        True,
        "LIC7.SP",
        None,
        True,
    )
    assert "'LIC7.SP' is taken as the setpoint" in result["notes"][0]


def test_a_setpoint_is_named_or_feedback_denied(command, result_of):
    write_level_in_automatic(2 * np.sin(T / 15), "wanted")  # without a jump, only its column can show it
    assert "--setpoint" in command("--model", "integrating").error
    result = result_of("--model", "integrating", "--setpoint", "wanted")
    assert result["setpoint"] == "wanted" and result["k"] == pytest.approx(-0.02, rel=0.15)
    assert "the input or the output" in command("--setpoint", "PV").error
    assert "Give one" in command("--setpoint", "wanted", "--open-loop").error
    u = np.random.default_rng(3).normal(size=len(T))  # into a plant without lag, which looks like P control
    np.savetxt(
        "test.csv", np.column_stack([T, u, 2 * u + np.sin(T * T) / 10]), "%.3f", ",", header="t,u,y", comments=""
    )
    assert "--open-loop" in command().error and result_of("--open-loop")["k"] == pytest.approx(2, rel=0.03)


def test_backlash_is_fitted_and_goes_into_the_loop(result_of):
    op, stem = held(T, {20: 5, 110: 5, 200: -5, 290: -5}), {20: 2, 110: 5, 200: -2, 290: -5}  # a band of 3
    y = 2 * sum(jump * first_order(np.maximum(T - at - 5, 0), 20) for at, jump in stem.items())
    table = np.column_stack([T, 50 + op, y + np.random.default_rng(1).normal(0, 0.05, len(T))])
    np.savetxt("test.csv", table, "%.2f", ",", header="Time (s),OP,PV", comments="")
    result = result_of()
    assert_recovers(result, result["intervals"], rel=0.05, k=2, tau=20, theta=5)
    valve = result["valve"]
    assert valve["kind"] == "backlash" and valve["interval"][0] < 3 < valve["interval"][1] < 3.2
    assert result["simc"]["kc"] == pytest.approx(1, rel=0.05) and result["noise"] == pytest.approx(0.05, rel=0.2)
    scope = runpy.run_path(result["files"]["diagram"])
    run = lw.simulate(scope["diagram"])
    assert np.ptp(run["u"] - run["valve"]) == pytest.approx(valve["band"], rel=1e-3)
    assert lw.sweep(scope["diagram"], scope["uncertainty"], runs=8).ok.all() and "valve.width" in scope["uncertainty"]


def test_a_log_that_starts_at_a_step_under_a_second_input():
    heater = {0: 70, 60: 25, 120: -55, 180: 50, 240: -60, 300: 65}
    write(moves=heater, shape=lambda s: first_order(s, 150), theta=14, extra=first_order(np.maximum(T - 150, 0), 150))
    found = model_of()
    assert_recovers(found.values, found.intervals, rel=0.15, k=0.5, tau=150, theta=14)
    assert "--input-before" in " ".join(found.notes)


def test_a_tuning_that_the_sampling_cannot_vouch_for_is_slowed_or_refused(command, result_of):
    write(np.arange(0.0, 400, 5), {26: 10, 196: -15}, theta=7)  # the log shows each step 4 late, and so θ = 3
    result = result_of()
    assert result["theta"] == pytest.approx(3, abs=0.3) and result["simc"]["tau_c"] > 3.5 and result["sound"]
    assert result["simc"]["kc"] * 0.5 / 25 * 7 < 1.3  # a loop c exp(−θs) / s is unstable from c θ = π/2
    assert re.search("unstable on a plant that the data allow. Take --tau-c", command("--tau-c", "0.5").error)
    with pytest.warns(UserWarning, match="NOT SOUND"):  # from the written file, whenever it is run
        assert not result_of("--tau-c", "0.5", "--accept-poor-fit")["sound"]
