"""The kernel cache, across processes and when it is damaged; and other CPUs."""

import math
import os
import platform
import subprocess
import sys

import pytest

import loopwright as lw
from loopwright import blocks as b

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


def start(cache, gain=1, tau=1, **environment):
    command = [sys.executable, "-c", SCRIPT, str(gain), str(tau)]
    environment = os.environ | {"LOOPWRIGHT_CACHE_DIR": str(cache)} | environment
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def has_compiled(process, gain=1, tau=1):
    value, compiles = process.communicate()[0].split()
    assert float(value) == pytest.approx(gain * (1 - math.exp(-1 / tau)))
    return int(compiles) > 0


def test_the_cache_serves_other_processes_and_mends_itself(tmp_path):
    assert sorted(map(has_compiled, [start(tmp_path) for _ in range(3)])) == [False, False, True]
    assert not has_compiled(start(tmp_path, tau=2), tau=2)
    for pattern in ("*.nbc", "*.nbi", "*.py"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
        assert has_compiled(start(tmp_path))
    assert not has_compiled(start(tmp_path))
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
