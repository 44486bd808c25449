"""The arithmetic that step functions may use, beside `+ - * / **`, `abs`, comparisons, `&` and `|`.

Each works on one number, on a NumPy array with one number per run and, in compiled code, on a SIMD vector of runs.
These are the Python versions; the solvers hold the compiled ones.
"""

from typing import TypeAlias, overload

import numpy as np

Value: TypeAlias = float
"""What a step function computes with: a float. A sweep calls the same code on a vector of runs."""

_PerRun: TypeAlias = float | np.ndarray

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


@overload
def where(test: Value, yes: Value, no: Value) -> Value: ...
@overload
def where(test: _PerRun | np.bool_, yes: _PerRun, no: _PerRun) -> _PerRun: ...
def where(test: _PerRun | np.bool_, yes: _PerRun, no: _PerRun) -> _PerRun:
    """Choose between two values. Unlike an `if`, it also works on the arrays that `Block.define` gets in a sweep.

    Args:
        test: a condition, or a number, of which all but 0 are true.
        yes, no: the two values. Both are evaluated.

    Returns:
        `yes` where `test` holds, else `no`.

    Example:
        >>> lw.ops.where(2 > 1, 10.0, 20.0)
        10.0
    """
    if isinstance(test, np.ndarray):
        return np.where(test, yes, no)
    return yes if test else no


@overload
def minimum(a: Value, b: Value) -> Value: ...
@overload
def minimum(a: _PerRun, b: _PerRun) -> _PerRun: ...
def minimum(a: _PerRun, b: _PerRun) -> _PerRun:
    """Returns the smaller of `a` and `b`.

    >>> lw.ops.minimum(2.0, 3.0)
    2.0
    """
    return where(b < a, b, a)


@overload
def maximum(a: Value, b: Value) -> Value: ...
@overload
def maximum(a: _PerRun, b: _PerRun) -> _PerRun: ...
def maximum(a: _PerRun, b: _PerRun) -> _PerRun:
    """Returns the larger of `a` and `b`.

    >>> lw.ops.maximum(2.0, 3.0)
    3.0
    """
    return where(b > a, b, a)


@overload
def clip(x: Value, lo: Value, hi: Value) -> Value: ...
@overload
def clip(x: _PerRun, lo: _PerRun, hi: _PerRun) -> _PerRun: ...
def clip(x: _PerRun, lo: _PerRun, hi: _PerRun) -> _PerRun:
    """Returns `x` limited to `lo`…`hi`, or `hi` if the limits cross.

    >>> lw.ops.clip(120.0, 0.0, 100.0)
    100.0
    """
    return minimum(maximum(x, lo), hi)


def sign(x: Value) -> Value:
    """Returns −1, 0 or 1, as `x` is negative, zero or positive.

    >>> lw.ops.sign(-3.0)
    -1.0
    """
    return where(x > 0, 1.0, where(x < 0, -1.0, 0.0))


def lookup(table: Table, index: Value) -> Value:
    """Read one entry of a table.

    Args:
        table: from `Model.table`.
        index: a whole number, counted from 0.

    Returns:
        The entry, or the nearest one if `index` is outside the table.

    Example:
        >>> float(lw.ops.lookup(np.array([5.0, 7.0, 9.0]), 1.0))
        7.0
    """
    position = np.clip(np.nan_to_num(index), 0, table.shape[-1] - 1).astype(np.intp)
    return table[position] if table.ndim == 1 else table[np.arange(len(table)), position]


def search(table: Table, x: Value) -> Value:
    """Find a value's place in a table.

    Args:
        table: from `Model.table`, in ascending order.
        x: the value.

    Returns:
        The number of entries at or below `x`.

    Example:
        >>> float(lw.ops.search(np.array([5.0, 7.0, 9.0]), 7.5))
        2.0
    """
    if table.ndim == 1:
        return np.searchsorted(table, x, side="right") * 1.0
    return (table <= np.asarray(x)[..., None]).sum(axis=-1) * 1.0


def mix_bits(bits: np.ndarray) -> np.ndarray:
    """Scramble 64-bit integers, one to one."""
    with np.errstate(over="ignore"):
        for shift, factor in MIXING_ROUNDS:
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits


def uniform(stream: Value, counter: Value) -> Value:
    """A uniform random number. The same arguments always give the same number.

    Args:
        stream: from `Model.stream`.
        counter: which number of the stream, such as the step's number `n`.

    Returns:
        A number between 0 and 1, and never either.

    Example:
        >>> bool(0 < lw.ops.uniform(1.0, 0.0) < 1)
        True
    """
    with np.errstate(over="ignore"):
        key = mix_bits(np.asarray(stream, np.float64).view(np.uint64))
        bits = mix_bits(key + np.asarray(counter).astype(np.int64).view(np.uint64) * np.uint64(GOLDEN_GAMMA))
    return ((bits >> np.uint64(12)) + 0.5) * 2.0**-52


def normal(stream: Value, counter: Value) -> Value:
    """Returns a standard normal random number; `stream` and `counter` are as for `uniform`.

    >>> bool(abs(lw.ops.normal(1.0, np.arange(10_000.0)).std() - 1) < 0.05)
    True
    """
    radius = sqrt(-2.0 * log(uniform(stream, 2.0 * counter)))
    return radius * cos(2.0 * np.pi * uniform(stream, 2.0 * counter + 1.0))
