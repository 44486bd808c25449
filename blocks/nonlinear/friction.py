"""Backlash and friction in valves. A steady start and linear analysis see each of these as y = u."""

from loopwright.blocks.core.block import SingleInput
from loopwright.blocks.core.events import FOREVER, has_events, held, left_limit, locate, locate_turns, slope
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Number, Numeric, param, required
from loopwright.blocks.core.terms import Term, bind
from loopwright.blocks.ops import Value, clip, sign, where


def _backlash(position: Value, u: Value, width: Value) -> Value:
    return clip(position, u - 0.5 * width, u + 0.5 * width)


class Backlash(SingleInput):
    """y stays where it is while |u − y| ≤ width / 2, and otherwise trails u by width / 2. It starts at y0.

    After a reversal, u moves by the whole `width` before y follows. A steady start and linear analysis see y = u.

    >>> d["stem"] = b.Backlash(width=2, y0=50)(d["u"])
    """

    width: Numeric = required(at_least=0)
    y0: Numeric = param(0.0)

    def define(self, m: Model) -> None:
        # The position is noted on both sides of each sample, so that neither a jump nor a ramp before it is missed.
        held(m, "at_sample", bind(_backlash, "before"))
        m.let("position", bind(_backlash, "at_sample"))
        left_limit(m, "before", "position", start="y0", steady="u")
        locate_turns(m, "u")
        m.output("y", "position", rest="u")


class Stiction(SingleInput):
    """y[k] = y[k − 1] while |u[k] − y[k − 1]| ≤ band, and otherwise y[k] = u[k], at each step or event, from y0.

    The valve sticks until the signal is more than `band` away, and then slips all the way (Hägglund, 2021,
    A feedforward approach to mid-ranging control, Eq. 2). A steady start and linear analysis see y = u.

    >>> d["stem"] = b.Stiction(band=1, y0=50)(d["u"])
    """

    band: Numeric = required(at_least=0)
    y0: Numeric = param(0.0)

    def define(self, m: Model) -> None:
        slip = lambda u, last_position, band: where(abs(u - last_position) <= band, last_position, u)
        position: Term = held(m, "position", slip, start="y0", steady="u")
        if has_events(m):  # without a band, every instant would be an event
            locate(
                m,
                bind(
                    lambda u, position, band: (u - position > band) | (position - u > band),
                    band=where(self.band, self.band, FOREVER),
                ),
            )
            position = bind(where, "band", position, "u")
        m.output("y", position, rest="u")


def _stick_or_slip(
    u: Value, last_position: Value, last_direction: Value, static: Value, moving: Value
) -> tuple[Value, Value]:
    keeps_moving = last_direction * (u - last_direction * moving - last_position) > 0.0
    breaks_free = abs(u - last_position) > static
    direction = where(keeps_moving, last_direction, where(breaks_free, sign(u - last_position), 0.0))
    return where(direction, u - direction * moving, last_position), direction


def _motion(
    u: Value, speed: Value, before: Value, way_before: Value, static: Value, moving: Value
) -> tuple[Value, Value]:
    """`_stick_or_slip` at an event, from just before it. The valve goes on moving only while u does."""
    follows = way_before * (u - way_before * moving - before) > -1e-12 * (abs(u) + abs(before))
    breaks_free = abs(u - before) > static
    way = where((way_before != 0.0) & follows, way_before, where(breaks_free, sign(u - before), 0.0))
    return where(way, u - way * moving, before), where(way * speed > 0.0, way, 0.0)


def _define_sliding(m: Model, static: Number, moving: Number) -> None:
    held(m, ("stuck_at", "way"), bind(_motion, "u", slope(m, "speed", "u"), static=static, moving=moving))
    m.let("position", bind(lambda u, way, stuck_at, moving: where(way, u - way * moving, stuck_at), moving=moving))
    left_limit(m, ("before", "way_before"), ("position", "way"), start=("y0", 0.0), steady=("u", 0.0))
    locate(m, bind(_has_changed, static=static))
    m.output("y", "position", rest="u")


def _has_changed(u: Value, speed: Value, way: Value, stuck_at: Value, static: Value) -> Value:
    gap = where(way, 0.0, u - stuck_at)
    return (way * speed < 0.0) | (gap > static + 1e-12 * abs(stuck_at)) | (-gap > static + 1e-12 * abs(stuck_at))


class StickSlip(SingleInput):
    """y sticks until |u − y| > (band + jump) / 2, and then trails u by (band − jump) / 2 until u stops or turns.

    The two-parameter stiction model, from y0. After a reversal, u moves by `band` (S, dead band
    plus stick band) before y slips by `jump` (J). With `jump` at 0 it is backlash; above `band` the valve overshoots.
    An input that is held for a step has stopped. A steady start and linear analysis see y = u.

    >>> d["stem"] = b.StickSlip(band=2, jump=1, y0=50)(d["u"])
    """

    band: Numeric = required(at_least=0)
    jump: Numeric = required(at_least=0)
    y0: Numeric = param(0.0)

    def define(self, m: Model) -> None:
        static, moving = (self.band + self.jump) / 2, (self.band - self.jump) / 2
        if has_events(m):
            _define_sliding(m, static, moving)
            return
        update = bind(_stick_or_slip, static=static, moving=moving)
        m.discrete(("position", "direction"), update, start=("y0", 0.0), steady=("u", 0.0))
        m.output("y", "position", rest="u")
