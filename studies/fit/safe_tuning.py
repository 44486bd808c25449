"""SIMC settings that are stable on every plant that a fit allows."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from loopwright import tuning
from loopwright.blocks.errors import DiagramError
from loopwright.lti.network import FlowBranch, Network
from loopwright.lti.stability import is_stable

from .step_models import Dynamics
from .step_result import LinearPlant, StepFit

SECOND_LAG_TO_IGNORE = 0.05  # of the closed loop's response time
SPARE_GAIN = 1.25  # the gain margin that a tau_c of our choice leaves on the worst plant
ACCEPT_HINT = "To use the fit as it is, pass --accept-poor-fit."


class Design(NamedTuple):
    """`tau_c` is None for SIMC's own choice, the dead time. `warnings` say why the settings are not sound."""

    tau_c: float | None
    settings: tuning.Settings
    notes: list[str]
    warnings: list[str]


def design(found: StepFit, tau_c: float | None, accept: bool) -> Design:
    """The tuning for a fit. One that may be unstable is refused, or with `accept` carries a warning."""
    notes, is_asked = [], tau_c is not None
    if not is_asked and (tau_c := _cautious_tau_c(found)) is not None:
        notes.append(
            f"The dead time is too short for these data to show, so SIMC takes tau_c = {tau_c:g} and not theta."
            " Choose another with --tau-c."
        )
    first = found.values["theta"] if tau_c is None else tau_c
    warnings = list(found.faults)
    if not _holds(found, first, 1.0 if is_asked else SPARE_GAIN):
        longer = (float(f"{(first + found.spacing / 4) * 1.25**n:.3g}") for n in range(1, 30))
        safe = next((trial for trial in longer if _holds(found, trial, SPARE_GAIN)), None)
        if safe and not is_asked:
            tau_c = safe
            notes = [
                f"With tau_c = {first:.3g} the loop would be at or near instability on a plant that the data allow, so"
                f" SIMC takes tau_c = {safe:g}. A longer test with faster sampling may allow a faster loop."
            ]
        else:
            cure = f"Take --tau-c {safe:g} or more, or test for longer." if safe else "Test with more or larger steps."
            warnings.append(f"With tau_c = {first:.3g} the loop is unstable on a plant that the data allow. {cure}")
    if warnings and not accept:
        raise DiagramError(" ".join([*warnings, ACCEPT_HINT]))
    return Design(tau_c, simc_settings(found, found.values["theta"] if tau_c is None else tau_c), notes, warnings)


def _cautious_tau_c(found: StepFit) -> float | None:
    """SIMC's gain grows without limit as the dead time goes to 0, so one that the data cannot show is not trusted."""
    if found.values["theta"] >= found.spacing / 2 and found.intervals["theta"][0] > 0:
        return None
    longest = plausible_range(found, "theta")[1] + found.spacing
    return float(f"{max(longest, 2 * found.spacing, found.values['tau'] / 10):.3g}")


def plausible_range(found: StepFit, name: str, widths: float = 1.0) -> tuple[float, float]:
    """A parameter's interval, widened by a factor, but kept finite and from a change of sign."""
    value, (lo, hi) = found.values[name], found.intervals[name]
    size = abs(value) if name in ("k", "tau") else max(found.values["tau"], value, found.spacing)
    reach = min(widths * max(hi - value, value - lo, 1e-4 * size), 10 * max(size, found.spacing * (name == "tau")))
    nearest_zero = abs(value) / 10 if name in ("k", "tau") else 0.0
    ends = sorted(math.copysign(end, value) for end in (max(abs(value) - reach, nearest_zero), abs(value) + reach))
    return ends[0], ends[1]


def uses_derivative(found: StepFit, tau_c: float) -> bool:
    return found.values.get("tau2", 0.0) >= SECOND_LAG_TO_IGNORE * (tau_c + found.values["theta"])


def simc_settings(found: StepFit, tau_c: float) -> tuning.Settings:
    k, tau, theta, tau2 = (found.values.get(name, 0.0) for name in ("k", "tau", "theta", "tau2"))
    if uses_derivative(found, tau_c):
        return tuning.simc(k, tau, theta, tau_c, tau2=tau2)
    return tuning.simc(k, tau + tau2 / 2, theta + tau2 / 2, tau_c, integrating=found.model == "integrating")


def allowed_plants(found: StepFit) -> list[LinearPlant]:
    """The corners of the intervals that can be the worst, and the alternatives; all with the unseen dead time."""
    ranges = {name: plausible_range(found, name) for name in found.intervals}
    gain, theta = max(ranges["k"], key=abs), ranges["theta"][1]
    lags = itertools.product(ranges.get("tau", [np.inf]), ranges.get("tau2", [0.0]))
    plants = [LinearPlant(gain, Dynamics(tau, tau2, theta)) for tau, tau2 in lags]
    if found.model == "integrating":  # too little gain makes a level swing too
        plants.append(plants[0]._replace(k=min(ranges["k"], key=abs)))
    plants += found.alternatives
    return [LinearPlant(k, lags._replace(theta=lags.theta + found.unseen_delay)) for k, lags in plants]


def _holds(found: StepFit, tau_c: float, spare_gain: float) -> bool:
    settings, unit = simc_settings(found, tau_c), tau_c + found.values["theta"]
    return all(_is_stable(settings, plant._replace(k=spare_gain * plant.k), unit) for plant in allowed_plants(found))


def _is_stable(settings: tuning.Settings, plant: LinearPlant, unit: float) -> bool:
    """With the filter that the PID block puts on its derivative. Times are taken in `unit`s."""
    (tau, tau2, theta, inverse), ti, td = np.array(plant.dynamics) / unit, settings.ti / unit, settings.td / unit
    lags = np.trim_zeros(
        np.convolve([1 / unit, 0.0] if tau == np.inf else [tau, 1.0], [tau2 * (tau2 > 1e-6), 1.0]), "f"
    )
    num, den = (np.trim_zeros(np.convolve(*pair), "f") for pair in (([ti, 1], [td, 1]), ([ti, 0], [td / 10, 1])))
    controller = FlowBranch(0, 1, -settings.kc * plant.k * num, den)
    return is_stable(
        Network.of_branches(2, [controller, FlowBranch(1, 0, np.trim_zeros([-inverse, 1.0], "f"), lags, theta)])
    )
