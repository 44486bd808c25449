"""The arguments and results of a step function. A vector is a tuple, so arguments nest."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, TypeVar, Union

import numpy as np

from loopwright.blocks.signals import Signal

from .conditions import computes_with_conditions, counting

_Leaf = TypeVar("_Leaf")
_Other = TypeVar("_Other")

Nested: TypeAlias = tuple[Union[_Leaf, "Nested[_Leaf]"], ...]
StepFunction: TypeAlias = Callable[..., Any]


def flatten(nested: Nested[_Leaf]) -> list[_Leaf]:
    """The leaves, in order."""
    return [leaf for item in nested for leaf in (flatten(item) if isinstance(item, tuple) else (item,))]


def map_leaves(function: Callable[[_Leaf], _Other], nested: Nested[_Leaf]) -> Nested[_Other]:
    """The same nesting, with a function applied to each leaf."""
    return tuple([map_leaves(function, item) if isinstance(item, tuple) else function(item) for item in nested])


def nested_like(shape: Nested[object], leaves: Iterable[_Leaf]) -> Nested[_Leaf]:
    """The reverse of `flatten`."""
    remaining = iter(leaves)
    return map_leaves(lambda _: next(remaining), shape)


def call_on_numbers(function: StepFunction, arguments: Sequence[object], size: int) -> list[float]:
    """Call a step function in plain Python. It must return one real number if `size` is 0, and else that many."""
    given = map_leaves(counting, tuple(arguments)) if computes_with_conditions(function) else arguments
    returned = getattr(function, "in_python", function)(*given)
    if type(returned) in (float, np.float64) and not size:
        return [returned]
    results = list(returned) if isinstance(returned, tuple | list) or np.ndim(returned) else [returned]
    if len(results) != max(size, 1):
        raise ValueError(f"it returned {len(results)} values, and must return {size or 1}")
    if any(isinstance(result, complex) for result in results):
        raise ValueError("it returned a complex number, and a signal is real")
    if any(isinstance(result, Signal) for result in results):
        raise ValueError("it uses a signal or d.param from outside; make that an argument, as in lambda u, k=d['k']: …")
    return [float(result) for result in results]
