"""`list`, `run` and `reproduce`, and how errors look."""

import json
import sys
import warnings

import numpy as np
import pytest

from loopwright.cli import main
from loopwright.diagrams.checks import published
from loopwright.diagrams.split_range import fig5_room_map

LAG = """
import loopwright as lw
diagram = lw.Diagram("lag", t_end=2, dt=0.01)
diagram["y"] = lw.blocks.FOPTD(1, 2)(1)
"""


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.formatwarning", warnings.formatwarning)  # main() replaces it

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["loopwright", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().out

    return call


def test_list_names_the_shipped_diagrams(command):
    assert "split_range.fig6_setpoint" in command("list")[1]
    assert all(entry["title"] for entry in json.loads(command("list", "--json")[1]))


def test_run_writes_a_picture_and_the_signals(command, tmp_path):
    (tmp_path / "lag.py").write_text(LAG)
    code, out = command("run", "lag.py", "--out", "new/folder", "--set", "y.k=3", "--json")
    assert (code, json.loads(out)["final"]["y"]) == (0, pytest.approx(3 * (1 - np.exp(-1))))
    t, y = np.loadtxt("new/folder/lag.csv", delimiter=",", skiprows=1).T
    assert y == pytest.approx(3 * (1 - np.exp(-t / 2)), abs=1e-9)
    assert (tmp_path / "new/folder/lag.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        (LAG, ["fig6_setpiont"], "did you mean 'fig6_setpoint'"),
        (LAG, ["missing.py"], "no file 'missing.py'"),
        (LAG, ["lag.py", "--set", "y.k"], "name=value"),
        (LAG, ["lag.py", "--set", "y.k=much"], "must be a number"),
        (LAG, ["lag.py", "--set", "y.tua=1"], "did you mean 'y.tau'"),
        (LAG, ["lag.py", "--out", "lag.py"], "is a file"),
        (LAG.replace("diagram", "d"), ["lag.py"], "diagram = d"),
        (LAG + "oops(", ["lag.py"], "SyntaxError"),
        (LAG + "1 / 0", ["lag.py"], "lag.py, line 5"),
        (LAG + "diagram['z'] = 1 / diagram['y']", ["lag.py"], "'z'"),
    ],
)
def test_an_error_is_one_message(command, tmp_path, source, arguments, message):
    (tmp_path / "lag.py").write_text(source)
    error, _ = command("run", *arguments)
    assert error.startswith("Error: ")
    assert message in error
    assert "\n" not in error


def test_reproduce_exits_with_1_on_a_miss(command, monkeypatch, tmp_path):
    code, out = command("reproduce", "fig5_room_map")
    assert (code, "0.0482" in out) == (0, True)
    assert (tmp_path / "out" / "split_range.fig5_room_map.png").exists()
    monkeypatch.setattr(fig5_room_map, "checks", lambda run: [published("far off", 1, 2, 0.5)])
    code, out = command("reproduce", "fig5_room_map", "--json")
    assert (code, json.loads(out)["misses"]) == (1, 1)
