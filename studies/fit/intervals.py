"""Confidence intervals of a least-squares fit whose residuals are correlated in time.

A plant's residuals drift, so the textbook formula, which takes them as independent, is far too narrow. Here each
signal's error is white noise plus a drift with the correlation exp(−|Δt| / T), which suits uneven sampling too. Every
T and share of drift is weighted by its restricted likelihood, which allows for the drift that the fit itself absorbed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SINGULAR = 1e-6  # a combination of parameters with a smaller effect is lost in the finite differences' error
DRIFT_RATIOS = np.geomspace(1e-2, 1e6, 25)  # the drift's variance over the white noise's
DRIFT_TIMES, HIDDEN_WALK_ODDS = 14, 120
BLOCKS, BLOCK_LENGTH = 100, 20  # the part of a long record from which its noise is estimated


class Uncertainty(NamedTuple):
    """The half-width of each parameter's interval, infinite where it has no effect of its own, and correlations."""

    half_widths: np.ndarray
    correlation: np.ndarray


def uncertainty(
    times: Sequence[np.ndarray], residuals: Sequence[np.ndarray], slopes: Sequence[np.ndarray], confidence: float
) -> Uncertainty:
    """The uncertainty of a fit, from each signal's times, weighted residuals and weighted derivatives."""
    influence, is_unresolved = influence_of_rows(np.vstack(slopes))
    influences = np.split(influence, np.cumsum([len(t) for t in times])[:-1])
    shares = [_from_signal(*signal, confidence) for signal in zip(times, residuals, slopes, influences, strict=True)]
    widths = np.array([share.half_widths for share in shares])
    # A disturbance that reaches several signals does not average out between them.
    half_widths = np.sqrt(np.einsum("ip,ij,jp->p", widths, _cross_correlation(times, residuals), widths))
    half_widths[is_unresolved] = np.inf
    covariance = np.sum([np.outer(width, width) * correlation for width, correlation in shares], axis=0)
    return Uncertainty(half_widths, _correlation(covariance))


