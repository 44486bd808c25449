"""The result of one run."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from loopwright.blocks.errors import DiagramError, UnknownNameError, suggest
from loopwright.blocks.quantities import as_number
from loopwright.graph.diagram import Diagram
from loopwright.graph.system.system import System

from .settings import RunSettings, time_in_steps

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip()[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r") else text


def data_frame(columns: Mapping[str, np.ndarray], index: np.ndarray | None = None) -> pandas.DataFrame:
    """A pandas table, or an error that says how to get pandas."""
    try:
        import pandas
    except ImportError as error:
        raise DiagramError("Tables need pandas: pip install 'loopwright[data]'.") from error
    return pandas.DataFrame(dict(columns), index=index)


class Run:
    """The recorded signals of one run: `run.t`, and `run["name"]` for each."""

    def __init__(
        self,
        t: np.ndarray,
        signals: Mapping[str, np.ndarray],
        names: list[str],
        system: System,
        settings: RunSettings,
        accurate: bool,
    ) -> None:
        self.t = t
        self.names = names
        """The recorded signals, without the second names that some have, such as "T.y" for "T"."""
        self.diagram: Diagram = system.netlist.diagram
        """A copy of the diagram as it was in this run."""
        self.params: dict[str, float] = {name: float(x) for name, x in system.netlist.parameters.items()}
        """Every numeric parameter, as it was in this run."""
        self.accurate = accurate
        """False if a fixed step was too long for this run; an `AccuracyWarning` then says where."""
        self._signals = signals
        self._system = system
        self._settings = settings
        self._current_panels, self._current_names = system.netlist.current_panels, system.netlist.current_names

    @property
    def dt(self) -> float:
        """The fixed step of the run; under `method="auto"`, the time between its samples."""
        return self._settings.dt

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._signals:
            is_known = name in self._system.signals
            hint = "add it to record=." if is_known else suggest(name, self._signals)
            raise UnknownNameError(f"The run has no signal {name!r}: {hint}")
        return self._signals[name]

    def __contains__(self, name: object) -> bool:
        return name in self._signals

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __repr__(self) -> str:
        return f"<Run of {self.diagram.name!r}: {len(self.t)} samples of {len(self.names)} signals>"

    def at(self, time: float) -> dict[str, float]:
        """The value of every signal, by name, at the last sample that is not after `time`."""
        dt = self._system.context.dt
        steps, wanted = (
            np.rint(self.t / dt),
            time_in_steps(as_number(time, "The time", self.diagram.time_unit), dt),
        )
        if not steps[0] <= wanted <= steps[-1]:
            raise DiagramError(
                f"The run was recorded from t = {self.t[0]:g} to {self.t[-1]:g}, not at {wanted * dt:g}."
            )
        sample = np.searchsorted(steps, wanted, side="right") - 1
        return {name: float(values[sample]) for name, values in self._signals.items()}

    def plot(
        self,
        *signals: str | Sequence[str],
        against: Mapping[str, str] | str | None = None,
        title: str | None = None,
        control: bool | str | Sequence[str] = False,
    ) -> Figure:
        """Plot this run, and return the figure. `signals`, `against`, `title` and `control` are as for `lw.plot`."""
        from loopwright.views.plots.time_plots import plot

        return plot(self, *signals, against=against, title=title, control=control)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page to `path`: the drawing, plots, hand-overs, measures and parameters."""
        from loopwright.views.report.page import write_report

        write_report(self, path)

    def to_pandas(self) -> pandas.DataFrame:
        """A DataFrame with time as its index."""
        return data_frame({name: self[name] for name in self.names}, index=self.t).rename_axis("t")

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a column for time and one for each signal to the file `path`."""
        with open(path, "w", newline="", encoding="utf-8") as file:
            time = "t" if "t" not in self.names else "t (time)"
            csv.writer(file, lineterminator="\n").writerow([time, *map(as_cell, self.names)])
            np.savetxt(file, np.column_stack([self.t, *(self[name] for name in self.names)]), "%.15g", ",")
