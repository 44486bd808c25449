"""The blocks that arithmetic on signals makes."""

import numbers
from collections.abc import Callable
from typing import Any, ClassVar

from .block import Block
from .model import Model
from .ops import Value
from .signals import SignalLike, Wired
from .terms import bind


def _whole_power(exponent: int) -> Callable[[Value], Value]:
    return lambda a: a**exponent


class Operator(Block):
    """y = a ∘ b, or ∘ a, for an operator ∘. A comparison gives 1 or 0, and logic takes all but 0 as true."""

    symbol: str
    exponent: int | None = None

    inputs = ("a",)
    optional = ("b",)
    FUNCTIONS: ClassVar[dict[str, Callable[..., Any]]] = {
        "+": lambda a, b: a + b,
        "-": lambda a, b: a - b,
        "*": lambda a, b: a * b,
        "/": lambda a, b: a / b,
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

    @classmethod
    def connect(cls, symbol: str, operands: tuple[SignalLike, ...]) -> Wired:
        """Wire the operator to its operands."""
        if symbol == "**" and isinstance(operands[1], numbers.Integral) and abs(int(operands[1])) <= 16:
            return Wired(cls(symbol, int(operands[1])), {"a": operands[0]})  # multiplying is faster, and exact
        return Wired(cls(symbol), dict(zip("ab", operands, strict=False)))

    def define(self, m: Model) -> None:
        function = self.FUNCTIONS[self.symbol] if self.exponent is None else _whole_power(self.exponent)
        m.output("y", bind(function))
