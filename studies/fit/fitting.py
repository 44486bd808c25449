"""Fit a diagram's parameters to measured signals."""

import functools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from loopwright.blocks.errors import DiagramError, SimulationError
from loopwright.graph.diagram import Diagram
from loopwright.graph.netlist import Netlist
from loopwright.solvers.settings import settings_for
from loopwright.studies.sweep.sampling import unit_samples

from .intervals import spread
from .problem import Problem, as_series, as_unknowns
from .result import Fit, normal_width

POLISHED = 3  # of the scattered starts, beside the guess
MOST_SWEEPS = 200  # in one descent
LITTLE = 0.5  # a share of the variance


class _Minimum(NamedTuple):
    misfit: float
    point: np.ndarray
    has_converged: bool


def fit(
    diagram: Diagram,
    params: Iterable[str] | Mapping[str, Any],
    measured: Mapping[str, Any],
    *,
    fixed: Mapping[str, Any] | None = None,
    starts: int = 128,
    confidence: float = 0.95,
    seed: int | None = None,
    dt: float | None = None,
    method: str | None = None,
    start: str | None = None,
    workers: int | None = None,
    jit: bool = True,
) -> Fit:
    """Choose parameters so that a diagram's signals match measurements, by least squares.

    `params` lists names, or maps each to a guess, to `(lo, hi)` or to `(lo, guess, hi)`. The default guess is the
    diagram's value, and a block's own limits always hold. `fixed` overrides other parameters.
    `measured` maps signal names to `(times, values)`. Times may be uneven and differ between signals; NaN is a gap.
    Each signal is weighed by its own noise. The run lasts to the last measurement, with `simulate`'s other settings.

    The search descends from the guess, and from the best of `starts` points that are scattered between the bounds,
    or around the guess where a bound is missing. The intervals allow for residuals that are correlated in time.
    """
    if not isinstance(measured, Mapping) or not measured:
        raise DiagramError("measured must map signal names to (times, values), as in {'T': trend.series('PV')}.")
    if not isinstance(starts, numbers.Integral) or starts < 0:
        raise DiagramError(f"starts must be a whole number from 0 up, but it is {starts!r}.")
    if not isinstance(confidence, numbers.Real) or not 0 < confidence < 1:
        raise DiagramError(f"confidence must lie between 0 and 1, as 0.95 does, but it is {confidence!r}.")
    series = {name: as_series(name, given) for name, given in measured.items()}
    settings = settings_for(diagram, math.inf, dt, method, start, seed)
    unknowns = as_unknowns(Netlist(diagram, fixed), params)
    for name in unknowns.keys() & (fixed or {}).keys():
        raise DiagramError(f"{name!r} is both fitted and fixed. Take it out of params or out of fixed.")
    if (count := sum(len(t) for t, _ in series.values())) <= len(unknowns):
        raise DiagramError(f"{count} measured values are too few for {len(unknowns)} parameters. Fit fewer of them.")
    problem = Problem(diagram, unknowns, series, fixed or {}, settings, workers=workers, jit=jit)
    minima = [_descend(problem, point) for point in _starting_points(problem, starts, settings.seed)]
    return _result(problem, sorted(minima, key=lambda minimum: minimum.misfit), confidence)


def _variances(problem: Problem) -> np.ndarray:
    return np.array([values.var() or np.mean(values**2) or 1.0 for _, values in problem.measured.values()])


def _noise(problem: Problem, mean_squares: np.ndarray) -> np.ndarray:
    """Each signal's noise variance, kept from 0 so that a perfect signal does not take all the weight."""
    return np.maximum(mean_squares, 1e-16 * _variances(problem))


def _misfit(problem: Problem, mean_squares: np.ndarray) -> float:
    """−2 log likelihood, but for a constant, with a noise level of its own for each signal."""
    return float(problem.counts @ np.log(_noise(problem, mean_squares)))


def _starting_points(problem: Problem, count: int, seed: int) -> list[np.ndarray]:
    once, again = problem.simulate(np.array([problem.guess, problem.guess]))
    if not np.array_equal(once, again, equal_nan=True):
        raise DiagramError(
            "The fitted signals differ from run to run, so the diagram has a random source. Take it out, or silence"
            " it as in fixed={'noise.std': 0}."
        )
    points = [problem.guess] if np.isfinite(once).all() else []
    if count:
        columns = zip(
            problem.lo, problem.guess, problem.hi, unit_samples(problem.names, count, seed, "sobol"), strict=True
        )
        scattered = np.column_stack([_scatter(*column) for column in columns])
        misfits = np.array([_misfit(problem, errors) for errors in problem.errors(scattered)])
        points += [scattered[i] for i in np.argsort(misfits)[:POLISHED] if np.isfinite(misfits[i])]
    if not points:
        raise SimulationError(
            "The diagram fails at the guess and at every other start. Run it with simulate() to see where, and give a"
            " guess that works."
        )
    return points


def _scatter(lo: float, guess: float, hi: float, shares: np.ndarray) -> np.ndarray:
    if hi - lo == np.inf:
        return np.clip(guess * 10 ** (2 * shares - 1), lo, hi)
    if lo * hi > 0:
        return np.clip(lo * (hi / lo) ** shares, lo, hi)
    return hi * shares**2 if lo == 0 else lo + (hi - lo) * shares  # a dead time's upper bound is mostly generous


