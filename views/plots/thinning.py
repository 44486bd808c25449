"""Fewer points for a long line, with no spike lost."""

import numpy as np


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """The samples to draw, `most` at most: both ends, and the lowest and the highest of each stretch."""
    if len(values) <= most:
        return np.arange(len(values))
    size = -(-len(values) // (most // 2 - 1))
    stretches = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    starts = np.arange(len(stretches)) * size
    return np.unique([0, len(values) - 1, *(starts + stretches.argmin(axis=1)), *(starts + stretches.argmax(axis=1))])
