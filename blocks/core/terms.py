"""Terms: how a block's definition says where a value comes from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.ops import Value
from loopwright.blocks.quantities import as_plain
from loopwright.blocks.signals import Real

from .parameters import Number


class bind:  # lower case, like functools.partial, which it resembles
    """A step function with some arguments given as terms. The others are found by their names, as usual.

    Args:
        function: the step function.
        positional, named: terms for its arguments: names in the block, numbers, step functions or other binds.

    Example:
        >>> rate = lw.bind(lambda u, x, decay: decay * (u - x), decay=1 / 5)
    """

    __slots__ = ("function", "named", "positional")

    def __init__(self, function: Callable[..., object], /, *positional: Term, **named: Term | Verbatim) -> None:
        self.function = function
        self.positional = positional
        self.named = named


class Verbatim:
    """A keyword argument of a `bind` that is no term, and reaches the function as it is."""

    def __init__(self, value: object) -> None:
        self.value = value


class TableTerm:
    """Read-only numbers: one row for all runs, or one row per run."""

    def __init__(self, entries: Iterable[Number]) -> None:
        as_plain(entries, "A table")
        if not isinstance(entries, np.ndarray):
            entries = [x if isinstance(x, float) else as_plain(x, "An entry of a table") for x in entries]  # type: ignore[misc]
            if any(isinstance(entry, np.ndarray) and entry.ndim for entry in entries):
                entries = np.stack(np.broadcast_arrays(*entries), axis=-1)
        if np.iscomplexobj(entries := np.asarray(entries)):
            raise DiagramError("A table holds real numbers, not complex ones. Make one for each part.")
        self.rows = np.ascontiguousarray(entries, dtype=np.float64)


Term: TypeAlias = str | Real | Number | Callable[..., object] | bind | TableTerm | Sequence["Term"]
"""A name in the block, a number (or one per run), a step function, a `bind`, a table, or a tuple of terms."""


def plus(a: Value, b: Value) -> Value:
    return a + b


def minus(a: Value, b: Value) -> Value:
    return a - b


def times(a: Value, b: Value) -> Value:
    return a * b


def _add_scaled(total: Value, k: Value, x: Value) -> Value:
    return total + k * x


def weighted_sum(pairs: Iterable[tuple[Term, Term]], offset: Term | None = None) -> Term:
    """The term offset + Σ weight · value, from (weight, value) pairs."""
    total = offset
    for weight, value in pairs:
        total = bind(times, weight, value) if total is None else bind(_add_scaled, total, weight, value)
    return 0.0 if total is None else total


def fold(function: Callable[[Value, Value], Value], terms: Iterable[Term]) -> Term:
    """The term function(… function(first, second) …, last), for a variadic input."""
    total, *rest = terms
    for term in rest:
        total = bind(function, total, term)
    return total
