"""The ethyl benzene plant: overrides carry a bottleneck back to the feed

Skogestad (2025), More switching, more elements and more inventory control, "Example bidirectional inventory
control", after Jagtap, Pathak and Kaistha (2012), Economic plantwide control of the ethyl benzene process.

    ethylene, benzene → R1 → R2 → C1 → C2 → ethyl benzene;  C1's benzene returns to R1, and C2's DEB to R2

E + B → EB, E + EB → DEB, and DEB + B → 2 EB. A column at its capacity cuts its own feed. The levels before it rise to
their high setpoints, one after the other, until the first reactor limits the benzene. Dual ratio control then cuts the
ethylene, so the ratio holds throughout. When the bottleneck goes, every loop is handed back.

Assumptions:
- Luyben's kinetics and flows, at second hand: 630.6 kmol/h of each feed, 969.4 of recycled benzene, and 229.5 m³/h out
  of a first reactor of 200 m³ at 434 K. The second reactor is taken to be the same, and both are isothermal.
- Every aromatic has the molar volume that those flows give. Dissolved ethylene takes no room.
- The columns are ours: sharp separators with two vessels of 400 kmol, and a capacity for what goes overhead. Their
  overrides keep 5 % below it. A capacity moves through a lag of 2 h.
- The control structure is a reduced one, with no temperature loops. Level setpoints are 80 and 85 % in the reactors,
  and 50 and 65 % in the columns. SIMC tuning.
- The ethylene flow and the measured loads lag by 3 min. Other flow control is perfect.
"""

from collections.abc import Iterator
from functools import partial
from operator import add

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived
from loopwright.structures import dual_ratio, override

from ._ethyl_benzene import (
    COMPONENTS,
    ETHYLENE,
    HOLDUP,
    MOLAR_VOLUME,
    OUTFLOW,
    RATIO,
    REACTIONS,
    RECYCLE,
    TEMPERATURE,
    steady_flows,
)
from ._regions import Region, plot_regions, region_checks, schedule, settled

REACTOR_L, REACTOR_H, COLUMN_L, COLUMN_H = 80.0, 85.0, 50.0, 65.0  # %
VOLUME, SIZE = HOLDUP * 100 / REACTOR_L, 400.0  # m³, kmol
BACK_OFF, C1_LOW, C2_LOW, LAG = 0.95, 880.0, 600.0, 0.05  # share, kmol/h, kmol/h, h
CRUDE, CRUDE_FLOW = {"B": 3.0, "EB": 2.0, "DEB": 1.0}, 1.2 * OUTFLOW  # roughly what leaves the second reactor


def region(name: str, inputs: dict[str, float], active: str, ethylene: float, reactors: float, sump: float) -> Region:
    flows = {"C2.top_EB": ethylene, "ethylene": ethylene, "fresh_benzene": ethylene, "C1.top_B": (RATIO - 1) * ethylene}
    return Region(name, inputs, active, flows | {"R1": reactors, "R2": reactors, "C1.bottom_level": sump})


REGIONS = [
    region("Feed limits", {}, "to_R2.L to_C1.L to_C2.L", ETHYLENE, REACTOR_L, COLUMN_L),
    region(
        "Column 1 limits",
        {"C1_max": C1_LOW},
        "to_R2.H to_C1.load to_C2.L",
        BACK_OFF * C1_LOW / (RATIO - 1),
        REACTOR_H,
        COLUMN_L,
    ),
    region("Column 2 limits", {"C2_max": C2_LOW}, "to_R2.H to_C1.H to_C2.load", BACK_OFF * C2_LOW, REACTOR_H, COLUMN_H),
]
REGIONS.append(REGIONS[0]._replace(name="Feed limits again"))


def level_control(size: float, u0: float, tau_c: float = 0.2) -> b.PI:
    """For a flow that would move the level by 100 % in `size`, which is negative for an outflow."""
    return b.PI(**lw.tuning.simc(100 / size, 0, 0, tau_c, integrating=True), lo=0, u0=u0)


def flow_control(gain: float, u0: float) -> b.PI:
    return b.PI(**lw.tuning.simc(gain, LAG, 0, tau_c=0.1), lo=0, u0=u0)


def reactor(start: dict[str, float]) -> b.StirredReactor:
    return b.StirredReactor(COMPONENTS, REACTIONS, VOLUME, start, TEMPERATURE, REACTOR_L)


def stream(prefix: str) -> list[lw.SignalLike]:
    return [d[f"{prefix}{name}"] for name in COMPONENTS]


diagram = d = lw.Diagram("The ethyl benzene plant", t_end=320, dt=0.005, time_unit="h")
schedule(d, REGIONS, lag=2, C1_max=1150, C2_max=750)

