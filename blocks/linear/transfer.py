"""Transfer functions with one input and one output. Each is y = y0 + G(s)(u − u0), at rest at the start."""

from collections.abc import Sequence
from typing import Any, ClassVar

from loopwright.blocks.core.arrays import as_list
from loopwright.blocks.core.block import Block
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Number, param
from loopwright.blocks.core.terms import weighted_sum
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.signals import user_location

from .plant import is_system, polynomials_of
from .realisation import add_system, realisation


class Rational(Block):
    """A block that is a ratio of polynomials in s, with `theta`, `u0` and `y0` if it has such parameters."""

    shapes: ClassVar[Sequence[str]] = ()
    """The parameters that can make it improper."""

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        """The numerator and the denominator, from the highest power of s down."""
        raise NotImplementedError

    def define(self, m: Model) -> None:
        y0 = getattr(self, "y0", 0.0)
        system = realisation(m, *self.polynomials(), {name: getattr(self, name) for name in self.shapes} or None)
        # A filter has no u0: it rests with its input at y0.
        (pairs,) = add_system(m, "x", system, [("u", getattr(self, "u0", y0))], getattr(self, "theta", 0.0))
        m.output("y", weighted_sum(pairs, y0))


class TransferFunction(Rational):
    """y = y0 + num(s) / den(s) · e^(−theta·s) · (u − u0), at rest at the start.

    Coefficients run from the highest power of s down: `TransferFunction([2], [10, 1], theta=3)` is 2e^(−3s)/(10s + 1).
    To sweep one, put a `d.param` in its place. The degree of `num` must not exceed that of `den`; if they are equal,
    the input feeds straight through. `TransferFunction(system)` takes a continuous system from SciPy or python-control.
    """

    num: Any
    den: Any = None
    theta: Number = param(0.0, at_least=0)
    u0: Number = param(0.0)
    y0: Number = param(0.0)

    def __post_init__(self) -> None:
        if is_system(self.num) == (self.den is not None):
            raise DiagramError(
                f"TransferFunction takes num and den, or else one system from SciPy or python-control"
                f" ({user_location()}). After a system, give the dead time as theta=…"
            )
        if is_system(self.num):
            rows = polynomials_of(self.num)
            if len(rows) > 1 or len(rows[0]) > 1:
                raise DiagramError(
                    f"The system has several inputs or outputs ({user_location()}). Use TransferMatrix or StateSpace."
                )
            self.num, self.den = rows[0][0]
        self.num, self.den = as_list(self.num), as_list(self.den)

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return self.num, self.den


class LeadLag(Rational):
    """y = y0 + k · (lead·s + 1) / (lag·s + 1) · e^(−theta·s) · (u − u0), at rest at the start.

    A negative `lead` gives an inverse response. `lag` may be 0 only where `lead` is 0 too.
    """

    k: Number = param()
    lead: Number = param()
    lag: Number = param(at_least=0)
    theta: Number = param(0.0, at_least=0)
    u0: Number = param(0.0)
    y0: Number = param(0.0)
    shapes = ("lead", "lag")

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return [self.k * self.lead, self.k], [self.lag, 1.0]


class SOPTD(Rational):
    """y = y0 + k · (lead·s + 1) / ((tau1·s + 1)(tau2·s + 1)) · e^(−theta·s) · (u − u0), at rest at the start.

    Second order plus dead time. Either lag may be 0, and a negative `lead` gives an inverse response.
    For a process that oscillates, use `SecondOrder`.
    """

    k: Number = param()
    tau1: Number = param(at_least=0)
    tau2: Number = param(at_least=0)
    theta: Number = param(0.0, at_least=0)
    u0: Number = param(0.0)
    y0: Number = param(0.0)
    lead: Number = param(0.0)
    shapes = ("lead", "tau1", "tau2")

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return [self.k * self.lead, self.k], [self.tau1 * self.tau2, self.tau1 + self.tau2, 1.0]


class SecondOrder(Rational):
    """y = y0 + k / (tau²·s² + 2·zeta·tau·s + 1) · e^(−theta·s) · (u − u0), at rest at the start.

    `tau` is 1 over the natural frequency, in radians per unit of time. A damping `zeta` below 1 oscillates.
    """

    k: Number = param()
    tau: Number = param(at_least=0)
    zeta: Number = param(at_least=0)
    theta: Number = param(0.0, at_least=0)
    u0: Number = param(0.0)
    y0: Number = param(0.0)

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return [self.k], [self.tau * self.tau, 2 * self.zeta * self.tau, 1.0]


class IPTD(Rational):
    """y = y0 + k / (s · (tau·s + 1)) · e^(−theta·s) · (u − u0), at rest at the start.

    Integrating plus dead time, such as a level, with an optional lag `tau`. For limits or a reset, use `Integrator`.
    """

    k: Number = param()
    theta: Number = param(0.0, at_least=0)
    u0: Number = param(0.0)
    y0: Number = param(0.0)
    tau: Number = param(0.0, at_least=0)

    def polynomials(self) -> tuple[list[Number], list[Number]]:
        return [self.k], [self.tau, 1.0, 0.0]
