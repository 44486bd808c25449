"""What needs a new process: compiling, starting up, and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from report import Row, best_times, under, within

ROOM = 0  # in place of a number of blocks
CALLS = {"one run": 0, "a sweep": 64}
SIZES = (100, 300, 1000)
MANY_RUNS = (100_000, 1_000_000)


def _call(cache: str, blocks: int, runs: int) -> dict[str, float]:
    command = [sys.executable, str(Path(__file__).with_name("new_process.py")), str(blocks), str(runs)]
    environment = os.environ | {"LOOPWRIGHT_CACHE_DIR": cache}
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def _cold(blocks: int, runs: int) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return _call(cache, blocks, runs)["seconds"]


def cold_compiles() -> Iterator[Row | str]:
    """The first call in a new process with an empty cache."""
    for call, runs in CALLS.items():
        yield under(f"the room, {call}", _cold(ROOM, runs), 5, "s")
        times = []
        for blocks in SIZES:
            times.append(_cold(blocks, runs))
            yield under(f"{blocks:,} blocks, {call}", times[-1], 60 if blocks == SIZES[-1] else None, "s")
        growth = f"{SIZES[-1]:,} blocks against {SIZES[0]}, {call}"
        yield within(growth, times[-1], times[0], SIZES[-1] / SIZES[0], "s")
    yield "Each is the whole first call, Numba's import included, in a new process with an empty cache, timed once."
    yield "Of every five blocks, two are PI controllers, two are lags with dead time and one is a selector, by `rk4`."


def warm_starts(repeats: int) -> Iterator[Row]:
    """A whole process, from Python's start to its exit, with the kernel in the cache."""
    with tempfile.TemporaryDirectory() as cache:
        for call, runs in CALLS.items():
            _call(cache, ROOM, runs)
            (time,) = best_times(repeats, lambda runs=runs: _call(cache, ROOM, runs))
            yield under(f"new process to first result, cache warm: the room, {call}", time, 1.5, "s")


def many_runs() -> Iterator[Row | str]:
    """Peak memory and time for large sweeps of the room that keep one final value."""
    with tempfile.TemporaryDirectory() as cache:
        _call(cache, ROOM, CALLS["a sweep"])
        start_up = _call(cache, ROOM, CALLS["a sweep"])["seconds"]
        fewer, more = (_call(cache, ROOM, runs) for runs in MANY_RUNS)
    for runs, found in zip(MANY_RUNS, (fewer, more), strict=True):
        yield under(f"peak memory, {runs:,} runs of the room", found["megabytes"], 500, "MB")
    linear = 1.1 * MANY_RUNS[1] / MANY_RUNS[0]
    measure = f"time for {MANY_RUNS[1]:,} runs, against {MANY_RUNS[0]:,}"
    yield within(measure, more["seconds"] - start_up, fewer["seconds"] - start_up, linear, "s")
    yield "The memory is the whole process's. The times are on all cores, less the loading of the kernel, taken once."
    yield "Time counts as linear within 10 %."
