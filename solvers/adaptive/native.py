"""Compile the integrator, once for all diagrams, and each diagram's sections, by running them on `Vector`s."""

from __future__ import annotations

import functools
import operator
import types
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from loopwright.graph.system.node_list import CallForm
from loopwright.graph.tracing.primitives import REAL
from loopwright.solvers.codegen import newton
from loopwright.solvers.codegen.plan import Plan
from loopwright.solvers.codegen.program import Section
from loopwright.solvers.native import vector, vector_math
from loopwright.solvers.native.kernel import Kernel, cached_kernel
from loopwright.solvers.native.steps import Step
from loopwright.solvers.native.vector import FLOAT, INT, Vector, of_width

from . import records as r
from .control import CONTROL_SIZE, Control
from .equations.program import SECTIONS
from .stepping import dead_times, history, integrator
from .stepping.batch import Batch

_IN_VECTORS = ("sqrt", "exp", "log", "sin", "cos", "floor", "power", "lookup", "search", "uniform", "normal")


class _Memory:
    """Slots at a pointer, by an index that may be known only when the kernel runs."""

    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value, zero: Vector) -> None:
        self.builder, self.pointer, self._zero = builder, pointer, zero

    def _place(self, index: Vector | int) -> ir.Value:
        return self.builder.gep(self.pointer, [index.value if isinstance(index, Vector) else INT(int(index))], True)

    def __getitem__(self, index: Vector | int) -> Any:
        return Vector(self.builder, self.builder.load(self._place(index), align=8))

    def __setitem__(self, index: Vector | int, value: Any) -> None:
        value = self._zero.like(
            value.to_float() if isinstance(value, Vector) and self._zero.element == FLOAT else value
        )
        self.builder.store(value.value, self._place(index), align=8)


