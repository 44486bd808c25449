"""Checks of the numbers that go into a design rule."""

import math
from typing import SupportsFloat

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.quantities import as_plain


def finite(name: str, value: object) -> float:
    """`value` as a float, if it is one finite real number."""
    as_plain(value, name)
    try:
        number = math.nan
        if isinstance(value, SupportsFloat) and not isinstance(value, str | bytes | bool):
            array = np.asarray(value)
            number = number if array.ndim or np.iscomplexobj(array) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise DiagramError(f"{name} must be one finite number, not {value!r}.")
    return number


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise DiagramError(f"{name} must be above 0, not {number:g}.")
    return number


def not_negative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise DiagramError(f"{name} must be 0 or more, not {number:g}.")
    return number


def gain(name: str, value: object) -> float:
    number = finite(name, value)
    if number == 0:
        raise DiagramError(f"{name} is 0: with zero gain the input has no effect on the output. Give a nonzero gain.")
    return number


def interval(name: str, lo: object, hi: object) -> tuple[float, float]:
    low, high = finite(f"The low end of {name}", lo), finite(f"The high end of {name}", hi)
    if low >= high:
        raise DiagramError(f"The low end of {name} must be below its high end, but they are {low:g} and {high:g}.")
    return low, high
