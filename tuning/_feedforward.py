"""Feedforward from a disturbance or the setpoint, and setpoint filters.

After Skogestad (2025), More switching, more elements and more inventory control: elements E9 and E11.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.linear.plant import PlantLike

from . import _checks
from ._plant import Plant, stable_plant
from ._records import Settings
from ._transfer import Factored, Transfer, factored, lags, realisable, sensor_of


@dataclass(frozen=True)
class FeedforwardDesign:
    """A feedforward controller from a measured disturbance or from the setpoint, as `source` says.

    `a` leads from that signal to the input. The sum of the terms in `b` is the response that the measurement is then
    expected to show, which feedback should leave alone. `compromises` tells how `a` falls short of the ideal.
    """

    source: Literal["disturbance", "setpoint"]
    a: Transfer
    b: tuple[Transfer, ...]
    compromises: tuple[str, ...]


def feedforward(
    plant: PlantLike,
    disturbance: PlantLike,
    *,
    lag: float | None = None,
    factor: float = 1.0,
    static: bool = False,
    b_block: bool = False,
    sensor: PlantLike | None = None,
    disturbance_sensor: PlantLike | None = None,
) -> FeedforwardDesign:
    """Feedforward for y = g u + gd d: the realisable controller nearest to −gd / (g gdm), times `factor`.

    A prediction is left out, and an unstable pole is mirrored.

    Args:
        plant, disturbance: the plants g and gd.
        lag: the time constant of the filter that each zero too many gets.
        factor: scales the gain.
        static: keep only the gain.
        b_block: add B = (gd + g a gdm) gm / gdm, so that feedback does not fight the feedforward (Lang and Ham 1955).
            B is worked out for `factor=1`: it then ends at 0, and feedback removes what a smaller factor leaves.
        sensor, disturbance_sensor: the plants gm and gdm; perfect unless given.

    Returns:
        The design, for `structures.feedforward`.

    Example:
        >>> lw.tuning.feedforward(b.FOPTD(2, 8, 1), b.FOPTD(-3, 4, 3)).a
        Transfer(num=(12.0, 1.5), den=(4.0, 1.0), theta=2.0)
    """
    g, gd = factored(plant, "The plant"), factored(disturbance, "The disturbance model")
    gm, gdm = sensor_of(sensor, "The sensor"), sensor_of(disturbance_sensor, "The disturbance sensor")
    a, compromises = realisable(-gd / (g * gdm), "The feedforward controller", lag, static)
    b: tuple[Transfer, ...] = ()
    if b_block and compromises:
        direct = gd * gm / gdm
        if gd.integrators:
            raise DiagramError(
                "The disturbance integrates, so imperfect feedforward leaves a lasting error, which a B block would "
                "hide from the feedback controller. Drop b_block=True."
            )
        if direct.theta < 0 or direct.excess_zeros or any(pole.real >= 0 for pole in direct.poles):
            raise DiagramError(
                "The B block cannot be realised: the disturbance shows in the measured output sooner than its own "
                "sensor can tell. Drop b_block=True, or measure the disturbance faster."
            )
        b = (direct.transfer(), (g * a * gm).transfer())
    scaled = a * Factored(_checks.positive("The factor", factor))
    return FeedforwardDesign("disturbance", scaled.transfer(), b, compromises)


def setpoint_feedforward(plant: PlantLike, tau_r: float, *, sensor: PlantLike | None = None) -> FeedforwardDesign:
    """Two degrees of freedom by method III: u = A sp + K (B sp − y), whatever the feedback controller K.

    A inverts what can be inverted of the plant G, behind n lags `tau_r`, and B = `sensor` · G · A. The response is
    e^(−θs) / (tau_r s + 1)^n, where n is the plant's excess of poles over zeros, and 1 at least. An inverse response
    stays in it, as an all-pass factor.

    Args:
        plant: G.
        tau_r: the time constant of the response.
        sensor: the measurement's dynamics, with a gain of 1; perfect unless given.

    Returns:
        The design, for `structures.setpoint_feedforward`.

    Example:
        >>> lw.tuning.setpoint_feedforward(b.FOPTD(2, 8, 1), tau_r=4).a
        Transfer(num=(4.0, 0.5), den=(4.0, 1.0), theta=0.0)
    """
    g, gm = factored(plant, "The plant"), sensor_of(sensor, "The sensor")
    if not np.isclose(gm.k, 1):
        raise DiagramError(f"The sensor's gain is {gm.k:g}, not 1. Make that gain a part of the plant.")
    wanted = lags(_checks.positive("The response time tau_r", tau_r), max(g.plant().relative_degree, 1))
    a, compromises = realisable(wanted / g, "The feedforward controller", None)
    return FeedforwardDesign("setpoint", a.transfer(), ((g * a * gm).transfer(),), compromises)


def prefilter(plant: PlantLike, settings: Settings, tau_c: float | None = None) -> Transfer:
    """Two degrees of freedom by method II: the setpoint filter for a response near e^(−θs) / (tau_c s + 1).

    It inverts the closed loop, with 1 − θs for the dead time in 1 + G C. A plant with n more poles than zeros gets
    n lags.

    Args:
        plant: G.
        settings: the P or PI controller C.
        tau_c: the time constant of the response; θ unless given.

    Returns:
        The filter, for `b.TransferFunction`.

    Example:
        >>> fs = lw.tuning.prefilter(b.IPTD(1, theta=1), lw.tuning.Settings(0.5, 8))
        >>> np.round([fs.num, fs.den], 6).tolist()
        [[8.0, 7.0, 1.0], [8.0, 9.0, 1.0]]
    """
    g = stable_plant(plant)
    if not isinstance(settings, Settings) or settings.td:
        raise DiagramError(
            f"A prefilter is designed for P or PI Settings, not for {settings!r}. "
            "setpoint_feedforward works with any controller."
        )
    tau_c = _checks.positive("The closed-loop time constant tau_c", g.theta if tau_c is None else tau_c)
    loop = g.times(settings)
    den = np.append(loop.den, np.zeros(loop.integrators))
    characteristic = np.trim_zeros(np.polyadd(den, np.convolve(loop.num, [-g.theta, 1])), "f")
    if loop.k < 0 or (np.roots(characteristic).real >= 0).any():
        raise DiagramError(
            "With 1 − θs for its dead time, this loop is unstable, so it cannot be inverted. "
            "Check the sign of kc, lower it, or use setpoint_feedforward."
        )
    inverse = Factored.of(Plant(characteristic, loop.num))
    wanted = lags(tau_c, max(g.relative_degree, 1))
    return realisable(inverse * wanted, "The prefilter", tau_c)[0].transfer()


def setpoint_weight(plant: PlantLike, settings: Settings, tau_c: float | None = None) -> float:
    """Two degrees of freedom by method I: the `beta` for a PI controller that stands in for `prefilter`'s filter.

    beta acts as the filter (beta · ti · s + 1) / (ti · s + 1). It is chosen to lag as much as the prefilter on average,
    so that both give the same integrated error; it is never below 0.

    Args:
        plant, settings, tau_c: as for `prefilter`.

    Returns:
        The setpoint weight beta.

    Example:
        >>> round(lw.tuning.setpoint_weight(b.IPTD(1, theta=1), lw.tuning.Settings(0.5, 8)), 6)
        0.75
    """
    exact = prefilter(plant, settings, tau_c)
    if not settings.ki:
        raise DiagramError("Without integral action, a beta other than 1 leaves an offset. Give PI settings.")
    lead, lag = ((0.0, *coefficients)[-2] for coefficients in (exact.num, exact.den))
    return max(1 + (lead - lag) / settings.ti, 0.0)
