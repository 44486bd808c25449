"""The samples of a fit that was given no `dt`."""

from collections.abc import Iterable

import numpy as np

FEWEST_SAMPLES, MOST_SAMPLES = 10_000, 50_000  # for measurements that lie on no grid


def sample_interval(times: Iterable[np.ndarray]) -> float | None:
    """A time between samples that puts one on each measurement, or else is short enough to interpolate between."""
    moments = np.unique(np.concatenate([[0.0], *times]))
    horizon = moments[-1]
    if not horizon:
        return None
    gaps = np.diff(moments)
    shortest = gaps[gaps > 1e-9 * horizon].min()
    for parts in range(1, 11):
        count = round(parts * horizon / shortest)
        places = moments * count / horizon
        if count <= max(MOST_SAMPLES, 10 * len(moments)) and abs(places - np.rint(places)).max() < 1e-6:
            return float(horizon / count)
    return float(horizon / max(np.clip(round(4 * horizon / shortest), FEWEST_SAMPLES, MOST_SAMPLES), 4 * len(moments)))


def interpolation_errors(times: np.ndarray, samples: np.ndarray, dt: float) -> np.ndarray:
    """About how far a straight line between `samples` is from the signal, at each of `times`."""
    if len(samples) < 3:
        return np.zeros(len(times))
    whole, share = np.divmod(times / dt, 1.0)
    bends = abs(np.diff(samples, 2))
    return share * (1 - share) / 2 * bends[np.clip(whole.astype(int) - 1, 0, len(bends) - 1)]
