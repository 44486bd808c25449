"""Filters for measurements."""

import math
import numbers
from typing import TYPE_CHECKING, overload

import numpy as np

from loopwright.blocks.core.block import SingleInput
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Number, Numeric, param, required
from loopwright.blocks.core.terms import bind
from loopwright.blocks.ops import Value
from loopwright.blocks.signals import NumberLike, Real

from .from_plant import FromPlant, low_order_form, wrong_form
from .plant import PlantLike
from .transfer import Rational

HIGHEST_ORDER = 12
LEAK = 1e-3


class Lag(Rational, FromPlant):
    """tau · dy/dt = u − y, from y0: a first-order filter. With `tau` at 0, y = u. For a gain too, use `FOPTD`.

    `Lag(plant)` takes any linear plant of this form.

    >>> d["filtered"] = b.Lag(tau=2, y0=20)(d["T"])
    """

    tau: Numeric = required(at_least=0)
    y0: Numeric = param(0.0)
    _dynamics = ("tau",)

    if TYPE_CHECKING:

        @overload
        def __init__(self, tau: NumberLike, y0: NumberLike = 0.0) -> None: ...
        @overload
        def __init__(self, plant: PlantLike, /, *, y0: NumberLike = ...) -> None: ...
        def __init__(self, *args: object, **keywords: object) -> None: ...

    @classmethod
    def _parameters_for(cls, plant: object, name: str) -> dict[str, object]:
        g = low_order_form(plant, name, poles=1)
        if not (isinstance(g.k, Real) and math.isclose(g.k, 1, rel_tol=1e-12)):
            raise wrong_form(name, "its gain is not 1, so it needs FOPTD")
        return {"tau": g.a1, "theta": g.theta}

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return [1.0], [self.tau, 1.0]


class Derivative(Rational):
    """y = k · s / (tau·s + 1) · (u − u0): the rate of change of u, filtered by a lag `tau`.

    It starts at rest with its input at `u0`, so an input that starts elsewhere gives a kick of k · (u − u0) / tau.

    >>> d["rate"] = b.Derivative(tau=0.5, u0=20)(d["T"])
    """

    tau: Numeric = required(above=0)
    k: Numeric = param(1.0)
    u0: Numeric = param(0.0)

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return [self.k, 0.0], [self.tau, 1.0]


class Butterworth(Rational):
    """y = G(s) · u with |G(jω)|² = 1 / (1 + (ω / cutoff)^(2·order)): the flattest low-pass filter of its order.

    `cutoff` is in radians per unit of time, and `order` is 1 to 12. It starts at rest with input and output at `y0`.

    >>> d["filtered"] = b.Butterworth(cutoff=2, order=4)(d["T"])
    """

    cutoff: Numeric = required(above=0)
    order: int = 2
    y0: Numeric = param(0.0)

    def define(self, m: Model) -> None:
        is_valid = isinstance(self.order, numbers.Integral) and 1 <= self.order <= HIGHEST_ORDER
        m.require(is_valid, f"order must be a whole number from 1 to {HIGHEST_ORDER}", "order")
        super().define(m)

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        angles = np.pi / (2 * self.order) * np.arange(self.order + 1)
        shape = np.cumprod([1.0, *(np.cos(angles[:-1]) / np.sin(angles[1:]))])
        return [self.cutoff**self.order], [weight * self.cutoff**power for power, weight in enumerate(shape)]


def _average_rate(u: Value, late: Value, weight: Value) -> Value:
    return weight * (u - late)


def _leaking_rate(rate: Value, u: Value, x: Value, leak: Value) -> Value:
    return rate + leak * (u - x)


class MovingAverage(SingleInput):
    """y(t) = (1 / window) · ∫ u dt over the last `window` time units. Before the run, u counts as y0.

    >>> d["mean"] = b.MovingAverage(window=5)(d["flow"])
    """

    window: Numeric = required(above=0)
    y0: Numeric = param(0.0)

    def define(self, m: Model) -> None:
        m.delay("late", "u", "window", start="y0")
        m.let("rate", bind(_average_rate, weight=1 / self.window))
        # With u constant, any x is a steady state. In analysis, a slow leak (0.05 % in G) makes it x = u.
        m.state("x", "y0", m.let("change", "rate", rest=bind(_leaking_rate, leak=LEAK / self.window)))
        m.output("y", "x")
