"""The pulse transfer function from the holds of a network to its samplers, at the rate of its ticks."""

import numpy as np

from .lifting import hold_step
from .network import Network
from .poles import corner_frequencies
from .taps import looped_delays, tapped, whole_and_rest

ORDERS = (8, 16, 32, 64)  # of the approximants that are tried in turn
CONVERGED = 1e-6


def hold(w: np.ndarray, period: float | np.ndarray) -> np.ndarray:
    """(1 − exp(−sT)) / (sT)."""
    return np.exp(-0.5j * w * period) * np.sinc(w * period / (2 * np.pi))


class PulseTransfer:
    """By the modified z-transform (Jury 1958, Sampled-Data Control Systems), so exact for any lag and dead time.

    The exception is a dead time in a loop without a sampler. It is exact at the frequency itself, and a Padé
    approximant of this `order` in the aliases.
    """

    def __init__(self, network: Network, tick: float, order: int) -> None:
        self.network, self.tick, self.order = network, tick, order
        self.has_approximant = bool(looped_delays(network).any())
        self.system = system = tapped(network, tick, np.full(len(network.kinds), order))
        self.whole, rests = whole_and_rest(system.lags, 1)
        self.change, whole_gain = hold_step(system, tick)
        self.newer = np.zeros_like(whole_gain)  # within a tick, a tap has two values in turn
        for rest in np.unique(rests[rests < 1]):
            self.newer[:, rests == rest] = hold_step(system, (1 - rest) * tick)[1][:, rests == rest]
        self.older = whole_gain - self.newer
        self.to_holds = 1.0 * (system.holds[:, None] == np.arange((network.kinds == "held").sum()))

    def __call__(self, w: np.ndarray) -> np.ndarray:
        """The response at frequencies within the Nyquist range, as frequency × sampler × hold."""
        system, angles = self.system, 1j * self.tick * w[:, None, None]
        newer, older = np.exp(-angles * self.whole), np.exp(-angles * (self.whole + 1))
        driving = (self.newer * newer + self.older * older) @ self.to_holds
        states = np.linalg.solve(np.expm1(angles) * np.eye(len(self.change)) - self.change, driving)
        response = system.c @ states + system.d * older @ self.to_holds
        return response + hold(w, self.tick)[:, None, None] * self._missed(w) if self.has_approximant else response

    def _missed(self, w: np.ndarray) -> np.ndarray:
        """What the approximants miss of the continuous part's response."""
        system, s, held = self.system, 1j * w[:, None, None], np.flatnonzero(self.network.kinds == "held")
        states = np.linalg.solve(s * np.eye(len(system.a)) - system.a, system.b[None])
        approximate = (system.c @ states + system.d) * np.exp(-s * system.lags * self.tick) @ self.to_holds
        return self.network.weights[held] @ self.network.continuous_part().solution(w, held) - approximate


def converged(network: Network, tick: float) -> tuple[PulseTransfer, float]:
    """The pulse transfer function with the lowest order that is enough, and an estimate of its relative error."""
    pulse = PulseTransfer(network, tick, ORDERS[0])
    if not pulse.has_approximant:
        return pulse, 0.0
    nyquist = np.pi / tick
    w = np.geomspace(0.1 * min(corner_frequencies(network).min(), nyquist), 0.99 * nyquist, 24)
    response, error = pulse(w), np.inf
    for order in ORDERS[1:]:
        finer = PulseTransfer(network, tick, order)
        better = finer(w)
        sizes = np.maximum(abs(better), np.median(abs(better), axis=0))  # far down a roll-off, errors do not matter
        error = float((abs(better - response) / np.where(sizes > 0, sizes, 1.0)).max())
        if error < CONVERGED:
            break
        pulse, response = finer, better
    return pulse, error
