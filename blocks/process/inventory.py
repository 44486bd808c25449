"""Process parts that hold material: the tank, the separator and the stirred reactor."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np

from loopwright.blocks.core.arrays import NumericDict
from loopwright.blocks.core.block import Block
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Argument, Number, Numeric, option, param, required
from loopwright.blocks.core.terms import Term, bind, fold, minus, plus, times, weighted_sum
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.locations import user_location
from loopwright.blocks.ops import Value, exp, maximum, where
from loopwright.blocks.signals import NumberLike, OptionalSignal, SignalLike, Wired

from .vessels import define_flows, define_mixture, require_content, share_of

ReactionLike: TypeAlias = tuple[Mapping[str, float], Mapping[str, NumberLike], NumberLike, NumberLike]
Reaction: TypeAlias = tuple[Mapping[str, float], Mapping[str, Number], Number, Number]


class Inventory(Block):
    """The base of a block that holds material. `inventories` names the outputs that show how much, one per vessel."""

    inventories: ClassVar[Sequence[str]] = ("level",)


class Tank(Inventory):
    """d(holdup)/dt = inflow − outflow − overflow, and level = 100 % · holdup / volume, from `level0`.

    `outflow` is the `demand` (the flow that the pump or valve after it would pass) as far as the tank can deliver it,
    so wire the next unit to `outflow`. A tank that runs dry keeps one step's flow in it, or under `"auto"` at most a
    millionth of its volume. A full tank spills through `overflow`. A negative demand delivers nothing, and a negative
    inflow that empties the tank fails the run.

    >>> d["tank"] = b.Tank(volume=10)(inflow=d["feed"], demand=d["pump"])
    """

    volume: Numeric = required(above=0)
    level0: Numeric = param(50.0, at_least=0, at_most=100)
    inputs = ("inflow", "demand")

    if TYPE_CHECKING:

        def __call__(self, inflow: SignalLike, demand: SignalLike) -> Wired: ...

    def define(self, m: Model) -> None:
        define_flows(m, "tank", self.volume, "holdup", "inflow", "demand")
        m.state("holdup", self.volume * self.level0 / 100, "tank.kept")
        require_content(m, "inflow", "holdup")
        for name in ("level", "outflow", "overflow"):
            m.output(name, f"tank.{name}")
        m.output("holdup")


def _component_names(block: Block, components: object, taken: Iterable[str]) -> list[str]:
    title, where_ = type(block).__name__, user_location()
    if not isinstance(components, Mapping) or not components:
        raise DiagramError(f"{title} needs its components as a dict {{name: number}} ({where_}), not {components!r}.")
    for name in components:
        if not isinstance(name, str) or not name.isidentifier() or name in (*taken, *block._fields):
            raise DiagramError(
                f"{title} cannot have a component named {name!r} ({where_}). Use letters, digits and underscores,"
                " and no name of its ports or parameters."
            )
    return list(components)


def _require_amounts(m: Model, what: str, values: Mapping[str, object], at_most: float = np.inf) -> None:
    rule = f"{what} must be a finite number from 0 {'up' if at_most == np.inf else f'to {at_most:g}'}"
    for name, x in values.items():
        number = np.asarray(x if isinstance(x, numbers.Real | np.ndarray) else np.nan)
        m.require(np.isfinite(number) & (number >= 0) & (number <= at_most), rule, **{name: x})


def _proportions(m: Model, names: Sequence[str], given: object, what: str) -> list[Number]:
    is_known = isinstance(given, Mapping) and set(given) <= set(names)
    m.require(is_known, f"{what} must be a dict with names among {', '.join(names)}", found=given)
    assert isinstance(given, Mapping)
    _require_amounts(m, f"each entry of {what}", given)
    return [given.get(name, 0.0) for name in names]


def _fraction_passed(to_top: Value, capacity: Value) -> Value:
    return where(to_top > capacity, share_of(maximum(capacity, 0.0), to_top), 1.0)


class Separator(Inventory):
    """A fixed split: the fraction recovery[name] of each component goes to a top vessel, and the rest to a bottom one.

    Each component's feed is an input. `top` and `bottom` are demands, as on a `Tank`. Both vessels are well mixed,
    hold `size` when full, and start at `level0` with what a feed in the proportions `feed0` (equal by default) leaves.

    At most `capacity`, which may be a signal, goes to the top; the excess stays in the bottom, as an impurity. The
    output `load` is what the split would send to the top. The others are `top` and `bottom` as delivered, `top_level`
    and `bottom_level` in %, `overflow`, and the flows `top_<name>` and `bottom_<name>`.

    >>> separator = b.Separator({"light": 0.98, "heavy": 0.01}, size=10)
    >>> d["flash"] = separator(light=d["A"], heavy=d["B"], top=d["vapour"], bottom=d["liquid"])
    """

    recovery: NumericDict
    size: Numeric = required(above=0)
    capacity: Numeric = param(np.inf, at_least=0)
    level0: Numeric = param(50.0, at_least=0, at_most=100)
    feed0: Argument[Mapping[str, NumberLike] | None, Mapping[str, Number] | None] = option(None)
    inventories = ("top_level", "bottom_level")

    if TYPE_CHECKING:

        def __call__(
            self, *signals: SignalLike, top: SignalLike = ..., bottom: SignalLike = ...,
            capacity: OptionalSignal = None, **ports: SignalLike,
        ) -> Wired: ...  # fmt: skip

    def ports(self) -> tuple[Sequence[str], Sequence[str]]:
        return [*_component_names(self, self.recovery, ("top", "bottom", "level")), "top", "bottom"], ("capacity",)

    def define(self, m: Model) -> None:
        names, shares = list(self.recovery), list(self.recovery.values())
        _require_amounts(m, "each recovery", self.recovery, at_most=1)
        feed0 = _proportions(m, names, dict.fromkeys(names, 1.0) if self.feed0 is None else self.feed0, "feed0")
        load = m.let("top.load", weighted_sum(zip(shares, names, strict=True)))
        passed = m.let("top.passed", bind(_fraction_passed, load, "capacity"))
        up = [m.let(f"up.{name}", bind(times, passed, bind(times, r, name))) for name, r in self.recovery.items()]
        down = [bind(minus, name, to_top) for name, to_top in zip(names, up, strict=True)]
        for vessel, fed, split in (("top", up, shares), ("bottom", down, [1 - r for r in shares])):
            start = [r * part for r, part in zip(split, feed0, strict=True)]
            volumes = [1.0] * len(names)
            define_mixture(m, vessel, self.size, self.level0, volumes, start, fed, demand=vessel)
            m.output(vessel, f"{vessel}.outflow")
            m.output(f"{vessel}_level", f"{vessel}.level")
            for i, name in enumerate(names):
                m.output(f"{vessel}_{name}", f"{vessel}.flow.{i}")
        m.output("load", load)
        m.output("overflow", bind(plus, "top.overflow", "bottom.overflow"))


def _arrhenius(k0: Number, activation: Number, temperature: Number) -> Number:
    return k0 * exp(-activation / temperature)


class StirredReactor(Inventory):
    """A well-mixed liquid: dn/dt = feed − c · (outflow + overflow) + holdup · Σ ν r for each component, c = n / holdup.

    `components` gives each one's molar volume, and the volumes add. A reaction is (reactants, products, k0, E/R), with
    the rate r = k0 · exp(−(E/R) / temperature) · Π c^ν over its reactants. The absolute `temperature` is given, as a
    number or a signal: there is no energy balance. It starts at `level0` % of `volume`, with moles in the proportions
    `start`.

    Each component's molar feed is an input, and `demand` is a volume flow, as on a `Tank`. The outputs are `level` in
    %, `outflow`, `overflow`, `holdup`, and for each component its molar outflow `<name>` and concentration `c_<name>`.

    >>> a_to_b = ({"A": 1}, {"B": 1}, 1e6, 5000)
    >>> d["r"] = b.StirredReactor({"A": 0.1, "B": 0.1}, [a_to_b], volume=2, start={"A": 1})(A=1, B=0, demand=0.1)
    """

    components: NumericDict
    reactions: Argument[Sequence[ReactionLike], Sequence[Reaction]]
    volume: Numeric = required(above=0)
    start: NumericDict = dataclasses.field()
    temperature: Numeric = param(298.15, above=0)
    level0: Numeric = param(50.0, at_least=0, at_most=100)

    if TYPE_CHECKING:

        def __call__(
            self, *signals: SignalLike, demand: SignalLike = ..., temperature: OptionalSignal = None,
            **ports: SignalLike,
        ) -> Wired: ...  # fmt: skip

    def ports(self) -> tuple[Sequence[str], Sequence[str]]:
        taken = ("demand", "level", "outflow", "overflow", "holdup")
        return [*_component_names(self, self.components, taken), "demand"], ("temperature",)

    def define(self, m: Model) -> None:
        names, volumes = list(self.components), list(self.components.values())
        _require_amounts(m, "each molar volume", self.components)
        start = _proportions(m, names, self.start, "start")
        rates, changes = [], []
        for number, reaction in enumerate(self.reactions):
            rate, change = self._define_reaction(m, f"reaction {number + 1}", reaction)
            rates.append(rate)
            changes.append(change)
        formed = [
            m.let(
                f"formed.{name}",
                weighted_sum((nu[name], r) for nu, r in zip(changes, rates, strict=True) if name in nu),
            )
            for name in names
        ]
        define_mixture(m, "reactor", self.volume, self.level0, volumes, start, names, demand="demand", formed=formed)
        self._declare_poles(m, start)
        for name in ("level", "outflow", "overflow", "holdup"):
            m.output(name, f"reactor.{name}")
        for i, name in enumerate(names):
            m.output(name, f"reactor.flow.{i}")
            m.output(f"c_{name}", f"reactor.concentration.{i}")

    def _define_reaction(self, m: Model, title: str, reaction: Reaction) -> tuple[Term, dict[str, Number]]:
        """The term for a reaction's rate in the whole vessel, and the moles that it makes of each component."""
        names = list(self.components)
        form = f"{title} must be (reactants, products, k0, E/R)"
        m.require(isinstance(reaction, tuple | list) and len(reaction) == 4, form, found=reaction)
        reactants, products, k0, activation = reaction
        orders = _proportions(m, names, reactants, f"the reactants of {title}")
        _proportions(m, names, products, f"the products of {title}")
        are_whole = all(isinstance(order, numbers.Real) and order % 1 == 0 for order in orders)
        m.require(are_whole, f"the reactants of {title} must count whole molecules", reactants=reactants)
        _require_amounts(m, f"each constant of {title}", {"k0": k0, "E/R": activation})
        is_varying = m.has("temperature")
        k = bind(_arrhenius, k0, activation) if is_varying else _arrhenius(k0, activation, self.temperature)
        factors = [f"reactor.concentration.{i}" for i, order in enumerate(orders) for _ in range(int(order))]
        rate = m.let(f"rate.{title}", fold(times, [k, "reactor.holdup", *factors]))
        return rate, {name: products.get(name, 0) - reactants.get(name, 0) for name in (*reactants, *products)}

    def _declare_poles(self, m: Model, start: Sequence[Number]) -> None:
        """How fast each reaction would use up each of its reactants at the start."""
        total = sum(volume * part for volume, part in zip(self.components.values(), start, strict=True))
        c = {name: part / total for name, part in zip(self.components, start, strict=True)}
        for reactants, _, k0, activation in self.reactions:
            for name, order in reactants.items():
                others = [c[other] ** (power - (other == name)) for other, power in reactants.items() if power]
                m.poles(-(order**2) * math.prod(others, start=_arrhenius(k0, activation, self.temperature)))
