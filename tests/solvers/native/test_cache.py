"""The kernel cache, across processes and when it is damaged; and other CPUs."""

import errno
import itertools
import math
import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.solvers.native import cache
from loopwright.solvers.native.cache import CacheEntry

SCRIPT = """
import sys
from numba.core import event
import loopwright as lw
from loopwright import blocks as b, ops

GAIN = float(sys.argv[1])
d = lw.Diagram("cached", t_end=2, dt=0.01)
d["y"] = b.FOPTD(1, float(sys.argv[2]), 0.5)(b.Function(lambda u: GAIN * ops.exp(ops.log(u)))(b.Steps(1, {5: 2})))
with event.install_recorder("numba:compile") as compiles:
    print(lw.sweep(d, {"y.theta": [1.0, 0.5, 0.7] * 7}, workers=1)["y"][-3], len(compiles.buffer))
"""


def start(folder, gain=1, tau=1, **environment):
    command = [sys.executable, "-c", SCRIPT, str(gain), str(tau)]
    environment = os.environ | {"LOOPWRIGHT_CACHE_DIR": str(folder)} | environment
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def has_compiled(process, gain=1, tau=1):
    value, compiles = process.communicate()[0].split()
    assert float(value) == pytest.approx(gain * (1 - math.exp(-1 / tau)))
    return int(compiles) > 0


def test_the_cache_serves_other_processes_and_mends_itself(tmp_path):
    assert sorted(map(has_compiled, [start(tmp_path) for _ in range(3)])) == [False, False, True]
    assert not has_compiled(start(tmp_path, tau=2), tau=2)
    (file,) = tmp_path.iterdir()
    whole = file.read_bytes()
    file.write_bytes(whole[:8192] + bytes(4096) + whole[12288:])
    assert has_compiled(start(tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "numba")))
    assert not has_compiled(start(tmp_path))
    assert list(tmp_path.iterdir()) == [file]
    assert has_compiled(start(tmp_path, gain=3), gain=3)


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()  # permissions would not stop root
    assert has_compiled(start(tmp_path / "file" / "cache"))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86 processors")
@pytest.mark.parametrize(("cpu", "features"), [("x86-64", ""), ("sandybridge", "+avx")])
def test_results_hold_without_the_newer_vector_instructions(tmp_path, cpu, features):
    assert has_compiled(start(tmp_path, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=features))


def test_a_parameter_change_compiles_nothing():
    from numba.core import event

    d = lw.Diagram("heater", t_end=5, dt=0.01)
    d["sp"] = b.Steps(18, {1: 23})
    d["u"] = b.PI(kc=0.14, ti=10, lo=0, hi=1)(sp=d["sp"], pv=d["T"])
    d["T"] = b.FOPTD(k=12, tau=10, theta=3, y0=18)(d["u"])
    first = lw.simulate(d)
    lw.sweep(d, {"T.k": [10, 12]})
    changes = {"T.theta": 1.234, "T.u0": 0.1, "T.y0": 0, "u.kc": 1, "u.ti": 5, "sp.changes": {1: 2, 3: 4}}
    with event.install_recorder("numba:compile") as compiles:
        changed = lw.simulate(d, params=changes, dt=0.02, t_end=7, record=["T"], interval=0.1)
        lw.sweep(d, {"T.k": [1, 2, 3], "u.kc": 0.2}, keep=["u"], trace=["T"])
    assert not compiles.buffer
    assert changed["T"][-1] != first["T"][-1]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LOOPWRIGHT_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("LOOPWRIGHT_CACHE_MB", raising=False)
    return tmp_path


def name(number):
    return f"kernel_{number:032x}"


def test_a_damaged_entry_is_never_handed_out(folder):
    content, entry = np.random.default_rng(0).bytes(30_000), CacheEntry(name(1))
    CacheEntry(name(2)).write(content[::-1])
    entry.write(content)
    file, other = sorted(folder.iterdir())
    whole = file.read_bytes()
    zeroed = [(whole[:at] + bytes(4096) + whole[at + 4096 :])[: len(whole)] for at in range(0, len(whole), 4096)]
    for damaged in (*zeroed, *(whole[:size] for size in (0, 10, 61, 4096, -1)), whole + b"0", other.read_bytes()):
        file.write_bytes(damaged)
        assert entry.read() is None
    file.unlink()
    assert entry.read() is None
    entry.write(content)
    assert entry.read() == content


