"""Arithmetic and static curves."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from loopwright.blocks.core.arrays import NumericList, as_list, as_series, entries_of, entry, require_each, vector
from loopwright.blocks.core.block import Block, SingleInput, VariadicInput
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Argument, Number, Numeric, option, param
from loopwright.blocks.core.terms import Term, bind, fold, weighted_sum
from loopwright.blocks.errors import suggest
from loopwright.blocks.ops import Table, Value, clip, exp, log, lookup, maximum, minimum, search, sign, sqrt, where
from loopwright.blocks.signals import NumberLike, SignalLike, Wired

FEW_POINTS = 16  # up to here a sum of ramps beats a search, which reads the table run by run


class Sum(VariadicInput):
    """y = Σ weights[i] · u[i], for any number of inputs.

    `weights` may also be signs, as in `Sum("+-")`. Without it, all inputs are added.

    >>> d["net"] = b.Sum([1, -1, 0.5])(d["feed"], d["product"], d["recycle"])
    """

    weights: Argument[Iterable[NumberLike] | NumberLike | str | None, Sequence[Number] | str | None] = option(None)

    def __post_init__(self) -> None:
        if not isinstance(self.weights, str | None):
            self.weights = as_list(self.weights)

    def define(self, m: Model) -> None:
        ports = m.each("u")
        given = "+" * len(ports) if self.weights is None else self.weights
        if isinstance(given, str):
            m.require(set(given) <= {"+", "-"}, "signs must be + or -", "weights")
            given = [1.0 if mark == "+" else -1.0 for mark in given]
        weights = entries_of(vector(m, "weights", given))
        m.require(len(weights) == len(ports), f"its {len(ports)} inputs need one weight each", "weights")
        m.output("y", weighted_sum(zip(weights, ports, strict=True)))


class Product(VariadicInput):
    """y = u[0] · u[1] · …, for any number of inputs.

    >>> d["duty"] = b.Product()(d["flow"], d["cp"], d["rise"])
    """

    def define(self, m: Model) -> None:
        m.output("y", fold(lambda a, b: a * b, m.each("u")))


class Divide(Block):
    """y = a / b, with |b| taken as at least `least`.

    b keeps its sign, and 0 counts as positive. Use it for a ratio of flows that may be 0, where `a / b` fails the run.

    >>> d["ratio"] = b.Divide(least=0.01)(d["air"], d["fuel"])
    """

    least: Numeric = param(1e-9, above=0)
    inputs = ("a", "b")

    if TYPE_CHECKING:

        def __call__(self, a: SignalLike, b: SignalLike) -> Wired: ...

    def define(self, m: Model) -> None:
        m.output("y", lambda a, b, least: a / where(b < 0.0, minimum(b, -least), maximum(b, least)))


class Sqrt(SingleInput):
    """y = √u, and 0 for a negative u. With `signed`, y = sign(u) · √|u|, as for a flow that can reverse.

    >>> d["flow"] = b.Sqrt(signed=True)(d["dp"])
    """

    signed: bool = False

    def define(self, m: Model) -> None:
        m.output("y", (lambda u: sign(u) * sqrt(abs(u))) if self.signed else lambda u: sqrt(maximum(u, 0.0)))


class Log(SingleInput):
    """y = ln(max(u, least)). Unless `least` is given, an input of 0 or below fails the run.

    >>> d["log_x"] = b.Log(least=1e-6)(d["x"])
    """

    least: Numeric = param(0.0, at_least=0)

    def define(self, m: Model) -> None:
        m.output("y", lambda u, least: log(maximum(u, least)))


class Exp(SingleInput):
    """y = e^u.

    >>> d["k"] = b.Exp()(-5000 / d["T"])
    """

    def define(self, m: Model) -> None:
        m.output("y", lambda u: exp(u))


def _add_ramp(total: Value, u: Value, slope: Value, origin: Value, lo: Value, hi: Value) -> Value:
    return total + slope * (clip(u, lo, hi) - origin)


def _interpolate(u: Value, lo: Value, hi: Value, xs: Table, ys: Table, slopes: Table) -> Value:
    x = clip(u, lo, hi)
    segment = search(xs, x) - 1.0
    return lookup(ys, segment) + lookup(slopes, segment) * (x - lookup(xs, segment))


class Lookup(SingleInput):
    """y = the straight line between the points (xs[i], ys[i]) on either side of u.

    `xs` must rise. Beyond its ends y keeps the end values, or with `extrapolate` follows the end segments.
    To sweep a point, put a `d.param` in its place.

    >>> d["gain"] = b.Lookup([0, 50, 100], [0, 1, 5])(d["opening"])
    """

    xs: NumericList
    ys: NumericList
    extrapolate: bool = False

    def __post_init__(self) -> None:
        self.xs, self.ys = as_series(self.xs), as_series(self.ys)

    def define(self, m: Model) -> None:
        xs, ys = vector(m, "xs", self.xs), vector(m, "ys", self.ys)
        count = xs.shape[-1]
        lengths = {"len(xs)": count, "len(ys)": ys.shape[-1]}
        m.require(count == ys.shape[-1] > 1, "xs and ys must be of one length, 2 or more", **lengths)
        require_each(m, np.diff(xs, prepend=-np.inf) > 0, "each of xs must be above the one before", "xs", xs)
        slopes = np.diff(ys) / np.diff(xs)
        lo, hi = (-np.inf, np.inf) if self.extrapolate else (entry(xs, 0), entry(xs, -1))
        if count > FEW_POINTS:
            m.output("y", bind(_interpolate, "u", lo, hi, m.table(xs), m.table(ys), m.table(slopes)))
            return
        edges = [lo, *entries_of(xs)[1:-1], hi]
        total: Term = entry(ys, 0)
        for i in range(count - 1):
            total = bind(_add_ramp, total, "u", entry(slopes, i), entry(xs, i), edges[i], edges[i + 1])
        m.output("y", total)


class ValveCharacteristic(SingleInput):
    """y = f / √(authority + (1 − authority) · f²): the flow through a valve, as a fraction of that when fully open.

    With the opening z = u / span, limited to 0…1, `kind` chooses the inherent characteristic f:
    "linear" is z, "equal_percentage" is rangeability^(z − 1), and "quick_opening" is √z. An equal-percentage valve so
    passes 1 / rangeability at z = 0. Give `span=100` for an opening in percent.

    `authority` is the open valve's share of a constant pressure drop over the valve and its line. At 1, y = f.

    >>> d["flow"] = b.ValveCharacteristic("equal_percentage", authority=0.5, span=100)(d["u"])
    """

    kind: Literal["linear", "equal_percentage", "quick_opening"] = "linear"
    rangeability: Numeric = param(50.0, above=1)
    authority: Numeric = param(1.0, above=0, at_most=1)
    span: Numeric = param(1.0, above=0)

    def define(self, m: Model) -> None:
        curves: dict[str, Term] = {
            "linear": "z",
            "equal_percentage": bind(lambda z, growth: exp(growth * (z - 1.0)), growth=np.log(self.rangeability)),
            "quick_opening": lambda z: sqrt(z),
        }
        m.require(str(self.kind) in curves, f"there is no kind {self.kind!r}: {suggest(self.kind, curves)[:-1]}")
        m.let("z", lambda u, span: clip(u / span, 0.0, 1.0))
        m.let("f", curves[self.kind])
        installed = lambda f, authority: f / sqrt(authority + (1.0 - authority) * f * f)
        m.output("y", installed if np.any(self.authority < 1) else "f")
