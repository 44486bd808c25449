"""What lies between the holds and the samplers of a network, with its dead times moved to the holds."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.errors import DiagramError

from .inner_loops import strong_components, with_exact_passes
from .network import Network
from .poles import state_space

INSTANT = 1e-6  # in ticks: how late a memory is
ROUNDING = 1e-8  # in ticks: a dead time this near to a tick ends on it
MOST_COPIES = 1500

Copy = tuple[int, float]
"""A variable as it was so many ticks ago."""


class TappedSystem(NamedTuple):
    """dx/dt = a·x + b·v, and the samplers read c·x + d·v. Tap v[i] is held variable `holds[i]`, `lags[i]` ticks ago.

    States that are read with several dead times have a copy for each. Their poles are in `surplus` as often as that
    repeats them.
    """

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    holds: np.ndarray
    lags: np.ndarray
    surplus: np.ndarray


def tapped(network: Network, tick: float, orders: np.ndarray) -> TappedSystem:
    """The exact form, but that each of the `looped_delays` is a Padé approximant of its entry in `orders`."""
    network, origins, is_rational = with_exact_passes(network)
    orders, is_held, is_moved = orders[origins], network.kinds == "held", (network.kinds == "delay") & ~is_rational
    lags = np.where(is_moved, np.maximum(network.times / tick, 10 * ROUNDING), INSTANT * (network.kinds == "memory"))

    def read_by(variable: int, lag: float) -> list[Copy]:
        earlier = round(lag + lags[variable], 10)
        return [(source, earlier) for source in np.flatnonzero(network.weights[variable]).tolist()]

    samplers = np.flatnonzero(is_held).tolist()
    seen: list[Copy] = []

    def sources(copy: Copy) -> Iterable[Copy]:
        seen.append(copy)
        if len(seen) > MOST_COPIES + len(is_held):
            raise DiagramError("Too many paths with different dead times lead to the samplers. Merge dead times.")
        return () if is_held[copy[0]] else read_by(*copy)

    found = reachable((copy for sampler in samplers for copy in read_by(sampler, 0.0)), sources)
    unread = set(np.flatnonzero(~is_held).tolist()) - {variable for variable, _ in found}
    copies = sorted(found | reachable(((variable, 0.0) for variable in unread), sources))
    place, originals = {copy: i for i, copy in enumerate(copies)}, np.array([variable for variable, _ in copies], int)

    def rows(readers: list[Copy]) -> np.ndarray:
        weights = np.zeros((len(readers), len(copies)))
        for row, reader in zip(weights, readers, strict=True):
            for copy in read_by(*reader):
                if copy in place:
                    row[place[copy]] = network.weights[reader[0], copy[0]]
        return weights

    kinds, taps = np.where(lags > 0, "static", network.kinds)[originals], np.flatnonzero(is_held[originals])
    unrolled = Network(rows(copies), kinds, network.times[originals], network.owners[originals], taps, taps)
    a, b, c, d = state_space(unrolled.cut_at(kinds == "held"), orders[originals])
    reads = rows([(sampler, 0.0) for sampler in samplers])
    holds, tap_lags = np.searchsorted(samplers, originals[taps]), np.array([copies[tap][1] for tap in taps])
    surplus = _surplus(network, np.bincount(originals, minlength=len(is_held)), is_rational, orders)
    return TappedSystem(a, b[:, taps], reads @ c, reads @ d[:, taps], holds, tap_lags, surplus)


def _surplus(network: Network, counts: np.ndarray, is_rational: np.ndarray, orders: np.ndarray) -> np.ndarray:
    labels, found = strong_components(network), [np.zeros(0, complex)]
    for label in np.unique(labels[(counts > 1) & ((network.kinds == "state") | is_rational)]):
        members = np.flatnonzero(labels == label)
        found += [np.linalg.eigvals(state_space(network.part(members), orders[members])[0])] * (counts[members[0]] - 1)
    return np.concatenate(found)


def whole_and_rest(lags: np.ndarray, stride: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """Lags as whole samples of `stride` ticks, and a rest in ticks that is above 0 and at most one sample."""
    lags = np.where(abs(lags - np.rint(lags)) < ROUNDING, np.rint(lags), lags)
    whole = np.ceil(lags / stride) - 1
    return whole.astype(int), lags - whole * stride
