"""Model reduction for SIMC (Skogestad 2003, Simple analytic rules for model reduction and PID controller tuning)."""

import numpy as np
from numpy.typing import NDArray

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.linear.plant import PlantLike

from . import _checks
from ._plant import stable_plant
from ._records import Model


def half_rule(plant: PlantLike, order: int = 1, *, tau_c: float | None = None) -> Model:
    """Reduce a plant with real poles and zeros to first or second `order` with dead time.

    Half of the largest lag that is dropped goes to the smallest lag that is kept, and half to the dead time. Smaller
    lags and inverse responses go to the dead time in full. An integrator counts as the largest lag.
    A lead is cancelled against a neighbouring lag (rules T1 to T3), in a way that depends on `tau_c`.

    Args:
        plant: any linear plant that is stable, but for one integrator at most.
        order: 1 for a PI controller, 2 for PID.
        tau_c: the closed-loop time constant that you will tune for; needed only if the plant has a lead.

    Returns:
        The reduced model.

    Example:
        >>> model = lw.tuning.half_rule(b.SOPTD(1, 8, 2, theta=1))
        >>> round(model.tau, 6), round(model.theta, 6)
        (9.0, 2.0)
    """
    if order not in (1, 2):
        raise DiagramError(f"order must be 1 (for a PI controller) or 2 (for PID), not {order!r}.")
    g = stable_plant(plant)
    k, lags, numerator_times = g.k, _time_constants(g.den, "poles"), _time_constants(g.num, "zeros")
    for lead in (time for time in numerator_times if time > 0):
        if tau_c is None:
            raise DiagramError(
                f"The plant has a lead ({lead:.4g} s + 1), whose approximation depends on the speed of the loop. "
                "Give half_rule the tau_c that you will give simc."
            )
        factor, lags = _cancel(lead, lags, _checks.positive("tau_c", tau_c))
        k *= factor

    count = int(order) - g.integrators
    lags += [0.0] * 3
    kept, split, dropped = lags[:count], lags[count], lags[count + 1 :]
    if kept:
        kept[-1] += split / 2
    tau, tau2 = [*kept, 0.0, 0.0][:2]
    theta = g.theta + split / 2 + sum(dropped) - sum(time for time in numerator_times if time < 0)
    return Model(k, tau, theta, tau2, integrating=g.integrators == 1)


def _cancel(lead: float, lags: list[float], tau_c: float) -> tuple[float, list[float]]:
    """The gain that stands for (lead s + 1)/(lag s + 1), and the lags that are left, largest first."""
    if not lags:
        raise DiagramError(
            f"The plant has no lag left to cancel its lead ({lead:.4g} s + 1). Add the lag of the valve or the sensor."
        )
    edge = lead * (1 + 1e-9)  # so that rounding in the roots decides no tie
    above = min((lag for lag in lags if lag > edge), default=None)
    below = max((lag for lag in lags if lag <= edge), default=0.0)
    lag = below if above is None or edge < below * min(above / lead, 1.6) else above
    left = list(lags)
    left.remove(lag)
    if lag <= edge:
        return max(lead, tau_c) / max(lag, tau_c), left  # T1, T1a and T1b
    shortened = min(lag, 5 * tau_c)
    if lead >= shortened:
        return lead / lag, left  # T2
    return shortened / lag, sorted([*left, shortened - lead], reverse=True)  # T3


def _time_constants(polynomial: NDArray[np.float64], what: str) -> list[float]:
    """Each T of the factors (T s + 1), largest first."""
    monic = polynomial[::-1] / polynomial[-1]
    times = np.sort_complex(-np.roots(monic))
    # Rounding scatters a repeated root over a small circle, whose centre is accurate.
    start = 0
    while start < len(times):
        ends = range(len(times), start + 1, -1)
        end = next((end for end in ends if _is_one_root(monic, -times[start:end])), start + 1)
        times[start:end] = times[start:end].mean()
        start = end
    if np.any(np.abs(times.imag) > 0.1 * np.abs(times.real)):
        raise DiagramError(f"The half rule needs real {what}, and the plant has complex ones. Use step_fit.")
    return sorted(times.real.tolist(), reverse=True)


def _is_one_root(polynomial: NDArray[np.float64], roots: NDArray[np.complexfloating]) -> bool:
    """Whether the polynomial has a root at the centre of `roots`, as many times as there are roots."""
    centre = roots.mean().real
    derivatives = (np.polyder(polynomial, m) for m in range(len(roots)))
    return all(abs(np.polyval(p, centre)) <= 1e-11 * np.polyval(np.abs(p), abs(centre)) for p in derivatives)
