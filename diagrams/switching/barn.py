"""The cow barn: seven regions of operation from five controllers on the fan and one on the heater

Skogestad (2025), More switching, more elements and more inventory control, "Cow case study".

The selector rules give fan = max(min(max(min(50 %, TC5), CC1000), TC0), CC3000, TC20). The outdoor temperature is the
parameter "outdoor"; a run starts from the steady state at 0 °C and settles at the one for that temperature. The
plot shows two regions beyond the seven: a narrow one between the setpoints of 5 and 4 °C, and the fan at full speed.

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
from loopwright.plotting import add_legend, colour, new_figure

from ._barn import AIR, COW_CO2, COW_HEAT, FAN_MIN, FAN_SLOPE, FRESH_CO2, HEATER, REGIONS, WALLS, barn, steady_state
from ._regions import name_regions, region
from ._transients import highest, lowest, takeover, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE = {  # worked out separately for the outdoor temperatures of REGIONS, with half of the last digit
    "T": ((20.0, 7.2, 5.0, 4.0, 2.6, 0.0, -6.4), 0.05),
    "CO2": ((765, 950, 977, 1000, 1000, 1492, 3000), 0.5),
    "fan": ((77.2, 50, 47.6, 45.6, 45.6, 24.4, 9.7), 0.05),
    "heater": ((0, 0, 0, 25.7, 100, 100, 100), 0.05),
}
PEAKS = {  # on the way from 0 °C to these outdoor temperatures, by SciPy, with a tolerance
    15: ("highest T [°C]", highest, "T", 20.407, 0.005),
    -2.5: ("lowest T [°C]", lowest, "T", 4.938, 0.005),
    -40: ("highest CO2 [ppm]", highest, "CO2", 3036.5, 0.5),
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
    for outdoor, (label, measure, name, expected, tolerance) in PEAKS.items():
        peak = measure(lw.simulate(diagram, params={"outdoor": outdoor}), name)
        yield derived(f"From 0 to {outdoor} °C: {label}", peak, expected, tolerance)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("From 0 to −20 °C: time until the heater is full [min]", wait(run, run["heater"] == 100, 0), 2, 0.3)
    yield derived("From 0 to −20 °C: time until TC0 takes the fan [min]", takeover(run, "fan", "fan.TC0", 0), 4.4, 0.3)
    yield derived("From 0 to −20 °C: lowest T [°C]", lowest(run, "T"), -1.686, 0.01)


def region_starts() -> dict[str, float]:
    """Each region's name, and the outdoor temperature above which it lies, from the balances."""

    def outdoor(T: float, flow: float, heating: float) -> float:
        return T - (COW_HEAT + heating) / (WALLS + AIR * flow)

    stale, fresh = (COW_CO2 / (limit - FRESH_CO2) for limit in (3000, 1000))
    half, full = (FAN_MIN + FAN_SLOPE * fan for fan in (50, 100))
    return {
        "CO2 at\n3000 ppm,\nfull heat": -45,
        "T at 0 °C,\nfull heat": outdoor(0, stale, HEATER),
        "CO2 at\n1000 ppm,\nfull heat": outdoor(0, fresh, HEATER),
        "CO2 at\n1000 ppm,\nT at 4 °C": outdoor(4, fresh, HEATER),
        "CO2 at\n1000 ppm,\nno heat": outdoor(4, fresh, 0),
        "T at 5 °C": outdoor(5, fresh, 0),
        "Fan at\n50 %": outdoor(5, half, 0),
        "T at 20 °C": outdoor(20, half, 0),
        "Fan at\n100 %": outdoor(20, full, 0),
    }


def figure(run: lw.Run) -> "Figure":
    starts = region_starts()
    edges, places = [*starts.values(), 18], np.arange(len(starts) + 1)
    across = np.linspace(0, len(starts), 20 * len(starts) + 1)
    ends = lw.sweep(diagram, {"outdoor": np.interp(across, places, edges)}, keep=list(TABLE)).complete()
    picture, axes = new_figure(3, title="The cow barn at steady state; dots are from the balances", sharex=True)
    rows = {"Barn [°C]": {"T": "purple"}, "CO2 [ppm]": {"CO2": "green"}, "Input [%]": {"fan": "blue", "heater": "red"}}
    for axis, (label, names) in zip(axes, rows.items(), strict=True):
        lines = [axis.plot(across, ends[name], color=colour(hue))[0] for name, hue in names.items()]
        for name, hue in names.items():
            dots = [steady_state(each)[name] for each in REGIONS]
            axis.plot(np.interp(list(REGIONS), edges, places), dots, "o", color=colour(hue))
        axis.set(ylabel=label, xlim=(0, len(starts)))
    add_legend(axes[-1], lines, list(names))
    name_regions(axes, places.tolist(), list(starts))
    axes[-1].set_xticks(places, [f"{edge:.1f}".replace("-", "−") for edge in edges])
    axes[-1].set_xlabel("Outdoor temperature [°C], with each region drawn equally wide")
    return picture


def drawings() -> dict[str, lw.Drawing]:
    return {"The final structure: four TCs, two CCs and four selectors": lw.flowsheet(diagram)}
