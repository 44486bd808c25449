"""Write a system, under one method, as the source of a Python module.

The module has each traced step function as straight-line code, and five sections that call them. `begin` fills the
delay buffers. `refresh` does what is only needed now and then, so that the steps in between are free of branches. In
each step `sample` computes what holds at the sample, `observe` adds what only a recording needs, and `advance`
integrates and hands over to the next step. Block names never appear in it, so diagrams of one structure share a kernel.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeAlias

import networkx as nx

from loopwright.blocks.core.block import Block
from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.errors import DiagramError
from loopwright.graph.system import nodes as n
from loopwright.graph.system.node_list import CallForm
from loopwright.graph.system.ordering import AlgebraicLoop, evaluation_order
from loopwright.graph.system.system import System
from loopwright.graph.tracing.captures import captured, place_of
from loopwright.graph.tracing.digests import fingerprint
from loopwright.graph.tracing.printing import IMPORTS, python_function
from loopwright.solvers.methods import METHODS
from loopwright.solvers.methods.method import SAMPLE, At

from .discretisation import EVENT, Discretisation
from .newton import SCRATCH_PER_UNKNOWN, SHARED_SCRATCH
from .screening import NO_SCREEN, Screen, limits_for
from .slots import Assignment, ParameterSource, written

Section: TypeAlias = Callable[..., Any]
"""A function of the program. It takes (p, x, w, run), which hold floats in plain Python and vectors in a kernel."""

# LLVM's time grows faster than a function's length, so a long program is compiled in parts that share memory.
LONGEST_WHOLE, PART_LENGTH = 600, 100
LONGEST_PRINTED = 400  # beyond this a trace is mostly an unrolled loop, and the function itself compiles sooner
HEADER = '''"""One diagram structure, written by Loopwright; it is safe to delete.

p: parameters. x: states, handed from step to step. w: work space; w[0] is the step's number.
"""
'''


@dataclasses.dataclass(frozen=True)
class Program:
    """A structure's source, and the layout of the numbers that it works on."""

    source: str
    fingerprints: tuple[str, ...]
    steps: dict[str, CallForm]
    """The step functions, by their names in the source, which defines those that are traced."""
    parameters: list[ParameterSource]
    states: list[int | None]
    """x[0] is 0 while a run is healthy, and NaN once a watched value was not finite."""
    continuous: list[int]
    """The `x` slots of the continuous states."""
    work_size: int
    buffers: list[tuple[int, int]]
    """The node and the number of channels of each delay buffer."""
    tables: list[int]
    timers: int
    observed: dict[int, int]
    """For each named signal's node, its place in what `observe` returns."""
    slot_nodes: dict[str, int]
    """The node that each `w` slot is computed for."""
    loops: dict[str, int]
    """A node of each algebraic loop, by the name of the loop's function."""
    length: int
    screen: Screen = NO_SCREEN

    @functools.cached_property
    def observed_count(self) -> int:
        """How many values `observe` returns; several signals may share one."""
        return len(set(self.observed.values()))

    @property
    def is_long(self) -> bool:
        return self.length > LONGEST_WHOLE


def program_for(system: System) -> Program:
    """The program of these equations; the same object for the same structure."""
    return cached_program(system, lambda prints, observed: _Writer(system, observed).program(prints))


def cached_program(system: System, write: Callable[[tuple[str, ...], tuple[int, ...]], Program]) -> Program:
    """`write` gets the fingerprints of the step functions and the nodes to observe, once for each structure."""
    prints = tuple(map(fingerprint, system.functions))
    observed = tuple(sorted(set(system.signals.values())))
    place = _place_for((system.context.method, tuple(system.nodes), tuple(system.located), prints, observed))
    if not place:
        for function in system.functions:
            if any(isinstance(value, Block) for value in captured(function)[1].values()):
                cure = "Name the parameter as an argument instead: `lambda u, k: k * u`."
                raise DiagramError(f"{place_of(function)} uses `self`. {cure}")
        place.append(write(prints, observed))
    return place[0]


@functools.lru_cache(maxsize=256)
def _place_for(structure: Hashable) -> list[Program]:
    return []


