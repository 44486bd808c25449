"""Signals, parameter expressions and the arithmetic on both."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn, Self, SupportsIndex, TypeAlias, TypeGuard

import numpy as np

from .core.reachability import post_order
from .errors import DiagramError, KeywordError
from .locations import Location as Location  # pickles name it here
from .locations import user_location
from .quantities import as_plain, is_huge, is_ordinary, is_special
from .sizes import DEEPEST_EXPRESSION, SHALLOW

Real: TypeAlias = float | np.floating | np.integer

OPERATORS: dict[str, Callable[..., float]] = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "//": lambda a, b: a // b,
    "%": lambda a, b: a % b,
    "**": lambda a, b: a**b,
    "<": lambda a, b: a < b,
    "<=": lambda a, b: a <= b,
    ">": lambda a, b: a > b,
    ">=": lambda a, b: a >= b,
    "==": lambda a, b: a == b,
    "!=": lambda a, b: a != b,
    "and": lambda a, b: (a != 0.0) & (b != 0.0),
    "or": lambda a, b: (a != 0.0) | (b != 0.0),
    "not": lambda a: a == 0.0,
    "neg": lambda a: -a,
    "abs": lambda a: abs(a),
}
_SYMBOLS: dict[np.ufunc, str] = {
    np.add: "+", np.subtract: "-", np.multiply: "*", np.divide: "/", np.power: "**",
    np.floor_divide: "//", np.remainder: "%",
    np.less: "<", np.less_equal: "<=", np.greater: ">", np.greater_equal: ">=", np.equal: "==", np.not_equal: "!=",
    np.bitwise_and: "and", np.bitwise_or: "or", np.invert: "not",
}  # fmt: skip
_ON_BITS = (np.bitwise_xor, np.left_shift, np.right_shift, np.gcd, np.lcm)
_DEEPEST_NESTED, _MOST_NESTED_TERMS = 64, 100_000  # beyond any formula whose nested digest a checkpoint can hold


class Operation(NamedTuple):
    """An operator between signals. The netlist makes a block of it."""

    symbol: str
    exponent: int | None = None


def _apply(symbol: str, *operands: SignalLike) -> Signal:
    if all(isinstance(operand, Expression | numbers.Real) for operand in operands):
        return Formula(functools.partial(_calculate, symbol), operands)
    if symbol == "**" and isinstance(exponent := operands[1], int | np.integer) and abs(int(exponent)) <= 16:
        return Wired(Operation(symbol, int(exponent)), {"a": operands[0]})  # multiplying is faster, and exact
    return Wired(Operation(symbol), dict(zip("ab", operands, strict=False)))


def _calculate(symbol: str, *operands: float) -> float:
    """An operator on numbers, by its symbol, since a lambda would keep a diagram from being pickled."""
    return OPERATORS[symbol](*operands)


def can_overflow(formula: Formula) -> bool:
    """Whether it is a sum, a product or a power, where an infinity from finite operands other than 0 is an overflow."""
    return isinstance(formula.function, functools.partial) and formula.function.args[0] in ("+", "-", "*", "**")


def _is_signal_like(thing: object) -> TypeGuard[SignalLike]:
    """Whether it can be an operand. What only seems to be a number is refused."""
    if isinstance(thing, Operand) or is_ordinary(thing):
        return True
    if is_special(thing) or is_huge(thing):
        as_plain(thing, f"A value in arithmetic on signals or parameters ({user_location()})")
    return isinstance(thing, numbers.Real)


def _is_numpy_scalar(thing: object) -> TypeGuard[np.ndarray | np.generic]:
    return isinstance(thing, np.ndarray | np.generic) and not thing.ndim and not is_special(thing)


def _binary(symbol: str, reflected: bool = False) -> Callable[[Operand, SignalLike], Signal]:
    def method(self: Operand, other: SignalLike) -> Signal:
        if not _is_signal_like(other):
            return NotImplemented
        return _apply(symbol, other, self) if reflected else _apply(symbol, self, other)

    return method


def _refused(symbol: str, cure: str) -> Callable[[Operand, object], NoReturn]:
    def method(self: Operand, other: object) -> NoReturn:
        raise KeywordError(f"Signals and parameters have no operator {symbol} ({user_location()}). {cure}")

    return method


def _elementwise(ufunc: np.ufunc, *operands: SignalLike) -> Signal:
    if ufunc in _SYMBOLS:
        return _apply(_SYMBOLS[ufunc], *operands)
    if all(isinstance(x, Expression | numbers.Real) for x in operands):
        return Formula(ufunc, operands)
    return Wired(ufunc, {f"u[{i}]": operand for i, operand in enumerate(operands)})


class Operand:
    """A signal, a block or a subsystem: arithmetic on it makes blocks."""

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *arguments: object, **options: object
    ) -> Signal | tuple[Signal, Signal]:
        """`np.sqrt(signal)` and the like make a block, and so does arithmetic with a NumPy number on the left."""
        scalars = (x.item() if _is_numpy_scalar(x) else x for x in arguments)
        operands = tuple(filter(_is_signal_like, scalars))
        if method != "__call__" or options or len(operands) < len(arguments):
            raise DiagramError(
                f"A signal is one number at a time, and cannot be combined with an array in {ufunc.__name__}"
                f" ({user_location()}). TimeSeries makes a source from arrays."
            )
        if ufunc is np.divmod:
            return _apply("//", *operands), _apply("%", *operands)
        if ufunc.nout > 1 or ufunc.signature or ufunc in _ON_BITS:
            raise KeywordError(
                f"np.{ufunc.__name__} cannot be applied to a signal or parameter ({user_location()}), which is one"
                " real number. Write it with arithmetic, or in a Function block."
            )
        return _elementwise(ufunc, *operands)

    __add__, __radd__ = _binary("+"), _binary("+", reflected=True)
    __sub__, __rsub__ = _binary("-"), _binary("-", reflected=True)
    __mul__, __rmul__ = _binary("*"), _binary("*", reflected=True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", reflected=True)
    __floordiv__, __rfloordiv__ = _binary("//"), _binary("//", reflected=True)
    __mod__, __rmod__ = _binary("%"), _binary("%", reflected=True)
    __pow__, __rpow__ = _binary("**"), _binary("**", reflected=True)
    __and__, __rand__ = _binary("and"), _binary("and", reflected=True)
    __or__, __ror__ = _binary("or"), _binary("or", reflected=True)
    __lt__, __le__, __gt__, __ge__ = _binary("<"), _binary("<="), _binary(">"), _binary(">=")
    __xor__ = __rxor__ = _refused("^", "Write a ** b for a power, and a != b for the exclusive or of two conditions.")
    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = _refused("<< or >>", "To connect a block, call it: block(u).")
    __matmul__ = __rmatmul__ = _refused("@", "Each is one number: multiply with *, or weigh several with Sum.")

    def __divmod__(self, other: SignalLike) -> tuple[Signal, Signal]:
        return self // other, self % other

    def __rdivmod__(self, other: SignalLike) -> tuple[Signal, Signal]:
        return other // self, other % self

    def __round__(self, digits: int | None = None) -> Signal:
        """As NumPy rounds: a half goes to the even neighbour."""
        if digits is None or digits == 0:
            return _elementwise(np.rint, self)
        if not isinstance(digits, int | np.integer) or is_special(digits) or abs(digits) > 300:
            raise KeywordError(f"round() takes a whole number of digits from -300 to 300 ({user_location()}).")
        scale = 10.0 ** abs(int(digits))
        return round(self * scale) / scale if digits > 0 else round(self / scale) * scale

    def __floor__(self) -> Signal:
        return _elementwise(np.floor, self)

    def __ceil__(self) -> Signal:
        return _elementwise(np.ceil, self)

    def __trunc__(self) -> Signal:
        return _elementwise(np.trunc, self)

    def __float__(self) -> NoReturn:
        raise DiagramError(
            f"A signal or parameter has no value while the diagram is built ({user_location()})."
            " To apply a function f to it, write Function(f)(signal)."
        )

    __int__ = __float__

    def __neg__(self) -> Signal:
        return _apply("neg", self)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Signal:
        return _apply("abs", self)

    def __invert__(self) -> Signal:
        return _apply("not", self)


class Signal(Operand):
    """A value over time. It has no numbers until its diagram runs."""

    _depth = 0
    """The number of blocks or operations in a row that lead to it, back to a name or a number."""

    __eq__, __ne__ = _binary("=="), _binary("!=")  # type: ignore[assignment]  # they give a signal, not a bool
    __hash__ = object.__hash__

    def round(self, decimals: int = 0, out: None = None) -> Signal:
        """What `np.round` calls."""
        return round(self, decimals)

    def clip(self, lo: SignalLike | None = None, hi: SignalLike | None = None, out: None = None) -> Signal:
        """What `np.clip` calls."""
        above = self if lo is None else _elementwise(np.maximum, self, lo)
        return above if hi is None else _elementwise(np.minimum, above, hi)

    def __bool__(self) -> NoReturn:
        raise DiagramError(
            f"A signal or parameter has no value while the diagram is built ({user_location()}), so Python's if, and,"
            " or, min and max cannot use it. Use the blocks Switch, Min and Max, or the operators & | ~."
        )


class Expression(Signal):
    """A value that is fixed during a run: a named parameter, or arithmetic on such."""


SignalLike: TypeAlias = Operand | Real
"""What an input takes: a signal, a source block, a parameter or a number."""

OptionalSignal: TypeAlias = SignalLike | None
"""What an optional input takes. None leaves it unconnected."""

Signals: TypeAlias = SignalLike | Sequence[SignalLike]
"""What a variadic input takes: one signal, or a list of them."""

NumberLike: TypeAlias = Signal | Real | np.ndarray
"""What a numeric parameter takes: a number, a `Diagram.param`, or arithmetic on those. `d["k"]` may name one.

