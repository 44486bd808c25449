"""Process parts that hold no material: the valve, the junction and the splitter."""

import numpy as np

from loopwright.blocks.core.block import Block
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Number, in_all_runs, param
from loopwright.blocks.core.terms import bind, fold, plus, weighted_sum
from loopwright.blocks.ops import Value, clip, sign, sqrt, where

from .vessels import available


class Valve(Block):
    """flow = cv · opening · √dp, where the opening follows z, limited to 0…1, with the lag `tau` from `z0`.

    `cv` and `dp` may be signals. With the default dp = 1, `cv` is the flow when fully open. A negative `dp` reverses
    the flow.
    """

    cv: Number = param(1.0, at_least=0)
    dp: Number = param(1.0)
    tau: Number = param(0.0, at_least=0)
    z0: Number = param(0.0, at_least=0, at_most=1)
    inputs = ("z",)
    optional = ("cv", "dp")

    def define(self, m: Model) -> None:
        opening = m.let("target", lambda z: clip(z, 0.0, 1.0))
        has_lag = self.tau > 0
        if np.any(has_lag):
            decay = where(has_lag, 1 / self.tau, 0.0)
            approach = lambda stem, target, share: share * (target - stem)
            closed = -np.expm1(-decay * m.dt)
            exact = bind(lambda stem, target, share: stem + share * (target - stem), share=closed)
            m.state("stem", "z0", bind(approach, share=decay), exact=exact)
            m.poles(-decay, exact=True)
            opening = "stem" if in_all_runs(has_lag) else bind(where, "tau", "stem", "target")
        root = bind(_signed_root, "dp") if m.has("dp") else np.sign(self.dp) * np.sqrt(abs(self.dp))
        m.output("flow", bind(lambda cv, opening, root: cv * opening * root, opening=opening, root=root))
        m.output("opening", opening)


def _signed_root(dp: Value) -> Value:
    return sign(dp) * sqrt(abs(dp))


def _mean(carried: Value, total: Value, plain_sum: Value, count: Value) -> Value:
    return where(total != 0.0, carried / where(total != 0.0, total, 1.0), plain_sum / count)


class Junction(Block):
    """Streams merge: flow = Σ flow[i] and x = Σ flow[i] · x[i] / flow, as in `Junction()(flow=[f1, f2], x=[x1, x2])`.

    `x` is whatever mixes in proportion, such as a concentration or a temperature. While nothing flows it is the plain
    mean of the x[i]. Without an `x` to follow, `f1 + f2` is a junction.
    """

    inputs = ("*flow", "*x")

    def define(self, m: Model) -> None:
        flows, xs = m.each("flow"), m.each("x")
        m.require(len(flows) == len(xs), "give one x for each flow", flows=len(flows), x=len(xs))
        m.output("flow", m.let("total", fold(plus, flows)))
        m.output("x", bind(_mean, weighted_sum(zip(flows, xs, strict=True)), "total", fold(plus, xs), len(xs)))


class Splitter(Block):
    """A stream divides, with the same composition in both parts: side = fraction · flow and main = flow − side.

    `fraction` may be a signal, and is limited to 0…1. Wire `demand` instead to draw that flow to the side, as far as
    it is there.
    """

    fraction: Number = param(None, at_least=0, at_most=1)
    inputs = ("flow",)
    optional = ("fraction", "demand")

    def define(self, m: Model) -> None:
        by_fraction = self.fraction is not None or m.has("fraction")
        m.require(by_fraction != m.has("demand"), "give it either a fraction or a demand, to set the side stream")
        if by_fraction:
            m.let("drawn", lambda flow, fraction: flow * clip(fraction, 0.0, 1.0))
        else:
            m.let("drawn", bind(available, "demand", "flow"))
        m.output("main", lambda flow, drawn: flow - drawn)
        m.output("side", "drawn")
