"""Write a diagram's structure as the source of a Python module.

The module has five sections. `begin` fills the delay lines. `refresh` does what is only needed now and then, so that
the steps in between are free of branches. In each step `sample` computes what holds at the sample, `observe` adds what
only a recording needs, and `advance` integrates and hands over to the next step. Block names never appear in it, so
diagrams of one structure share one kernel.
"""

import dataclasses
import functools
import re
from collections.abc import Callable
from typing import Any

import networkx as nx

from loopwright.graph.system import nodes as n
from loopwright.graph.system.ordering import AlgebraicLoop, evaluation_order
from loopwright.graph.system.system import System
from loopwright.graph.tracing.fingerprint import can_fail, fingerprint

from .discretisation import SAMPLE, TIMED, Lowering, Operation, StepUse, written
from .newton import SCRATCH_PER_UNKNOWN, SHARED_SCRATCH

# LLVM's time grows faster than a function's length, so a long program is compiled in parts that share memory.
LONGEST_WHOLE, PART_LENGTH = 600, 100
HEADER = '''"""One diagram structure, written by Loopwright; it is safe to delete.

p: fixed during a run. x: handed from step to step. w: work space; w[0] is the step's number.
"""
'''


@dataclasses.dataclass(frozen=True)
class Program:
    """A structure's source, and the layout of the numbers that it works on."""

    source: str
    fingerprints: tuple[str, ...]
    steps: dict[str, StepUse]
    parameters: list[int | float]
    states: list[int | None]
    """x[0] is 0 while a run is sound, and NaN once a watched value was not finite."""
    continuous: list[int]
    """The `x` slots of the continuous states."""
    work_size: int
    lines: list[tuple[int, int]]
    """The node and the number of channels of each line."""
    tables: list[int]
    timers: int
    observed: dict[int, int]
    """For each named signal's node, its place in what `observe` returns."""
    authors: dict[str, int]
    """The node that each `w` slot is computed for."""
    loops: dict[str, int]
    """A node of each algebraic loop, by the name of the loop's function."""
    length: int

    @functools.cached_property
    def observed_count(self) -> int:
        """How many values `observe` returns; several signals may share one."""
        return len(set(self.observed.values()))

    @property
    def is_long(self) -> bool:
        return self.length > LONGEST_WHOLE


def program_for(system: System) -> Program:
    """The program of these equations; the same object for the same structure."""
    prints = tuple(map(fingerprint, system.functions))
    observed = tuple(sorted(set(system.signals.values())))
    place = _place_for((system.context.method, tuple(system.nodes), prints, observed))
    if not place:
        place.append(_Writer(system, observed).program(prints))
    return place[0]


@functools.lru_cache(maxsize=256)
def _place_for(structure: Any) -> list[Program]:
    return []


def _identifier(function: Callable[..., Any]) -> str:
    words = re.sub(r"<locals>|<lambda>|define", "", function.__qualname__)
    return "_".join(re.findall(r"[A-Za-z]+", words)).lower()[:40] or "step"


