"""Tuning rules for one loop: SIMC, AMIGO and lambda."""

from loopwright.blocks.errors import DiagramError

from . import _checks
from ._records import Model, Settings


def simc(
    k: float, tau: float, theta: float, tau_c: float | None = None, *, tau2: float = 0.0, integrating: bool = False
) -> Settings:
    """SIMC settings (Skogestad 2003, Simple analytic rules for model reduction and PID controller tuning).

    k e^(−θs) / ((τs + 1)(τ2 s + 1)):  kc = τ / (k (τc + θ)),  ti = min(τ, 4 (τc + θ)),  td = τ2
    k e^(−θs) / (s (τs + 1)):          kc = 1 / (k (τc + θ)),  ti = 4 (τc + θ),          td = τ

    The closed-loop time constant `tau_c` is `theta` unless given. A PID controller comes in series form.
    """
    model = Model(k, tau, theta, tau2, integrating)
    response = _response_time("tau_c", model.theta if tau_c is None else tau_c, model)
    if not integrating:
        _require_lag(model, response)
        return Settings(model.tau / model.k / response, min(model.tau, 4 * response), model.tau2, "series")
    if model.tau2:
        raise DiagramError("SIMC takes an integrator with one lag at most. Reduce the plant with half_rule first.")
    return Settings(1 / model.k / response, 4 * response, model.tau, "series")


def lambda_tuning(k: float, tau: float, theta: float, lam: float, *, integrating: bool = False) -> Settings:
    """PI settings for the closed-loop time constant `lam`; from τ (fast) to 3τ (robust) is usual.

    k e^(−θs) / (τs + 1):  kc = τ / (k (λ + θ)),          ti = τ
    k e^(−θs) / s:         kc = (2λ + θ) / (k (λ + θ)²),  ti = 2λ + θ

    The lag of an integrating process counts as dead time.
    """
    model = _lag_as_dead_time(Model(k, tau, theta, integrating=integrating))
    response = _response_time("lam", lam, model)
    if integrating:
        ti = 2 * response - model.theta
        return Settings(ti / model.k / response / response, ti)
    _require_lag(model, response)
    return Settings(model.tau / model.k / response, model.tau)


def amigo(k: float, tau: float, theta: float, *, derivative: bool = False, integrating: bool = False) -> Settings:
    """AMIGO settings, which aim at Ms = 1.4 (Åström and Hägglund 2006, Advanced PID Control).

    PI:   kc = (0.15 + (0.35 − θτ/(θ + τ)²) τ/θ) / k,  ti = 0.35θ + 13θτ² / (τ² + 12θτ + 7θ²)
    PID:  kc = (0.2 + 0.45 τ/θ) / k,  ti = θ (0.4θ + 0.8τ) / (θ + 0.1τ),  td = 0.5θτ / (0.3θ + τ)

    `derivative=True` gives the PID controller, in ideal form. The rules expect the model that `step_fit` gives.
    For k e^(−θs)/s they are the limits for a long lag; the lag of an integrating process counts as dead time.
    """
    model = _lag_as_dead_time(Model(k, tau, theta, integrating=integrating))
    k, tau, theta = model.k, model.tau, model.theta
    if theta == 0:
        raise DiagramError(
            "AMIGO's gain is infinite for theta = 0. Count the sensor's lag and the sample time as dead time, "
            "or use simc with a tau_c of your choice."
        )
    if integrating:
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
