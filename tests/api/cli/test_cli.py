"""`list`, `run` and `reproduce`, and what all commands share."""

import io
import json
import sys

import numpy as np
import pytest

from loopwright.cli import COMMANDS
from loopwright.diagrams.checks import published
from loopwright.diagrams.split_range import fig5_room_map

LAG = """
import loopwright as lw
diagram = lw.Diagram("lag", t_end=2, dt=0.01)
diagram["y"] = lw.blocks.FOPTD(1, 2)(1)
"""


def test_list_names_the_shipped_diagrams(cli):
    assert "split_range.fig6_setpoint" in cli("list").out
    assert all(entry["title"] for entry in cli("list", "--json").json)


def test_run_writes_a_picture_and_the_signals(cli, tmp_path):
    (tmp_path / "lag.py").write_text(LAG)
    code, out, _ = cli("run", "lag.py", "--out", "new/folder", "--set", "y.k=3", "--json")
    assert (code, json.loads(out)["final"]["y"]) == (0, pytest.approx(3 * (1 - np.exp(-1))))
    t, y = np.loadtxt("new/folder/lag.csv", delimiter=",", skiprows=1).T
    assert y == pytest.approx(3 * (1 - np.exp(-t / 2)), abs=1e-9)
    assert (tmp_path / "new/folder/lag.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("options", [["--dt", "auto"], ["--method", "auto", "--atol", "1e-12"]])
def test_run_meets_a_tolerance(cli, tmp_path, options):
    (tmp_path / "lag.py").write_text(LAG.replace("dt=0.01", "dt=1"))
    final = cli("run", "lag.py", "--tol", "1e-9", "--json", *options).json["final"]
    assert final["y"] == pytest.approx(1 - np.exp(-1), abs=1e-8)


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        (LAG, ["lag.py", "--dt", "short"], "--dt takes a number or auto"),
        (LAG, ["lag.py", "--tol", "1e-6"], "tol has no effect"),
        (LAG, ["fig6_setpiont"], "did you mean 'fig6_setpoint'"),
        (LAG, ["missing.py"], "no file 'missing.py'"),
        (LAG, ["lag.py", "--set", "y.k"], "name=value"),
        (LAG, ["lag.py", "--set", "y.k=much"], "must be a number"),
        (LAG, ["lag.py", "--set", "y.tua=1"], "did you mean 'y.tau'"),
        (LAG, ["lag.py", "--out", "lag.py"], "is a file"),
        (LAG.replace("diagram", "d"), ["lag.py"], "diagram = d"),
        (LAG, ["lag"], "the file 'lag.py'"),
        (LAG, ["trend.xlsx"], "loopwright fit"),
        (LAG + "def figure(run): run.plot()", ["lag.py"], "return run.plot()"),
        (LAG + "raise SystemExit", ["lag.py"], "exits while it is loaded"),
        (LAG + "oops(", ["lag.py"], "SyntaxError"),
        (LAG + "1 / 0", ["lag.py"], "lag.py, line 5"),
        (LAG + "diagram['z'] = 1 / diagram['y']", ["lag.py"], "'z'"),
    ],
)
def test_an_error_is_one_message(cli, tmp_path, source, arguments, message):
    (tmp_path / "lag.py").write_text(source)
    error = cli("run", *arguments).error
    assert message in error
    assert "\n" not in error


def test_reproduce_exits_with_1_on_a_miss(cli, monkeypatch, tmp_path):
    code, out, _ = cli("reproduce", "fig5_room_map")
    assert (code, "0.0482" in out) == (0, True)
    assert (tmp_path / "out" / "split_range.fig5_room_map.png").exists()
    monkeypatch.setattr(fig5_room_map, "checks", lambda run: [published("far off", 1, 2, 0.5)])
    code, out, _ = cli("reproduce", "fig5_room_map", "--json")
    assert (code, json.loads(out)["misses"]) == (1, 1)


@pytest.mark.parametrize("checks", ["def checks(run): yield True", "def checks(run): pass", "checks = [1]"])
def test_checks_of_the_wrong_kind_are_refused(cli, tmp_path, checks):
    (tmp_path / "lag.py").write_text(LAG + checks)
    assert "yields checks" in cli("reproduce", "lag.py").error


@pytest.mark.parametrize("command", ["run", "reproduce", "check", "sweep --runs 2", "draw --out lag.dot"])
def test_json_is_alone_on_stdout(cli, tmp_path, command):
    (tmp_path / "lag.py").write_text(LAG + "import os\nprint('printed')\nos.write(1, b'written')")
    ended = cli(*command.split(), "lag.py", "--json")
    assert ended.code == 0 and ended.json
    assert "printed" in ended.err and "written" in ended.err


def test_without_json_a_file_prints_to_stdout(cli, tmp_path):
    (tmp_path / "lag.py").write_text(LAG + "print('printed')")
    assert cli("check", "lag.py").out == "printed\nlag: no findings.\n"


def test_a_name_outside_the_code_page_is_escaped(cli, tmp_path, monkeypatch):
    (tmp_path / "lag.py").write_text(LAG.replace('"y"', '"Δp"'), encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", stdout := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert cli("run", "lag.py").code == 0
    assert rb"\u0394p" in stdout.buffer.getvalue()


def test_help_cuts_off_no_description(cli):
    overview = " ".join(cli("--help").out.split())
    for name, command in COMMANDS.items():
        assert command.__doc__.partition("\n")[0] in overview
        assert "--json" in cli(name, "--help").out
