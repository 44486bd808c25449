"""Fit one structure to a record: by plain least squares, or by its prediction errors under a model of the noise.

The second is the direct method of closed-loop identification. A controller acts only on noise that has already shown,
so what could not be predicted of a row is independent of the input that led to it.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .intervals import influence_of_rows, uncertainty
from .noise import NoiseLikelihood, NoiseModel
from .problem import Series
from .step_models import LONGEST_LAG, Dynamics, Record, Structure, regressors, response

RESOLUTION = 1e-5  # of the output's range; a smaller residual counts as none
CONFIDENCE = 0.95
MOST_GRID_POINTS = 20_000


@dataclasses.dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted structure, in the record's scaled units. Without `noise`, it was fitted by plain least squares."""

    structure: Structure
    record: Record
    params: dict[str, float]
    noise: NoiseModel | None
    residuals: np.ndarray

    def __getitem__(self, name: str) -> float:
        return self.params[name]

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def innovations(self) -> np.ndarray:
        return _whiten(self.noise, self.residuals)

    @property
    def misfit(self) -> float:
        """−2 log likelihood, up to a constant."""
        return len(self.residuals) * float(np.log(np.mean(self.innovations**2) + RESOLUTION**2))

    def output_at(self, t: np.ndarray) -> np.ndarray:
        """The model's output at any times within the record."""
        # The last time sets an integrator's scale.
        record = dataclasses.replace(self.record, y=Series(np.r_[t, self.record.span], np.zeros(len(t) + 1)))
        return _output(self.structure, self.params, record)[:-1]


class Spread(NamedTuple):
    """The half-widths of an estimate's intervals, and the correlations in their order."""

    half_widths: dict[str, float]
    correlation: np.ndarray


def _whiten(noise: NoiseModel | None, columns: np.ndarray) -> np.ndarray:
    return noise.whiten(columns) if noise else columns


def _output(structure: Structure, params: Mapping[str, float], record: Record) -> np.ndarray:
    return np.sum([params[name] * shape for name, shape in regressors(structure, params, record).items()], axis=0)


def bounds_of(structure: Structure, record: Record) -> dict[str, tuple[float, float]]:
    """The parameters that are searched by their slopes. A valve's breakaway acts only in jumps, and is not one."""
    bounds = {"theta": (0.0, record.longest_dead_time)}
    if structure.model != "integrating":
        bounds["tau"] = record.spacing / 20, LONGEST_LAG * record.span
    if structure.model == "second-order":
        bounds["balance"] = 1e-4, 1.0
    elif structure.is_detailed:
        bounds["lag_share"] = 1e-3, 1.0
    if structure.is_detailed:
        bounds["inverse_share"] = 0.0, 0.95
    if structure.valve:
        bounds["offset"] = -1.0, 1.0
    if structure.valve in ("backlash", "stick-slip"):
        bounds["moving"] = 0.0, 0.5
    return bounds


def regress(structure: Structure, record: Record, params: Mapping[str, float], noise: NoiseModel | None) -> Estimate:
    """With the best gain and offsets, which follow from the other parameters by linear regression."""
    shapes = regressors(structure, params, record)
    columns = np.column_stack([*shapes.values(), record.y.values])
    white = _whiten(noise, columns)
    factors = np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=1e-10)[0]
    searched = [*bounds_of(structure, record), *(["static"] if structure.valve in ("stiction", "stick-slip") else [])]
    values = {name: params[name] for name in searched} | dict(zip(shapes, factors.tolist(), strict=True))
    return Estimate(structure, record, values, noise, columns[:, -1] - columns[:, :-1] @ factors)


def descend(structure: Structure, record: Record, guess: Mapping[str, float], noise: NoiseModel | None) -> Estimate:
    """The nearest minimum, for a given noise."""
    from scipy.optimize import least_squares

    bounds = bounds_of(structure, record)
    guess = {"balance": 0.5, "lag_share": 0.5, "inverse_share": 0.02, "offset": 0.0} | dict(guess)
    guess["theta"] = max(guess["theta"], record.spacing / 4)
    lo, hi = np.array(list(bounds.values())).T
    start = np.clip([guess[name] for name in bounds], lo + 1e-6 * (hi - lo).clip(max=lo + 1), hi)
    sizes = _sizes(dict(zip(bounds, start.tolist(), strict=True)), record)

    def at(point: np.ndarray) -> Estimate:
        return regress(structure, record, guess | dict(zip(bounds, point.tolist(), strict=True)), noise)

    scale = float(np.sqrt(np.mean(at(start).innovations ** 2))) + RESOLUTION

    def errors(scaled: np.ndarray) -> np.ndarray:
        found = at((scaled - 1) * sizes)
        # Where the data leave open where the valve began, it is taken to have been in the middle of its band.
        return np.r_[found.innovations / scale, 0.3 * found.params.get("offset", 0.0)]

    ftol = 1e-3 / len(record.y.t)
    end = least_squares(errors, 1 + start / sizes, bounds=(1 + lo / sizes, 1 + hi / sizes), ftol=ftol, max_nfev=50).x
    point = np.clip((end - 1) * sizes, lo, hi)
    return at(np.where(point - lo < 1e-6 * sizes, lo, point))


def _sizes(params: Mapping[str, float], record: Record) -> np.ndarray:
    """A change that counts as large, for each parameter."""
    large = {"theta": max(params["theta"], record.spacing), "tau": params.get("tau", 1.0), "moving": 0.1}
    return np.array([large.get(name, 1.0) for name in params])


