"""The runs of a sweep on which its step is chosen: those at the extremes of its parameters, and some in between."""

import itertools
from collections.abc import Collection

import numpy as np

from loopwright.graph.diagram import Diagram
from loopwright.solvers.pilot.search import with_step
from loopwright.solvers.pilot.trials import Pilots
from loopwright.solvers.runtime.planning import system_for
from loopwright.solvers.settings import RunSettings

from .sampling import Scenarios, uniform_draws

CORNERS, BETWEEN = 32, 16


def extreme_runs(scenarios: Scenarios) -> np.ndarray:
    """The runs with each parameter's lowest and highest value, those nearest to corners of the ranges, and others."""
    if scenarios.runs <= CORNERS:
        return np.arange(scenarios.runs)
    columns = [scenarios.varied[name] for name in sorted(scenarios.varied)]
    chosen = [end for values in columns for end in (values.argmin(), values.argmax())]
    if columns:
        ranks = np.array([np.unique(values, return_inverse=True)[1] for values in columns], dtype=float)
        ranks /= np.maximum(ranks.max(axis=1, keepdims=True), 1)
        chosen += [(signs @ ranks).argmax() for signs in corners(len(columns))]
    between = uniform_draws(1.0, BETWEEN if columns else BETWEEN // 2) * scenarios.runs  # a stride could alias a grid
    return np.unique(np.array([*chosen, *between], dtype=int))


def corners(dimensions: int) -> np.ndarray:
    """Corners of a cube as rows of ±1: all of them, or some if there are too many."""
    if 2**dimensions <= CORNERS:
        return np.array(list(itertools.product((-1.0, 1.0), repeat=dimensions)))
    half = np.sign(uniform_draws(2.0, CORNERS // 2 * dimensions) - 0.5).reshape(-1, dimensions)
    half[0] = 1.0
    return np.vstack([half, -half])


def with_sweep_step(
    diagram: Diagram,
    settings: RunSettings,
    scenarios: Scenarios,
    results: Collection[str] | None,
    interval: float | None = None,
    jit: bool = True,
    runnable: Scenarios | None = None,
) -> RunSettings:
    """The settings with one step chosen for all runs, if they need one. No block of `runnable` runs refuses it."""
    if not settings.needs_step:
        return settings
    runs = extreme_runs(scenarios)
    few = Scenarios({name: x[runs] for name, x in scenarios.varied.items()}, scenarios.common, scenarios.streams[runs])
    pilots = Pilots(diagram, few.overrides, few.streams, results, jit)
    every = runnable or scenarios
    return with_step(settings, pilots, interval, lambda one: system_for(diagram, one, every.overrides, every.streams))
