"""Explicit Runge-Kutta methods, each given by its Butcher tableau."""

import functools

import numpy as np

from loopwright.graph.system.nodes import State

from .method import END, SAMPLE, At, Combination, Method


class RungeKutta(Method):
    """With k[j] the rate at stage j: stage i is x + dt · Σ a[i][j] · k[j], and the step x + dt · Σ b[j] · k[j]."""

    a: tuple[tuple[float, ...], ...]
    b: tuple[float, ...]

    def __init__(self) -> None:
        self.stage_times = tuple(float(sum(row)) for row in self.a)

    def advance(self, index: int, state: State, when: int) -> Combination:
        weights = enumerate(self.b if when == END else self.a[when])
        return Combination(At(index, SAMPLE), tuple((weight, At(state.rate, j)) for j, weight in weights if weight))

    def amplification(self, z: complex | np.ndarray) -> float | np.ndarray:
        return abs(functools.reduce(lambda higher, term: higher * z + term, self._stability_polynomial))

    @functools.cached_property
    def _stability_polynomial(self) -> list[float]:
        """Its coefficients from the highest power down: bᵀ aᵏ 1 for zᵏ⁺¹, and then 1."""
        a = np.array([[*row, *[0.0] * (len(self.b) - len(row))] for row in self.a])
        return [*(float((self.b @ np.linalg.matrix_power(a, k)).sum()) for k in reversed(range(len(a)))), 1.0]
