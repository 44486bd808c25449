"""The values that a sweep gives to its parameters."""

import datetime
import math
import numbers
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from loopwright.blocks import ops
from loopwright.blocks.core.model import random_key
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.blocks.quantities import as_floats, as_plain, is_duration
from loopwright.graph.diagram import Overrides
from loopwright.graph.instances import PerRun
from loopwright.graph.snapshots import snapshot
from loopwright.solvers.settings import require_memory

SamplingName: TypeAlias = Literal["random", "lhs", "sobol"]
SAMPLINGS = get_args(SamplingName)
WholeNumber: TypeAlias = int | float | np.integer | np.floating
"""A whole number, which may be written as 1e5."""


class Scenarios(NamedTuple):
    """The parameter values and the noise of each run of a sweep."""

    varied: dict[str, np.ndarray]
    """The parameters with a value for each run."""
    common: dict[str, object]
    """Those that are the same in all runs."""
    streams: np.ndarray
    """For each run, the number of its random stream: the run's own number, unless runs are to share their noise."""

    @property
    def runs(self) -> int:
        return len(self.streams)

    @property
    def overrides(self) -> Overrides:
        """The parameters as a system takes them."""
        return self.common | {name: PerRun(values) for name, values in self.varied.items()}


def grid(axes: Mapping[str, ArrayLike | Sequence[datetime.timedelta]]) -> dict[str, np.ndarray]:
    """Every combination of some parameters' values.

    Args:
        axes: a list of values for each parameter. The last parameter varies fastest.

    Returns:
        For each parameter an array with one entry per run, as `sweep` takes them.

    Example:
        >>> lw.grid({"u.kc": [1, 2], "u.ti": [5, 10]})
        {'u.kc': array([1., 1., 2., 2.]), 'u.ti': array([ 5., 10.,  5., 10.])}
    """
    values = {name: _axis(name, given) for name, given in checked_params(axes, "axes").items()}
    runs = math.prod(float(len(axis)) for axis in values.values())
    require_memory(runs * len(values), f"A grid of {runs:.3g} runs", "Use fewer values, or sample with distributions.")
    columns, stretch = {}, int(runs)
    for name, axis in values.items():
        stretch //= len(axis)
        columns[name] = np.tile(np.repeat(axis, stretch), int(runs) // (stretch * len(axis)))
    return columns


def _axis(name: str, given: object) -> np.ndarray:
    """Durations stay such, until a diagram gives their unit."""
    if is_duration(given) or (isinstance(given, list | tuple) and given and all(map(is_duration, given))):
        with np.errstate(invalid="ignore"):
            return np.rint(1e9 * as_array(name, given, "s")).astype("timedelta64[ns]")
    return as_array(name, given)


def quantile_function(name: str, given: object) -> Callable[[np.ndarray], np.ndarray] | None:
    """The inverse of a SciPy distribution's cumulative distribution function; None for anything else."""
    if type(given).__name__.endswith("_gen"):
        raise DiagramError(f"The distribution of {name!r} has no parameters. Call it, as in uniform(10, 4).")
    return getattr(given, "ppf", None) or getattr(given, "icdf", None)


def as_array(name: str, given: object, time_unit: str | None = None) -> np.ndarray:
    """A parameter's value in each run."""
    count = _length(name, given)
    require_memory(count, f"The {count:.3g} values of {name!r}", "Use fewer values, or sample with distributions.")
    values = as_floats(given, f"Parameter {name!r}", time_unit)
    if values is None or values.ndim != 1 or not len(values):
        raise DiagramError(
            f"{name!r} needs a 1-D array with one real number for each run, a frozen SciPy distribution, or one value"
            f" for all runs; not {given!r:.80}."
        )
    return values


def _length(name: str, given: object) -> float:
    """A range or a broadcast array takes no memory until it is copied."""
    if isinstance(given, range):
        steps = max(0, -((given.start - given.stop) // given.step))
        as_plain(steps, f"The number of values of {name!r}")
        return float(steps)
    return given.size if isinstance(given, np.ndarray) else 0


def is_one_value(given: object) -> bool:
    """Whether a parameter is given the same value in all runs."""
    return given is None or isinstance(given, numbers.Real | datetime.timedelta | str | dict)


def has_arrays(params: Overrides) -> bool:
    """Whether the parameters determine the number of runs."""
    return not all(is_one_value(given) or quantile_function(name, given) for name, given in params.items())


def checked_params(params: object, keyword: str = "params") -> Overrides:
    """The parameters, or an error if they are not a dict."""
    if not isinstance(params, Mapping):
        raise DiagramError(f"{keyword} must be a dict such as {{'T.k': [10, 12]}}, not a {type(params).__name__}.")
    return params


def values_at(name: str, given: object, probabilities: np.ndarray) -> np.ndarray:
    """A distribution's values at these probabilities."""
    quantile = quantile_function(name, given)
    assert quantile is not None
    try:
        values = as_floats(quantile(probabilities), f"A draw of {name!r}")
    except (TypeError, ValueError, OverflowError):
        values = None
    if values is None or values.shape != probabilities.shape or np.isnan(values).any():
        raise DiagramError(
            f"The distribution of {name!r} gives no numbers. Check its arguments: each is one number, and a scale"
            " is above 0, as in uniform(loc=10, scale=4)."
        )
    return values


def sample(
    params: Overrides, runs: WholeNumber | None, seed: int, sampling: SamplingName, time_unit: str | None = None
) -> Scenarios:
    """Draw from the distributions, and check that the arrays have a value for each run."""
    if sampling not in SAMPLINGS:
        raise DiagramError(f"There is no sampling {sampling!r}: {suggest(sampling, SAMPLINGS)}")
    common = {name: snapshot(x) for name, x in checked_params(params).items() if is_one_value(x)}
    drawn = sorted(name for name, x in params.items() if quantile_function(name, x))
    arrays = {
        name: as_array(name, x, time_unit) for name, x in params.items() if name not in common and name not in drawn
    }
    runs = _count(runs, arrays)
    require_memory(runs * (4.0 * len(params) + 4), f"A sweep of {runs:.3g} runs", "Split it into several sweeps.")
    for name, probabilities in zip(drawn, unit_samples(drawn, runs, seed, sampling), strict=True):
        arrays[name] = values_at(name, params[name], probabilities)
    return Scenarios({name: arrays[name] for name in params if name in arrays}, common, np.arange(runs))


def whole_number(keyword: str, given: object) -> int:
    """A count as an int, or an error that names the argument `keyword`."""
    if not is_duration(given):
        as_plain(given, keyword)
    if is_duration(given) or not (isinstance(given, WholeNumber) and 1 <= given < np.inf and given % 1 == 0):
        raise DiagramError(f"{keyword} must be a whole number from 1 up, but it is {given!r}.")
    return int(given)


def _count(runs: WholeNumber | None, arrays: dict[str, np.ndarray]) -> int:
    lengths = {name: len(values) for name, values in arrays.items()}
    if runs is None and not lengths:
        raise DiagramError("The number of runs is not set. Give runs=, or an array for a parameter.")
    lengths |= {} if runs is None else {"runs=": whole_number("runs", runs)}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} {length}" for name, length in lengths.items())
        raise DiagramError(f"Each array needs one value for each run, but the lengths are: {found}. See also grid().")
    return next(iter(lengths.values()))


def uniform_draws(stream: float, count: int) -> np.ndarray:
    """The first numbers of a random stream, between 0 and 1."""
    return np.asarray(ops.uniform(stream, cast(ops.Value, np.arange(count))))


def unit_samples(names: list[str], runs: int, seed: int, sampling: SamplingName) -> list[np.ndarray]:
    """For each name, numbers between 0 and 1. Except for Sobol points, they do not depend on the other names."""
    if sampling == "sobol" and names:
        from scipy.stats import qmc

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # a power of two is best, but any count works
            points = qmc.Sobol(len(names), bits=52, rng=random_key(seed, "sobol")).random(runs)
        return list(points.T + 2.0**-53)

    def draws(purpose: str) -> np.ndarray:
        return uniform_draws(float(random_key(seed, purpose) >> 11), runs)

    if sampling == "lhs":
        return [(np.argsort(draws(f"stratum {name}")) + draws(f"parameter {name}")) / runs for name in names]
    return [draws(f"parameter {name}") for name in names]
