"""A car on a road with hills."""

import numpy as np

from loopwright import blocks as b

MASS = 1500.0  # kg
POWER = 40e3  # W at full throttle
BRAKES = 6000.0  # N at full braking
DRAG = 0.4  # N per (m/s)²
ROLLING = 0.01
GRAVITY = 9.81
KMH = 3.6  # km/h per m/s


def _acceleration(speed: float, throttle: float, brake: float, slope: float) -> float:
    v = speed / KMH
    resistance = DRAG * v * v + MASS * GRAVITY * (ROLLING + slope / 100)
    return KMH * (POWER * throttle / 100 / v - BRAKES * brake / 100 - resistance) / MASS


def car(speed: float) -> b.ODE:
    """The speed in km/h, from this start. Throttle, brake and slope are in %."""
    return b.ODE(_acceleration, {"speed": speed})


def pedals(speed: float, slope: float) -> tuple[float, float]:
    """The throttle and the brake that hold a speed."""
    force = DRAG * (speed / KMH) ** 2 + MASS * GRAVITY * (ROLLING + slope / 100)
    return 100 * max(force, 0) * speed / KMH / POWER, 100 * max(-force, 0) / BRAKES


def top_speed(slope: float) -> float:
    """The speed at which the resistance takes all the power: the one real root of a cubic."""
    return KMH * float(np.roots([DRAG, 0, MASS * GRAVITY * (ROLLING + slope / 100), -POWER]).real.max())
