"""LLVM values with Python's operators, so that vector code can be written as formulas."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

FLOAT, INT, BIT = ir.DoubleType(), ir.IntType(64), ir.IntType(1)


def of_width(element: ir.Type, width: int) -> ir.Type:
    """The type with one element for each lane."""
    return element if width == 1 else ir.VectorType(element, width)


class FusingBuilder(ir.IRBuilder):
    """Fuses each product with the sum that takes it. Left to LLVM, the rounding would depend on the code around."""

    def fmul(self, lhs: ir.Value, rhs: ir.Value, name: str = "", flags: Sequence[str] = ()) -> ir.Value:
        return super().fmul(lhs, rhs, name)

    def fadd(self, lhs: ir.Value, rhs: ir.Value, name: str = "", flags: Sequence[str] = ()) -> ir.Value:
        for product, other in ((rhs, lhs), (lhs, rhs)):
            if _is_product(product):
                return Vector(self, product.operands[0]).call("fmuladd", product.operands[1], other).value
        return super().fadd(lhs, rhs, name)

    def fsub(self, lhs: ir.Value, rhs: ir.Value, name: str = "", flags: Sequence[str] = ()) -> ir.Value:
        if _is_product(rhs):
            return self.fadd(lhs, self.fmul(self.fneg(rhs.operands[0]), rhs.operands[1]))
        return self.fadd(lhs, self.fneg(rhs)) if _is_product(lhs) else super().fsub(lhs, rhs, name)


def _is_product(value: ir.Value) -> bool:
    return getattr(value, "opname", None) == "fmul"


def _arithmetic(
    on_floats: str, on_integers: str, reflected: bool = False
) -> Callable[[Vector, Vector | float], Vector]:
    def method(self: Vector, other: Vector | float) -> Vector:
        a, b = (self.like(other), self) if reflected else (self, self.like(other))
        if self.element == FLOAT:
            return self.wrap(getattr(self.builder, on_floats)(a.value, b.value, flags=("contract",)))
        return self.wrap(getattr(self.builder, on_integers)(a.value, b.value))

    return method


def _comparison(symbol: str) -> Callable[[Vector, object], Any]:
    def method(self: Vector, other: Any) -> Vector:
        on_floats = self.builder.fcmp_unordered if symbol == "!=" else self.builder.fcmp_ordered
        compare = on_floats if self.element == FLOAT else self.builder.icmp_signed
        return self.wrap(compare(symbol, self.value, self.like(other).value))

    return method


class Vector:
    """A float, integer or truth value for each lane. Using it emits instructions; one lane makes it a scalar."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value
        self.width: int = getattr(value.type, "count", 1)
        self.element = getattr(value.type, "element", value.type)

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", reflected=True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", reflected=True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", "sdiv"), _arithmetic("fdiv", "sdiv", reflected=True)
    __and__, __or__, __xor__ = _arithmetic("", "and_"), _arithmetic("", "or_"), _arithmetic("", "xor")
    __lshift__, __rshift__, __mod__ = _arithmetic("", "shl"), _arithmetic("", "lshr"), _arithmetic("", "srem")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __neg__(self) -> Vector:
        return self.wrap(self.builder.fneg(self.value))

    def __invert__(self) -> Vector:
        return self ^ 1

    def __abs__(self) -> Vector:
        return self.call("fabs")

    def wrap(self, value: ir.Value) -> Vector:
        return Vector(self.builder, value)

    def constant(self, number: float, element: ir.Type) -> Vector:
        """The same number in every lane."""
        return self.wrap(element(float(number) if element == FLOAT else int(number))).splat(self.width)

    def like(self, other: Vector | float) -> Vector:
        """A number or a vector, with this one's width."""
        return other.splat(self.width) if isinstance(other, Vector) else self.constant(other, self.element)

    def splat(self, width: int) -> Vector:
        """A scalar in every lane."""
        if width == self.width:
            return self
        kind = ir.VectorType(self.element, width)
        if isinstance(self.value, ir.Constant):
            return self.wrap(ir.Constant(kind, [self.value] * width))
        first = self.builder.insert_element(ir.Constant(kind, None), self.value, INT(0))
        return self.wrap(self.builder.shuffle_vector(first, first, ir.Constant(of_width(ir.IntType(32), width), None)))

    def call(self, intrinsic: str, *others: ir.Value) -> Vector:
        """Apply one of LLVM's functions of floats, to this one and any others."""
        kind = self.value.type
        name = f"llvm.{intrinsic}.{'' if self.width == 1 else f'v{self.width}'}f64"
        signature = ir.FunctionType(kind, [kind] * (1 + len(others)))
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.wrap(self.builder.call(function, [self.value, *others]))

    def bits_as(self, element: ir.Type) -> Vector:
        """The same bits, read as another type."""
        return self.wrap(self.builder.bitcast(self.value, of_width(element, self.width)))

    def to_float(self) -> Vector:
        if self.element == BIT:
            return where(self, 1.0, 0.0)
        return (
            self if self.element == FLOAT else self.wrap(self.builder.sitofp(self.value, of_width(FLOAT, self.width)))
        )

    def to_index(self, last: Vector | float) -> Vector:
        """As an integer from 0 to `last`, whatever the value: NaN gives 0."""
        inside = minimum(where(self > 0.0, self, 0.0), self.like(last).to_float())
        return self.wrap(self.builder.fptosi(inside.value, of_width(INT, self.width)))

    def any(self) -> Vector:
        """Whether any lane is true."""
        return self if self.width == 1 else self.wrap(self.builder.bitcast(self.value, ir.IntType(self.width))) != 0

    def lane(self, index: Vector | int) -> Vector:
        if self.width == 1:
            return self
        position = index.value if isinstance(index, Vector) else INT(index)
        return self.wrap(self.builder.extract_element(self.value, position))

    def shuffle(self, other: Vector, lanes: list[int]) -> Vector:
        """Lanes picked from this vector and then the other."""
        choice = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
        return self.wrap(self.builder.shuffle_vector(self.value, other.value, choice))

    def smallest(self) -> Vector:
        """The least of the lanes."""
        rest = self
        while rest.width > 2:
            half = rest.width // 2
            rest = minimum(rest.shuffle(rest, list(range(half))), rest.shuffle(rest, list(range(half, 2 * half))))
        return minimum(rest.lane(0), rest.lane(1))

    def lane_numbers(self) -> Vector:
        """0, 1, 2, … as integers."""
        kind = of_width(INT, self.width)
        return self.wrap(ir.Constant(kind, list(range(self.width)) if self.width > 1 else 0))

    def load(self, width: int = 1, element: ir.Type = FLOAT) -> Vector:
        """Read at this address."""
        pointer = self.builder.inttoptr(self.value, of_width(element, width).as_pointer())
        return self.wrap(self.builder.load(pointer, align=8))

    def store(self, vector: Vector) -> None:
        """Write at this address."""
        self.builder.store(vector.value, self.builder.inttoptr(self.value, vector.value.type.as_pointer()), align=8)

    def gather(self) -> Vector:
        """Read one float at each lane's address."""
        if self.width == 1:
            return self.load()
        result = self.constant(0.0, FLOAT).value
        pointers = self.builder.inttoptr(self.value, ir.VectorType(FLOAT.as_pointer(), self.width))
        arguments = [pointers, ir.IntType(32)(8), self.constant(1, BIT).value, result]
        kind = ir.FunctionType(result.type, [argument.type for argument in arguments])
        name = f"llvm.masked.gather.v{self.width}f64.v{self.width}p0"
        return self.wrap(self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments))


