"""The error watch of a sweep: its suspects are made again, beside the same runs at half the step."""

import dataclasses
from collections.abc import Callable

import numpy as np

from loopwright.blocks.errors import AccuracyWarning, DiagramError, SimulationError
from loopwright.graph.system.system import System
from loopwright.solvers.accuracy.comparison import Comparison
from loopwright.solvers.accuracy.verdict import unchecked, verdict
from loopwright.solvers.accuracy.watch import halved
from loopwright.solvers.codegen.plan import Plan
from loopwright.solvers.settings import RunSettings

from .chunks import Backend, Chunk, Request, run_chunks


def judge_suspects(
    system: System,
    settings: RunSettings,
    plan: Plan,
    request: Request,
    backend: Backend,
    errors: np.ndarray,
    tick: Callable[[], None],
) -> AccuracyWarning | None:
    """Fill in the `errors` that are NaN, and return one warning for all the runs whose error is too large."""
    try:
        finer, halving = halved(system, settings, plan)
    except (DiagramError, SimulationError) as error:
        return unchecked(system, error)

    def collect(chunk: Chunk) -> None:
        errors[chunk.runs] = chunk.finals[0]

    comparing = Request(request.steps, 1, request.jit, [], [], [], halving=halving)
    both = dataclasses.replace(plan, finer=finer)
    run_chunks(backend, both, comparing, np.flatnonzero(np.isnan(errors)), collect, tick)
    count, worst = np.count_nonzero(errors > halving.tolerance), np.argmax(errors, keepdims=True)
    if not count:
        return None
    comparison = Comparison(plan.take(worst), finer.take(worst), halving, request.width(plan), request.jit)
    comparison.advance(request.steps)
    found = verdict(system, comparison) or AccuracyWarning("Shorten dt.")  # another CPU may round otherwise
    if len(errors) == 1:
        return found
    summary = f"{count:,} of {len(errors):,} runs are not accurate; see `.accurate`. The worst is run {worst[0]}."
    return AccuracyWarning(f"{summary} {found}", found.block, found.time)
