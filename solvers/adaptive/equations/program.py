"""A system's program for the solver with error control: its sections as source, and the layout of its records."""

import dataclasses
import functools
import itertools
from collections.abc import Hashable

import numpy as np

from loopwright.graph.system.node_list import CallForm
from loopwright.graph.system.system import System
from loopwright.solvers.adaptive import records as r
from loopwright.solvers.adaptive.control import Control
from loopwright.solvers.codegen.program import Program, cached_program
from loopwright.solvers.codegen.slots import ParameterSource

from .formulas import Slot
from .printing import Printer
from .sections import Sections

SECTIONS = ("begin", "evaluate", "settle", "observe", "jacobian", "rounding")
HEADER = '''"""One diagram structure, written by Loopwright; it is safe to delete.

p: parameters. x: starts. w: the records that the equations share with the integrator, and scratch space.
"""
import numpy as np
'''


@dataclasses.dataclass(frozen=True, kw_only=True)
class EventProgram(Program):
    """`states` lists the starts, and `slot_nodes` has the node of each record by its first slot."""

    settings: list[object]
    """What fills each `p` slot: a setting of the solver, or a constant's node."""
    groups: list[tuple[int, int]]
    """The first slot and the number of records of each group."""
    stored_slots: list[int]
    """The `w` slot that holds each of the `states` after a sample."""
    user_calls: dict[int, CallForm]
    """The inlined calls of users' functions, by their nodes."""
    pattern: dict[Control, np.ndarray]
    """The factorised Jacobian in compressed rows, with the index of each row's diagonal entry."""
    has_slopes: bool
    can_hide_in_time: bool


def event_program_for(system: System) -> EventProgram:
    """The program of these equations; the same object for the same structure."""
    program = cached_program(system, functools.partial(_write, system))
    assert isinstance(program, EventProgram)
    return program


class _Layout:
    """The place of each record. States are in the order of elimination, so the factorisation needs no permutation."""

    def __init__(self, sections: Sections) -> None:
        rank = {state: i for i, state in enumerate(sections.pattern)}
        self.rows = [sorted(map(rank.__getitem__, row)) for row in sections.pattern.values()]
        states = list(rank)
        keys: dict[r.Group, dict[Hashable, None]] = {group: {} for group in r.GROUPS}
        keys[r.STATES] = dict.fromkeys(states)
        keys[r.ENTRIES] = {(states[i], states[j]): None for i, row in enumerate(self.rows) for j in row}
        for slot in [slot for name in SECTIONS for slot in getattr(sections, name)]:
            keys[slot.group][slot.key] = None
        self.bases: dict[tuple[r.Group, Hashable], int] = {}
        self.groups: list[tuple[int, int]] = []
        self.size = 0
        for group, members in keys.items():
            self.groups.append((self.size, len(members)))
            self.bases |= {(group, key): self.size + i * group.kind.size for i, key in enumerate(members)}
            self.size += len(members) * group.kind.size

    def pattern(self) -> dict[Control, np.ndarray]:
        starts = np.cumsum([0, *map(len, self.rows)])
        return {
            Control.ROW_STARTS: starts,
            Control.DIAGONALS: starts[:-1] + np.array([row.index(i) for i, row in enumerate(self.rows)], np.int64),
            Control.COLUMNS: np.fromiter(itertools.chain(*self.rows), np.int64),
        }

    def place_of(self, slot: Slot) -> int:
        return self.bases[slot.group, slot.key] + r.offset_of(slot.group.kind, slot.field)


def _write(system: System, prints: tuple[str, ...], observed: tuple[int, ...]) -> EventProgram:
    sections = Sections(system, observed)
    layout = _Layout(sections)
    printer = Printer(layout.place_of, layout.size)
    source = "\n\n".join([HEADER, *(printer.section(name, getattr(sections, name)) for name in SECTIONS)])
    starts = {formula.data: slot for slot, formula in sections.begin.items() if formula.name == "start"}
    current = {r.STATES: "trial", r.DELAYS: "value"}
    stored = [slot._replace(field=current.get(slot.group, slot.field)) for slot in starts.values()]
    settings = printer.numbered("parameter", object)
    blamed = (r.STATES, r.MARGINS, r.DELAYS, r.HELD)
    return EventProgram(
        source=source,
        fingerprints=prints,
        steps={f"call_{i}": form for i, form in enumerate(printer.numbered("call", CallForm))},
        parameters=[ParameterSource("value")] * len(settings),
        states=[*printer.numbered("start", int)],
        continuous=[],
        work_size=printer.work_size,
        buffers=[],
        tables=printer.numbered("table", int),
        timers=0,
        observed={node: place for place, node in enumerate(observed)},
        slot_nodes={f"w[{base}]": _node_in(key) for (group, key), base in layout.bases.items() if group in blamed},
        loops={},
        length=printer.length,
        settings=settings,
        groups=layout.groups,
        stored_slots=list(map(layout.place_of, stored)),
        user_calls=sections.user_calls,
        pattern=layout.pattern(),
        has_slopes=sections.has_slopes,
        can_hide_in_time=sections.can_hide_in_time,
    )


def _node_in(key: Hashable) -> int:
    node = key[0] if isinstance(key, tuple) else key
    assert isinstance(node, int)
    return node
