"""The kinds of node in a diagram's equations. Nodes refer to each other by their index, and hold no numbers."""

from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, dataclass_transform

Arguments: TypeAlias = tuple[Any, ...]
"""Node indices, and tuples of them."""
_Kind = TypeVar("_Kind")


@dataclass_transform()
def _node(kind: type[_Kind]) -> type[_Kind]:
    """Nodes are never changed. They are not frozen, because that makes each of them slow to build."""
    return dataclass(slots=True, unsafe_hash=True)(kind)


@_node
class ConstantValue:
    """A number, or one per run, kept in `System.values`."""


@_node
class LookupTable:
    """Read-only numbers, kept in `System.values`."""


@_node
class Clock:
    """One of "t", "n", "dt" and "elapsed"."""

    name: str


@_node
class Call:
    """A step function applied to nodes. It returns one number if `size` is 0, else that many."""

    function: int
    arguments: Arguments
    size: int = 0


@_node
class TimeEvent:
    """A call that needs repeating only at the step that its last result names."""

    call: int


@_node
class Element:
    """One result of a `Call` or `TimeEvent`."""

    source: int
    index: int


@_node
class Alias:
    """Another name for a node. Every output of a block is one, so a loop can be cut there."""

    source: int


@_node
class Alternatives:
    """A value with other forms: its mean over a step, its value just before the step ends, its value at rest."""

    point: int
    mean: int | None
    end: int | None
    rest: int | None


@_node
class State:
    """A continuous state."""

    start: int
    rate: int
    exact: int | None
    lo: int | None
    hi: int | None
    jump: int | None


@_node
class Pre:
    """A state as integrated up to the sample, ahead of its jump."""

    state: int


@_node
class ZeroOrderHold:
    """A value computed at the sample and kept through the step."""

    source: int


@_node
class Memory:
    """What `update` was in the step before: at its sample, or just before its end.

    At steady state it equals `steady`; or, for `logic`, its own update; or else it keeps its start.
    """

    start: int
    update: int
    at_end: bool = False
    steady: int | None = None
    logic: bool = False
    period: int | None = None


@_node
class DelayBuffer:
    """The history of a node, for a delay of `whole` steps and a `fraction`. `reach` is the most that `whole` can be.

    A short line may have no whole step, and so has direct feedthrough.
    """

    source: int
    start: int
    time: int
    whole: int
    fraction: int
    reach: int
    is_short: bool
    is_variable: bool


@_node
class DelayRead:
    """The delayed value of a line."""

    line: int
    blend: int


Node: TypeAlias = (
    ConstantValue
    | LookupTable
    | Clock
    | Call
    | TimeEvent
    | Element
    | Alias
    | Alternatives
    | State
    | Pre
    | ZeroOrderHold
    | Memory
    | DelayBuffer
    | DelayRead
)


def flatten(arguments: Arguments) -> list[Any]:
    """The leaves of nested arguments."""
    return [leaf for item in arguments for leaf in (flatten(item) if type(item) is tuple else (item,))]


def map_leaves(function: Any, arguments: Arguments) -> Arguments:
    """Nested arguments with a function applied to each leaf."""
    return tuple(map_leaves(function, item) if type(item) is tuple else function(item) for item in arguments)
