"""Sobol indices: how much of a result's variance each uncertain parameter causes.

The estimators are SciPy's, from Saltelli et al. (2010), Variance based sensitivity analysis of model output.
"""

from __future__ import annotations

import dataclasses
import os
from typing import TYPE_CHECKING

import numpy as np

from loopwright.blocks.core.model import random_key
from loopwright.blocks.errors import DiagramError, SimulationError
from loopwright.graph.diagram import Diagram, MethodName, Overrides, StartName, TimeStep
from loopwright.solvers.settings import require_memory, settings_for

from .result import tail_of
from .sampling import Scenarios, checked_params, is_one_value, quantile_function, unit_samples, values_at, whole_number
from .sweeps import backend_for, run_sweep

if TYPE_CHECKING:
    from distributed import Client

RESAMPLES = 400


@dataclasses.dataclass(frozen=True)
class Sensitivity:
    """Sobol indices by parameter, with their confidence intervals as (low, high)."""

    first: dict[str, float]
    """The share of the variance that a parameter causes alone."""
    total: dict[str, float]
    """The share that it causes alone and through its interactions. Near 0, the parameter does not matter."""
    first_interval: dict[str, tuple[float, float]]
    total_interval: dict[str, tuple[float, float]]

    def __str__(self) -> str:
        width = max(map(len, ["parameter", *self.first]))
        lines = [f"{'parameter':{width}}  {'first order':25}  total"]
        for name in sorted(self.total, key=lambda name: -self.total[name]):
            cells = (self.first[name], *self.first_interval[name]), (self.total[name], *self.total_interval[name])
            lines.append(f"{name:{width}}" + "".join(f"  {x:6.3f} ({lo:6.3f} to {hi:6.3f})" for x, lo, hi in cells))
        return "\n".join(lines)


def sensitivity(
    diagram: Diagram,
    uncertainty: Overrides,
    of: str,
    *,
    samples: int = 1024,
    confidence: float = 0.95,
    seed: int | None = None,
    t_end: float | None = None,
    dt: TimeStep | None = None,
    method: MethodName | None = None,
    start: StartName | None = None,
    workers: int | None = None,
    client: Client | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    tol: float | None = None,
    atol: float | None = None,
) -> Sensitivity:
    """How much of the variance of a signal's final value each uncertain parameter causes: its Sobol indices.

    Args:
        diagram, seed, t_end, dt, method, tol, atol, start, workers, client, checkpoint, progress: as for `sweep`.
        uncertainty: SciPy distributions of two or more independent parameters, and single values for any others.
        of: the signal's name.
        samples: a power of 2. The study is one sweep of `samples` × (parameters + 2) runs.
        confidence: the level of the intervals, which are bootstrapped.

    Returns:
        A `Sensitivity`. The diagram's noise acts as one more parameter, which is not listed.

    Example:
        >>> from scipy.stats import norm
        >>> d["y"] = d.param("p", 0) + 2 * d.param("q", 0)  # variances of 1 and 4
        >>> found = lw.sensitivity(d, {"p": norm(0, 1), "q": norm(0, 1)}, of="y")
        >>> round(found.total["p"], 1), round(found.total["q"], 1)
        (0.2, 0.8)
    """
    settings, tail = settings_for(diagram, t_end, dt, method, start, seed, tol=tol, atol=atol), tail_of(confidence)
    common = {name: x for name, x in checked_params(uncertainty, "uncertainty").items() if is_one_value(x)}
    names = sorted(uncertainty.keys() - common.keys())
    if len(names) < 2 or not all(quantile_function(name, uncertainty[name]) for name in names):
        raise DiagramError("Sobol indices need two or more parameters with SciPy distributions, and take no arrays.")
    if not isinstance(of, str):
        raise DiagramError(f"`of` is the name of one signal, such as 'iae'; not {of!r:.80}.")
    n, blocks = whole_number("samples", samples), len(names) + 2
    if n < 16 or n & (n - 1):
        raise DiagramError(f"samples must be a power of 2 from 16 up, such as {max(16, 2 ** n.bit_length())}; not {n}.")
    require_memory(4.0 * n * blocks**2, f"A sweep of {n * blocks:.3g} runs", "Use fewer samples.")

    # The runs are a sample A, a sample B, and for each parameter A again with that one taken from B.
    points, varied = unit_samples(names * 2, n, settings.seed, "sobol"), {}
    for i, name in enumerate(names):
        a, b = (values_at(name, uncertainty[name], points[at]) for at in (i, len(names) + i))
        varied[name] = np.concatenate([b if block in (1, 2 + i) else a for block in range(blocks)])
    streams = np.concatenate([np.arange(n) + n * (block == 1) for block in range(blocks)])
    scenarios, backend = Scenarios(varied, common, streams), backend_for(workers, client)
    mc = run_sweep(diagram, settings, scenarios, backend, [of], checkpoint=checkpoint, progress=progress).complete()
    if not mc.ok.all():
        first = ", ".join(f"{name} = {values[mc.ok.argmin()]:.6g}" for name, values in varied.items())
        raise SimulationError(
            f"{np.count_nonzero(~mc.ok):,} of {len(mc):,} runs failed, the first with {first}, and Sobol indices need"
            " them all. Narrow the distributions, or limit the signal that diverges."
        )

    results, random = mc[of].reshape(blocks, n), np.random.default_rng(random_key(settings.seed, "bootstrap"))
    # SciPy's own bootstrap takes no seed, and a time that grows with the square of the samples.
    again = [_indices(results[:, random.integers(n, size=n)]) for _ in range(RESAMPLES)]
    lows, highs = np.quantile(again, [tail, 1 - tail], axis=0).tolist()
    order = {name: names.index(name) for name in uncertainty if name in varied}
    first_order, total = ({name: row[i] for name, i in order.items()} for row in _indices(results).tolist())
    intervals = ({name: (lows[row][i], highs[row][i]) for name, i in order.items()} for row in (0, 1))
    return Sensitivity(first_order, total, *intervals)


def _indices(results: np.ndarray) -> np.ndarray:
    """The first-order and the total indices, as two rows."""
    from scipy.stats import sobol_indices

    centred = results - results[0, 0]  # a constant result then has no variance from rounding
    parts = {"f_A": centred[:1], "f_B": centred[1:2], "f_AB": centred[2:, None]}
    found = sobol_indices(func=parts, n=results.shape[1])
    return np.array([found.first_order, found.total_order])
