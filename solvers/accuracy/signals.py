"""Which of a system's signals to compare between two steps, and how."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.measures import Measure
from loopwright.blocks.process.inventory import Inventory
from loopwright.graph.system import nodes as n
from loopwright.graph.system.system import System
from loopwright.solvers.codegen.screening import is_continuous


class Signals(NamedTuple):
    """Named signals, with one entry for each in the arrays."""

    names: list[str]
    blocks: list[str]
    is_judged: np.ndarray
    """Whether it depends on integration. The others only say what is large and what is small."""
    has_state: np.ndarray
    """Whether its own block integrates, which makes that the block to blame."""
    may_jump: np.ndarray
    """Whether it may jump at an instant that depends on the step."""
    after_switching: np.ndarray
    """Whether it follows on/off logic or a reset. Their cycles drift in time at any step."""
    after_sticking: np.ndarray
    """Whether it follows a block like `Stiction`, where one slip more or less is a matter of chance."""
    upstream: list[list[int]]
    """The signals that it depends on, and itself."""


def signals_of(system: System) -> Signals:
    """Each signal that can vary, by its shortest name."""
    nodes, owners = system.nodes, system.owners
    at_once: list[list[int]] = [[] for _ in nodes]
    later: list[list[int]] = [[] for _ in nodes]
    for index, node in enumerate(nodes):
        for source in node.feedthrough():
            at_once[source].append(index)
        for source in node.dynamics():
            (later if isinstance(node, n.State | n.Pre) else at_once)[source].append(index)

    def downstream(sources: Iterable[int]) -> set[int]:
        return reachable(sources, lambda i: at_once[i] + later[i])

    moving = downstream(system.derivatives)
    calls = system.all_of(n.Call)
    stepped = {i for i in moving & calls.keys() if not is_continuous(system.tracing(calls[i]).trace)}
    switching = {owners[i] for i in stepped}
    memories = {i: x for i, x in system.updates.items() if i in moving and x.period is None and not x.at_end}
    memories = {i: x for i, x in memories.items() if owners[i] in switching}
    resets = [i for i, state in system.derivatives.items() if state.is_reset]
    held = [i for i in moving if isinstance(nodes[i], n.ZeroOrderHold)]
    # A vessel that runs full or dry makes its flows jump, over a step or two, by a gain of 1 / dt.
    vessels = {name for name, instance in system.netlist.instances.items() if isinstance(instance.block, Inventory)}
    gains = [i for i, x in system.values.items() if owners[i] in vessels and np.all(x == 1 / system.context.dt)]
    starting = set(at_once[system.is_initial])
    jumping = reachable([*(stepped - starting), *held, *gains, *system.all_of(n.DelayRead)], at_once.__getitem__)
    integrating = {owners[i] for i in system.derivatives}
    measures = {name for name, instance in system.netlist.instances.items() if isinstance(instance.block, Measure)}
    counted = downstream(i for i in system.updates if owners[i] in measures)  # these only repeat what they measure

    names: dict[int, str] = {}
    for name in sorted(system.signals, key=lambda name: (name.count("."), len(name))):
        if not isinstance(nodes[system.signals[name]], n.ConstantValue):
            names.setdefault(system.signals[name], name)

    def among(chosen: set[int]) -> np.ndarray:
        return np.array([wire in chosen for wire in names], bool)

    needs = [[*node.feedthrough(), *node.dynamics()] for node in nodes]
    position = {wire: i for i, wire in enumerate(names)}
    nearest = [
        [position[i] for i in reachable(needs[wire], lambda i: () if i in names else needs[i]) if i in names]
        for wire in names
    ]
    sticking = [i for i, x in memories.items() if not x.logic and owners[i] not in integrating]
    return Signals(
        list(names.values()),
        [owners[wire] for wire in names],
        among(moving - counted),
        among({wire for wire in names if owners[wire] in integrating - measures}),
        among(jumping),
        among(downstream([*memories, *resets])),
        among(downstream(sticking)),
        [sorted(reachable([i], nearest.__getitem__)) for i in range(len(names))],
    )