class _Writer:
    def __init__(self, system: System, observed: tuple[int, ...]) -> None:
        functions = system.functions
        self.nodes = system.nodes
        self.lowering = low = Lowering(system, list(map(_identifier, functions)), list(map(can_fail, functions)))
        low.new_kept(None)  # x[0], the run's health
        self.definitions: list[str] = []
        self.loops: dict[str, int] = {}
        self.timers = 0
        self.authors: dict[str, int] = {}
        self.observed = dict(zip(observed, low.request((node, SAMPLE) for node in observed), strict=True))
        self.watched = n.flatten(tuple(low.request((node, 0) for node in sorted(low.watched))))
        low.write_lines()

    def program(self, prints: tuple[str, ...]) -> Program:
        low = self.lowering
        sections = self._sections()
        distinct = {slot: place for place, slot in enumerate(dict.fromkeys(self.observed.values()))}
        varying = [slot for slot in distinct if not slot.startswith("p")]
        length = len(low.operations)
        sections["observe"] += [*self._watch(varying), *self._returning(tuple(distinct), length > LONGEST_WHOLE)]
        sections["advance"] += self._hand_over()
        sections["refresh"] += [f"run.turn({i}, {low.whole_steps(line)})" for i, line in enumerate(low.lines)]
        begin = [f"run.fill({i}, {low.history(line)})" for i, line in enumerate(low.lines)]
        bodies = {"begin": begin, **sections}
        for name, body in bodies.items():
            self._define(name, self._in_parts(name, body) if length > LONGEST_WHOLE else body)
        return Program(
            source="\n\n".join([HEADER, *self.definitions]),
            fingerprints=prints,
            steps={name: use for use, name in low.uses.items()},
            parameters=low.parameters,
            states=low.states,
            continuous=[
                i for i, node in enumerate(low.states) if node is not None and isinstance(self.nodes[node], n.State)
            ],
            work_size=low.work_size,
            lines=[(line, len(sources)) for line, sources in low.lines.items()],
            tables=low.tables,
            timers=self.timers,
            observed={node: distinct[slot] for node, slot in self.observed.items()},
            authors=self.authors | {slot: op.node for op in low.operations for slot in op.targets},
            loops=self.loops,
            length=length,
        )

    def _returning(self, slots: tuple[str, ...], is_long: bool) -> list[str]:
        """A long program lines its signals up in `w` and returns their range, so that a loop can record them."""
        if not is_long:
            return [f"return {written(slots)}"]
        first = self.lowering.work_size
        copies = [f"{place} = {slot}" for place, slot in zip(self.lowering.new_work(len(slots)), slots, strict=True)]
        return [*copies, f"return range({first}, {first + len(slots)})"]

    def _urgency(self, operation: Operation) -> tuple[int, int]:
        """Of the operations that are ready, the lowest goes first. Those that free a register do not wait."""
        frees = not operation.targets or (isinstance(self.nodes[operation.node], n.State))
        return (TIMED - 1 if frees else operation.when), operation.node

    def _sections(self) -> dict[str, list[str]]:
        low = self.lowering
        operations = sorted(low.operations, key=self._urgency)
        maker = {slot: i for i, op in enumerate(operations) for slot in op.targets}
        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(operations)))
        graph.add_edges_from((maker[slot], i) for i, op in enumerate(operations) for slot in op.reads if slot in maker)
        order = evaluation_order(graph)

        # What the next step, a watch or a loop's first guess depends on is computed in every step.
        roots = {maker[slot] for slot in [*low.commits.values(), *self.watched] if slot in maker}
        roots |= {i for i, op in enumerate(operations) if not op.targets}
        roots |= {item.members[0] for item in order if isinstance(item, AlgebraicLoop)}
        essential = {i for layer in nx.bfs_layers(graph.reverse(copy=False), sorted(roots)) for i in layer}

        sections: dict[str, list[str]] = {"refresh": [], "sample": [], "observe": [], "advance": []}
        for item in order:
            members = item.members if isinstance(item, AlgebraicLoop) else [item]
            if operations[members[0]].when == TIMED:
                sections["refresh"].append(self._timer(operations[members[0]]))
                continue
            at_sample = operations[members[0]].when == SAMPLE
            body = sections["advance" if not at_sample else "sample" if members[0] in essential else "observe"]
            if isinstance(item, AlgebraicLoop):
                body.append(self._loop([operations[i] for i in members], [operations[i] for i in item.torn]))
            else:
                body.append(_assignment(operations[item], operations[item].targets))
            body += self._watch([slot for i in members if operations[i].is_watched for slot in operations[i].targets])
        return sections

    @staticmethod
    def _watch(slots: list[str]) -> list[str]:
        return [f"run.watch({', '.join(slots[i : i + 16])})" for i in range(0, len(slots), 16)]

    def _timer(self, operation: Operation) -> str:
        name = f"timer_{self.timers}"
        self._define(name, [_assignment(operation, operation.targets), f"return {operation.targets[-1]}"])
        self.timers += 1
        return f"run.when_due({self.timers - 1}, {name})"

    def _loop(self, members: list[Operation], torn: list[Operation]) -> str:
        low = self.lowering
        name = f"loop_{len(self.loops)}"
        self.loops[name] = torn[0].node
        results = {op: low.new_work(len(op.targets)) for op in torn}
        self.authors |= {slot: op.node for op in torn for slot in results[op]}
        guesses = tuple(slot for op in torn for slot in op.targets)
        body = [_assignment(op, results.get(op, op.targets)) for op in members]
        self._define(name, [*body, f"return {written(tuple(slot for op in torn for slot in results[op]))}"])
        last = tuple(low.new_kept(None) for _ in guesses)
        low.commits.update(zip(last, guesses, strict=True))
        scratch = low.work_size
        low.new_work(SHARED_SCRATCH + SCRATCH_PER_UNKNOWN * len(guesses))
        unknowns = tuple(int(slot[2:-1]) for slot in guesses)
        return f"run.solve({name}, unknowns={unknowns}, start={written(last)}, scratch={scratch})"

    def _hand_over(self) -> list[str]:
        low = self.lowering
        body = []
        commits = dict(low.commits)
        for target, source in low.commits.items():
            if source.startswith("x"):  # read it before another commit overwrites it
                (commits[target],) = low.new_work()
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


def _assignment(operation: Operation, targets: tuple[str, ...]) -> str:
    if not targets:
        return operation.text
    return f"{written(targets) if operation.is_tuple else targets[0]} = {operation.text}"
