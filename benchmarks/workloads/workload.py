"""What a workload is, and how its two implementations are called and compared."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import loopwright as lw

SPREAD = 0.2
SEED = 1

Values = Mapping[str, np.ndarray]


class Case(NamedTuple):
    """What a hand-written loop is given: every parameter of the diagram, as a number or one value per run."""

    params: Mapping[str, Any]
    runs: int
    steps: int
    dt: float

    def columns(self, names: Iterable[str]) -> np.ndarray:
        """Parameters as runs × names."""
        return np.column_stack([np.broadcast_to(self.params[name], self.runs) for name in names]).astype(float)

    def numbers(self, names: Iterable[str]) -> tuple[float, ...]:
        """Parameters that are the same in all runs."""
        return tuple(float(self.params[name]) for name in names)

    def nanoseconds(self, seconds: float) -> float:
        """A time for all of it, per step and run."""
        return 1e9 * seconds / self.runs / self.steps

    def segments(self, *signals: Mapping[float, float]) -> tuple[np.ndarray, np.ndarray]:
        """The steps that bound each constant stretch of signals {time: value}, and their values there."""
        by_step = [{round(time / self.dt): value for time, value in signal.items()} for signal in signals]
        starts = sorted({step for signal in by_step for step in signal if step < self.steps})
        levels = [[signal[max(step for step in signal if step <= start)] for signal in by_step] for start in starts]
        return np.array([*starts, self.steps]), np.array(levels, float)


@dataclasses.dataclass(frozen=True)
class Workload:
    """A diagram with the parameters to sweep and the final values to keep. `loop` returns those as runs × keep."""

    title: str
    diagram: lw.Diagram
    method: str
    swept: Sequence[str]
    keep: Sequence[str]
    loop: Callable[[Case], np.ndarray]
    runs: int
    ranges: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    """Further swept parameters, with ranges of their own."""

    @functools.cached_property
    def nominal(self) -> dict[str, float]:
        return lw.simulate(self.diagram, t_end=self.diagram.dt, jit=False).params

    def lengthened(self, times: int) -> "Workload":
        """The same, run for so many times as long."""
        diagram = self.diagram.copy()
        diagram.t_end *= times
        return dataclasses.replace(self, diagram=diagram)

    def draw(self, runs: int) -> dict[str, np.ndarray]:
        """Values of the swept parameters, uniform within 20 % of nominal."""
        rng = np.random.default_rng(SEED)
        values = {name: self.nominal[name] * rng.uniform(1 - SPREAD, 1 + SPREAD, runs) for name in self.swept}
        return values | {name: rng.uniform(*ends, runs) for name, ends in self.ranges.items()}

    def case(self, values: Values, t_end: float | None = None) -> Case:
        """The runs with these values; without any, the nominal run."""
        runs = max(map(len, values.values()), default=1)
        steps = round((t_end or self.diagram.t_end) / self.diagram.dt)
        return Case(self.nominal | dict(values), runs, steps, self.diagram.dt)

    def sweep(self, values: Values, t_end: float | None = None, workers: int = 1) -> np.ndarray:
        settings = {"t_end": t_end, "method": self.method, "seed": SEED}
        found = lw.sweep(self.diagram, values, keep=self.keep, workers=workers, **settings)
        return np.column_stack([found[name] for name in self.keep])

    def simulate(self, t_end: float | None = None) -> np.ndarray:
        """The nominal run, keeping only its final values."""
        t_end = t_end or self.diagram.t_end
        run = lw.simulate(self.diagram, t_end, method=self.method, seed=SEED, record=self.keep, interval=t_end)
        return np.array([[run[name][-1] for name in self.keep]])


def assert_agree(ours: np.ndarray, theirs: np.ndarray, what: str, tolerance: float = 1e-9) -> None:
    """Stop unless two answers agree, by default to what rounding can explain. A failed run agrees with nothing."""
    message = f"The answers differ: {what}"
    np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance, equal_nan=False, err_msg=message)
