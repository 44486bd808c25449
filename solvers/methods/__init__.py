"""The fixed-step methods."""

import math
from typing import Any, NamedTuple


class Method(NamedTuple):
    """An explicit Runge-Kutta method in which each stage starts from the slope of the one before."""

    times: tuple[float, ...]
    """Where each stage lies in the step, from 0 to 1."""
    weights: tuple[float, ...]

    def growth(self, z: Any) -> Any:
        """The factor by which one step multiplies a mode, for z = pole · dt. The order equals the stages."""
        return abs(sum(z**k / math.factorial(k) for k in range(len(self.times) + 1)))


METHODS = {
    "rk4": Method((0.0, 0.5, 0.5, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
    "heun": Method((0.0, 1.0), (0.5, 0.5)),
    "euler": Method((0.0,), (1.0,)),
    "zoh": Method((0.0,), (1.0,)),  # Euler, but for states that give their exact step
}
