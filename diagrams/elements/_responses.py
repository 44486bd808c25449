"""Closed-form responses, and measures of a run to hold against them."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

import loopwright as lw

Complex: TypeAlias = NDArray[np.complex128]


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


def step_response(t: np.ndarray, transfer: Callable[[Complex], Complex]) -> np.ndarray:
    """A stable `transfer(s)` after a unit step at t = 0, with its dead times exact: the Bromwich integral, by FFT.

    The response must not jump. At a kink, the error is about 1e-5 of the change of slope times the last `t`.
    """
    count, period = 2**16, 4 * t.max()
    times, damping = np.arange(count) * period / count, 16 / period
    s = damping + 2j * np.pi * np.arange(count // 2 + 1) / period
    response = np.fft.irfft(transfer(s) / s) * count / period * np.exp(damping * times)
    return np.interp(t, times, response, left=0)


def pi_law(s: Complex, kc: float, ti: float) -> Complex:
    """The transfer function of a PI controller."""
    return kc * (1 + 1 / (ti * s))


def first_time(run: lw.Run, condition: np.ndarray, start: float) -> float:
    """The first time from `start` at which `condition` holds; inf if there is none."""
    return float(run.t[condition & between(run, start)].min(initial=np.inf))


def swing(run: lw.Run, name: str, start: float, end: float = np.inf) -> float:
    """A signal's range between two times."""
    return float(np.ptp(run[name][between(run, start, end)]))
