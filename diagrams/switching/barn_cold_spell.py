"""The cow barn through its seven regions, from a warm day to extreme cold and back

Skogestad (2025), More switching, more elements and more inventory control, "Cow case study".

Assumptions:
- The model and the tuning are those of the case `barn`.
- The outdoor temperature steps every 240 min: 15, 0, −2.5, −5, −10, −20, −40 and again 0 °C.
- The plot shows the variant `longer`, which ends with another warm day.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from ._barn import REGIONS, barn, steady_state
from ._regions import plot_regions, region
from ._transients import highest, iae, lowest, takeover

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERIOD = 240  # min
WEATHER = [*REGIONS, 0]
NAMES = {
    15: "T at\n20 °C",
    0: "Fan at\n50 %",
    -2.5: "T at\n5 °C",
    -5: "CO2 1000,\nT at 4 °C",
    -10: "CO2 1000,\nfull heat",
    -20: "T at\n0 °C",
    -40: "CO2\n3000",
}

diagram = barn("The cow barn in a cold spell", t_end=PERIOD * len(WEATHER), first_outdoor=WEATHER[0])
diagram["outdoor"] = b.Steps(WEATHER[0], {PERIOD * i: outdoor for i, outdoor in enumerate(WEATHER) if i})

LONGER_WEATHER = [*WEATHER, 15]
longer = diagram.copy()
longer.t_end = PERIOD * len(LONGER_WEATHER)
del longer["outdoor"]
longer["outdoor"] = b.Steps(WEATHER[0], {PERIOD * i: outdoor for i, outdoor in enumerate(LONGER_WEATHER) if i})


def checks(run: lw.Run) -> Iterator[Check]:
    back = lw.simulate(longer)
    for i, outdoor in enumerate(LONGER_WEATHER, start=1):
        end = (run if i <= len(WEATHER) else back).at(PERIOD * i)
        yield from region(f"Step {i}, {outdoor} °C", end, {"fan": f"fan.{REGIONS[outdoor]}"}, steady_state(outdoor))
    yield from transient(run)
    yield from longer_transient(back)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("At −2.5 °C: lowest T, against 5 [°C]", lowest(run, "T", 480, 720), 4.938, 0.005)
    yield derived("At −5 °C: time until CC1000 takes the fan [min]", takeover(run, "fan", "fan.CC1000", 720), 0.8, 0.3)
    yield derived("At −5 °C: highest CO2, against 1000 [ppm]", highest(run, "CO2", 720, 960), 1000, 0.1)
    yield derived("At −5 °C: lowest T, against 4 [°C]", lowest(run, "T", 720, 960), 3.763, 0.005)
    yield derived("At −20 °C: lowest T, against 0 [°C]", lowest(run, "T", 1200, 1440), -1.596, 0.01)
    yield derived(
        "At −40 °C: time until CC3000 takes the fan [min]", takeover(run, "fan", "fan.CC3000", 1440), 37.6, 0.3
    )
    yield derived("At −40 °C: highest CO2, against 3000 [ppm]", highest(run, "CO2"), 3036.2, 0.5)
    yield derived("Back at 0 °C: heat that is used [% min]", iae(run, "heater", 0, 1680), 573, 5)
    yield derived("Back at 0 °C: fastest fan [%]", highest(run, "fan", 1680, 1920), 92.37, 0.3)


def longer_transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Back at 15 °C: highest T, against 20 [°C]", highest(run, "T", 1920), 20.407, 0.005)


def figure(run: lw.Run) -> "Figure":
    names: dict[float, str] = {PERIOD * i: NAMES[outdoor] for i, outdoor in enumerate(LONGER_WEATHER)}
    return plot_regions(lw.simulate(longer, params=run.params), names)
