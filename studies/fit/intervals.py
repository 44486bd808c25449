"""Confidence intervals of a least-squares fit whose residuals are correlated in time.

A plant's residuals drift, and the textbook formula, which takes them for independent, is then far too sure. Here each
signal's error is white noise plus a drift with the correlation exp(−|Δt| / T), which suits uneven sampling too. Every
T and share of drift is weighed by its restricted likelihood, which allows for the drift that the fit itself absorbed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SINGULAR = 1e-6  # a combination of parameters with less of an effect than this is lost in the differences' error
DRIFT_RATIOS = np.geomspace(1e-2, 1e6, 25)  # the drift's variance over the white noise's
DRIFT_TIMES = 14
BLOCKS, BLOCK_LENGTH = 100, 20  # the part of a long record from which its noise is judged


class Spread(NamedTuple):
    """The half-width of each parameter's interval, infinite where it has no effect of its own, and correlations."""

    half_widths: np.ndarray
    correlation: np.ndarray


def spread(
    times: Sequence[np.ndarray], residuals: Sequence[np.ndarray], slopes: Sequence[np.ndarray], confidence: float
) -> Spread:
    """The uncertainty of a fit, from each signal's times, weighted residuals and weighted derivatives."""
    jacobian = np.vstack(slopes)
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    basis, strengths, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    is_seen = strengths > SINGULAR
    # How much each measurement moves each estimate.
    influence = (basis[:, is_seen] / strengths[is_seen]) @ directions[is_seen] / norms
    influences = np.split(influence, np.cumsum([len(t) for t in times])[:-1])
    shares = [_from_signal(*signal, confidence) for signal in zip(times, residuals, slopes, influences, strict=True)]
    widths = np.array([share.half_widths for share in shares])
    # A disturbance that reaches several signals does not average out between them.
    half_widths = np.sqrt(np.einsum("ip,ij,jp->p", widths, _likeness(times, residuals), widths))
    half_widths[np.linalg.norm(directions[~is_seen], axis=0) > 1e-3] = np.inf
    covariance = np.sum([np.outer(width, width) * correlation for width, correlation in shares], axis=0)
    return Spread(half_widths, _correlation(covariance))


def _from_signal(
    t: np.ndarray, residuals: np.ndarray, slopes: np.ndarray, influence: np.ndarray, confidence: float
) -> Spread:
    from scipy.linalg import solveh_banded
    from scipy.special import stdtr, stdtrit

    gaps = np.diff(t)[np.diff(t) > 0]
    lives = np.geomspace(np.median(gaps) / 2, 10 * gaps.sum(), DRIFT_TIMES) if len(gaps) else np.empty(0)
    weights, variances, freedom = _weigh_noise(t, residuals, slopes, lives)
    white = influence.T @ influence
    shapes = [white]
    for life in lives:
        drift = influence.T @ solveh_banded(_drift_precision(t, life), influence, check_finite=False)
        shapes += [white + ratio * drift for ratio in DRIFT_RATIOS]
    covariances = variances[:, None, None] * np.array(shapes)
    scales = np.sqrt(np.maximum(np.einsum("gpp->gp", covariances), 1e-300))
    # Each estimate follows a mixture of Student's distributions, whose quantile lies between those of its parts.
    level = (1 + confidence) / 2
    lo, hi = (stdtrit(freedom, level) * end for end in (scales.min(axis=0), scales.max(axis=0)))
    for _ in range(20):
        middle = np.sqrt(lo) * np.sqrt(hi)
        is_enough = weights @ stdtr(freedom, middle / scales) >= level
        lo, hi = np.where(is_enough, lo, middle), np.where(is_enough, middle, hi)
    return Spread(hi, _correlation(np.tensordot(weights, covariances, 1)))


def _weigh_noise(
    t: np.ndarray, residuals: np.ndarray, slopes: np.ndarray, lives: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """The probability and the white variance of each kind of noise, white alone first, and the degrees of freedom."""
    from scipy.linalg import cho_solve_banded, cholesky_banded, orth

    power = np.mean(residuals**2)
    if len(t) > BLOCKS * BLOCK_LENGTH:
        firsts = np.linspace(0, len(t) - BLOCK_LENGTH, BLOCKS).astype(int)
        chosen = np.unique(firsts[:, None] + np.arange(BLOCK_LENGTH))
        t, residuals, slopes = t[chosen], residuals[chosen], slopes[chosen]
    own_power = np.mean(residuals**2)
    count = 1 + len(lives) * len(DRIFT_RATIOS)
    absorbed = orth(slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300), SINGULAR)
    freedom = len(t) - absorbed.shape[1]
    if freedom < 1 or not own_power > 0:  # nothing to judge the noise by
        return np.eye(1, count)[0], np.full(count, power if power > 0 else 0.0), max(freedom, 1)
    columns = np.column_stack([absorbed, residuals / np.sqrt(own_power)])

    def judge(gram: np.ndarray, log_determinant: float) -> tuple[float, float]:
        fitted = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
        left = max(gram[-1, -1] - gram[-1, :-1] @ fitted, 1e-12 * gram[-1, -1])
        return -(log_determinant + np.linalg.slogdet(gram[:-1, :-1])[1] + freedom * np.log(left)) / 2, left / freedom

    judged = [judge(columns.T @ columns, 0.0)]
    for life in lives:
        precision = _drift_precision(t, life)
        log_precision = 2 * np.log(cholesky_banded(precision)[1]).sum()
        sharpened = precision[1, :, None] * columns
        sharpened[1:] += precision[0, 1:, None] * columns[:-1]
        sharpened[:-1] += precision[0, 1:, None] * columns[1:]
        for ratio in DRIFT_RATIOS:  # (I + ratio Q⁻¹)⁻¹ = (Q + ratio I)⁻¹ Q, and Q is tridiagonal
            factor = cholesky_banded(precision + np.array([[0.0], [ratio]]), check_finite=False)
            gram = columns.T @ cho_solve_banded((factor, False), sharpened, check_finite=False)
            judged.append(judge(gram, 2 * np.log(factor[1]).sum() - log_precision))
    likelihoods, variances = np.array(judged).T
    weights = np.exp(likelihoods - likelihoods.max())
    weights[0] *= count / 4  # white noise alone starts with a fifth of the probability
    return weights / weights.sum(), variances * power, freedom


def _drift_precision(t: np.ndarray, life: float) -> np.ndarray:
    """The inverse of the matrix exp(−|ti − tj| / life), which is tridiagonal, in SciPy's upper banded form."""
    apart = np.maximum(np.diff(t) / life, 1e-8)  # a time may be repeated
    carried, fresh = np.exp(-apart), -np.expm1(-2 * apart)
    return np.array([np.r_[0.0, -carried / fresh], np.r_[1.0, 1 / fresh] + np.r_[carried**2 / fresh, 0.0]])


def _likeness(times: Sequence[np.ndarray], residuals: Sequence[np.ndarray]) -> np.ndarray:
    """The size of the correlation between each two signals' residuals."""
    common = max(times, key=len)
    together = np.array([np.interp(common, t, errors) for t, errors in zip(times, residuals, strict=True)])
    return abs(_correlation(together @ together.T))


def _correlation(covariance: np.ndarray) -> np.ndarray:
    std = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    correlation = np.clip((covariance + covariance.T) / 2 / np.outer(std, std), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return correlation
