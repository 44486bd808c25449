"""Heun's method: the explicit trapezoidal rule."""

from .runge_kutta import RungeKutta


class Heun(RungeKutta):
    order = 2
    a = ((), (1.0,))
    b = (0.5, 0.5)