def where(test: Vector, yes: Vector | float, no: Vector | float) -> Vector:
    """Choose lane by lane. Two plain numbers are taken as floats."""
    model = next((x for x in (yes, no) if isinstance(x, Vector)), None) or test.constant(0.0, FLOAT)
    model = model.splat(max(model.width, test.width))
    return test.wrap(test.builder.select(test.value, model.like(yes).value, model.like(no).value))


def minimum(a: Vector, b: Vector | float) -> Vector:
    return where(a.like(b) < a, b, a)


def maximum(a: Vector, b: Vector | float) -> Vector:
    return where(a.like(b) > a, b, a)


class Variable:
    """A value that changes in a loop or a branch."""

    def __init__(self, start: Vector) -> None:
        self._builder = start.builder
        with self._builder.goto_entry_block():
            self._place = self._builder.alloca(start.value.type)
        self.set(start)

    def get(self) -> Vector:
        return Vector(self._builder, self._builder.load(self._place))

    def set(self, vector: Vector) -> None:
        self._builder.store(vector.value, self._place)


def repeat(builder: ir.IRBuilder, condition: Callable[[], Vector], body: Callable[[], None]) -> None:
    """Emit a loop that runs while the condition holds in any lane."""
    test, inside, after = (builder.append_basic_block(name) for name in ("test", "body", "after"))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(condition().any().value, inside, after)
    builder.position_at_end(inside)
    body()
    builder.branch(test)
    builder.position_at_end(after)


def count(stop: Vector, body: Callable[[Vector], None]) -> None:
    """Emit a loop over 0, 1, … below `stop`."""
    with cgutils.for_range(stop.builder, stop.value) as loop:
        body(stop.wrap(loop.index))


def call_helper(
    builder: ir.IRBuilder,
    name: str,
    arguments: list[ir.Value],
    emit: Callable[[ir.IRBuilder, Sequence[ir.Value]], ir.Value | None],
    inlined_result: ir.Type | None = None,
) -> ir.Value:
    """Call a function whose body `emit` writes, the first time that its name is used.

    One with a result is inlined by LLVM, which is quicker than emitting it again; the others stay out of line.
    """
    function = builder.module.globals.get(name)
    if function is None:
        kind = ir.FunctionType(inlined_result or ir.VoidType(), [x.type for x in arguments])
        function = ir.Function(builder.module, kind, name)
        function.linkage = "internal"
        inner = type(builder)(function.append_basic_block("entry"))
        result = emit(inner, function.args)
        if inlined_result is None:
            function.attributes.add("noinline")
            function.attributes.alignstack = 64
            inner.ret_void()
        else:
            function.attributes.add("alwaysinline")
            inner.ret(result)
    return builder.call(function, arguments)
