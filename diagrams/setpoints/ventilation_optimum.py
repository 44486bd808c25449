"""Less ventilation once all heating is used: the optimal trade-off

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, section 5.2, Eq. 18.
With both heaters at their maximum Q, the cost p_v (m_sp − m)² + p_T (T − T_sp)² is least where
m = m_sp + (p_T / p_v) (T − T_sp) cp (T − T_amb)² / Q. The diagram feeds that back. The last plot is the one that the
paper proposes and does not show.

Assumptions:
- It is 0 °C outdoors, where the heaters alone hold 17.5 °C. Unlike Fig. 6, the optimum depends on that.
- The weights are ours: p_v / p_T is 2000 (°C s/kg)² in the run.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived
from loopwright.plotting import add_legend, colour, new_figure

from . import _reference
from ._room import COLOURS, CP, IDEAL, MOST, VENTILATION, WALLS, room

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AMBIENT, HEAT = 0.0, MOST["HW"] + MOST["EH"]

diagram = d = lw.Diagram("Ventilation against comfort, with all heating in use", t_end=12, dt=0.002, time_unit="h")
ratio, desired = d.param("ratio", 2000), d.param("desired", VENTILATION)
d["ventilation"] = b.Max()(0, desired + (d["T"] - IDEAL) * CP * (d["T"] - AMBIENT) ** 2 / (HEAT * ratio))
d["T"] = room(AMBIENT, HW=MOST["HW"], EH=MOST["EH"], ventilation=d["ventilation"])
d.panel("Room [°C]", "T", colours={"T": COLOURS["T"]})
d.panel("Ventilation [kg/s]", "ventilation", colours={"ventilation": COLOURS["ventilation"]})

RATIOS, DESIRED = np.geomspace(100, 100_000, 16), (0.15, 0.2, 0.25)


def settled() -> np.ndarray:
    """The room's final temperature, with a row for each desired ventilation and a column for each ratio."""
    ratios, rates = np.meshgrid(RATIOS, DESIRED)
    return (
        lw.sweep(d, {"ratio": ratios.ravel(), "desired": rates.ravel()}, keep=["T"])
        .complete()["T"]
        .reshape(ratios.shape)
    )


def cheapest(weight: float, rate: float) -> float:
    """The temperature that minimises Eq. 18, by a search over the steady-state balance."""
    flows = np.linspace(0, 0.3, 300_001)
    temperatures = AMBIENT + HEAT / (WALLS + CP * flows)
    return temperatures[np.argmin(weight * (rate - flows) ** 2 + (temperatures - IDEAL) ** 2)]


def figure(run: lw.Run) -> "Figure":
    picture, (temperature, flow, optimum) = new_figure(3, title=d.name)
    temperature.plot(run.t, run["T"], color=colour(COLOURS["T"]))
    temperature.set(xlabel="Time [h]", ylabel="Room [°C]")
    flow.plot(run.t, run["ventilation"], color=colour(COLOURS["ventilation"]))
    flow.set(xlabel="Time [h]", ylabel="Ventilation [kg/s]")
    add_legend(optimum, optimum.semilogx(RATIOS, settled().T - IDEAL), [f"{rate} kg/s desired" for rate in DESIRED])
    optimum.set(xlabel="Ventilation penalty over comfort penalty [(°C s/kg)²]", ylabel="Optimal deviation [°C]")
    return picture


def checks(run: lw.Run) -> Iterator[Check]:
    best = cheapest(run.params["ratio"], run.params["desired"])
    yield derived("the room settles at the minimum of Eq. 18 [°C]", run["T"][-1], best, 0.001)
    searched = [[cheapest(weight, rate) for weight in RATIOS] for rate in DESIRED]
    yield derived("largest gap to that minimum in the last plot [°C]", abs(settled() - searched).max(), 0, 0.001)
    against = _reference.ReferenceChecks(run, _reference.ventilation_after_heating())
    yield against.dip("the room's dip while the floor warms up [°C]", "T", 0, 12, 0.015)
    yield against.gap("T [°C]", "T", 0.025)
