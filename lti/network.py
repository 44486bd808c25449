"""A linear system as a network of integrators, dead times and samplers, and its exact frequency response."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.linear.conversion import observer_form

ALIASES = 32  # on each side; with the extrapolation below, a lag's response is then right to about 1e-4
MOST_ENTRIES_AT_ONCE = 1_000_000


class FlowBranch(NamedTuple):
    """A proper transfer function with dead time, from one node of a signal-flow graph to another."""

    source: int
    target: int
    num: Iterable[float]
    den: Iterable[float]
    theta: float = 0.0


@dataclasses.dataclass(frozen=True)
class Network:
    """Variable i is H_i(s) · (weights[i] · variables). An input is added to a variable, and an output is one.

    By kind, H is 1/s for "state", exp(−s · time) for "delay" and 1 for "static". A "held" variable is sampled once in
    `time` and held, and a "memory" is the same one sample later.
    """

    weights: np.ndarray
    kinds: np.ndarray
    times: np.ndarray
    owners: np.ndarray
    inputs: np.ndarray
    outputs: np.ndarray
    is_digital_loop: bool = dataclasses.field(default=False, kw_only=True)
    """Whether the response is L from 1 + L = det(closed) / det(open), as the samplers in a loop see it.

    Breaking the loop at a continuous signal would leave out the aliases that return to it.
    """

    @classmethod
    def of_branches(cls, count: int, branches: Iterable[FlowBranch]) -> Network:
        """A signal-flow graph, whose `count` nodes are the first variables. Node 0 is the input and the output."""
        kinds, times = ["static"] * count, [0.0] * count
        entries: list[tuple[int | slice, int | slice, object]] = []
        for source, target, num, den, theta in branches:
            a, b, d = observer_form(list(num), list(den))
            delayed, states = len(kinds), slice(len(kinds) + 1, len(kinds) + 1 + len(a))
            kinds += ["delay" if theta else "static", *["state"] * len(a)]
            times += [theta, *[0.0] * len(a)]
            entries += [(delayed, source, 1.0), (target, delayed, d)]
            entries += [(states, states, a), (states, delayed, b), (target, states.start, 1.0)] if a else []
        weights, first = np.zeros((len(kinds), len(kinds))), np.zeros(1, int)
        for rows, columns, values in entries:
            weights[rows, columns] = np.array(values, float)
        return cls(weights, np.array(kinds), np.array(times), np.full(len(kinds), ""), first, first)

    @property
    def periods(self) -> np.ndarray:
        """The sample time of each variable, 0 for a continuous one."""
        return np.where((self.kinds == "held") | (self.kinds == "memory"), self.times, 0.0)

    @property
    def delays(self) -> np.ndarray:
        """The dead times."""
        return self.times[self.kinds == "delay"]

    @property
    def nyquist_frequency(self) -> float:
        """That of the outputs if they are sampled, or else of the fastest sampler, or else infinity."""
        periods = self.periods[self.outputs] if self.periods[self.outputs].all() else self.periods
        return np.pi / periods[periods > 0].min() if periods.any() else np.inf

    def reached(self, backwards: bool = False) -> set[int]:
        """The variables that an input moves, or else those that move an output."""
        links, sources = (self.weights, self.outputs) if backwards else (self.weights.T, self.inputs)
        return reachable(sources.tolist(), lambda variable: np.flatnonzero(links[variable]).tolist())

    def pruned(self) -> Network:
        """Without the variables that are on no path from an input to an output."""
        used = np.array(sorted(self.reached() & self.reached(backwards=True) | {*self.inputs, *self.outputs}))
        columns = (self.kinds[used], self.times[used], self.owners[used])
        return Network(self.weights[np.ix_(used, used)], *columns, *map(used.searchsorted, (self.inputs, self.outputs)))

    def cut_at(self, variables: np.ndarray) -> Network:
        """With nothing driving the variables of this mask."""
        return dataclasses.replace(self, weights=self.weights * ~variables[:, None])

    def has_path_avoiding(self, avoided: np.ndarray) -> bool:
        """Whether an input reaches the first output without these variables."""
        return self.outputs[0] in self.cut_at(avoided).reached()

    def closed(self, gain: float = 1.0) -> Network:
        """With the first output fed back to the first input."""
        weights = self.weights.copy()
        weights[self.inputs[0], self.outputs[0]] += gain
        return dataclasses.replace(self, weights=weights)

    def response(self, w: np.ndarray) -> np.ndarray:
        """The response at these frequencies, as output × input × frequency."""
        count = len(self.kinds) ** 2 * (2 * ALIASES if self.periods.any() else 1)
        parts = np.array_split(w, 1 + len(w) * count // MOST_ENTRIES_AT_ONCE)
        try:
            return np.moveaxis(np.concatenate([self._response(part) for part in parts]), 0, -1)
        except np.linalg.LinAlgError:
            raise DiagramError(
                "The linear model has a pole at one of these frequencies, as an integrator has at 0, or an algebraic"
                " loop with a gain of 1. Use frequencies above 0."
            ) from None

    def _response(self, w: np.ndarray) -> np.ndarray:
        matrix = self._matrix(w)
        if not self.is_digital_loop:
            return np.linalg.solve(matrix, np.eye(len(self.kinds))[None, :, self.inputs])[:, self.outputs]
        (open_sign, open_size), (sign, size) = map(np.linalg.slogdet, (matrix, self.closed(-1.0)._matrix(w)))
        if not open_sign.all():
            raise np.linalg.LinAlgError
        return (sign / open_sign * np.exp(size - open_size) - 1.0)[:, None, None]

    def _matrix(self, w: np.ndarray) -> np.ndarray:
        periods = self.periods
        weights = np.repeat(self.weights[None].astype(complex), len(w), axis=0)
        for period in np.unique(periods[periods > 0]):
            own, others = np.flatnonzero(periods == period), np.flatnonzero(periods != period)
            # A faster sampler that is in step with this hold passes it on with no further lag.
            in_step = np.array([T if T and abs(period / T - round(period / T)) < 1e-9 else 0 for T in periods[others]])
            lags = _hold(w[:, None], period) / _hold(w[:, None], in_step)
            weights[:, others[:, None], own] *= lags[..., None]
            weights[:, own[:, None], own] += self._aliases(w, period)
        return self._diagonal(w)[..., None] * np.eye(len(periods)) - weights

    def _diagonal(self, w: np.ndarray) -> np.ndarray:
        """1 / H for each frequency and variable."""
        s = 1j * w[..., None]
        return np.where(self.kinds == "state", s, np.exp(s * np.where(self.kinds == "held", 0.0, self.times)))

    def _aliases(self, w: np.ndarray, period: float) -> np.ndarray:
        """What a clock's samplers see of its holds, through the continuous part, beyond the fundamental frequency."""
        own, smooth = self.periods == period, self.periods == 0
        direct = smooth & (self.kinds != "state")

        def through(among: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
            matrix = diagonal[..., among, None] * np.eye(among.sum()) - self.weights[np.ix_(among, among)]
            return self.weights[np.ix_(own, among)] @ np.linalg.solve(matrix, self.weights[np.ix_(among, own)])

        orders = np.concatenate([np.arange(1, ALIASES + 1), -np.arange(1, ALIASES + 1)])
        aliases = w[:, None] + orders * 2 * np.pi / period
        # The terms fall as 1/k², so counting the outer half twice stands in for the rest of the sum.
        factors = _hold(aliases, period) * np.where(abs(orders) > ALIASES // 2, 2.0, 1.0)
        factors[:, abs(orders) == ALIASES // 2] *= 1.5
        factors[:, abs(orders) == ALIASES] *= 0.5
        diagonal = self._diagonal(aliases)
        lagged = np.einsum("wk,wkij->wij", factors, through(smooth, diagonal) - through(direct, diagonal))
        # A path without a lag passes the steps on: there a dead time is a whole number of samples.
        whole = np.exp(1j * w[:, None] * period * np.ceil(self.times / period - 1e-9))
        return lagged + through(direct, whole) - _hold(w, period)[:, None, None] * through(direct, self._diagonal(w))


def _hold(w: np.ndarray, period: float | np.ndarray) -> np.ndarray:
    """(1 − exp(−sT)) / (sT)."""
    return np.exp(-0.5j * w * period) * np.sinc(w * period / (2 * np.pi))
