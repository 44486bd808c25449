"""Estimate the error of some runs, by making them side by side at their step and at half of it."""

import copy
from typing import NamedTuple, Self

import numpy as np

from loopwright.graph.system.system import System
from loopwright.solvers.codegen.plan import Plan
from loopwright.solvers.methods import METHODS
from loopwright.solvers.runtime.workspace import Workspace
from loopwright.solvers.settings import RunSettings

from .signals import Signals, signals_of

TOLERANCE = 0.01
"""Of a signal's range. The estimate is good to a factor of 2, so 2 % is found and 0.5 % is let pass."""
SWITCHING_ALLOWANCE, STICKING_ALLOWANCE = 2.0, 8.0  # by which a difference may exceed the tolerance
CYCLES = 5  # ranges travelled by a signal that counts as cycling
FLOATS_AT_ONCE = 200_000  # a recording that stays in the cache
STEPS_AHEAD = 200  # how far the range of an unfinished run is extrapolated


class Halving(NamedTuple):
    """What to compare. The places are in what the two programs observe."""

    signals: Signals
    places: list[int]
    finer_places: list[int]
    order: int
    tolerance: float


def tolerance_of(settings: RunSettings) -> float:
    """The largest error that passes. Whoever had the step chosen for a looser tolerance has accepted that."""
    return max(TOLERANCE, 2 * settings.chosen_for)


def halving_of(system: System, plan: Plan, finer: System, finer_plan: Plan, settings: RunSettings) -> Halving:
    signals = signals_of(system)
    places = [plan.program.observed[system.signals[name]] for name in signals.names]
    finer_places = [finer_plan.program.observed[finer.signals[name]] for name in signals.names]
    return Halving(signals, places, finer_places, METHODS[system.context.method].order, tolerance_of(settings))


