"""Products and ratios of transfer functions, and the nearest one that can be built."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.linear.conversion import cancelled

from . import _checks
from ._plant import Plant, stable_plant
from ._records import Keywords


@dataclass(frozen=True)
class Transfer(Keywords):
    """num(s) e^(−theta s) / den(s), highest power first. It is a plant, as in `b.TransferFunction(transfer)`."""

    num: tuple[float, ...]
    den: tuple[float, ...]
    theta: float = 0.0

    def keys(self) -> tuple[str, ...]:
        """Return the names that `**` unpacks."""
        return ("num", "den", "theta")


@dataclass(frozen=True)
class Factored:
    """k Π(1 − s/zero) e^(−theta s) / (Π(1 − s/pole) s^integrators). It may be improper, unstable or predict."""

    k: float = 1.0
    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()
    theta: float = 0.0
    integrators: int = 0

    @classmethod
    def of(cls, plant: Plant) -> Factored:
        return cls(plant.k, tuple(np.roots(plant.num)), tuple(np.roots(plant.den)), plant.theta, plant.integrators)

    @property
    def excess_zeros(self) -> int:
        return max(len(self.zeros) - len(self.poles) - self.integrators, 0)

    def __mul__(self, other: Factored) -> Factored:
        zeros, poles = cancelled((*self.zeros, *other.zeros), (*self.poles, *other.poles))
        # Dead times that differ only by rounding must not leave a prediction.
        theta = 0.0 if np.isclose(self.theta, -other.theta, rtol=1e-12, atol=0) else self.theta + other.theta
        return Factored(self.k * other.k, tuple(zeros), tuple(poles), theta, self.integrators + other.integrators)

    def __truediv__(self, other: Factored) -> Factored:
        return self * Factored(1 / other.k, other.poles, other.zeros, -other.theta, -other.integrators)

    def __neg__(self) -> Factored:
        return replace(self, k=-self.k)

    def plant(self) -> Plant:
        return Plant(self.k * _expanded(self.zeros), _expanded(self.poles), self.theta, self.integrators)

    def transfer(self) -> Transfer:
        g = self.plant()
        num = (*g.num.tolist(), *[0.0] * -self.integrators)
        return Transfer(num, (*g.den.tolist(), *[0.0] * self.integrators), self.theta)


def _expanded(roots: tuple[complex, ...]) -> NDArray[np.float64]:
    coefficients = np.atleast_1d(np.poly(roots)).real
    return coefficients / coefficients[-1]


def factored(plant: object, name: str) -> Factored:
    return Factored.of(stable_plant(plant, name))


def sensor_of(sensor: object, name: str) -> Factored:
    """A measurement's dynamics; None is a perfect one."""
    if sensor is None:
        return Factored()
    model = factored(sensor, name)
    if model.integrators:
        raise DiagramError(f"{name} integrates, which no measurement does. Check its den.")
    return model


def lags(time: float, count: int) -> Factored:
    """1 / (time · s + 1)^count."""
    return Factored(poles=(-1 / time,) * count)


def realisable(ideal: Factored, name: str, lag: float | None, static: bool = False) -> tuple[Factored, tuple[str, ...]]:
    """The nearest transfer function that is causal, stable and proper, and a line on each thing that was given up."""
    lag = None if lag is None else _checks.positive("The filter time lag", lag)
    if ideal.integrators > 0:
        raise DiagramError(
            f"{name} would have to ramp for ever, since the path that it cancels integrates and its own does not. "
            "Cancel it with another input."
        )
    if static:
        if ideal.integrators < 0:
            raise DiagramError(f"{name} is 0 at steady state, so a static one would do nothing. Drop static=True.")
        return Factored(ideal.k), ("only the static gain is kept",) * (ideal != Factored(ideal.k))
    if any(abs(pole.real) < 1e-9 * abs(pole) for pole in ideal.poles):
        raise DiagramError(f"{name} would oscillate for ever, as it inverts an undamped zero. Simplify the model.")
    actual, given_up = ideal, []
    if ideal.theta < 0:
        actual = replace(actual, theta=0.0)
        given_up.append(f"a prediction of {-ideal.theta:g} is left out")
    if any(pole.real > 0 for pole in ideal.poles):
        actual = replace(actual, poles=tuple(-pole if pole.real > 0 else pole for pole in ideal.poles))
        given_up.append("an inverse response cannot be inverted, so its zero is mirrored")
    if count := ideal.excess_zeros:
        if lag is None:
            raise DiagramError(
                f"{name} has more zeros than poles, so it needs a filter. Give its time constant as lag=: "
                "a shorter one controls better, and moves the input harder."
            )
        actual *= lags(lag, count)
        given_up.append(f"a filter of order {count} with the time constant {lag:g} is added")
    return actual, tuple(given_up)
