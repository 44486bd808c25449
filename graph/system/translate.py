"""Turn what one block stated on its `Model` into nodes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from loopwright.blocks import ops
from loopwright.blocks.core.model import Definition
from loopwright.blocks.core.parameters import in_all_runs
from loopwright.blocks.core.terms import TableTerm, Term, bind
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.blocks.ops import Value
from loopwright.graph.netlist import Instance

from . import nodes as n
from .signatures import positional_form

if TYPE_CHECKING:
    from .system import System


_FLOATS = (float, np.ndarray, int, np.number, np.bool_)


def _choose(test: Value, yes: Value, no: Value) -> Value:
    return ops.where(test, yes, no)


def _nan_if(condition: Value) -> Value:
    return ops.where(condition, np.nan, 0.0)


def _split_delay(time: Value, dt: Value) -> tuple[Value, Value]:
    steps = time / dt
    whole = ops.floor(steps + 1e-9)
    return whole, ops.where(steps - whole < 1e-9, 0.0, steps - whole)


def _is_out_of_range(time: Value, dt: Value, longest: Value) -> Value:
    return (time < -1e-9 * dt) | (time > longest + 1e-9 * dt)


def _is_float(number: Any) -> bool:
    return isinstance(number, float) or getattr(number, "dtype", None) == np.float64


class BlockTranslator:
    """Resolves the names and terms of one block."""

    def __init__(self, system: System, instance: Instance) -> None:
        self.system = system
        self.instance = instance
        self.model = system.models[instance.name]
        self.names: dict[str, Any] = {}

    def translate(self) -> None:
        """Fill in the block's nodes. Every name gets its place first, since definitions come in any order."""
        for port, node in self.system.inputs[self.instance.name].items():
            self._name(port, node)
        for definition in self.model._definitions:
            for name in definition.names:
                self._name(name, self._add(None))
                if definition.kind in ("state", "discrete"):
                    self._name(f"last_{name}", self._add(None))
        for definition in self.model._definitions:
            getattr(self, f"_define_{definition.kind}")(definition, **definition.terms)
        for port, wire in self.system.outputs[self.instance.name].items():
            source = self._single(self.model._outputs[port])
            if source == wire:
                self._refuse(f"its output {port!r} has no value: give m.output() a function or a name")
            self.system.nodes[wire] = n.Alias(source)

    def _refuse(self, problem: str) -> NoReturn:
        raise DiagramError(f"{self.instance.title}: {problem}{'' if problem[-1] in '.?…' else '.'}")

    def _add(self, node: n.Node | None) -> int:
        return self.system.add(node, self.instance.name)

    def _fill(self, name: str, node: n.Node) -> None:
        self.system.nodes[self.names[name]] = node

    def _name(self, name: str, node: int) -> None:
        if name in self.names:
            self._refuse(f"the name {name!r} is used twice; rename one")
        self.names[name] = node
        if name.endswith("]"):
            vector = name.rpartition("[")[0]
            self.names[vector] = (*self.names.get(vector, ()), node)

    def _look_up(self, name: str) -> Any:
        if name in self.names:
            return self.names[name]
        outputs, clocks = self.system.outputs[self.instance.name], self.system.clocks
        if self.instance.values.get(name) is not None:
            value = self.instance.values[name]
            if isinstance(value, np.ndarray) and self.instance.block._fields.get(name, True) is None:
                value = value.tolist()  # an option's array is a vector, not one value per run
            if isinstance(value, str):
                self._refuse(f"a step function takes {name!r}, which is text; test it in define() instead")
            self.names[name] = self._resolve(value)
            return self.names[name]
        if name in outputs:
            return outputs[name]
        if name.removeprefix("clock.") in clocks:
            return clocks[name.removeprefix("clock.")]
        if name in self.instance.block.ports()[1] or name in self.instance.values:
            self._refuse(f"a step function takes {name!r}, which is not set; wire it, or test m.has({name!r})")
        known = [*self.names, *self.instance.values, *outputs, *clocks]
        self._refuse(f"a step function takes {name!r}, which the block does not have: {suggest(name, known)}")

    def _resolve(self, term: Term, size: int = 0) -> Any:
        """The node of a term, or a tuple of nodes. A function is taken to return `size` numbers."""
        if isinstance(term, str):
            return self._look_up(term)
        if isinstance(term, _FLOATS):
            if isinstance(term, np.ndarray) and term.ndim and not self.system.is_per_run(term):
                self._refuse(
                    f"an array of shape {term.shape} stands where one number is needed;"
                    " pass it as a tuple, or as m.table(numbers)"
                )
            return self.system.constant(term if _is_float(term) else term * 1.0, self.instance.name)
        if isinstance(term, (tuple, list)):
            return tuple([self._resolve(item) for item in term])
        if isinstance(term, TableTerm):
            if term.rows.ndim > 1 and not self.system.is_per_run(term.rows[..., 0]):
                self._refuse(
                    "an array stands where one number is needed; to vary a value, sweep a d.param in its place"
                )
            self.system.values[len(self.system.nodes)] = term.rows
            return self._add(n.LookupTable())
        call = self._call(term, size)
        return tuple(self._add(n.Element(call, i)) for i in range(size)) if size else call

    def _call(self, term: Term, size: int) -> int:
        # Sums and folds nest in their first argument, deeper than Python recurses.
        chain = [term if isinstance(term, bind) else bind(term)]
        while chain[-1].positional and isinstance(chain[-1].positional[0], bind):
            chain.append(chain[-1].positional[0])
        node = None
        for link in reversed(chain):
            if not callable(link.function):
                self._refuse(f"expected a name, a number or a step function, not {link.function!r}")
            try:
                function, terms = positional_form(link)
            except TypeError as error:
                self._refuse(str(error))
            arguments = self._resolve(terms) if node is None else (node, *self._resolve(terms[1:]))
            number = self.system.function_number(function)
            node = self._add(n.Call(number, arguments, size if link is chain[0] else 0))
        assert node is not None
        return node

    def _single(self, term: Term) -> int:
        node = self._resolve(term)
        if isinstance(node, tuple):
            self._refuse(f"{term!r} is a vector where one number is needed; choose an element, as in 'x[0]'")
        return node

    def _each(self, definition: Definition, term: Term) -> list[Any]:
        """One node, or None, for each name of a definition."""
        size = len(definition.names)
        if term is None:
            return [None] * size
        if not definition.is_vector:
            return [self._single(term)]
        nodes = self._resolve(term, size)
        if isinstance(nodes, tuple) and len(nodes) != size:
            self._refuse(f"{', '.join(definition.names)} need {size} values, not {len(nodes)}")
        return list(nodes) if isinstance(nodes, tuple) else [nodes] * size

    def _is_constant(self, node: int) -> bool:
        return isinstance(self.system.nodes[node], n.ConstantValue)

    def _choice(self, test: int, yes: int, no: int) -> int:
        return self._add(n.Call(self.system.function_number(_choose), (test, yes, no)))

    def _define_let(self, definition: Definition, **terms: Term) -> None:
        columns = [self._each(definition, terms[key]) for key in ("value", "mean", "end", "rest")]
        for name, value, *forms in zip(definition.names, *columns, strict=True):
            self._fill(name, n.Alias(value) if forms == [None] * 3 else n.Alternatives(value, *forms))

    def _define_state(self, definition: Definition, **terms: Term) -> None:
        if self.model.method != "zoh":
            terms["exact"] = None
        columns = [self._each(definition, terms[key]) for key in ("start", "rate", "exact", "lo", "hi", "jump")]
        for name, start, rate, exact, lo, hi, jump in zip(definition.names, *columns, strict=True):
            if self._is_constant(start):
                self._fill(f"last_{name}", n.Pre(self.names[name]))
            else:
                stored = self._add(n.Pre(self.names[name]))
                self._fill(f"last_{name}", n.Alias(self._choice(self.system.first, start, stored)))
                start, jump = self._single(0.0), self.names[f"last_{name}"] if jump is None else jump
            self._fill(name, n.State(start, rate, exact, lo, hi, jump))

    def _memory(self, start: int, update: int, **kind: Any) -> n.Node:
        if self._is_constant(start):
            return n.Memory(start, update, **kind)
        stored = self._add(n.Memory(self._single(0.0), update, **kind))
        return n.Alias(self._choice(self.system.first, self._add(n.ZeroOrderHold(start)), stored))

    def _define_discrete(self, definition: Definition, logic: bool, **terms: Term) -> None:
        columns = [self._each(definition, terms[key]) for key in ("update", "start", "steady", "due", "every")]
        for name, update, start, steady, due, period in zip(definition.names, *columns, strict=True):
            last = f"last_{name}"
            self._fill(name, n.ZeroOrderHold(update if due is None else self._choice(due, update, self.names[last])))
            self._fill(last, self._memory(start, self.names[name], steady=steady, logic=logic, period=period))

    def _define_carry(self, definition: Definition, **terms: Term) -> None:
        columns = [self._each(definition, terms[key]) for key in ("update", "start", "steady")]
        for name, update, start, steady in zip(definition.names, *columns, strict=True):
            self._fill(name, self._memory(start, update, at_end=True, steady=steady))

    def _define_timed(self, definition: Definition, function: Term) -> None:
        call = self._call(function, len(definition.names) + 1)
        for argument in n.flatten(self.system.nodes[call].arguments):
            node = self.system.nodes[argument]
            if not isinstance(node, n.ConstantValue | n.LookupTable) and node not in (n.Clock("n"), n.Clock("dt")):
                self._refuse("a function given to m.timed() may take only n, dt, parameters and tables")
        timed = self._add(n.TimeEvent(call))
        for index, name in enumerate(definition.names):
            self._fill(name, n.Element(timed, index))

    def _define_failure(self, definition: Definition, condition: Term, reason: str) -> None:
        self.system.reasons[self._single(bind(_nan_if, condition))] = reason

    def _define_delay(
        self, definition: Definition, value: Term, time: Term, start: Term, longest: Any, blend: Term
    ) -> None:
        source, lag, history = self._single(value), self._single(time), self._single(start)
        if not self._is_constant(history):
            self._refuse("the start of a delay must be a number or a parameter")
        if longest is not None:
            parts = self._resolve(bind(_split_delay, time, "clock.dt"), 2)
            reason = "its delay left the range from 0 to the longest that it was given"
            self._define_failure(definition, bind(_is_out_of_range, time, "clock.dt", longest), reason)
            reach = self._single(np.floor(self.model.steps(longest)) + 1)
            line = n.DelayBuffer(source, history, lag, parts[0], parts[1], reach, is_short=True, is_variable=True)
        else:
            if not self._is_constant(lag):
                self._refuse("a delay whose time is a signal needs `longest`, the most that it can be")
            theta = self.system.values[lag]
            self.model.require((theta >= 0) & (theta < np.inf), "a dead time must be 0 or more", time=theta)
            steps = self.model.steps(theta)
            if in_all_runs(steps == 0):
                for name in definition.names:
                    self._fill(name, n.Alias(source))
                return
            whole, fraction = self._resolve((np.floor(steps), steps - np.floor(steps)))
            line = n.DelayBuffer(
                source, history, lag, whole, fraction, whole, not in_all_runs(steps >= 1), is_variable=False
            )
        index = self._add(line)
        for name, weight in zip(definition.names, self._each(definition, blend), strict=True):
            self._fill(name, n.DelayRead(index, line.fraction if weight is None else weight))
