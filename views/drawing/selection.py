"""Choose what a drawing shows: the part of a diagram that some signals depend on, and the subsystems that are open."""

import re
from collections.abc import Container, Iterable

from loopwright.blocks import Baton, Constant, Divide, Gain, Product, Saturate, Sum
from loopwright.blocks.control.selectors import Selector
from loopwright.blocks.core.operators import Operator
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.graph.diagram import Subsystem
from loopwright.graph.instances import Fixed, Port, Scope
from loopwright.graph.netlist import Netlist

from .labels import first_of, kind_of, shown
from .outputs import output_names

PLUMBING = (Operator, Sum, Product, Divide, Gain, Constant, Saturate)
MOST_CHOICES = 8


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


def opened_by(netlist: Netlist, open: bool | str | Iterable[str] | None) -> set[str]:
    """The full names of the subsystems and batons that the option `open` opens."""
    batons = {name: one.scope for name, one in netlist.instances.items() if isinstance(one.block, Baton)}
    known = [*filter(None, netlist.scopes), *batons]
    if isinstance(open, bool):
        return set(known * open)
    opened = {""}
    for name in [] if open is None else listed(open, "open"):
        if name not in known:
            title = netlist.diagram.name
            raise DiagramError(f"Diagram {title!r} has no subsystem {name!r} to open: {suggest(name, known)}")
        opened |= {name, *(outer.name for outer in netlist.scopes[batons.get(name, name)].outwards())}
    for name in sorted(selector_structures(netlist), key=len):
        if (parent := netlist.scopes[name].parent) and parent.name in opened:
            opened.add(name)
    return opened - {""}


def selector_structures(netlist: Netlist) -> set[str]:
    """The subsystems that are there to select.

    In one, a controller feeds a selector. Or it has a selector, and besides only controllers, arithmetic and limits.
    """
    selecting, fed, mixed = set[str](), set[str](), set[str]()
    for one in netlist.instances.values():
        around = [scope.name for scope in netlist.scopes[one.scope].outwards()]
        if isinstance(one.block, Selector):
            selecting.update(around)
            feeding = (netlist.instances[source.block] for source in one.inputs.values() if isinstance(source, Port))
            if any("pv" in other.inputs and other.scope == one.scope for other in feeding):
                fed.add(one.scope)
        elif "pv" not in one.inputs and not isinstance(one.block, PLUMBING):
            mixed.update(around)
    return (fed | (selecting - mixed)) - {""}


def choices_in(netlist: Netlist, folded: Scope, structures: Container[str]) -> list[str]:
    """What each selector of these structures in a folded subsystem chooses among, by the names inside it."""
    prefix = folded.full("")
    selectors = [
        one
        for one in netlist.instances.values()
        if isinstance(one.block, Selector) and one.scope in structures and f"{one.scope}.".startswith(prefix)
    ]
    if not selectors:
        return []
    defined = [
        netlist.scopes[scope].full(name)
        for scope in sorted({one.scope for one in selectors})
        for name in netlist.scopes[scope].sheet
    ]
    selectors.sort(key=lambda one: defined.index(one.name) if one.name in defined else -1)
    inside = [name for name in netlist.signals if name.startswith(prefix)]
    sources = {name: netlist.signals[name] for name in sorted(inside, key=lambda name: -name.count("."))}
    names = {source[:2]: name for name, source in sources.items() if isinstance(source, Port)}

    def text_of(source: Port | Fixed) -> str:
        if isinstance(source, Fixed):
            return source.name or shown(source.value)
        one = netlist.instances[source.block]
        is_own = one.is_named and source.port is None and one.name.startswith(prefix)
        return (one.name if is_own else names.get(source[:2], f"({kind_of(one)})")).removeprefix(prefix)

    lines = []
    for one in selectors:
        title = f"{one.name.removeprefix(prefix)}: " if one.is_named and len(selectors) > 1 else ""
        lines.append(
            f"{title}{kind_of(one)} of {', '.join(first_of([*map(text_of, one.inputs.values())], MOST_CHOICES))}"
        )
    return first_of(lines, MOST_CHOICES)
