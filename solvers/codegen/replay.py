"""Evaluate what depends on time alone at an earlier time, so that a dead time passes its jumps on as they are."""

from typing import TypeAlias

from loopwright.graph.system import nodes as n
from loopwright.graph.system.system import System
from loopwright.solvers.methods.method import Method

from .discretisation import EVENT, Discretisation
from .jumps import Jumps
from .slots import Assignment, ParameterSource

Lags: TypeAlias = tuple[int, ...]
"""The delay buffers that a value has to pass."""
NEVER = 1e18  # in steps


def margin(steps: str) -> str:
    """How far rounding can put a jump from the sample that it belongs to."""
    return f"(1e-9 + 1e-14 * {steps})"


class ReplayingDiscretisation(Discretisation):
    """A step in which some dead times are read from their sources, and not from their buffers."""

    def __init__(self, system: System, method: Method) -> None:
        super().__init__(system, method)
        self.jumps = Jumps(system, self.can_fail - system.sampled_calls)
        self.delayed_events: list[tuple[int, Lags]] = []
        """The time events that have been replayed. A buffer stands for the end of its initial history."""

    def _interpolate(self, index: int, node: n.DelayRead, when: int) -> tuple[str, ...]:
        template, *slots = super()._interpolate(index, node, when)
        if index not in self.jumps.replayed:
            return (template, *slots)
        # The sources cannot tell what they were before a change of parameters, so the buffer bridges that.
        stored = self.slots.formula("stored", index, when, lambda: (template, *slots))
        bridge = self.slots.parameter(ParameterSource("bridge"))
        return ("run.where(w[0] < {}, {}, {})", bridge, stored, self._earlier(index, when, ())[0])

    def _earlier(self, index: int, when: int, lags: Lags) -> tuple[str, ...]:
        """The slots of a node that depends on time alone, as it was some dead times before a pass."""
        node, slots = self.system.nodes[index], self.slots
        while isinstance(node, n.Alias | n.Alternatives):
            index = node.source if isinstance(node, n.Alias) else node.point
            node = self.system.nodes[index]

        def value(source: int, more: Lags = ()) -> str:
            return self._earlier(source, when, lags + more)[0]

        def history_or_source(buffer: int) -> tuple[str, ...]:
            has_begun = self._event(buffer, when, (*lags, buffer))[0]
            source = value(self.system.delays[buffer].source, (buffer,))
            return ("run.where({} > 0.0, {}, {})", has_begun, source, self.history(buffer))

        match node:
            case n.Call(size=size):
                return slots.assigned(
                    (index, when, lags), index, when, lambda to: self._write_call(to, index, value), size
                )
            case n.Element(source, position):
                return (self._earlier(source, when, lags)[position],)
            case n.TimeEvent():
                return self._event(index, when, lags)
            case n.DelayRead(buffer):
                return (slots.formula(("replayed", lags), index, when, lambda: history_or_source(buffer)),)
            case n.Clock("n") if lags:
                return (f"(w[0] - {self._shift(lags)})",)
            case n.Clock("t") if lags:
                template = f"run.maximum({{}} - {self._shift(lags)} * {self._share_of_dt(1.0)}, 0.0)"
                return (slots.formula(lags, index, when, lambda: (template, self._clock("t", index, when))),)
        return (self._single(index, node, when),)

    def _shift(self, lags: Lags) -> str:
        """The sum of some dead times, in steps."""
        return f"({' + '.join(slot for buffer in lags for slot in self._delay_steps(buffer, EVENT))})"

    def _event(self, index: int, when: int, lags: Lags) -> tuple[str, ...]:
        """The results of a time event for a pass."""
        if not lags:
            return self._results(index, EVENT)
        self.delayed_events += [(index, lags)] * ((index, lags) not in self.delayed_events)
        return self._event_at(index, EVENT, lags, "w[0]")

    def _event_at(self, index: int, when: int, lags: Lags, moment: str, *reads: str) -> tuple[str, ...]:
        """The results of a time event at a moment, in steps, which need not be whole. `reads` make that moment."""
        event, clock = self.system.nodes[index], self.system.clocks["n"]
        earlier = f"({moment} + {margin(moment)} - {self._shift(lags)})" if lags else moment

        def write(to: Assignment) -> None:
            if isinstance(event, n.TimeEvent):
                self._write_call(to, event.call, lambda i: earlier if i == clock else self._value(i, EVENT))
            else:
                to.text = f"(run.where({earlier} < 0.0, 0.0, 1.0), run.where({earlier} < 0.0, 0.0, {NEVER}))"
            to.text, to.reads = f"run.later({to.text}, {self._shift(lags)})" if lags else to.text, reads

        size = self.system.node(event.call, n.Call).size if isinstance(event, n.TimeEvent) else 2
        return self.slots.assigned((index, moment, lags), index, when, write, size)
