"""The result of a sweep."""

from __future__ import annotations

import dataclasses
import numbers
from typing import Any

import numpy as np

from ..blocks.errors import DiagramError, UnknownNameError, suggest
from ..graph.diagram import Diagram
from ..solvers.plan import Settings
from ..solvers.results import Run
from ..solvers.simulation import run_once


class Columns(dict[str, np.ndarray]):
    """Arrays by name; a wrong name gets a hint."""

    def __init__(self, keyword: str, arrays: dict[str, np.ndarray]) -> None:
        super().__init__(arrays)
        self._keyword = keyword

    def __missing__(self, name: str) -> np.ndarray:
        raise UnknownNameError(f"{name!r} was not among the sweep's {self._keyword}: {suggest(name, self)}")


@dataclasses.dataclass(eq=False, repr=False)
class Sweep:
    """Many runs of a diagram. `mc[name]` is a kept signal's final value in each run, NaN where `ok` is False."""

    ok: np.ndarray
    """Whether each run finished and stayed finite."""
    finished: np.ndarray
    """Whether each run was made: all of them, unless the sweep was interrupted."""
    params: Columns
    """The value of each swept parameter in each run."""
    traces: Columns
    """Whole signals, as runs × samples."""
    t: np.ndarray
    """The times of the samples in `traces`."""
    diagram: Diagram
    _finals: Columns
    _settings: Settings
    _common: dict[str, Any]

    def __getitem__(self, name: str) -> np.ndarray:
        return self._finals[name]

    def __contains__(self, name: object) -> bool:
        return name in self._finals

    def __len__(self) -> int:
        return len(self.ok)

    def __repr__(self) -> str:
        return f"<Sweep of {self.diagram.name!r}: {len(self)} runs, {np.count_nonzero(self.ok)} ok>"

    @property
    def names(self) -> list[str]:
        """The kept signals."""
        return list(self._finals)

    def replay(self, run: int, *, jit: bool = True, interval: float | None = None) -> Run:
        """One run again, with its parameters and noise and all signals. A failed run raises its error."""
        if not isinstance(run, numbers.Integral) or not -len(self) <= run < len(self):
            raise DiagramError(f"The sweep has runs 0 to {len(self) - 1}, and no run {run!r}.")
        params = self._common | {name: values[run] for name, values in self.params.items()}
        return run_once(self.diagram, self._settings, params, jit, None, interval, int(run) % len(self))
