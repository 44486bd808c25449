"""A checkpoint notices a change in what a user's block states, wherever that came from."""

import dataclasses
import json
import os
from pathlib import Path

import numpy as np
import pytest
from scipy import interpolate

import loopwright as lw
from loopwright import blocks as b
from loopwright import ops
from loopwright.studies.sweep import checkpoints, chunks, definitions

pytestmark = pytest.mark.filterwarnings("error")


def gain():
    return float(os.environ["PLANT_GAIN"])


def closure(k):
    return lambda u: k * u


def fitted(curve):
    return lambda u: float(curve(u))


# In each, the output at the end is gain() for an input of 1.
STATEMENTS = {
    "bound": lambda m: m.output("y", lw.bind(lambda u, k: k * u, k=gain())),
    "captured": lambda m: m.output("y", closure(gain())),
    "start": lambda m: m.output(m.state("y", gain(), 0.0)),
    "table": lambda m: m.output("y", lw.bind(ops.lookup, m.table([0, gain()]), "u")),
    "code": lambda m: m.output("y", eval(f"lambda u: {gain()} * u")),
    "object": lambda m: m.output("y", fitted(interpolate.interp1d([0, 1], [0, gain()]))),
    "sampled": lambda m: m.output(m.discrete("y", closure(gain()), every=1.0)),
    "choice": lambda m: m.output("y", lw.bind(ops.minimum if gain() == 2 else ops.maximum, 2.0, 30.0)),
}


def stating(kind):
    class Own(lw.Block):
        def define(self, m):
            STATEMENTS[kind](m)

    return Own()


class Delegating(b.TransferFunction):
    def define(self, m):
        b.TransferFunction.define(dataclasses.replace(self, num=[gain()]), m)


@pytest.fixture
def swept(tmp_path, monkeypatch):
    def sweep(block, gain, **more):
        monkeypatch.setenv("PLANT_GAIN", str(gain))
        d = lw.Diagram("own", t_end=1, dt=1)
        d["y"] = block(1.0)
        return lw.sweep(d, runs=40, jit=False, checkpoint=tmp_path, **more)

    return sweep


@pytest.mark.parametrize("kind", [*STATEMENTS, "delegating"])
def test_a_change_is_refused_and_no_change_runs_nothing(swept, monkeypatch, kind):
    block = Delegating([1], [1]) if kind == "delegating" else stating(kind)
    assert swept(block, 2)["y"][0] == 2
    monkeypatch.setattr(chunks, "run_chunk", None)
    with pytest.raises(lw.DiagramError, match="block 'y' had other numbers"):
        swept(block, 30)
    assert swept(block, 2)["y"][0] == 2


def test_a_file_that_changed(swept, tmp_path):
    class FromFile(lw.Block):
        path: Path

        def define(self, m):
            m.output("y", closure(float(self.path.read_text())))

    (file := tmp_path / "gain.txt").write_text("2")
    assert swept(FromFile(file), 0)["y"][0] == 2
    file.write_text("30")
    with pytest.raises(lw.DiagramError, match="such as a file"):
        swept(FromFile(file), 0)


JITCLASS = """
import numba
@numba.experimental.jitclass([("k", numba.float64)])
class Valve:
    def __init__(self, k): self.k = k
    def flow(self, u): return 2 * self.k * u
"""
PLAIN_CLASS = JITCLASS.replace("@numba", "# @numba")


@pytest.mark.parametrize(
    ("source", "old", "new"),
    [
        (JITCLASS + "def f(u): return Valve(1.0).flow(u)", "2 *", "3 *"),
        (JITCLASS + "valve = Valve(1.0)\ndef f(u): return valve.flow(u)", "(1.0)", "(1.5)"),
        (PLAIN_CLASS + "def f(u): return Valve(1.0).flow(u)", "= k", "= -k"),
    ],
    ids=["jitclass", "instance", "__init__"],
)
def test_an_edited_class_behind_a_function(swept, source, old, new):
    def block(source):
        exec(source, scope := {"__name__": "script"})
        return b.Function(scope["f"])

    assert swept(block(source), 0)["y"][0] == swept(block(source), 0)["y"][0] == 2
    with pytest.raises(lw.DiagramError, match=r"another diagram|block 'y' had other"):
        swept(block(source.replace(old, new)), 0)


def test_a_later_release_that_states_things_otherwise_resumes(swept, monkeypatch):
    swept(stating("sampled"), 2)
    monkeypatch.setattr(definitions, "_library_digest", lambda: "later")
    monkeypatch.setattr(lw.Model, "_due", lambda m, every: m.let("always", 1.0))
    monkeypatch.setattr(chunks, "run_chunk", None)
    assert swept(stating("sampled"), 2)["y"][0] == 2


def test_where_a_later_library_makes_the_statements_the_runs_decide(swept, monkeypatch):
    swept(Delegating([1], [1]), 2)
    monkeypatch.setattr(definitions, "_library_digest", lambda: "later")
    monkeypatch.setattr(b.TransferFunction, "define", lambda self, m: b.Gain.define(b.Gain(1), m))
    monkeypatch.setattr(b.Gain, "define", lambda _, m: m.output("y", closure(gain())))
    assert swept(Delegating([1], [1]), 2)["y"][0] == 2
    with pytest.warns(UserWarning, match="its runs differ"):
        swept(Delegating([1], [1]), 30)


@pytest.mark.parametrize("is_cut_short", [False, True])
def test_a_checkpoint_without_these_digests_is_checked_by_its_runs(swept, monkeypatch, tmp_path, is_cut_short):
    with monkeypatch.context() as earlier:
        earlier.setattr(checkpoints, "definition_digests", lambda _: {})
        swept(stating("bound"), 2, trace="y")
    manifest = tmp_path / checkpoints.MANIFEST
    before = json.loads(manifest.read_text())
    if is_cut_short:
        manifest.write_text(manifest.read_text()[:50])
    assert np.all(swept(stating("bound"), 2, trace="y")["y"] == 2)
    with pytest.warns(UserWarning, match="its runs differ.*block 'y'"):
        swept(stating("bound"), 30, trace="y")
    assert json.loads(manifest.read_text()) == before