class EmittingBatch(Batch):
    """Emits one function, which takes the control array and the bank of records."""

    def __init__(self, builder: ir.IRBuilder, control: ir.Value, work: ir.Value, width: int) -> None:
        self.builder, self.width, self._pointers = builder, width, [control, work]
        self.control = _Memory(builder, control, Vector(builder, INT(0)))
        self.w = _Memory(builder, work, self.number(0.0))

    def function(self, name: str, emit: Callable[[Any], None]) -> ir.Function:
        """A function with this one's arguments, which `emit` writes the first time that its name is used."""
        if name not in self.builder.module.globals:
            function = ir.Function(self.builder.module, self._signature, name)
            function.linkage = "internal"
            function.attributes.add("noinline")
            function.attributes.alignstack = 64
            for argument in function.args:
                argument.add_attribute("noalias")
            inner = self._like(ir.IRBuilder(function.append_basic_block("entry")), *function.args)
            emit(inner)
            inner.builder.ret_void()
        return self.builder.module.globals[name]

    def _like(self, builder: ir.IRBuilder, control: ir.Value, work: ir.Value) -> EmittingBatch:
        return EmittingBatch(builder, control, work, self.width)

    @property
    def _signature(self) -> ir.FunctionType:
        return ir.FunctionType(ir.VoidType(), [pointer.type for pointer in self._pointers])

    def publish(self, name: Control, function: ir.Function) -> None:
        """Put a function's address into the control array."""
        self.control[name] = Vector(self.builder, self.builder.ptrtoint(function, INT))

    def setting(self, place: int) -> Any:
        return self.control[place]

    def index(self, array: Control, place: int) -> Any:
        return (self.control[array] + place * 8).load(1, INT)

    def number(self, value: Any) -> Any:
        given = value.to_float() if isinstance(value, Vector) else Vector(self.builder, FLOAT(float(value)))
        return given.splat(self.width)

    def where(self, test: Any, yes: Any, no: Any) -> Any:
        return vector.where(test, self.number(yes), no)

    def apply(self, primitive: str, *operands: Any) -> Any:
        return getattr(vector_math, primitive)(*(x if isinstance(x, list) else self.number(x) for x in operands))

    def rough_power(self, base: Any, exponent: Any) -> Any:
        # A float's upper 32 bits, read as a whole number, are its logarithm in steps of 2⁻²⁰.
        upper = ((base.bits_as(INT) >> 32) | 0x4330000000000000).bits_as(FLOAT) - (vector_math.WHOLE + 1023 * 2.0**20)
        return ((upper * exponent + (vector_math.WHOLE + 1023 * 2.0**20)).bits_as(INT) << 32).bits_as(FLOAT)

    def range(self, start: Any, stop: Any) -> Iterator[Any]:
        zero = Vector(self.builder, INT(0))
        with cgutils.for_range(self.builder, zero.like(stop).value, zero.like(start).value) as loop:
            yield zero.wrap(loop.index)

    def when(self, mask: Any) -> Iterator[None]:
        with self.builder.if_then(mask.any().value):
            yield

    def whilst(self, condition: Callable[[], Any]) -> Iterator[None]:
        test, body, after = (self.builder.append_basic_block(name) for name in ("test", "body", "after"))
        self.builder.branch(test)
        self.builder.position_at_end(test)
        self.builder.cbranch(condition().any().value, body, after)
        self.builder.position_at_end(body)
        yield
        self.builder.branch(test)
        self.builder.position_at_end(after)

    def call(self, procedure: Callable[[Batch], None]) -> None:
        self.builder.call(self.function(f"{procedure.__module__}.{procedure.__name__}", procedure), self._pointers)

    def section(self, name: Control) -> None:
        self.builder.call(self.builder.inttoptr(self.control[name].value, self._signature.as_pointer()), self._pointers)

    def _in_history(self, place: Vector) -> Vector:
        size = self.control[Control.HISTORY_ROWS] * self.count(r.DELAYS) * history.ROW_SIZE
        index = place.to_index(size - 1)
        return (index + index.lane_numbers() * size) * 8 + self.control[Control.HISTORY]

    def load_history(self, place: Any) -> Any:
        return self._in_history(place).gather()

    def _scatter(self, addresses: Vector, value: Vector, mask: Vector) -> None:
        addresses = vector.where(mask, addresses, self.control[Control.SPARE])
        for lane in range(self.width):
            addresses.lane(lane).store(self.number(value).lane(lane))

    def store_history(self, place: Any, value: Any, mask: Any) -> None:
        self._scatter(self._in_history(place), value, mask)

    def store_trace(self, row: Any, column: int, value: Any, mask: Any) -> None:
        k, index = self.control, row.to_index(2.0**52)
        first = k[Control.TRACE] + k[Control.BATCH] * k[Control.TRACE_BATCH_BYTES]
        self._scatter(
            ((index * k[Control.TRACED_COUNT] + column) * self.width + index.lane_numbers()) * 8 + first, value, mask
        )

    def store_final(self, column: int, value: Any, mask: Any) -> None:
        k = self.control
        address = k[Control.FINAL] + (k[Control.BATCH] * k[Control.FINALS_COUNT] + column) * (8 * self.width)
        address.store(vector.where(mask, value, address.load(self.width)))

    def may_go_on(self) -> Any:
        k, builder = self.control, self.builder
        k[Control.BUDGET] = k[Control.BUDGET] - 1
        stop = builder.load_atomic(builder.inttoptr(k[Control.STOP].value, INT.as_pointer()), "monotonic", 8)
        return (k[Control.BUDGET] >= 0) & (Vector(builder, stop) == 0)

    def choose_delay(self, delay: r.DelayRecord) -> None:
        self.control[Control.CHOSEN_DELAY] = delay.base


def _batch(builder: ir.IRBuilder, control: ir.Value, width: int) -> EmittingBatch:
    work = builder.load(builder.gep(control, [INT(int(Control.WORK))]))
    return EmittingBatch(builder, control, builder.inttoptr(work, of_width(FLOAT, width).as_pointer()), width)


def _run_batches(run: EmittingBatch) -> None:
    """Each batch from FIRST_BATCH on. It stops at one whose history is full, and leaves that one's number in BATCH."""
    k, builder = run.control, run.builder
    run.publish(Control.READ_HISTORY, run.function("read_history", dead_times.read))
    done = builder.append_basic_block("done")
    for batch in run.range(k[Control.BATCH], k[Control.BATCHES]):
        k[Control.BATCH] = batch
        for _ in run.when(k[Control.IS_FRESH] != 0):
            integrator.begin(run, (k[Control.STARTS] + batch * k[Control.START_BYTES]).load(run.width))
        integrator.integrate(run)
        status: Any = run.solver.status
        (k[Control.STATUS] + batch * (8 * run.width)).store(status)
        for _ in run.when(status == float(r.Status.HISTORY_FULL)):
            builder.branch(done)
    builder.branch(done)
    builder.position_at_end(done)


def integrator_kernel(width: int) -> Kernel:
    """The integrator. It takes the control array, with the addresses of a diagram's sections in it."""

    def emit(context: Any, builder: ir.IRBuilder, control: ir.Value, scope: dict[str, Any]) -> None:
        _batch(builder, control, width).call(_run_batches)  # type: ignore[arg-type]

    return cached_kernel(("integrator", width), "", emit)


