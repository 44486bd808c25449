"""The library's process blocks as equipment: their symbols, their inlets and their outlets."""

from loopwright import blocks as b
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.graph.instances import Instance, Port
from loopwright.graph.piping import SymbolName
from loopwright.graph.vectors.sizes import has_vectors
from loopwright.views.drawing.outputs import output_names

from ..parts import SheetPart
from ..signals import SignalIndex, Source, is_users_own

PROCESS_BLOCKS = (b.Inventory, b.Junction, b.Splitter, b.Valve)
SYMBOLS: dict[type, SymbolName] = {b.Tank: "tank", b.StirredReactor: "reactor", b.Separator: "drum", b.Column: "column"}


def unit_for(instance: Instance, index: SignalIndex) -> SheetPart:
    if not isinstance(instance.block, b.Inventory):
        return SheetPart("point", "")
    symbols = [symbol for kind, symbol in SYMBOLS.items() if isinstance(instance.block, kind)]
    return SheetPart(symbols[0] if symbols else "tank", index.label(instance.name))


def inlets(instance: Instance, index: SignalIndex) -> list[Source]:
    """The flows that enter. A user's own `Inventory` is read like a `Tank`, or else takes the outlets wired to it."""
    block, inputs = instance.block, index.inputs(instance.name)
    if isinstance(block, b.StirredReactor | b.Separator):
        return [inputs[name] for name in (block.components if isinstance(block, b.StirredReactor) else block.recovery)]
    named = [source for port, source in inputs.items() if port.partition("[")[0] in ("inflow", "feed", "flow")]
    return named or [source for port, source in inputs.items() if port != "demand" and outlet_of(source, index)]


def outlets(instance: Instance) -> dict[str, str]:
    """Each outlet, with the input that asks for its flow."""
    if isinstance(instance.block, b.Separator):
        return {"bottom": "bottom", "top": "top"}
    if isinstance(instance.block, b.Column):
        return {"bottoms": "bottoms", "distillate": "distillate"}
    if isinstance(instance.block, b.Splitter):
        return {"main": "", "side": "demand" if "demand" in instance.inputs else "fraction"}
    return {"flow": ""} if isinstance(instance.block, b.Junction) else {"outflow": "demand"}


def outlet_of(source: Source, index: SignalIndex) -> Port | None:
    """The outlet whose flow, or that of one of its components, a signal is."""
    block = index.block_of(source)
    if not isinstance(source, Port) or not isinstance(block, b.Inventory | b.Junction | b.Splitter):
        return None
    port = source.port or ""
    if isinstance(block, b.StirredReactor) and port in block.components:
        port = "outflow"
    elif isinstance(block, b.Separator) and not port.endswith("_level"):
        port = port.partition("_")[0]
    is_outlet = port == "overflow" or port in outlets(index.netlist.instances[source.block])
    return Port(source.block, port) if is_outlet else None


def require_known_outputs(index: SignalIndex) -> None:
    """A misspelt outlet would silently cut a pipe."""
    if has_vectors(index.netlist):
        return
    known = {one.name: output_names(one) for one in index.of_kind(*PROCESS_BLOCKS) if not is_users_own(one.block)}
    for source in (x for one in index.blocks.values() for x in one.inputs.values() if isinstance(x, Port)):
        if source.port and (ports := known.get(source.block)) and source.port not in ports:
            raise DiagramError(
                f"{source.block!r} has no output {source.port!r} ({source.location}): {suggest(source.port, ports)}"
            )
