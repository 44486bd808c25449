"""Values inside a step: those of the states, and polynomials through other signals."""

import math
from collections.abc import Sequence

import numpy as np

from loopwright.solvers.adaptive.control import Control
from loopwright.solvers.adaptive.records import NODES, Lane, SlotRecord

from .batch import Batch, combined

SHARES = tuple((1.0 - math.cos(math.pi * i / (NODES - 1))) / 2.0 for i in range(NODES))
"""Where in a step the nodes lie: at Chebyshev's points."""
_THROUGH_NODES = np.linalg.inv(np.vander(2.0 * np.array(SHARES) - 1.0, increasing=True)).tolist()


def interpolate(run: Batch) -> None:
    """Set the time, and each state's `trial` and `speed`, to those at the share `estimate` of the step."""
    s = run.solver
    share, per_step = s.estimate, 1.0 / s.step
    is_inside, is_at_end = share > 0.0, share >= 1.0
    s.now = run.where(is_at_end, s.end, s.time + share * s.step)
    for state in run.states():
        value, slope = horner([state.start, *(state.polynomial[i] for i in range(4))], share)
        state.trial = run.where(is_at_end, state.end, run.where(is_inside, value, state.start))
        state.speed = slope * per_step


def evaluate_inside(run: Batch) -> None:
    """Evaluate the equations at the share `estimate` of the step."""
    run.call(interpolate)
    run.section(Control.EVALUATE)


def horner(coefficients: Sequence[Lane], x: float) -> tuple[Lane, Lane]:
    """A polynomial's value and slope, from its coefficients in rising powers."""
    value, slope = coefficients[-1] * x + coefficients[-2], coefficients[-1]
    for coefficient in reversed(coefficients[:-2]):
        value, slope = value * x + coefficient, slope * x + value
    return value, slope


def listed(row: SlotRecord) -> list[Lane]:
    """The values at the nodes, or the coefficients of a polynomial through them."""
    return [row[i] for i in range(NODES)]


def through_nodes(values: list[Lane]) -> list[Lane]:
    """The polynomial in z = 2 · share − 1 with these values. That of a constant is exact."""
    changes = [value - values[0] for value in values[1:]]
    level, *higher = (combined(weights[1:], changes) for weights in _THROUGH_NODES)
    return [values[0] + level, *higher]


def misfit(polynomial: list[Lane]) -> Lane:
    """How far a signal may lie from its polynomial, by the highest Chebyshev terms; an even signal has no fifth."""
    return abs(polynomial[5]) / 16.0 + abs(polynomial[4]) / 160.0
