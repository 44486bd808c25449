"""State-space forms and poles of a linear network. Only here is dead time approximated."""

import math
from fractions import Fraction

import numpy as np

from loopwright.blocks.errors import DiagramError

from .network import Network

MOST_SAMPLES_IN_A_CYCLE = 1000
MOST_ORDER = 200  # of a Padé approximant


def pade(order: int) -> np.ndarray:
    """[[A, B], [C, D]] of the Padé approximant of exp(−s), from the continued fraction of tanh(s/2).

    Unlike a ratio of polynomials, this form stays well conditioned at high order.
    """
    chain = np.eye(order, k=1) - np.eye(order, k=-1)
    chain[0, 0] = 1.0
    inverse = np.linalg.inv(chain)
    a = -inverse * (4.0 * np.arange(order) + 2.0)
    return np.block([[a, inverse[:, :1]], [-2.0 * a[:1], 1.0 - 2.0 * inverse[:1, :1]]])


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
    if network.periods.any():  # a held signal has steps, and so harmonics
        highest = 30 * network.nyquist_frequency
    orders = 2 * np.ceil(np.minimum(5 + 0.4 * np.where(network.times > 0, highest, 0) * network.times, most_order / 2))
    a, b, c, d = state_space(network, orders)
    if not network.periods.any():
        return np.linalg.eigvals(a).astype(complex)
    from scipy.linalg import expm

    # Follow the states and the sampled variables through one cycle of all clocks.
    sampled = np.flatnonzero(network.periods)
    periods, is_memory, order = network.periods[sampled], network.kinds[sampled] == "memory", len(a)
    motion = np.block([[a, b[:, sampled]], [np.zeros((len(sampled), order + len(sampled)))]])
    reads = network.weights[sampled] @ np.hstack([c, d[:, sampled]])
    ratios = [Fraction(period / periods.min()).limit_denominator(20) for period in periods]
    cycle = Fraction(math.lcm(*(r.numerator for r in ratios)), math.gcd(*(r.denominator for r in ratios)))
    if cycle > MOST_SAMPLES_IN_A_CYCLE:  # a clock this much faster than another need not be in step with it
        ratios = [Fraction(2 ** round(math.log2(ratio))) for ratio in ratios]
        cycle = max(ratios)
    ticks = sorted({k * ratio for ratio in set(ratios) for k in range(int(cycle / ratio))})
    total, flows = np.eye(len(motion)), {}
    for tick, following in zip(ticks, [*ticks[1:], cycle], strict=True):
        is_due = np.array([tick % ratio == 0 for ratio in ratios])
        total[order + np.flatnonzero(is_due & is_memory)] = reads[is_due & is_memory] @ total
        held = order + np.flatnonzero(is_due & ~is_memory)
        total[held] = 0.0
        total[held] = np.linalg.solve(np.eye(len(held)) - reads[held - order][:, held], reads[held - order] @ total)
        if following - tick not in flows:
            flows[following - tick] = expm(motion * float(following - tick) * periods.min())
        total = flows[following - tick] @ total
    factors = np.linalg.eigvals(np.nan_to_num(total, nan=1e100, posinf=1e100, neginf=-1e100)).astype(complex)
    return np.log(factors[abs(factors) > 1e-12]) / (float(cycle) * periods.min())


def pade_reach(network: Network, order: int) -> float:
    """The frequency up to which approximants of this order are accurate for all dead times."""
    return float((order / 2 - 5) / 0.4 / network.delays.max()) if len(network.delays) else np.inf


def corner_frequencies(network: Network) -> np.ndarray:
    """The sizes of the poles with the dead times cut, and the inverse dead times and sample times; at least one."""
    cut = network.cut_at(network.kinds == "delay")
    sizes = abs(np.linalg.eigvals(state_space(cut, np.zeros(len(cut.kinds)))[0]))
    sizes = np.concatenate([sizes[sizes > 1e-10 * sizes.max(initial=0.0)], 1 / network.times[network.times > 0]])
    return sizes if len(sizes) else np.ones(1)
