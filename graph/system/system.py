"""A diagram as one list of nodes. The list is its structure; the numbers are kept apart, as data."""

from collections.abc import Callable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from loopwright.blocks.core.model import Context, Model
from loopwright.blocks.core.parameters import Number
from loopwright.blocks.errors import DiagramError, UnknownNameError, suggest
from loopwright.graph.diagram import Diagram
from loopwright.graph.netlist import Fixed, Netlist, PerRun, Port

from . import nodes as n
from .models import model_of
from .translate import BlockTranslator


class System:
    """The equations of a diagram, for one run or for all runs of a sweep."""

    def __init__(self, diagram: Diagram, context: Context, overrides: Mapping[str, Any] | None = None) -> None:
        self.netlist = Netlist(diagram, overrides)
        self.context = context
        self._recipe = (diagram.copy(), context, dict(overrides or {}))
        self.nodes: list[Any] = []
        self.owners: list[str] = []
        """The block that each node belongs to, or ""."""
        self.values: dict[int, Number] = {}
        self.reasons: dict[int, str] = {}
        """Why a run has failed, for each node that is there to turn NaN."""
        self.functions: list[Callable[..., Any]] = []
        self.outputs: dict[str, dict[str, int]] = {}
        """For each block, the wire of each output."""
        self.inputs: dict[str, dict[str, int]] = {}
        self.models: dict[str, Model] = {}
        self.signals: dict[str, int] = {}
        """The node of each signal that has a name."""
        self._function_numbers: dict[Callable[..., Any], int] = {}
        self.clocks = {name: self.add(n.Clock(name), "") for name in ("t", "n", "dt", "elapsed")}
        self.first = self.add(None, "")
        """A memory that is 1 in the first step, unless the run starts steady."""
        zero = self.constant(0.0, "")
        self.nodes[self.first] = n.Memory(self.constant(1.0, ""), zero, steady=zero)
        with np.errstate(all="ignore"):
            self._translate()

    def __reduce__(self) -> tuple[Any, ...]:
        """Step functions cannot be pickled, so a result's equations are stated anew from the diagram as it was."""
        return System, self._recipe

    def add(self, node: n.Node | None, owner: str) -> int:
        """Append a node, or keep a place for one."""
        self.nodes.append(node)
        self.owners.append(owner)
        return len(self.nodes) - 1

    def constant(self, value: Number, owner: str) -> int:
        """Append a constant."""
        self.values[len(self.nodes)] = value
        return self.add(_CONSTANT, owner)

    def is_per_run(self, values: np.ndarray) -> bool:
        """Whether an array could hold one value for each run."""
        swept = (given.values for given in self._recipe[2].values() if isinstance(given, PerRun))
        return values.shape == np.shape(self.context.run) or any(values.shape == np.shape(x) for x in swept)

    def function_number(self, function: Callable[..., Any]) -> int:
        """The index of a step function in `functions`."""
        if function not in self._function_numbers:
            self._function_numbers[function] = len(self.functions)
            self.functions.append(function)
        return self._function_numbers[function]

    def signal(self, name: str) -> int:
        """The node of a named signal."""
        if name not in self.signals:
            diagram = self.netlist.diagram.name
            raise UnknownNameError(f"Diagram {diagram!r} has no signal {name!r}: {suggest(name, self.signals)}")
        return self.signals[name]

    def node_of(self, source: Port | Fixed, owner: str = "") -> int:
        """The node that an input is wired to."""
        if isinstance(source, Fixed):
            return self.constant(source.value, owner)
        ports = self.outputs[source.block]
        if source.port is None:
            return next(iter(ports.values()))
        if source.port not in ports:
            raise DiagramError(
                f"{source.block!r} has no output {source.port!r} ({source.location}): {suggest(source.port, ports)}"
            )
        return ports[source.port]

    def feeds(self, index: int) -> list[int]:
        """The nodes that a node needs at the same instant: its direct feedthrough."""
        match self.nodes[index]:
            case n.Call(arguments=arguments):
                return n.flatten(arguments)
            case n.Alias(source) | n.ZeroOrderHold(source) | n.Element(source) | n.TimeEvent(source):
                return [source]
            case n.Alternatives(point, mean, end):
                return [other for other in (point, mean, end) if other is not None]
            case n.State(jump=jump) if jump is not None:
                return [jump]
            case n.DelayRead(line, blend):
                return [line, blend]
            case n.DelayBuffer(source=source, whole=whole, is_short=is_short):
                return [whole, source] if is_short else [whole]
        return []

    def feedthrough_graph(self) -> nx.DiGraph:
        """The graph with an edge to each node from those that it needs at the same instant."""
        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(self.nodes)))
        graph.add_edges_from((source, index) for index in range(len(self.nodes)) for source in self.feeds(index))
        return graph

    def _translate(self) -> None:
        for name, instance in self.netlist.instances.items():
            model = self.models[name] = model_of(instance, self.context)
            self.outputs[name] = {port: self.add(None, name) for port in model._outputs}
        for name, instance in self.netlist.instances.items():
            self.inputs[name] = {port: self.node_of(source, name) for port, source in instance.inputs.items()}
            BlockTranslator(self, instance).translate()
        for name, source in sorted(self.netlist.signals.items()):
            self.signals[name] = self.node_of(source)
            if isinstance(source, Port) and source.port is None:
                self.signals.update({f"{name}.{port}": wire for port, wire in self.outputs[source.block].items()})


_CONSTANT = n.ConstantValue()
