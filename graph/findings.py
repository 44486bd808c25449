"""What a check of a diagram reports."""

from typing import NamedTuple

from .system.system import System

KINDS = ("windup", "sign", "fight", "inventory", "sampling", "step")


class Finding(NamedTuple):
    """A mistake: its kind, the block that has it, where that was written, why it is one, and what to do."""

    kind: str
    block: str
    location: str
    reason: str
    cure: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.block!r} ({self.location})\n  {self.reason}\n  Cure: {self.cure}"


def finding(system: System, kind: str, block: str, reason: str, cure: str) -> Finding:
    """A finding about a block, or about a controller in a baton."""
    instances = system.netlist.instances
    instance = instances[block if block in instances else block.rpartition(".")[0]]
    return Finding(kind, block, str(instance.location), reason, cure)
