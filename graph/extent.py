"""Refuse a diagram that is beyond the limits, without flattening it."""

from __future__ import annotations

from typing import NamedTuple

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.signals import Wired
from loopwright.blocks.sizes import DEEPEST_NESTING, MOST_BLOCKS, MOST_CONNECTIONS

from .diagram import Diagram, Sheet, Subsystem


class Extent(NamedTuple):
    """What a diagram or subsystem amounts to when it is flattened."""

    blocks: int
    names: int
    connections: int
    nesting: int


def require_within_limits(diagram: Diagram) -> None:
    """Each subsystem is measured once, however often it is used."""
    _Measurement(diagram).extent(diagram, ())


class _Measurement:
    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        self._known: dict[int, Extent] = {}

    def extent(self, sheet: Sheet, around: tuple[Sheet, ...]) -> Extent:
        blocks, names, connections, nesting = 0, len(sheet._locations), 0, 0
        for wired in sheet._uses():
            blocks, connections = blocks + 1, connections + len(wired.inputs)
            if isinstance(wired.part, Subsystem):
                inner = self._inside(wired, wired.part, (*around, sheet))
                blocks, names, connections = blocks + inner.blocks, names + inner.names, connections + inner.connections
                nesting = max(nesting, inner.nesting + 1)
            if blocks > MOST_BLOCKS:
                raise self._too_many(MOST_BLOCKS, "blocks")
            if max(names, connections) > MOST_CONNECTIONS:
                raise self._too_many(MOST_CONNECTIONS, "connections" if connections > names else "names")
        return Extent(blocks, names, connections, nesting)

    def _inside(self, wired: Wired, part: Subsystem, around: tuple[Sheet, ...]) -> Extent:
        sheet = (self._diagram._first_seen or {}).get(part, part)
        assert isinstance(sheet, Subsystem)
        if any(outer is sheet for outer in around):
            raise DiagramError(f"Subsystem {sheet.name!r} contains itself ({wired.location}). Remove that use.")
        if id(sheet) not in self._known and len(around) <= DEEPEST_NESTING:
            self._known[id(sheet)] = self.extent(sheet, around)
        if id(sheet) not in self._known or len(around) + self._known[id(sheet)].nesting > DEEPEST_NESTING:
            raise DiagramError(
                f"The subsystems of {self._diagram.name!r} are nested more than {DEEPEST_NESTING} deep, which is the"
                f" limit ({sheet.name!r}, {wired.location}). Put them side by side in one subsystem."
            )
        return self._known[id(sheet)]

    def _too_many(self, limit: int, things: str) -> DiagramError:
        return DiagramError(
            f"Diagram {self._diagram.name!r} has more than {limit:,} {things}, which is the limit. Each use of a"
            " subsystem counts with all that is in it. Split the diagram, or use sweep() for many cases of one plant."
        )
