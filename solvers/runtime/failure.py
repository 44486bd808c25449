"""Find the block and the time at which a run failed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from loopwright.blocks.errors import SimulationError
from loopwright.graph.system import nodes as n
from loopwright.graph.system.ordering import describe_cycle
from loopwright.graph.system.system import System

from .plain import PlainRun
from .workspace import Workspace


class _CheckedWork(list[Any]):
    """A `w` bank that reports each value that is not finite."""

    def __init__(self, size: int, report: Callable[[int, float], None]) -> None:
        super().__init__([np.float64(0.0)] * size)
        self._report = report

    def __setitem__(self, slot: Any, value: Any) -> None:
        super().__setitem__(slot, np.float64(value))
        if not np.isfinite(value):
            self._report(slot, value)


class _Detective(PlainRun):
    """A plain run that raises at the first value that is not finite."""

    def __init__(self, space: Workspace, system: System) -> None:
        super().__init__(space)
        self.system = system
        self.w = _CheckedWork(self.program.work_size, self._check)
        self._error: Exception | None = None
        self._is_solving = False

    @property
    def time(self) -> float:
        return self.step * self.system.context.dt

    def raised(self, error: Exception) -> None:
        self._error = error

    def _check(self, slot: int, value: float) -> None:
        node, nodes = self.program.authors.get(f"w[{slot}]"), self.system.nodes
        if node is None or self._is_solving or (isinstance(nodes[node], n.TimeEvent) and value == np.inf):
            return
        owner = self.system.owners[node]
        title, when = self.system.netlist.instances[owner].title, f"at t = {self.time:.10g}"
        if self._error:
            raise SimulationError(f"{title} raised {self._error!r} {when}.", owner, self.time) from self._error
        if reason := self.system.reasons.get(node):
            raise SimulationError(f"{title} failed {when}: {reason}.", owner, self.time)
        raise SimulationError(
            f"{title} gave {value} {when}. Look for a division by zero, a root or logarithm of a negative number,"
            " an unstable loop, or a step that is too long.",
            owner,
            self.time,
        )

    def solve(self, loop: Callable[..., Any], unknowns: Sequence[int], start: Sequence[float], scratch: int) -> None:
        self._is_solving = True
        super().solve(loop, unknowns, start, scratch)
        if not self.is_sound():
            node = self.program.loops[loop.__name__]
            cause = f" A step function in it raised {self._error!r}." if self._error else ""
            raise SimulationError(
                f"The algebraic loop {describe_cycle(self.system, node)} has no solution that Newton's method finds"
                f" at t = {self.time:.10g}.{cause} Check its signs and gains, or put a lag or a delay into it.",
                self.system.owners[node],
                self.time,
            ) from self._error
        self._is_solving, self._error = False, None


def explain_failure(sound: Workspace, last: int, system: System, every: int) -> SimulationError:
    """The error for a run that is sound in this workspace, and is not by sample `last`."""
    while last - sound.step > 1:  # bisect with the kernel, since plain Python is slow
        trial, middle, first = sound.copy(), (sound.step + last) // 2, sound.step // every
        trial.advance(middle, trial.new_trace(middle // every - first + 1), every, first)
        sound, last = (trial, last) if trial.is_sound()[0] else (sound, middle)
    detective = _Detective(sound.copy(), system)
    try:
        detective.advance(last + 1, None, 0, 1)  # one more step, as Python may round otherwise
    except SimulationError as failure:
        return failure
    time = last * system.context.dt
    return SimulationError(f"The run stopped being finite at t = {time:.10g}. Try a shorter step.", None, time)
