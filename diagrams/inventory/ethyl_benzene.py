"""The ethyl benzene plant: overrides carry a bottleneck back to the feed

Skogestad (2025), More switching, more elements and more inventory control, "Example bidirectional inventory
control", after Jagtap, Pathak and Kaistha (2012), Economic plantwide control of the ethyl benzene process.

    ethylene, benzene → R1 → R2 → C1 → C2 → ethyl benzene;  C1's benzene returns to R1, and C2's DEB to R2

E + B → EB, E + EB → DEB, and DEB + B → 2 EB. Cooling holds the first reactor's temperature, and boilup a tray's in each
column. When a boilup reaches its limit the tray cools, and a controller with a lower setpoint cuts the column's feed;
so does one that guards the condenser. The levels before it rise to their high setpoints, one after the other, until
the first reactor limits the benzene. Dual ratio control then cuts the ethylene, so the ratio is a fast loop throughout.
A slow flow controller on the recycled DEB sets that ratio. When the bottleneck goes, every loop is handed back.

Assumptions:
- The wiring is our reading of the slides' text. The columns' pressure and reflux loops are left out.
- Luyben's kinetics and flows, at second hand: 630.6 kmol/h of each feed, 969.4 of recycled benzene, and 229.5 m³/h out
  of a first reactor of 200 m³ at 434 K. DEB's setpoint of 350.7 kmol/h is what the balances give for these.
- The first reactor's feeds enter at 320 K, each kmol of ethylene frees 114 MJ, and the liquid takes 1.4 MJ/(m³ K). Its
  setpoint is the parameter "R1.temperature". The second reactor is of the same size, and stays at 434 K.
- Every aromatic has the molar volume that those flows give. Dissolved ethylene takes no room.
- The columns are ours, with two vessels of 400 kmol. The split is sharp while the overhead is within the condenser's
  capacity and the boilup is 1.5 times the overhead or more. Each 10 % of boilup beyond that warms the tray by 5 K, with
  a lag of 6 min. The tray is held 10 K up, or 5 K by the override; the overhead is kept 5 % below the capacity.
- Level setpoints are 80 and 85 % in the reactors, and 50 and 65 % in the columns. SIMC tuning, with τc = 15 h for DEB.
- The ethylene flow, the cooling and the measured loads lag by 3 min, and each limit by 2 h. Other flows are as asked.
"""

from collections.abc import Iterator
from functools import partial
from operator import add

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, assumed, claim, derived
from loopwright.structures import dual_ratio, override

from ._ethyl_benzene import (
    COMPONENTS,
    DEB_FLOW,
    ETHYLENE,
    HOLDUP,
    MOLAR_VOLUME,
    OUTFLOW,
    RATIO,
    REACTIONS,
    RECYCLE,
    TEMPERATURE,
    steady_ethylene,
    steady_flows,
    steady_ratio,
)
from ._regions import Region, RegionPeak, peak_checks, plot_regions, region_checks, schedule, settled

REACTOR_L, REACTOR_H, COLUMN_L, COLUMN_H = 80.0, 85.0, 50.0, 65.0  # %
VOLUME, SIZE = HOLDUP * 100 / REACTOR_L, 400.0  # m³, kmol
BACK_OFF, C1_LOW, C2_LOW, LAG = 0.95, 750.0, 600.0, 0.05  # share, kmol/h, kmol/h, h
CRUDE, CRUDE_FLOW = {"B": 9.7, "EB": 6.3, "DEB": 3.5}, 1.22 * OUTFLOW  # roughly what leaves the second reactor
FEED_TEMPERATURE, HEAT, HEAT_CAPACITY = 320.0, 114.0, 1.4  # K, MJ/kmol, MJ/(m³ K)
LEAST_BOILUP, WARMING, TRAY_LAG = 1.5, 50.0, 0.1  # per overhead, K per share of boilup beyond it, h
TRAYS, NORMAL, COOL = {"C1": 385.0, "C2": 415.0}, 10.0, 5.0  # K at the least boilup, and the two setpoints above it
V1_LOW, V2_LOW = 1250.0, 970.0  # kmol/h


def region(name: str, inputs: dict[str, float], active: str, ethylene: float, reactors: float, sump: float) -> Region:
    flows = dict.fromkeys(("C2.top_EB", "ethylene", "fresh_benzene"), ethylene) | {"recycled_DEB": DEB_FLOW}
    return Region(name, inputs, active, flows | {"R1": reactors, "R2": reactors, "C1.bottom_level": sump})


