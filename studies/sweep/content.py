"""The digest of a diagram, as checkpoints store it: a change to what goes into it makes them all unusable."""

from loopwright.graph.instances import Fixed, Port
from loopwright.graph.netlist import Netlist
from loopwright.graph.tracing.digests import digest, without_defaults


def diagram_digest(netlist: Netlist) -> str:
    """A hash of the blocks with their values, the wiring and the named signals and parameters."""

    def source(origin: Port | Fixed) -> object:
        return [origin.block, origin.port] if isinstance(origin, Port) else origin.value

    blocks = [
        [
            name,
            type(instance.block),
            without_defaults(instance.block, instance.values),
            sorted((port, source(origin)) for port, origin in instance.inputs.items()),
        ]
        for name, instance in sorted(netlist.instances.items())
    ]
    signals = [(name, source(origin)) for name, origin in sorted(netlist.signals.items())]
    return digest([blocks, signals])
