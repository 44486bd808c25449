"""The units and pipes that a diagram declares for its flowsheet. They have no effect on a run."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias, get_args

from loopwright.blocks.errors import DiagramError, suggest
from loopwright.blocks.locations import Location, user_location

from .notebook import current_execution

SymbolName: TypeAlias = Literal[
    "box", "building", "tank", "drum", "reactor", "column", "furnace", "exchanger", "heater", "filter", "compressor",
    "pump", "fan", "valve",
]  # fmt: skip


class DeclaredUnit(NamedTuple):
    """What `Diagram.unit` was given."""

    name: str
    symbol: SymbolName
    signals: tuple[str, ...]
    location: Location


class DeclaredPipe(NamedTuple):
    """What `Diagram.pipe` was given, and in which execution of a notebook's cell."""

    stations: tuple[str, ...]
    location: Location
    execution: str | None


class Piping(NamedTuple):
    """It is never changed, so copies of a diagram can share it."""

    units: tuple[DeclaredUnit, ...] = ()
    pipes: tuple[DeclaredPipe, ...] = ()

    def with_unit(self, name: str, symbol: SymbolName, signals: Sequence[str]) -> Piping:
        _require_names("A unit and its signals", [name, *signals])
        if symbol not in (known := get_args(SymbolName)):
            raise DiagramError(
                f"Unit {name!r} ({user_location()}) has no symbol {symbol!r}: {suggest(str(symbol), known)}"
            )
        others = (unit for unit in self.units if unit.name != name)
        return self._replace(units=(*others, DeclaredUnit(name, symbol, tuple(signals), user_location())))

    def with_pipe(self, stations: Sequence[str]) -> Piping:
        _require_names("A pipe's stations", stations)
        if len(stations) < 2:
            raise DiagramError(f"A pipe needs two ends ({user_location()}), as in d.pipe('feed', 'valve', 'tank').")
        if twice := next((name for name, following in itertools.pairwise(stations) if name == following), None):
            raise DiagramError(f"A pipe has {twice!r} twice in a row ({user_location()}). Put a station between them.")
        new = DeclaredPipe(tuple(stations), user_location(), current_execution())
        return self._replace(pipes=(*(pipe for pipe in self.pipes if not _replaces(new, pipe)), new))


def _replaces(new: DeclaredPipe, old: DeclaredPipe) -> bool:
    """A cell that is run again replaces its pipes, which are known by their ends."""
    has_same_ends = (new.stations[0], new.stations[-1]) == (old.stations[0], old.stations[-1])
    return new.stations == old.stations or (has_same_ends and new.execution not in (None, old.execution))


def _require_names(what: str, names: Sequence[object]) -> None:
    for name in names:
        if not isinstance(name, str) or not name:
            raise DiagramError(f"{what} are given by name, such as 'T', not as {name!r:.60} ({user_location()}).")
