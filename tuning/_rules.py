"""Tuning rules for one loop: SIMC, AMIGO and lambda."""

import math
from collections.abc import Callable
from typing import overload

import numpy as np

from loopwright.blocks.errors import DiagramError, KeywordError
from loopwright.blocks.linear.from_plant import two_lags
from loopwright.blocks.linear.plant import PlantLike, is_plant

from . import _checks
from ._half_rule import half_rule
from ._plant import stable_plant
from ._records import Model, Settings
from ._step_fit import step_fit


@overload
def simc(
    k: float, tau: float, theta: float, tau_c: float | None = None, *, tau2: float = 0.0, integrating: bool = False
) -> Settings: ...
@overload
def simc(k: PlantLike, *, tau_c: float | None = None) -> Settings: ...
def simc(
    k: float | PlantLike, tau: float | None = None, theta: float | None = None, tau_c: float | None = None, *,
    tau2: float = 0.0, integrating: bool = False,
) -> Settings:  # fmt: skip
    """SIMC settings (Skogestad 2003, Simple analytic rules for model reduction and PID controller tuning).

    k e^(−θs) / ((τs + 1)(τ2 s + 1)):  kc = τ / (k (τc + θ)),  ti = min(τ, 4 (τc + θ)),  td = τ2
    k e^(−θs) / (s (τs + 1)):          kc = 1 / (k (τc + θ)),  ti = 4 (τc + θ),          td = τ

    Args:
        k, tau, theta, tau2, integrating: the model; or any linear plant in place of `k`. One of neither form above is
            reduced to first order by `half_rule`, and gets a PI controller; for PID, give `half_rule(plant, 2)`.
        tau_c: the closed-loop time constant; `theta` unless given.

    Returns:
        The settings, in series form if they have derivative action.

    Example:
        >>> lw.tuning.simc(k=2, tau=8, theta=1)
        Settings(kc=2.0, ti=8.0, td=0.0, form='ideal')
        >>> lw.tuning.simc(b.SOPTD(2, 6, 2, theta=1))
        Settings(kc=1.5, ti=6.0, td=2.0, form='series')
    """
    model = _model(k, tau, theta, tau2, integrating, 2, lambda plant: _half_rule(plant, tau_c))
    response = _response_time("tau_c", model.theta if tau_c is None else tau_c, model)
    if not model.integrating:
        _require_lag(model, response)
        return Settings(model.tau / model.k / response, min(model.tau, 4 * response), model.tau2, "series")
    if model.tau2:
        raise DiagramError("SIMC takes an integrator with one lag at most. Reduce the plant with half_rule first.")
    return Settings(1 / model.k / response, 4 * response, model.tau, "series")


@overload
def lambda_tuning(k: float, tau: float, theta: float, lam: float, *, integrating: bool = False) -> Settings: ...
@overload
def lambda_tuning(k: PlantLike, *, lam: float) -> Settings: ...
def lambda_tuning(
    k: float | PlantLike, tau: float | None = None, theta: float | None = None, lam: float | None = None, *,
    integrating: bool = False,
) -> Settings:  # fmt: skip
    """PI settings for the closed-loop time constant `lam`; from τ (fast) to 3τ (robust) is usual.

    k e^(−θs) / (τs + 1):  kc = τ / (k (λ + θ)),          ti = τ
    k e^(−θs) / s:         kc = (2λ + θ) / (k (λ + θ)²),  ti = 2λ + θ

    The lag of an integrating process counts as dead time.

    Args:
        k, tau, theta, integrating: the model; or any linear plant in place of `k`. One with a zero or more than one
            lag is reduced by `half_rule`.
        lam: the closed-loop time constant λ.

    Returns:
        The settings.

    Example:
        >>> lw.tuning.lambda_tuning(b.FOPTD(2, 8, 1), lam=7)
        Settings(kc=0.5, ti=8.0, td=0.0, form='ideal')
    """
    if lam is None:
        raise KeywordError("lam must be one finite number: give the closed-loop time constant as lam=…")
    model = _lag_as_dead_time(_model(k, tau, theta, 0.0, integrating, 1, lambda plant: half_rule(plant, tau_c=lam)))
    response = _response_time("lam", lam, model)
    if model.integrating:
        ti = 2 * response - model.theta
        return Settings(ti / model.k / response / response, ti)
    _require_lag(model, response)
    return Settings(model.tau / model.k / response, model.tau)


