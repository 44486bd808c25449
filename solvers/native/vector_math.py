"""The functions of `blocks.ops` in vector instructions. LLVM would call the C library once per lane."""

import math
from collections.abc import Sequence
from typing import Any

from loopwright.blocks.ops import GOLDEN_GAMMA, MIXING_ROUNDS

from .vector import FLOAT, INT, Variable, Vector, maximum, minimum, of_width, repeat, where

INFINITY, NAN = math.inf, math.nan
# Each constant is split so that its leading part times a whole number is exact.
LN2 = (6.93147180369123816490e-01, 1.90821492927058770002e-10)
PI = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
WHOLE = 2.0**52  # added to a small whole number, this leaves it in the lowest bits


def _polynomial(x: Vector, coefficients: Sequence[Any]) -> Vector:
    """Estrin's scheme, whose chain of dependent operations is short."""
    terms = list(coefficients)
    while len(terms) > 1:
        terms = [terms[i] + terms[i + 1] * x if i + 1 < len(terms) else terms[i] for i in range(0, len(terms), 2)]
        x = x * x
    return terms[0]


def floor(x: Vector) -> Vector:
    return x.call("floor")


def sqrt(x: Vector) -> Vector:
    return x.call("sqrt")


def sign(x: Vector) -> Vector:
    return where(x > 0.0, 1.0, where(x < 0.0, -1.0, 0.0))


def clip(x: Vector, lo: Vector, hi: Vector) -> Vector:
    return minimum(maximum(x, lo), hi)


def _power_of_two(exponent: Vector) -> Vector:
    return ((exponent + (WHOLE + 1023)).bits_as(INT) << 52).bits_as(FLOAT)


def exp(x: Vector) -> Vector:
    x = minimum(maximum(x, -746.0), 710.0)
    twos = floor(x * (1 / math.log(2)) + 0.5)
    rest = x - twos * LN2[0] - twos * LN2[1]
    near_one = 1.0 + rest * _polynomial(rest, [1 / math.factorial(k) for k in range(1, 14)])
    half = floor(twos * 0.5)  # two factors, so that overflow and underflow come out right
    return near_one * _power_of_two(half) * _power_of_two(twos - half)


def log(x: Vector) -> Vector:
    is_tiny = x < 2.0**-1000
    bits = where(is_tiny, x * 2.0**100, x).bits_as(INT)
    exponent = ((bits >> 52) | 0x4330000000000000).bits_as(FLOAT) - where(is_tiny, WHOLE + 1123, WHOLE + 1023)
    mantissa = ((bits & (2**52 - 1)) | 0x3FF0000000000000).bits_as(FLOAT)
    is_high = mantissa > math.sqrt(2)
    mantissa, exponent = where(is_high, 0.5 * mantissa, mantissa), where(is_high, exponent + 1.0, exponent)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    series = s * _polynomial(s * s, [2 / k for k in range(1, 23, 2)])  # 2 atanh(s)
    usual = exponent * LN2[0] + (exponent * LN2[1] + series)
    return where((x > 0.0) & (x < INFINITY), usual, where(x == 0.0, -INFINITY, where(x > 0.0, x, NAN)))


def _is_odd(whole: Vector) -> Vector:
    return floor(whole * 0.5) * 2.0 != whole


def _sine_after(x: Vector, half_turns: Vector) -> Vector:
    rest = x - half_turns * PI[0] - half_turns * PI[1] - half_turns * PI[2]
    return rest * _polynomial(rest * rest, [(-1) ** k / math.factorial(2 * k + 1) for k in range(12)])


def sin(x: Vector) -> Vector:
    half_turns = floor(x * (1 / math.pi) + 0.5)
    return _sine_after(x, half_turns) * where(_is_odd(half_turns), -1.0, 1.0)


def cos(x: Vector) -> Vector:
    half_turns = floor(x * (1 / math.pi))
    return _sine_after(x, half_turns + 0.5) * where(_is_odd(half_turns), 1.0, -1.0)


def power(x: Vector, y: Vector) -> Vector:
    size = exp(y * log(abs(x)))
    negative = where(floor(y) == y, where(_is_odd(y), -size, size), NAN)
    return where((y == 0.0) | (x == 1.0), 1.0, where(x < 0.0, negative, size))


def whole_power(x: Vector, exponent: Vector) -> Vector:
    """By repeated squaring, which LLVM unrolls for a constant exponent."""
    result, square = Variable(x.like(1.0)), Variable(x)
    remaining = Variable(where(exponent < 0, 0 - exponent, exponent))

    def use_lowest_bit() -> None:
        result.set(where((remaining.get() & 1) == 1, result.get() * square.get(), result.get()))
        square.set(square.get() * square.get())
        remaining.set(remaining.get() >> 1)

    repeat(x.builder, lambda: remaining.get() > 0, use_lowest_bit)
    return where(exponent < 0, 1.0 / result.get(), result.get())


def _mix_bits(bits: Vector) -> Vector:
    for shift, factor in MIXING_ROUNDS:
        bits = (bits ^ (bits >> shift)) * factor
    return bits


def uniform(stream: Vector, counter: Vector) -> Vector:
    number = counter.wrap(counter.builder.fptosi(counter.value, of_width(INT, counter.width)))
    bits = _mix_bits(_mix_bits(stream.bits_as(INT)) + number * GOLDEN_GAMMA)
    return ((bits >> 12) | 0x3FF0000000000000).bits_as(FLOAT) - (1.0 - 2.0**-53)


def normal(stream: Vector, counter: Vector) -> Vector:
    radius = sqrt(-2.0 * log(uniform(stream, 2.0 * counter)))
    return radius * cos(2.0 * math.pi * uniform(stream, 2.0 * counter + 1.0))


Rows = Sequence[Vector]
"""A table: the address of the first lane's row, the row's length, and the bytes from one lane's row to the next."""


def _entries(table: Rows, position: Vector) -> Vector:
    address, _, stride = table
    return (position * 8 + position.lane_numbers() * stride + address).gather()


def lookup(table: Rows, index: Vector) -> Vector:
    return _entries(table, index.to_index(table[1] - 1))


def search(table: Rows, x: Vector) -> Vector:
    """Bisection that takes the same number of rounds in every lane."""
    low, span = Variable(x.constant(0, INT)), Variable(table[1])

    def halve() -> None:
        half = span.get() >> 1
        middle = low.get() + half
        low.set(where(_entries(table, middle) <= x, middle, low.get()))
        span.set(span.get() - half)

    repeat(x.builder, lambda: span.get() > 1, halve)
    return low.get().to_float() + (_entries(table, low.get()) <= x).to_float()