# The plant. Its starting mixtures are rough, and settle in the first hours.
d["ethylene"] = b.Lag(LAG, ETHYLENE)(d["feed.lead"])
d["fresh_benzene"] = b.Max()(d["feed.follower"] - d["C1.top_B"], 0)
d["benzene"] = d["fresh_benzene"] + d["C1.top_B"]
to_r1 = map(add, stream("C1.top_"), [d["ethylene"], d["fresh_benzene"], 0, 0])
d["R1"] = reactor({"B": 13, "EB": 6, "DEB": 1})(*to_r1, demand=d["to_R2"])
d["R2"] = reactor(CRUDE)(*map(add, stream("R1."), stream("C2.bottom_")), demand=d["to_C1"])
benzene_column = b.Separator({"E": 1, "B": 1, "EB": 0, "DEB": 0}, SIZE, feed0=CRUDE)
d["C1"] = benzene_column(*stream("R2."), top=d["recycled_benzene"], bottom=d["to_C2"], capacity=d["C1_max"])
product_column = b.Separator({"E": 1, "B": 1, "EB": 1, "DEB": 0}, SIZE, feed0=CRUDE | {"B": 0})
d["C2"] = product_column(*stream("C1.bottom_"), top=d["product"], bottom=d["recycled_DEB"], capacity=d["C2_max"])

# The control, from the feeds to the product.
benzene_limit = level_control(VOLUME / MOLAR_VOLUME, RATIO * ETHYLENE, tau_c=0.5)
d["benzene_limit"] = benzene_limit(sp=REACTOR_H, pv=d["R1"], track=d["benzene"])
feeds = dual_ratio(RATIO, flow_control(RATIO, ETHYLENE))
d["feed"] = feeds(ETHYLENE, d["benzene_limit"], flow=d["benzene"], lead_flow=d["ethylene"])
loops: dict[str, tuple[b.Block, str, float | str]] = {
    "L": (level_control(-VOLUME, OUTFLOW), "before", REACTOR_L),
    "H": (level_control(VOLUME, OUTFLOW), "after", REACTOR_H),
}
d["to_R2"] = override("min", loops)(before=d["R1"], after=d["R2"])
loops = {  # about half of the crude goes overhead
    "L": (level_control(-VOLUME, CRUDE_FLOW), "before", REACTOR_L),
    "H": (level_control(2 * SIZE * MOLAR_VOLUME, CRUDE_FLOW), "after", COLUMN_H),
    "load": (flow_control(0.5 / MOLAR_VOLUME, CRUDE_FLOW), "overhead", "most"),
}
d["C1_load"], d["C2_load"] = b.Lag(LAG, RECYCLE)(d["C1.load"]), b.Lag(LAG, ETHYLENE)(d["C2.load"])
d["to_C1"] = override("min", loops)(d["R2"], d["C1.bottom_level"], d["C1_load"], BACK_OFF * d["C1_max"])
loops = {  # and two thirds of the rest
    "L": (level_control(-SIZE, 1.5 * ETHYLENE), "before", COLUMN_L),
    "load": (flow_control(2 / 3, 1.5 * ETHYLENE), "overhead", "most"),
}
d["to_C2"] = override("min", loops)(d["C1.bottom_level"], d["C2_load"], BACK_OFF * d["C2_max"])
d["recycled_benzene"] = level_control(-SIZE, RECYCLE)(sp=COLUMN_L, pv=d["C1.top_level"])
d["product"] = level_control(-SIZE, ETHYLENE)(sp=COLUMN_L, pv=d["C2.top_level"])
d["recycled_DEB"] = level_control(-SIZE, ETHYLENE / 2)(sp=COLUMN_L, pv=d["C2.bottom_level"])

d.panel("Flow [kmol/h]", "ethylene", {"fresh_benzene": "fresh benzene"}, "product", {"recycled_DEB": "recycled DEB"})
d.panel(
    "Overhead [kmol/h]", {"C1.load": "column 1", "C2.load": "column 2", "C1_max": "capacity 1", "C2_max": "capacity 2"}
)
d.panel("Level [%]", {"R1": "reactor 1", "R2": "reactor 2", "C1.bottom_level": "sump 1"})
figure = partial(plot_regions, regions=REGIONS)


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    for (name, inputs, _, steady), end in settled(run, REGIONS):
        yield claim(
            f"{name}: the {'benzene limit' if inputs else 'demand'} sets the feeds", end["feed.active"] == bool(inputs)
        )
        flows = steady_flows(steady["ethylene"], steady["R1"] / 100 * VOLUME)
        yield derived(f"{name}: recycled DEB [kmol/h]", end["recycled_DEB"], flows["R2.DEB"], 0.3)
        miss = max(abs(end[signal] / flow - 1) for signal, flow in flows.items())
        yield derived(f"{name}: largest relative miss of the reactors' 8 component flows", miss, 0, 1e-3)
    yield derived("The ratio always holds: largest miss", abs(run["benzene"] / run["ethylene"] - RATIO).max(), 0, 1e-9)
    yield claim("No column passes its capacity", all((run[f"{x}.load"] < run[f"{x}_max"]).all() for x in ("C1", "C2")))