def test_the_least_recently_used_go_first_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setenv("LOOPWRIGHT_CACHE_MB", "0.035")
    others = ["notes.txt", "kernel_mine.nbc", f"{name(7)}.nbc.bak", f"{name(8)}/mine.txt"]
    left_over = [f"{name(9)}/kernel.py", f"{name(9)}/__pycache__/kernel.x.nbc", f"{name(9)}.lock"]
    for file in (folder / path for path in others + left_over):
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(bytes(10_000))
    for number in (1, 2, 3):
        CacheEntry(name(number)).write(bytes(10_000))
    for age, path in enumerate(sorted(folder.iterdir(), reverse=True)):
        os.utime(path, (time.time() - 10_000 - age,) * 2)
    assert CacheEntry(name(1)).read()
    CacheEntry(name(4)).write(bytes(10_000))
    CacheEntry(name(5)).write(bytes(40_000))  # too large to keep, which is no reason to empty the folder
    found = {file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()}
    assert found == {*others, *(f"{name(number)}.nbc" for number in (1, 3, 4))}
    assert not (folder / name(9)).exists()


_new_gains = itertools.count(1234)


def compiles_rightly():
    gain = next(_new_gains)
    return lw.drive(b.Function(lambda u: gain * u), u=[1, 2])["y"].tolist() == [gain, 2 * gain]


def test_a_limit_of_zero_stores_nothing_and_nonsense_is_refused(folder, monkeypatch):
    monkeypatch.setenv("LOOPWRIGHT_CACHE_MB", "0")
    assert compiles_rightly() and not list(folder.iterdir())
    for text in ("1 GB", "-1", "nan"):
        monkeypatch.setenv("LOOPWRIGHT_CACHE_MB", text)
        with pytest.raises(lw.DiagramError, match="LOOPWRIGHT_CACHE_MB must be a number"):
            compiles_rightly()


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_flock_still_caches(folder, monkeypatch, code):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing(code))
    assert compiles_rightly() and [file.suffix for file in folder.iterdir()] == [".nbc"]


def test_a_process_that_never_finishes_its_compile_is_not_waited_for(folder, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing(errno.EAGAIN))
    monkeypatch.setattr(cache, "LONGEST_WAIT", 0.1)
    assert compiles_rightly()


def test_a_full_disk_leaves_no_part_behind(folder, monkeypatch):
    monkeypatch.setattr(Path, "write_bytes", lambda path, _: path.touch() or failing(errno.ENOSPC)())
    assert compiles_rightly() and not list(folder.iterdir())


def test_a_read_only_folder_is_still_read(folder, monkeypatch):
    CacheEntry(name(1)).write(b"code")
    opened, refuse = Path.open, failing(errno.EROFS)
    monkeypatch.setattr(Path, "open", lambda path, mode="r", **_: opened(path, mode) if "r" in mode else refuse())
    monkeypatch.setattr(os, "utime", refuse)
    assert CacheEntry(name(1)).read() == b"code" and compiles_rightly()


@pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")
@pytest.mark.parametrize("settings", [{"dt": 0.5}, {"dt": "auto"}, {"method": "auto"}])
def test_numbas_switch_means_no_jit(folder, monkeypatch, settings):
    d = lw.Diagram("lag", t_end=1, **settings)
    d["y"] = b.FOPTD(1, 0.5)(1)
    plain = lw.sweep(d, {"y.k": [1, 2]}, jit=False, checkpoint=folder)["y"]
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setattr("loopwright.solvers.native.kernel.Kernel.__call__", failing(errno.ENOEXEC))
    assert plain == pytest.approx(-np.expm1(-2) * np.array([1, 2]), rel=0.01)
    assert lw.sweep(d, {"y.k": [1, 2]}, checkpoint=folder)["y"].tolist() == plain.tolist()
    assert lw.sweep(d, {"y.k": [1, 2]})["y"].tolist() == plain.tolist()
    stepper = lw.Stepper(d)
    stepper.run_until(1)
    assert [lw.simulate(d)["y"][-1], stepper["y"]] == pytest.approx([plain[0]] * 2, rel=0.01)


FORK = """
import os, signal, sys, threading, time
import loopwright as lw
from loopwright import blocks as b

def result(gain):
    return lw.drive(b.Function(lambda u: gain * u), u=[1, 2])["y"][-1]

def fork_once(has_begun, gain):
    thread = threading.Thread(target=result, args=[gain])
    thread.start()
    while thread.is_alive() and not has_begun():
        time.sleep(0.001)
    if not os.fork():
        signal.alarm(120)
        os._exit(0 if (result(gain), result(-gain)) == (2 * gain, -2 * gain) else 1)
    thread.join()
    print(os.wait()[1], flush=True)

fork_once(lambda: "numba" in sys.modules, 2)
fork_once(lambda: any(name.endswith(".lock") for name in os.listdir(os.environ["LOOPWRIGHT_CACHE_DIR"])), 3)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_while_another_thread_loads_numba_or_compiles_can_compile(folder):
    ended = subprocess.run([sys.executable, "-W", "ignore", "-c", FORK], capture_output=True, text=True, timeout=300)
    assert (ended.stdout.split(), ended.stderr) == (["0", "0"], "")