def with_own_noise(estimate: Estimate, rounds: int = 3) -> Estimate:
    """Fit the noise and the plant in turn, until they agree."""
    for _ in range(rounds):
        noise = NoiseLikelihood(estimate.residuals, _slopes(estimate)[1]).best(estimate.noise)
        before = regress(estimate.structure, estimate.record, estimate.params, noise)
        estimate = min(descend(estimate.structure, estimate.record, estimate.params, noise), before, key=misfit_of)
        if estimate.misfit > before.misfit - 1:
            break
    return estimate


def misfit_of(estimate: Estimate) -> float:
    return estimate.misfit


def _slopes(estimate: Estimate) -> tuple[list[str], np.ndarray]:
    """The names of the parameters, and the output's derivative with respect to each."""
    structure, record, params = estimate.structure, estimate.record, estimate.params
    slopes, bounds = regressors(structure, params, record), bounds_of(structure, record)
    sizes = _sizes({name: params[name] for name in bounds}, record)
    for (name, (lo, hi)), size in zip(bounds.items(), sizes, strict=True):
        step = 0.25 * record.spacing if name == "theta" else 1e-3 * size  # the dead time has a corner at each row
        ends = max(params[name] - step, lo), min(params[name] + step, hi)
        below, above = (_output(structure, params | {name: end}, record) for end in ends)
        slopes[name] = (above - below) / (ends[1] - ends[0])
    return list(slopes), np.column_stack(list(slopes.values()))


@functools.lru_cache(4)
def spread_of(estimate: Estimate) -> Spread:
    """The 95 % intervals."""
    names, slopes = _slopes(estimate)
    if estimate.noise is None:
        plain = uncertainty([estimate.record.y.t], [estimate.residuals], [slopes], CONFIDENCE)
        return Spread(dict(zip(names, plain.half_widths.tolist(), strict=True)), plain.correlation)
    # Shares and offsets are known to lie within their bounds, which counts as one more measurement of each.
    limited = np.array([name in ("offset", "lag_share", "inverse_share") for name in names])
    scatter = float(np.sqrt(np.mean(estimate.innovations**2))) + RESOLUTION
    known = np.eye(len(names))[limited] * scatter / 0.6
    influence, is_unresolved = influence_of_rows(np.vstack([_whiten(estimate.noise, slopes), known]))
    of_rows, of_bounds = np.split(influence, [len(slopes)])
    of_rows = estimate.noise.whiten(of_rows[::-1])[::-1]
    found = NoiseLikelihood(estimate.residuals, slopes).uncertainty(of_rows, estimate.noise, CONFIDENCE)
    half_widths = np.hypot(found.half_widths, 2 * scatter * np.linalg.norm(of_bounds, axis=0))
    half_widths[is_unresolved] = np.inf
    return Spread(dict(zip(names, half_widths.tolist(), strict=True)), found.correlation)


def grid_guesses(structure: Structure, record: Record, noise: NoiseModel | None) -> list[dict[str, float]]:
    """The best lag and dead time on a grid, for either sign of the gain; the better one first.

    The gain and the offsets follow by linear regression, for every dead time at once by cross-correlation. So neither a
    negative gain nor a long dead time needs a lucky start.
    """
    from scipy import fft
    from scipy.linalg import orth

    spacing = max(record.spacing, (record.span - record.y.t[0]) / MOST_GRID_POINTS)
    t = np.arange(record.y.t[0], record.span + spacing / 2, spacing)
    is_measured = np.bincount(np.rint((record.y.t - t[0]) / spacing).astype(int), minlength=len(t))[: len(t)] > 0
    even = Record(record.u, record.y._replace(t=t, values=np.interp(t, *record.y)), spacing)
    length, shifts = fft.next_fast_len(2 * len(t), True), min(int(record.longest_dead_time / spacing) + 1, len(t))

    def sums(data: np.ndarray, shifted: np.ndarray) -> np.ndarray:
        return fft.irfft(fft.rfft(data, length) * fft.rfft(shifted, length).conj(), length)[..., :shifts]

    y = _whiten(noise, even.y.values) * is_measured
    lags = np.geomspace(spacing / 2, 3 * record.span, int(5 * np.log10(6 * len(t))))
    found: dict[int, list[tuple[float, float, float]]] = {1: [], -1: []}
    for tau in [np.inf] if structure.model == "integrating" else lags:
        own = [np.ones(len(t))] + [t / record.span if tau == np.inf else -np.expm1(-t / tau)] * structure.is_moving
        basis = orth(_whiten(noise, np.column_stack(own)) * is_measured[:, None]).T
        x, left = _whiten(noise, response(Dynamics(tau, 0.0, 0.0), record.u, even)), y - basis.T @ (basis @ y)
        product, square = sums(left, x), sums(is_measured * 1.0, x**2)
        square = np.maximum(square - (sums(basis, x) ** 2).sum(axis=0), 1e-9 * square.max() + 1e-300)
        for sign, candidates in found.items():
            misfits = left @ left - np.maximum(sign * product, 0) ** 2 / square
            candidates.append((misfits.min(), tau, spacing * misfits.argmin()))
    return [{"tau": float(tau), "theta": float(theta)} for _, tau, theta in sorted(map(min, found.values()))]
