"""A fitted simple model in the file's units, with its intervals."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .estimation import Estimate, Spread, regress, spread_of
from .problem import Series
from .result import normal_width
from .step_models import LONGEST_LAG, Dynamics, ModelName, dynamics_of, valve_of
from .valve_search import breakaway_range
from .valves import ValveKind

# Under feedback, an error in the noise model moves the estimates too, which their formula leaves out. On known plants
# they scatter by up to so many times what it says.
UNDER_FEEDBACK = 1.25


class LinearPlant(NamedTuple):
    k: float
    dynamics: Dynamics


class FittedValve(NamedTuple):
    """Backlash or stiction, in the input's unit and as the blocks Backlash, Stiction and StickSlip take it."""

    kind: ValveKind
    band: float
    interval: tuple[float, float]
    jump: float


@dataclasses.dataclass
class StepFit:
    """A model in the file's units. `values` has k, tau and theta, and for two lags tau2; tau is 0 for an integrator."""

    model: ModelName
    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    undetermined: list[str]
    u0: float
    y0: float
    """With `u0`, a point at which the model rests."""
    at_rest: bool
    explained: float
    """The share of the output's variance that the input explains, beyond an offset and a start that is not at rest."""
    u: Series
    y: Series
    residuals: np.ndarray
    spacing: float
    valve: FittedValve | None
    noise: float
    """The standard deviation of the measurement's noise."""
    closed_loop: bool = False
    setpoint: str | None = None
    unseen_delay: float = 0.0
    """The dead time that may hide between a change of the input and the row that shows it."""
    alternatives: list[LinearPlant] = dataclasses.field(default_factory=list)
    """Plants outside the intervals that the data also point to."""
    faults: list[str] = dataclasses.field(default_factory=list)
    """Why the fit should not be used."""
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def exceeds_noise(self) -> bool:
        """Whether the residuals are far more than noise, and enough to matter."""
        return self.rms > max(3 * self.noise, 0.05 * float(self.y.values.std()))


def gain_unit(estimate: Estimate, u: Series, y: Series) -> float:
    """The gain in the file's units that a scaled gain of 1 stands for."""
    span = estimate.record.span if estimate.structure.model == "integrating" else 1.0
    return float(np.ptp(y.values) / np.ptp(u.values) / span)


def plant_of(estimate: Estimate, u: Series, y: Series) -> LinearPlant:
    return LinearPlant(estimate["k"] * gain_unit(estimate, u, y), dynamics_of(estimate.structure, estimate.params))


def in_file_units(estimate: Estimate, peers: list[Estimate], u: Series, y: Series, is_closed: bool) -> StepFit:
    """The result for the signals from which the record was scaled. Its intervals hold those of the `peers` too."""
    structure, record, params = estimate.structure, estimate.record, estimate.params
    u_range, y_range, spread = float(np.ptp(u.values)), float(np.ptp(y.values)), spread_of(estimate)
    values = _values(estimate, gain_unit(estimate, u, y))
    spreads = {one: _widened(spread_of(one)) if is_closed else spread_of(one) for one in (estimate, *peers)}
    each = [_intervals(one, its, gain_unit(estimate, u, y)) for one, its in spreads.items()]
    ends = {name: [values[name], *(end for one in each for end in one[name])] for name in each[0]}
    intervals = {name: (float(min(found)), float(max(found))) for name, found in ends.items()}
    k, free, before = estimate["k"], params.get("free", 0.0), params.get("before", 0.0)
    is_level = structure.model == "integrating"
    u0, y0 = (-free / k if k else 0.0, params["y0"]) if is_level else (0.0, params["y0"] + free + before)
    valve = valve_of(structure, params)
    return StepFit(
        structure.model,
        values,
        intervals,
        _undetermined(estimate, values, intervals),
        u0=float(u.values[0] + (u0 + (valve.start if valve else 0.0)) * u_range),
        y0=float(y.values[0] + y0 * y_range),
        at_rest=not structure.is_moving,
        explained=_explained(estimate),
        u=u,
        y=y,
        residuals=(y.values - y.values[0]) - y_range * estimate.output_at(y.t),
        spacing=record.spacing,
        valve=_valve(estimate, spread, u_range),
        noise=y_range * _measurement_noise(estimate),
        closed_loop=is_closed,
    )


def _widened(spread: Spread) -> Spread:
    return spread._replace(half_widths={name: UNDER_FEEDBACK * reach for name, reach in spread.half_widths.items()})


def _values(estimate: Estimate, unit: float) -> dict[str, float]:
    values = {"k": estimate["k"] * unit, "tau": estimate.params.get("tau", 0.0), "theta": estimate["theta"]}
    if estimate.structure.model == "second-order":
        values["tau"], values["tau2"] = map(float, _lags(estimate["tau"], estimate["balance"]))
    return values


def _lags(total: float | np.ndarray, balance: float | np.ndarray) -> list[np.ndarray]:
    """The longer and the shorter lag, from their sum and their balance."""
    return [total * (1 + side * np.sqrt(1 - np.clip(balance, 0, 1))) / 2 for side in (1, -1)]


