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

from ..split_range._room import INPUTS, NOMINAL, PLANT, design

controllers = {name: b.PI(**design.settings[name], lo=0, hi=1) for name in design.order}

diagram = d = lw.Diagram("The baton with four inputs", t_end=400, dt=0.02, time_unit="min")
d["sp"] = b.Steps(NOMINAL, {10: 24, 100: 34, 200: 13, 300: 6})
d["split"] = b.Baton(controllers, first="HW")(sp=d["sp"], pv=d["T"])
for name, model in PLANT.items():
    d[name] = b.FOPTD(*model)(d[f"split.{name}"])
d["T"] = NOMINAL + d["AC"] + d["CW"] + d["HW"] + d["EH"]
d.panel("Temperature [°C]", {"T": "room", "sp": "setpoint"})
d.panel("Input [0…1]", INPUTS)
d.panel("Baton [position]", {"split.holder": "\n".join(f"{i}: {name}" for i, name in enumerate(design.order))})
block_diagram = {"open": False}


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
