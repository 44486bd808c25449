"""The steps that `dt="auto"` chooses from."""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

FEWEST_STEPS = 20  # fewer samples make no plot, however exact each is
MOST_PARTS = 1000  # of a period, for the sake of a round number or of another period


def common_period(period: float, others: Iterable[float]) -> float:
    """The longest time that divides `period` and those `others` that have a simple ratio to it."""
    for other in others:
        short, long = sorted((period, other))
        ratio = Fraction(long / short).limit_denominator(MOST_PARTS // 10)
        if math.isclose(ratio, long / short, rel_tol=1e-12):
            period = short / ratio.denominator
    return period


def round_steps(horizon: float, period: float) -> Iterator[float]:
    """Ever shorter steps that divide `period`: 5, 2, 1, 0.5, …, or if it is not round, its half, fifth, tenth, …"""

    def divides(step: float) -> bool:
        return math.isclose(period / step, round(period / step), rel_tol=1e-12)

    def decimals() -> Iterator[float]:
        powers = itertools.count(math.ceil(math.log10(period)), -1)
        return (float(f"{digit}e{power}") for power in powers for digit in (5, 2, 1))

    steps: Iterator[float]
    if any(map(divides, itertools.takewhile(lambda step: step * MOST_PARTS >= period, decimals()))):
        steps = filter(divides, decimals())
    else:
        steps = (period / (digit * 10**power) for power in itertools.count() for digit in (1, 2, 5))
    return (step for step in steps if round(horizon / step) >= FEWEST_STEPS)
