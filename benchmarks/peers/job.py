"""How a peer's script gets its job and hands back its results: `python SCRIPT JOB.json RESULTS.json`.

A job has `model` ("room" or "loop"), `dt`, `steps`, `repeats`, and the model's numbers; those of the plant have one
row for each run. The room is in deviations from its rest, and without its walls, which stay at rest.
"""

import json
import sys
import time
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

Job = SimpleNamespace


class Result(NamedTuple):
    """The IAE of the job's first runs, the seconds that they took, and in words how the peer computed them."""

    name: str
    how: str
    iae: list[float]
    seconds: float
    compile_seconds: float | None = None
    t_end: float | None = None
    """The time up to which the IAE counts, if that is not the end of the run."""


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """A call's time in seconds, and its result."""
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def serve(measure: Callable[[Job], Iterable[Result]], package: str) -> None:
    """Do the job that the command line names."""
    source, target = map(Path, sys.argv[1:])
    fields = json.loads(source.read_text())
    job = Job(**{name: np.array(x) if isinstance(x, list) else x for name, x in fields.items()})
    results = [result._asdict() for result in measure(job)]
    target.write_text(json.dumps({"version": f"{package} {version(package)}", "results": results}))
