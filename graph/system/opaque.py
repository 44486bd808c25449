"""Evaluate a call that has no expression graph: run by run, with slopes from finite differences."""

from collections.abc import Sequence

import numpy as np

from loopwright.blocks.core.parameters import Number
from loopwright.graph.tracing.arguments import Nested, StepFunction, flatten, nested_like
from loopwright.graph.tracing.calling import call_on_numbers
from loopwright.graph.tracing.primitives import TABLE, Kind

from .slopes import Dual, Quantity, SideChooser, chained, value_of

DIFFERENCE_STEP = 1e-6


def call_opaque(
    function: StepFunction, shape: Nested[Kind], leaves: Sequence[Quantity], size: int, side: SideChooser | None
) -> list[Quantity]:
    """The results for some flattened arguments."""
    values, are_tables = list(map(value_of, leaves)), [kind is TABLE for kind in flatten(shape)]
    runs = max(
        (np.shape(x)[: -1 if is_table else None] for x, is_table in zip(values, are_tables, strict=True)), default=()
    )
    is_flat = not any(isinstance(kind, tuple) for kind in shape)

    def once(row: tuple[Number, ...]) -> list[float]:
        try:
            return call_on_numbers(function, row if is_flat else nested_like(shape, row), size)
        except Exception:  # as in a kernel, an exception is a NaN in its own run
            return [np.nan] * max(size, 1)

    def results(moved: int = -1, by: Number = 0.0) -> np.ndarray:
        columns = [
            np.broadcast_to(x + by if i == moved else x, (runs or (1,)) + (np.shape(x)[-1:] if is_table else ()))
            for i, (x, is_table) in enumerate(zip(values, are_tables, strict=True))
        ]
        rows = zip(*columns, strict=True) if columns else [()]
        return np.array(list(map(once, rows))).T.reshape(-1, *runs)

    middle, partials = results(), []
    for i, leaf in enumerate(leaves):
        if isinstance(leaf, Dual) and leaf.slopes:
            step = DIFFERENCE_STEP * np.where(leaf.value != 0.0, np.maximum(np.abs(leaf.value), 1e-4 * leaf.size), 1.0)
            above, below = (results(i, step) - middle) / step, (middle - results(i, -step)) / step
            is_smooth = abs(above - below) <= 1e-3 * abs(above + below) + 1e-14 * abs(middle) / step
            sign = side(leaf - leaf.value) if side and not runs and not is_smooth.all() else 0.0
            gentler = np.where((abs(above) < abs(below)) | np.isnan(below), above, below)
            slope = np.where(is_smooth, (above + below) / 2, above if sign > 0 else below if sign < 0 else gentler)
            if side and not runs:  # a linear model must know of an infinite slope, which a solver must get past
                near = (sign or 1.0) * step
                changes = [results(i, near / parts) - middle for parts in (1, 16, 256)]
                slope = np.where(_is_steep(changes, middle, is_smooth), np.copysign(np.inf, slope), slope)
            partials.append((slope if side else np.nan_to_num(slope, posinf=0.0, neginf=0.0), leaf))
    return [chained(value, [(slope[k], leaf) for slope, leaf in partials]) for k, value in enumerate(middle)]


def _is_steep(changes: list[np.ndarray], value: np.ndarray, is_smooth: np.ndarray) -> np.ndarray:
    """Whether a change shrinks ever more slowly than its step does, by 16 each time, as at a root's 0 or a jump."""
    first, second, third = np.abs(changes)
    is_slow = (16 * second > 1.1 * first) & (16 * third > 1.1 * second)
    return is_slow & ((1.1 * third < second) | ~is_smooth) & (third > 1e-13 * np.abs(value))
