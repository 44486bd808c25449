"""The operations that expression graphs are made of: each with its types, its NumPy function and its slopes."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loopwright.blocks import ops
from loopwright.blocks.core.parameters import Number


class Kind(enum.Enum):
    """The type of a value in an expression graph. An integer is a constant exponent."""

    REAL = "real"
    BOOLEAN = "boolean"
    INTEGER = "integer"
    TABLE = "table"


REAL, BOOLEAN, INTEGER, TABLE = Kind


class Primitive(NamedTuple):
    """An operation on numbers, or on arrays of them."""

    compute: Callable[..., Number]
    operands: tuple[Kind, ...]
    result: Kind = REAL
    partials: tuple[Callable[..., Number], ...] = ()
    """The slope to each operand, from the result and the operands. None for a result that is piecewise constant."""
    can_fail: bool = False
    """Whether finite operands can give an infinity or a NaN, other than by overflow in a sum or a product."""
    switches: bool = False
    """Whether the result or its slope has a discontinuity."""
    steep_partials: tuple[Callable[..., Number], ...] = ()
    """The true slopes, if those can be infinite or undefined at a finite result. `partials` gives 0 there."""


ONE = np.float64(1.0)


def _finite(partial: Callable[..., Number]) -> Callable[..., Number]:
    """For a solver, which must get past a root's infinite slope at zero, and needs slopes only to converge."""

    def finite_partial(*arguments: Number) -> Number:
        slope = partial(*arguments)
        return ops.where(np.isfinite(slope), slope, 0.0)

    return finite_partial


def _arithmetic(compute: Callable[..., Number], *partials: Callable[..., Number]) -> Primitive:
    return Primitive(compute, (REAL,) * len(partials), partials=partials)


def _function(compute: Callable[..., Number], *partials: Callable[..., Number]) -> Primitive:
    return _arithmetic(compute, *partials)._replace(can_fail=True)


def _steep(compute: Callable[..., Number], *partials: Callable[..., Number]) -> Primitive:
    return _function(compute, *map(_finite, partials))._replace(steep_partials=partials)


def _comparison(compute: Callable[..., Number]) -> Primitive:
    return Primitive(compute, (REAL, REAL), BOOLEAN, switches=True)


_POWER = _steep(np.power, lambda y, a, b: b * np.power(a, b - 1.0), lambda y, a, b: y * np.log(a))
COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")

# Where NumPy has the operation, this is its name there.
PRIMITIVES: dict[str, Primitive] = {
    "add": _arithmetic(np.add, lambda y, a, b: ONE, lambda y, a, b: ONE),
    "subtract": _arithmetic(np.subtract, lambda y, a, b: ONE, lambda y, a, b: -1.0),
    "multiply": _arithmetic(np.multiply, lambda y, a, b: b, lambda y, a, b: a),
    "negative": _arithmetic(np.negative, lambda y, a: -1.0),
    "divide": _function(np.divide, lambda y, a, b: np.divide(1.0, b), lambda y, a, b: -y / b),
    "power": _POWER,
    "integer_power": _POWER._replace(operands=(REAL, INTEGER)),
    "sqrt": _steep(np.sqrt, lambda y, a: 0.5 / y),
    "cbrt": _steep(np.cbrt, lambda y, a: 1.0 / (3.0 * y * y)),
    "exp": _function(np.exp, lambda y, a: y),
    "expm1": _function(np.expm1, lambda y, a: y + 1.0),
    "log": _function(np.log, lambda y, a: 1.0 / a),
    "log1p": _function(np.log1p, lambda y, a: 1.0 / (1.0 + a)),
    "log2": _function(np.log2, lambda y, a: 1.0 / (a * np.log(2.0))),
    "log10": _function(np.log10, lambda y, a: 1.0 / (a * np.log(10.0))),
    "sin": _function(np.sin, lambda y, a: np.cos(a)),
    "cos": _function(np.cos, lambda y, a: -np.sin(a)),
    "tan": _function(np.tan, lambda y, a: 1.0 + y * y),
    "arcsin": _steep(np.arcsin, lambda y, a: 1.0 / np.sqrt((1.0 - a) * (1.0 + a))),
    "arccos": _steep(np.arccos, lambda y, a: -1.0 / np.sqrt((1.0 - a) * (1.0 + a))),
    "arctan": _function(np.arctan, lambda y, a: 1.0 / (1.0 + a * a)),
    "arctan2": _steep(np.arctan2, lambda y, a, b: b / (a * a + b * b), lambda y, a, b: -a / (a * a + b * b)),
    "hypot": _steep(np.hypot, lambda y, a, b: a / y, lambda y, a, b: b / y),
    "sinh": _function(np.sinh, lambda y, a: np.cosh(a)),
    "cosh": _function(np.cosh, lambda y, a: np.sinh(a)),
    "tanh": _function(np.tanh, lambda y, a: 1.0 - y * y),
    "absolute": _arithmetic(np.absolute, lambda y, a: ops.where(a < 0.0, -1.0, 1.0))._replace(switches=True),
    "remainder": _function(np.remainder, lambda y, a, b: ONE, lambda y, a, b: -(a // b))._replace(switches=True),
    "floor": Primitive(np.floor, (REAL,), switches=True),
    "rint": Primitive(np.rint, (REAL,), switches=True),
    **{name: _comparison(getattr(np, name)) for name in COMPARISONS},
    "is_nonzero": Primitive(lambda a: a != 0.0, (REAL,), BOOLEAN, switches=True),
    "isnan": Primitive(np.isnan, (REAL,), BOOLEAN),
    "logical_and": Primitive(np.logical_and, (BOOLEAN, BOOLEAN), BOOLEAN),
    "logical_or": Primitive(np.logical_or, (BOOLEAN, BOOLEAN), BOOLEAN),
    "logical_not": Primitive(np.logical_not, (BOOLEAN,), BOOLEAN),
    "where": Primitive(ops.where, (BOOLEAN, REAL, REAL)),
    "lookup": Primitive(ops.lookup, (TABLE, REAL)),
    "search": Primitive(ops.search, (TABLE, REAL), switches=True),
    "uniform": Primitive(ops.uniform, (REAL, REAL)),
    "normal": Primitive(ops.normal, (REAL, REAL)),
}
