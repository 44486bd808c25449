"""A sweep's unit of work, and the threads that do it. A run's numbers do not depend on the chunk that it is in."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from ..solvers.plan import Plan
from ..solvers.workspace import Workspace

# A chunk takes about a tenth of a second: long beside its set-up, short enough for progress and balance.
OPERATIONS_PER_CHUNK = 300_000_000
FLOATS_PER_CHUNK = 2_000_000


class Request(NamedTuple):
    """What to compute for each run. `finals` and `traced` are places in what the program observes."""

    steps: int
    every: int
    finals: list[int]
    traced: list[int]
    width: int
    jit: bool

    @property
    def samples(self) -> int:
        return self.steps // self.every + 1


class Chunk(NamedTuple):
    """The results of consecutive runs, NaN where a run failed."""

    first: int
    ok: np.ndarray
    finals: np.ndarray
    """run × signal"""
    traces: np.ndarray
    """run × sample × signal"""


def run_chunk(plan: Plan, request: Request, first: int, stop: np.ndarray | None = None) -> Chunk:
    """Run all of a plan, whose first run has the number `first` in the sweep."""
    space = Workspace(plan, request.width, request.finals, request.traced, request.jit)
    if stop is not None:
        space.stop = stop
    trace = space.new_trace(request.samples)
    space.advance(request.steps, trace if request.traced else None, request.every)
    ok, finals, traces = space.is_sound(), space.by_run(space.final), space.by_run(trace)
    finals[~ok] = np.nan
    traces[~ok] = np.nan
    return Chunk(first, ok, finals, traces)


def chunk_size(plan: Plan, request: Request, workers: int) -> int:
    """How many runs to put in a chunk."""
    program = plan.program
    by_time = OPERATIONS_PER_CHUNK // ((program.length + 5) * (request.steps + 1)) if request.jit else 1
    floats = len(program.fixed) + len(program.kept) + len(request.finals) + request.samples * len(request.traced)
    by_balance = -(-plan.runs // (request.width * (1 if workers == 1 else 4 * workers)))
    return request.width * max(1, min(by_time, FLOATS_PER_CHUNK // (floats * request.width), by_balance))


def usable_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_on_threads(
    plan: Plan, request: Request, parts: Iterable[slice], workers: int, collect: Callable[[Chunk], None]
) -> None:
    """Run the parts, handing each result to `collect` on this thread, which stays free to notice Ctrl-C."""
    stop = np.zeros(1, np.int64)
    waiting = deque(parts)
    running: set[Future[Chunk]] = set()
    with ThreadPoolExecutor(workers, "loopwright") as pool:
        try:
            while waiting or running:
                while waiting and len(running) < 2 * workers:  # no more, so that results do not pile up
                    part = waiting.popleft()
                    running.add(pool.submit(run_chunk, plan.take(part), request, part.start, stop))
                done, running = wait(running, 0.2, FIRST_COMPLETED)
                for future in done:
                    collect(future.result())
        finally:
            stop[0] = 1
