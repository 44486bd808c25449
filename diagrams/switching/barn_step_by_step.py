"""The barn's structure, built up one controller at a time

Skogestad (2025), More switching, more elements and more inventory control, "Cow case study".

The lecture starts with the fan at 50 %, and adds a controller for each colder day. Here each of those structures goes
through the same winter. Each keeps the constraint that it was added for, and gives up those before it where it must.
The last step, TC20 for warm days, makes the case `barn`.

Assumptions:
- The model and the tuning are those of the case `barn`. At 50 % its CO2 is 950 ppm, so CC1000 is idle until TC5 comes.
- The outdoor temperature steps every 240 min: 0, −2.5, −5, −20 and −40 °C.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim

from ._barn import AIR, COW_CO2, COW_HEAT, FAN_MIN, FAN_SLOPE, FRESH_CO2, HEATER, WALLS, barn, steady_state
from ._regions import name_regions, region

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERIOD = 240  # min
STEPS = {  # each controller, the outdoor temperature for which it is added, and its structure
    "CC1000": (0, "a max selector keeps the CO2 below 1000 ppm"),
    "TC5": (-2.5, "a min selector before it keeps 5 °C"),
    "heater": (-5, "the heater keeps 4 °C, by split parallel control"),
    "TC0": (-20, "a second min selector keeps 0 °C, and gives up 1000 ppm"),
    "CC3000": (-40, "a second max selector keeps 3000 ppm, and gives up 0 °C"),
}
OUTDOOR = [outdoor for outdoor, _ in STEPS.values()]


def built_up_to(step: int) -> lw.Diagram:
    d = barn("The barn, one controller at a time", PERIOD * len(STEPS), 0, without=[*STEPS, "TC20"][step:])
    d["outdoor"] = b.Steps(0, {PERIOD * i: outdoor for i, outdoor in enumerate(OUTDOOR) if i})
    return d


STRUCTURES = {name: built_up_to(step) for step, name in enumerate(STEPS, start=1)}
diagram = STRUCTURES["CC3000"]


def runs(last: lw.Run) -> dict[str, lw.Run]:
    return {name: last if d is diagram else lw.simulate(d) for name, d in STRUCTURES.items()}


def checks(run: lw.Run) -> Iterator[Check]:
    fresh = WALLS + AIR * COW_CO2 / (1000 - FRESH_CO2)  # W/K
    a_step_colder = {
        "CC1000": {"T": -2.5 + COW_HEAT / (WALLS + AIR * (FAN_MIN + 50 * FAN_SLOPE))},
        "TC5": {"T": -5 + COW_HEAT / fresh},
        "heater": {"T": -20 + (COW_HEAT + HEATER) / fresh},
        "TC0": {"T": 0, "fan": (((COW_HEAT + HEATER) / 40 - WALLS) / AIR - FAN_MIN) / FAN_SLOPE},
    }
    for step, (name, each) in enumerate(runs(run).items(), start=1):
        outdoor = OUTDOOR[step - 1]
        yield from region(f"Up to {name}, at {outdoor} °C", each.at(PERIOD * step), {}, steady_state(outdoor))
        if name in a_step_colder:
            label = f"Up to {name}, too cold at {OUTDOOR[step]} °C"
            yield from region(label, each.at(PERIOD * (step + 1)), {}, a_step_colder[name])
        if name == "TC0":
            yield claim("Up to TC0, too cold at -40 °C: the CO2 passes 3000 ppm", each["CO2"][-1] > 3000)


def figure(run: lw.Run) -> "Figure":
    picture = lw.plot({f"up to {name}": each for name, each in runs(run).items()}, "T", "CO2", "fan", "heater")
    for axis, label in zip(picture.axes, ("Barn [°C]", "CO2 [ppm]", "Fan [%]", "Heater [%]"), strict=True):
        axis.set_ylabel(label)
    names = [f"{outdoor} °C outdoors".replace("-", "−") for outdoor in OUTDOOR]
    name_regions(picture.axes, range(0, PERIOD * len(STEPS) + 1, PERIOD), names)
    return picture


def drawings() -> dict[str, lw.Drawing]:
    return {f"Step {i}: {STEPS[name][1]}": lw.flowsheet(d) for i, (name, d) in enumerate(STRUCTURES.items(), start=1)}
