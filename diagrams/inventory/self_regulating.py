"""Inventories that regulate themselves

Skogestad (2025), More switching, more elements and more inventory control, "Comments on Inventory control".

An inventory needs no controller if its outflow grows with it: a level behind an overflow, or a pressure behind an open
valve. A tank whose outflow is pumped has no such feedback, and a small mismatch fills it.

Assumptions:
- The models are ours. Each inflow steps from 0.5 to 0.6 per min. The tanks hold 10 m³, and the pump stays at 0.5.
- The gas drum holds 2 kg/bar, and its open valve passes 0.5 kg/min at 1 bar above the header, by the square root.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from ._layouts import START, STEP, STEP_TIME, throughput
from ._tanks import VOLUME

WEIR, CREST, CAPACITY = 60.0, 2.0, 2.0  # %, % above the weir at the first flow, kg/bar

diagram = d = lw.Diagram("Inventories that regulate themselves", t_end=50, dt=0.02, time_unit="min")
d["inflow"] = throughput()
d["weir"] = b.Function(lambda level: START * (max(level - WEIR, 0.0) / CREST) ** 1.5)(d["overflowing"])
d["overflowing"] = b.Tank(VOLUME, WEIR + CREST)(d["inflow"], d["weir"])
d["pumped"] = b.Tank(VOLUME)(d["inflow"], START)
d["valve"] = b.Valve(START)(1, dp=d["pressure"])
d["pressure"] = b.Integrator(1 / CAPACITY, y0=1)(d["inflow"] - d["valve"])
d.unit("gas drum", "drum", "pressure")
d.pipe("liquid", "overflowing", "overflow")
d.pipe("gas", "gas drum", "valve", "header")
d.panel("Level [%]", {"overflowing": "with an overflow", "pumped": "with a pump"})
d.panel("Pressure [bar]", {"pressure": "Pressure [bar]"})
on_purpose = {"inventory": "The pumped tank shows what happens without any feedback."}


def drawings() -> dict[str, lw.Drawing]:
    return {"Two inventories that regulate themselves, and one that does not": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    more = 1 + STEP / START
    yield derived(
        "The level rises just enough to spill more [%]", run["overflowing"][-1], 60 + 2 * more ** (2 / 3), 1e-6
    )
    yield derived(
        "The pumped tank fills steadily [%]", run["pumped"][-1], 50 + 10 * STEP * (run.t[-1] - STEP_TIME), 1e-6
    )
    root = (1 + more) / 2  # of the pressure, when the valve's flow is half-way up
    half_way = 2 * CAPACITY / START * (1 - root + more * np.log(2))
    yield derived(
        "The valve's flow is half-way up after [min]",
        np.interp(root**2, run["pressure"], run.t) - STEP_TIME,
        half_way,
        1e-3,
    )
    yield derived("The pressure settles at [bar]", run["pressure"][-1], more**2, 0.005)
