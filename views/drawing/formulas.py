"""Blocks of arithmetic and logic, written out as a formula."""

from __future__ import annotations

import enum
import itertools
import re
import string
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from loopwright.blocks import And, Function, Not, Or, Product, UnitDelay
from loopwright.blocks.core.operators import Operator

from .labels import SYMBOLS, exact
from .parts import MINUS, Box, Output, Wire

LONGEST_NAME, MOST_PARAMETERS = 18, 4
VARIADIC: dict[type, str] = {And: "and", Or: "or", Product: "*"}
PLAIN_NAME = re.compile(r"(?!(and|or|not)$)[^\W\d]\w*(\.\w+)*")


class Binding(enum.IntEnum):
    """How tightly a formula holds together. Where readers might differ, brackets are written."""

    LOGIC, COMPARISON, SUM, QUOTIENT, PRODUCT, POWER, ATOM = range(7)


class _Form(NamedTuple):
    """An operation: the text around its operands, its binding, and the least binding that each operand must have."""

    texts: Sequence[str]
    binding: Binding
    needs: Sequence[Binding]


class Calculation(NamedTuple):
    """Text with wires as its variables, and the boxes that it stands for, the last of which gives the result."""

    parts: list[str | Wire]
    binding: Binding
    boxes: list[Box]

    @property
    def is_condition(self) -> bool:
        return self.binding <= Binding.COMPARISON


def _infix(symbol: str, count: int) -> _Form:
    if symbol in ("and", "or"):
        binding, first, rest = Binding.LOGIC, Binding.COMPARISON, Binding.COMPARISON
    elif symbol in ("*", "/", "//", "%"):
        binding, first, rest = Binding.PRODUCT if symbol == "*" else Binding.QUOTIENT, Binding.PRODUCT, Binding.POWER
    elif symbol == "**":
        binding, first, rest = Binding.POWER, Binding.ATOM, Binding.ATOM
    else:
        binding, first, rest = Binding.COMPARISON, Binding.SUM, Binding.SUM
    between = "^" if symbol == "**" else " / " if symbol == "/" else f" {SYMBOLS.get(symbol, symbol)} "
    return _Form(["", *[between] * (count - 1), ""], binding, [first, *[rest] * (count - 1)])


def _call(name: str, count: int) -> _Form:
    return _Form([f"{name}(", *[", "] * (count - 1), ")"], Binding.ATOM, [Binding.LOGIC] * count)


def _sum(signs: Sequence[str]) -> _Form:
    is_negative = signs[0] == MINUS
    texts = [MINUS * is_negative, *(f" {sign} " for sign in signs[1:]), ""]
    needs = [Binding.PRODUCT if is_negative else Binding.SUM, *[Binding.QUOTIENT] * (len(signs) - 1)]
    return _Form(texts, Binding.SUM, needs)


def _form(box: Box) -> _Form | None:
    if box.instance is None:
        return None
    block, count = box.instance.block, len(box.inputs)
    symbol = block.symbol if isinstance(block, Operator) else VARIADIC.get(type(block))
    if box.shape == "sum":  # one input alone may be a vector whose elements are added
        return _sum([wire.label for wire in box.inputs]) if count > 1 or symbol else None
    if type(block) is Not or symbol == "not":
        return _Form(["not ", ""], Binding.LOGIC, [Binding.ATOM])
    if isinstance(block, Operator) and block.exponent is not None:
        exponent = str(block.exponent) if block.exponent >= 0 else f"({exact(block.exponent)})"
        return _Form(["", f"^{exponent}"], Binding.POWER, [Binding.ATOM])
    if symbol:
        return _call(symbol, 1) if symbol == "abs" else _infix(symbol, count) if count > 1 else None
    if type(block) is UnitDelay and block.sample_time is None:
        return _call("previous", 1)
    if type(block) is Function and isinstance(block.f, np.ufunc) and block.f.nout == 1:
        return _call(block.f.__name__, count)
    return None


def is_operation(box: Box) -> bool:
    """Whether a formula can say all that a box does."""
    return _form(box) is not None


def formula_of(box: Box, inner: Mapping[Box, Calculation]) -> Calculation:
    """A box's formula, with those of the boxes `inner` written in place of their wires."""
    form = _form(box)
    assert form
    parts: list[str | Wire] = [form.texts[0]]
    boxes: list[Box] = []
    for wire, needs, text in zip(box.inputs, form.needs, form.texts[1:], strict=True):
        is_negative = wire.source.fixed is not None and exact(wire.source.fixed.value).startswith(MINUS)
        operand = inner.get(wire.source) or Calculation([wire], Binding.SUM if is_negative else Binding.ATOM, [])
        parts += [*operand.parts, text] if operand.binding >= needs else ["(", *operand.parts, ")", text]
        boxes += operand.boxes
    return Calculation(parts, form.binding, [*boxes, box])


class Written(NamedTuple):
    """A formula's text, its parameters' values, and one wire for each variable, with the variable's name."""

    text: str
    parameters: list[str]
    variables: dict[Wire, str]


def written(formula: Calculation, names: Mapping[Output, str], taken: Sequence[str] = ()) -> Written:
    """A variable is its signal's name. It is a letter if that is missing, long or `taken`, or could be misread."""
    wires = [part for part in formula.parts if isinstance(part, Wire)]
    signals = {(wire.source, wire.port): wire for wire in wires if not wire.source.fixed}
    texts = {output: names[output] for output in signals if _is_usable(names.get(output), taken)}
    texts = {output: text for output, text in texts.items() if list(texts.values()).count(text) == 1}
    parameters = _parameters(wires, [*taken, *texts.values()])
    letters = (letter for letter in _letters() if letter not in (*taken, *texts.values(), *parameters))
    variables = {wire: texts.get(output) or next(letters) for output, wire in signals.items()}

    def text_of(part: str | Wire) -> str:
        if isinstance(part, str):
            return part
        if fixed := part.source.fixed:
            return fixed.name if fixed.name and fixed.name in parameters else exact(fixed.value)
        return variables[signals[part.source, part.port]]

    return Written("".join(map(text_of, formula.parts)), list(parameters.values()), variables)


def _parameters(wires: Sequence[Wire], taken: Sequence[str]) -> dict[str, str]:
    """The line that gives the value of each parameter that goes by its name."""
    lines: dict[str, set[str]] = {}
    for fixed in (wire.source.fixed for wire in wires):
        if fixed and fixed.name and _is_usable(fixed.name, taken):
            lines.setdefault(fixed.name, set()).add(f"{fixed.name} = {exact(fixed.value)}")
    single = [(name, texts.pop()) for name, texts in lines.items() if len(texts) == 1]
    return dict(single[:MOST_PARAMETERS])


def _is_usable(name: str | None, taken: Sequence[str]) -> bool:
    return bool(name and len(name) <= LONGEST_NAME and PLAIN_NAME.fullmatch(name) and name not in taken)


def _letters() -> Iterator[str]:
    return itertools.chain(string.ascii_lowercase, (f"u{i}" for i in itertools.count(1)))
