"""Run a program as plain Python, one run at a time: for a debugger, and to find out why a run failed."""

from __future__ import annotations

import functools
import linecache
import types
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from loopwright.blocks import ops
from loopwright.blocks.signals import Signal
from loopwright.solvers.codegen import newton

if TYPE_CHECKING:
    from .workspace import Workspace


def as_results(returned: Any, size: int) -> list[float]:
    """What a step function returned, as floats."""
    results = list(returned) if isinstance(returned, tuple | list) or np.ndim(returned) else [returned]
    if len(results) != max(size, 1):
        raise ValueError(f"it returned {len(results)} values, and must return {size or 1}")
    if any(isinstance(result, complex) for result in results):
        raise ValueError("it returned a complex number, and a signal is real")
    if any(isinstance(result, Signal) for result in results):
        raise ValueError("it uses a signal or d.param from outside; make that an argument, as in lambda u, k=d['k']: …")
    return [float(result) for result in results]


@functools.lru_cache(maxsize=64)
def _compiled(source: str) -> types.CodeType:
    name = f"<loopwright program {hash(source):x}>"
    linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)  # lets a debugger show it
    return compile(source, name, "exec")


class PlainRun:
    """The `run` of a program's sections in plain Python."""

    where = staticmethod(ops.where)
    minimum = staticmethod(ops.minimum)
    maximum = staticmethod(ops.maximum)

    def __init__(self, space: Workspace, batch: int = 0) -> None:
        assert space.width == 1
        self.space = space
        self.batch = batch
        self.program = space.plan.program
        self.p, self.x = space.parameters[batch, :, 0], space.states[batch, :, 0]
        self.w: Any = np.zeros(self.program.work_size)
        self.step = space.step
        self._delays = [0.0] * len(self.program.lines)
        self._timers = [0.0] * self.program.timers
        self.sections: dict[str, Any] = {
            name: self._guarded(space.plan.functions[use.function], use.size)
            for name, use in self.program.steps.items()
        }
        exec(_compiled(self.program.source), self.sections)

    def _guarded(self, function: Callable[..., Any], size: int) -> Callable[..., Any]:
        def step(*arguments: Any) -> Any:
            try:
                result = function(*arguments)
                return (
                    as_results(result, size)
                    if size
                    else result
                    if isinstance(result, float)
                    else as_results(result, 0)[0]
                )
            except Exception as error:  # as in a kernel, an exception is a NaN in its own run
                self.raised(error)
                return [np.nan] * size if size else np.nan

        return step

    def raised(self, error: Exception) -> None:
        """Note that a step function raised an exception."""

    def advance(self, last: int, rows: np.ndarray | None, first_record: int, every: int) -> None:
        """As a kernel does for one batch."""
        space, banks = self.space, (self.p, self.x, self.w, self)
        refresh, sample, observe, advance = map(self.sections.__getitem__, ("refresh", "sample", "observe", "advance"))
        with np.errstate(all="ignore"):
            if space.is_fresh:
                self.sections["begin"](*banks)
            while not space.stop[0]:
                self.w[0] = self.step
                refresh(*banks)
                sample(*banks)
                row, rest = divmod(self.step - first_record, every)
                is_recorded = row >= 0 and rest == 0
                if is_recorded or self.step == last:
                    shown = observe(*banks)
                    observed = np.array([self.w[slot] for slot in shown] if isinstance(shown, range) else shown)
                    if is_recorded and rows is not None:
                        rows[row, :, 0] = observed[space.traced]
                    if self.step == last:
                        space.final[self.batch, :, 0] = observed[space.finals]
                        return
                advance(*banks)
                self.step += 1

    def apart(self, section: Callable[..., Any]) -> None:
        section(self.p, self.x, self.w, self)

    def watch(self, *values: float) -> None:
        self.x[0] += 0.0 * sum(values)

    def is_sound(self) -> Any:
        return self.x[0] == 0.0

    def repeat(self, condition: Callable[[], Any], body: Callable[[], None]) -> None:
        while condition():
            body()

    def solve(self, loop: Callable[..., Any], unknowns: Sequence[int], start: Sequence[float], scratch: int) -> None:
        if not newton.solve(self, self.w, lambda: loop(self.p, self.x, self.w, self), unknowns, start, scratch):
            self.x[0] = np.nan

    def table(self, number: int) -> np.ndarray:
        table = self.space.tables[number]
        return table if table.ndim == 1 else table[self.batch]

    def when_due(self, timer: int, section: Callable[..., Any]) -> None:
        if self.step >= self._timers[timer]:
            self._timers[timer] = section(self.p, self.x, self.w, self)

    def turn(self, line: int, steps: float | None) -> None:
        self._delays[line] = steps or 0.0

    def tap(self, line: int, channel: int) -> float:
        return self.gather(line, channel, self._delays[line])

    def gather(self, line: int, channel: int, steps: float) -> float:
        ring = self.space.rings[line]
        back = int(min(steps, len(ring))) if steps > 0 else 0
        return ring[(self.step - back) % len(ring), channel, 0]

    def if_blending(self, value: float) -> float:
        return value

    def blend(self, newer: float, older: float, share: float) -> float:
        return newer if self.space.plan.is_whole else newer + share * (older - newer)

    def blend_or(self, newer: float, older: float, share: float, otherwise: float) -> float:
        return self.blend(newer, older, share) if share > 0 else otherwise

    def push(self, line: int, channel: int, value: float) -> None:
        ring = self.space.rings[line]
        ring[self.step % len(ring), channel, 0] = value

    def fill(self, line: int, value: float) -> None:
        self.space.rings[line][:] = value
