"""The poles of a network with samplers, from what one cycle of all its clocks does to its state."""

import itertools
from typing import NamedTuple

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.linear.conversion import balanced
from loopwright.blocks.linear.realisation import held_change

from .clocks import Clocks
from .inner_loops import looped_delays
from .network import Network
from .poles import order_for, shift
from .stability import highest_crossover
from .taps import TappedSystem, tapped, whole_and_rest

LEAST_ORDER, MOST_ORDER = 16, 100  # of an approximant
MOST_SAMPLES = 100  # in a dead time that needs none
AT_ORIGIN = 1e-11  # the growth in a cycle that rounding can account for
OVERFLOW = 1e150


class _Latch(NamedTuple):
    """A tap takes its next value `phase` ticks after each `stride`: `rows` of the state become `update` · state."""

    stride: int
    phase: float
    rows: np.ndarray
    update: np.ndarray


class Lifted:
    """The state is that of the continuous part, the held values, and the samples that are within a dead time.

    A dead time of many samples, or in a loop without a sampler, is an all-pass approximant that is accurate up to the
    frequency `highest` at least. `refinement` multiplies its order.
    """

    def __init__(self, network: Network, highest: float = 0.0, refinement: int = 1) -> None:
        self.clocks = clocks = Clocks.of(network)
        is_looped = looped_delays(network)
        inner = highest_crossover(network.continuous_part()) if is_looped.any() else 0.0

        def orders(dead_times: np.ndarray, frequency: float) -> np.ndarray:
            return refinement * np.maximum(order_for(dead_times, frequency, MOST_ORDER), LEAST_ORDER)

        self.system = system = tapped(network, clocks.tick, orders(network.times, max(highest, inner)))
        strides = clocks.strides[system.holds]
        samples, rests = whole_and_rest(system.lags, strides)
        lengths = np.minimum(samples, 2 * orders(system.lags * clocks.tick, highest))
        lengths = np.where(samples <= refinement * MOST_SAMPLES, samples, lengths)
        self.is_exact = not is_looped.any() and bool(np.all(lengths == samples))

        self.held = len(system.a) + np.arange(len(clocks.strides))
        ends = self.held[-1] + 1 + np.cumsum(lengths + 1)  # a tap without a lag has the length −1, and no state
        self.size = int(ends[-1]) if len(ends) else int(self.held[-1]) + 1
        self.taps = np.where(samples < 0, self.held[system.holds], ends - 1)
        self.latches = []
        for i in np.flatnonzero(samples >= 0):
            rows, update = np.arange(ends[i] - lengths[i] - 1, ends[i]), np.zeros((lengths[i] + 1, self.size))
            update[:, [*rows[:-1], self.held[system.holds[i]]]] = shift(int(samples[i]), int(lengths[i]))
            self.latches.append(_Latch(int(strides[i]), float(rests[i]), rows, update))
        self._flows: dict[float, np.ndarray] = {}

    def poles(self) -> np.ndarray:
        """The poles in s, folded into the cycle's Nyquist range. A pole at the origin is exactly 0."""
        with np.errstate(all="ignore"):
            transition, surplus = self._cycle(), np.exp(self.system.surplus * self.clocks.cycle)
        if not np.all(abs(transition) < OVERFLOW):
            return np.array([np.log(OVERFLOW) / self.clocks.cycle], complex)
        # With fast sampling, the ones on the diagonal would keep LAPACK from balancing the small entries beside them.
        factors = np.linalg.eigvals(transition - np.eye(self.size)).astype(complex) + 1.0
        factors[abs(factors - 1) < AT_ORIGIN] = 1.0
        if np.any(abs(surplus - 1) < AT_ORIGIN):
            factors = _with_repeated_ones(factors)
        for factor in surplus:
            factors = np.delete(factors, np.argmin(abs(factors - factor)))
        return np.log(factors[abs(factors) > 1e-12]) / self.clocks.cycle

    def growth(self) -> float:
        """How much the least stable mode grows in a cycle, as a logarithm. Poles at the origin do not count."""
        poles = self.poles() * self.clocks.cycle
        return float(poles.real[poles != 0].max(initial=-30.0)) + 1e-3 * AT_ORIGIN

    def _cycle(self) -> np.ndarray:
        ticks = np.arange(self.clocks.ticks)[:, None]
        strides = np.array([*self.clocks.strides, *(latch.stride for latch in self.latches)])
        offsets = np.array([0] * len(self.held) + [np.ceil(latch.phase) - 1 for latch in self.latches])
        is_due = ticks % strides == offsets
        starts = [0, *np.flatnonzero((is_due[1:] != is_due[:-1]).any(axis=1)) + 1, len(ticks)]
        total, known = np.eye(self.size), {}
        for start, end in itertools.pairwise(starts):
            key = (is_due[start].tobytes(), end - start)
            if key not in known:
                known[key] = np.linalg.matrix_power(self._tick(*np.split(is_due[start], [len(self.held)])), end - start)
            total = known[key] @ total
        return total

    def _tick(self, is_sampling: np.ndarray, is_latching: np.ndarray) -> np.ndarray:
        """From just before the samples at one tick to just before those at the next."""
        total, due = np.eye(self.size), self.held[is_sampling]
        reads = self._of_state(self.system.c, self.system.d)[is_sampling]
        total[due] = 0.0
        try:
            total[due] = np.linalg.solve(np.eye(len(due)) - reads[:, due], reads @ total)
        except np.linalg.LinAlgError:
            raise DiagramError("A loop without a lag has a gain of exactly 1, so it has no poles. Add a lag.") from None
        now = 0.0
        for latch in sorted(itertools.compress(self.latches, is_latching), key=_within_tick):
            total[: self.held[0]] = self._flow(_within_tick(latch) - now) @ total
            total[latch.rows], now = latch.update @ total, _within_tick(latch)
        total[: self.held[0]] = self._flow(1.0 - now) @ total
        return total

    def _flow(self, ticks: float) -> np.ndarray:
        """The continuous states so much later, from the whole state."""
        if ticks not in self._flows:
            change, gain = hold_step(self.system, ticks * self.clocks.tick)
            self._flows[ticks] = self._of_state(np.eye(len(change)) + change, gain)
        return self._flows[ticks]

    def _of_state(self, of_continuous: np.ndarray, of_taps: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(of_taps), self.size))
        matrix[:, : self.held[0]], matrix[:, self.taps] = of_continuous, of_taps
        return matrix


def _within_tick(latch: _Latch) -> float:
    return latch.phase - float(np.ceil(latch.phase)) + 1.0


def hold_step(system: TappedSystem, time: float) -> tuple[np.ndarray, np.ndarray]:
    """How the states change in some time while the taps hold: exp(a·time) − I, and the gain from the taps."""
    if not len(system.a):
        return system.a, system.b
    a, scale = balanced(system.a)
    change, integral = (scale[:, None] * part / scale for part in held_change(a, time))
    return change, integral @ system.b


def _with_repeated_ones(factors: np.ndarray) -> np.ndarray:
    """Rounding scatters a repeated eigenvalue over a small circle, whose centre is accurate."""
    factors = factors[np.argsort(abs(factors - 1))]
    offsets = factors[:6] - 1
    is_one = (abs(offsets.cumsum()) < AT_ORIGIN) & (abs(offsets) < AT_ORIGIN ** (1 / np.arange(1, len(offsets) + 1)))
    factors[: np.flatnonzero(is_one & (abs(offsets) < 1e-4)).max(initial=-1) + 1] = 1.0
    return factors
