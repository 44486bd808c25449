"""Expand a diagram's equations into the operations of one step.

A node is evaluated in several passes: at the sample, at each stage of the method, and just before the step's end.
The sample and the end see point values. The stages see a jump inside the step as its mean over the step, so that
its area is right. Only what is asked for is computed, and passes that must agree share one operation.

Operations work on three banks of slots: `p` holds numbers that are fixed during a run, `x` what one step hands to
the next, and `w` the rest.
"""

import dataclasses
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import networkx as nx

from loopwright.graph.system import nodes as n
from loopwright.graph.system.system import System
from loopwright.solvers.methods import METHODS

TIMED, SAMPLE, END = -2, -1, 99  # the stages are the passes 0, 1, …


class StepUse(NamedTuple):
    """A step function with the shape of its arguments (nested "value" and "table") and its number of results."""

    function: int
    shape: tuple[Any, ...]
    size: int


@dataclasses.dataclass(eq=False)
class Operation:
    """An assignment to slots, as Python text, with the slots that it reads."""

    targets: tuple[str, ...]
    node: int
    when: int
    text: str = ""
    reads: tuple[str, ...] = ()
    is_tuple: bool = False
    is_watched: bool = False


class Lowering:
    """Collects the operations that requested values need."""

    def __init__(self, system: System, step_names: list[str], can_fail: list[bool]) -> None:
        self.nodes = system.nodes
        self.method = METHODS[system.context.method]
        self.operations: list[Operation] = []
        self.parameters: list[int | float] = []
        """For each `p` slot, a constant's node, or a float that is a multiple of dt."""
        self.states: list[int | None] = []
        """For each `x` slot, the state, memory or line whose start it takes; None starts at 0."""
        self.work_size = 1  # w[0] is the step's number
        self.commits: dict[str, str] = {}
        self.lines: dict[int, list[str]] = {}
        """For each line, the slot that feeds each of its channels."""
        self.tables: list[int] = []
        self.uses: dict[StepUse, str] = {}
        self._readers: dict[tuple[int, int], list[str]] = {}
        self._step_names = step_names
        self._slots: dict[Hashable, Any] = {}
        self._pending: deque[Callable[[], None]] = deque()
        self._classify(system, can_fail)

    def _classify(self, system: System, can_fail: list[bool]) -> None:
        graph = system.feedthrough_graph()
        graph.remove_nodes_from([i for i, node in enumerate(self.nodes) if isinstance(node, n.ZeroOrderHold)])
        states = [i for i, node in enumerate(self.nodes) if isinstance(node, n.State)]
        graph.remove_edges_from(list(graph.in_edges(states)))
        jumping = [
            i
            for i, node in enumerate(self.nodes)
            if isinstance(node, n.DelayRead)
            or (isinstance(node, n.Alternatives) and (node.mean, node.end) != (None, None))
        ]
        self._jumps = _downstream(graph, jumping)
        self._varies = _downstream(graph, [*jumping, *states, system.clocks["t"], system.clocks["elapsed"]])
        # A non-finite rate stays in its state unless a limit or a jump removes it, and a timer may well be infinite.
        unwatched = {node.call for node in self.nodes if isinstance(node, n.TimeEvent)}
        for state in map(self.nodes.__getitem__, states):
            if (state.lo, state.hi, state.jump) == (None, None, None):
                unwatched |= {state.rate, state.exact}
            elif state.exact is not None:
                unwatched.add(state.rate)
        for index, node in enumerate(self.nodes):
            is_split = isinstance(node, n.Call) and node.size and index in graph
            if is_split and unwatched.issuperset(graph.successors(index)):
                unwatched.add(index)
        self.watched = {
            i for i, node in enumerate(self.nodes) if isinstance(node, n.Call) and can_fail[node.function]
        } - unwatched

    def request(self, values: Iterable[tuple[int, int]]) -> list[Any]:
        """The slots of (node, pass) pairs, with all that they need now among the operations."""
        slots = [self._value(node, when) for node, when in values]
        while self._pending:
            self._pending.popleft()()
        return slots

    def write_lines(self) -> None:
        """Add the operations that store into the lines, each after the reads of the row that it overwrites."""
        for number, (line, sources) in enumerate(self.lines.items()):
            for channel, source in enumerate(sources):
                text, reads = f"run.push({number}, {channel}, {source})", (source, *self._readers[line, channel])
                self.operations.append(Operation((), line, END, text, reads))

    def new_work(self, count: int = 1) -> tuple[str, ...]:
        """Fresh `w` slots."""
        self.work_size += count
        return tuple(f"w[{i}]" for i in range(self.work_size - count, self.work_size))

    def new_kept(self, start: int | None) -> str:
        """A fresh `x` slot."""
        self.states.append(start)
        return f"x[{len(self.states) - 1}]"

    def history(self, line: int) -> str:
        """The slot with the value that fills a line before the run."""
        return self._once(("history", line), lambda: self.new_kept(line))

    def whole_steps(self, line: int) -> str | None:
        """The slot with a line's delay, if it is read with `tap`."""
        return None if self.nodes[line].is_short else self._fixed(self.nodes[line].whole)

    def _once(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._slots:
            self._slots[key] = make()
        return self._slots[key]

    def _fixed(self, source: int | float) -> str:
        def make() -> str:
            self.parameters.append(source)
            return f"p[{len(self.parameters) - 1}]"

        return self._once(("fixed", repr(source)), make)

    def _operation(self, key: Hashable, node: int, when: int, write: Callable[[Operation], None], size: int = 0) -> Any:
        """The slots of an operation. Its text is written later, as recursion would overflow on long chains."""
        if key not in self._slots:
            operation = Operation(self.new_work(max(size, 1)), node, when, is_tuple=size > 0)
            self._slots[key] = operation.targets if size else operation.targets[0]
            self.operations.append(operation)
            self._pending.append(lambda: write(operation))
        return self._slots[key]

    def _formula(self, key: Hashable, node: int, when: int, make: Callable[[], tuple[str, ...]]) -> str:
        """An operation from a format string and the slots that go into it."""

        def write(operation: Operation) -> None:
            template, *slots = make()
            operation.text, operation.reads = template.format(*slots), tuple(slots)

        return self._operation((key, node, when), node, when, write)

    def _stored(self, key: Hashable, start: int, update: Callable[[], str]) -> str:
        if key not in self._slots:
            slot = self._slots[key] = self.new_kept(start)
            self._pending.append(lambda: self.commits.update({slot: update()}))
        return self._slots[key]

    def _value(self, index: int, when: int) -> Any:
        passed: set[int] = set()
        while True:
            if index not in self._varies or (when == 0 and index not in self._jumps):
                when = SAMPLE
            if index in passed:  # a loop of bare wires, which still has to be a loop of operations
                return self._bare_loop(index, when)
            passed.add(index)
            match node := self.nodes[index]:
                case n.Alias(source) | n.ZeroOrderHold(source):
                    index = source
                case n.Alternatives(point, mean, end):
                    form = None if when == SAMPLE else end if when == END else mean
                    index = point if form is None else form
                case n.State(jump=jump) if when == SAMPLE and jump is not None:
                    index = jump
                case _:
                    return self._compute(index, node, when)

    def _bare_loop(self, index: int, when: int) -> str:
        return self._formula("wire", index, when, lambda: ("{}", self._slots["wire", index, when]))

    def _compute(self, index: int, node: n.Node, when: int) -> Any:
        match node:
            case n.ConstantValue():
                return self._fixed(index)
            case n.LookupTable():
                self._once(("table", index), lambda: self.tables.append(index))
                return f"run.table({self.tables.index(index)})"
            case n.Clock(name):
                return self._clock(name, index, when)
            case n.Element(source, position):
                return self._value(source, when)[position]
            case n.Call(size=size):
                return self._operation((index, when), index, when, lambda op: self._write_call(op, index), size)
            case n.TimeEvent(call):
                size = self.nodes[call].size
                return self._operation(index, index, TIMED, lambda op: self._write_call(op, call), size)
            case n.Pre(state):
                return self._stored(state, state, lambda: self._value(state, END))
            case n.State() if when == SAMPLE:
                return self._stored(index, index, lambda: self._value(index, END))
            case n.State():
                return self._formula("state", index, when, lambda: self._integrate(index, node, when))
            case n.Memory(update=update, at_end=at_end):
                return self._stored(index, index, lambda: self._value(update, END if at_end else SAMPLE))
            case n.DelayRead():
                return self._formula("tap", index, when, lambda: self._interpolate(node, when))
        raise AssertionError(node)

    def _clock(self, name: str, index: int, when: int) -> str:
        position = 0.0 if when == SAMPLE else 1.0 if when == END else self.method.times[when]
        if name == "t":
            return self._formula("t", index, when, lambda: (f"(w[0] + {position}) * {{}}", self._fixed(1.0)))
        return "w[0]" if name == "n" else self._fixed(1.0 if name == "dt" else position)

    def _write_call(self, operation: Operation, index: int) -> None:
        call = self.nodes[index]
        shape = n.map_leaves(lambda i: "table" if isinstance(self.nodes[i], n.LookupTable) else "value", call.arguments)
        use = StepUse(call.function, shape, call.size)
        name = self.uses.setdefault(use, f"{self._step_names[call.function]}_{len(self.uses)}")
        slots = n.map_leaves(lambda i: self._value(i, operation.when), call.arguments)
        operation.text = f"{name}({', '.join(map(written, slots))})"
        operation.reads = tuple(n.flatten(slots))
        operation.is_watched = index in self.watched

    def _integrate(self, index: int, state: n.State, when: int) -> tuple[str, ...]:
        if when == END and state.exact is not None:
            template, slots = "{}", [self._value(state.exact, 0)]
        else:
            terms = enumerate(self.method.weights) if when == END else [(when - 1, self.method.times[when])]
            template, slots = "{}", [self._value(index, SAMPLE)]
            for stage, weight in terms:
                template += " + {} * {}"
                slots += [self._fixed(weight), self._value(state.rate, stage)]
        for name, limit in (("maximum", state.lo), ("minimum", state.hi)):
            if limit is not None:
                template = f"run.{name}({template}, {{}})"
                slots.append(self._value(limit, SAMPLE))
        return (template, *slots)

    def _interpolate(self, tap: n.DelayRead, when: int) -> tuple[str, ...]:
        """A line keeps each pass apart, so whole steps of delay lose no accuracy and blur no jump."""
        line = self.nodes[tap.line]
        fraction = self._value(line.fraction, when)

        def read(channel: int, older: bool) -> str:
            return self._read(tap.line, channel, older, when if line.is_variable else channel)

        if when == SAMPLE:
            slots = read(END, True), read(SAMPLE, True), fraction, read(SAMPLE, False)
            return ("run.blend_or({}, {}, {}, {})", *slots)
        if when == END:
            return ("run.blend({}, {}, {})", read(END, False), read(SAMPLE, False), fraction)
        return ("run.blend({}, {}, {})", read(when, False), read(when, True), self._value(tap.blend, when))

    def _read(self, index: int, channel: int, older: bool, when: int) -> str:
        """A channel of a line as it was `whole` steps ago, or one more."""
        line = self.nodes[index]
        if older and not line.is_variable:
            remember = lambda: f"run.if_blending({self._read(index, channel, False, when)})"
            return self._stored(("older", index, channel), index, remember)

        def make() -> tuple[str, ...]:
            sources = self.lines.setdefault(index, [])
            source = self._value(line.source, channel)
            if source not in sources:
                sources.append(source)
            self._readers.setdefault((index, sources.index(source)), []).append(slot)
            place = f"{list(self.lines).index(index)}, {sources.index(source)}"
            whole = self._value(line.whole, when)
            if older:
                return (f"run.gather({place}, {{}} + 1.0)", whole)
            if line.is_short:
                return (f"run.where({{0}} < 1.0, {{1}}, run.gather({place}, {{0}}))", whole, source)
            return (f"run.tap({place})",)

        slot = self._formula(("read", channel, older), index, when, make)
        return slot


def written(slots: Any) -> str:
    """A slot, or nested tuples of slots, as Python text."""
    if not isinstance(slots, tuple):
        return str(slots)
    return f"({', '.join(map(written, slots))}{',' if len(slots) == 1 else ''})"


def _downstream(graph: nx.DiGraph, sources: list[int]) -> set[int]:
    return {vertex for layer in nx.bfs_layers(graph, sources) for vertex in layer}
