"""Follow a flow backwards, through the sums, lags and factors between two process blocks."""

from collections.abc import Collection

import numpy as np

from loopwright import blocks as b
from loopwright.blocks.core.vectors import Index, Stack
from loopwright.graph.instances import Fixed, Instance, Port

from ..signals import SignalIndex, Source
from ..values import constant_of
from .equipment import PROCESS_BLOCKS, inlets, outlet_of

DECISIONS = (b.Saturate, b.Switch, b.And, b.Or, b.Not, b.OnDelay, b.OffDelay)
LOGIC = ("<", "<=", ">", ">=", "and", "or", "not")


class Streams:
    """What a netlist says of the signals at the inlets and the demands of process blocks."""

    def __init__(self, index: SignalIndex) -> None:
        self._index = index

    def _is_process(self, source: Source) -> bool:
        return isinstance(self._index.block_of(source), PROCESS_BLOCKS)

    def _is_flow(self, source: Source) -> bool:
        return bool(outlet_of(source, self._index)) or isinstance(self._index.block_of(source), b.Valve)

    def terms(self, flows: list[Source], whole: Collection[Source] = ()) -> list[tuple[bool, Source]]:
        """The terms of these flows, each with whether it is added; but not those that are 0."""
        is_kept = lambda port: port in whole or self._is_trimmed(port)
        terms = (term for flow in flows for term in self._index.terms(flow, is_kept))
        return [(is_added, term) for is_added, term in terms if not (isinstance(term, Fixed) and term.value == 0)]

    def demands(self, demand: Source) -> list[Source]:
        """The flows that are drawn from an outlet. A difference, or a sum with a measured flow, sets a single one."""
        terms = self.terms([demand])
        is_formula = any(not is_added or outlet_of(term, self._index) for is_added, term in terms)
        return [demand] if is_formula else [term for _, term in terms]

    def _is_trimmed(self, total: Port) -> bool:
        """Whether a sum is a bias or a feedforward plus a correction, which may be negative and so is no stream."""
        terms = [term for _, term in self._index.terms(total, lambda port: port != total)]
        given = [term for term in terms if self.is_given(term) and not self.valve_block(term)]
        if len(terms) != 2 or len(given) != 1 or set(self._index.signs(total)) != {"+"}:
            return False
        other = self.copies(terms[terms[0] == given[0]])[-1]
        block = self._index.block_of(other)
        is_limited = isinstance(other, Port) and "lo" in self._index.inputs(other.block)
        return isinstance(block, b.Controller) and not is_limited and bool(np.all(np.less(block.lo, 0)))

    def copies(self, flow: Source) -> list[Source]:
        """A signal, and each that it is only a delayed or scaled copy of, or an element."""
        chain = [flow]
        while not self._is_flow(chain[-1]):
            last = chain[-1]
            earlier = self._index.unfiltered(last) or self._index.unscaled(last) or self.vector_of(last)
            if earlier is None or earlier in chain:
                break
            chain.append(earlier)
        return chain

    def vector_of(self, element: Source) -> Source | None:
        """The vector of flows, if a signal is an element of one."""
        if not isinstance(element, Port) or not isinstance(self._index.block_of(element), Index):
            return None
        vector = self._index.inputs(element.block)["u"]
        return vector if self._is_flow(vector) else None

    def _unstacked(self, flow: Source) -> list[Source]:
        if isinstance(flow, Port) and isinstance(self._index.block_of(flow), Stack):
            return list(self._index.inputs(flow.block).values())
        return [flow]

    def entering(self, unit: Instance, whole: Collection[Source] = ()) -> list[tuple[bool, Source]]:
        """The `terms` of a unit's inlets. A vector of vessels is one unit, without the pipes among its elements."""
        flows = [element for flow in inlets(unit, self._index) for element in self._unstacked(flow)]
        vectors = lambda flow: filter(None, map(self.vector_of, self.copies(flow)))
        is_inner = lambda flow: any(isinstance(x, Port) and x.block == unit.name for x in vectors(flow))
        terms = self.terms(flows, whole)
        return [(is_added != self._is_negated(flow), flow) for is_added, flow in terms if not is_inner(flow)]

    def _is_negated(self, flow: Source) -> bool:
        """Whether it is a negative multiple of what a `Valve` passes."""
        index, factors = self._index, list[object]()
        for copy in self.copies(flow) if self.valve_block(flow) else ():
            if isinstance(copy, Port) and index.unscaled(copy):
                factors += (constant_of(x, index) for x in index.inputs(copy.block).values() if index.is_constant(x))
                factors.append(index.blocks[copy.block].values.get("k"))
        return sum(isinstance(x, float | int) and x < 0 for x in factors) % 2 == 1

    def valve_block(self, flow: Source) -> Port | None:
        """The output of the `Valve` that passes a flow."""
        origin = self.copies(flow)[-1]
        return origin if isinstance(origin, Port) and isinstance(self._index.block_of(origin), b.Valve) else None

    def is_given(self, flow: Source) -> bool:
        return self._index.is_given(flow, self._is_process)

    def is_set(self, flow: Source) -> bool:
        """Whether a valve passes it, or else the process itself decides it."""
        index, block = self._index, self._index.block_of(self.copies(flow)[-1])
        if self.valve_block(flow) or self.is_given(flow):
            return True
        symbol = getattr(block, "symbol", "")
        if isinstance(block, b.Sqrt) or symbol == "**":  # a selector under a root only keeps the head positive
            return any(port.block in index.controllers for port in index.before([flow], self._is_process))
        is_decided = isinstance(block, DECISIONS) or symbol in LOGIC
        return index.is_controlled(flow, self._is_process) or (is_decided and not self.carriers(flow))

    def carriers(self, flow: Source) -> list[Port]:
        """The outlets whose flows a formula reads, as the flow of one component does."""
        found = (outlet_of(source, self._index) for source in self._index.before([flow], self._is_process))
        return sorted({outlet for outlet in found if outlet})
