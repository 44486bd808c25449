"""Numba types that are LLVM vectors, one lane for each run, and the arithmetic on them."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model

from loopwright.blocks import ops

from . import vector, vector_math
from .vector import BIT, FLOAT, INT, Vector, of_width


class _Wide(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")


class Lanes(_Wide):
    """A float for each run."""

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if isinstance(other, _NUMBERS) else None


class Mask(_Wide):
    """A truth value for each run. Python's `if` does not compile on it, which sends a function lane by lane."""


class Rows(_Wide):
    """A table with a row for each run, or one for all."""


_NUMBERS = (types.Float, types.Integer, types.Boolean, Lanes, Mask)
ROWS = ir.LiteralStructType([INT] * 3)


def value_type(width: int) -> types.Type:
    """The type that step functions compute with."""
    return types.float64 if width == 1 else Lanes(width)


def _truth_type(width: int) -> types.Type:
    return types.boolean if width == 1 else Mask(width)


@register_model(Lanes)
@register_model(Mask)
@register_model(Rows)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Wide) -> None:
        held = ROWS if isinstance(kind, Rows) else of_width(BIT if isinstance(kind, Mask) else FLOAT, kind.width)
        super().__init__(manager, kind, held)


def _cast(context: Any, builder: ir.IRBuilder, source: types.Type, target: _Wide, value: ir.Value) -> ir.Value:
    if not isinstance(source, _Wide):
        value = context.cast(builder, value, source, types.float64)
    number = Vector(builder, value).to_float().splat(target.width)
    return (number if isinstance(target, Lanes) else number != 0.0).value


for _source in (*_NUMBERS, types.IntegerLiteral, types.BooleanLiteral):
    for _target in (Lanes, Mask):
        lower_cast(_source, _target)(_cast)


def _define(functions: list[Any], form: str, emit: Callable[..., Vector], for_scalars: bool = False) -> None:
    """Teach Numba some functions. `form` is like "vv>t": v is a value, t a truth, r rows and i an integer."""
    takes, gives = form.split(">")

    def kind(letter: str, width: int) -> types.Type:
        return {"v": value_type(width), "t": _truth_type(width), "r": Rows(width), "i": types.int64}[letter]

    def fits(letter: str, given: types.Type) -> bool:
        if letter == "t" and not for_scalars:  # & and | on floats are no logic
            return isinstance(given, Mask | types.Boolean)
        return isinstance(given, {"r": Rows, "i": types.Integer}.get(letter, _NUMBERS))

    def generic(self: Any, arguments: tuple[types.Type, ...], keywords: dict[str, Any]) -> Any:
        width = max((getattr(given, "width", 1) for given in arguments if isinstance(given, _Wide)), default=1)
        if keywords or len(arguments) != len(takes) or not (width > 1 or for_scalars):
            return None
        if not all(map(fits, takes, arguments)):
            return None
        if emit is vector_math.power and isinstance(arguments[1], types.Integer):
            return None
        return kind(gives, width)(*(kind(letter, width) for letter in takes))

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: list[Any]) -> ir.Value:
        def operand(letter: str, value: Any) -> Any:
            if letter == "r":
                return [Vector(builder, part) for part in cgutils.unpack_tuple(builder, value, 3)]
            return Vector(builder, INT(value) if isinstance(value, int) else value)  # a literal exponent

        return emit(*map(operand, takes, values)).value

    classes: list[Any] = [{"v": Lanes, "t": Mask}, *([{"v": types.Float, "t": types.Boolean}] if for_scalars else [])]
    for function in functions:
        infer_global(function)(type("OnLanes", (AbstractTemplate,), {"generic": generic}))
        for table in classes:
            lower_builtin(function, *({**table, "r": Rows, "i": types.Integer}[letter] for letter in takes))(lower)


for _name in ("add", "sub", "mul", "truediv"):
    _define([getattr(operator, _name), getattr(operator, f"i{_name}")], "vv>v", getattr(operator, _name))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    _define([getattr(operator, _name)], "vv>t", getattr(operator, _name))
for _name in ("sqrt", "exp", "log", "sin", "cos", "floor"):
    _define([getattr(np, _name), getattr(math, _name)], "v>v", getattr(vector_math, _name))
_define([operator.and_, operator.iand], "tt>t", operator.and_)
_define([operator.or_, operator.ior], "tt>t", operator.or_)
_define([operator.invert], "t>t", operator.invert)
_define([operator.neg], "v>v", operator.neg)
_define([operator.pos, float], "v>v", lambda x: x)
_define([abs, np.abs, math.fabs], "v>v", abs)
_define([operator.pow, operator.ipow, math.pow, np.power], "vv>v", vector_math.power)
_define([operator.pow, operator.ipow], "vi>v", vector_math.whole_power)
_define([min], "vv>v", vector.minimum)
_define([max], "vv>v", vector.maximum)
for _function, _form, _emit in (
    (ops.where, "tvv>v", vector.where),
    (ops.minimum, "vv>v", vector.minimum),
    (ops.maximum, "vv>v", vector.maximum),
    (ops.clip, "vvv>v", vector_math.clip),
    (ops.sign, "v>v", vector_math.sign),
    (ops.uniform, "vv>v", vector_math.uniform),
    (ops.normal, "vv>v", vector_math.normal),
    (ops.lookup, "rv>v", vector_math.lookup),
    (ops.search, "rv>v", vector_math.search),
):
    _define([_function], _form, _emit, for_scalars=True)
