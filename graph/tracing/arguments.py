"""The arguments and results of a step function. A vector is a tuple, so arguments nest."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, TypeVar, Union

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
