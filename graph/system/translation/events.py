"""Turn a block's statements into nodes for a run with error control, where discrete values change at events.

What a block states for "each step" happens at each multiple of `dt`, as it would with a fixed step.
"""

from collections.abc import Sequence

import numpy as np

from loopwright.blocks.core.events import tick
from loopwright.blocks.core.model import Definition
from loopwright.blocks.core.parameters import Number
from loopwright.blocks.core.terms import Term, plus
from loopwright.blocks.ops import Value, where
from loopwright.graph.system import nodes as n
from loopwright.graph.system.recurrence import computes_with

from .blocks import BlockTranslator


def _if_new(number: Value, last: Value) -> Value:
    return where(number != last, number + 1.0, 0.0)


class EventTranslator(BlockTranslator):
    """Resolves the names and terms of one block."""

    def _in_order(self) -> list[Definition]:
        """Logic comes last, since all that its update reads decides how it is translated."""
        return sorted(self.model._definitions, key=lambda definition: bool(definition.terms.get("logic")))

    def _due(self, period: int) -> int:
        """A node that counts the multiples of `period` from 1 in the first pass over each, and is 0 otherwise."""
        call = self._add(n.Call(self.system.function_number(tick), (self.system.clocks["t"], period), 2))
        number = self._add(n.Element(self._add(n.TimeEvent(call, in_time=True)), 0))
        last = self._add(n.Memory(self._single(-1.0), number))
        return self._add(n.Call(self.system.function_number(_if_new), (number, last)))

    def _define_discrete(
        self, definition: Definition, update: Term, start: Term, logic: bool = False, **terms: Term | None
    ) -> None:
        starts, steadies = self._each(definition, start), self._each_or_none(definition, terms["steady"])
        lasts = {self._single(f"last_{name}") for name in definition.names}
        updates = self._each(definition, update) if logic and terms["every"] is None else []
        if updates and not computes_with(self.system, updates, lasts):  # else it counts steps
            self._hold(definition, updates, starts, steadies, logic)
            self.system.located += updates
            return
        period = None if terms["every"] is None else self._single(terms["every"])
        due = self._due(self.system.clocks["dt"] if period is None else period)
        updates = updates or self._updates(definition, update, due)
        for name, new, first, steady in zip(definition.names, updates, starts, steadies, strict=True):
            last = f"last_{name}"
            before = self._add(self._memory(n.Memory(first, self._single(name), False, steady, logic, period)))
            self._fill(name, n.ZeroOrderHold(self._choice(due, new, before)))
            if period is None:  # it stays one sample behind until the next
                self._fill(last, self._sampled(due, before, last))
            else:
                self._fill(last, n.Alias(before))

    def _sampled(self, due: int, value: int, name: str) -> n.Node:
        """The node for `name`, which takes a value whenever that is due."""
        kept = self._add(n.Memory(self._single(0.0), self._single(name)))
        return n.ZeroOrderHold(self._choice(due, value, kept))

    def _define_held(self, definition: Definition, update: Term, start: Term, steady: Term | None) -> None:
        columns = self._each(definition, update), self._each(definition, start), self._each_or_none(definition, steady)
        self._hold(definition, *columns, logic=False)

    def _hold(
        self, definition: Definition, updates: list[int], starts: list[int], steadies: Sequence[int | None], logic: bool
    ) -> None:
        for name, new, first, at_rest in zip(definition.names, updates, starts, steadies, strict=True):
            self._fill(name, n.ZeroOrderHold(new))
            self._fill(f"last_{name}", self._memory(n.Memory(first, self._single(name), False, at_rest, logic)))

    def _define_left_limit(self, definition: Definition, update: Term, start: Term, steady: Term | None) -> None:
        super()._define_carry(definition, update, start, steady)

    def _define_carry(self, definition: Definition, update: Term, start: Term, steady: Term | None) -> None:
        due = self._due(self.system.clocks["dt"])
        columns = self._each(definition, update), self._each(definition, start), self._each_or_none(definition, steady)
        for name, new, first, at_rest in zip(definition.names, *columns, strict=True):
            self._fill(name, self._sampled(due, self._add(self._memory(n.Memory(first, new, True, at_rest))), name))

    def _define_scheduled(self, definition: Definition, function: Term) -> None:
        event = self._add(n.TimeEvent(self._call(function, len(definition.names) + 1), in_time=True))
        for index, name in enumerate(definition.names):
            self._fill(name, n.Element(event, index))

    def _define_slope(self, definition: Definition, value: Term) -> None:
        self._fill(definition.names[0], n.Slope(self._single(value), self._single(0.0)))

    def _define_pooled(self, definition: Definition, values: Term, port: Term) -> None:
        for place, (name, value) in enumerate(zip(definition.names, self._each(definition, values), strict=True)):
            members = self.system.pools.setdefault((self._single(port), place), [])
            if members:
                total = self.system.node(members[0], n.Alias).source
                value = self._add(n.Call(self.system.function_number(plus), (total, value)))
            members.append(self._single(name))
            for member in members:
                self.system.nodes[member] = n.Alias(value)

    def _define_located(self, definition: Definition, value: Term) -> None:
        self.system.located.append(self._single(value))

    def _in_steps(self, dead_time: Number) -> Number:
        """The solver resolves any dead time, so only one of 0 has direct feedthrough."""
        return np.sign(dead_time)
