"""Test signals that repeat."""

import functools
import numbers

import numpy as np

from loopwright.blocks.core.events import FOREVER, has_events, resolved, scheduled
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Count, Numeric, option, param, required
from loopwright.blocks.core.terms import bind
from loopwright.blocks.ops import Table, Value, clip, floor, lookup, maximum, minimum, sin, uniform, where

from .basic import Source, edge_tolerance

NEVER = 1e15  # in steps: beyond the end of any run
MAX_BITS = 20


class Sine(Source):
    """y = mean + amplitude · sin(2π · (t − start) / period + phase) from `start` on, and its first value before.

    `phase` is in radians.

    >>> d["outdoors"] = b.Sine(amplitude=5, period=24, mean=10)
    """

    amplitude: Numeric = required()
    period: Numeric = required(above=0)
    phase: Numeric = param(0.0)
    mean: Numeric = param(0.0)
    start: Numeric = param(0.0)

    def define(self, m: Model) -> None:
        rule = "the period must be more than two steps (shorten dt, or lengthen the period)"
        m.require(has_events(m) or m.steps(self.period) > 2, rule, "period", dt=m.dt)
        wave = lambda t, amplitude, speed, phase, mean, start: (
            mean + amplitude * sin(speed * maximum(t - start, 0.0) + phase)
        )
        m.output("y", bind(wave, speed=2 * np.pi / self.period))


def _pulse_at(age: Value, width: Value, period: Value) -> tuple[Value, Value]:
    """1 while a pulse is on and else 0, and the age at the next edge."""
    begun = floor(age / period) * period
    is_on = (age >= 0.0) & (age - begun < width)
    return where(is_on, 1.0, 0.0), where(age < 0.0, 0.0, begun + where(is_on, width, period))


def _time_on(age: Value, width: Value, period: Value) -> Value:
    whole = floor(maximum(age, 0.0) / period)
    return whole * width + clip(age - whole * period, 0.0, width)


def _pulse(
    n: Value, first: Value, width: Value, period: Value, base: Value, height: Value
) -> tuple[Value, Value, Value, Value]:
    age, margin = n - first, edge_tolerance(n + abs(first))
    now, edge = _pulse_at(age + margin, width, period)
    last = _pulse_at(age + 1.0 - margin, width, period)[0]
    mean = where(edge > age + 1.0 - margin, now, _time_on(age + 1.0, width, period) - _time_on(age, width, period))
    return base + height * now, base + height * mean, base + height * last, first + edge


def _age(t: Value, start: Value) -> Value:
    """t − start, and a little more, so that rounding cannot keep it from an edge."""
    return t - start + 1e-14 * abs(start)


def _pulse_in_time(
    t: Value, start: Value, width: Value, period: Value, base: Value, height: Value
) -> tuple[Value, Value]:
    is_on, edge = _pulse_at(_age(t, start), width, period)
    return base + height * is_on, start + edge


class Pulse(Source):
    """y = base + height from `start` until start + width, and base otherwise; again after each `period`, if given.

    The sample at an edge shows the new value. What integrates the signal gets its exact area, even if a pulse is
    shorter than a step.

    >>> d["load"] = b.Pulse(height=2, width=1, start=3)
    """

    height: Numeric = required()
    width: Numeric = required(at_least=0)
    start: Numeric = param(0.0)
    period: Numeric = param(np.inf, above=0)
    base: Numeric = param(0.0)

    def define(self, m: Model) -> None:
        m.require(self.width <= self.period, "the width must not exceed the period", "width", "period")
        if has_events(m):
            m.output("y", scheduled(m, ["level"], bind(_pulse_in_time, period=minimum(self.period, FOREVER)))[0])
            return
        times = (m.steps(self.start), m.steps(self.width), minimum(m.steps(self.period), NEVER))
        resolved(m, ["now", "mean", "last"], bind(_pulse, "n", *times), *times)
        m.output("y", m.let("level", "now", mean="mean", end="last"))


@functools.cache
def _maximal_sequence(bits: int) -> np.ndarray:
    from scipy.signal import max_len_seq

    return 2.0 * max_len_seq(bits)[0] - 1.0


def _bit(number: Value, shift: Value, length: Value, sequence: Table) -> Value:
    place = number + shift
    return where(number < 0.0, 0.0, lookup(sequence, place - length * floor((place + 0.5) / length)))


def _prbs(
    n: Value, first: Value, period: Value, stream: Value, length: Value, sequence: Table, mean: Value, amplitude: Value
) -> tuple[Value, Value, Value, Value]:
    margin, shift = edge_tolerance(n + abs(first)), floor(uniform(stream, 0.0) * length)
    number = maximum(floor((n - first + margin) / period), -1.0)
    edge = first + (number + 1.0) * period
    now = mean + amplitude * _bit(number, shift, length, sequence)
    last = where(edge > n + 1.0 - margin, now, mean + amplitude * _bit(number + 1.0, shift, length, sequence))
    return now, now + (last - now) * (n + 1.0 - edge), last, edge


def _prbs_in_time(
    t: Value, stream: Value, length: Value, sequence: Table, start: Value, sample_time: Value, mean: Value,
    amplitude: Value,
) -> tuple[Value, Value]:  # fmt: skip
    number = maximum(floor(_age(t, start) / sample_time), -1.0)
    bit = _bit(number, floor(uniform(stream, 0.0) * length), length, sequence)
    return mean + amplitude * bit, start + (number + 1.0) * sample_time


class PRBS(Source):
    """y = mean ± amplitude, with the sign taken from a maximal-length binary sequence once per `sample_time`.

    The sequence repeats after 2^bits − 1 samples, with `bits` from 2 to 20. Where in it the signal begins depends on
    the seed, the run and the block's name. Before `start`, and for a steady start, y = mean. What integrates the signal
    gets its exact area, even if it switches between two steps.

    >>> d["u"] = b.PRBS(amplitude=5, sample_time=1, mean=50)
    """

    amplitude: Numeric = required()
    sample_time: Numeric = required(above=0)
    mean: Numeric = param(0.0)
    start: Numeric = param(0.0)
    bits: Count = option(16)

    def define(self, m: Model) -> None:
        is_valid = isinstance(self.bits, numbers.Integral) and 2 <= self.bits <= MAX_BITS
        m.require(is_valid, f"bits must be a whole number from 2 to {MAX_BITS}", "bits")
        sequence = _maximal_sequence(int(self.bits))
        if has_events(m):
            scheduled(m, ["level"], bind(_prbs_in_time, "t", m.stream(), len(sequence), m.table(sequence)))
            m.output("y", "level", rest="mean")
            return
        timing = (m.steps(self.start), m.period(self.sample_time))
        levels = bind(_prbs, "n", *timing, m.stream(), len(sequence), m.table(sequence))
        resolved(m, ["now", "average", "last"], levels, *timing)
        m.output("y", m.let("level", "now", mean="average", end="last", rest="mean"))
