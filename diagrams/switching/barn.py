"""The cow barn: seven regions of operation from five controllers on the fan and one on the heater

Skogestad (2025), More switching, more elements and more inventory control, "Cow case study".

The selector rules give fan = max(min(max(min(50 %, TC5), CC1000), TC0), CC3000, TC20). The outdoor temperature is the
parameter "outdoor"; a run starts from the steady state at 0 °C and settles at the one for that temperature.

Assumptions:
- The model is ours: 3000 m³ of well-mixed air at 1206 J/(m³ K), walls that lose 2000 W/K and store nothing, and 80 cows
  that each give 1 kW and 5e-5 m³/s of CO2. Outdoor air holds 420 ppm.
- The fan moves 0.1 to 15 m³/s. The heater gives up to 50 kW, and its setpoint is 4 °C.
- Each controller has SIMC tuning for its own region, with τc = 2 min.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright.diagrams.checks import Check, derived
from loopwright.plotting import add_legend, new_figure

from ._barn import REGIONS, barn, steady_state
from ._regions import region

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE = {  # worked out separately for the outdoor temperatures of REGIONS, with half of the last digit
    "T": ((20.0, 7.2, 5.0, 4.0, 2.6, 0.0, -6.4), 0.05),
    "CO2": ((765, 950, 977, 1000, 1000, 1492, 3000), 0.5),
    "fan": ((77.2, 50, 47.6, 45.6, 45.6, 24.4, 9.7), 0.05),
    "heater": ((0, 0, 0, 25.7, 100, 100, 100), 0.05),
}
CANDIDATES = [f"fan.{name}" for name in dict.fromkeys(REGIONS.values())]

diagram = barn("The cow barn", t_end=360, first_outdoor=0)
diagram.param("outdoor", -20)


def checks(run: lw.Run) -> Iterator[Check]:
    ends = lw.sweep(diagram, {"outdoor": list(REGIONS)}, keep=[*TABLE, *CANDIDATES]).complete()
    for i, (outdoor, candidate) in enumerate(REGIONS.items()):
        end = {name: ends[name][i] for name in (*TABLE, *CANDIDATES)}
        yield from region(f"{outdoor} °C", end, {"fan": f"fan.{candidate}"}, {})
        for name, (row, tolerance) in TABLE.items():
            yield derived(f"{outdoor} °C: {name}", end[name], row[i], tolerance)


def figure(run: lw.Run) -> "Figure":
    outdoor = np.linspace(-45, 18, 253)
    ends = lw.sweep(diagram, {"outdoor": outdoor}, keep=list(TABLE)).complete()
    picture, axes = new_figure(3, title="The cow barn at steady state; dots are from the balances", sharex=True)
    rows = {"Barn [°C]": ["T"], "CO2 [ppm]": ["CO2"], "Input [%]": ["fan", "heater"]}
    for axis, (label, names) in zip(axes, rows.items(), strict=True):
        lines = [axis.plot(outdoor, ends[name])[0] for name in names]
        for name, line in zip(names, lines, strict=True):
            axis.plot(list(REGIONS), [steady_state(each)[name] for each in REGIONS], "o", color=line.get_color())
        axis.set_ylabel(label)
    add_legend(axes[-1], lines, names)
    axes[-1].set_xlabel("Outdoor temperature [°C]")
    return picture
