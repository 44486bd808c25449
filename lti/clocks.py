"""How the sample times of a network fit into one cycle."""

import dataclasses
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .network import Network

MOST_TICKS = 20_000  # in a cycle; each is an alias of every frequency
MOST_SLOW_SAMPLES = 400  # in a cycle; each is an unknown at every frequency
ROUNDING = 1e-9


class Clocks(NamedTuple):
    """Held variable i is sampled once in `strides[i]` ticks of the length `tick`. All repeat after `ticks`."""

    tick: float
    strides: np.ndarray
    ticks: int

    @classmethod
    def of(cls, network: Network, denominator: int = 1000) -> "Clocks":
        """With each sample time as the nearest multiple of the shortest that has at most this `denominator`."""
        periods = network.times[network.kinds == "held"]
        ratios = [Fraction(period / periods.min()).limit_denominator(denominator) for period in periods]
        parts = math.lcm(*(ratio.denominator for ratio in ratios))
        strides = [int(ratio * parts) for ratio in ratios]
        return cls(float(periods.min() / parts), np.array(strides), math.lcm(*strides))

    @property
    def cycle(self) -> float:
        """The time after which all samples repeat."""
        return self.tick * self.ticks

    @property
    def is_manageable(self) -> bool:
        """Whether the cycle is short enough to follow."""
        return self.ticks <= MOST_TICKS and (self.ticks // self.strides[self.strides > 1]).sum() <= MOST_SLOW_SAMPLES


def in_step(network: Network) -> Network | None:
    """The network with the nearest sample times that have a cycle short enough to follow; None if none are near."""
    is_held = network.kinds == "held"
    if not is_held.any():
        return network
    for denominator, allowed in ((1000, ROUNDING), (8, 0.005), (20, 0.03), (3, 0.05), (1, 0.05)):
        clocks = Clocks.of(network, denominator)
        if not clocks.is_manageable:
            continue
        periods = clocks.strides * clocks.tick
        if abs(periods / network.times[is_held] - 1).max() <= allowed:
            times = network.times.copy()
            times[is_held] = periods
            return dataclasses.replace(network, times=times)
    return None
