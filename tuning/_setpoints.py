"""Optimal setpoints for one controller per input.

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from loopwright.blocks.errors import DiagramError

from . import _checks


@dataclass(frozen=True)
class OptimalSetpoints:
    """By input name: the setpoint of its controller, and how far that is from the ideal setpoint."""

    setpoint: dict[str, float]
    deviation: dict[str, float]


def optimal_setpoints(
    sp: float, *, gains: Mapping[str, float], prices: Mapping[str, float], penalty: float
) -> OptimalSetpoints:
    """The setpoints that minimise the cost J = price · u + penalty · (y − sp)² while each input is in use.

    deviation = −price / (2 · penalty · gain)   (Eq. 7 and 16)

    Args:
        sp: the ideal setpoint.
        gains: the static process gains dy/du, by input name; the paper's k is their inverse.
        prices: the cost of one unit of each input, by name.
        penalty: the weight on the squared deviation from `sp`.

    Returns:
        The setpoint and its deviation, by input name.

    Example:
        >>> lw.tuning.optimal_setpoints(21, gains={"heater": 2}, prices={"heater": 1}, penalty=0.25).setpoint
        {'heater': 20.0}
    """
    if not (isinstance(gains, Mapping) and isinstance(prices, Mapping) and gains and set(gains) == set(prices)):
        raise DiagramError(
            f"gains and prices must be dictionaries with the same input names, not {gains!r} and {prices!r}."
        )
    sp, penalty = _checks.finite("sp", sp), _checks.positive("The penalty on leaving the setpoint", penalty)
    deviation = {}
    for name, gain in gains.items():
        price = _checks.finite(f"The price of {name!r}", prices[name])
        deviation[name] = -price / (2 * penalty) / _checks.gain(f"The gain of {name!r}", gain)
    return OptimalSetpoints({name: sp + offset for name, offset in deviation.items()}, deviation)
