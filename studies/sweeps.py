"""Many runs of one diagram, several to a vector register."""

import numbers
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..blocks.errors import DiagramError, SimulationError
from ..graph.diagram import Diagram
from ..graph.equations import Equations
from ..graph.netlist import PerRun
from ..solvers.plan import (
    Plan,
    Settings,
    equations_for,
    finite_steps,
    plan_for,
    record_stride,
    require_memory,
    settings_for,
)
from ..solvers.simulation import main_signals, signal_names
from ..solvers.workspace import width_for
from .chunks import Chunk, Request, chunk_size, run_on_threads, usable_cores
from .sampling import sample
from .sweep_result import Columns, Sweep


def sweep(
    diagram: Diagram,
    params: Mapping[str, Any] | None = None,
    runs: int | None = None,
    seed: int | None = None,
    keep: Iterable[str] | None = None,
    trace: Iterable[str] | None = None,
    workers: int | None = None,
    *,
    t_end: float | None = None,
    dt: float | None = None,
    method: str | None = None,
    start: str | None = None,
    jit: bool = True,
    interval: float | None = None,
    sampling: str = "random",
) -> Sweep:
    """Run a diagram many times, with `simulate`'s settings.

    A value in `params` is an array with one entry per run, a frozen SciPy distribution, or one value for all runs.
    `sampling` draws from the distributions: "random", "lhs" (Latin hypercube) or "sobol".
    `keep` names signals whose final values to keep (by default the top-level ones), and `trace` those to keep whole,
    every `interval`. `workers` is the number of threads, by default one for each core.
    """
    settings = settings_for(diagram, t_end, dt, method, start, seed)
    steps, every = finite_steps(settings), record_stride(interval, settings.dt)
    workers = usable_cores() if workers is None else workers
    if not isinstance(workers, numbers.Integral) or workers < 1:
        raise DiagramError(f"workers must be a whole number from 1 up, but it is {workers!r}.")
    runs, varied, common = sample({} if params is None else params, runs, settings.seed, sampling)
    overrides = common | {name: PerRun(values) for name, values in varied.items()}
    equations = equations_for(diagram, settings, overrides, np.arange(runs))
    kept, traced = main_signals(equations) if keep is None else signal_names(keep), signal_names(trace)
    nodes = {name: equations.signal(name) for name in (*kept, *traced)}
    samples = steps // every + 1 if traced else 0
    require_memory(
        runs * (len(kept) + float(samples) * len(traced)),
        f"Keeping {len(kept)} final values and {len(traced)} traces of {samples:,} samples for {runs:,} runs",
        "Thin the traces with interval=, ask for bands= instead, keep measures such as IAE, or make fewer runs.",
    )
    plan = _plan(equations, settings, runs)

    places = {name: plan.program.observed[node] for name, node in nodes.items()}
    final_places, trace_places = (list(dict.fromkeys(places[name] for name in names)) for names in (kept, traced))
    request = Request(steps, every, final_places, trace_places, width_for(plan.program) if jit else 1, jit)
    finals = np.full((len(final_places), runs), np.nan)
    traces = np.empty((len(trace_places), runs, samples))
    ok, finished = np.zeros(runs, bool), np.zeros(runs, bool)

    def collect(chunk: Chunk) -> None:
        part = slice(chunk.first, chunk.first + len(chunk.ok))
        finals[:, part] = chunk.finals.T
        if traced:
            traces[:, part] = np.moveaxis(chunk.traces, -1, 0)
        ok[part], finished[part] = chunk.ok, True

    size = chunk_size(plan, request, workers)
    try:
        if jit:  # compile here, where Ctrl-C and warnings reach the user
            from ..solvers.native.kernel import kernel_for

            kernel_for(plan.program, plan.functions, request.width)
        run_on_threads(plan, request, (slice(at, at + size) for at in range(0, runs, size)), workers, collect)
    except KeyboardInterrupt:
        if not finished.any():
            raise
        finals[:, ~finished], traces[:, ~finished], ok[~finished] = np.nan, np.nan, False
        warnings.warn(f"Interrupted after {finished.sum():,} of {runs:,} runs; see `.finished`.", stacklevel=2)
    return Sweep(
        ok,
        finished,
        Columns("params", varied),
        Columns("trace", {name: traces[trace_places.index(places[name])] for name in traced}),
        np.arange(samples) * every * settings.dt,
        diagram.copy(),
        Columns("keep", {name: finals[final_places.index(places[name])] for name in kept}),
        settings,
        common,
    )


def _plan(equations: Equations, settings: Settings, runs: int) -> Plan:
    if settings.start != "steady":
        return plan_for(equations, settings, runs)
    from ..solvers.steady import steady_state

    found = steady_state(equations, runs)
    if not found.ok.any():
        raise SimulationError(found.reason, found.block, 0.0)
    plan = plan_for(equations, settings, runs, found.starts)
    plan.kept[0] = np.where(found.ok, 0.0, np.nan)  # a run without a steady state has failed
    return plan
