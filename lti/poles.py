"""State-space forms and poles of a continuous linear network, and rational approximants of dead time."""

import numpy as np

from loopwright.blocks.errors import DiagramError

from .network import Network

MOST_ORDER = 200  # of a Padé approximant


def pade(order: int) -> np.ndarray:
    """[[A, B], [C, D]] of the Padé approximant of exp(−s), from the continued fraction of tanh(s/2).

    Unlike a ratio of polynomials, this form stays well conditioned at high order.
    """
    return _all_pass(4.0 * np.arange(order) + 2.0)


def shift(samples: int, order: int) -> np.ndarray:
    """[[A, B], [C, D]] of a delay by whole samples: exact if the `order` allows, or else Thiran's all-pass filter.

    That is Padé's approximant in v = (z − 1) / (z + 1), from the continued fraction of tanh(samples · artanh v).
    """
    if samples <= order:
        return np.roll(np.eye(samples + 1), 1, axis=0)
    terms = [1.0 / samples]
    for k in range(1, order):
        terms.append((4.0 * k * k - 1.0) / (samples**2 - k * k) / terms[-1])
    form = _all_pass(np.array(terms))
    a, b, c, d = form[:-1, :-1], form[:-1, -1:], form[-1:, :-1], form[-1:, -1:]
    inverse = np.linalg.inv(np.eye(order) - a)
    return np.block([[2.0 * inverse - np.eye(order), 2.0 * inverse @ b], [c @ inverse, d + c @ inverse @ b]])


def _all_pass(terms: np.ndarray) -> np.ndarray:
    """(1 − t) / (1 + t), where t = 1 / (terms[0] / s + 1 / (terms[1] / s + …))."""
    chain = np.eye(len(terms), k=1) - np.eye(len(terms), k=-1)
    chain[0, 0] = 1.0
    inverse = np.linalg.inv(chain)
    a = -inverse * terms
    return np.block([[a, inverse[:, :1]], [-2.0 * a[:1], 1.0 - 2.0 * inverse[:1, :1]]])


def order_for(dead_time: np.ndarray, highest: float, most: int = MOST_ORDER) -> np.ndarray:
    """The order of an approximant of each dead time that is accurate up to the frequency `highest`."""
    return 2 * np.ceil(np.minimum(5 + 0.4 * np.where(dead_time > 0, highest, 0) * dead_time, most / 2)).astype(int)


def state_space(network: Network, orders: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A, B, C, D of the continuous part, with each dead time as a Padé approximant of its entry in `orders`.

    The inputs are one addition to each variable, where a sampled variable is its addition alone; the outputs are the
    variables.
    """
    count, weights = len(network.kinds), network.weights
    sizes = np.where(network.kinds == "delay", orders, network.kinds == "state").astype(int)
    a, b, c = np.zeros((sizes.sum(), sizes.sum())), np.zeros((sizes.sum(), count)), np.zeros((count, sizes.sum()))
    d = 1.0 * (network.kinds == "static")
    for i in np.flatnonzero(sizes):
        own = slice(sizes[:i].sum(), sizes[: i + 1].sum())
        if network.kinds[i] == "state":
            b[own, i] = c[i, own] = 1.0
        else:
            form = pade(sizes[i])
            a[own, own], b[own, i] = form[:-1, :-1] / network.times[i], form[:-1, -1] / network.times[i]
            c[i, own], d[i] = form[-1, :-1], form[-1, -1]
    try:
        loop = np.linalg.inv(np.eye(count) - d[:, None] * weights)
    except np.linalg.LinAlgError:
        raise DiagramError("A loop without a lag has a gain of exactly 1, so it has no poles. Add a lag.") from None
    return a + b @ weights @ loop @ c, b @ weights @ loop, loop @ c, loop


def poles(network: Network, highest: float = 0.0, most_order: int = MOST_ORDER) -> np.ndarray:
    """The poles in s. Those that dead time brings are accurate up to the frequency `highest`, and some way beyond."""
    return np.linalg.eigvals(state_space(network, order_for(network.times, highest, most_order))[0]).astype(complex)


def pade_reach(network: Network, order: int) -> float:
    """The frequency up to which approximants of this order are accurate for all dead times."""
    return float((order / 2 - 5) / 0.4 / network.delays.max()) if len(network.delays) else np.inf


def corner_frequencies(network: Network) -> np.ndarray:
    """The sizes of the poles with the dead times cut, and the inverse dead times and sample times; at least one."""
    cut = network.cut_at(network.kinds == "delay")
    sizes = abs(np.linalg.eigvals(state_space(cut, np.zeros(len(cut.kinds)))[0]))
    sizes = np.concatenate([sizes[sizes > 1e-10 * sizes.max(initial=0.0)], 1 / network.times[network.times > 0]])
    return sizes if len(sizes) else np.ones(1)
