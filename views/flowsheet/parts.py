"""What a flowsheet shows, before any of it has a place."""

from __future__ import annotations

import dataclasses
import itertools
from typing import Literal, NamedTuple, TypeAlias

from loopwright.graph.instances import Port
from loopwright.graph.piping import SymbolName

from .signals import Source

Symbol: TypeAlias = SymbolName | Literal["point", "end", "bubble", "selector", "function", "text"]
Nozzle: TypeAlias = Literal["", "top", "bottom"]

IN_LINE = ("valve", "pump", "fan", "compressor", "heater", "filter", "exchanger")
"""The small equipment, which has its label outside."""
ON_PIPE = (*IN_LINE, "end", "point")
INSTRUMENTS = ("bubble", "selector", "function", "text")


@dataclasses.dataclass(eq=False)
class SheetPart:
    """A unit, a valve, a point on a pipe or its end; or an instrument, or the text at one of its inputs."""

    symbol: Symbol
    label: str
    detail: str = ""
    """The second line in a bubble, or further lines in a box."""
    note: str = ""
    """What stands above a bubble: its setpoint."""


class Station(NamedTuple):
    """A part that a pipe passes, and at which end of it, if that matters."""

    part: SheetPart
    nozzle: Nozzle = ""


class Tap(NamedTuple):
    """Where a signal starts. On a valve, that is the flow through it. `label` is written beside the wire."""

    part: SheetPart
    nozzle: Nozzle = ""
    label: str = ""
    variable: Port | None = None
    """Wires of the same variable may branch from each other."""


class SignalLine(NamedTuple):
    """A thin wire. `label` names the input, where its kind does not say."""

    start: Tap
    target: SheetPart
    label: str = ""


class Drive(NamedTuple):
    """A signal that moves a valve or a machine."""

    part: SheetPart
    source: Source
    label: str = ""


@dataclasses.dataclass
class ProcessSide:
    """The process side of a flowsheet."""

    pipes: list[list[Station]] = dataclasses.field(default_factory=list)
    """The main line is first. A unit that no pipe reaches is a pipe of one station."""
    drives: list[Drive] = dataclasses.field(default_factory=list)
    units: dict[str, SheetPart] = dataclasses.field(default_factory=dict)
    """By the name of each block whose outputs are measured on one."""
    taps: dict[Port, SheetPart] = dataclasses.field(default_factory=dict)
    """Where single signals are measured."""

    def part_of(self, source: Source) -> SheetPart | None:
        """The part on which a signal is measured, if it is one of the plant's."""
        return self.taps.get(source) or self.units.get(source.block) if isinstance(source, Port) else None

    @property
    def segments(self) -> list[tuple[Station, Station]]:
        """Each piece of pipe between two stations, once."""
        return list(dict.fromkeys(pair for pipe in self.pipes for pair in itertools.pairwise(pipe)))

    @property
    def piped(self) -> set[SheetPart]:
        return {station.part for pipe in self.pipes for station in pipe}

    def add_unpiped(self) -> None:
        """Give a place to each unit that no pipe reaches."""
        piped = self.piped
        units = dict.fromkeys([*self.units.values(), *self.taps.values(), *(drive.part for drive in self.drives)])
        self.pipes += ([Station(unit)] for unit in units if unit not in piped)


def nozzle_of(port: str | None) -> Nozzle:
    """The end of a separator or column to which an output belongs."""
    word = (port or "").partition("_")[0]
    if word in ("top", "distillate", "reflux", "xD"):
        return "top"
    return "bottom" if word in ("bottom", "bottoms", "boilup", "xB") else ""
