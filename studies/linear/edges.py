"""Where a loop with samplers loses stability, from the poles of its whole cycle.

A dead time changes what the samplers see, and not just the phase; and with several rates no one curve holds for all
gains. So the curve only suggests where to look.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from loopwright.lti.clocks import Clocks
from loopwright.lti.lifting import Lifted
from loopwright.lti.response import loop_response

from .curve import Crossing, NyquistCurve
from .sample_times import warn

FACTORS = np.concatenate([1.2 ** np.arange(1, 13), 9 * 2.0 ** np.arange(1, 11)])  # on the gain, and their inverses
FRACTIONS = np.arange(8) / 8  # of the cycle, by which the samples are shifted
MOST_TICKS_SHIFTED = 60  # in the cycle; with more, one curve for each fraction takes too long
MOST_CYCLES = 100_000  # of dead time
TOLERANCE = 1e-3  # on an edge, where a dead time is approximated


class SampledEdges:
    """The stability of a loop, and the gain and the dead time that end it."""

    def __init__(self, curve: NyquistCurve) -> None:
        self.curve, self.clocks = curve, Clocks.of(curve.network)

    def is_stable(self, *, ignore_origin: bool) -> bool:
        """Whether all modes of the closed loop decay. `ignore_origin` allows those that stay constant."""
        lifted = self._lifted()
        is_damped = lifted.growth() < 0
        if not lifted.is_exact and is_damped != (self._lifted(refinement=2).growth() < 0):
            self._warn("stability")
        return is_damped and (ignore_origin or bool(lifted.poles().all()))

    def gain_limits(self, guesses: list[Crossing], is_stable: bool) -> list[Crossing]:
        """The nearest factors below and above 1 at which stability changes."""
        nearest = sorted((guess.margin for guess in guesses), key=lambda gain: abs(np.log(gain)))[:8]
        tried = np.concatenate([FACTORS, 1 / FACTORS[FACTORS < 2e3], np.outer(nearest, [0.99, 1.01]).ravel()])
        found = []
        for gains in (np.sort(tried[tried < 1])[::-1], np.sort(tried[tried > 1])):
            gain = self._edge(lambda x, refinement: self._lifted(x, 0.0, refinement), [1.0, *gains], "gain margin")
            found += [Crossing(gain, self._frequency(gain))] if gain < np.inf else []
        return found if found or is_stable else guesses

    def delay_limit(self) -> float:
        """The least dead time at the break that makes the stable loop unstable, or infinity."""
        cycle, least = self.clocks.cycle, 1e-5 * self.clocks.tick
        guess = min(self._delay_guess(fraction * cycle) for fraction in self._fractions())
        tried = [least, *cycle * FRACTIONS, *cycle * (1 + FRACTIONS), 2 * cycle]
        if 0 < guess < np.inf:
            tried += [*guess * np.array([0.25, 0.5, 0.75, 0.9, 0.98, 1, 1.02]), *guess * FACTORS[:12]]
            tried += [*guess + cycle * FRACTIONS, *guess - cycle * FRACTIONS, guess - cycle, guess + cycle]
        if self._lifted(delay=least).growth() >= 0:  # a sampler just misses a step
            return 0.0
        delays = sorted({delay for delay in tried if delay >= least})
        return self._edge(lambda delay, refinement: self._lifted(1.0, delay, refinement), delays, "delay margin")

    def _fractions(self) -> np.ndarray:
        is_worthwhile = self.curve.response.is_pulse_transfer and self.clocks.ticks <= MOST_TICKS_SHIFTED
        return FRACTIONS if is_worthwhile else FRACTIONS[:1]

    def _delay_guess(self, shift: float) -> float:
        """The shift, and the fewest whole cycles more with which the curve goes round −1."""
        if not self.curve.response.is_pulse_transfer:
            return self.curve.delay_margin()
        w, loop = self.curve.w, self.curve.values
        if shift:
            loop = loop_response(self.curve.network.delayed(shift))(w)[0, 0]
        gains = np.log(abs(loop) + 1e-300)
        i = np.flatnonzero((gains[1:] > 0) != (gains[:-1] > 0))
        if not len(i):
            return np.inf
        share = gains[i] / (gains[i] - gains[i + 1])
        crossovers = w[i] * (w[i + 1] / w[i]) ** share
        phases = (np.angle(-loop[i]) + share * np.angle(loop[i + 1] / loop[i])) % (2 * np.pi)
        delays = np.arange(MOST_CYCLES) * self.clocks.cycle
        turns = sum(
            np.sign(gain) * np.ceil((delays * crossover - phase) / (2 * np.pi))
            for gain, crossover, phase in zip(gains[i], crossovers, phases, strict=True)
        )
        return shift + float(delays[np.argmax(turns > 0)] if np.any(turns > 0) else (phases / crossovers).min())

    def _lifted(self, gain: float = 1.0, delay: float = 0.0, refinement: int = 1) -> Lifted:
        highest = 1.5 * self.curve.w[gain * abs(self.curve.values) > 1].max(initial=0.0)
        return Lifted(self.curve.network.delayed(delay).closed(-gain), highest, refinement)

    def _edge(self, lifted: Callable[[float, int], Lifted], values: list[float], what: str) -> float:
        """The first value at which stability changes, along those to try, or infinity."""
        for refinement in (1, 2):
            edge = _first_change(lifted, refinement, values)
            if edge == np.inf or lifted(edge, refinement).is_exact:
                return edge
            near = [edge * (1 - TOLERANCE), edge * (1 + TOLERANCE)]
            if (finer := _first_change(lifted, 2 * refinement, near)) < np.inf:
                return finer
        self._warn(what)
        return edge

    def _frequency(self, gain: float) -> float:
        """That of the mode on the edge: of its aliases, the one at which the curve comes nearest to −1."""
        poles, w = self._lifted(gain).poles(), self.curve.w
        folded, rate = (
            abs(max(poles[poles != 0], key=lambda pole: pole.real, default=0j).imag),
            2 * np.pi / self.clocks.cycle,
        )
        turns = np.unique(np.rint(w[np.argsort(abs(1 + gain * self.curve.values))[:20]] / rate))
        aliases = np.unique(abs(np.add.outer(turns * rate, [-folded, folded])))
        aliases = aliases[aliases <= max(w[-1] * (1 + 1e-9), aliases[0])]
        return float(aliases[np.argmin(abs(1 + gain * self.curve.at(np.maximum(aliases, w[0]))))])

    def _warn(self, what: str) -> None:
        network = self.curve.network
        block = network.owners[np.argmax(network.times * (network.kinds == "delay"))]
        warn(
            f"The loop's {what} is approximate: it still has gain at frequencies at which the dead time of {block!r}"
            " is many turns. Add the lag of the valve or the sensor, or confirm the result by a simulation.",
            block,
        )


def _first_change(lifted: Callable[[float, int], Lifted], refinement: int, values: list[float]) -> float:
    from scipy.optimize import brentq

    growth = functools.cache(lambda value: lifted(value, refinement).growth())
    was_stable = growth(values[0]) < 0
    for last, value in itertools.pairwise(values):
        if (growth(value) < 0) != was_stable:
            return float(brentq(growth, last, value, xtol=1e-9 * value, rtol=1e-9))
    return np.inf
