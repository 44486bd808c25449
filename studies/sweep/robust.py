"""Choose parameters that do well over the whole range of an uncertain plant."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import numbers
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from loopwright.blocks.core.model import random_key
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.quantities import as_number
from loopwright.blocks.signals import Real
from loopwright.graph.diagram import Diagram, MethodName, Overrides, StartName, TimeStep
from loopwright.graph.netlist import Netlist
from loopwright.solvers.settings import RunSettings, require_memory, settings_for

from .bands import checked_percentiles
from .chunks import Backend
from .extremes import corners, with_sweep_step
from .progress import ProgressBar
from .result import Sweep, either_spelling
from .sampling import Scenarios, WholeNumber, checked_params, has_arrays, sample, whole_number
from .sweeps import backend_for, run_sweep

if TYPE_CHECKING:
    from distributed import Client

Range: TypeAlias = Iterable[Real]
"""A pair (lo, hi)."""

PLANTS = 128
CANDIDATES_PER_PARAMETER = 12
FAILED = 1e100  # the cost of a failed run: worse than any other, yet finite, so that it can be averaged


@dataclasses.dataclass(frozen=True)
class RobustTuning:
    """What `robust_tune` found."""

    params: dict[str, float]
    """The chosen values, as `simulate` and `sweep` take them."""
    value: float
    """The mean or the percentile that was minimised. It holds for the plants seen: check it on new ones."""
    sweep: Sweep
    """The chosen values on the plants that the optimiser saw, with the measure and the limited signals."""
    generations: int
    converged: bool


def robust_tune(
    diagram: Diagram,
    tune: Mapping[str, Range],
    uncertainty: Overrides,
    minimise: str | None = None,
    *,
    minimize: str | None = None,
    percentile: float | None = None,
    limits: Mapping[str, Real | Range] | None = None,
    share: float = 0.95,
    plants: WholeNumber | None = None,
    generations: int = 100,
    tolerance: float = 1e-3,
    seed: int | None = None,
    t_end: float | None = None,
    dt: TimeStep | None = None,
    method: MethodName | None = None,
    start: StartName | None = None,
    workers: int | None = None,
    client: Client | None = None,
    progress: bool | None = None,
    tol: float | None = None,
    atol: float | None = None,
) -> RobustTuning:
    """Choose parameters that minimise a signal's final value over many plants, by SciPy's differential evolution.

    Each generation is one sweep, in which all candidates meet the same plants and the same noise.

    Args:
        diagram, seed, t_end, dt, method, tol, atol, start, workers, client, progress: as for `sweep`.
        tune: the range (lo, hi) of each parameter to choose.
        uncertainty, plants: what `sweep` takes as `params`, and how many plants to draw from it; 128 by default.
        minimise, minimize: the signal that is the cost, in either spelling. A failed run costs more than any other.
        percentile: minimise this percentile over the plants, 100 being the worst plant; by default the mean.
        limits, share: other signals' highest final value, or (lowest, highest), each to hold on this share of plants.
        generations, tolerance: stop after so many, or when the candidates' costs agree to this relative tolerance.

    Returns:
        A `RobustTuning`, whose `params` are the chosen values.

    Example:
        >>> d["cost"] = (d.param("x", 1) - d.param("k", 1)) ** 2  # its mean is least at the mean of k
        >>> best = lw.robust_tune(d, {"x": (0, 10)}, {"k": [1, 2, 6]}, "cost", tolerance=1e-6)
        >>> round(best.params["x"], 1)
        3.0
    """
    from scipy.optimize import NonlinearConstraint, differential_evolution

    settings, space = settings_for(diagram, t_end, dt, method, start, seed, tol=tol, atol=atol), _SearchSpace(tune)
    for name in checked_params(uncertainty, "uncertainty").keys() & tune.keys():
        raise DiagramError(f"{name!r} is both tuned and uncertain. Take it out of one of the two.")
    minimise = either_spelling(minimise=minimise, minimize=minimize)
    if not isinstance(minimise, str):
        raise DiagramError(f"minimise is the name of one signal, such as 'iae'; not {minimise!r:.80}.")
    if not isinstance(share, numbers.Real) or not 0 < share <= 1:
        raise DiagramError(f"share must be above 0 and at most 1, such as 0.95; not {share!r}.")
    if not isinstance(tolerance, numbers.Real) or not tolerance >= 0:
        raise DiagramError(f"tolerance must be a number from 0 up, but it is {tolerance!r}.")
    generations = whole_number("generations", generations)
    count = whole_number("plants", plants) if plants is not None else None if has_arrays(uncertainty) else PLANTS
    objective = _Objective(
        diagram,
        settings,
        backend_for(workers, client),
        sample(uncertainty, count, settings.seed, "lhs", diagram.time_unit),
        space,
        minimise,
        None if percentile is None else checked_percentiles([percentile])[0],
        _checked_limits({} if limits is None else limits),
        share,
    )
    present = {name: float(x) for name, x in Netlist(diagram, objective.plants.common).parameters.items()}
    first = space.point(present)  # so the result is never worse than the diagram's own values, where they qualify
    objective.shorten_step(np.full(len(tune), 0.5) if first is None else np.array(first))
    with _original_errors(), ProgressBar(f"{diagram.name}: generations", generations, progress) as bar:
        while True:
            found = differential_evolution(
                lambda points: objective.scores(points)[0],
                [(0, 1)] * len(tune),
                constraints=NonlinearConstraint(lambda x: objective.scores(x)[1:], -np.inf, 0)
                if objective.limits
                else (),
                x0=first,
                maxiter=generations,
                popsize=CANDIDATES_PER_PARAMETER,
                tol=tolerance,
                callback=lambda intermediate_result: bar.show(intermediate_result.nit),
                rng=random_key(settings.seed, "evolution"),
                polish=False,  # a percentile of a switching plant has no gradient to follow
                updating="deferred",
                vectorized=True,
            )
            if not objective.shorten_step(found.x):
                break
    params = {name: float(values[0]) for name, values in space.values(found.x[:, None]).items()}
    value, *excesses = objective.scores(found.x)
    _require_usable(params, value, dict(zip(objective.limits, excesses, strict=True)), share)
    if not found.success:
        warnings.warn(f"The tuning had not settled after {found.nit} generations. Raise generations=.", stacklevel=2)
    best = objective.run(objective.plants._replace(common=objective.plants.common | params))
    return RobustTuning(params, float(value), best, int(found.nit), bool(found.success))


@contextlib.contextmanager
def _original_errors() -> Iterator[None]:
    """SciPy replaces a ValueError from the objective by an error of its own, which hides the cause."""
    try:
        yield
    except RuntimeError as error:
        if isinstance(error.__cause__, DiagramError):
            raise error.__cause__ from None
        raise


class _SearchSpace:
    """The tuned parameters as a unit cube. A range of one sign is scaled logarithmically, as suits gains and times."""

    def __init__(self, tune: Mapping[str, Range]) -> None:
        if not isinstance(tune, Mapping) or not tune:
            raise DiagramError(f"tune gives each parameter its range, as {{'u.kc': (0.01, 1)}}; not {tune!r:.80}.")
        self.ranges = {name: _pair(given) for name, given in tune.items()}
        for name, (lo, hi) in self.ranges.items():
            if not -math.inf < lo < hi < math.inf:
                raise DiagramError(f"{name!r} needs a finite range (lo, hi) with lo < hi, not {tune[name]!r:.80}.")

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters at points, given as parameter × point."""
        return {
            name: np.clip(lo * (hi / lo) ** x if lo * hi > 0 else lo + (hi - lo) * x, lo, hi)
            for (name, (lo, hi)), x in zip(self.ranges.items(), points, strict=True)
        }

    def point(self, values: Mapping[str, float]) -> list[float] | None:
        """The point of these parameters, if they are within the ranges."""
        if not all(lo <= values.get(name, math.nan) <= hi for name, (lo, hi) in self.ranges.items()):
            return None
        return [
            math.log(values[name] / lo) / math.log(hi / lo) if lo * hi > 0 else (values[name] - lo) / (hi - lo)
            for name, (lo, hi) in self.ranges.items()
        ]


