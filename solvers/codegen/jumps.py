"""Find where a source's mean over a step will not do for a jump inside the step.

The mean is right for all that is linear in the source. Anything else would see a value that never occurred, so such a
step is split at the jumps. Behind a dead time, the sources are evaluated at the earlier time, where that can be done.
"""

import enum
import itertools
from collections.abc import Collection, Iterable

import networkx as nx

from loopwright.blocks.core.block import Block, is_library_block
from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.logic import Latch, OffDelay, OnDelay
from loopwright.blocks.nonlinear.friction import Backlash, StickSlip, Stiction
from loopwright.blocks.nonlinear.limits import RateLimit
from loopwright.graph.system import nodes as n
from loopwright.graph.system.recurrence import computes_with
from loopwright.graph.system.system import System

MOST_ROUTES = 16


class _Degree(enum.IntEnum):
    """How a value depends on some sources."""

    CONSTANT = 0
    INDEPENDENT = 1
    LINEAR = 2
    NONLINEAR = 3


def _degree(primitive: str, operands: list[_Degree]) -> _Degree:
    is_affine = (
        primitive in ("add", "subtract", "negative")
        or (primitive == "multiply" and _Degree.CONSTANT in operands)
        or (primitive == "divide" and operands[1] is _Degree.CONSTANT)
        or (primitive == "where" and operands[0] is _Degree.CONSTANT)
    )
    return max(operands) if is_affine or max(operands) < _Degree.LINEAR else _Degree.NONLINEAR