def limited(name: str, inputs: dict[str, float], active: str, benzene: float = 2000, product: float = 2000) -> Region:
    """A column takes no more than this overhead."""
    ethylene = steady_ethylene(REACTOR_H / 100 * VOLUME, benzene, product)
    sump = COLUMN_H if ethylene == product else COLUMN_L
    return region(name, inputs, f"to_R2.H {active}", ethylene, REACTOR_H, sump)


COOL_BOILUP = LEAST_BOILUP * (1 + COOL / WARMING)  # per overhead
REGIONS = [
    region("Feed limits", {}, "to_R2.L to_C1.L to_C2.L", 630.6, REACTOR_L, COLUMN_L),
    limited("Condenser 1 limits", {"C1_max": C1_LOW}, "to_C1.load to_C2.L", benzene=BACK_OFF * C1_LOW),
    limited("Condenser 2 limits", {"C2_max": C2_LOW}, "to_C1.H to_C2.load", product=BACK_OFF * C2_LOW),
    limited("Boilup 1 limits", {"V1_max": V1_LOW}, "to_C1.TC_low to_C2.L", benzene=V1_LOW / COOL_BOILUP),
    limited("Boilup 2 limits", {"V2_max": V2_LOW}, "to_C1.H to_C2.TC_low", product=V2_LOW / COOL_BOILUP),
]
REGIONS.append(REGIONS[0]._replace(name="Feed limits again"))


def level_control(size: float, u0: float, tau_c: float = 0.2) -> b.PI:
    """For a flow that would move the level by 100 % in `size`, which is negative for an outflow."""
    return b.PI(**lw.tuning.simc(100 / size, 0, 0, tau_c, integrating=True), lo=0, u0=u0)


def flow_control(gain: float, u0: float) -> b.PI:
    return b.PI(**lw.tuning.simc(gain, LAG, 0, tau_c=0.1), lo=0, u0=u0)


class CooledReactor(b.StirredReactor):
    """Where its temperature is wired, the parameter of that name is still what it should be: the output `setpoint`."""

    def define(self, m: lw.Model) -> None:
        super().define(m)
        m.output("setpoint", self.temperature)


def reactor(start: dict[str, float]) -> b.StirredReactor:
    return CooledReactor(COMPONENTS, REACTIONS, VOLUME, start, TEMPERATURE, REACTOR_L)


def heating(T: float, reacted: float, fed: float, holdup: float, cooling: float) -> float:
    """The first reactor's energy balance, with the cooling in MW."""
    return (HEAT * reacted - 3600 * cooling - HEAT_CAPACITY * fed * (T - FEED_TEMPERATURE)) / (HEAT_CAPACITY * holdup)


def tray_control(gain: float, u0: float, tau_c: float) -> b.PI:
    """For a flow, of which 100 % more would warm the tray by `gain`."""
    return b.PI(**lw.tuning.simc(gain / u0, TRAY_LAG, 0, tau_c), lo=0, u0=u0)


def stream(prefix: str) -> list[lw.SignalLike]:
    return [d[f"{prefix}{name}"] for name in COMPONENTS]


diagram = d = lw.Diagram("The ethyl benzene plant", t_end=480, dt=0.005, time_unit="h")
schedule(d, REGIONS, lag=2, C1_max=1150, C2_max=750, V1_max=2300, V2_max=1500)

# The plant. Its starting mixtures are rough, and settle in the first hours.
d["ethylene"] = b.Lag(LAG, ETHYLENE)(d["feed.lead"])
d["fresh_benzene"] = b.Max()(d["feed.follower"] - d["C1.top_B"], 0)
d["benzene"] = d["fresh_benzene"] + d["C1.top_B"]
to_r1 = map(add, stream("C1.top_"), [d["ethylene"], d["fresh_benzene"], 0, 0])
d["R1"] = reactor({"E": 0.08, "B": 10.6, "EB": 4.5, "DEB": 0.85})(*to_r1, demand=d["to_R2"], temperature=d["R1_T"])
reacted = d["ethylene"] + d["C1.top_E"] - d["R1.E"]
d["R1_T"] = b.ODE(heating, {"T": TEMPERATURE})(reacted, d["R1.outflow"], d["R1.holdup"], b.Lag(LAG, 9.3)(d["cooling"]))
d["R2"] = reactor(CRUDE)(*map(add, stream("R1."), stream("C2.bottom_")), demand=d["to_C1"])
benzene_column = b.Separator({"E": 1, "B": 1, "EB": 0, "DEB": 0}, SIZE, feed0=CRUDE)
capacity = b.Min()(d["C1_max"], d["V1"] / LEAST_BOILUP)
d["C1"] = benzene_column(*stream("R2."), top=d["recycled_benzene"], bottom=d["to_C2"], capacity=capacity)
product_column = b.Separator({"E": 1, "B": 1, "EB": 1, "DEB": 0}, SIZE, feed0=CRUDE | {"B": 0})
capacity = b.Min()(d["C2_max"], d["V2"] / LEAST_BOILUP)
d["C2"] = product_column(*stream("C1.bottom_"), top=d["product"], bottom=d["recycled_DEB"], capacity=capacity)
for name, boilup in (("C1", "V1"), ("C2", "V2")):
    spare = d[boilup] / (LEAST_BOILUP * b.Max()(d[f"{name}.load"], 1)) - 1
    d[f"{name}_T"] = b.Lag(TRAY_LAG, TRAYS[name] + NORMAL)(TRAYS[name] + WARMING * spare)

