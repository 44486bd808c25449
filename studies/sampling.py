"""The values that a sweep gives to its parameters."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..blocks import ops
from ..blocks.errors import DiagramError, suggest
from ..blocks.model import random_key
from ..solvers.plan import require_memory

SAMPLINGS = ("random", "lhs", "sobol")


def grid(axes: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Every combination of the values, as `sweep` takes them. The last parameter varies fastest."""
    values = {name: _as_array(name, given) for name, given in axes.items()}
    runs = float(np.prod([float(len(axis)) for axis in values.values()]))
    require_memory(runs * len(values), f"A grid of {runs:.3g} runs", "Use fewer values, or sample with distributions.")
    return {name: mesh.ravel() for name, mesh in zip(values, np.meshgrid(*values.values(), indexing="ij"), strict=True)}


def quantile_function(name: str, given: Any) -> Callable[[np.ndarray], np.ndarray] | None:
    """The inverse of a SciPy distribution's cumulative function; None for anything else."""
    if type(given).__name__.endswith("_gen"):
        raise DiagramError(f"The distribution of {name!r} has no parameters. Call it, as in uniform(10, 4).")
    return getattr(given, "ppf", None) or getattr(given, "icdf", None)


def _as_array(name: str, given: Any) -> np.ndarray:
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values):
        raise DiagramError(
            f"{name!r} needs a 1-D array with one number for each run, a frozen SciPy distribution, or one value"
            f" for all runs; not {given!r:.80}."
        )
    return values


def sample(
    params: Mapping[str, Any], runs: int | None, seed: int, sampling: str
) -> tuple[int, dict[str, np.ndarray], dict[str, Any]]:
    """The number of runs, the parameters that vary with their values, and those that are the same in all runs."""
    if not isinstance(params, Mapping):
        raise DiagramError(f"params must be a dict such as {{'T.k': [10, 12]}}, not a {type(params).__name__}.")
    if sampling not in SAMPLINGS:
        raise DiagramError(f"There is no sampling {sampling!r}: {suggest(sampling, SAMPLINGS)}")
    common = {name: x for name, x in params.items() if x is None or isinstance(x, numbers.Real | str | dict)}
    quantiles = {name: f for name, x in params.items() if (f := quantile_function(name, x))}
    arrays = {name: _as_array(name, x) for name, x in params.items() if name not in common and name not in quantiles}
    runs = _count(runs, arrays)
    require_memory(runs * (4.0 * len(params) + 4), f"A sweep of {runs:.3g} runs", "Split it into several sweeps.")
    names = sorted(quantiles)
    for name, probabilities in zip(names, unit_samples(names, runs, seed, sampling), strict=True):
        arrays[name] = np.asarray(quantiles[name](probabilities), dtype=np.float64)
    return runs, {name: arrays[name] for name in params if name in arrays}, common


def _count(runs: Any, arrays: dict[str, np.ndarray]) -> int:
    lengths = {name: len(values) for name, values in arrays.items()}
    if runs is None and not lengths:
        raise DiagramError("The number of runs is not set. Give runs=, or an array for a parameter.")
    if runs is not None and not (isinstance(runs, int | float | np.number) and runs >= 1 and runs % 1 == 0):
        raise DiagramError(f"runs must be a whole number from 1 up, but it is {runs!r}.")
    lengths |= {} if runs is None else {"runs=": int(runs)}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} {length}" for name, length in lengths.items())
        raise DiagramError(f"Each array needs one value for each run, but the lengths are: {found}. See also grid().")
    return next(iter(lengths.values()))


def unit_samples(names: list[str], runs: int, seed: int, sampling: str) -> list[np.ndarray]:
    """For each name, numbers between 0 and 1. But for Sobol points, they do not depend on the other names."""
    if sampling == "sobol" and names:
        from scipy.stats import qmc

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # a power of two is best, but any count works
            points = qmc.Sobol(len(names), bits=52, rng=random_key(seed, "sobol")).random(runs)
        return list(points.T + 2.0**-53)

    def draws(purpose: str) -> np.ndarray:
        return ops.uniform(float(random_key(seed, purpose) >> 11), np.arange(runs))

    if sampling == "lhs":
        return [(np.argsort(draws(f"stratum {name}")) + draws(f"parameter {name}")) / runs for name in names]
    return [draws(f"parameter {name}") for name in names]
