"""The arithmetic that step functions may use, beside `+ - * / **`, `abs`, comparisons, `&` and `|`.

Each works on one number, on a NumPy array of runs and, inside a kernel, on a vector register of runs.
The definitions here are the plain ones; the solvers hold their compiled twins.
"""

from typing import Any, TypeAlias

import numpy as np

Value: TypeAlias = float
"""What a step function computes with: a float. A sweep calls the same code on a vector of runs."""

Table: TypeAlias = np.ndarray
"""Read-only numbers from `Model.table`, for `lookup` and `search`."""

__all__ = [
    "Table",
    "Value",
    "clip",
    "cos",
    "exp",
    "floor",
    "log",
    "lookup",
    "maximum",
    "minimum",
    "normal",
    "search",
    "sign",
    "sin",
    "sqrt",
    "uniform",
    "where",
]

sqrt, exp, log, sin, cos, floor = np.sqrt, np.exp, np.log, np.sin, np.cos, np.floor

# The constants of the SplitMix64 generator.
GOLDEN_GAMMA = 0x9E3779B97F4A7C15
MIXING_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def where(test: Value, yes: Value, no: Value) -> Value:
    """`yes` where `test` is true or not zero, else `no`. Both are evaluated."""
    if isinstance(test, np.ndarray):
        return np.where(test, yes, no)
    return yes if test else no


def minimum(a: Value, b: Value) -> Value:
    """The smaller of two values."""
    return where(b < a, b, a)


def maximum(a: Value, b: Value) -> Value:
    """The larger of two values."""
    return where(b > a, b, a)


def clip(x: Value, lo: Value, hi: Value) -> Value:
    """`x` limited to lo…hi; `hi` wins if they cross."""
    return minimum(maximum(x, lo), hi)


def sign(x: Value) -> Value:
    """−1, 0 or 1."""
    return where(x > 0, 1.0, where(x < 0, -1.0, 0.0))


def lookup(table: Table, index: Value) -> Value:
    """The entry at a whole-number index, which is limited to the table."""
    position = np.clip(np.nan_to_num(index), 0, table.shape[-1] - 1).astype(np.intp)
    return table[position] if table.ndim == 1 else table[np.arange(len(table)), position]


def search(table: Table, x: Value) -> Value:
    """How many entries of an ascending table are at or below `x`."""
    if table.ndim == 1:
        return np.searchsorted(table, x, side="right") * 1.0
    return (table <= np.asarray(x)[..., None]).sum(axis=-1) * 1.0


def mix_bits(bits: Any) -> Any:
    """Scramble 64-bit integers, one to one."""
    with np.errstate(over="ignore"):
        for shift, factor in MIXING_ROUNDS:
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits


def uniform(stream: Value, counter: Value) -> Value:
    """Draw number `counter` of a `Model.stream`, uniform between 0 and 1 and never either."""
    with np.errstate(over="ignore"):
        key = mix_bits(np.asarray(stream, np.float64).view(np.uint64))
        bits = mix_bits(key + np.asarray(counter).astype(np.int64).view(np.uint64) * np.uint64(GOLDEN_GAMMA))
    return ((bits >> np.uint64(12)) + 0.5) * 2.0**-52


def normal(stream: Value, counter: Value) -> Value:
    """Draw number `counter` of a `Model.stream`, standard normal."""
    radius = sqrt(-2.0 * log(uniform(stream, 2.0 * counter)))
    return radius * cos(2.0 * np.pi * uniform(stream, 2.0 * counter + 1.0))
