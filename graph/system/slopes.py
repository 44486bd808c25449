"""Exact slopes, from a forward pass over a step function's expression graph.

They need no step size, so units do not matter and a limit nearby cannot blur them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from loopwright.blocks.core.parameters import Number
from loopwright.graph.tracing.primitives import COMPARISONS, ONE, PRIMITIVES

Slopes: TypeAlias = dict[int, Number]
ROUNDING = 1e-15


class Dual:
    """A value, or one per run, with its slope to each unknown. Its rounding error is about `size` · 1e-16."""

    __slots__ = ("size", "slopes", "value")
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the operator to us

    def __init__(self, value: Number, slopes: Slopes, size: Number) -> None:
        self.value = value
        self.slopes = slopes
        self.size = size

    def __add__(self, other: Quantity) -> Dual:
        return _differentiated("add", (self, other))

    def __radd__(self, other: Quantity) -> Dual:
        return _differentiated("add", (other, self))

    def __sub__(self, other: Quantity) -> Dual:
        return _differentiated("subtract", (self, other))

    def __rsub__(self, other: Quantity) -> Dual:
        return _differentiated("subtract", (other, self))

    def __rtruediv__(self, other: Quantity) -> Dual:
        return _differentiated("divide", (other, self))

    def __truediv__(self, other: Quantity) -> Dual:
        return _differentiated("divide", (self, other))


Quantity: TypeAlias = Dual | Number
"""A plain number is exact, and has no slopes."""

SideChooser: TypeAlias = Callable[[Dual], float]
"""From the gap to a discontinuity: 1 or −1 to treat that as just above or below zero, or 0 to go by its value."""


def value_of(number: Quantity) -> Number:
    """The plain value."""
    return number.value if isinstance(number, Dual) else number


def slopes_of(number: object) -> Slopes:
    """The slopes of a dual; nothing else has any."""
    return number.slopes if isinstance(number, Dual) else {}


def size_of(number: Quantity) -> Number:
    """The size of the terms that a value was computed from."""
    return number.size if isinstance(number, Dual) else 0.0


def apply(name: str, operands: Sequence[Quantity], side: SideChooser | None = None) -> Quantity:
    """One primitive, with the chain rule.

    `side` is for a linear model of a single run. It is asked at each discontinuity, and an infinite slope stays
    infinite. Without it, that of a root at 0 counts as 0.
    """
    primitive = PRIMITIVES[name]
    if not any(type(operand) is Dual for operand in operands):
        return primitive.compute(*operands)
    if name == "where":
        return select(value_of(operands[0]), *operands[1:])
    if name == "absolute":
        return select(value_of(apply("less", (*operands, 0.0), side)), apply("negative", operands), *operands)
    if primitive.partials:
        dual = _differentiated(name, operands)
        return _with_true_slopes(name, operands, dual) if side else dual
    values = list(map(value_of, operands))
    if side and not np.ndim(values[-1]):
        values = _beside_the_edge(name, operands, side) or values
    result = primitive.compute(*values)
    return Dual(result, {}, 0.0) if name == "floor" else result


def select(test: Number, yes: Quantity, no: Quantity) -> Quantity:
    """Choose run by run."""
    if not np.ndim(test):
        return yes if test else no
    ours, theirs = slopes_of(yes), slopes_of(no)
    slopes: Slopes = {key: np.where(test, ours.get(key, 0.0), theirs.get(key, 0.0)) for key in ours | theirs}
    return Dual(np.where(test, value_of(yes), value_of(no)), slopes, np.where(test, size_of(yes), size_of(no)))


def chained(value: Number, partials: Iterable[tuple[Number, Dual]]) -> Dual:
    """The dual of a function's value, from its slope to each argument."""
    slopes: Slopes = {}
    size = np.abs(value)
    for partial, argument in partials:
        is_one = partial is ONE
        size = size + (argument.size if is_one else np.abs(partial) * argument.size)
        for unknown, slope in argument.slopes.items():
            term = slope if is_one else partial * slope
            slopes[unknown] = slopes[unknown] + term if unknown in slopes else term
    return Dual(value, slopes, size)


def _differentiated(name: str, operands: Sequence[Quantity]) -> Dual:
    primitive, values = PRIMITIVES[name], list(map(value_of, operands))
    result = primitive.compute(*values)
    pairs = zip(primitive.partials, operands, strict=True)
    return chained(result, [(slope(result, *values), x) for slope, x in pairs if isinstance(x, Dual) and _counts(x)])


def _with_true_slopes(name: str, operands: Sequence[Quantity], result: Dual) -> Dual:
    if name in ("multiply", "divide"):
        return _without_vanishing_factor(name, operands, result)
    primitive, values = PRIMITIVES[name], list(map(value_of, operands))
    if not primitive.steep_partials:
        return result
    if np.abs(values[0]) <= ROUNDING * size_of(operands[0]):  # or its slope would be that of its rounding error
        values[0] = np.float64(0.0)
    y = primitive.compute(*values)
    partials = [slope(y, *values) for slope in primitive.steep_partials]
    if primitive.compute is np.power and values[0] == 0:  # x⁰ and 0ˣ are constant, though their formulas give 0 · ∞
        partials = [partials[0] if values[1] else 0.0, 0.0 if values[1] > 0 else np.nan]
    if _are_finite(partials):
        return result
    pairs = [(partial, x) for partial, x in zip(partials, operands, strict=True) if isinstance(x, Dual)]
    return Dual(result.value, chained(y, pairs).slopes, result.size)


def _without_vanishing_factor(name: str, operands: Sequence[Quantity], result: Dual) -> Dual:
    """A factor that is exactly 0 takes away all slopes of the other, however steep: a closed valve passes nothing.

    That fails if the factor itself is steep, as in √x · √x. And x · x keeps its slope of 0, for a root to spoil.
    """
    for zero, other in (operands, operands[::-1]) if name == "multiply" else (operands,):
        own = slopes_of(zero)
        if value_of(zero) == 0 and _are_finite([value_of(other), *own.values()]):
            scale = value_of(other) if name == "multiply" else np.divide(1.0, value_of(other))
            slopes: Slopes = dict.fromkeys(slopes_of(other), 0.0) if own and value_of(other) == 0 else {}
            if own or slopes_of(other):
                return Dual(result.value, slopes | {key: scale * slope for key, slope in own.items()}, result.size)
    return result


def _are_finite(numbers: Iterable[Number]) -> bool:
    return all(np.isfinite(number) for number in numbers)


def _counts(number: Dual) -> bool:
    return bool(number.slopes or type(number.size) is not float or number.size)


def _beside_the_edge(name: str, operands: Sequence[Quantity], side: SideChooser) -> list[Number] | None:
    """Operands on the chosen side of a discontinuity that these lie on; None if they lie on none."""
    if name in COMPARISONS:
        sign = side(_differentiated("subtract", operands))
        return [sign, 0.0] if sign else None
    if name not in ("floor", "search"):
        return None
    *tables, x = map(value_of, operands)
    edge = np.ravel(tables[0])[np.argmin(np.abs(tables[0] - x))] if tables else np.rint(x)
    sign = side(_differentiated("subtract", (operands[-1], edge)))
    return [*tables, np.nextafter(edge, sign * np.inf)] if sign else None
