"""Stopping a sweep, and resuming it."""

import json
import runpy
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import loopwright as lw
from loopwright import blocks as b
from loopwright.studies.sweep import checkpoints, chunks

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose
VERSION_1 = Path(__file__).parent / "checkpoint_v1"
SOURCE = """
import loopwright as lw
from loopwright import blocks as b
from scipy.stats import uniform

d = lw.Diagram("loop", t_end=20, dt=0.5, method="zoh")
d["u"] = b.PI(0.14, 10, lo=0, hi=1)(sp=b.Steps(18, {1: 23}), pv=d["T"] + b.Noise(0.1, 1))
d["T"] = b.FOPTD(12, 10, 3, y0=18)(d["u"])
call = dict(diagram=d, params={"T.k": uniform(10, 4)}, runs=1000, seed=1, keep=["T", "u"], trace=["u"], bands=["T"])
"""


def call(source=SOURCE, **changes):
    exec(source, scope := {"__name__": "script"})
    return scope["call"] | changes


def numbers(mc):
    return [x.tobytes() for x in (mc.ok, mc["T"], mc["u"], mc.traces["u"], mc.bands["T"])]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def pieces(folder):
    return sorted(folder.glob("loopwright-runs-*.npz"))


@pytest.fixture(scope="module")
def unbroken():
    return numbers(lw.sweep(**call()))


@pytest.fixture
def made(monkeypatch):
    """The sizes of the chunks that are computed, each of which is stored at once."""
    sizes, run_chunk = [], chunks.run_chunk
    monkeypatch.setattr(chunks, "run_chunk", lambda plan, *more: sizes.append(plan.runs) or run_chunk(plan, *more))
    monkeypatch.setattr(chunks, "chunk_size", lambda *_: 200)
    monkeypatch.setattr(checkpoints, "LONGEST_WAIT", 0)
    return sizes


@pytest.fixture
def start(tmp_path):
    """Start a script, and return once it has stored some runs in tmp_path / "runs"."""
    children = []

    def started(script):
        child = subprocess.Popen([sys.executable, "-c", SOURCE + script], cwd=tmp_path, stdout=subprocess.PIPE)
        children.append(child)
        deadline = time.monotonic() + 300
        while not pieces(tmp_path / "runs"):
            assert child.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        return child

    yield started
    for child in children:
        child.kill()
        child.communicate()


def test_a_killed_sweep_resumes_with_other_workers(start, tmp_path, unbroken, made):
    child = start("""
import time
from loopwright.studies.sweep import chunks
run_chunk = chunks.run_chunk
chunks.run_chunk = lambda *args: time.sleep(600) if args[1].counted and args[2][0] > 300 else run_chunk(*args)
chunks.chunk_size = lambda *_: 70
lw.sweep(**call, workers=1, checkpoint="runs")
""")
    child.kill()
    child.wait()
    assert numbers(lw.sweep(**call(), workers=3, checkpoint=tmp_path / "runs")) == unbroken
    assert 650 <= sum(made) < 1000


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
def test_ctrl_c_keeps_the_finished_runs_of_a_sweep_that_would_take_hours(start, tmp_path):
    child = start("""
import signal, warnings
import numpy as np
signal.signal(signal.SIGINT, signal.default_int_handler)
with warnings.catch_warnings(record=True) as warned:
    mc = lw.sweep(d, call["params"], 1_000_000, keep=["T"], t_end=500_000, workers=2, checkpoint="runs")
np.savez("result", finished=mc.finished, ok=mc.ok, T=mc["T"])
print(*(w.message for w in warned), mc.probability("T", above=99).runs, list(mc.to_numpy().dtype.names))
mc.complete()
print("went on")
""")
    child.send_signal(signal.SIGINT)
    output = child.communicate(timeout=120)[0].decode()
    with np.load(tmp_path / "result.npz") as result:
        finished, ok, final = result["finished"], result["ok"], result["T"]
    assert 0 < finished.sum() < len(finished) and np.array_equal(ok, finished)
    assert final[finished] == pytest.approx(23, abs=0.5) and np.isnan(final[~finished]).all()
    assert f"Interrupted after {finished.sum():,}" in output and f" {finished.sum()} [" in output
    assert "'finished'" in output and "went on" not in output


