"""The barn's heater by split range control

Skogestad (2025), More switching, more elements and more inventory control, "Cow case study": "could use split range
control instead".

One controller holds 5 °C: it first slows the fan, and then starts the heater. That saves a controller, and the barn is
1 K warmer than with split parallel control, which costs 10 kW of heat. The split range block must know how far the fan
may slow down before the CO2 reaches 1000 ppm, and so it fits one size of herd.

Assumptions:
- The model and the fan's other four controllers are those of the case `barn`, which the plot shows too.
- The split range design procedure, from that case's settings. The fan's range is 50 to 45.6 %, by the CO2 balance.
- The outdoor temperature steps every 120 min: 0, −2.5, −5, −10, −20 and again 0 °C.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived
from loopwright.tuning import SplitInput

from ._barn import AIR, COW_CO2, FRESH_CO2, HEATER, WALLS, _settings, add_plant, barn, fan_constraints, steady_state
from ._regions import name_regions, region
from ._transients import highest, iae, lowest, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERIOD = 120  # min
WEATHER = {
    0: "Fan at 50 %",
    -2.5: "Fan holds\n5 °C",
    -5: "Heater holds\n5 or 4 °C",
    -10: "Full heat",
    -20: "Fan holds\n0 °C",
}
OUTDOOR = [*WEATHER, 0]
weather = b.Steps(0, {PERIOD * i: outdoor for i, outdoor in enumerate(OUTDOOR) if i})

by_fan = SplitInput(_settings(-2.5, "fan to T"), lo=steady_state(-5)["fan"], hi=50, rest="hi")
by_heater = SplitInput(_settings(-5, "heater to T"), hi=100, cost=1)
design = lw.tuning.split_range({"fan": by_fan, "heater": by_heater})
overrides = {name: one for name, one in fan_constraints(50).items() if name != "TC5"}

on_purpose = {"windup": "TC5 does not track the fan: while an override holds that, it must go on to the heater."}
diagram = d = lw.Diagram(
    "The barn's heater by split range control", t_end=PERIOD * len(OUTDOOR), dt=0.2, time_unit="min"
)
d["outdoor"] = weather
d["TC5"] = lw.structures.split_range(design)(sp=5, pv=d["T"])
d["fan"] = lw.structures.selector_chain(overrides, desired="asked", lo=0, hi=100)(
    T=d["T"], CO2=d["CO2"], asked=d["TC5.fan"]
)
d["heater"] = d["TC5.heater"]
add_plant(d, steady_state(0))


def checks(run: lw.Run) -> Iterator[Check]:
    for i, outdoor in enumerate(OUTDOOR, start=1):
        yield from region(f"Step {i}, {outdoor} °C", run.at(PERIOD * i - 1), {}, steady_state(outdoor, heated_to=5))
    extra = HEATER / 1e5 * (run.at(3 * PERIOD - 1)["heater"] - steady_state(-5)["heater"])
    one_kelvin = (WALLS + AIR * COW_CO2 / (1000 - FRESH_CO2)) / 1e3
    yield derived("At −5 °C: more heat than with split parallel control [kW]", extra, one_kelvin, 0.01)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("At −2.5 °C: lowest T [°C]", lowest(run, "T", 120, 240), 4.9381, 0.003)
    yield derived("At −5 °C: time until the heater starts [min]", wait(run, run["heater"] > 0, 240), 0.4, 0.3)
    yield derived("At −5 °C: lowest T [°C]", lowest(run, "T", 240, 360), 4.51, 0.005)
    yield derived("At −5 °C: highest CO2, against 1000 [ppm]", highest(run, "CO2", 240, 360), 1000, 0.1)
    yield derived("At −20 °C: lowest T [°C]", lowest(run, "T", 480), -1.596, 0.01)
    yield derived("Back at 0 °C: heat that is used [% min]", iae(run, "heater", 0, 600), 489.7, 3)


def figure(run: lw.Run) -> "Figure":
    parallel = barn("Split parallel", run.t[-1], first_outdoor=0)
    parallel["outdoor"] = weather
    picture = lw.plot({"split range": run, "split parallel": lw.simulate(parallel)})
    name_regions(picture.axes, range(0, PERIOD * len(OUTDOOR) + 1, PERIOD), [WEATHER[each] for each in OUTDOOR])
    return picture


def drawings() -> dict[str, lw.Drawing]:
    return {"The barn with split range control of the fan and the heater": lw.flowsheet(d)}
