"""A plant in the form that the design rules compute with."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.linear.conversion import without_roundoff
from loopwright.blocks.linear.plant import read_plant
from loopwright.blocks.quantities import as_plain
from loopwright.blocks.signals import NumberLike, Signal

from . import _checks
from ._records import Settings


@dataclass(frozen=True, eq=False)
class Plant:
    """G = num(s) e^(−theta s) / (den(s) s^integrators), highest power first. Neither polynomial is 0 at s = 0."""

    num: NDArray[np.float64]
    den: NDArray[np.float64]
    theta: float = 0.0
    integrators: int = 0

    @property
    def k(self) -> float:
        """The static gain, or the slope of an integrating plant."""
        return float(self.num[-1] / self.den[-1])

    @property
    def relative_degree(self) -> int:
        return len(self.den) + self.integrators - len(self.num)

    @property
    def high_frequency_gain(self) -> float:
        """The magnitude as s → ∞."""
        return float(abs(self.num[0] / self.den[0]) * np.inf**-self.relative_degree)

    def response(self, w: ArrayLike) -> NDArray[np.complex128]:
        s = 1j * np.asarray(w)
        return np.polyval(self.num, s) / np.polyval(self.den, s) / s**self.integrators * np.exp(-self.theta * s)

    def times(self, controller: Settings) -> "Plant":
        """The plant in series with a controller."""
        ideal = controller.ideal()
        integrates = ideal.ki != 0
        num = np.trim_zeros([ideal.kc * ideal.td, ideal.kc, ideal.ki])
        return Plant(np.convolve(self.num, num).astype(float), self.den, self.theta, self.integrators + integrates)


def stable_plant(plant: object, name: str = "The plant") -> Plant:
    """A plant as the rules need it: plain numbers, and stable but for one integrator at most."""
    given = read_plant(plant, name)
    if any(isinstance(number, Signal) for number in (*given.num, *given.den, given.theta)):
        raise DiagramError(f"{name} holds a d.param or a signal, and a design rule needs numbers. Give their values.")
    num, den = _coefficients(given.num, f"{name}'s num"), _coefficients(given.den, f"{name}'s den")
    if not den.size:
        raise DiagramError(f"{name}'s den is zero. Give its coefficients, highest power of s first.")
    if len(num) > len(den):
        raise DiagramError(f"{name} has more zeros than poles, which no process has. Check that num comes before den.")
    num, den = without_roundoff(num, den)
    short_num, short_den = np.trim_zeros(num, "b"), np.trim_zeros(den, "b")
    integrators = (len(den) - len(short_den)) - (len(num) - len(short_num))
    if not num.size or integrators < 0:
        raise DiagramError(f"{name} has zero gain at steady state, so its input cannot hold the output. Check num.")
    if integrators > 1:
        raise DiagramError(f"{name} has {integrators} integrators, and these rules allow one. Close an inner loop.")
    for pole in np.roots(short_den):
        if pole.real > -1e-9 * abs(pole):
            raise DiagramError(
                f"{name} is unstable or undamped, with a pole at {pole:.4g}. Stabilise it with an inner loop first."
            )
    return Plant(short_num, short_den, _checks.not_negative(f"{name}'s dead time theta", given.theta), integrators)


def _coefficients(values: Sequence[NumberLike], name: str) -> NDArray[np.float64]:
    for value in values:
        as_plain(value, name)
    try:
        array = np.atleast_1d(np.squeeze(np.array(values)))  # python-control nests its polynomials by output and input
    except ValueError:
        array = np.array([np.nan])
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise DiagramError(f"{name} must be one list of finite real numbers, highest power first, not {values!r}.")
    return np.trim_zeros(array.astype(float), "f")