@dataclasses.dataclass
class _Objective:
    """Scores candidates. SciPy asks for the limits and then for the measure, and one sweep answers both."""

    diagram: Diagram
    settings: RunSettings
    backend: Backend
    plants: Scenarios
    space: _SearchSpace
    measure: str
    percentile: float | None
    limits: dict[str, tuple[float, float]]
    share: float
    _cache: dict[bytes, np.ndarray] = dataclasses.field(default_factory=dict)
    _chosen: RunSettings | None = None

    def shorten_step(self, point: np.ndarray) -> bool:
        """Take the step that `dt="auto"` chooses for a tuning, if that is shorter than the present one; say if it is.

        Candidates at the ends of the ranges may be unstable, and would ask for a step that no good tuning needs.
        """
        if not self.settings.needs_step:
            return False
        ends = self._scenarios((corners(len(point)).T + 1) / 2)
        settings = with_sweep_step(
            self.diagram, self.settings, self._scenarios(point[:, None]), [self.measure, *self.limits], runnable=ends
        )
        if self._chosen and self._chosen.dt <= settings.dt:
            return False
        self._chosen = settings
        self._cache.clear()
        return True

    def run(self, scenarios: Scenarios, watched: int | None = None) -> Sweep:
        keep = [self.measure, *self.limits]
        return run_sweep(
            self.diagram, self._chosen or self.settings, scenarios, self.backend, keep, progress=False, watched=watched
        ).complete()

    def scores(self, points: np.ndarray) -> np.ndarray:
        """For each point, in a column: the measure, and then by how much each limit is exceeded."""
        columns = points.reshape(len(points), -1).T
        if new := {x.tobytes(): x for x in columns if x.tobytes() not in self._cache}:
            self._cache.update(zip(new, self._score(np.array(list(new.values())).T).T, strict=True))
        found = np.array([self._cache[x.tobytes()] for x in columns])
        return found.T.reshape(1 + len(self.limits), *points.shape[1:])

    def _scenarios(self, points: np.ndarray) -> Scenarios:
        count, plants = points.shape[1], self.plants
        floats = count * plants.runs * (4.0 + len(plants.varied) + len(points))
        require_memory(floats, f"{count} candidates on {plants.runs:,} plants", "Use fewer plants.")
        varied = {name: np.tile(values, count) for name, values in plants.varied.items()}
        varied |= {name: np.repeat(values, plants.runs) for name, values in self.space.values(points).items()}
        return Scenarios(varied, plants.common, np.tile(plants.streams, count))

    def _score(self, points: np.ndarray) -> np.ndarray:
        count, plants, mc = points.shape[1], self.plants, self.run(self._scenarios(points), watched=0)

        def by_candidate(costs: np.ndarray) -> np.ndarray:
            return np.where(mc.ok, costs.clip(-FAILED, FAILED), FAILED).reshape(count, -1)

        costs = by_candidate(mc[self.measure])
        rows = [costs.mean(axis=1) if self.percentile is None else np.percentile(costs, self.percentile, axis=1)]
        needed = max(1, math.ceil(self.share * plants.runs - 1e-9))
        for name, (lo, hi) in self.limits.items():
            rows.append(np.sort(by_candidate(np.maximum(lo - mc[name], mc[name] - hi)))[:, needed - 1])
        return np.array(rows)


