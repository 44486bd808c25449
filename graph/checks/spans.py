"""The range that a signal can take, and what a block does to it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from loopwright import blocks as b
from loopwright.blocks.core.operators import Operator
from loopwright.blocks.core.parameters import Number
from loopwright.graph.system.evaluation import NotAlgebraicError, algebraic_value

from .control_layer import FILTERS, ControlLayer


class Span(NamedTuple):
    """The range of a signal. An end is NaN if it is bounded, but not known."""

    lo: float
    hi: float

    def beyond(self, lo: float, hi: float) -> bool | None:
        """Whether it reaches outside lo…hi; None if that is not known."""
        slack = 1e-9 * max((abs(end) for end in (*self, lo, hi) if math.isfinite(end)), default=0.0)
        if self.lo < lo - slack or self.hi > hi + slack:
            return True
        is_open = (math.isnan(self.lo) and lo > -math.inf) or (math.isnan(self.hi) and hi < math.inf)
        return None if is_open else False

    def blurred(self) -> "Span":
        """With each bounded end unknown."""
        return Span(*(end if math.isinf(end) else math.nan for end in self))

    def limited(self, limits: "Span") -> "Span":
        """What is left of it within some limits."""
        lo = limits.lo if self.lo == -math.inf or self.lo < limits.lo else self.lo
        return Span(lo, limits.hi if self.hi == math.inf or self.hi > limits.hi else self.hi)


FREE, BOUNDED = Span(-math.inf, math.inf), Span(math.nan, math.nan)
FAR = 1e12  # beyond any real signal


class Passage(NamedTuple):
    """What a block does to the signal at one input."""

    is_cut: bool | None
    """Whether it can limit the signal or pass it over; None if only a run can tell."""
    rivals: list[int]
    """The moving signals that decide when it does."""
    spans: list[Span]
    """The span of each output, while that follows the input."""


def limits_of(layer: ControlLayer, ports: Mapping[str, int], settings: Mapping[str, Number]) -> Span:
    """A block's `lo` and `hi`, which are NaN where they move."""
    ends = [layer.number(ports[end]) if end in ports else float(settings[end]) for end in ("lo", "hi")]
    return Span(*(math.nan if end is None else end for end in ends))


def passage(layer: ControlLayer, name: str, port: str, span: Span, outputs: list[int]) -> Passage:
    """Follow a span from one input of a block to some of its outputs."""
    block, inputs = layer.blocks[name], layer.system.inputs[name]
    others = {x: layer.number(wire) for x, wire in inputs.items() if wire != inputs[port]}
    rivals = [inputs[x] for x, number in others.items() if number is None]
    fixed = [number for number in others.values() if number is not None]
    if isinstance(block, b.Switch):
        condition = others.get("condition")
        return Passage(condition is None or bool(condition) != (port == "then"), [inputs["condition"]], [span])
    if isinstance(block, b.RateLimit):
        return Passage(None, [], [span])
    if isinstance(block, b.SplitRange) and port == "u":
        ranges = [layer.split_ranges(wire) for wire in outputs]
        v = [float(end) for each in ranges for one in each for end in (one.v_from, one.v_to)]
        ends = [[float(end) for one in each for end in (one.u_from, one.u_to)] for each in ranges]
        is_cut = span.beyond(min(v), max(v))
        return Passage(is_cut or (None if rivals else is_cut), [], [Span(min(u), max(u)) for u in ends])
    if isinstance(block, b.Saturate) and port != "u":  # a limit counts only while it is reached
        return Passage(True, [inputs["u"]], [span])
    if isinstance(block, b.Controller | b.Saturate):
        limits = limits_of(layer, inputs, vars(block))
        rivals = [inputs[end] for end in ("lo", "hi") if inputs.get(end) in rivals]
        if isinstance(block, b.Controller):  # how far it must go for a bounded setpoint depends on the plant
            is_reversed = getattr(block, "kc", getattr(block, "ki", 1.0)) < 0
            span = (Span(-span.hi, -span.lo) if is_reversed else span).blurred()
    elif isinstance(block, b.Mid):
        limits = Span(min(fixed), max(fixed)) if len(fixed) == len(others) == 2 else BOUNDED
        rivals = rivals or [inputs[x] for x in others if len(others) != 2]
    elif isinstance(block, b.Min):
        limits = Span(-math.inf, min(fixed, default=math.nan if rivals else math.inf))
    elif isinstance(block, b.Max):
        limits = Span(max(fixed, default=math.nan if rivals else -math.inf), math.inf)
    else:
        spans = [_computed(layer, inputs[port], wire, span) for wire in outputs]
        if isinstance(block, (b.Gain, b.Sum, b.Product, Operator, *FILTERS)):
            return Passage(False, [], spans)
        cuts = {_levels_off(layer, inputs[port], wire, span, rivals) for wire in outputs}
        return Passage(False if False in cuts else None if None in cuts else True, rivals, spans)
    is_cut = span.beyond(*limits)
    if rivals:
        is_cut = (is_cut or None) if isinstance(block, b.Controller) and span != FREE else True
    return Passage(is_cut, rivals, [span.limited(limits)])


def is_flat_beyond(layer: ControlLayer, entry: int, output: int, known: Mapping[int, Number], way: float) -> np.ndarray:
    """Whether a formula's output stays as it is, however far its `entry` moves one way from the `known` values."""
    here, beyond, behind = (
        np.asarray(algebraic_value(layer.system, output, {**known, entry: x}))
        for x in (known[entry], np.float64(way * FAR**2), np.float64(-way * FAR**2))
    )
    return np.isfinite(here) & (here == beyond) & (here != behind)


def _levels_off(layer: ControlLayer, entry: int, output: int, span: Span, rivals: list[int]) -> bool | None:
    """Whether a formula or a table has a limit within a span, as `np.minimum` does. It is tried at the span's ends."""
    width = span.hi - span.lo
    middle, inset = (span.lo + width / 2, 1e-3 * width) if math.isfinite(width) else (0.0, 1e-9)
    verdicts: set[bool | None] = set()
    for end, way in ((span.lo, -1.0), (span.hi, 1.0)):
        x = end - way * inset if math.isfinite(end) else way * FAR
        for rival in (1.0, middle) if rivals else (1.0,):
            known: dict[int, Number] = {wire: np.float64(rival) for wire in rivals} | {entry: np.float64(x)}
            try:
                if is_flat_beyond(layer, entry, output, known, way):
                    verdicts.add(None if math.isnan(end) else True)
            except NotAlgebraicError:
                return False
    return True if True in verdicts else None if verdicts else False


def _computed(layer: ControlLayer, entry: int, output: int, span: Span) -> Span:
    """The span after arithmetic or a filter."""
    block = layer.block_of(output)
    symbol = block.symbol if isinstance(block, Operator) else "+" if isinstance(block, b.Sum) else ""
    if isinstance(block, FILTERS):
        return span
    is_scaled = isinstance(block, b.Gain) or symbol == "*" or (symbol == "/" and layer.carried[output]["a"] == entry)
    if is_scaled or symbol in ("+", "-", "neg"):
        try:
            lo, hi, one, two = (float(algebraic_value(layer.system, output, {entry: x})) for x in (*span, 1.0, 2.0))
            return Span(lo, hi) if two >= one else Span(hi, lo)
        except NotAlgebraicError:  # another signal is added, so fixed limits on the first no longer bound the result
            if not is_scaled and not any(map(math.isnan, span)):
                return FREE
    return FREE if span == FREE else BOUNDED
