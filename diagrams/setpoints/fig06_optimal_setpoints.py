"""The optimal setpoint deviation, against the price of the input

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, Fig. 6 and Table 3.
The run scans the steady-state cost of Eq. 10 over the room's temperature; its minima are the rule's setpoints.

Assumptions:
- The price of air conditioning is 0.40 $/kWh, as in Table 2; the worked example misprints it as 0.04.
- The cost is scanned at the outdoor temperatures of Fig. 8 at which each input is active: 31, 18 and 5 °C.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived, published
from loopwright.plotting import add_legend, colour, literal, new_figure

from ._room import COLOURS, GAIN, IDEAL, LABELS, MOST, PENALTY, PRICE, optimum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = d = lw.Diagram("Optimal setpoints", t_end=4, dt=0.001)
d["T"] = b.Ramp(1, y0=IDEAL - 2)
d["discomfort"] = PENALTY * (d["T"] - IDEAL) ** 2
for name, ambient, hot_water in (("AC", 31, 0), ("HW", 18, 0), ("EH", 5, MOST["HW"])):
    d[name] = PRICE[name] * ((d["T"] - ambient) / GAIN[name] - hot_water) + PRICE["HW"] * hot_water + d["discomfort"]


def figure(run: lw.Run) -> "Figure":
    picture, (rule, cost) = new_figure(2, title=diagram.name, height=2.4)
    ratios = np.linspace(0, 6, 7)
    for name in LABELS:
        designs = [
            tuning.optimal_setpoints(IDEAL, gains=GAIN, prices=dict.fromkeys(GAIN, r), penalty=1) for r in ratios
        ]
        own, dashes = colour(COLOURS[name]), "--" if name == "EH" else "-"
        rule.plot(ratios, [one.deviation[name] for one in designs], dashes, color=own, linewidth=1.3)
        cost.plot(run["T"], run[name] - np.interp(IDEAL, run["T"], run[name]), color=own, linewidth=1.3)
    for line, name in zip(list(rule.lines), LABELS, strict=True):
        rule.plot(PRICE[name] / PENALTY, optimum.deviation[name], "o", color=line.get_color())
        cost.axvline(optimum.setpoint[name], color=line.get_color(), linestyle=":")
    rule.set(xlabel="Price over comfort penalty [°C²/kW]; the dots are Table 3", ylabel="Optimal deviation [°C]")
    cost.set(
        xlabel="Room temperature [°C]; the dotted lines are Table 3", ylabel=literal("Cost, less that at 21 °C [$/h]")
    )
    for axis in (rule, cost):
        add_legend(axis, axis.lines[:3], list(LABELS.values()))
    return picture


def checks(run: lw.Run) -> Iterator[Check]:
    heating = sum(PRICE[name] * MOST[name] for name in ("HW", "EH"))
    yield published("an hour of both heaters at their maximum [$]", heating, 7.2, 0.05)
    for name, printed in {"AC": 0.33, "HW": -0.67, "EH": -1.00}.items():
        yield published(f"{LABELS[name]}: deviation [°C]", optimum.deviation[name], printed, 0.005)
        cheapest = run["T"][np.argmin(run[name])]
        yield derived(f"{LABELS[name]}: setpoint against the scan [°C]", optimum.setpoint[name], cheapest, 0.0005)
