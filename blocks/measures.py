"""Measures of a run, computed inside the kernel. Each output is the measure so far; keep its final value."""

from .block import Block
from .model import Model


class Measure(Block):
    """A block that sums up a run, and so has no steady state."""

    settles = False


class IAE(Measure):
    """y = ∫ |u| dt."""

    def define(self, m: Model) -> None:
        m.output("y", m.state("total", 0.0, lambda u: abs(u)))