def _descend(problem: Problem, origin: np.ndarray) -> _Minimum:
    from scipy.optimize import least_squares

    # The search works on offsets from its origin, so that a parameter near 10⁹ does not blunt its tolerances.
    def point_at(offsets: Iterable[float]) -> np.ndarray:
        return np.clip(origin + problem.size * (np.array(offsets) - 1), problem.lo, problem.hi)

    linearised = functools.lru_cache(1)(lambda *offsets: problem.linearise(point_at(offsets)))
    bounds = [1 + (end - origin) / problem.size for end in (problem.lo, problem.hi)]
    offsets, noise = np.ones(len(origin)), _variances(problem)
    for _ in range(6):
        weights = np.repeat(1 / np.sqrt(noise * len(problem.data)), problem.counts)
        try:
            found = least_squares(
                lambda x, weights: (linearised(*x)[0] - problem.data) * weights,
                offsets,
                lambda x, weights: linearised(*x)[1] * problem.size * weights[:, None],
                bounds,
                ftol=1e-4 / len(problem.data) if len(problem.data) < 10_000 else 1e-8,
                gtol=1e-14,
                x_scale="jac",
                max_nfev=MOST_SWEEPS,
                args=(weights,),
            )
        except ValueError as error:
            if "not finite" not in str(error):
                raise
            return _Minimum(np.inf, origin, False)  # a start on a bound that the diagram refuses just inside
        offsets, previous, mean_squares = found.x, noise, problem.mean_squares(found.fun / weights)
        noise = _noise(problem, mean_squares)
        if np.ptp(np.log(noise / previous)) < 0.05:  # the signals' relative weights have settled
            break
    point = point_at(offsets)
    for bound in (problem.lo, problem.hi):  # the search stays strictly inside, and would report 4e-16 for 0
        point = np.where(abs(point - bound) < 1e-9 * problem.size, bound, point)
    return _Minimum(_misfit(problem, mean_squares), point, found.status > 0)


def _result(problem: Problem, minima: list[_Minimum], confidence: float) -> Fit:
    best, names = minima[0], np.array(problem.names, dtype=object)
    model, slopes, is_blocked = problem.linearise(best.point)
    residuals = problem.data - model
    weights = np.repeat(_noise(problem, problem.mean_squares(residuals)) ** -0.5, problem.counts)
    half_widths, correlation = spread(
        [t for t, _ in problem.measured.values()],
        [residuals[part] * weights[part] for part in problem.parts],
        [slopes[part] * weights[part, None] for part in problem.parts],
        confidence,
    )
    is_free = np.isinf(half_widths)
    # Alone, a move to the end of its interval would change a signal by half of that signal's own variation.
    reach = np.array([np.max(problem.mean_squares(slope) / _variances(problem)) for slope in slopes.T]) ** 0.5
    is_wide = np.where(is_free, 0.0, half_widths) * reach > 0.5
    is_wide |= ~is_free & (half_widths > np.minimum(np.maximum(abs(best.point), problem.size), problem.hi - problem.lo))
    has_rival = np.zeros(len(names), bool)
    for rival in minima[1:]:
        if rival.misfit < best.misfit + normal_width(confidence) ** 2:
            has_rival |= abs(rival.point - best.point) > 2 * half_widths + 1e-3 * problem.size
    is_at_bound = np.minimum(best.point - problem.lo, problem.hi - best.point) < 1e-5 * problem.size
    remarks = [
        (
            is_free,
            "The data do not determine {}: no effect, or none that others could not have. Hold some with fixed=.",
        ),
        (is_wide, "The data hardly determine {}. Test for longer or with larger moves, or hold some with fixed=."),
        (has_rival & ~is_wide, "Quite other values of {} fit as well. Choose between them with bounds."),
        (is_at_bound & ~is_free, "{} ended on a bound. Unless that is a physical limit, widen it."),
    ]
    notes = [text.format(", ".join(map(repr, names[applies]))) for applies, text in remarks if applies.any()]
    if is_blocked.any():
        reason = problem.refusal or "The run fails."
        notes.append(f"The diagram does not run just beyond the fitted {names[is_blocked][0]!r}. {reason}")
    if not best.has_converged:
        notes.append(f"The search had not settled after {MOST_SWEEPS} steps. Fit again from these values.")

    def by_name(*columns: np.ndarray) -> dict[str, Any]:
        rows = np.column_stack(columns).tolist()
        return {name: tuple(row) if len(row) > 1 else row[0] for name, row in zip(names, rows, strict=True)}

    result = Fit(
        by_name(best.point),
        by_name(np.maximum(best.point - half_widths, problem.lo), np.minimum(best.point + half_widths, problem.hi)),
        by_name(half_widths / normal_width(confidence)),
        correlation,
        list(names[is_free | is_wide | has_rival]),
        notes,
        problem.measured,
        {name: residuals[part] for name, part in zip(problem.measured, problem.parts, strict=True)},
        confidence,
        problem.diagram.copy(),
        by_name(problem.lo, problem.hi),
    )
    notes += [
        f"The model explains only {max(share, 0):.0%} of the variance of {name!r}. Look at plot()."
        for name, share in result.r2.items()
        if share < LITTLE
    ]
    return result
