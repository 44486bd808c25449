"""The pulse transfer function from the holds of a network to its samplers, at the rate of its ticks."""

import numpy as np

from loopwright.blocks.errors import DiagramError

from .inner_loops import looped_delays
from .lifting import hold_step
from .network import Network
from .poles import corner_frequencies
from .taps import tapped, whole_and_rest

ORDERS = (8, 16, 32, 64)  # of the approximants that are tried in turn
CONVERGED = 1e-5


def hold(w: np.ndarray, period: float | np.ndarray) -> np.ndarray:
    """(1 − exp(−sT)) / (sT)."""
    return np.exp(-0.5j * w * period) * np.sinc(w * period / (2 * np.pi))


class PulseTransfer:
    """By the modified z-transform (Jury 1958, Sampled-Data Control Systems), so exact for any lag and dead time.

    The exception is a dead time in a loop without a sampler. It is exact at the frequency itself, and after
    its first pass a Padé approximant of this `order` in the aliases.
    """

    def __init__(self, network: Network, tick: float, order: int) -> None:
        self.network, self.tick, self.order = network, tick, order
        self.has_approximant = bool(looped_delays(network).any())
        self.system = system = tapped(network, tick, np.full(len(network.kinds), order))
        self.to_holds = 1.0 * (system.holds[:, None] == np.arange((network.kinds == "held").sum()))
        whole, rests = whole_and_rest(system.lags, 1)
        with np.errstate(all="ignore"):
            self.change, gain = hold_step(system, tick)
        if not np.isfinite(gain).all():
            raise DiagramError(
                "The continuous part is unstable, and overflows between two samples. Shorten the sample time, or make"
                " the continuous loops stable."
            )
        newer = np.zeros_like(gain)  # within a tick, a tap has two values in turn
        for rest in np.unique(rests[rests < 1]):
            newer[:, rests == rest] = hold_step(system, (1 - rest) * tick)[1][:, rests == rest]
        self.powers, places = np.unique([whole, whole + 1], return_inverse=True)
        self.terms = np.zeros((len(self.powers), len(gain) + len(system.d), self.to_holds.shape[1]), complex)
        """For each power of 1/z, the gain from the holds to the next states, and below that to the samplers."""
        gains = np.vstack([newer, 0 * system.d]), np.vstack([gain - newer, system.d])
        for place, of_taps in zip(places.reshape(2, -1), gains, strict=True):
            for power, variable, column in zip(place, system.holds, of_taps.T, strict=True):
                self.terms[power, :, variable] += column

    def __call__(self, w: np.ndarray) -> np.ndarray:
        """The response at frequencies within the Nyquist range, as frequency × sampler × hold."""
        angles, order = 1j * self.tick * w[:, None], len(self.change)
        gains = np.tensordot(np.exp(-angles * self.powers), self.terms, 1)
        states = np.linalg.solve(np.expm1(angles)[..., None] * np.eye(order) - self.change, gains[:, :order])
        response = np.tensordot(states, self.system.c, (1, 1)).swapaxes(1, 2) + gains[:, order:]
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