def test_an_interrupted_sweep_has_bands_of_its_finished_runs_and_resumes(tmp_path, unbroken, made, monkeypatch):
    run_chunk = chunks.run_chunk

    def interrupted(plan, request, runs, stop):
        while runs[0] >= 600 and len(pieces(tmp_path)) < 3 and not stop[0]:
            time.sleep(0.01)
        if runs[0] >= 600:
            raise KeyboardInterrupt
        return run_chunk(plan, request, runs, stop)

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="600 of 1,000"):
        patch.setattr(chunks, "run_chunk", interrupted)
        mc = lw.sweep(**call(), workers=1, checkpoint=tmp_path)
    assert mc.bands["T"] == pytest.approx(lw.sweep(**call(runs=600, trace=["T"])).bands["T"], abs=0.02)
    assert numbers(lw.sweep(**call(), checkpoint=tmp_path)) == unbroken


def test_damaged_files_are_made_again_and_other_files_are_left_alone(tmp_path, unbroken, made):
    others = {"notes.txt": b"mine", "manifest.json": b"{}", "runs.npz": b"", "x.part": b"1"}
    for name, content in others.items():
        (tmp_path / name).write_bytes(content)

    def recomputed():
        made.clear()
        assert numbers(lw.sweep(**call(), checkpoint=tmp_path)) == unbroken
        return sum(made)

    def truncate(file):
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])

    assert (recomputed(), recomputed()) == (1512, 0)
    truncate(pieces(tmp_path)[1])
    flipped = bytearray(pieces(tmp_path)[3].read_bytes())
    flipped[len(flipped) // 2] ^= 1
    pieces(tmp_path)[3].write_bytes(flipped)
    shutil.copy(pieces(tmp_path)[0], tmp_path / "loopwright-runs-copy.npz")
    assert (recomputed(), recomputed()) == (400, 0)
    truncate(tmp_path / "loopwright-edges.npz")
    assert recomputed() == 512
    truncate(tmp_path / "loopwright-sweep.json")
    with pytest.raises(lw.DiagramError):
        lw.sweep(**call(seed=2), checkpoint=tmp_path)
    assert recomputed() == 0
    (tmp_path / "loopwright-sweep.json").unlink()
    with pytest.raises(lw.DiagramError, match="another seed"):
        lw.sweep(**call(seed=2), checkpoint=tmp_path)
    assert others.items() <= contents(tmp_path).items()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed=1", "seed=2", "another seed"),
        ("runs=1000", "runs=999", "number of runs"),
        ("t_end=20", "t_end=30", "other settings"),
        ('"zoh"', '"euler"', "other settings"),
        ("uniform(10, 4)", "uniform(10, 5)", "other parameter values"),
        ("0.14", "0.14000001", "another diagram"),
        ("{1: 23}", "{2: 23}", "another diagram"),
        ("hi=1", "hi=1, antiwindup='none'", "another diagram"),
        ('d["T"] + b', 'd["T"] - b', "another diagram"),
        ('(d["u"])', '(d["u.v"])', "another diagram"),
        ('trace=["u"]', 'trace=["u.v"]', "another keep"),
    ],
)
def test_the_folder_of_another_sweep_is_refused_and_unharmed(tmp_path, old, new, message):
    lw.sweep(**call(), checkpoint=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(lw.DiagramError, match=message):
        lw.sweep(**call(SOURCE.replace(old, new)), checkpoint=tmp_path)
    assert contents(tmp_path) == before


OWN_CODE = """
import functools
import numpy as np
import loopwright as lw
from loopwright import blocks as b

LOSS, TABLE, tau = 0.5, np.array([1.0, 2.0]), "unrelated"

@functools.cache
def bias():
    return 0.25

def leak(h):
    return LOSS * h + bias()

class Tank(lw.Block):
    tau: float = 2.0

    def define(self, m):
        m.state("h", 0.0, lw.bind(lambda h, u, rate: rate * (u - leak(h)), rate=1 / self.tau))
        m.output("h")

def scaled(scale):
    return lambda x, k=3.0: scale * k * x + TABLE[1]

d = lw.Diagram("own", t_end=1, dt=0.5)
d["tank"] = Tank()(d.param("feed", 1.5))
d["y"] = b.Function(scaled(4.0))(d["tank"])
"""


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("def leak(h):", "\n\n# moved, with a comment\ndef leak(h):", True),
        ('"unrelated"', '"other"', True),
        ('"own"', '"renamed"', True),
        ("Tank()", "Tank(2)", True),
        ("LOSS * h", "LOSS / h", False),
        ("0.5, np", "0.6, np", False),
        ("[1.0, 2.0]", "[1.0, 2.5]", False),
        ("return 0.25", "return 0.3", False),
        ("float = 2.0", "float = 3.0", False),
        ("1 / self", "2 / self", False),
        ("u - leak", "u + leak", False),
        ("k=3.0", "k=2.0", False),
        ("scaled(4.0)", "scaled(5.0)", False),
        ("1.5", "1.6", False),
    ],
)
def test_the_users_own_code_identifies_a_sweep(tmp_path, old, new, is_same):
    def sweep(name, source):
        (tmp_path / name).write_text(source)
        return lw.sweep(runpy.run_path(str(tmp_path / name))["d"], runs=2, jit=False, checkpoint=tmp_path / "runs")

    first = sweep("first.py", OWN_CODE)
    assert old in OWN_CODE and first.ok.all()
    if is_same:
        assert np.array_equal(sweep("second.py", OWN_CODE.replace(old, new))["y"], first["y"])
    else:
        with pytest.raises(lw.DiagramError, match="another diagram"):
            sweep("second.py", OWN_CODE.replace(old, new))