# The temperatures.
warming = -3600 / (HEAT_CAPACITY * HOLDUP)  # K/h for each MW of cooling
d["cooling"] = b.PI(**lw.tuning.simc(warming, 0, LAG, LAG, integrating=True), lo=0, u0=9.3)(d["R1.setpoint"], d["R1_T"])
for name, boilup, overhead in (("C1", "V1", RECYCLE), ("C2", "V2", ETHYLENE)):
    controller = tray_control(WARMING + NORMAL, LEAST_BOILUP * (1 + NORMAL / WARMING) * overhead, tau_c=0.05)
    d[boilup] = controller(sp=TRAYS[name] + NORMAL, pv=d[f"{name}_T"], hi=d[f"{boilup}_max"])

# The flows, from the feeds to the product. DEB's controller gives a factor on the ratio: less benzene makes more DEB.
d["FC_DEB"] = b.PI(**lw.tuning.simc(-410, 5, 5, tau_c=15), lo=0.6, hi=1.4, u0=1)(sp=DEB_FLOW, pv=d["C2.bottom_DEB"])
benzene_limit = level_control(VOLUME / MOLAR_VOLUME, RATIO * ETHYLENE, tau_c=0.5)
d["benzene_limit"] = benzene_limit(sp=REACTOR_H, pv=d["R1"], track=d["benzene"])
feeds = dual_ratio(RATIO, flow_control(RATIO, ETHYLENE))
d["feed"] = feeds(ETHYLENE, d["benzene_limit"], flow=d["benzene"], lead_flow=d["FC_DEB"] * d["ethylene"])
loops: dict[str, tuple[b.Block, str, float | str]] = {
    "L": (level_control(-VOLUME, OUTFLOW), "before", REACTOR_L),
    "H": (level_control(VOLUME, OUTFLOW), "after", REACTOR_H),
}
d["to_R2"] = override("min", loops)(before=d["R1"], after=d["R2"])
loops = {  # about half of the crude goes overhead
    "L": (level_control(-VOLUME, CRUDE_FLOW), "before", REACTOR_L),
    "H": (level_control(2 * SIZE * MOLAR_VOLUME, CRUDE_FLOW), "after", COLUMN_H),
    "load": (flow_control(0.5 / MOLAR_VOLUME, CRUDE_FLOW), "overhead", "most"),
    "TC_low": (tray_control(-WARMING - COOL, CRUDE_FLOW, tau_c=0.2), "tray", TRAYS["C1"] + COOL),
}
d["C1_load"], d["C2_load"] = b.Lag(LAG, RECYCLE)(d["C1.load"]), b.Lag(LAG, ETHYLENE)(d["C2.load"])
d["to_C1"] = override("min", loops)(d["R2"], d["C1.bottom_level"], d["C1_load"], d["C1_T"], BACK_OFF * d["C1_max"])
loops = {  # and two thirds of the rest
    "L": (level_control(-SIZE, 1.5 * ETHYLENE), "before", COLUMN_L),
    "load": (flow_control(2 / 3, 1.5 * ETHYLENE), "overhead", "most"),
    "TC_low": (tray_control(-WARMING - COOL, 1.5 * ETHYLENE, tau_c=0.2), "tray", TRAYS["C2"] + COOL),
}
d["to_C2"] = override("min", loops)(d["C1.bottom_level"], d["C2_load"], d["C2_T"], BACK_OFF * d["C2_max"])
d["recycled_benzene"] = level_control(-SIZE, RECYCLE)(sp=COLUMN_L, pv=d["C1.top_level"])
d["product"] = level_control(-SIZE, ETHYLENE)(sp=COLUMN_L, pv=d["C2.top_level"])
d["recycled_DEB"] = level_control(-SIZE, DEB_FLOW)(sp=COLUMN_L, pv=d["C2.bottom_level"])

