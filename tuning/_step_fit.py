"""The model that an engineer reads off a step response, worked out from a transfer function."""

import math
from collections.abc import Callable

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.linear.plant import PlantLike

from ._plant import Plant, stable_plant
from ._records import Model

RISE = 1 - math.exp(-1)
MOST_TRAVEL = 1.25  # AMIGO was derived for responses whose net change is at least 0.8 of all their movement


def step_fit(plant: PlantLike) -> Model:
    """The first-order model with dead time that AMIGO expects.

    The steepest tangent of the step response meets the initial level at theta, and the response reaches 63 % at
    theta + tau. An integrating plant gives k e^(−theta s)/s, the asymptote of its response.

    Args:
        plant: any linear plant that is stable, but for one integrator at most.

    Returns:
        The fitted model.

    Example:
        >>> round(lw.tuning.step_fit(([1], [1, 2, 1])).theta, 4)  # 3 − e
        0.2817
    """
    g = stable_plant(plant)
    if g.integrators:
        return _asymptote(g)
    if len(g.den) == 1:
        return Model(g.k, 0.0, g.theta)
    if g.relative_degree == 0:
        raise DiagramError(
            "The plant's step response jumps, so it has no steepest tangent. Add the lag of the valve or the sensor."
        )
    from scipy.optimize import brentq, minimize_scalar

    poles = np.roots(g.den)
    fastest = np.abs(poles).max()
    response = _unit_step(g, fastest)
    t = np.concatenate([[0.0], np.geomspace(1e-3, (30 + 2 * len(poles)) * fastest / -poles.real.max(), 600)])
    y, slope = response(t)
    if np.abs(np.diff(y)).sum() > MOST_TRAVEL:
        raise DiagramError(
            "The plant's step response overshoots, rings or starts the wrong way too much for a first-order model. "
            "Use half_rule if its poles are real, or else choose the settings yourself."
        )

    best = int(slope.argmax())
    bounds = (t[max(best - 1, 0)], t[best + 1])
    peak = minimize_scalar(lambda time: -response(time)[1], bounds=bounds, options={"xatol": 1e-9 * bounds[1]})
    steepest = peak.x if -peak.fun > slope[best] else t[best]
    level, rate = response(steepest)
    risen = int((y >= RISE).argmax())
    t63 = brentq(lambda time: response(time)[0] - RISE, t[risen - 1], t[risen])
    delay = float(np.clip(steepest - level / rate, 0.0, t63))
    return Model(g.k, (t63 - delay) / fastest, g.theta + delay / fastest)


def _asymptote(g: Plant) -> Model:
    lags, leads = (p[-2] / p[-1] if len(p) > 1 else 0.0 for p in (g.den, g.num))
    if g.theta + lags < leads:
        raise DiagramError(
            "The integrating plant's leads outweigh its lags and dead time, so no model k e^(−theta s)/s fits it. "
            "Use half_rule."
        )
    return Model(g.k, 0.0, g.theta + lags - leads, integrating=True)


def _unit_step(g: Plant, frequency: float) -> Callable[[float | np.ndarray], np.ndarray]:
    """The exact step response over its final value and its slope, without dead time, as functions of frequency · t."""
    from scipy.linalg import companion, expm

    num, den = (p / p[-1] * frequency ** np.arange(len(p))[::-1] for p in (g.num, g.den))
    # In the companion form of 1/(den s) each state is the integral of the one before it.
    a = companion(np.append(den, 0.0))
    readout = np.zeros((2, len(den)))
    readout[0, -len(num) :] = readout[1, -len(num) - 1 : -1] = num / den[0]
    return lambda t: readout @ expm(np.multiply.outer(t, a))[..., 0].T
