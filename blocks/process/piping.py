"""Process parts that hold no material: the valve, the junction and the splitter."""

from typing import TYPE_CHECKING

import numpy as np

from loopwright.blocks.core.block import Block
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Numeric, OptionalNumeric, in_all_runs, param
from loopwright.blocks.core.terms import Term, bind, fold, plus, weighted_sum
from loopwright.blocks.ops import Value, clip, sign, sqrt, where
from loopwright.blocks.signals import OptionalSignal, SignalLike, Signals, Wired

from .vessels import available


class Valve(Block):
    """flow = cv · opening · √dp, where the opening follows z, limited to 0…1, with the lag `tau` from `z0`.

    The valve coefficient `cv` and the pressure drop `dp` may be signals. With the default dp = 1, `cv` is the flow
    when fully open. A negative `dp` reverses the flow. The outputs are `flow` and `opening`.

    >>> d["valve"] = b.Valve(cv=4, tau=0.5)(d["u"], dp=d["p1"] - d["p2"])
    """

    cv: Numeric = param(1.0, at_least=0)
    dp: Numeric = param(1.0)
    tau: Numeric = param(0.0, at_least=0)
    z0: Numeric = param(0.0, at_least=0, at_most=1)
    inputs = ("z",)
    optional = ("cv", "dp")

    if TYPE_CHECKING:

        def __call__(self, z: SignalLike, *, cv: OptionalSignal = None, dp: OptionalSignal = None) -> Wired: ...

    def define(self, m: Model) -> None:
        opening: Term = m.let("target", lambda z: clip(z, 0.0, 1.0))
        has_lag = self.tau > 0
        if np.any(has_lag):
            decay = where(has_lag, 1 / self.tau, 0.0)
            approach = lambda stem, target, share: share * (target - stem)
            closed = -np.expm1(-decay * m.dt)
            exact = bind(lambda stem, target, share: stem + share * (target - stem), share=closed)
            m.state("stem", "z0", bind(approach, share=decay), exact=exact)
            m.poles(-decay, exact=True)
            opening = "stem" if in_all_runs(has_lag) else bind(where, "tau", "stem", "target")
        root = bind(_signed_root, "dp") if m.has("dp") else np.sign(self.dp) * np.sqrt(np.abs(self.dp))
        m.output("flow", bind(lambda cv, opening, root: cv * opening * root, opening=opening, root=root))
        m.output("opening", opening)


def _signed_root(dp: Value) -> Value:
    return sign(dp) * sqrt(abs(dp))


def _mean(carried: Value, total: Value, plain_sum: Value, count: Value) -> Value:
    return where(total != 0.0, carried / where(total != 0.0, total, 1.0), plain_sum / count)


class Junction(Block):
    """Streams merge: flow = Σ flow[i] and x = Σ flow[i] · x[i] / flow.

    `x` is whatever mixes in proportion, such as a concentration or a temperature. While nothing flows it is the plain
    mean of the x[i]. Without an `x` to follow, `f1 + f2` is a junction.

    >>> d["mix"] = b.Junction()(flow=[d["hot"], d["cold"]], x=[80, 10])
    """

    inputs = ("*flow", "*x")

    if TYPE_CHECKING:

        def __call__(self, *signals: Signals, flow: Signals = ..., x: Signals) -> Wired: ...

    def define(self, m: Model) -> None:
        flows, xs = m.each("flow"), m.each("x")
        m.require(len(flows) == len(xs), "give one x for each flow", flows=len(flows), x=len(xs))
        m.output("flow", m.let("total", fold(plus, flows)))
        m.output("x", bind(_mean, weighted_sum(zip(flows, xs, strict=True)), "total", fold(plus, xs), len(xs)))


class Splitter(Block):
    """A stream divides, with the same composition in both parts: side = fraction · flow and main = flow − side.

    `fraction` may be a signal, and is limited to 0…1. Wire `demand` instead to draw that flow to the side, up to
    the whole `flow`.

    >>> d["purge"] = b.Splitter(fraction=0.05)(d["recycle"])
    """

    fraction: OptionalNumeric = param(None, at_least=0, at_most=1)
    inputs = ("flow",)
    optional = ("fraction", "demand")

    if TYPE_CHECKING:

        def __call__(
            self, flow: SignalLike, *, fraction: OptionalSignal = None, demand: OptionalSignal = None
        ) -> Wired: ...

    def define(self, m: Model) -> None:
        by_fraction = self.fraction is not None or m.has("fraction")
        m.require(by_fraction != m.has("demand"), "give it either a fraction or a demand, to set the side stream")
        if by_fraction:
            m.let("drawn", lambda flow, fraction: flow * clip(fraction, 0.0, 1.0))
        else:
            m.let("drawn", bind(available, "demand", "flow"))
        m.output("main", lambda flow, drawn: flow - drawn)
        m.output("side", "drawn")