d["ratio"] = d["benzene"] / d["ethylene"]
d.unit("R1", "reactor", "R1_T")
d.unit("C1", "column", "C1_T")
d.unit("C2", "column", "C2_T")
d.pipe("B", "fresh_benzene", "benzene", "R1", "to_R2", "R2", "to_C1", "C1")
d.pipe("C1.bottom", "to_C2", "C2")
d.pipe("E", "ethylene", "R1")
d.pipe("C1.top", "recycled_benzene", "C1.top_B", "benzene")
d.pipe("C2.top", "product", "EB")
d.pipe("C2.bottom", "recycled_DEB", "C2.bottom_DEB", "R2")
d.pipe("cooling water", "cooling", "R1", "return")
for i in (1, 2):
    d.unit(f"reboiler {i}", "exchanger")
    d.pipe(f"C{i}.bottom", f"V{i}", f"reboiler {i}", f"C{i}.bottom")
d.panel("Flow [kmol/h]", "ethylene", {"fresh_benzene": "fresh benzene"}, "product", {"recycled_DEB": "recycled DEB"})
d.panel("Benzene / ethylene", {"ratio": "Benzene / ethylene"})
d.panel(
    "Overhead [kmol/h]",
    {"C1.load": "column 1", "C2.load": "column 2", "C1_max": "capacity 1", "C2_max": "capacity 2"},
    colours={"C1_max": "light blue", "C2_max": "orange"},
)
d.panel("Tray [K]", {"C1_T": "column 1", "C2_T": "column 2"})
d.panel("Reactor 1 [K]", {"R1_T": "Reactor 1 [K]"}, colours={"R1_T": "red"})
d.panel("Level [%]", {"R1": "reactor 1", "R2": "reactor 2", "C1.bottom_level": "sump 1"})
figure = partial(plot_regions, regions=REGIONS, shown=32)

# From the same plant and controllers, written again for SciPy in the tests.
PEAKS = [
    RegionPeak(1, max, "R1", 90.66, 0.05),
    RegionPeak(1, max, "R2", 86.59, 0.05),
    RegionPeak(1, min, "ethylene", 549.8, 0.5),
    RegionPeak(1, min, "recycled_DEB", 239.2, 0.5),
    RegionPeak(1, max, "R1_T", 434.98, 0.03),
    RegionPeak(2, max, "C1.bottom_level", 66.38, 0.05),
    RegionPeak(2, max, "R1", 88.03, 0.05),
    RegionPeak(3, min, "C1_T", 389.42, 0.05),
    RegionPeak(3, max, "recycled_DEB", 550.2, 1.0),
    RegionPeak(4, min, "C2_T", 419.54, 0.05),
    RegionPeak(5, max, "recycled_DEB", 517.6, 0.5),
]


def drawings() -> dict[str, lw.Drawing]:
    return {"The ethyl benzene plant with its overrides": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    yield assumed("Recycled benzene at Luyben's feed [kmol/h]", run["C1.top_B"][-1], 969.4, 0.5)
    yield assumed("Out of the first reactor then [m³/h]", run["R1.outflow"][-1], 229.5, 0.1)
    for (name, inputs, _, steady), end in settled(run, REGIONS):
        yield claim(
            f"{name}: the {'benzene limit' if inputs else 'demand'} sets the feeds", end["feed.active"] == bool(inputs)
        )
        ethylene, holdup = steady["ethylene"], 200 * steady["R1"] / REACTOR_L
        ratio = steady_ratio(ethylene, holdup)
        yield derived(f"{name}: the ratio that holds DEB", end["ratio"], ratio, 1e-3)
        miss = max(abs(end[signal] / flow - 1) for signal, flow in steady_flows(ethylene, holdup, ratio).items())
        yield derived(f"{name}: largest relative miss of the reactors' 8 component flows", miss, 0, 2e-3)
    yield from transient_checks(run)


def transient_checks(run: lw.Run) -> Iterator[Check]:
    miss = abs(run["ratio"] - RATIO * run["FC_DEB"]).max()
    yield derived("The ratio is always the one asked for: largest miss", miss, 0, 1e-9)
    yield claim("No column passes its capacity", all((run[f"{x}.load"] < run[f"{x}_max"]).all() for x in ("C1", "C2")))
    yield claim("No column lacks boilup", max(run["C1.bottom_B"].max(), run["C2.bottom_EB"].max()) < 1e-6)
    yield derived("The first reactor's temperature returns to [K]", run["R1_T"][-1], 434, 1e-3)
    yield from peak_checks(run, REGIONS, PEAKS)