class SectionEmitter(EmittingBatch):
    """The `run` of a program's sections."""

    def __init__(self, builder: ir.IRBuilder, control: ir.Value, work: ir.Value, shared: Any) -> None:
        super().__init__(builder, control, work, shared.width)
        self.shared = shared

    def _like(self, builder: ir.IRBuilder, control: ir.Value, work: ir.Value) -> SectionEmitter:
        return SectionEmitter(builder, control, work, self.shared)

    def _bank(self, name: Control, size: int) -> _Memory:
        address = self.control[name] + self.control[Control.BATCH] * (8 * self.width * size)
        return _Memory(self.builder, self.builder.inttoptr(address.value, self._pointers[1].type), self.number(0.0))

    def function_of(self, section: Section) -> ir.Function:
        def emit(run: SectionEmitter) -> None:
            program, self.shared.emitter = self.shared.plan.program, run
            p, x = (
                run._bank(Control.PARAMETERS, len(program.parameters)),
                run._bank(Control.STARTS, len(program.states)),
            )
            section(p, x, run.w, run)

        return self.function(section.__name__, emit)

    def apart(self, section: Section) -> None:
        self.builder.call(self.function_of(section), self._pointers)

    def callback(self) -> Vector:
        return self.control[Control.CALLBACK]

    def table(self, number: int) -> list[Vector]:
        address, length, stride = (self.index(Control.TABLES, 3 * number + field) for field in range(3))
        return [address + self.control[Control.BATCH] * stride * self.width, length, stride]

    def apply(self, primitive: str, *operands: Any) -> Any:
        if primitive in _IN_VECTORS:
            return super().apply(primitive, *operands)
        steps = self.shared.steps
        if primitive not in steps:  # Numba calls the C library, lane by lane
            form = CallForm(-1, (REAL,) * len(operands), 0)
            steps[primitive] = Step(_as_function(primitive, len(operands)), form, len(steps), self.shared)
        return steps[primitive](*map(self.number, operands))

    def call_step(self, number: int, arguments: tuple[Any, ...]) -> Sequence[Vector]:
        def as_vectors(given: Any) -> Any:
            if isinstance(given, tuple):
                return tuple(map(as_vectors, given))
            return given if isinstance(given, list) else self.number(given)

        results = self.shared.steps[number](*as_vectors(arguments))
        return results if isinstance(results, tuple) else (results,)

    def read_history(self, base: int, lag: Any) -> tuple[Any, Any]:
        delay = r.DelayRecord(self.w, base)
        delay.lag = lag
        self.choose_delay(delay)
        self.section(Control.READ_HISTORY)
        return delay.value, delay.slope

    def check(self, node: int, results: tuple[Any, ...], arguments: tuple[Any, ...]) -> Vector:
        return 0.0 * functools.reduce(operator.add, map(self.number, results))

    def is_ok(self) -> Any:
        return self.solver.status == 0.0

    def repeat(self, condition: Callable[[], Vector], body: Callable[[], None]) -> None:
        vector.repeat(self.builder, condition, body)

    def solve(self, node: int, loop: Callable[[], Sequence[Any]], first: int, start: Sequence[Vector]) -> list[Vector]:
        unknowns = range(first, first + len(start))
        solve: Section = newton.solve  # written for floats, and run here on vectors
        is_solved = solve(self, self.w, lambda: list(map(self.number, loop())), unknowns, start, unknowns.stop)
        return [self.where(is_solved, self.w[slot], float("nan")) for slot in unknowns]


def _as_function(primitive: str, count: int) -> Section:
    compute = getattr(np, primitive)
    return (lambda a: compute(a)) if count == 1 else (lambda a, b: compute(a, b))


def section_addresses(plan: Plan, width: int) -> dict[Control, int]:
    """Where the compiled sections of a plan's program are."""
    program = plan.program

    def emit(context: Any, builder: ir.IRBuilder, control: ir.Value, scope: dict[str, Any]) -> None:
        shared = types.SimpleNamespace(plan=plan, width=width, context=context)
        forms = enumerate(program.steps.values())
        shared.steps = {i: Step(plan.functions[form.function], form, i, shared) for i, form in forms}  # type: ignore[arg-type]
        run = SectionEmitter(builder, *_batch(builder, control, width)._pointers, shared)  # type: ignore[call-arg]
        for name in SECTIONS:
            run.publish(Control[name.upper()], run.function_of(scope[name]))

    control = np.zeros(CONTROL_SIZE, np.int64)
    cached_kernel((program.source, program.fingerprints, width), program.source, emit)(control)
    return {(field := Control[name.upper()]): int(control[field]) for name in SECTIONS}
