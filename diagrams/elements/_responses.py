"""Closed-form responses, and measures of a run to hold against them."""

import math
from collections.abc import Sequence

import numpy as np

import loopwright as lw


def between(run: lw.Run, start: float, end: float = np.inf) -> np.ndarray:
    """Which samples lie from `start` up to, but not at, `end`."""
    return (run.t >= start - 1e-9) & (run.t < end - 1e-9)


def gap(ours: np.ndarray | float, expected: np.ndarray | float) -> float:
    """The largest distance between two responses."""
    return float(np.abs(ours - expected).max())


def area(run: lw.Run, values: np.ndarray, start: float = 0.0, end: float = np.inf) -> float:
    """The integral of a signal that does not jump between `start` and `end`."""
    from scipy.integrate import trapezoid

    chosen = between(run, start, end)
    return float(trapezoid(values[chosen], run.t[chosen]))


def lag_step(t: np.ndarray, tau: float) -> np.ndarray:
    """1 / (tau s + 1) after a unit step at t = 0."""
    return -np.expm1(-np.maximum(t, 0) / tau)


def rational_step(t: np.ndarray, num: Sequence[float], den: Sequence[float]) -> np.ndarray:
    """num / den after a unit step at t = 0, by SciPy."""
    from scipy.signal import step

    return step((num, den), T=t)[1]


def loop_step(t: np.ndarray, gain: float, theta: float) -> np.ndarray:
    """L / (1 + L) after a unit step at t = 0, for L = gain · e^(−θs) / s: the series L − L² + L³ − … ends at each t.

    That is the loop of a PI controller whose ti cancels the plant's lag. Rounding limits it to gain · t below 25.
    """
    terms = range(1, min(int(t.max() / theta), 100) + 1)
    return -sum((-gain * np.maximum(t - n * theta, 0)) ** n / float(math.factorial(n)) for n in terms) + 0 * t


def swing(run: lw.Run, name: str, start: float, end: float = np.inf) -> float:
    """A signal's range between two times."""
    return float(np.ptp(run[name][between(run, start, end)]))