@overload
def amigo(k: float, tau: float, theta: float, *, derivative: bool = False, integrating: bool = False) -> Settings: ...
@overload
def amigo(k: PlantLike, *, derivative: bool = False) -> Settings: ...
def amigo(
    k: float | PlantLike, tau: float | None = None, theta: float | None = None, *, derivative: bool = False,
    integrating: bool = False,
) -> Settings:  # fmt: skip
    """AMIGO settings, which aim at Ms = 1.4 (Åström and Hägglund 2006, Advanced PID Control).

    PI:   kc = (0.15 + (0.35 − θτ/(θ + τ)²) τ/θ) / k,  ti = 0.35θ + 13θτ² / (τ² + 12θτ + 7θ²)
    PID:  kc = (0.2 + 0.45 τ/θ) / k,  ti = θ (0.4θ + 0.8τ) / (θ + 0.1τ),  td = 0.5θτ / (0.3θ + τ)

    For k e^(−θs)/s they are the limits for a long lag; the lag of an integrating process counts as dead time.

    Args:
        k, tau, theta, integrating: the model, as `step_fit` gives it; or any linear plant in place of `k`. One with a
            zero or more than one lag is reduced by `step_fit`.
        derivative: PID in place of PI.

    Returns:
        The settings, in ideal form.

    Example:
        >>> lw.tuning.amigo(b.IPTD(1, theta=1))
        Settings(kc=0.35, ti=13.35, td=0.0, form='ideal')
    """
    model = _lag_as_dead_time(_model(k, tau, theta, 0.0, integrating, 1, step_fit))
    k, tau, theta = model.k, model.tau, model.theta
    if theta == 0:
        raise DiagramError(
            "AMIGO's gain is infinite for theta = 0. Count the sensor's lag and the sample time as dead time, "
            "or use simc with a tau_c of your choice."
        )
    if model.integrating:
        if derivative:
            return Settings(0.45 / k / theta, 8 * theta, 0.5 * theta)
        return Settings(0.35 / k / theta, 13.35 * theta)
    ratio = tau / theta
    if derivative:
        ti = theta * (0.4 + 0.8 * ratio) / (1 + 0.1 * ratio)
        return Settings((0.2 + 0.45 * ratio) / k, ti, 0.5 * tau / (0.3 + ratio))
    square = ratio * ratio
    kc = (0.15 + 0.35 * ratio - (ratio / (1 + ratio)) ** 2) / k
    return Settings(kc, theta * (0.35 + 13 * square / (square + 12 * ratio + 7)))


def _model(
    k: float | PlantLike, tau: float | None, theta: float | None, tau2: float, integrating: bool, most_lags: int,
    reduce: Callable[[PlantLike], Model],
) -> Model:  # fmt: skip
    """A rule's model, from its numbers or from a plant. A plant that does not have the rule's form is reduced."""
    if not is_plant(k):
        if tau is None or theta is None:
            raise KeywordError(
                "Give k, tau and theta, each as one finite number, or else one plant, such as Model(k, tau, theta) or"
                f" (num, den, theta) with lists of coefficients; not {k!r} with tau = {tau} and theta = {theta}."
            )
        return Model(_checks.gain("The process gain k", k), tau, theta, tau2, integrating)
    if tau is not None or theta is not None or tau2 or integrating:
        raise KeywordError("A plant brings its own tau, theta, tau2 and integrating. Give the other arguments by name.")
    g = stable_plant(k)
    if len(g.num) == 1 and len(g.den) - 1 <= (1 if g.integrators else most_lags):
        a1, a2, *_ = np.append(g.den[-2::-1] / g.den[-1], [0.0, 0.0]).tolist()
        if lags := two_lags(k, a1, a2):
            return Model(g.k, float(lags[0]), g.theta, float(lags[1]), g.integrators == 1)
    return reduce(k)


def _half_rule(plant: PlantLike, tau_c: float | None) -> Model:
    """Without a tau_c, the reduction whose dead time equals the tau_c by which it cancels leads."""
    if tau_c is not None:
        return half_rule(plant, tau_c=tau_c)
    tau_c = stable_plant(plant).theta or 1e-100
    for _ in range(200):
        model = half_rule(plant, tau_c=tau_c)
        if model.theta == 0 or math.isclose(model.theta, tau_c, rel_tol=1e-13):
            return model
        tau_c = model.theta
    raise DiagramError("The plant has a lead, whose approximation depends on the speed of the loop. Give tau_c.")


def _response_time(name: str, closed_loop_time: float, model: Model) -> float:
    response = _checks.not_negative(f"The closed-loop time constant {name}", closed_loop_time) + model.theta
    if response == 0:
        raise DiagramError(
            f"theta and {name} are both 0, which asks for an infinite gain. "
            f"Set {name} to the closed-loop time constant that you want."
        )
    return response


def _require_lag(model: Model, response: float) -> None:
    if model.tau == 0:
        raise DiagramError(
            "With tau = 0 this rule gives a pure integral controller, which kc and ti cannot express. "
            f"Use Integrator(k={1 / model.k / response:.6g}) on the error, or give the process its small lag."
        )


def _lag_as_dead_time(model: Model) -> Model:
    return Model(model.k, 0.0, model.theta + model.tau, integrating=True) if model.integrating else model
