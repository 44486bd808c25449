"""Follow a flow backwards, through the sums, lags and factors between two process blocks."""

from loopwright import blocks as b
from loopwright.graph.instances import Fixed, Port

from ..signals import SignalIndex, Source
from .equipment import PROCESS_BLOCKS, outlet_of


class Streams:
    """What a netlist says of the signals at the inlets and the demands of process blocks."""

    def __init__(self, index: SignalIndex) -> None:
        self._index = index

    def _is_process(self, source: Source) -> bool:
        return isinstance(self._index.block_of(source), PROCESS_BLOCKS)

    def _is_flow(self, source: Source) -> bool:
        return bool(outlet_of(source, self._index)) or isinstance(self._index.block_of(source), b.Valve)

    def terms(self, flows: list[Source]) -> list[tuple[bool, Source]]:
        """The terms of these flows, each with whether it is added; but not those that are 0."""
        terms = (term for flow in flows for term in self._index.terms(flow, self._is_flow))
        return [(is_added, term) for is_added, term in terms if not (isinstance(term, Fixed) and term.value == 0)]

    def copies(self, flow: Source) -> list[Source]:
        """A signal, and each that it is only a delayed or scaled copy of."""
        chain = [flow]
        while not self._is_flow(chain[-1]):
            earlier = self._index.unfiltered(chain[-1]) or self._index.unscaled(chain[-1])
            if earlier is None or earlier in chain:
                break
            chain.append(earlier)
        return chain

    def valve_block(self, flow: Source) -> Port | None:
        """The output of the `Valve` that passes a flow."""
        origin = self.copies(flow)[-1]
        return origin if isinstance(origin, Port) and isinstance(self._index.block_of(origin), b.Valve) else None

    def is_given(self, flow: Source) -> bool:
        return self._index.is_given(flow, self._is_process)

    def is_set(self, flow: Source) -> bool:
        """Whether a valve passes it, or else the process itself decides it."""
        return bool(self.valve_block(flow)) or self._index.is_controlled(flow, self._is_process) or self.is_given(flow)

    def carriers(self, flow: Source) -> list[Port]:
        """The outlets whose flows a formula reads, as the flow of one component does."""
        found = (outlet_of(source, self._index) for source in self._index.before([flow], self._is_process))
        return sorted({outlet for outlet in found if outlet})
