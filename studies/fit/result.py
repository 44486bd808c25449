"""The result of a fit."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from loopwright.blocks.errors import DiagramError, UnknownNameError, suggest
from loopwright.graph.diagram import Diagram
from loopwright.studies.sweep.sampling import WholeNumber, whole_number

from .problem import Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(eq=False, repr=False)
class Fit:
    """Fitted parameters and their uncertainty. `fit["T.k"]` is a value, and `print(fit)` a summary."""

    params: dict[str, float]
    """The fitted values, as `simulate(params=)` takes them."""
    intervals: dict[str, tuple[float, float]]
    """Each parameter's confidence interval, cut off at its bounds."""
    std: dict[str, float]
    """The standard deviation of a normal distribution with that interval before the cut; it may be infinite."""
    correlation: np.ndarray
    """The correlations between the estimates, in the order of `params`."""
    undetermined: list[str]
    """The parameters that the data do not determine."""
    notes: list[str]
    """Cautions to read before the result is used."""
    measured: dict[str, Series]
    """Each signal's times and values, without its gaps."""
    residuals: dict[str, np.ndarray]
    """Measurement minus model, at those times."""
    confidence: float
    diagram: Diagram
    _bounds: dict[str, tuple[float, float]]

    def __getitem__(self, name: str) -> float:
        if name not in self.params:
            raise UnknownNameError(f"{name!r} was not fitted: {suggest(name, self.params)}")
        return self.params[name]

    @property
    def rms(self) -> dict[str, float]:
        """Each signal's root-mean-square residual."""
        return {name: float(np.sqrt(np.mean(errors**2))) for name, errors in self.residuals.items()}

    @property
    def r2(self) -> dict[str, float]:
        """The share of each signal's variance that the model explains; NaN for a signal that never moves."""
        return {
            name: 1 - rms**2 / (float(self.measured[name].values.var()) or np.nan) for name, rms in self.rms.items()
        }

    def sample(self, runs: WholeNumber, seed: int = 0, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        """Draw `runs` plants that the data allow: normal, with the fit's correlations, within the bounds.

        Returns an array for each of `names`, by default all fitted ones, as `sweep` takes them. `seed` picks the draws.
        """
        runs = whole_number("runs", runs)
        names = list(self.params if names is None else [names] if isinstance(names, str) else names)
        centre, std = np.array([(self[name], self.std[name]) for name in names]).T
        lo, hi = np.array([self._bounds[name] for name in names]).T
        places = [list(self.params).index(name) for name in names]
        correlation, random = self.correlation[np.ix_(places, places)], np.random.default_rng(seed)
        points = np.empty((0, len(names)))
        for _ in range(200 if np.isfinite(std).all() else 0):
            drawn = centre + std * random.multivariate_normal(0 * centre, correlation, runs + 1000, "ignore")
            points = np.vstack([points, drawn[np.all((lo <= drawn) & (drawn <= hi), axis=1)]])
            if len(points) >= runs:
                return dict(zip(names, points[:runs].T, strict=True))
        loose = ", ".join(repr(name) for name in [name for name in names if name in self.undetermined] or names)
        raise DiagramError(
            f"The data leave {loose} too uncertain to draw from. Hold some with fixed=, or choose names=."
        )

    def plot(self) -> Figure:
        """A figure of each signal's data and model, with the residuals below."""
        from loopwright.views.plots.fits import plot_fit

        return plot_fit(self)

    def __str__(self) -> str:
        width = max(map(len, [*self.params, *self.residuals]))
        lines = [f"Fit of {self.diagram.name!r}, with {100 * self.confidence:g} % intervals"]
        for name, (lo, hi) in self.intervals.items():
            verdict = "  not determined" if name in self.undetermined else ""
            lines.append(f"  {name:{width}}  {self[name]:<12.6g}({lo:.6g} to {hi:.6g}){verdict}")
        lines += [f"  {name:{width}}  RMS error {rms:.3g}, R² {self.r2[name]:.4f}" for name, rms in self.rms.items()]
        return "\n".join([*lines, *self.notes])

    def __repr__(self) -> str:
        return f"<Fit of {self.diagram.name!r}: {', '.join(f'{name} = {x:.4g}' for name, x in self.params.items())}>"


def normal_width(confidence: float) -> float:
    """The half-width of an interval in standard deviations: 1.96 for 0.95."""
    return NormalDist().inv_cdf((1 + confidence) / 2)
