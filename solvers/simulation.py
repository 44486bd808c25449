"""One run: all at once, or advanced by hand."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from copy import copy as shallow_copy
from typing import Any

import numpy as np

from ..blocks.errors import DiagramError, SimulationError
from ..blocks.model import in_steps
from ..graph.diagram import Diagram
from ..graph.equations import Equations
from .failure import explain_failure
from .plan import Plan, Settings, equations_for, finite_steps, plan_for, record_stride, require_memory, settings_for
from .results import Run
from .workspace import Workspace

OPERATIONS_PER_CALL = 20_000_000  # a kernel returns this often, a small part of a second, so that Ctrl-C works


def simulate(
    diagram: Diagram,
    t_end: float | None = None,
    dt: float | None = None,
    method: str | None = None,
    params: Mapping[str, Any] | None = None,
    start: str | None = None,
    seed: int | None = None,
    jit: bool = True,
    *,
    record: Iterable[str] | None = None,
    interval: float | None = None,
) -> Run:
    """Run a diagram once.

    `params` overrides parameters by name. `start="steady"` begins at the steady state of the inputs at t = 0.
    `seed` chooses the noise; None is 0. `jit=False` runs the step functions as plain Python, for a debugger.
    `record` chooses the signals to keep, and `interval` the time between their samples; by default all, every step.
    """
    return run_once(diagram, settings_for(diagram, t_end, dt, method, start, seed), params, jit, record, interval)


def run_once(
    diagram: Diagram,
    settings: Settings,
    params: Mapping[str, Any] | None,
    jit: bool = True,
    record: Iterable[str] | None = None,
    interval: float | None = None,
    run: int = 0,
) -> Run:
    """Run a diagram with the noise of run number `run` of a sweep."""
    steps = finite_steps(settings)
    progress = _Progress(equations_for(diagram, settings, params, run), settings, jit, record, interval)
    progress.advance(steps)
    return progress.result()


def signal_names(names: Iterable[str] | None) -> list[str]:
    """A list of names, from one or many."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(names or ()))


def main_signals(equations: Equations) -> list[str]:
    """The top-level signals and their further outputs, in the order of declaration."""
    names = []
    for name in equations.netlist.diagram:
        source, scope = equations.netlist.signals[name], equations.netlist.scopes.get(name)
        if scope is not None:
            ports = list(scope.sheet.outputs)  # type: ignore[attr-defined]
        else:
            ports = list(equations.outputs[name]) if getattr(source, "block", None) == name else []
        names += [f"{name}.{port}" if i or (len(ports) > 1 and port != "y") else name for i, port in enumerate(ports)]
        names += [] if ports else [name]
    return [name for name in names if name in equations.signals]


