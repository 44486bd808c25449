"""Conversions between transfer functions and state-space matrices."""

import numbers
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.signals import Real, Signal

Coefficient: TypeAlias = Signal | Real
"""A number, or an expression of parameters."""
Polynomial: TypeAlias = list[Coefficient]
"""Coefficients from the highest power of s down."""
Rows: TypeAlias = list[list[Coefficient]]
SAME = 1e-6  # the relative difference in response up to which a conversion has kept a plant


def is_zero(value: object) -> bool:
    """Whether this is the number 0; a `d.param` never is."""
    return isinstance(value, numbers.Real) and value == 0


def are_numbers(values: Iterable[object]) -> bool:
    """Whether all are finite numbers, with no `d.param` among them."""
    return all(isinstance(value, numbers.Real) and np.isfinite(float(value)) for value in values)


def trimmed(polynomial: Sequence[Coefficient]) -> Polynomial:
    """Without leading zeros."""
    return list(polynomial[next((i for i, x in enumerate(polynomial) if not is_zero(x)), len(polynomial)) :])


def without_roundoff(num: np.ndarray, den: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Undo the rounding of `ss2tf`, which adds zeros far beyond the fastest pole, and moves an integrator off 0."""
    sizes = np.sort(abs(np.roots(den)))
    if not sizes.any() or not num.any():
        return num, den
    if len(sizes) > 1 and sizes[0] < 1e-14 * sizes[1]:
        den = np.append(den[:-1], 0.0)
    with np.errstate(divide="ignore"):
        terms = np.log10(abs(num)) - np.log10(sizes[-1]) * np.arange(len(num))
    # Rounding stands apart from the true terms, while those of several fast zeros fall off by degrees.
    noise = np.maximum.accumulate(terms)[:-1]
    is_first = (noise <= terms.max() - 10) & (noise <= terms[1:] - 7)
    return num[np.flatnonzero(is_first).max(initial=-1) + 1 :], den


def balanced(a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A similar matrix with rows and columns of like size, and the power of 2 that each state was divided by."""
    from scipy.linalg import matrix_balance

    with np.errstate(invalid="ignore"):  # it casts the scales to integers, for a permutation that is not used
        similar, (scale, _) = matrix_balance(a, permute=False, separate=True)
    return similar, scale


def is_same_response(num: Polynomial, den: Polynomial, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: float) -> bool:
    """Whether num / den is c (sI − a)⁻¹ b + d, from well below the slowest pole or zero up to the fastest pole."""
    if not are_numbers([*num, *den]):
        return False
    top, bottom = np.array(num, float), np.array(den, float)
    a, scale = balanced(a)
    poles = abs(np.linalg.eigvals(a))
    fastest = poles.max() or 1.0
    corners = np.concatenate([poles, abs(np.roots(top)), [fastest]])
    slowest = corners[corners > 1e-12 * fastest].min()
    s = np.exp(1j) * np.geomspace(0.1 * slowest, 3 * fastest, 25)
    resolvent, b, c = np.linalg.inv(s[:, None, None] * np.eye(len(a)) - a), b / scale, c * scale
    x, y = resolvent @ b, c @ resolvent
    response, roundoff = x @ c + d, 1e-14 * (abs(x) @ abs(c) + abs(d) + (abs(y) @ abs(a) * abs(x)).sum(axis=1))
    allowed = SAME * abs(response) + 1e-3 * SAME * abs(response[0]) + roundoff
    return bool(np.all(abs(np.polyval(top, s) / np.polyval(bottom, s) - response) <= allowed))


def observer_form(num: Polynomial, den: Polynomial) -> tuple[Rows, Polynomial, Coefficient]:
    """A, B and D of a proper transfer function, whose output is the first state plus D times the input."""
    order = len(den) - 1
    num = [0.0] * (order + 1 - len(num)) + num
    direct, *num = (x if is_zero(x) else x / den[0] for x in num)
    den = [x / den[0] for x in den[1:]]
    a: Rows = [[-den[i], *(float(j == i + 1) for j in range(1, order))] for i in range(order)]
    return a, num if is_zero(direct) else [x - direct * y for x, y in zip(num, den, strict=True)], direct


def transfer_function(a: Rows, b: Polynomial, c: Polynomial, d: Coefficient) -> tuple[Polynomial, Polynomial]:
    """num and den of c (sI − a)⁻¹ b + d, less the states that the input does not move or the output does not see."""
    states = range(len(a))
    moved = reachable((i for i in states if not is_zero(b[i])), lambda j: (i for i in states if not is_zero(a[i][j])))
    seen = reachable((i for i in states if not is_zero(c[i])), lambda i: (j for j in states if not is_zero(a[i][j])))
    used = sorted(moved & seen)
    if not used:
        return [d], [1.0]
    system = [*([*(a[i][j] for j in used), b[i]] for i in used), [*(c[j] for j in used), d]]
    if are_numbers(x for row in system for x in row):
        return _from_roots(np.array(system, float))
    return _by_leverrier(np.array(system, object))


def _from_roots(system: np.ndarray) -> tuple[Polynomial, Polynomial]:
    """From the poles and zeros of [[a, b], [c, d]]. Subtracting two polynomials, as is usual, would add false zeros."""
    from scipy.linalg import eigvals

    system = balanced(system)[0]
    a, b, c, d = system[:-1, :-1], system[:-1, -1], system[-1, :-1], system[-1, -1]
    poles = np.linalg.eigvals(a)
    zeros = np.array(sorted(filter(np.isfinite, eigvals(system, np.diag([1.0] * len(a) + [0.0]))), key=abs), complex)
    for roots in (poles, zeros):
        roots[abs(roots) < 1e-13 * abs(poles).max()] = 0.0

    # Rounding makes some infinite zeros finite. Keep the fewest that give the response at the poles' frequencies.
    s = np.exp(1j) * (np.sort(abs(poles[poles != 0])) if poles.any() else np.array([0.1, 1.0, 10.0]))
    x = np.linalg.solve(s[:, None, None] * np.eye(len(a)) - a, b[None, :, None])[..., 0]
    response, roundoff = x @ c + d, 1e-13 * (abs(x) @ abs(c) + abs(d))
    if np.all(abs(response) <= roundoff):
        return [0.0], [1.0]
    for count in range(len(zeros) + 1):
        shape = np.exp(np.log(s[:, None] - zeros[:count]).sum(axis=1) - np.log(s[:, None] - poles).sum(axis=1))
        gain = (response[0] / shape[0]).real
        if np.all(abs(gain * shape - response) <= 1e-8 * abs(response) + roundoff):
            break
    kept_zeros, kept_poles = cancelled(zeros[:count], poles)
    return (gain * np.atleast_1d(np.poly(kept_zeros)).real).tolist(), np.atleast_1d(np.poly(kept_poles)).real.tolist()


def cancelled(zeros: Iterable[complex], poles: Iterable[complex]) -> tuple[list[complex], list[complex]]:
    """The zeros and the poles that are left once equal ones have cancelled."""
    kept_zeros, kept_poles = [], list(poles)
    for zero in zeros:
        equal = next((pole for pole in kept_poles if abs(pole - zero) <= 1e-7 * abs(zero)), None)
        if equal is None:
            kept_zeros.append(zero)
        else:
            kept_poles.remove(equal)
    return kept_zeros, kept_poles


def _by_leverrier(system: np.ndarray) -> tuple[Polynomial, Polynomial]:
    """The Faddeev–LeVerrier recursion. It needs arithmetic alone, so the entries may be parameters."""
    a, b, c, d = system[:-1, :-1], system[:-1, -1], system[-1, :-1], system[-1, -1]
    dot = lambda xs, ys: sum((x * y for x, y in zip(xs, ys, strict=True) if not (is_zero(x) or is_zero(y))), 0.0)
    num, den, adjugate = [d], [1.0], np.eye(len(a), dtype=object)
    for k in range(1, len(a) + 1):
        through_states = dot(c, [dot(row, b) for row in adjugate])
        adjugate = np.array([[dot(row, column) for column in adjugate.T] for row in a], object)
        den.append(-sum(adjugate.diagonal()) / k)
        num.append(through_states + dot([d], den[-1:]))
        for i in range(len(a)):
            adjugate[i, i] += den[-1]
    return num, list(den)
