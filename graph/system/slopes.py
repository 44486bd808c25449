"""Numbers that carry their slopes through a step function (forward-mode differentiation).

Exact slopes need no step size, so units do not matter and a limit nearby cannot blur them.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Slopes = dict[int, Any]


class Rules:
    """How the duals of one evaluation behave where a function branches."""

    may_drop_slopes = False
    """Whether `np.asarray` may take a dual's value. Table searches need that; elsewhere it could mix up the runs."""

    def side(self, gap: "Dual") -> float:
        """1 or −1 to treat a gap as just above or below zero, or 0 to go by its value."""
        return 0.0


class Dual(NDArrayOperatorsMixin):
    """A value, or one per run, with its slope to each unknown. Its rounding error is about `size` · 1e-16."""

    __slots__ = ("rules", "size", "slopes", "value")

    def __init__(self, value: Any, slopes: Slopes, size: Any, rules: Rules) -> None:
        self.value = value
        self.slopes = slopes
        self.size = size
        self.rules = rules

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return np.ndarray  # so that ops.where chooses run by run

    def __bool__(self) -> bool:
        return bool(self.value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if not self.rules.may_drop_slopes:
            raise TypeError("a dual is not an array")
        return np.asarray(self.value, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, out: Any = None, **options: Any) -> Any:
        if method != "__call__" or options or not (out is None or type(out[0]) is Dual):
            return NotImplemented
        name, values = ufunc.__name__, [value_of(operand) for operand in operands]
        if name in _PARTIALS:
            result = ufunc(*values)
            pairs = zip(_PARTIALS[name], operands, strict=True)
            return chained(result, [(slope(result, *values), x) for slope, x in pairs if _counts(x)], self.rules)
        if name in _BRANCHING:
            return _BRANCHING[name](*operands)
        if name in _COMPARISONS:
            side = 0.0 if np.ndim(self.value) else self.rules.side(operands[0] - operands[1])
            return ufunc(side, 0.0) if side else ufunc(*values)
        return ufunc(*values) if name in _FLAT else NotImplemented

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        handler = _FUNCTIONS.get(function.__name__)
        return NotImplemented if handler is None else handler(*arguments, **options)


def value_of(number: Any) -> Any:
    """The plain value of a dual or a number."""
    return number.value if type(number) is Dual else number


def slopes_of(number: Any) -> Slopes:
    """The slopes of a dual; a number has none."""
    return number.slopes if type(number) is Dual else {}


def size_of(number: Any) -> Any:
    """The size of the terms that a dual was computed from; a number is exact."""
    return number.size if type(number) is Dual else 0.0


def chained(value: Any, partials: Iterable[tuple[Any, Dual]], rules: Rules) -> Dual:
    """The dual of a function's value, from its slope to each argument."""
    slopes: Slopes = {}
    size = abs(value)
    for partial, argument in partials:
        is_one = partial is _ONE
        size = size + (argument.size if is_one else abs(partial) * argument.size)
        for unknown, slope in argument.slopes.items():
            term = slope if is_one else partial * slope
            slopes[unknown] = slopes[unknown] + term if unknown in slopes else term
    return Dual(value, slopes, size, rules)


def _counts(number: Any) -> bool:
    return type(number) is Dual and bool(number.slopes or type(number.size) is not float or number.size)


def _finite(slope: Any) -> Any:
    """A root's infinite slope at zero would spoil every slope that it is multiplied by."""
    return np.where(np.isfinite(slope), slope, 0.0)[()]


def _where(test: Any, yes: Any, no: Any) -> Any:
    rules = next(x.rules for x in (test, yes, no) if type(x) is Dual)
    test = value_of(test)
    if not np.ndim(test):
        return yes if test else no
    ours, theirs = slopes_of(yes), slopes_of(no)
    slopes = {unknown: np.where(test, ours.get(unknown, 0.0), theirs.get(unknown, 0.0)) for unknown in ours | theirs}
    return Dual(np.where(test, value_of(yes), value_of(no)), slopes, np.where(test, size_of(yes), size_of(no)), rules)


def _clip(x: Any, lo: Any, hi: Any) -> Any:
    x = x if lo is None else np.maximum(x, lo)
    return x if hi is None else np.minimum(x, hi)


def _beside(x: Dual, edge: Any) -> Any:
    """One value, moved to the chosen side of an edge that it lies on."""
    side = x.rules.side(x - edge)
    return np.nextafter(edge, side * np.inf) if side else x.value


def _floor(x: Dual) -> Dual:
    return Dual(np.floor(x.value if np.ndim(x.value) else _beside(x, np.rint(x.value))), {}, 0.0, x.rules)


def _search(table: np.ndarray, x: Dual, side: Any = "left") -> Any:
    value = x.value if np.ndim(x.value) else _beside(x, table[np.argmin(abs(table - x.value))])
    return np.searchsorted(table, value, side)


_ONE = np.float64(1.0)
_PARTIALS: dict[str, tuple[Callable[..., Any], ...]] = {
    "add": (lambda y, a, b: _ONE, lambda y, a, b: _ONE),
    "subtract": (lambda y, a, b: _ONE, lambda y, a, b: -1.0),
    "multiply": (lambda y, a, b: b, lambda y, a, b: a),
    "divide": (lambda y, a, b: np.divide(1.0, b), lambda y, a, b: -y / b),
    "power": (lambda y, a, b: _finite(b * np.power(a, b - 1.0)), lambda y, a, b: _finite(y * np.log(a))),
    "negative": (lambda y, a: -1.0,),
    "positive": (lambda y, a: _ONE,),
    "square": (lambda y, a: 2.0 * a,),
    "sqrt": (lambda y, a: _finite(0.5 / y),),
    "exp": (lambda y, a: y,),
    "expm1": (lambda y, a: y + 1.0,),
    "log": (lambda y, a: 1.0 / a,),
    "log10": (lambda y, a: 1.0 / (a * np.log(10.0)),),
    "sin": (lambda y, a: np.cos(a),),
    "cos": (lambda y, a: -np.sin(a),),
    "tanh": (lambda y, a: 1.0 - y * y,),
}
_BRANCHING: dict[str, Callable[..., Any]] = {
    "absolute": lambda a: _where(a < 0.0, -a, a),
    "minimum": lambda a, b: _where(b < a, b, a),
    "maximum": lambda a, b: _where(b > a, b, a),
    "sign": lambda a: 1.0 * (a > 0.0) - 1.0 * (a < 0.0),
    "floor": _floor,
}
_COMPARISONS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
_FLAT = {"isfinite", "isnan", "logical_and", "logical_or", "logical_not"}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": _where,
    "clip": _clip,
    "searchsorted": _search,
    "nan_to_num": lambda index: np.nan_to_num(index.value),  # ops.lookup's index
}