class _Progress:
    """A run under way, with what it has recorded."""

    def __init__(
        self, equations: Equations, settings: Settings, jit: bool, record: Iterable[str] | None, interval: float | None
    ) -> None:
        self.equations = equations
        self.settings = settings
        self.every = record_stride(interval, settings.dt)
        self.recorded = list(equations.signals) if record is None else signal_names(record)
        self.names = main_signals(equations) if record is None else self.recorded
        nodes = [equations.signal(name) for name in self.recorded]
        plan = plan_for(equations, settings, 1, _starts(equations, settings))
        places = [plan.program.observed[node] for node in nodes]
        columns = {place: column for column, place in enumerate(dict.fromkeys(places))}
        self.columns = [columns[place] for place in places]
        self.space = Workspace(plan, 1, range(len(set(plan.program.observed.values()))), list(columns), jit)
        self.pieces: list[tuple[int, np.ndarray]] = []

    def advance(self, last: int) -> None:
        """Go on to a sample. A failure leaves the run as it was."""
        space, every = self.space.copy() if self.pieces else self.space, self.every
        first = -(-space.step // every)
        samples = last // every - first + 1
        require_memory(
            samples * (len(space.traced) + 1),
            f"Recording {samples:.3g} samples of {len(space.traced)} signals",
            "Choose signals with record=, thin them with interval=, or lengthen dt.",
        )
        trace = space.new_trace(samples)
        stride = max(1, OPERATIONS_PER_CALL // (space.plan.program.length + 1)) if space.jit else 1000
        while True:
            sound = space.copy()
            space.advance(min(last, space.step + stride), trace, every, first)
            if not space.is_sound()[0]:
                raise explain_failure(sound, space.step, self.equations, every)
            if space.step == last:
                break
        self.space = space
        self.pieces.append((first, trace[0, :, :, 0]))

    def result(self) -> Run:
        # A piece starts with the sample that the one before ended on, and knows it better if an input changed there.
        starts = [first for first, _ in self.pieces[1:]] + [math.inf]
        parts = [rows[: min(stop - first, len(rows))] for (first, rows), stop in zip(self.pieces, starts, strict=True)]
        table = parts[0] if len(self.pieces) == 1 else np.concatenate(parts)
        t = np.arange(0.0, len(table) * self.every, self.every)
        t *= self.settings.dt
        signals = {name: table[:, column] for name, column in zip(self.recorded, self.columns, strict=True)}
        return Run(t, signals, self.names, self.equations)


def _starts(equations: Equations, settings: Settings) -> Mapping[int, Any]:
    if settings.start != "steady":
        return {}
    from .steady import steady_state

    found = steady_state(equations, 1)
    if not found.ok[0]:
        raise SimulationError(found.reason, found.block, 0.0)
    return found.starts


class Stepper:
    """A run that you advance by hand. It takes `simulate`'s settings, and gives the same numbers as an unbroken run."""

    def __init__(
        self,
        diagram: Diagram,
        *,
        dt: float | None = None,
        method: str | None = None,
        params: Mapping[str, Any] | None = None,
        start: str | None = None,
        seed: int | None = None,
        jit: bool = True,
        record: Iterable[str] | None = None,
        interval: float | None = None,
    ) -> None:
        settings = settings_for(diagram, math.inf, dt, method, start, seed)
        self._diagram = diagram.copy()
        self._params = dict(params or {})
        self._progress = _Progress(equations_for(self._diagram, settings, params), settings, jit, record, interval)
        self._progress.advance(0)

    @property
    def t(self) -> float:
        """The current time."""
        return self._progress.space.step * self._progress.settings.dt

    def __getitem__(self, name: str) -> float:
        """A signal's current value."""
        space = self._progress.space
        return float(space.final[0, space.plan.program.observed[self._progress.equations.signal(name)], 0])

    def step(self, steps: int = 1) -> None:
        """Advance by a number of steps."""
        if not isinstance(steps, numbers.Integral) or steps < 0:
            raise DiagramError(f"steps must be a whole number from 0 up, not {steps!r}. For a time, use run_until().")
        self._progress.advance(self._progress.space.step + int(steps))

    def run_until(self, time: float) -> None:
        """Advance to the sample nearest to a time."""
        steps = in_steps(time, self._progress.settings.dt) - self._progress.space.step
        if not 0 <= steps < math.inf:
            raise DiagramError(f"The run is at t = {self.t:g} and cannot go to {time:g}. To go back, keep a copy().")
        self.step(round(steps))

    def set(self, params: Mapping[str, Any]) -> None:
        """Change parameters from the current sample on. An input is a `Constant` or a `d.param`, set by its name."""
        progress = self._copied_progress()
        known = progress.equations.netlist.parameters
        changes = {f"{name}.value" if f"{name}.value" in known else name: value for name, value in params.items()}
        equations = equations_for(self._diagram, progress.settings, self._params | changes)
        plan = plan_for(equations, progress.settings)
        if not _fit_together(progress.space.plan, plan):
            raise DiagramError(
                f"Changing {', '.join(map(repr, params))} alters a dead time or the diagram's structure, which a run"
                " under way cannot follow. Use a VariableDelay or a Switch, or start a new Stepper."
            )
        progress.equations, progress.space = equations, progress.space.copy()
        progress.space.use(plan)
        progress.advance(progress.space.step)
        self._progress, self._params = progress, self._params | changes

    def copy(self) -> Stepper:
        """The run as it is now, to go on from independently."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _progress=self._copied_progress())
        return twin

    __copy__ = copy

    def result(self) -> Run:
        """What has been recorded so far."""
        return self._progress.result()

    def _copied_progress(self) -> _Progress:
        progress = shallow_copy(self._progress)  # advancing never changes a workspace that has recorded
        progress.pieces = list(progress.pieces)
        return progress


def _fit_together(old: Plan, new: Plan) -> bool:
    same_code = (old.program.source, old.program.fingerprints) == (new.program.source, new.program.fingerprints)
    return same_code and old.lines == new.lines
