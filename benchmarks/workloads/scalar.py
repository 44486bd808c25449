"""What the hand-written loops share. Their states are tuples, which stay in registers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numba.extending import intrinsic

FLAGS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}
kernel = njit(**FLAGS)
inlined = njit(forceinline=True, **FLAGS)

Floats = tuple[float, ...]


@inlined
def least(a: float, b: float) -> float:
    return a if a < b else b


@inlined
def greatest(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def clip(x: float, lo: float, hi: float) -> float:
    return least(greatest(x, lo), hi)


@inlined
def store(table: np.ndarray, row: int, values: Floats) -> None:
    for column, value in enumerate(values):
        table[row, column] = value


@intrinsic
def moved(typing: Any, x: Any, time: Any, rates: Any) -> Any:
    """x + time · rates, for tuples of floats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, h, slope = arguments
        for i in range(x.count):
            change = builder.fmul(h, builder.extract_value(slope, i), flags=["contract"])
            total = builder.fadd(builder.extract_value(start, i), change, flags=["contract"])
            start = builder.insert_value(start, total, i)
        return start

    return x(x, time, rates), emit


def rk4_for(rates: Callable[[Floats, Any], Floats]) -> Callable[[Floats, Any, float], Floats]:
    """One step of the classical Runge-Kutta method for `rates(x, held)`."""

    @inlined
    def step(x: Floats, held: Any, dt: float) -> Floats:
        k1 = rates(x, held)
        k2 = rates(moved(x, dt / 2, k1), held)
        k3 = rates(moved(x, dt / 2, k2), held)
        k4 = rates(moved(x, dt, k3), held)
        return moved(moved(moved(moved(x, dt / 6, k1), dt / 3, k2), dt / 3, k3), dt / 6, k4)

    return step
