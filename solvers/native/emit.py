"""Emit a program's sections by running them on `Vector`s.

The sections are straight-line code, so running them once yields their instructions. That is far quicker than
Numba's front end on thousands of statements, and the step functions that they call are still jitted by Numba.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from llvmlite import ir

from loopwright.solvers.codegen import newton
from loopwright.solvers.codegen.control_block import Header, TableField

from . import vector
from .lines import DelayLine
from .vector import FLOAT, INT, Variable, Vector, call_helper, count, repeat

if TYPE_CHECKING:
    from .driver import KernelEmitter

Section = Callable[..., Any]


class Bank:
    """Numbered slots, in memory at `pointer` or, for a short program, in variables that LLVM keeps in registers."""

    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value, zero: Vector, size: int, is_local: bool) -> None:
        self.builder = builder
        self.pointer = pointer
        self._zero = zero
        self._block = None
        self._latest: dict[int, Vector] = {}
        self._variables = [Variable(zero) for _ in range(size)] if is_local else None

    def _place(self, index: int) -> ir.Value:
        return self.builder.gep(self.pointer, [INT(int(index))], inbounds=True)

    def __getitem__(self, index: int) -> Vector:
        if self._variables is not None:
            return self._variables[index].get()
        if index not in self._known():
            self._latest[index] = Vector(self.builder, self.builder.load(self._place(index), align=8))
        return self._latest[index]

    def _known(self) -> dict[int, Vector]:
        """The values seen in this basic block: less code for LLVM to read and remove."""
        if self._block is not self.builder.block:
            self.forget()
        return self._latest

    def forget(self) -> None:
        """Read the slots from memory again, as after a call."""
        self._block, self._latest = self.builder.block, {}

    def __setitem__(self, index: int, value: Any) -> None:
        if self._variables is not None:
            self._variables[index].set(self._zero.like(value))
        else:
            self._known()[index] = self._zero.like(value)
            self.builder.store(self._latest[index].value, self._place(index), align=8)

    def read_in(self) -> None:
        for index, variable in enumerate(self._variables or ()):
            variable.set(Vector(self.builder, self.builder.load(self._place(index), align=8)))

    def write_out(self) -> None:
        for index, variable in enumerate(self._variables or ()):
            self.builder.store(variable.get().value, self._place(index), align=8)


class Emitter:
    """The `run` of a program's sections while one LLVM function is emitted."""

    where = staticmethod(vector.where)
    minimum = staticmethod(vector.minimum)
    maximum = staticmethod(vector.maximum)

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
        self.is_whole = False
        self._watched: Vector | None = None

    def attach(self, pointers: Sequence[ir.Value]) -> None:
        """Take p, x and w from these places."""
        sizes = (len(self.program.parameters), len(self.program.states), self.program.work_size)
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

        def emit(builder: ir.IRBuilder, arguments: Sequence[ir.Value]) -> None:
            for argument in arguments:
                argument.add_attribute("noalias")
            inner = Emitter(self.kernel, builder, arguments[0])
            inner.attach(arguments[1:])
            inner.section(function)
            self.kernel.current = self

        call_helper(self.builder, function.__name__, pointers, emit)
        for bank in (self.k, self.x, self.w):
            bank.forget()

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

    def when_due(self, timer: int, section: Section) -> None:
        due = self.layout.timers + timer
        with self.builder.if_then((self.k[Header.STEP] >= self.k[due]).value):
            following = section(self.p, self.x, self.w, self).smallest().to_index(2.0**62)
            self.k[due] = vector.maximum(following, self.k[Header.STEP] + 1)
        self.expect_event(self.k[due])

    def expect_event(self, step: Vector) -> None:
        """End the coming stretch of plain steps no later than this."""
        self.k[Header.NEXT_EVENT] = vector.minimum(self.k[Header.NEXT_EVENT], step)

    def fill(self, line: int, value: Vector) -> None:
        DelayLine(self, line).fill(value)

    def turn(self, line: int, steps: Vector | None) -> None:
        DelayLine(self, line).turn(steps)

    def tap(self, line: int, channel: int) -> Vector:
        return DelayLine(self, line).place(channel).load(self.width)

    def gather(self, line: int, channel: int, steps: Vector) -> Vector:
        return DelayLine(self, line).gather(channel, steps)

    def push(self, line: int, channel: int, value: Vector) -> None:
        DelayLine(self, line).place(channel).store(value)

    def if_blending(self, value: Vector) -> Vector:
        return self.number(0.0) if self.is_whole else value

    def blend(self, newer: Vector, older: Vector, share: Vector) -> Vector:
        return newer if self.is_whole else newer + share * (older - newer)

    def blend_or(self, newer: Vector, older: Vector, share: Vector, otherwise: Vector) -> Vector:
        return otherwise if self.is_whole else vector.where(share > 0.0, self.blend(newer, older, share), otherwise)

    def record(self, values: Sequence[Vector] | range, row: Vector, columns: Vector) -> None:
        """Store each value at its byte offset in a row. Those not wanted land just past it, to be overwritten."""

        def store(index: Any, value: Vector) -> None:
            (row + (columns + 8 * index).load(1, INT)).store(value)

        if isinstance(values, range):
            first = self.k[Header.WORK] + 8 * self.width * values.start
            count(self.integer(len(values)), lambda i: store(i, (first + i * (8 * self.width)).load(self.width)))
        else:
            for index, value in enumerate(values):
                store(index, value)
