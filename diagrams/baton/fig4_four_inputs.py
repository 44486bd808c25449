"""The baton with four inputs, each with its own controller

Reyes-Lúa and Skogestad (2020), Active constraint switching with the generalized split range control structure using
the baton strategy, Fig. 4 and steps B.1 to B.3.

Assumptions:
- The figure is schematic. We run it on the room of Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design
  of split range controllers, with the settings of its Table 2 and setpoint steps of our own.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ..setpoints._reference import ReferenceChecks
from ..split_range._room import INPUTS, NOMINAL, PLANT, design
from . import _reference

controllers = {name: b.PI(**design.settings[name], lo=0, hi=1) for name in design.order}

diagram = d = lw.Diagram("The baton with four inputs", t_end=400, dt=0.02, time_unit="min")
d["sp"] = b.Steps(NOMINAL, {10: 24, 100: 34, 200: 13, 300: 6})
d["split"] = b.Baton(controllers, first="HW")(sp=d["sp"], pv=d["T"])
for name, model in PLANT.items():
    d[name] = b.FOPTD(*model)(d[f"split.{name}"])
d["T"] = NOMINAL + d["AC"] + d["CW"] + d["HW"] + d["EH"]
d.panel("Temperature [°C]", {"T": "room", "sp": "setpoint"}, colours={"T": "black", "sp": "grey"})
d.panel("Input [0…1]", INPUTS, colours=dict(zip(INPUTS, ("light blue", "blue", "red", "orange"), strict=True)))
d.panel("Baton [position]", {"split.holder": "\n".join(f"{i}: {name}" for i, name in enumerate(design.order))})


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 4: a controller for each input, and the baton": lw.draw(d, open=["split"])}


def checks(run: lw.Run) -> Iterator[Check]:
    for time, name, used_up in (
        (99, "HW", 0),
        (199, "EH", PLANT["HW"][0]),
        (299, "CW", 0),
        (400, "AC", PLANT["CW"][0]),
    ):
        now = run.at(time)
        balance = (now["sp"] - NOMINAL - used_up) / PLANT[name][0]
        yield derived(f"{name} at {time} min", now[f"split.{name}"], balance, 0.002)
        yield claim(f"{name} has the baton then", design.order[int(now["split.holder"])] == name)
    inputs = np.array([run[name] for name in INPUTS])
    yield claim("at most one input is ever off its limits", ((inputs > 0) & (inputs < 1)).sum(axis=0).max() == 1)
    against = ReferenceChecks(run, _reference.four_inputs())
    yield against.crossing("electric heating first gets the baton at [min]", "split.holder", 2.5, 10, tolerance=0.05)
    yield against.crossing("and gives it back at [min]", "split.holder", 2.5, after=15, tolerance=0.05)
    yield against.peak("the room overshoots 24 °C to [°C]", "T", 10, 100, 0.03)
    yield against.peak("and 34 °C to [°C]", "T", 100, 200, 0.03)
    yield against.crossing("air conditioning gives the baton back at [min]", "split.holder", 0.5, 205, tolerance=0.1)
    yield against.dip("the room undershoots 13 °C to [°C]", "T", 200, 300, 0.03)
    yield against.dip("and 6 °C to [°C]", "T", 300, 400, 0.03)
    yield against.gap("T [°C]", "T", 0.1)
