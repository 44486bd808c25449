"""The simple models of a plant test, with their exact response to an input that is held between changes."""

import dataclasses
import enum
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .problem import Series
from .valves import StickyValve, ValveKind

LONGEST_LAG = 100  # in lengths of the record


class ModelName(enum.StrEnum):
    FOPTD = "foptd"
    SECOND_ORDER = "second-order"
    INTEGRATING = "integrating"


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """A test, with both signals scaled to a range near 1. The input is 0 at first, and held between changes."""

    u: Series
    y: Series
    spacing: float
    """The usual time between the output's samples."""

    @property
    def first_move(self) -> float:
        return float(self.u.t[1])

    @property
    def span(self) -> float:
        return float(self.y.t[-1])

    @property
    def longest_dead_time(self) -> float:
        return max(float(self.y.t[-3]) - self.first_move, self.spacing)

    @functools.cached_property
    def _travels(self) -> dict[StickyValve, np.ndarray]:
        return {}

    def travel(self, valve: StickyValve | None) -> np.ndarray:
        """The valve's position at each change of the input. A search asks for the same valve many times in a row."""
        if valve is None:
            return self.u.values
        if valve not in self._travels:
            if len(self._travels) > 8:
                self._travels.clear()
            self._travels[valve] = valve.travel(self.u.values, np.r_[True, np.diff(self.u.t) > 1.5 * self.spacing])
        return self._travels[valve]


class Structure(NamedTuple):
    """A model, and what is fitted along with it."""

    model: ModelName
    is_moving: bool = False
    """The output has a free response: a decay, or for an integrator a drift."""
    fits_before: bool = False
    """The input had another value before the record."""
    is_detailed: bool = False
    """Part of the dead time is really a lag, or an inverse response."""
    is_curved: bool = False
    """The gain changes along the input's range, and `k` is its mean."""
    is_lopsided: bool = False
    """Moves up have another gain than moves down."""
    is_flexible: bool = False
    """Lags of other lengths lie in parallel, and can take up any response that the model misses."""
    valve: ValveKind | None = None


class Dynamics(NamedTuple):
    """(1 − inverse s) exp(−theta s) / ((tau s + 1)(tau2 s + 1)). An infinite `tau` stands for an integrator."""

    tau: float
    tau2: float
    theta: float
    inverse: float = 0.0


def dynamics_of(structure: Structure, params: Mapping[str, float]) -> Dynamics:
    """The lags and the dead time.

    Two lags are their sum `tau` and `balance` = 4 τ1 τ2 / (τ1 + τ2)², which unlike τ1 and τ2 stay apart when τ1 = τ2.
    In a detailed model, `tau` and `theta` are what the half rule makes of it (Skogestad 2003).
    """
    tau, tau2, theta, inverse = params.get("tau", np.inf), 0.0, params["theta"], 0.0
    if structure.is_detailed:
        inverse = params["inverse_share"] * theta
        theta -= inverse
    if structure.model == "second-order":
        apart = np.sqrt(max(1 - params["balance"], 1e-8))
        tau, tau2 = tau * (1 + apart) / 2, tau * (1 - apart) / 2
    elif structure.is_detailed and structure.model == "integrating":
        tau2 = params["lag_share"] * theta
        theta -= tau2
    elif structure.is_detailed:
        tau2 = params["lag_share"] * min(2 * theta, 0.666 * tau)
        tau, theta = tau - tau2 / 2, theta - tau2 / 2
    return Dynamics(tau, tau2, theta, inverse)


def valve_of(structure: Structure, params: Mapping[str, float]) -> StickyValve | None:
    if structure.valve is None:
        return None
    moving = params.get("moving", 0.0)
    static = max(params.get("static", 0.0), moving)
    return StickyValve(structure.valve, static, moving, params.get("offset", 0.0) * static)


def regressors(structure: Structure, params: Mapping[str, float], record: Record) -> dict[str, np.ndarray]:
    """The output for a unit value of each parameter that it is linear in."""
    dynamics, t = dynamics_of(structure, params), record.y.t
    travel = record.travel(valve_of(structure, params))
    found = {"k": response(dynamics, Series(record.u.t, travel), record), "y0": np.ones(len(t))}
    if structure.is_curved:
        found["curve"] = response(dynamics, Series(record.u.t, travel * (travel - travel.min() - travel.max())), record)
    if structure.is_lopsided:
        rises = np.cumsum(np.diff(travel, prepend=0.0).clip(min=0))
        found["rise"] = response(dynamics, Series(record.u.t, rises), record)
    for i, lag in enumerate(_parallel_lags(dynamics, record) if structure.is_flexible else ()):
        found[f"parallel{i}"] = response(Dynamics(lag, 0.0, dynamics.theta), Series(record.u.t, travel), record)
    if structure.is_moving:
        found["free"] = t / record.span if dynamics.tau == np.inf else -np.expm1(-t / dynamics.tau)
    step = Series(np.zeros(2), np.array([0.0, 1.0]))
    if structure.is_moving and structure.model == "second-order":
        found["free_slope"] = found["free"] - response(dynamics._replace(theta=0.0, inverse=0.0), step, record)
    if structure.fits_before:
        found["before"] = response(dynamics, step, record)
    return found


def _parallel_lags(dynamics: Dynamics, record: Record) -> list[float]:
    usual = max(min(dynamics.tau, record.span / 10) + dynamics.tau2, record.spacing)
    return (usual * np.geomspace(0.15, 5, 6)).tolist()


def response(dynamics: Dynamics, u: Series, record: Record) -> np.ndarray:
    """The output at the record's times, from rest. An integrator's gain is 1 over the record's length."""
    tau, tau2, theta, inverse = dynamics
    last = np.maximum(np.searchsorted(u.t, record.y.t - theta, side="right") - 1, 0)
    since = np.maximum(record.y.t - theta - u.t[last], 0.0)
    if tau == np.inf:
        main = (np.r_[0.0, np.cumsum(u.values[:-1] * np.diff(u.t))][last] + u.values[last] * since) / record.span
    else:
        main = _lagged(u, tau, last, since)
    if not (tau2 or inverse):
        return main
    tau2 = max(tau2, 1e-9 * record.spacing)
    second = _lagged(u, tau2, last, since)
    slope = second / record.span if tau == np.inf else (second - main) / (tau - tau2)
    return main - (tau2 + inverse) * slope


def _lagged(u: Series, tau: float, last: np.ndarray, since: np.ndarray) -> np.ndarray:
    """A lag's output, `since` after the changes numbered `last`."""
    from scipy.linalg.lapack import dtbtrs

    # What is still to come after each change is the change plus what is left of the earlier ones: a bidiagonal system.
    bands = np.ones((2, len(u.t)), order="F")
    bands[1, :-1] = -np.exp(-np.diff(u.t) / tau)
    to_come = dtbtrs(bands, np.diff(u.values, prepend=0.0), uplo="L", diag="U")[0]
    return u.values[last] - to_come[last] * np.exp(-since / tau)
