"""Emit a kernel by running a program's sections on `Vector`s, inside the loops over batches and steps.

The sections are straight-line code, so running them once yields their instructions. That is far quicker than
Numba's front end on thousands of statements, and the step functions that they call are still jitted by Numba.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from .. import newton
from ..control import Header, Layout, LineField, LineMode, TableField
from ..program import Program
from . import vector
from .vector import FLOAT, INT, Variable, Vector, count, of_width, repeat

Section = Callable[..., Any]
STEPS_PER_POLL = 256


class Bank:
    """Numbered slots, in memory at `pointer` or, for a short program, in variables that LLVM keeps in registers."""

    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value, zero: Vector, size: int, is_local: bool) -> None:
        self.builder = builder
        self.pointer = pointer
        self._zero = zero
        self._variables = [Variable(zero) for _ in range(size)] if is_local else None

    def _place(self, index: int) -> ir.Value:
        return self.builder.gep(self.pointer, [INT(int(index))], inbounds=True)

    def __getitem__(self, index: int) -> Vector:
        if self._variables is not None:
            return self._variables[index].get()
        return Vector(self.builder, self.builder.load(self._place(index), align=8))

    def __setitem__(self, index: int, value: Any) -> None:
        if self._variables is not None:
            self._variables[index].set(self._zero.like(value))
        else:
            self.builder.store(self._zero.like(value).value, self._place(index), align=8)

    def read_in(self) -> None:
        for index, variable in enumerate(self._variables or ()):
            variable.set(Vector(self.builder, self.builder.load(self._place(index), align=8)))

    def write_out(self) -> None:
        for index, variable in enumerate(self._variables or ()):
            self.builder.store(variable.get().value, self._place(index), align=8)


class Emitter:
    """The `run` of a program's sections while one LLVM function is emitted."""

    where, minimum, maximum = map(staticmethod, (vector.where, vector.minimum, vector.maximum))

    def __init__(self, kernel: KernelEmitter, builder: ir.IRBuilder, control: ir.Value) -> None:
        self.kernel = kernel
        self.context, self.program, self.layout, self.width = (
            kernel.context,
            kernel.program,
            kernel.layout,
            kernel.width,
        )
        self.builder = builder
        self.k = Bank(builder, control, self.integer(0), self.layout.trace_columns, not self.program.is_long)
        self.k.read_in()
        self._watched: Vector | None = None

    def attach(self, pointers: Sequence[ir.Value]) -> None:
        """Take p, x and w from these places."""
        sizes = (len(self.program.fixed), len(self.program.kept), self.program.work_size)
        self.p, self.x, self.w = (
            Bank(self.builder, pointer, self.number(0.0), size, not self.program.is_long)
            for pointer, size in zip(pointers, sizes, strict=True)
        )

    def integer(self, value: int) -> Vector:
        return Vector(self.builder, INT(value))

    def number(self, value: float) -> Vector:
        return Vector(self.builder, FLOAT(value)).splat(self.width)

    def callback(self) -> Vector:
        return self.k[Header.CALLBACK]

    def section(self, function: Section) -> Any:
        """Emit a section here."""
        self.kernel.current = self
        result = function(self.p, self.x, self.w, self)
        if self._watched is not None:  # 0 · ∞ is NaN
            self.x[0], self._watched = self.x[0] + 0.0 * self._watched, None
        return result

    def apart(self, function: Section) -> None:
        """Emit a section as a function of its own, and a call to it."""
        pointers = [bank.pointer for bank in (self.k, self.p, self.x, self.w)]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        part = ir.Function(self.builder.module, kind, self.builder.module.get_unique_name(function.__name__))
        part.linkage = "internal"
        part.attributes.add("noinline")
        for argument in part.args:
            argument.add_attribute("noalias")
        inner = Emitter(self.kernel, ir.IRBuilder(part.append_basic_block("entry")), part.args[0])
        inner.attach(part.args[1:])
        inner.section(function)
        inner.builder.ret_void()
        self.kernel.current = self
        self.builder.call(part, pointers)

    def watch(self, *values: Vector) -> None:
        for value in values:
            self._watched = value if self._watched is None else self._watched + value

    def is_sound(self) -> Vector:
        return self.x[0] == 0.0

    def repeat(self, condition: Callable[[], Vector], body: Callable[[], None]) -> None:
        repeat(self.builder, condition, body)

    def solve(self, loop: Section, unknowns: Sequence[int], start: Sequence[Vector], scratch: int) -> None:
        solved = newton.solve(self, self.w, lambda: loop(self.p, self.x, self.w, self), unknowns, start, scratch)
        self.x[0] = vector.where(solved, self.x[0], float("nan"))

    def table(self, number: int) -> list[Vector]:
        address, length, stride = (self.k[self.layout.table(number, field)] for field in TableField)
        return [address + self.k[Header.BATCH] * stride * self.width, length, stride]

    def timed(self, timer: int, held: Callable[[], Any], compute: Callable[[], Any]) -> tuple[Vector, ...]:
        values = [Variable(value) for value in held()]
        with self.builder.if_then((self.k[Header.STEP] >= self.k[self.layout.timers + timer]).value, likely=False):
            results = compute()
            for value, result in zip(values, results, strict=True):
                value.set(result)
            self.k[self.layout.timers + timer] = results[-1].smallest().to_index(2.0**62)
        return tuple(value.get() for value in values)

    def _row_bytes(self, line: int) -> int:
        return 8 * self.width * self.program.lines[line][1]

    def _line(self, line: int) -> list[Vector]:
        return [self.k[self.layout.line(line, field)] for field in LineField]

    def tap(self, line: int, channel: int, steps: Vector) -> Vector:
        address, rows, mode, cursor = self._line(line)
        first = address + 8 * self.width * channel
        value = Variable((first + cursor * self._row_bytes(line)).load(self.width))
        with self.builder.if_then((mode == LineMode.GATHER).value, likely=False):
            row = 0 - steps.to_index(rows) + cursor
            row = vector.where(row < 0, row + rows, row)
            value.set((row * self._row_bytes(line) + row.lane_numbers() * 8 + first).gather())
        return value.get()

    def push(self, line: int, *values: Vector) -> None:
        address, rows, _, cursor = self._line(line)
        for channel, value in enumerate(values):
            (address + cursor * self._row_bytes(line) + 8 * self.width * channel).store(value)
        self.k[self.layout.line(line, LineField.CURSOR)] = vector.where(cursor + 1 == rows, 0, cursor + 1)

    def fill(self, line: int, value: Vector) -> None:
        address, rows, *_ = self._line(line)
        count(rows * self.program.lines[line][1], lambda i: (address + i * (8 * self.width)).store(value))

    def record(self, values: Sequence[Vector], row: Vector, columns: Vector) -> None:
        """Store each value at its byte offset in a row. Those not wanted land just past it, to be overwritten."""
        for index, value in enumerate(values):
            (row + (columns + 8 * index).load(1, INT)).store(value)


