"""The kinds of node in a diagram's equations. Nodes refer to each other by their index, and hold no numbers."""

from dataclasses import dataclass
from typing import Any, TypeAlias

Arguments: TypeAlias = tuple[Any, ...]
"""Node indices, and tuples of them."""


@dataclass(frozen=True, slots=True)
class Constant:
    """A number, or one per run, kept in `Equations.values`."""


@dataclass(frozen=True, slots=True)
class Table:
    """Read-only numbers, kept in `Equations.values`."""


@dataclass(frozen=True, slots=True)
class Clock:
    """One of "t", "n", "dt" and "elapsed"."""

    name: str


@dataclass(frozen=True, slots=True)
class Call:
    """A step function applied to nodes. It returns one number if `size` is 0, else that many."""

    function: int
    arguments: Arguments
    size: int = 0


@dataclass(frozen=True, slots=True)
class Timed:
    """A call that needs repeating only at the step that its last result names."""

    call: int


@dataclass(frozen=True, slots=True)
class Item:
    """One result of a `Call` or `Timed`."""

    source: int
    index: int


@dataclass(frozen=True, slots=True)
class Wire:
    """Another name for a node. Every output of a block is one, so a loop can be cut there."""

    source: int


@dataclass(frozen=True, slots=True)
class Variant:
    """A value with other forms: its mean over a step, its value just before the step ends, its value at rest."""

    point: int
    mean: int | None
    end: int | None
    rest: int | None


@dataclass(frozen=True, slots=True)
class State:
    """A continuous state."""

    start: int
    rate: int
    exact: int | None
    lo: int | None
    hi: int | None
    jump: int | None


@dataclass(frozen=True, slots=True)
class Before:
    """A state as integrated up to the sample, ahead of its jump."""

    state: int


@dataclass(frozen=True, slots=True)
class Held:
    """A value computed at the sample and kept through the step."""

    source: int


@dataclass(frozen=True, slots=True)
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


@dataclass(frozen=True, slots=True)
class Line:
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


@dataclass(frozen=True, slots=True)
class Tap:
    """The delayed value of a line."""

    line: int
    blend: int


Node: TypeAlias = (
    Constant | Table | Clock | Call | Timed | Item | Wire | Variant | State | Before | Held | Memory | Line | Tap
)


def flatten(arguments: Arguments) -> list[Any]:
    """The leaves of nested arguments."""
    return [leaf for item in arguments for leaf in (flatten(item) if type(item) is tuple else (item,))]


def map_leaves(function: Any, arguments: Arguments) -> Arguments:
    """Nested arguments with a function applied to each leaf."""
    return tuple(map_leaves(function, item) if type(item) is tuple else function(item) for item in arguments)