An array is allowed for the type checker, which takes another block's parameter for one that may be swept.
"""


class Formula(Expression):
    """Arithmetic on parameters."""

    def __init__(self, function: Callable[..., float], operands: tuple[SignalLike, ...]) -> None:
        self.function = function
        self.operands = operands
        self._depth = _depth_after(operands)
        self._terms: int = min(1 + sum(getattr(x, "_terms", 1) for x in operands), _MOST_NESTED_TERMS + 1)
        """Its length when written out, with shared parts repeated."""

    @property
    def is_short(self) -> bool:
        return self._depth <= _DEEPEST_NESTED and self._terms <= _MOST_NESTED_TERMS

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        """A long formula is stored as a list of steps. A short one stays nested, as checkpoints have its digest so."""
        if self.is_short:
            return super().__reduce_ex__(protocol)
        parts = list(post_order([self], lambda x: (y for y in x.operands if isinstance(y, Formula))))
        places = {id(part): [place] for place, part in enumerate(parts)}
        return _from_steps, ([(x.function, [places.get(id(y), y) for y in x.operands]) for x in parts],)

    def __getstate__(self) -> dict[str, object]:
        return {"function": self.function, "operands": self.operands}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Formula.__init__(self, **state)


def _from_steps(steps: Sequence[tuple[Callable[..., float], Sequence[SignalLike | list[int]]]]) -> Formula:
    """An operand [i] is the result of step i."""
    made: list[Formula] = []
    for function, operands in steps:
        made.append(Formula(function, tuple(made[x[0]] if isinstance(x, list) else x for x in operands)))
    return made[-1]


def _depth_after(operands: Iterable[object]) -> int:
    depth = 1 + max([0, *[x._depth for x in operands if isinstance(x, Signal)]])
    if depth > DEEPEST_EXPRESSION:
        raise DiagramError(
            f"An expression is more than {DEEPEST_EXPRESSION:,} operations deep, which is the limit"
            f" ({user_location()}). Add many terms with one Sum block, or put the loop inside a Function."
        )
    return depth


class Wired(Signal):
    """One use of a block or subsystem, with its inputs. As a signal it is the first output."""

    def __init__(self, part: Operand | Operation | np.ufunc, inputs: Mapping[str, Signals]) -> None:
        self.part = part
        self.location = user_location()
        self.inputs = {port: as_signal(signal, f"Input {port!r}") for port, signal in inputs.items()}
        self._depth = _depth_after(self.inputs.values())

    def __getstate__(self) -> dict[str, object]:
        return _without_shallow_depth(self)

    def __getitem__(self, port: str) -> Signal:
        if not isinstance(port, str):
            raise DiagramError(f"Outputs are chosen by name, not by {port!r} ({user_location()}): block(u)['name'].")
        return Chosen(self, port)


class Chosen(Signal):
    """A named output of a wired block."""

    def __init__(self, wired: Wired, port: str) -> None:
        self.wired = wired
        self.port = port
        self.location = user_location()
        self._depth = wired._depth

    def __getstate__(self) -> dict[str, object]:
        return _without_shallow_depth(self)


def _without_shallow_depth(signal: Signal) -> dict[str, object]:
    """The digest of a function covers a diagram that it reads, and checkpoints have that digest without depths."""
    return {name: value for name, value in vars(signal).items() if name != "_depth" or signal._depth > SHALLOW}


def as_signal(thing: object, role: str) -> Signal | float:
    """Accept a signal or a number, and wire a block that needs no inputs."""
    if isinstance(thing, Signal):
        return thing
    if isinstance(thing, Operand) and callable(thing):
        return thing()
    if not is_ordinary(thing):
        as_plain(thing, f"{role} ({user_location()})")
    if isinstance(thing, numbers.Real):
        if thing != thing:
            raise DiagramError(f"{role} is nan ({user_location()}). Give it a number or a signal.")
        return float(thing)
    if isinstance(thing, str):
        cure = f"Write d[{thing!r}] for the signal of that name."
    elif isinstance(thing, type):
        cure = f"Give the block its parameters first: {thing.__name__}(…)(signals)."
    else:
        cure = "Give a signal, a source block or a number; TimeSeries makes a source from arrays."
    raise DiagramError(f"{role} cannot be a {type(thing).__name__} ({user_location()}). {cure}")