class _Writer:
    def __init__(self, system: System, observed: tuple[int, ...]) -> None:
        self.system = system
        self.step = step = Discretisation(system, METHODS[system.context.method])
        self.slots = step.slots
        self.slots.new_state(None)  # x[0], the run's health
        self.definitions: list[str] = []
        self.loops: dict[str, int] = {}
        self.timers = 0
        self.slot_nodes: dict[str, int] = {}
        self.observed = dict(zip(observed, step.request(At(node, SAMPLE) for node in observed), strict=True))
        self.watched = step.request(At(node, 0) for node in sorted(step.watched))
        step.write_buffers()
        self.length = len(self.slots.assignments)
        self.continuous = {i: node for i, node in enumerate(self.slots.states) if node in system.derivatives}
        self.screen = self._screen()

    def _screen(self) -> Screen:
        system, stage = self.system, self.step.method.embedded_stage
        states = [node for node in self.continuous.values() if node is not None]
        if stage is not None:
            self.step.note_errors(states, stage)
        late = [i for i, node in enumerate(states) if system.stored[node] in system.initial_signals]
        return Screen(limits_for(system, stage is not None), late)

    def _step_functions(self) -> Iterator[str]:
        """The traced functions. The others, and those that must see a change to an object, are called as they are."""
        for name, call in self.step.calls.values():
            trace, _, is_live, _ = self.system.tracing(call)
            if trace and not is_live and len(trace.instructions) <= LONGEST_PRINTED:
                yield python_function(trace, name, call.size > 0)

    def program(self, prints: tuple[str, ...]) -> Program:
        step, slots = self.step, self.slots
        sections = self._sections()
        distinct = {slot: place for place, slot in enumerate(dict.fromkeys(self.observed.values()))}
        varying = [slot for slot in distinct if not slot.startswith("p")]
        length = self.length
        sections["observe"] += [*self._watch(varying), *self._returning(tuple(distinct), length > LONGEST_WHOLE)]
        sections["advance"] += self._hand_over()
        sections["refresh"] += [f"run.wrap({i}, {step.fixed_steps(buffer)})" for i, buffer in enumerate(step.buffers)]
        begin = [f"run.fill({i}, {step.history(buffer)})" for i, buffer in enumerate(step.buffers)]
        bodies = {"begin": begin, **sections}
        for name, body in bodies.items():
            self._define(name, self._in_parts(name, body) if length > LONGEST_WHOLE else body)
        return Program(
            source="\n\n".join([HEADER + IMPORTS, *self._step_functions(), *self.definitions]),
            fingerprints=prints,
            steps={name: form for form, (name, _) in step.calls.items()},
            parameters=list(slots.parameters),
            states=slots.states,
            continuous=list(self.continuous),
            work_size=slots.work_size,
            buffers=[(buffer, len(sources)) for buffer, sources in step.buffers.items()],
            tables=step.tables,
            timers=self.timers,
            observed={node: distinct[slot] for node, slot in self.observed.items()},
            slot_nodes=self.slot_nodes | {slot: op.node for op in self.slots.assignments for slot in op.targets},
            loops=self.loops,
            length=length,
            screen=self.screen,
        )

    def _returning(self, slots: tuple[str, ...], is_long: bool) -> list[str]:
        """A long program lines its signals up in `w` and returns their range, so that a loop can record them."""
        if not is_long:
            return [f"return {written(slots)}"]
        first = self.slots.work_size
        copies = [f"{place} = {slot}" for place, slot in zip(self.slots.new_work(len(slots)), slots, strict=True)]
        return [*copies, f"return range({first}, {first + len(slots)})"]

    def _urgency(self, assignment: Assignment) -> tuple[int, int]:
        """Of the assignments that are ready, the lowest goes first. Those that free a register do not wait."""
        frees = not assignment.targets or (isinstance(self.system.nodes[assignment.node], n.State))
        return (EVENT - 1 if frees else assignment.when), assignment.node

    def _sections(self) -> dict[str, list[str]]:
        assignments = sorted(self.slots.assignments, key=self._urgency)
        maker = {slot: i for i, op in enumerate(assignments) for slot in op.targets}
        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(assignments)))
        graph.add_edges_from((maker[slot], i) for i, op in enumerate(assignments) for slot in op.reads if slot in maker)
        order = evaluation_order(graph)

        # What the next step, a watch or a loop's first guess depends on is computed in every step.
        roots = {maker[slot] for slot in [*self.slots.next_states.values(), *self.watched] if slot in maker}
        roots |= {i for i, op in enumerate(assignments) if not op.targets}
        roots |= {item.members[0] for item in order if isinstance(item, AlgebraicLoop)}
        essential = reachable(roots, graph.predecessors)

        sections: dict[str, list[str]] = {"refresh": [], "sample": [], "observe": [], "advance": []}
        for item in order:
            members = item.members if isinstance(item, AlgebraicLoop) else [item]
            if assignments[members[0]].when == EVENT:
                sections["refresh"].append(self._timer(assignments[members[0]]))
                continue
            at_sample = assignments[members[0]].when == SAMPLE
            body = sections["advance" if not at_sample else "sample" if members[0] in essential else "observe"]
            if isinstance(item, AlgebraicLoop):
                body.append(self._loop([assignments[i] for i in members], [assignments[i] for i in item.torn]))
            else:
                body.append(_assignment(assignments[item], assignments[item].targets))
            body += self._watch([slot for i in members if assignments[i].is_watched for slot in assignments[i].targets])
        return sections

    @staticmethod
    def _watch(slots: list[str]) -> list[str]:
        return [f"run.watch({', '.join(slots[i : i + 16])})" for i in range(0, len(slots), 16)]

    def _timer(self, assignment: Assignment) -> str:
        name = f"timer_{self.timers}"
        self._define(name, [_assignment(assignment, assignment.targets), f"return {assignment.targets[-1]}"])
        self.timers += 1
        return f"run.when_due({self.timers - 1}, {name})"

    def _loop(self, members: list[Assignment], torn: list[Assignment]) -> str:
        name = f"loop_{len(self.loops)}"
        self.loops[name] = torn[0].node
        results = {op: self.slots.new_work(len(op.targets)) for op in torn}
        self.slot_nodes |= {slot: op.node for op in torn for slot in results[op]}
        guesses = tuple(slot for op in torn for slot in op.targets)
        body = [_assignment(op, results.get(op, op.targets)) for op in members]
        self._define(name, [*body, f"return {written(tuple(slot for op in torn for slot in results[op]))}"])
        last = tuple(self.slots.new_state(None) for _ in guesses)
        self.slots.next_states.update(zip(last, guesses, strict=True))
        scratch = self.slots.work_size
        self.slots.new_work(SHARED_SCRATCH + SCRATCH_PER_UNKNOWN * len(guesses))
        unknowns = tuple(int(slot[2:-1]) for slot in guesses)
        return f"run.solve({name}, unknowns={unknowns}, start={written(last)}, scratch={scratch})"

    def _hand_over(self) -> list[str]:
        body = []
        commits = dict(self.slots.next_states)
        for target, source in self.slots.next_states.items():
            if source.startswith("x"):  # read it before another commit overwrites it
                (commits[target],) = self.slots.new_work()
                body.append(f"{commits[target]} = {source}")
        return body + [f"{target} = {source}" for target, source in commits.items()]

    def _in_parts(self, name: str, body: list[str]) -> list[str]:
        ending = [body.pop()] if body and body[-1].startswith("return") else []
        parts = {f"{name}_{i}": body[at : at + PART_LENGTH] for i, at in enumerate(range(0, len(body), PART_LENGTH))}
        for part, statements in parts.items():
            self._define(part, statements)
        return [f"run.apart({part})" for part in parts] + ending

    def _define(self, name: str, body: list[str]) -> None:
        self.definitions.append(f"def {name}(p, x, w, run):\n" + "".join(f"    {line}\n" for line in body or ["pass"]))


def _assignment(assignment: Assignment, targets: tuple[str, ...]) -> str:
    if not targets:
        return assignment.text
    return f"{written(targets) if assignment.is_tuple else targets[0]} = {assignment.text}"
