"""A linear system as a network of integrators, dead times and samplers."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.linear.conversion import observer_form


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
    `time` and held. A "memory" is a held one as it was an instant ago, and so at a sample has the value of the last.
    """

    weights: np.ndarray
    kinds: np.ndarray
    times: np.ndarray
    owners: np.ndarray
    inputs: np.ndarray
    outputs: np.ndarray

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
    def total_delay(self) -> float:
        """All dead times and delays by a sample in series: a bound on how fast the phase can fall with frequency."""
        return float(self.times[(self.kinds == "delay") | (self.kinds == "memory")].sum())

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
        return self.part(self.on_paths())

    def on_paths(self) -> np.ndarray:
        """The inputs, the outputs, and the variables on a path between them."""
        return np.array(sorted(self.reached() & self.reached(backwards=True) | {*self.inputs, *self.outputs}))

    def part(self, used: np.ndarray) -> Network:
        """With just the variables at these sorted indices."""
        columns = (self.kinds[used], self.times[used], self.owners[used])
        return Network(self.weights[np.ix_(used, used)], *columns, *map(used.searchsorted, (self.inputs, self.outputs)))

    def between(self, inputs: np.ndarray, outputs: np.ndarray) -> Network:
        """With other inputs and outputs."""
        return dataclasses.replace(self, inputs=inputs, outputs=outputs)

    def cut_at(self, variables: np.ndarray) -> Network:
        """With nothing driving the variables of this mask."""
        return dataclasses.replace(self, weights=np.where(variables[:, None], 0.0, self.weights))

    def has_path_avoiding(self, avoided: np.ndarray) -> bool:
        """Whether an input reaches the first output without these variables."""
        return self.outputs[0] in self.cut_at(avoided).reached()

    def closed(self, gain: float = 1.0) -> Network:
        """With the first output fed back to the first input."""
        weights = self.weights.copy()
        weights[self.inputs[0], self.outputs[0]] += gain
        return dataclasses.replace(self, weights=weights)

    def delayed(self, time: float) -> Network:
        """With a dead time at the first input."""
        if not time:
            return self
        kinds, times = self.kinds.copy(), self.times.copy()
        kinds[self.inputs[0]], times[self.inputs[0]] = "delay", time
        return dataclasses.replace(self, kinds=kinds, times=times)

    def continuous_part(self) -> Network:
        """With the samplers taken out: nothing drives a held variable, and a memory passes its source on."""
        is_sampled = self.periods > 0
        kinds, times = np.where(is_sampled, "static", self.kinds), np.where(is_sampled, 0.0, self.times)
        return dataclasses.replace(self.cut_at(self.kinds == "held"), kinds=kinds, times=times)

    def solution(self, w: np.ndarray, driven: np.ndarray) -> np.ndarray:
        """What sinusoids added to the `driven` variables do without sampling, as frequency × variable × driven."""
        s, identity = 1j * w[:, None], np.eye(len(self.kinds))
        inverses = np.where(self.kinds == "state", s, np.exp(s * np.where(self.kinds == "delay", self.times, 0.0)))
        return np.linalg.solve(inverses[..., None] * identity - self.weights, identity[None, :, driven])