def influence_of_rows(jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much each measurement moves each estimate, and which parameters have no effect of their own."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    basis, singular_values, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    is_resolved = singular_values > SINGULAR
    influence = (basis[:, is_resolved] / singular_values[is_resolved]) @ directions[is_resolved] / norms
    return influence, np.linalg.norm(directions[~is_resolved], axis=0) > 1e-3


def _from_signal(
    t: np.ndarray, residuals: np.ndarray, slopes: np.ndarray, influence: np.ndarray, confidence: float
) -> Uncertainty:
    from scipy.linalg import solveh_banded

    gaps = np.diff(t)[np.diff(t) > 0]
    drift_times = np.geomspace(np.median(gaps) / 2, 10 * gaps.sum(), DRIFT_TIMES) if len(gaps) else np.empty(0)
    weights, variances, freedom = _noise_models(t, residuals, slopes, drift_times)
    white = influence.T @ influence
    shapes = [white]
    for drift_time in drift_times:
        drift = influence.T @ solveh_banded(_drift_precision(t, drift_time), influence, check_finite=False)
        shapes += [white + ratio * drift for ratio in DRIFT_RATIOS]
    return mixture(variances[:, None, None] * np.array(shapes), weights, freedom, confidence)


def mixture(covariances: np.ndarray, weights: np.ndarray, freedom: int, confidence: float) -> Uncertainty:
    """The uncertainty of estimates that have each of several covariances with some probability."""
    from scipy.special import stdtr, stdtrit

    scales = np.sqrt(np.maximum(np.einsum("gpp->gp", covariances), 1e-300))
    # Each estimate follows a mixture of Student's distributions, whose quantile lies between those of its parts.
    level = (1 + confidence) / 2
    lo, hi = (stdtrit(freedom, level) * end for end in (scales.min(axis=0), scales.max(axis=0)))
    for _ in range(20):
        middle = np.sqrt(lo) * np.sqrt(hi)
        is_enough = weights @ stdtr(freedom, middle / scales) >= level
        lo, hi = np.where(is_enough, lo, middle), np.where(is_enough, middle, hi)
    return Uncertainty(hi, _correlation(np.tensordot(weights, covariances, 1)))


def _noise_models(
    t: np.ndarray, residuals: np.ndarray, slopes: np.ndarray, drift_times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """The probability and the white variance of each noise model, white alone first, and the degrees of freedom."""
    from scipy.linalg import cho_solve_banded, cholesky_banded, orth

    power = np.mean(residuals**2)
    if len(t) > BLOCKS * BLOCK_LENGTH:
        firsts = np.linspace(0, len(t) - BLOCK_LENGTH, BLOCKS).astype(int)
        chosen = np.unique(firsts[:, None] + np.arange(BLOCK_LENGTH))
        t, residuals, slopes = t[chosen], residuals[chosen], slopes[chosen]
    own_power = np.mean(residuals**2)
    count = 1 + len(drift_times) * len(DRIFT_RATIOS)
    absorbed = orth(slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300), SINGULAR)
    freedom = len(t) - absorbed.shape[1]
    if freedom < 1 or not own_power > 0:  # nothing to estimate the noise from
        return np.eye(1, count)[0], np.full(count, power if power > 0 else 0.0), max(freedom, 1)
    columns = np.column_stack([absorbed, residuals / np.sqrt(own_power)])

    def likelihood(gram: np.ndarray, log_determinant: float) -> tuple[float, float]:
        fitted = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
        left = max(gram[-1, -1] - gram[-1, :-1] @ fitted, 1e-12 * gram[-1, -1])
        return -(log_determinant + np.linalg.slogdet(gram[:-1, :-1])[1] + freedom * np.log(left)) / 2, left / freedom

    models = [likelihood(columns.T @ columns, 0.0)]
    for drift_time in drift_times:
        precision = _drift_precision(t, drift_time)
        log_precision = 2 * np.log(cholesky_banded(precision)[1]).sum()
        weighted = precision[1, :, None] * columns
        weighted[1:] += precision[0, 1:, None] * columns[:-1]
        weighted[:-1] += precision[0, 1:, None] * columns[1:]
        for ratio in DRIFT_RATIOS:  # (I + ratio Q⁻¹)⁻¹ = (Q + ratio I)⁻¹ Q, and Q is tridiagonal
            factor = cholesky_banded(precision + np.array([[0.0], [ratio]]), check_finite=False)
            gram = columns.T @ cho_solve_banded((factor, False), weighted, check_finite=False)
            models.append(likelihood(gram, 2 * np.log(factor[1]).sum() - log_precision))
    likelihoods, variances = np.array(models).T
    weights = np.exp(likelihoods - likelihoods.max())
    weights[0] *= count / 4  # white noise alone starts with a quarter of the probability of these drifts
    # A fit absorbs most of a random walk, which is the slowest drift. One that is about as large as the white noise
    # does not show in the residuals and yet spoils the estimates, so it is presumed unless the residuals rule it out.
    if len(drift_times):
        weights[-len(DRIFT_RATIOS) :] *= 1 + HIDDEN_WALK_ODDS * np.exp(-((np.log(DRIFT_RATIOS / 30) / 1.5) ** 2) / 2)
    return weights / weights.sum(), variances * power, freedom


def _drift_precision(t: np.ndarray, drift_time: float) -> np.ndarray:
    """The inverse of the matrix exp(−|ti − tj| / drift_time), which is tridiagonal, in SciPy's upper banded form."""
    apart = np.maximum(np.diff(t) / drift_time, 1e-8)  # a time may be repeated
    carried, fresh = np.exp(-apart), -np.expm1(-2 * apart)
    return np.array([np.r_[0.0, -carried / fresh], np.r_[1.0, 1 / fresh] + np.r_[carried**2 / fresh, 0.0]])


def _cross_correlation(times: Sequence[np.ndarray], residuals: Sequence[np.ndarray]) -> np.ndarray:
    """The absolute correlation between the residuals of each pair of signals."""
    common = max(times, key=len)
    together = np.array([np.interp(common, t, errors) for t, errors in zip(times, residuals, strict=True)])
    return abs(_correlation(together @ together.T))


def _correlation(covariance: np.ndarray) -> np.ndarray:
    std = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    correlation = np.clip((covariance + covariance.T) / 2 / np.outer(std, std), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return correlation
