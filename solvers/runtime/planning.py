"""From a diagram and settings to a plan: a program, with the numbers for each of its runs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from loopwright.blocks.core.model import Context
from loopwright.blocks.core.parameters import Number, describe_failure, in_all_runs
from loopwright.blocks.errors import DiagramError, SimulationError
from loopwright.graph.diagram import Diagram
from loopwright.graph.system.system import System
from loopwright.solvers.codegen.plan import Plan
from loopwright.solvers.codegen.program import program_for
from loopwright.solvers.methods import METHODS
from loopwright.solvers.settings import RunSettings


def system_for(diagram: Diagram, settings: RunSettings, params: Mapping[str, Any] | None, run: Number = 0) -> System:
    """The diagram's equations, once it is clear that the step suits every block."""
    system = System(diagram, Context(settings.dt, settings.method, settings.seed, run), params)
    for block, problem, cure in unstable_blocks(system):
        raise DiagramError(f"{system.netlist.instances[block].title}. {problem} {cure}")
    return system


def unstable_blocks(system: System) -> Iterator[tuple[str, str, str]]:
    """Each block with a stable pole that the method would make unstable at this step: its name, that, and the cure."""
    dt, method = system.context.dt, system.context.method
    for name, model in system.models.items():
        for pole, is_exact in model._poles:
            if is_exact and method == "zoh":
                continue
            with np.errstate(all="ignore"):
                holds = (pole.real >= 0) | (METHODS[method].growth(pole * dt) < 1 + 1e-12)
                if in_all_runs(holds):
                    continue
                found = describe_failure(holds, {"its shortest time constant": 1 / np.abs(pole)})
            other = ', or use method="zoh"' if is_exact else ""
            problem = f"The step is too long: {method!r} would be unstable with dt = {dt:g}, since {found}."
            yield name, problem, f"Shorten dt to about that time constant{other}."
            break


def plan_for(system: System, settings: RunSettings, runs: int = 1) -> Plan:
    """Lay out the numbers, with the start that the settings ask for."""
    if settings.start != "steady":
        return _lay_out(system, settings, runs, {})
    from loopwright.solvers.steady.steady_state import steady_state  # most runs need none of its machinery

    found = steady_state(system, runs)
    if not found.ok.any():
        raise SimulationError(found.reason, found.block, 0.0)
    plan = _lay_out(system, settings, runs, found.starts)
    plan.states[0] = np.where(found.ok, 0.0, np.nan)  # a run without a steady state has failed
    return plan


def _lay_out(system: System, settings: RunSettings, runs: int, starts: Mapping[int, Number]) -> Plan:
    program, values, nodes = program_for(system), system.values, system.nodes
    longest = math.inf if settings.steps is None else settings.steps + 1  # older history is never read

    def delays(line: Any) -> tuple[int, int]:
        reach = values[line.reach]
        least, most = (reach.min(), reach.max()) if isinstance(reach, np.ndarray) else (reach, reach)
        return 0 if line.is_short else int(min(least, longest)), int(min(most, longest))

    return Plan(
        program,
        system.functions,
        runs,
        parameters=[
            source * settings.dt if isinstance(source, float) else values[source] for source in program.parameters
        ],
        states=[0.0 if node is None else starts.get(node, values[nodes[node].start]) for node in program.states],
        tables=[values[node] for node in program.tables],
        lines=[delays(nodes[node]) for node, _ in program.lines],
        is_whole=all(in_all_runs(values.get(nodes[node].fraction, 1) == 0) for node, _ in program.lines),
    )
