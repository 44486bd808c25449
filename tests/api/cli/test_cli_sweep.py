"""`loopwright sweep`."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

import loopwright as lw
from loopwright.studies.sweep import chunks, sweeps

FILE = """
import loopwright as lw
diagram = lw.Diagram("product", t_end=1, dt=0.5)
diagram["=y"] = lw.blocks.Gain(diagram.param("a", 1))(diagram.param("b", 1))
diagram["root"] = diagram["=y"] ** 0.5
"""


@pytest.fixture
def sweep(cli):
    Path("plain.py").write_text(FILE)
    Path("fitted.py").write_text(FILE + "from scipy.stats import uniform\nuncertainty = {'a': uniform(2, 1), 'b': 5}")
    return lambda arguments: cli("sweep", *arguments.split())


def table(file):
    heading, *rows = csv.reader(Path(file).read_text().splitlines())
    return dict(zip(heading, zip(*rows, strict=True), strict=True))


def test_lists_make_a_grid_and_the_files_are_written(sweep):
    result = sweep("plain.py --vary a=1,2,-3 --vary b=linspace(1,2,2) --keep =y,root --bands =y --limit =y>3 --json")
    summary = result.json
    runs = table(summary["files"]["runs"])
    assert runs["'=y"] == ("1.0", "2.0", "2.0", "4.0", "nan", "nan")
    assert (summary["runs"], summary["ok"], summary["signals"]["=y"]["mean"]) == (6, 4, 2.25)
    assert summary["limits"]["=y>3"]["value"] == 0.5
    assert table(summary["files"]["bands"])["'=y p50"] == ("2.0",) * 3
    assert all(Path(summary["files"][kind]).stat().st_size for kind in ("histogram", "scatter", "heatmap", "fan"))


def test_a_grid_is_repeated_under_a_distribution_as_in_python(sweep):
    from scipy.stats import uniform

    result = sweep("plain.py --vary a=uniform(10,scale=4) --vary b=[1,2] --runs 6 --seed 3 --keep root --out here")
    d = lw.Diagram(t_end=0, dt=1)
    d["x"] = d.param("a", 0)
    a = lw.sweep(d, {"a": uniform(10, 4)}, 6, 3, jit=False)["x"]
    assert np.array(table("here/plain.runs.csv")["root"], float) == pytest.approx(np.sqrt(a * [1, 2, 1, 2, 1, 2]))
    assert "6 of 6 runs made, 0 failed" in result.out


def test_the_files_uncertainty_is_the_default_and_a_checkpoint_resumes_after_ctrl_c(sweep, monkeypatch):
    arguments, add = "fitted.py --set b=2 --keep =y --checkpoint runs --json", sweeps._Results.add

    def interrupt_the_second_chunk(results, chunk):
        if results.count:
            raise KeyboardInterrupt
        add(results, chunk)

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="Interrupted"):
        patch.setattr(chunks, "chunk_size", lambda *_: 100)
        patch.setattr(sweeps._Results, "add", interrupt_the_second_chunk)
        stopped = sweep(arguments)
    assert (stopped.code, stopped.json["finished"]) == (130, 100)
    summary = sweep(arguments).json
    assert summary["finished"] == 1000
    assert [summary["signals"]["=y"][key] for key in ("min", "mean", "max")] == pytest.approx([4, 5, 6], abs=0.06)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Nothing varies"),
        ("--vary a", "--vary takes"),
        ("--vary a=", "--vary takes"),
        ("--vary a=open('made','w')", "--vary takes"),
        ("--vary a=norm(1,2).rvs()", "--vary takes"),
        ("--vary a=9**9**9", "--vary takes"),
        ("--vary a=normal(1,2)", "did you mean"),
        ("--vary a=gamma()", r"gamma\(a, loc, scale\)"),
        ("--vary a=norm(1,-2)", "gives no numbers"),
        ("--vary a=linspace(1,2)", "from, to, count"),
        ("--vary a=linspace(1,2,1e15)", "GB"),
        ("--vary a=1,2 --runs 3", "multiple of 2"),
        ("--vary a=1,2 --set a=3", "twice"),
        ("--vary c=1,2", "no parameter 'c'"),
        ("--vary a=1,2 --limit root=3", "--limit takes"),
    ],
)
def test_bad_options_are_refused(sweep, arguments, message):
    assert re.search(message, sweep(f"plain.py {arguments}").error)
    assert not Path("made").exists()


def test_when_every_run_fails_the_cause_is_given(sweep):
    ended = sweep("plain.py --vary a=-1,-2")
    assert ended.code == 1 and "root" in ended.err