def _pair(given: object) -> tuple[float, float]:
    try:
        lo, hi = given if isinstance(given, Iterable) and not isinstance(given, str) else ()
        return as_number(lo, "lo"), as_number(hi, "hi")
    except (TypeError, ValueError):
        return math.nan, math.nan


def _checked_limits(limits: Mapping[str, Real | Range]) -> dict[str, tuple[float, float]]:
    if not isinstance(limits, Mapping):
        raise DiagramError(f"limits must be a dict such as {{'travel': 3}}, not a {type(limits).__name__}.")
    pairs = {name: _pair((-math.inf, x) if isinstance(x, numbers.Real) else x) for name, x in limits.items()}
    for name, (lo, hi) in pairs.items():
        if not lo <= hi:
            raise DiagramError(f"The limit of {name!r} is a highest value or (lowest, highest), not {limits[name]!r}.")
    return pairs


def _require_usable(params: dict[str, float], value: float, excesses: dict[str, float], share: float) -> None:
    best = ", ".join(f"{name} = {x:.4g}" for name, x in params.items())
    if max([value, *excesses.values()]) > FAILED / 1e20:
        raise DiagramError(
            f"Runs failed with every tuning that was tried, as with {best}. Move the ranges in tune= to stable"
            " values, or narrow the uncertainty. A sweep with these values shows the plants that fail."
        )
    if missed := [f"{name!r} by {excess:.3g}" for name, excess in excesses.items() if excess > 0]:
        raise DiagramError(
            f"No tuning was found that holds the limits on {100 * share:g} % of the plants. The nearest, {best},"
            f" misses {' and '.join(missed)}. Loosen the limits, lower share=, or widen the ranges in tune=."
        )
