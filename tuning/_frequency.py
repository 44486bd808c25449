"""Crossover and stability of a loop given as transfer functions with dead time."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from loopwright.lti.network import FlowBranch, Network
from loopwright.lti.stability import is_stable

from ._plant import Plant


def crossovers(loop: Plant) -> NDArray[np.float64]:
    """Every frequency at which the loop's gain is 1. Dead time changes no gain, so they are roots of a polynomial."""
    den = np.append(loop.den, np.zeros(loop.integrators))
    squares = np.roots((_squared_gain(loop.num) - _squared_gain(den)).coef[::-1])
    return np.sort(np.sqrt(squares[(squares.imag == 0) & (squares.real > 0)].real))


def closes_stably(paths: Sequence[Plant]) -> bool:
    """Whether negative feedback round L = Σ paths is stable."""
    if sum(path.high_frequency_gain for path in paths if path.theta) >= 1:
        return False  # the dead time makes L circle −1 without end
    corners = np.concatenate([[*abs(np.roots(g.num)), *abs(np.roots(g.den)), *crossovers(g)] for g in paths])
    # The paths share their integrators, or those would leave poles at 0. Node n is node 0 times ((s + w) / s)^n.
    w, most = float(np.median(corners)), max(path.integrators for path in paths)
    branches = [FlowBranch(n, n + 1, [1.0, w], [1.0, 0.0]) for n in range(most)]
    for path in paths:
        roll_off = [-1e3 * corners.max()] * -path.relative_degree  # makes an ideal derivative proper
        den = np.convolve(path.den, np.poly([-w] * path.integrators + roll_off) / np.prod(np.abs(roll_off)))
        branches.append(FlowBranch(path.integrators, 0, -path.num, den, path.theta))
    return is_stable(Network.of_branches(most + 1, branches))


def _squared_gain(coefficients: NDArray[np.float64]) -> Polynomial:
    """|p(jw)|² as a polynomial in w²."""
    p = Polynomial(coefficients[::-1])
    even = (p * p(Polynomial([0, -1]))).coef[::2].astype(float)
    return Polynomial(even * (-1.0) ** np.arange(len(even)))