def _intervals(estimate: Estimate, spread: Spread, unit: float) -> dict[str, tuple[float, float]]:
    params, spacing, values = estimate.params, estimate.record.spacing, _values(estimate, unit)
    limits = {"k": np.inf, "tau": LONGEST_LAG * estimate.record.span, "theta": estimate.record.longest_dead_time}
    intervals = {}
    for name in [name for name in limits if name in params]:
        lo, hi = (params[name] + side * spread.half_widths[name] for side in (-1, 1))
        intervals[name] = (lo * unit, hi * unit) if name == "k" else (max(lo, 0.0), min(hi, limits[name]))
    if estimate.structure.model == "second-order":
        intervals |= _lag_intervals(estimate, spread, intervals["tau"])
    if 0 < values["tau"] < spacing / 2:  # the response falls between two rows, where nothing shows its shape
        longest = _longest_lag(estimate)
        intervals |= {name: (0.0, longest) for name in ("tau", "tau2") if name in values}
        intervals["theta"] = max(values["theta"] - longest, 0.0), values["theta"] + spacing
    return intervals


def _longest_lag(estimate: Estimate) -> float:
    """The first lag of 1, 2, 4, … rows that fits significantly worse than one too short to show."""
    record, tau = estimate.record, estimate.record.spacing
    while tau < record.span:
        thetas = np.maximum(estimate["theta"] + np.linspace(-2 * tau, record.spacing, 13), 0).tolist()
        trials = [estimate.params | {"tau": tau, "theta": theta} for theta in thetas]
        if min(regress(estimate.structure, record, p, estimate.noise).misfit for p in trials) > estimate.misfit + 4:
            break
        tau *= 2
    return tau


def _lag_intervals(estimate: Estimate, spread: Spread, total: tuple[float, float]) -> dict[str, tuple[float, float]]:
    names = "tau", "balance"
    centre, std = np.array([(estimate[name], spread.half_widths[name] / normal_width(0.95)) for name in names]).T
    if not np.all(std < [centre[0], 1]):
        return {"tau": (total[0] / 2, total[1]), "tau2": (0.0, total[1] / 2)}
    places = [list(spread.half_widths).index(name) for name in names]
    normal = np.random.default_rng(0).multivariate_normal([0, 0], spread.correlation[np.ix_(places, places)], 20_000)
    ends = np.percentile(_lags(*np.maximum(centre + std * normal, 0).T), [2.5, 97.5], axis=1).T.tolist()
    return {name: (lo, hi) for name, (lo, hi) in zip(("tau", "tau2"), ends, strict=True)}


def _valve(estimate: Estimate, spread: Spread, u_range: float) -> FittedValve | None:
    if not estimate.structure.valve:
        return None
    moving, reach = estimate.params.get("moving", 0.0), spread.half_widths.get("moving", 0.0)
    static, lo, hi = (moving, moving - reach, moving + reach)
    if estimate.structure.valve != "backlash":
        static, lo, hi = breakaway_range(estimate)
    interval = max(lo + moving - reach, 0.0) * u_range, min(hi + moving + reach, 1.0) * u_range
    return FittedValve(estimate.structure.valve, (static + moving) * u_range, interval, (static - moving) * u_range)


def _undetermined(estimate: Estimate, values: dict[str, float], intervals: dict[str, tuple[float, float]]) -> list[str]:
    """The parameters whose interval is wide: for the dead time and a second lag, relative to the whole response."""
    slowest = max(values["tau"], values["theta"], 2 * estimate.record.spacing)
    sizes = {"tau": values["tau"], "tau2": slowest, "theta": slowest}
    is_at_longest_lag = estimate.params.get("tau", 0) > 0.99 * LONGEST_LAG * estimate.record.span

    def is_wide(name: str, lo: float, hi: float) -> bool:
        return not (lo * hi > 0 if name == "k" else max(hi - values[name], values[name] - lo) < sizes[name])

    return [
        name for name, ends in intervals.items() if is_wide(name, *ends) or (is_at_longest_lag and name in ("k", "tau"))
    ]


def _explained(estimate: Estimate) -> float:
    t, y = estimate.record.y
    shapes = [np.ones(len(t))]
    if estimate.structure.is_moving:
        shapes.append(np.exp(-t / estimate["tau"]) if "tau" in estimate.params else t / estimate.record.span)
    basis = np.column_stack(shapes)
    left, unexplained = (np.mean((x - basis @ np.linalg.lstsq(basis, x)[0]) ** 2) for x in (y, estimate.residuals))
    return float(max(0.0, 1 - unexplained / max(left, 1e-12)))


def _measurement_noise(estimate: Estimate) -> float:
    """From the bends in the residuals over a few rows, which a filtered or rounded measurement shows too."""
    found = []
    for rows in {1, int(np.clip(len(estimate.residuals) // 50, 1, 4))}:
        values = estimate.residuals
        bends = abs(values[2 * rows :] - 2 * values[rows:-rows] + values[: -2 * rows])
        # Without the largest tenth, which steps cause, normal noise keeps 0.79 of its size.
        found.append(np.sqrt(np.mean(bends[bends <= np.quantile(bends, 0.9)] ** 2) / 6) / 0.79)
    return float(max(found))
