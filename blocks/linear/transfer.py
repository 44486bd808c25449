"""Transfer functions with one input and one output. Each is y = y0 + G(s)(u − u0), at rest at the start."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, overload

from loopwright.blocks.core.arrays import as_list
from loopwright.blocks.core.block import SingleInput
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Argument, Number, Numeric, option, param, required
from loopwright.blocks.core.terms import weighted_sum
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.locations import user_location
from loopwright.blocks.signals import NumberLike

from .conversion import is_zero
from .from_plant import FromPlant, low_order_form, two_lags, wrong_form
from .plant import Coefficients, LinearBlock, PlantLike, SisoPlant, read_plant
from .realisation import add_system, realisation


class Rational(SingleInput, LinearBlock):
    """A block that is a ratio of polynomials in s, with `theta`, `u0` and `y0` if it has such parameters."""

    shapes: ClassVar[Sequence[str]] = ()
    """The parameters that can make it improper."""

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        """The numerator and the denominator, from the highest power of s down."""
        raise NotImplementedError

    def _linear_form(self) -> SisoPlant:
        return SisoPlant.of(*self.polynomials(), getattr(self, "theta", 0.0))

    def define(self, m: Model) -> None:
        y0 = getattr(self, "y0", 0.0)
        system = realisation(m, *self.polynomials(), {name: getattr(self, name) for name in self.shapes} or None)
        # A filter has no u0: it rests with its input at y0.
        (pairs,) = add_system(m, "x", system, [("u", getattr(self, "u0", y0))], getattr(self, "theta", 0.0))
        m.output("y", weighted_sum(pairs, y0))


class TransferFunction(Rational, FromPlant):
    """y = y0 + num(s) / den(s) · e^(−theta·s) · (u − u0), at rest at the start.

    Coefficients run from the highest power of s down: `TransferFunction([2], [10, 1], theta=3)` is 2e^(−3s)/(10s + 1).
    To sweep one, put a `d.param` in its place. The degree of `num` must not exceed that of `den`; if they are equal,
    the input feeds straight through. `TransferFunction(plant)` takes any linear plant, with its dead time: a linear
    block, a `tuning.Model`, a continuous system from SciPy or python-control, or (num, den, theta).

    >>> d["y"] = b.TransferFunction([2], [10, 1], theta=3)(d["u"])
    """

    num: Argument[Coefficients | PlantLike, list[Number]]
    den: Argument[Coefficients | None, list[Number]] = option(None)
    theta: Numeric = param(0.0, at_least=0)
    u0: Numeric = param(0.0)
    y0: Numeric = param(0.0)
    _dynamics = ("num", "den")

    def __post_init__(self) -> None:
        if self.den is None:
            raise DiagramError(
                f"TransferFunction takes num and den, or else one plant such as (num, den, theta) ({user_location()})."
                " For (k, tau, theta), use FOPTD."
            )
        self.num, self.den = as_list(self.num), as_list(self.den)

    @classmethod
    def _parameters_for(cls, plant: object, name: str) -> dict[str, object]:
        return read_plant(plant, name, own_conversion=True)._asdict()

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return self.num, self.den


class LeadLag(Rational, FromPlant):
    """y = y0 + k · (lead·s + 1) / (lag·s + 1) · e^(−theta·s) · (u − u0), at rest at the start.

    A negative `lead` gives an inverse response. `lag` may be 0 only where `lead` is 0 too.
    `LeadLag(plant)` takes any linear plant of this form.

    >>> d["ff"] = b.LeadLag(k=-1.5, lead=5, lag=4)(d["feed"])
    """

    k: Numeric = required()
    lead: Numeric = required()
    lag: Numeric = required(at_least=0)
    theta: Numeric = param(0.0, at_least=0)
    u0: Numeric = param(0.0)
    y0: Numeric = param(0.0)
    shapes = ("lead", "lag")
    _dynamics = ("k", "lead", "lag")

    if TYPE_CHECKING:

        @overload
        def __init__(
            self, k: NumberLike, lead: NumberLike, lag: NumberLike, theta: NumberLike = 0.0,
            u0: NumberLike = 0.0, y0: NumberLike = 0.0,
        ) -> None: ...  # fmt: skip
        @overload
        def __init__(
            self, plant: PlantLike, /, *, theta: NumberLike = ..., u0: NumberLike = ..., y0: NumberLike = ...
        ) -> None: ...
        def __init__(self, *args: object, **keywords: object) -> None: ...

    @classmethod
    def _parameters_for(cls, plant: object, name: str) -> dict[str, object]:
        g = low_order_form(plant, name, poles=1, zeros=1)
        return {"k": g.k, "lead": g.lead, "lag": g.a1, "theta": g.theta}

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return [self.k * self.lead, self.k], [self.lag, 1.0]


class SOPTD(Rational, FromPlant):
    """y = y0 + k · (lead·s + 1) / ((tau1·s + 1)(tau2·s + 1)) · e^(−theta·s) · (u − u0), at rest at the start.

    Second order plus dead time. Either lag may be 0, and a negative `lead` gives an inverse response.
    For a process that oscillates, use `SecondOrder`. `SOPTD(plant)` takes any linear plant of this form.

    >>> d["y"] = b.SOPTD(k=2, tau1=6, tau2=2, theta=1)(d["u"])
    """

    k: Numeric = required()
    tau1: Numeric = required(at_least=0)
    tau2: Numeric = required(at_least=0)
    theta: Numeric = param(0.0, at_least=0)
    u0: Numeric = param(0.0)
    y0: Numeric = param(0.0)
    lead: Numeric = param(0.0)
    shapes = ("lead", "tau1", "tau2")
    _dynamics = ("k", "tau1", "tau2", "lead")

    if TYPE_CHECKING:

        @overload
        def __init__(
            self, k: NumberLike, tau1: NumberLike, tau2: NumberLike, theta: NumberLike = 0.0,
            u0: NumberLike = 0.0, y0: NumberLike = 0.0, lead: NumberLike = 0.0,
        ) -> None: ...  # fmt: skip
        @overload
        def __init__(
            self, plant: PlantLike, /, *, theta: NumberLike = ..., u0: NumberLike = ..., y0: NumberLike = ...
        ) -> None: ...
        def __init__(self, *args: object, **keywords: object) -> None: ...

    @classmethod
    def _parameters_for(cls, plant: object, name: str) -> dict[str, object]:
        g = low_order_form(plant, name, poles=2, zeros=1)
        if (lags := two_lags(plant, g.a1, g.a2)) is None:
            raise wrong_form(name, "its poles are complex, so it needs SecondOrder")
        return {"k": g.k, "tau1": lags[0], "tau2": lags[1], "lead": g.lead, "theta": g.theta}

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return [self.k * self.lead, self.k], [self.tau1 * self.tau2, self.tau1 + self.tau2, 1.0]


class SecondOrder(Rational, FromPlant):
    """y = y0 + k / (tau²·s² + 2·zeta·tau·s + 1) · e^(−theta·s) · (u − u0), at rest at the start.

    `tau` is 1 over the natural frequency, in radians per unit of time. A damping `zeta` below 1 oscillates.
    `SecondOrder(plant)` takes any linear plant of this form.

    >>> d["y"] = b.SecondOrder(k=1, tau=2, zeta=0.5)(d["u"])
    """

    k: Numeric = required()
    tau: Numeric = required(at_least=0)
    zeta: Numeric = required(at_least=0)
    theta: Numeric = param(0.0, at_least=0)
    u0: Numeric = param(0.0)
    y0: Numeric = param(0.0)
    _dynamics = ("k", "tau", "zeta")

    if TYPE_CHECKING:

        @overload
        def __init__(
            self, k: NumberLike, tau: NumberLike, zeta: NumberLike, theta: NumberLike = 0.0,
            u0: NumberLike = 0.0, y0: NumberLike = 0.0,
        ) -> None: ...  # fmt: skip
        @overload
        def __init__(
            self, plant: PlantLike, /, *, theta: NumberLike = ..., u0: NumberLike = ..., y0: NumberLike = ...
        ) -> None: ...
        def __init__(self, *args: object, **keywords: object) -> None: ...

    @classmethod
    def _parameters_for(cls, plant: object, name: str) -> dict[str, object]:
        g = low_order_form(plant, name, poles=2)
        if is_zero(g.a2):
            raise wrong_form(name, "it has fewer than two poles")
        return {"k": g.k, "tau": g.a2**0.5, "zeta": g.a1 / (2 * g.a2**0.5), "theta": g.theta}

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return [self.k], [self.tau * self.tau, 2 * self.zeta * self.tau, 1.0]


class IPTD(Rational, FromPlant):
    """y = y0 + k / (s · (tau·s + 1)) · e^(−theta·s) · (u − u0), at rest at the start.

    Integrating plus dead time, such as a level, with an optional lag `tau`. For limits or a reset, use `Integrator`.
    `IPTD(plant)` takes any linear plant of this form.

    >>> d["level"] = b.IPTD(k=0.5, theta=2, y0=50)(d["inflow"] - d["outflow"])
    """

    k: Numeric = required()
    theta: Numeric = param(0.0, at_least=0)
    u0: Numeric = param(0.0)
    y0: Numeric = param(0.0)
    tau: Numeric = param(0.0, at_least=0)
    _dynamics = ("k", "tau")

    if TYPE_CHECKING:

        @overload
        def __init__(
            self, k: NumberLike, theta: NumberLike = 0.0, u0: NumberLike = 0.0, y0: NumberLike = 0.0,
            tau: NumberLike = 0.0,
        ) -> None: ...  # fmt: skip
        @overload
        def __init__(
            self, plant: PlantLike, /, *, theta: NumberLike = ..., u0: NumberLike = ..., y0: NumberLike = ...
        ) -> None: ...
        def __init__(self, *args: object, **keywords: object) -> None: ...

    @classmethod
    def _parameters_for(cls, plant: object, name: str) -> dict[str, object]:
        g = low_order_form(plant, name, poles=1, integrators=1)
        return {"k": g.k, "tau": g.a1, "theta": g.theta}

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return [self.k], [self.tau, 1.0, 0.0]
