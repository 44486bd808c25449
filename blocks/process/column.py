"""A binary distillation column, stage by stage."""

import numbers
from typing import TYPE_CHECKING

import numpy as np

from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Count, Number, Numeric, option, param
from loopwright.blocks.core.terms import Term, bind, minus, plus, times
from loopwright.blocks.ops import Value, clip, maximum, where
from loopwright.blocks.signals import SignalLike, Wired

from .inventory import Inventory
from .vessels import define_flows, delivered, require_content, share_of


def _vapour_fraction(x: Number, alpha: Number) -> Number:
    return alpha * x / (1.0 + (alpha - 1.0) * x)


def _fraction(light: Value, holdup: Value) -> Value:
    return clip(share_of(light, holdup), 0.0, 1.0)


def _over_weir(holdup: Value, weir: Value, per_lag: Value) -> Value:
    return maximum((holdup - weir) * per_lag, 0.0)


def _light_down(liquid: Value, x: Value, vapour: Value, y: Value) -> Value:
    return liquid * x - vapour * y


class Column(Inventory):
    """Binary distillation: d(M x)/dt = L[i+1] x[i+1] + V y[i−1] − L x − V y on each stage, y = α x / (1 + (α − 1) x).

    α is the relative volatility `alpha`. Of the `stages`, stage 1 is the reboiler and the last a total condenser. The
    feed is saturated liquid and enters at `feed_stage`; the molar flows are constant, and there is no vapour holdup.
    A tray holds `holdup` at the nominal flows, and its outflow follows its inflow with the lag `liquid_lag`. The
    reboiler and the reflux drum each hold `size` when full, and start at `level0` %.

    It starts at the steady state of the nominal `feed0`, `z0`, `reflux0` and `boilup0`. The defaults are column A, in
    kmol and minutes (Skogestad and Morari 1988, Understanding the dynamic behavior of distillation columns).

    The inputs are the `feed` and its light fraction `z`, and four demands, as on a `Tank`: `reflux`, `boilup`,
    `distillate` and `bottoms`. The outputs of those names are what is delivered; a vessel that runs dry cuts its
    product first. The others are `xD`, `xB`, `top_level` and `bottom_level` in %, `overflow`, and `x1`, `x2` and so on.

    >>> d["column"] = b.Column()(feed=1, z=0.5, reflux=d["L"], boilup=d["V"], distillate=d["D"], bottoms=d["B"])
    """

    stages: Count = option(41)
    feed_stage: Count = option(21)
    alpha: Numeric = param(1.5, above=1)
    holdup: Numeric = param(0.5, above=0)
    liquid_lag: Numeric = param(0.063, above=0)
    size: Numeric = param(1.0, above=0)
    level0: Numeric = param(50.0, above=0, at_most=100)
    feed0: Numeric = param(1.0, above=0)
    z0: Numeric = param(0.5, at_least=0, at_most=1)
    reflux0: Numeric = param(2.70629, above=0)
    boilup0: Numeric = param(3.20629, above=0)
    inputs = ("feed", "z", "reflux", "boilup", "distillate", "bottoms")
    inventories = ("top_level", "bottom_level")

    if TYPE_CHECKING:

        def __call__(
            self, feed: SignalLike, z: SignalLike, reflux: SignalLike, boilup: SignalLike, distillate: SignalLike,
            bottoms: SignalLike,
        ) -> Wired: ...  # fmt: skip

    def define(self, m: Model) -> None:
        self._require_design(m)
        top, profile = self.stages, self._nominal_profile()
        for i in range(1, top + 1):
            m.let(f"x.{i}", bind(_fraction, f"light.{i}", f"M.{i}"))
        for i in range(1, top):  # the net flow of light down to each stage from the one above
            y = bind(_vapour_fraction, f"x.{i}")
            m.let(f"down.{i}", bind(_light_down, f"L.{i + 1}", f"x.{i + 1}", "V", y))
        for i in range(2, top):
            self._define_tray(m, i, profile[i])
        self._define_end(m, "bottom", 1, profile[1], "L.2", "down.1", ("V", "boilup", "bottoms"))
        light_up = bind(times, -1.0, f"down.{top - 1}")
        self._define_end(m, "top", top, profile[top], "V", light_up, (f"L.{top}", "reflux", "distillate"))
        outputs = {"xD": f"x.{top}", "xB": "x.1", "top_level": "top.level", "bottom_level": "bottom.level"}
        outputs |= {"distillate": "top.product", "bottoms": "bottom.product", "reflux": f"L.{top}", "boilup": "V"}
        for name, value in outputs.items():
            m.output(name, value)
        m.output("overflow", bind(plus, "top.overflow", "bottom.overflow"))
        for i in range(1, top + 1):
            m.output(f"x{i}", f"x.{i}")
        # A long chain of equal stages needs the step that a pole twice as fast as one stage's would.
        m.poles(-2 / self.liquid_lag, -2 * (self.reflux0 + self.feed0 + self.boilup0) / self.holdup)

    def _require_design(self, m: Model) -> None:
        counts = {"stages": self.stages, "feed_stage": self.feed_stage}
        m.require(all(isinstance(x, numbers.Integral) for x in counts.values()), "stages are whole numbers", **counts)
        m.require(1 < self.feed_stage < self.stages, "the feed must enter between stage 1 and the last", **counts)
        has_products = (self.reflux0 < self.boilup0) & (self.boilup0 < self.reflux0 + self.feed0)
        rule = "both products must flow: boilup0 must lie between reflux0 and reflux0 + feed0"
        m.require(has_products, rule, "boilup0", "reflux0", "feed0")
        rule = "a tray must hold more than it passes in one lag: raise holdup above (reflux0 + feed0) · liquid_lag"
        stays_wet = self.holdup > (self.reflux0 + self.feed0) * self.liquid_lag
        m.require(stays_wet, rule, "holdup", "reflux0", "feed0", "liquid_lag")

    def _define_tray(self, m: Model, i: int, x0: Number) -> None:
        nominal = self.reflux0 + self.feed0 * (i <= self.feed_stage)
        m.let(f"L.{i}", bind(_over_weir, f"M.{i}", self.holdup - nominal * self.liquid_lag, 1 / self.liquid_lag))
        liquid: Term = f"L.{i + 1}"
        light: Term = f"down.{i}"
        if i == self.feed_stage:
            liquid, light = bind(plus, liquid, "feed"), bind(plus, light, bind(times, "feed", "z"))
        m.state(f"M.{i}", self.holdup, bind(minus, liquid, f"L.{i}"))
        require_content(m, liquid, f"M.{i}")
        m.state(f"light.{i}", self.holdup * x0, bind(minus, light, f"down.{i - 1}"))

    def _define_end(
        self, m: Model, vessel: str, i: int, x0: Number, inflow: Term, light: Term, names: tuple[str, str, str]
    ) -> None:
        """The reboiler or the drum. `names` are those of the flow that it returns, its demand, and the product's."""
        returned, asked, product = names
        demand = bind(plus, bind(maximum, asked, 0.0), bind(maximum, product, 0.0))
        leaving = define_flows(m, vessel, self.size, f"M.{i}", inflow, demand)
        m.let(returned, delivered(m, asked, f"M.{i}", self.size))
        m.let(f"{vessel}.product", bind(minus, f"{vessel}.outflow", returned))
        start = self.size * self.level0 / 100
        m.state(f"M.{i}", start, bind(minus, inflow, leaving))
        m.state(f"light.{i}", start * x0, bind(minus, light, bind(times, f"x.{i}", bind(minus, leaving, returned))))

    def _nominal_profile(self) -> dict[int, Number]:
        """The steady x of each stage: step from both ends to the feed stage, and bisect on xB until they meet."""
        alpha, reflux, boilup, light_fed = self.alpha, self.reflux0, self.boilup0, self.feed0 * self.z0
        distillate = boilup - reflux
        bottoms = self.feed0 - distillate
        low, high = maximum((light_fed - distillate) / bottoms, 0.0), self.z0
        x: dict[int, Number] = {}
        for _ in range(np.finfo(float).nmant):
            x[1] = (low + high) / 2
            for i in range(1, self.feed_stage):
                x[i + 1] = (boilup * _vapour_fraction(x[i], alpha) + bottoms * x[1]) / (boilup + bottoms)
            from_below = x[self.feed_stage]
            x[self.stages] = x_top = (light_fed - bottoms * x[1]) / distillate
            for i in range(self.stages, self.feed_stage, -1):
                x[i - 1] = _vapour_fraction((reflux * x[i] + distillate * x_top) / boilup, 1 / alpha)
            is_rich = from_below > x[self.feed_stage]
            low, high = where(is_rich, low, x[1]), where(is_rich, x[1], high)
        return x
