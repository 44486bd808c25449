"""The part of a diagram that some signals depend on."""

import re
from collections.abc import Iterable

from loopwright.blocks.errors import DiagramError, suggest
from loopwright.graph.diagram import Subsystem
from loopwright.graph.instances import Fixed, Port
from loopwright.graph.netlist import Netlist

from .outputs import output_names


def upstream(netlist: Netlist, names: str | Iterable[str]) -> set[str]:
    """The full names of the blocks that make these signals, and of all that feed those, through feedback too."""
    waiting = [source for name in listed(names) for source in sources_of(netlist, name)]
    found: set[str] = set()
    while waiting:
        source = waiting.pop()
        if isinstance(source, Port) and source.block not in found:
            found.add(source.block)
            waiting += netlist.instances[source.block].inputs.values()
    if not found:
        raise DiagramError(f"only={names!r} leaves nothing to draw. Name a signal that comes from a block.")
    return found


def listed(names: str | Iterable[str], option: str = "only") -> list[str]:
    """One name or several, as a list."""
    given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for name in given:
        if not isinstance(name, str):
            raise DiagramError(f"{option} takes names, such as {option}=['y'], not a {type(name).__name__}.")
    return given


def sources_of(netlist: Netlist, name: str) -> list[Port | Fixed]:
    """Where a signal comes from. An element stands for its vector, and a subsystem for all its outputs."""
    whole = name if name in netlist.signals else re.sub(r"\[\d+\]$", "", name)
    if whole and whole in netlist.scopes and isinstance(sheet := netlist.scopes[whole].sheet, Subsystem):
        return [netlist.signals.get(f"{whole}.{output}", netlist.signals[whole]) for output in sheet.outputs]
    if whole in netlist.signals:
        return [netlist.signals[whole]]
    owner, _, port = whole.rpartition(".")
    known = list(netlist.signals)
    if isinstance(source := netlist.signals.get(owner), Port) and source.port is None and owner not in netlist.scopes:
        ports = output_names(netlist.instances[source.block])
        if port in ports:
            return [Port(source.block, port)]
        known = [f"{owner}.{other}" for other in ports] or known
    raise DiagramError(f"Diagram {netlist.diagram.name!r} has no signal {name!r} to draw: {suggest(name, known)}")
