"""The names and sizes of the blocks' outputs. A diagram that cannot run yet is still drawn."""

import contextlib
from collections.abc import Mapping

from loopwright.blocks.core.model import Context, Model
from loopwright.blocks.core.terms import Term
from loopwright.blocks.errors import DiagramError
from loopwright.graph.instances import Fixed, Instance, Port
from loopwright.graph.netlist import Netlist
from loopwright.graph.vectors.sizes import SignalSizes


class Outputs:
    """Says which output a source stands for, and how many elements that has."""

    def __init__(self, netlist: Netlist) -> None:
        self._sizes: SignalSizes | None = None
        with contextlib.suppress(DiagramError):
            self._sizes = SignalSizes(netlist)
        sized = self._sizes.outputs if self._sizes else {}
        self._signals = netlist.signals
        self._main = {name: _main_output(one) for name, one in netlist.instances.items() if name not in sized}

    def key(self, source: Port) -> tuple[str, str]:
        """The block and the name of its output."""
        if self._sizes and source.block not in self._main:
            return source.block, self._sizes.port_of(source)
        return source.block, source.port or self._main[source.block]

    def names(self) -> dict[tuple[str, str], list[str]]:
        """The full names of the signals that stand for each output, by its `key`."""
        names: dict[tuple[str, str], list[str]] = {}
        for name, source in self._signals.items():
            if isinstance(source, Port):
                names.setdefault(self.key(source), []).append(name)
        return names

    def size(self, source: Port | Fixed) -> int:
        """0 for a single number."""
        return self._sizes.of(source) if self._sizes else 0


def _main_output(instance: Instance) -> str:
    return next(iter(output_names(instance)), "y")


def output_names(instance: Instance) -> list[str]:
    return list(output_terms(instance))


def output_terms(instance: Instance) -> Mapping[str, Term]:
    """They are known only from the block's `define`."""
    model = Model(instance.name, instance.title, instance.inputs, instance.values, Context(1e-6, "rk4"))
    with contextlib.suppress(Exception):
        instance.block.define(model)
    return model._outputs
