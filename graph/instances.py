"""The parts of a flattened diagram: its blocks, its uses of subsystems, and where each input comes from."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from loopwright.blocks.core.block import Block
from loopwright.blocks.core.parameters import Number
from loopwright.blocks.signals import Location, Wired

from .diagram import Sheet


class Port(NamedTuple):
    """An output of a block; None is its first."""

    block: str
    port: str | None = None
    location: Location | None = None


class Fixed(NamedTuple):
    """A number or parameter used as a signal."""

    value: Number
    name: str | None = None


class PerRun(NamedTuple):
    """A parameter's values in a sweep."""

    values: np.ndarray


@dataclasses.dataclass(eq=False)
class Instance:
    """One block of a flattened diagram."""

    name: str
    block: Block
    """A copy of the block, with a number or an array over the runs for each parameter."""
    values: dict[str, object]
    location: Location
    is_named: bool
    """False for a block inside an expression, which is named "owner.#1" after the signal that it serves."""
    scope: str
    """The full name of the subsystem that holds it, or ""."""
    inputs: dict[str, Port | Fixed] = dataclasses.field(default_factory=dict)

    @property
    def title(self) -> str:
        """How messages name it."""
        kind = getattr(self.block, "symbol", type(self.block).__name__)
        return f"Block {self.name!r} ({kind}, {self.location})"


@dataclasses.dataclass(eq=False)
class Scope:
    """One use of a diagram or subsystem."""

    name: str
    sheet: Sheet
    parent: Scope | None = None
    wired: Wired | None = None
    placed: dict[int, Port | Scope] = dataclasses.field(default_factory=dict)
    parameters: dict[str, Number] = dataclasses.field(default_factory=dict)

    def full(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name

    def outwards(self) -> Iterator[Scope]:
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.parent


def shallow_copy(block: Block) -> Block:
    """A copy whose parameters can be replaced."""
    twin = object.__new__(type(block))
    vars(twin).update(vars(block))
    return twin


def snapshot(block: Block) -> Block:
    """A copy that later changes to the block do not reach."""
    twin = shallow_copy(block)
    vars(twin).update({name: _detached(value) for name, value in vars(block).items()})
    return twin


def _detached(value: object) -> object:
    """A value with copies of its lists, dicts and arrays. Functions and other objects stay the same ones."""
    if type(value) is list or type(value) is tuple:
        return type(value)(map(_detached, value))
    if type(value) is dict:
        return {key: _detached(item) for key, item in value.items()}
    return value.copy() if isinstance(value, np.ndarray) else value