class Jumps:
    """What a system needs for its jumps between samples. `checked` are the calls that can fail a run."""

    def __init__(self, system: System, checked: Collection[int]) -> None:
        self.system, nodes = system, system.nodes
        self.switches = {i: one.update for i, one in system.updates.items() if self._is_switch(i, one)}
        """The memory and the held value of each latch or relay, which can be updated again inside a step."""
        self.carries = {i for i, one in system.updates.items() if one.at_end and self._restarts(i)}
        """What rate limits and backlash carry over, which they can also do from piece to piece."""
        self._users: list[list[int]] = [[] for _ in nodes]
        held = set(self.switches.values())
        for index, node in enumerate(nodes):
            if index in held or not isinstance(node, n.ZeroOrderHold | n.State):
                for source in node.feedthrough():
                    self._users[source].append(index)
        self._moving = self.downstream(
            i for i, node in enumerate(nodes) if not node.is_algebraic and i != system.clocks["dt"]
        )
        self.events: dict[int, int] = {}
        """The time event of each of the library's sources that is split."""
        self.inferred: list[int] = []
        """The users' sources that are split, which tell only their first, mean and last values in a step."""
        self.replayed: set[int] = set()
        """The reads of a dead time that evaluate their sources at the earlier time."""
        self.blurred: dict[int, list[int]] = {}
        """The buffers that pass a jump to something nonlinear as its mean, with the time events before each."""
        self.unseen: dict[int, list[int]] = {}
        """The timers and sticking valves that would miss a short pulse, with the time events before each."""
        self._find(checked)
        self.changing = self.downstream([*self.events, *self.inferred, *self.replayed])
        """What can jump inside a step."""
        self.switches = {memory: held for memory, held in self.switches.items() if held in self.changing}

    def __bool__(self) -> bool:
        return bool(self.events or self.inferred or self.replayed)

    def downstream(self, sources: Iterable[int]) -> set[int]:
        """What changes at once with some nodes, also between samples."""
        return reachable(sources, self._users.__getitem__)

    def upstream(self, targets: Iterable[int]) -> set[int]:
        """What some nodes follow at once or after a dead time."""
        return reachable(targets, self._sources)

    def _sources(self, index: int) -> Iterable[int]:
        node = self.system.nodes[index]
        if isinstance(node, n.DelayBuffer):
            return (node.source,)
        return () if isinstance(node, n.State) else node.feedthrough()

    def _passed_on_to(self, target: int) -> set[int]:
        """What can bring a pulse to a node. A latch passes on only those that both set and reset it."""
        nodes = self.system.nodes

        def sources(index: int) -> Iterable[int]:
            node = nodes[index]
            if not (isinstance(node, n.ZeroOrderHold) and isinstance(self._block_of(index), Latch)):
                return self._sources(index)
            inputs = [self.upstream([i]) for i in nodes[node.source].feedthrough()]
            return {i for one, other in itertools.combinations(inputs, 2) for i in one & other}

        return reachable([target], sources)

    def _block_of(self, node: int) -> Block:
        return self.system.netlist.instances[self.system.owners[node]].block

    def _restarts(self, node: int) -> bool:
        return isinstance(self._block_of(node), RateLimit | Backlash)

    def _is_switch(self, index: int, memory: n.Memory) -> bool:
        system = self.system
        if memory.at_end or memory.period is not None:
            return False
        own = {i for i in system.updates if system.owners[i] == system.owners[index]}
        if not memory.logic:
            return self._restarts(index) and any(system.updates[i].at_end for i in own)
        return not computes_with(system, [system.node(memory.update, n.ZeroOrderHold).source], own)

    def _find_sources(self) -> tuple[dict[int, int], list[int]]:
        """The sources that give a mean: the library's, each with its time event, and the users'."""
        system, nodes = self.system, self.system.nodes
        library, users = {}, []
        for index, source in system.all_of(n.Alternatives).items():
            needs = set() if source.mean is None else self.upstream([index]) - {*system.clocks.values()}
            events = [i for i in needs if isinstance(nodes[i], n.TimeEvent)]
            if {system.owners[i] for i in needs} != {system.owners[index]}:
                continue
            if events and system.node(events[0], n.TimeEvent).changes:
                library[index] = events[0]
            elif all(nodes[i].is_algebraic or i in events for i in needs):
                users += [index] * (source.end is not None or not self.reads_clock(index))
        return library, users

    def _find(self, checked: Collection[int]) -> None:
        system, (library, users) = self.system, self._find_sources()
        changes = {i: system.node(event, n.TimeEvent).changes for i, event in library.items()}
        inside = [i for i, kind in changes.items() if kind.endswith("between samples")]
        jumping = {i for i, kind in changes.items() if kind.startswith("jumps")} | set(users)
        sampled = {*system.signals.values(), *(one.source for one in system.all_of(n.ZeroOrderHold).values())}
        for index, read in system.all_of(n.DelayRead).items() if jumping else ():
            needs = self.upstream([read.buffer])
            is_whole = all(system.delays[i].is_whole for i in needs & system.delays.keys())
            if jumping.isdisjoint(needs) or (is_whole and needs.isdisjoint([*inside, *users])):
                continue
            is_felt = self._is_felt([index], checked)
            if is_felt or self._nonlinear([index]) or sampled & self.downstream([index]):
                if needs.isdisjoint(users) and all(map(self._can_replay, needs)) and self._has_few_routes(needs):
                    self.replayed.add(index)
                elif is_felt:
                    self.blurred[read.buffer] = [library[i] for i in sorted(jumping & needs) if i in inside]
        for index, memory in system.updates.items():
            if isinstance(self._block_of(index), OnDelay | OffDelay | Stiction | StickSlip) and memory.period is None:
                needs = self._passed_on_to(memory.update)
                self.unseen[index] = [library[i] for i in inside if i in jumping and i in needs]
        doubted = {event for events in (self.blurred | self.unseen).values() for event in events}
        # Each source is judged alone, so that a run's pieces do not depend on where other runs of a sweep jump.
        self.events = {i: library[i] for i in inside if library[i] in doubted or self._is_felt([i], checked)}
        self.inferred = [i for i in users if self._is_felt([i], checked)]

    def reads_clock(self, source: int) -> bool:
        """Whether a source can change without a time event."""
        nodes, clocks = self.system.nodes, self.system.clocks
        needs = reachable([source], lambda i: () if isinstance(nodes[i], n.TimeEvent) else nodes[i].feedthrough())
        return bool(needs & {clocks["t"], clocks["n"], clocks["elapsed"]})

    def _can_replay(self, index: int) -> bool:
        system, node = self.system, self.system.nodes[index]
        if isinstance(node, n.TimeEvent):
            return bool(node.changes)
        if isinstance(node, n.DelayBuffer):
            return node.longest is None
        if {system.clocks["n"], system.clocks["elapsed"]} & {*node.feedthrough()}:  # which may have to be whole steps
            return is_library_block(self._block_of(index))
        return node.is_algebraic or isinstance(node, n.Clock | n.DelayRead)

    def _has_few_routes(self, needs: set[int]) -> bool:
        """Each route through the dead times is evaluated apart, and a loop has no end of them."""
        graph = nx.DiGraph([(index, source) for index in needs for source in self._sources(index)])
        if not nx.is_directed_acyclic_graph(graph):
            return False
        routes: dict[int, set[tuple[int, ...]]] = {}
        for index in nx.topological_sort(graph):
            reaching = {route for user in graph.predecessors(index) for route in routes[user]} or {()}
            routes[index] = {(*route, index) for route in reaching} if index in self.system.delays else reaching
            if len(reaching) > MOST_ROUTES:
                return False
        return True

    def _nonlinear(self, sources: Iterable[int]) -> set[int]:
        """The nodes after some sources that are not affine in them with constant coefficients."""
        system, after, found = self.system, self.downstream(sources), set()
        for index in after:
            node = system.nodes[index]
            if isinstance(node, n.Call) and (trace := system.tracing(node).trace):
                degrees = [
                    _Degree.LINEAR if i in after else _Degree.INDEPENDENT if i in self._moving else _Degree.CONSTANT
                    for i in node.feedthrough()
                ]
                if _Degree.NONLINEAR in trace.evaluate(degrees, _degree, lambda _: _Degree.CONSTANT):
                    found.add(index)
            elif isinstance(node, n.Call | n.ZeroOrderHold):
                found.add(index)
        return found

    def _is_felt(self, sources: Collection[int], checked: Collection[int]) -> bool:
        """Whether the sources' means in place of their values would change what the step hands on, or fail it."""
        system, after = self.system, self.downstream(sources)
        handed_on = {*checked, *self.switches.values(), *(one.source for one in system.delays.values())}
        handed_on |= {system.updates[i].update for i in self.carries}
        for index, state in system.derivatives.items():
            handed_on.add(state.rate if state.exact is None else state.exact)
            jump = state.jump if state.is_reset or system.stored[index] not in system.initial_signals else None
            is_limited = (state.lo, state.hi) != (None, None)
            if after & {state.lo, state.hi, jump} or (is_limited and state.rate in after):
                return True
        return not handed_on.isdisjoint(self.downstream(self._nonlinear(sources)))
