"""From a diagram and settings to a plan: a program, with the numbers for each of its runs."""

from __future__ import annotations

import dataclasses
import math
import numbers
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..blocks.errors import DiagramError, SimulationError, suggest
from ..blocks.model import Context, in_steps
from ..blocks.parameters import Number, describe_failure, in_all_runs
from ..graph.diagram import Diagram, require_diagram
from ..graph.equations import Equations
from .methods import METHODS
from .program import Program, program_for

MOST_STEPS = 10**11  # hours of work for even the smallest diagram
STARTS = ("initial", "steady")


class Settings(NamedTuple):
    """How to run a diagram. `steps` is None for a run that is advanced by hand."""

    steps: int | None
    dt: float
    method: str
    start: str
    seed: int


def settings_for(
    diagram: Diagram, t_end: float | None, dt: float | None, method: str | None, start: str | None, seed: int | None
) -> Settings:
    """Check a call's settings, with the diagram's as defaults. An infinite `t_end` leaves the end open."""
    require_diagram(diagram)
    t_end, dt = diagram.t_end if t_end is None else t_end, diagram.dt if dt is None else dt
    method, start = method or diagram.method or "rk4", start or diagram.start or "initial"
    if t_end is None or dt is None:
        name = "t_end" if t_end is None else "dt"
        raise DiagramError(f"{name} is not set. Give it to the diagram, Diagram(name, {name}=…), or to this call.")
    if not isinstance(dt, numbers.Real) or not 0 < dt < math.inf:
        raise DiagramError(f"dt must be a number above 0, but it is {dt!r}.")
    if not isinstance(t_end, numbers.Real) or not t_end >= 0:
        raise DiagramError(f"t_end must be a number from 0 up, but it is {t_end!r}.")
    for name, value, known in (("method", method, METHODS), ("start", start, STARTS)):
        if not isinstance(value, str) or value not in known:
            raise DiagramError(f"There is no {name} {value!r}: {suggest(value, known)}")
    if seed is not None and not isinstance(seed, numbers.Integral):
        raise DiagramError(f"seed must be a whole number, but it is {seed!r}.")
    if t_end < math.inf and t_end / dt > MOST_STEPS:
        raise DiagramError(
            f"t_end / dt = {t_end / dt:.3g} steps, and the limit is {MOST_STEPS:.0e}. Lengthen dt or shorten t_end."
        )
    steps = None if t_end == math.inf else round(t_end / dt)
    if steps == 0 and t_end > 0:
        raise DiagramError(f"dt = {dt:g} is longer than the run, t_end = {t_end:g}. Shorten dt.")
    return Settings(steps, float(dt), method, start, int(seed or 0))


def finite_steps(settings: Settings) -> int:
    """The number of steps of a run that must end."""
    if settings.steps is None:
        raise DiagramError("t_end must be finite. To advance a run without an end, use a Stepper.")
    return settings.steps


def time_in_steps(time: float, dt: float) -> float:
    """A time that the user asks for, in steps."""
    if not isinstance(time, numbers.Real) and not (isinstance(time, np.ndarray) and time.ndim == 0):
        raise DiagramError(f"The time must be one number, but it is {time!r}.")
    return in_steps(time, dt)


def record_stride(interval: float | None, dt: float) -> int:
    """A recording interval in steps."""
    if interval is None:
        return 1
    stride = in_steps(interval, dt) if isinstance(interval, numbers.Real) else math.nan
    if not (1 <= stride < math.inf and stride == int(stride)):
        raise DiagramError(f"interval must be a whole number of steps of dt = {dt:g}, but it is {interval!r}.")
    return int(stride)


def require_memory(floats: float, what: str, cure: str) -> None:
    """Refuse to allocate more than half of the machine's memory."""
    try:
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2
    except (AttributeError, ValueError):  # Windows does not say
        limit = 8e9
    if 8 * floats > limit:
        raise DiagramError(f"{what} would take {8e-9 * floats:,.1f} GB, and the limit is {limit / 1e9:.1f} GB. {cure}")


@dataclasses.dataclass(frozen=True)
class Plan:
    """All that a worker needs. Each value is one number for all runs, or an array with one for each."""

    program: Program
    functions: list[Callable[..., Any]]
    runs: int
    fixed: list[Number]
    kept: list[Number]
    tables: list[np.ndarray]
    lines: list[tuple[int, int]]
    """The least and the most whole steps that each line delays by, over the whole sweep; 0 for the least if short."""
    is_whole: bool
    """Whether every dead time is a whole number of steps, so that nothing needs interpolating."""

    def take(self, runs: np.ndarray) -> Plan:
        """The plan for some of the runs."""
        return dataclasses.replace(
            self,
            runs=len(runs),
            fixed=[value[runs] if np.ndim(value) else value for value in self.fixed],
            kept=[value[runs] if np.ndim(value) else value for value in self.kept],
            tables=[table[runs] if table.ndim == 2 else table for table in self.tables],
        )


def equations_for(diagram: Diagram, settings: Settings, params: Mapping[str, Any] | None, run: Number = 0) -> Equations:
    """The diagram's equations, once it is clear that the step suits every block."""
    equations = Equations(diagram, Context(settings.dt, settings.method, settings.seed, run), params)
    for block, problem, cure in unstable_blocks(equations):
        raise DiagramError(f"{equations.netlist.instances[block].title}. {problem} {cure}")
    return equations


def unstable_blocks(equations: Equations) -> Iterator[tuple[str, str, str]]:
    """Each block with a stable pole that the method would make unstable at this step: its name, that, and the cure."""
    dt, method = equations.context.dt, equations.context.method
    for name, model in equations.models.items():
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


def plan_for(equations: Equations, settings: Settings, runs: int = 1) -> Plan:
    """Lay out the numbers, with the start that the settings ask for."""
    if settings.start != "steady":
        return _lay_out(equations, settings, runs, {})
    from .steady import steady_state  # most runs need none of its machinery

    found = steady_state(equations, runs)
    if not found.ok.any():
        raise SimulationError(found.reason, found.block, 0.0)
    plan = _lay_out(equations, settings, runs, found.starts)
    plan.kept[0] = np.where(found.ok, 0.0, np.nan)  # a run without a steady state has failed
    return plan


def _lay_out(equations: Equations, settings: Settings, runs: int, starts: Mapping[int, Number]) -> Plan:
    program, values, nodes = program_for(equations), equations.values, equations.nodes
    longest = math.inf if settings.steps is None else settings.steps + 1  # older history is never read

    def delays(line: Any) -> tuple[int, int]:
        reach = values[line.reach]
        least, most = (reach.min(), reach.max()) if isinstance(reach, np.ndarray) else (reach, reach)
        return 0 if line.is_short else int(min(least, longest)), int(min(most, longest))

    return Plan(
        program,
        equations.functions,
        runs,
        fixed=[source * settings.dt if isinstance(source, float) else values[source] for source in program.fixed],
        kept=[0.0 if node is None else starts.get(node, values[nodes[node].start]) for node in program.kept],
        tables=[values[node] for node in program.tables],
        lines=[delays(nodes[node]) for node, _ in program.lines],
        is_whole=all(in_all_runs(values.get(nodes[node].fraction, 1) == 0) for node, _ in program.lines),
    )
