"""The interface of an integration method."""

import abc
from typing import NamedTuple

import numpy as np

from loopwright.graph.system.nodes import State

SAMPLE, END = -1, 99
"""The passes over a system in one step are the sample, the method's stages 0, 1, …, and the end of the step."""


class At(NamedTuple):
    """A node's value in one pass."""

    node: int
    when: int


class Combination(NamedTuple):
    """base + dt · Σ weight · slope."""

    base: At
    slopes: tuple[tuple[float, At], ...] = ()


class Method(abc.ABC):
    """A fixed-step method. It says how continuous states advance; limits, dead times and events are done for it."""

    order: int
    stage_times: tuple[float, ...]
    """Where each stage lies in the step, from 0 to 1. The first is at 0."""
    takes_exact_steps = False
    """Whether a state that knows its own exact step is advanced by that."""

    @property
    def embedded_stage(self) -> int | None:
        """A stage at the step's end. It is a solution of lower order, so its distance from the result is an error."""
        return len(self.stage_times) - 1 if self.stage_times[-1] == 1 else None

    @abc.abstractmethod
    def advance(self, index: int, state: State, when: int) -> Combination:
        """The value of the state with this node index at a stage after the first, or at `END`."""

    @abc.abstractmethod
    def amplification(self, z: complex | np.ndarray) -> float | np.ndarray:
        """The factor by which one step multiplies the size of a mode, for z = pole · dt."""
