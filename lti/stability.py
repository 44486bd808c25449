"""The test of stability without samplers, for margins and design rules alike."""

import numpy as np

from .network import Network
from .poles import MOST_ORDER, corner_frequencies, pade_reach, poles, state_space

POINTS_PER_DECADE = 20
MOST_ORDER_IN_DOUBT = 600


def is_stable(network: Network, *, ignore_origin: bool = False) -> bool:
    """Whether all poles of a continuous network, with its loops closed, lie in the left half plane.

    Each dead time is a Padé approximant that is accurate wherever a loop through it can have a gain of 1. Beyond
    that, its phase cannot change the verdict (the small-gain theorem). `ignore_origin` allows poles at s = 0.
    """
    highest = highest_crossover(network)
    unstable = _unstable(poles(network, highest), ignore_origin)
    reach = pade_reach(network, MOST_ORDER)
    if reach < highest < np.inf and not np.any(abs(unstable) < reach):
        unstable = _unstable(poles(network, highest, MOST_ORDER_IN_DOUBT), ignore_origin)
    return not len(unstable)


def _unstable(found: np.ndarray, ignore_origin: bool) -> np.ndarray:
    largest = abs(found).max(initial=0.0)
    is_ignored = (abs(found) < 1e-11 * largest) & ignore_origin
    is_damped = found.real < -1e-9 * abs(found.imag) - 1e-15 * largest
    return found[~(is_ignored | is_damped)]


def highest_crossover(network: Network) -> float:
    """A frequency above which the loops through dead times have a gain below 1 whatever their phases, or infinity."""
    is_delay = network.kinds == "delay"
    if not is_delay.any():
        return 0.0
    a, b, c, d = state_space(network.cut_at(is_delay), np.zeros(len(is_delay)))
    low, high = 1 / network.delays.max(), 1e3 * corner_frequencies(network).max()
    resonances = np.linalg.eigvals(a).imag * (1 + 1e-9)
    w = np.union1d(np.geomspace(low, high, int(POINTS_PER_DECADE * np.log10(high / low))), resonances[resonances > low])
    s = (1e-12 + 1j) * w[:, None, None]  # just off the axis, where a pole may lie
    between_delays = network.weights[is_delay] @ (
        c @ np.linalg.solve(s * np.eye(len(a)) - a, b[None, :, is_delay]) + d[:, is_delay]
    )
    is_large = abs(np.linalg.eigvals(abs(between_delays))).max(axis=-1) > 1 - 1e-9
    return float(np.append(w[1:], np.inf)[is_large].max(initial=0.0))
