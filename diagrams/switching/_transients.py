"""Measures of a transient.

Each case's `transient(run)` holds them against values from a separate integration by SciPy, which
tests/diagrams/switching/ repeats.
"""

import numpy as np

import loopwright as lw


def _between(run: lw.Run, start: float, end: float) -> np.ndarray:
    """Which samples lie from `start` up to, but not at, `end`."""
    return (run.t >= start - 1e-9) & (run.t < end - 1e-9)


def highest(run: lw.Run, name: str, start: float = 0, end: float = np.inf) -> float:
    return float(run[name][_between(run, start, end)].max())


def lowest(run: lw.Run, name: str, start: float = 0, end: float = np.inf) -> float:
    return float(run[name][_between(run, start, end)].min())


def iae(run: lw.Run, name: str, target: float, start: float = 0, end: float = np.inf) -> float:
    """The integral of a signal's distance from a target."""
    from scipy.integrate import trapezoid

    chosen = _between(run, start, end)
    return float(trapezoid(np.abs(run[name][chosen] - target), run.t[chosen]))


def wait(run: lw.Run, condition: np.ndarray, start: float) -> float:
    """The time from `start` until a condition holds, which is infinite if it never does."""
    return float(run.t[condition & _between(run, start, np.inf)].min(initial=np.inf) - start)


def takeover(run: lw.Run, output: str, candidate: str, start: float) -> float:
    """The time from `start` until a selector passes on this candidate."""
    return wait(run, run[output] == run[candidate], start)