class Comparison:
    """The runs at both steps, with what has been seen of them. The arrays are batch × signal × lane."""

    def __init__(self, plan: Plan, finer: Plan, halving: Halving, width: int, jit: bool) -> None:
        self.halving = halving
        self.spaces = [
            Workspace(one, width, [], list(dict.fromkeys(places)), jit)
            for one, places in ((plan, halving.places), (finer, halving.finer_places))
        ]
        shape = self.spaces[0].batches, len(halving.places), width
        self.low, self.high = np.full((3, *shape), np.inf), np.full((3, *shape), -np.inf)
        """At the step, at half of it, and extrapolated to a step of 0."""
        self.sums, self.squares = np.zeros((2, 2, *shape))
        self.gap, self.outside, self.travel, self.speed = np.zeros((4, *shape))
        self.worst_step = np.zeros(shape, int)
        """Where the gap is largest, if there is only one run."""

    @property
    def step(self) -> int:
        return self.spaces[0].step

    def copy(self) -> Self:
        twin = copy.copy(self)
        vars(twin).update({name: x.copy() for name, x in vars(self).items() if isinstance(x, np.ndarray)})
        twin.spaces = [space.copy() for space in self.spaces]
        return twin

    def advance(self, last: int) -> None:
        """Go on to a sample. Only a single batch can do that in parts."""
        stride = last if self.spaces[0].batches > 1 else max(64, FLOATS_AT_ONCE // (self.gap.size + 1))
        while self.step < last and not self.spaces[0].stop[0]:
            first, end = self.step, min(last, self.step + stride)
            coarse, fine = self._record(1, first, end), self._record(2, first, end)
            with np.errstate(all="ignore"):
                self._note(coarse, fine, first)

    def _record(self, parts: int, first: int, last: int) -> np.ndarray:
        """The samples of the run that has each step in so many parts, as batch × sample × signal × lane."""
        space, places = self.spaces[parts - 1], self.halving.finer_places if parts == 2 else self.halving.places
        trace = space.new_trace(last - first + 1)
        space.advance(parts * last, trace, parts, first)
        if space.traced != places:
            trace = trace.take([space.traced.index(place) for place in places], axis=2)
        return np.asfortranarray(trace) if space.width == space.batches == 1 else trace  # for quick reductions

    def _note(self, coarse: np.ndarray, fine: np.ndarray, first: int) -> None:
        signals, gap = self.halving.signals, coarse - fine
        limit = fine - gap / (2**self.halving.order - 1)
        largest = np.abs(gap, out=gap).max(axis=1)
        if self.spaces[0].plan.runs == 1:
            self.worst_step = np.where(largest <= self.gap, self.worst_step, first + gap.argmax(axis=1))
        self.gap, self.speed = np.maximum(self.gap, largest), abs(fine[:, -1] - fine[:, -2])
        for i, trace in enumerate((coarse, fine, limit)):
            self.low[i], self.high[i] = np.minimum(self.low[i], trace.min(1)), np.maximum(self.high[i], trace.max(1))
        if (chosen := signals.may_jump & signals.is_judged).any():  # a jump may come a sample sooner or later
            x, y = coarse[:, 1:-1, chosen], fine[:, :, chosen]
            low = np.minimum(np.minimum(y[:, :-2], y[:, 2:]), y[:, 1:-1])
            high = np.maximum(np.maximum(y[:, :-2], y[:, 2:]), y[:, 1:-1])
            self.outside[:, chosen] += abs(x - np.clip(x, low, high)).sum(axis=1)
        if (chosen := signals.after_switching & signals.is_judged).any():
            for i, trace in enumerate((coarse[:, :, chosen], fine[:, :, chosen])):
                self.sums[i][:, chosen] += trace[:, 1:].sum(axis=1)
                self.squares[i][:, chosen] += np.square(trace[:, 1:]).sum(axis=1)
            self.travel[:, chosen] += abs(np.diff(trace, axis=1)).sum(axis=1)

    def errors(self, is_finished: bool = True) -> np.ndarray:
        """The likely error of each signal as a share of its range, as run × signal.

        It is infinite where the run fails at half the step, unless the two differ too much anyway.
        """
        signals, (coarse, fine) = self.halving.signals, self.spaces
        with np.errstate(all="ignore"):
            ranges, size = self.high - self.low, np.maximum(abs(self.low[1]), abs(self.high[1]))
            span = ranges[1] if is_finished else ranges[1] + STEPS_AHEAD * self.speed
            span = np.where(signals.may_jump[:, None] & (span == 0), ranges[0], span)
            largest_state = abs(fine.states[:, fine.plan.program.continuous]).max(axis=1, keepdims=True, initial=0.0)
            rounding = 1e-8 * size + 1e-11 * self._upstream(size) + 1e-13 * largest_state + 1e-300
            errors = self._absolute_errors(ranges[1]) / np.maximum(span, rounding)
            is_judged = signals.is_judged[:, None] & ~self._is_flat(ranges, size)
        errors = coarse.by_run(np.where(is_judged, np.where(np.isnan(errors), np.inf, errors), 0.0))
        is_unexplained = ~fine.is_ok() & ~(errors > self.halving.tolerance).any(axis=1)
        return np.where(is_unexplained[:, None] & signals.is_judged, np.inf, errors)

    def _absolute_errors(self, span: np.ndarray) -> np.ndarray:
        """Richardson's estimate. Where cycles drift or slips differ, only the extremes, mean and spread must agree."""
        signals, steps = self.halving.signals, max(self.step, 1)
        errors = np.where(signals.may_jump[:, None], self.outside / steps, self.gap) / (1 - 0.5**self.halving.order)
        means = self.sums / steps
        levels = self.low, self.high, means, np.sqrt(np.maximum(self.squares / steps - means**2, 0))
        shift = np.minimum(errors, np.max([abs(x[0] - x[1]) for x in levels], axis=0))
        is_cycling = signals.after_switching[:, None] & (self.travel > CYCLES * span)
        errors = np.where(is_cycling, shift / SWITCHING_ALLOWANCE, errors)
        return np.where(signals.after_sticking[:, None], shift / STICKING_ALLOWANCE, errors)

    def _is_flat(self, ranges: np.ndarray, size: np.ndarray) -> np.ndarray:
        """A signal that should be flat, as under perfect feedforward, has a small range that is all error."""
        is_small = (ranges[0] < TOLERANCE * size) | (size < 2 * ranges[1])
        shrinks = (ranges[1] < 0.6 * ranges[0]) & (ranges[1] > 0.5 ** (self.halving.order + 1) * ranges[0])
        is_tiny = ranges[0] < 1e-3 * self._upstream(ranges[1])
        return (is_small & (ranges[2] < 0.3 * ranges[1])) | (shrinks & is_tiny)

    def _upstream(self, values: np.ndarray) -> np.ndarray:
        largest = np.empty_like(values)
        for signal, sources in enumerate(self.halving.signals.upstream):
            largest[:, signal] = values[:, sources].max(axis=1)
        return largest
