"""Measures of a transient.

Each case's `transient(run)` holds them against values from a separate integration by SciPy, which
tests/diagrams/switching/ repeats.
"""

import numpy as np

import loopwright as lw

from ..elements._responses import area, between, first_time


def highest(run: lw.Run, name: str, start: float = 0, end: float = np.inf) -> float:
    return float(run[name][between(run, start, end)].max())


def lowest(run: lw.Run, name: str, start: float = 0, end: float = np.inf) -> float:
    return float(run[name][between(run, start, end)].min())


def iae(run: lw.Run, name: str, target: float, start: float = 0, end: float = np.inf) -> float:
    """The integral of a signal's distance from a target."""
    return area(run, np.abs(run[name] - target), start, end)


def wait(run: lw.Run, condition: np.ndarray, start: float) -> float:
    """The time from `start` until a condition holds, which is infinite if it never does."""
    return first_time(run, condition, start) - start


def takeover(run: lw.Run, output: str, candidate: str, start: float) -> float:
    """The time from `start` until a selector passes on this candidate."""
    return wait(run, run[output] == run[candidate], start)
