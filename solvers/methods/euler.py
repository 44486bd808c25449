"""The forward Euler method."""

from .runge_kutta import RungeKutta


class Euler(RungeKutta):
    order = 1
    a = ((),)
    b = (1.0,)