def test_unusable_folders_are_refused(tmp_path):
    manifest = tmp_path / "loopwright-sweep.json"
    for text, message in ((json.dumps({"format": "loopwright-sweep", "version": 2}), "version 2"), ("[1]", "Remove")):
        manifest.write_text(text)
        with pytest.raises(lw.DiagramError, match=message):
            lw.sweep(**call(), checkpoint=tmp_path)
        assert contents(tmp_path) == {manifest.name: text.encode()}
    for folder in (manifest, True, ""):
        with pytest.raises(lw.DiagramError, match="folder"):
            lw.sweep(**call(), checkpoint=folder)


def test_a_full_disk_loses_no_result(tmp_path, unbroken, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", full)
    with pytest.warns(UserWarning, match="No space left"):
        assert numbers(lw.sweep(**call(), checkpoint=tmp_path)) == unbroken
    assert list(contents(tmp_path)) == ["loopwright-sweep.json"]


def stored_sweep(folder):
    d = lw.Diagram("stored", t_end=2, dt=1, method="zoh")
    d["lag"] = b.FOPTD(1, d.param("tau", 2))(b.Steps(1, {5: 0}))
    d["twice"] = 2 * d["lag"]
    d["u"] = b.PI(1, 2, lo=0, antiwindup="clamping")(sp=1, pv=d["lag"])
    return lw.sweep(d, {"lag.k": stats.uniform(1, 2)}, 520, 7, ["twice"], bands=["lag"], interval=2, checkpoint=folder)


def test_a_checkpoint_of_version_1_still_opens(tmp_path, made):
    """Users have such folders: if this fails, mend the code, and never write the fixture again."""
    mc = stored_sweep(shutil.copytree(VERSION_1, tmp_path / "copy"))
    response = mc.params["lag.k"] * -np.expm1(-1)
    assert sum(made) == 120  # it holds 400 of the runs
    assert mc["twice"] == pytest.approx(2 * response)
    assert mc.bands["lag"][:, 1] == pytest.approx(np.percentile(response, mc.percentiles), abs=0.005)
