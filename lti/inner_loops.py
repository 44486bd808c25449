"""Dead times in continuous loops between holds and samplers. No finite model is exact for those.

A Padé approximant rounds off the corner that a held step leaves one dead time later, and a sampler may read just
there. So the first passes through such dead times are added exactly, and their approximations taken away.
"""

import numpy as np

from .network import Network
from .poles import state_space

MOST_PASSES = 2
LEAK = 0.1  # per dead time


def strong_components(network: Network) -> np.ndarray:
    """A label for each variable, shared by those in one loop without a sampler."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(network.continuous_part().weights != 0, connection="strong")[1]


def looped_delays(network: Network) -> np.ndarray:
    """Which variables are dead times in a loop without a sampler."""
    labels = strong_components(network)
    return (network.kinds == "delay") & ((np.bincount(labels)[labels] > 1) | (network.weights.diagonal() != 0))


def with_exact_passes(network: Network) -> tuple[Network, np.ndarray, np.ndarray]:
    """The network with more variables after its own, the original of each, and which are to be approximants."""
    is_looped, is_held, count = looped_delays(network), network.kinds == "held", len(network.kinds)
    if not is_looped.any():
        return network, np.arange(count), is_looped
    passes = min(int(is_looped.sum()), MOST_PASSES)
    smooth = network.cut_at(is_held).weights
    within = _leaky(network.continuous_part().cut_at(is_looped), network.times[is_looped].max())

    # Layer 0 is the network, and 1 what comes before any pass. Then follow the exact passes, and the approximate ones.
    layers = np.zeros((2 + 2 * passes, count, 2 + 2 * passes, count))
    layers[0, :, 0], layers[1, :, 1], layers[1, :, 0] = network.weights, within * ~is_held, within * is_held
    for first, sign in ((2, 1.0), (2 + passes, -1.0)):
        layers[first, :, 0] = smooth * np.outer(is_looped, is_held)
        for layer in range(first, first + passes):
            layers[layer, :, layer] = within * ~is_held
            layers[layer, :, 1 if layer == first else layer - 1] = smooth * np.outer(is_looped, ~is_held)
            layers[0, :, layer] = sign * network.weights * np.outer(is_held, ~is_held)
    originals, held = np.tile(np.arange(count), len(layers)), np.flatnonzero(is_held)
    columns = (network.kinds[originals], network.times[originals], network.owners[originals])
    whole = Network(layers.reshape(len(originals), -1), *columns, held, held)
    used = np.union1d(np.arange(count), whole.on_paths())
    is_approximate = (used < count) | (used >= (2 + passes) * count)
    return whole.part(used), originals[used], is_looped[originals[used]] & is_approximate


def _leaky(network: Network, dead_time: float) -> np.ndarray:
    """Weights with all poles well to the left. The passes differ only at frequencies far above such a leak."""
    cut = network.cut_at(network.kinds == "delay")
    poles = np.linalg.eigvals(state_space(cut, np.zeros(len(cut.kinds)))[0])
    leak = max(poles.real.max(initial=-np.inf) + LEAK / dead_time, 0.0)
    return network.weights - leak * np.diag(network.kinds == "state")
