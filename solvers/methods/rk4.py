"""The classical Runge-Kutta method."""

from .runge_kutta import RungeKutta


class RK4(RungeKutta):
    order = 4
    a = ((), (0.5,), (0.0, 0.5), (0.0, 0.0, 1.0))
    b = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