class KernelEmitter:
    """Emits the loops around a program's sections."""

    def __init__(self, program: Program, width: int) -> None:
        self.program = program
        self.width = width
        self.layout = Layout(program)
        self.context: Any = None
        self.current: Emitter

    def emit(self, context: Any, builder: ir.IRBuilder, control: ir.Value, sections: dict[str, Section]) -> None:
        self.context = context
        run = Emitter(self, builder, control)
        address = Vector(builder, builder.ptrtoint(control, INT))
        count(run.k[Header.BATCHES], lambda batch: self._batch(run, batch, address, sections))

    def _batch(self, run: Emitter, batch: Vector, control: Vector, sections: dict[str, Section]) -> None:
        k, builder, program, layout = run.k, run.builder, self.program, self.layout
        slot_bytes = 8 * self.width
        addresses = (
            k[Header.FIXED] + batch * (slot_bytes * len(program.fixed)),
            k[Header.KEPT] + batch * (slot_bytes * len(program.kept)),
            k[Header.WORK],
        )
        run.attach([builder.inttoptr(at.value, of_width(FLOAT, self.width).as_pointer()) for at in addresses])
        run.p.read_in()
        run.x.read_in()
        k[Header.BATCH], k[Header.STEP] = batch, k[Header.FIRST_STEP]
        for line in range(len(program.lines)):
            k[layout.line(line, LineField.CURSOR)] = k[Header.STEP] % k[layout.line(line, LineField.ROWS)]
        for timer in range(program.timers):
            k[layout.timers + timer] = 0
        with builder.if_then((k[Header.IS_FRESH] != 0).value):
            run.section(sections["begin"])

        row = Variable(k[Header.TRACE] + batch * k[Header.TRACE_BATCH_BYTES])
        next_record = Variable(k[Header.FIRST_RECORD])
        next_look = Variable(vector.minimum(k[Header.FIRST_RECORD], k[Header.LAST_SAMPLE]))
        step, done = builder.append_basic_block("step"), builder.append_basic_block("done")
        builder.branch(step)
        builder.position_at_end(step)
        now = k[Header.STEP]
        with builder.if_then(((now & (STEPS_PER_POLL - 1)) == 0).value, likely=False):
            flag = builder.load_atomic(builder.inttoptr(k[Header.STOP].value, INT.as_pointer()), "monotonic", 8)
            with builder.if_then((now.wrap(flag) != 0).value, likely=False):
                builder.branch(done)
        run.w[0] = now.to_float()
        run.section(sections["sample"])
        # A single run mostly records every sample, a sweep mostly none.
        with builder.if_then((now == next_look.get()).value, likely=self.width == 1):
            observed = run.section(sections["observe"])
            with builder.if_then((now == next_record.get()).value):
                run.record(observed, row.get(), control + 8 * layout.trace_columns)
                row.set(row.get() + k[Header.TRACE_ROW_BYTES])
                next_record.set(now + k[Header.RECORD_EVERY])
                next_look.set(vector.minimum(next_record.get(), k[Header.LAST_SAMPLE]))
            with builder.if_then((now == k[Header.LAST_SAMPLE]).value, likely=False):
                final = k[Header.FINAL] + batch * k[Header.FINAL_ROW_BYTES]
                run.record(observed, final, control + 8 * layout.final_columns)
                builder.branch(done)
        run.section(sections["advance"])
        k[Header.STEP] = now + 1
        builder.branch(step)
        builder.position_at_end(done)
        run.x.write_out()
