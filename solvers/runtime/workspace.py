"""The memory of some runs in progress, and the call that advances them."""

from __future__ import annotations

import copy
import ctypes
import math
from collections.abc import Sequence

import numpy as np

from loopwright.blocks.core.parameters import Number
from loopwright.solvers.codegen.control_block import ControlLayout, Header
from loopwright.solvers.codegen.plan import Plan
from loopwright.solvers.codegen.program import Program
from loopwright.solvers.settings import require_memory

from .plain import PlainRun
from .python_calls import CALLBACK, PythonCalls

NEVER = 2**62


def width_for(program: Program) -> int:
    """How many runs a sweep computes at once. Two registers per value hide latency, but with many states they spill."""
    from loopwright.solvers.native.kernel import register_lanes

    return register_lanes() * (1 if program.is_long or len(program.continuous) > 3 * register_lanes() else 2)


def aligned(*shape: int) -> np.ndarray:
    """An empty array that starts on a cache line, with a spare vector behind it."""
    size = math.prod(shape)
    raw = np.empty(size + 8 + shape[-1])
    start = -(raw.ctypes.data // 8) % 8
    return raw[start : start + size].reshape(shape)


class Workspace:
    """Runs in batches of `width` lanes. Batches share the delay lines, so several must run from start to end at once.

    `finals` and `traced` are places in what the program observes.
    """

    def __init__(self, plan: Plan, width: int, finals: Sequence[int], traced: Sequence[int], jit: bool = True) -> None:
        self.width = width
        self.jit = jit
        self.batches = -(-plan.runs // width)
        self.finals, self.traced = list(finals), list(traced)
        self.step = 0
        self.is_fresh = True
        self.stop = np.zeros(1, np.int64)
        """Another thread sets this to 1 to abandon the runs."""
        self.use(plan)
        self.states = self._spread(plan.states)
        lines = [
            (*_line_sizes(least, most, width > 1), channels)
            for (least, most), (_, channels) in zip(plan.lines, plan.program.lines, strict=True)
        ]
        floats = sum((rows + length) * channels * width for rows, length, channels in lines)
        require_memory(floats, "The delay lines", "Lengthen dt or shorten the dead times.")
        self.rings = [aligned(rows, channels, width) for rows, _, channels in lines]
        self.histories = [
            aligned(channels, width, length + rows) if length else None for rows, length, channels in lines
        ]
        self.final = aligned(self.batches, len(self.finals), width)

    def use(self, plan: Plan) -> None:
        """Take the parameters of a plan with the same program."""
        self.plan = plan
        self.parameters = self._spread(plan.parameters)
        spare = self.batches * self.width - plan.runs
        self.tables = [np.pad(rows, ((0, spare), (0, 0)), "edge") if rows.ndim == 2 else rows for rows in plan.tables]

    def _spread(self, values: list[Number]) -> np.ndarray:
        bank = aligned(self.batches, len(values), self.width)
        if self.plan.runs == 1:
            bank[0] = np.array([x.item() if isinstance(x, np.ndarray) else x for x in values]).reshape(-1, 1)
            return bank
        spare = self.batches * self.width - self.plan.runs
        bank[:] = np.array([0.0 if np.ndim(value) else value for value in values]).reshape(-1, 1)
        for slot, value in enumerate(values):
            if np.ndim(value):  # spare lanes repeat the last run
                bank[:, slot] = (np.pad(value, (0, spare), "edge") if spare else value).reshape(-1, self.width)
        return bank

    def copy(self) -> Workspace:
        """The same runs, to go on independently."""
        twin = copy.copy(self)
        twin.states, twin.final, twin.rings = _copied(self.states), _copied(self.final), list(map(_copied, self.rings))
        return twin

    def new_trace(self, samples: int) -> np.ndarray:
        """Room for a recording, as batch × sample × signal × lane."""
        return aligned(self.batches, samples, len(self.traced), self.width)

    def by_run(self, array: np.ndarray) -> np.ndarray:
        """A batch × … × lane array as run × …"""
        return np.moveaxis(array, -1, 1).reshape(self.batches * self.width, *array.shape[1:-1])[: self.plan.runs]

    def is_sound(self) -> np.ndarray:
        """For each run, whether all has been finite so far."""
        states = np.isfinite(self.states[:, self.plan.program.continuous]).all(axis=1)
        return self.by_run(states & ~np.isnan(self.states).any(axis=1))

    def advance(self, last: int, trace: np.ndarray | None = None, every: int = 1, offset: int = 0) -> None:
        """Go on to sample `last`. Each sample n that `every` divides goes to row n / every − offset of `trace`.

        The last sample changes no state, so the next call can start by computing it again.
        """
        assert self.is_fresh or self.plan.runs == 1
        first_record = NEVER if trace is None else -(-self.step // every) * every
        rows = None if trace is None else trace[:, first_record // every - offset :]
        if self.jit:
            self._call_kernel(last, rows, first_record, every)
        else:
            for batch in range(self.batches):
                PlainRun(self, batch).advance(last, None if rows is None else rows[batch], first_record, every)
        self.step, self.is_fresh = last, False

    def _call_kernel(self, last: int, rows: np.ndarray | None, first_record: int, every: int) -> None:
        from loopwright.solvers.native.kernel import kernel_for  # importing Numba takes a while

        plan, layout, slot_bytes = self.plan, ControlLayout(self.plan.program), 8 * self.width
        work = aligned(plan.program.work_size, self.width)
        calls = PythonCalls(plan)
        callback = CALLBACK(calls.serve)
        header = {
            Header.PARAMETERS: self.parameters.ctypes.data,
            Header.STATES: self.states.ctypes.data,
            Header.WORK: work.ctypes.data,
            Header.BATCHES: self.batches,
            Header.FIRST_STEP: self.step,
            Header.LAST_SAMPLE: last,
            Header.IS_FRESH: self.is_fresh,
            Header.TRACE: 0 if rows is None else rows.ctypes.data,
            Header.TRACE_BATCH_BYTES: 0 if rows is None else rows.strides[0],
            Header.TRACE_ROW_BYTES: len(self.traced) * slot_bytes,
            Header.FIRST_RECORD: first_record if self.traced else NEVER,
            Header.RECORD_EVERY: every,
            Header.FINAL: (self.final if self.finals else work).ctypes.data,
            Header.FINAL_ROW_BYTES: len(self.finals) * slot_bytes,
            Header.IS_WHOLE: plan.is_whole,
            Header.STOP: self.stop.ctypes.data,
            Header.CALLBACK: ctypes.c_void_p.from_buffer(callback).value,
        }
        control = [header.get(field, 0) for field in Header]
        for ring, history in zip(self.rings, self.histories, strict=True):
            swept = [0, 0] if history is None else [history.ctypes.data, history.shape[-1] - len(ring)]
            control += [ring.ctypes.data, len(ring), *swept, 0, 0]
        for table in self.tables:
            control += [table.ctypes.data, table.shape[-1], 8 * table.shape[-1] if table.ndim == 2 else 0]
        control += [0] * plan.program.timers
        for wanted in (self.traced, self.finals):
            columns = [len(wanted) * slot_bytes] * layout.observed
            for column, place in enumerate(wanted):
                columns[place] = column * slot_bytes
            control += columns
        kernel_for(plan, self.width)(np.array(control, dtype=np.int64))
        calls.report()


def _line_sizes(least: int, most: int, has_lanes: bool) -> tuple[int, int]:
    """The rows of a line's ring, and the length of the history behind it that a swept delay needs."""
    if least == most or least == 0 or not has_lanes:
        return max(most, 1), 0
    rows = min(least // 8 * 8, 64) or least
    return rows, -(-most // rows) * rows


def _copied(array: np.ndarray) -> np.ndarray:
    twin = aligned(*array.shape)
    twin[...] = array
    return twin
