"""The problems for solvers with error control, in plain arithmetic, so that every solver reads the same equations.

A job for `serve_precision` has `problem`, `repeats`, `rates` (a row for each run) and `reference` (the final states of
the first runs).
"""

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

TOLERANCES = [float(f"1e-{digits}") for digits in range(1, 13)]
SMALLEST_ERROR = 1e-8

Solver = Callable[[float, float], Callable[[], np.ndarray]]
"""From the relative and the absolute tolerance, a call that returns the final states with a row for each run."""


class Problem(NamedTuple):
    """`derivatives` takes the states and then the rates, which are swept from half to twice these values."""

    title: str
    derivatives: Callable[..., tuple[float, ...]]
    start: tuple[float, ...]
    rates: tuple[float, ...]
    t_end: float
    is_stiff: bool
    atol_shares: tuple[float, ...]
    """The absolute tolerances to try, as shares of the relative one."""


def robertson(a: float, b: float, c: float, k1: float, k2: float, k3: float) -> tuple[float, ...]:
    first, second, third = k1 * a, k2 * b * b, k3 * b * c
    return third - first, first - second - third, second


def hires(
    y1: float, y2: float, y3: float, y4: float, y5: float, y6: float, y7: float, y8: float, k1: float, k2: float
) -> tuple[float, ...]:
    bound = k2 * y6 * y8 - 1.81 * y7
    return (
        -k1 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
        k1 * y1 - 8.75 * y2,
        -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
        8.32 * y2 + 1.71 * y3 - 1.12 * y4,
        -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
        -k2 * y6 * y8 + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
        bound,
        -bound,
    )


def lotka_volterra(prey: float, predators: float, births: float, deaths: float) -> tuple[float, ...]:
    return prey * (births - predators), predators * (prey - deaths)


PROBLEMS = {
    "robertson": Problem("Robertson", robertson, (1.0, 0.0, 0.0), (0.04, 3e7, 1e4), 1e4, True, (1e-2, 1e-4, 1e-6)),
    "hires": Problem("HIRES", hires, (1.0, *[0.0] * 6, 0.0057), (1.71, 280.0), 321.8122, True, (1e-2, 1e-4)),
    "lotka-volterra": Problem("Lotka-Volterra", lotka_volterra, (1.0, 1.0), (1.5, 3.0), 20.0, False, (1.0, 1e-2)),
}


class Point(NamedTuple):
    """One solver at one pair of tolerances: its seconds for each run, and its error."""

    method: str
    rtol: float
    atol: float
    seconds: float
    error: float


def error_of(finals: np.ndarray, reference: np.ndarray) -> float:
    """The largest relative error of a final state, as a root mean square over the runs that have a reference."""
    errors = abs(finals[: len(reference)] / reference - 1).max(axis=1)
    return float(np.sqrt(np.mean(errors**2))) if np.isfinite(finals).all() else math.inf


def curve(method: str, solver: Solver, share: float, reference: np.ndarray, repeats: int) -> Iterator[Point]:
    """Tighten the tolerance until the error is small enough. A time is the best of several calls."""
    for rtol in TOLERANCES:
        call, times = solver(rtol, rtol * share), []
        for _ in range(repeats + 1):
            start = time.perf_counter()
            finals = call()
            times.append(time.perf_counter() - start)
            if not np.isfinite(finals).all():
                break
        error = error_of(finals, reference)
        yield Point(method, rtol, rtol * share, min(times) / len(finals), error)
        if error < SMALLEST_ERROR:
            return


def use_one_core() -> None:
    """Keep this process, and the threads that it starts from now on, on one core."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def serve_precision(solvers: Callable[[Problem, np.ndarray], Iterable[tuple[str, Solver]]], package: str) -> None:
    """Do the job that the command line names: `python SCRIPT JOB.json RESULTS.json`."""
    source, target = map(Path, sys.argv[1:])
    job = json.loads(source.read_text())
    problem = PROBLEMS[job["problem"]]
    points = [
        point
        for method, solver in solvers(problem, np.array(job["rates"]))
        for share in problem.atol_shares
        for point in curve(method, solver, share, np.array(job["reference"]), job["repeats"])
    ]
    target.write_text(json.dumps({"version": f"{package} {version(package)}", "points": points}))
