"""Crossover and stability of a loop given as transfer functions, with exact dead time."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from ._plant import Plant


def crossovers(loop: Plant) -> NDArray[np.float64]:
    """Every frequency at which the loop's gain is 1. Dead time changes no gain, so they are roots of a polynomial."""
    den = np.append(loop.den, np.zeros(loop.integrators))
    squares = np.roots((_squared_gain(loop.num) - _squared_gain(den)).coef[::-1])
    return np.sort(np.sqrt(squares[(squares.imag == 0) & (squares.real > 0)].real))


def is_stable(paths: Sequence[Plant]) -> bool:
    """Nyquist's test of the loop L = Σ paths, whose poles are stable or at 0 and whose gain is positive at s → 0."""
    corners = np.concatenate(
        [[*np.abs(np.roots(path.num)), *np.abs(np.roots(path.den)), *crossovers(path)] for path in paths]
    )
    low, high = corners.min() / 1e4, corners.max() * 1e3
    w = np.geomspace(low, high, int(2000 * np.log10(high / low)))
    if sum(abs(path.response(high)) for path in paths if path.theta) >= 1:
        return False  # the dead time circles −1 without end
    distance = 1 + sum(path.response(w) for path in paths)
    # The phase of 1 + L starts at −90° for each integrator, and ends near 0 only if −1 is not encircled.
    start = -np.pi / 2 * max(path.integrators for path in paths)
    return bool(abs(np.unwrap(np.append(start, np.angle(distance)))[-1]) < np.pi / 2)


def _squared_gain(coefficients: NDArray[np.float64]) -> Polynomial:
    """|p(jw)|² as a polynomial in w²."""
    p = Polynomial(coefficients[::-1])
    even = (p * p(Polynomial([0, -1]))).coef[::2].astype(float)
    return Polynomial(even * (-1.0) ** np.arange(len(even)))
