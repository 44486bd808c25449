"""A compressor with four constraints on one recycle valve

Skogestad (2025), More switching, more elements and more inventory control, "QUIZ Compressor control".

Delivery below 37 bar, suction above 30 bar, production below 19 t/h and at least 10 t/h through the compressor. More
recycle satisfies all four, so the selector rules give one max selector.

Assumptions:
- The model is ours. The head is 8 bar less 0.2 bar per t/h, with no model of surge itself. The feed and product lines
  each lose 0.1 bar per t/h. Each side holds 20 kg/bar. The valve passes 6 t/h per √bar and has a lag of 2 s.
- The pressures of the two headers change every 300 s, through a lag of 20 s, to reach each constraint in turn.
- SIMC tuning by the half rule, with τc = θ.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived
from loopwright.structures import Constraint

from . import _compressor as compressor
from ._compressor import HIGH_LIFT, LINE, LOW_LIFT, MAX_FLOW, NORMAL, SURGE_FLOW, controller, settled, steady_state
from ._regions import plot_regions, region
from ._transients import highest, lowest, takeover

if TYPE_CHECKING:
    from matplotlib.figure import Figure

P_MAX, P_MIN = 37.0, 30.0  # bar
HIGH_USERS, LOW_SUPPLY = (33.6, 36.0), (31.2, 33.0)
REGIONS = {  # who sets the valve, the header pressures, and the production that follows
    "Valve closed": ("z.lo", NORMAL, compressor.free_flow(NORMAL)),
    "Delivery pressure": ("z.PC_max", HIGH_USERS, (P_MAX - HIGH_USERS[1]) / LINE),
    "Production": ("z.FC_max", LOW_LIFT, MAX_FLOW),
    "Suction pressure": ("z.PC_min", LOW_SUPPLY, (LOW_SUPPLY[0] - P_MIN) / LINE),
    "Surge": ("z.FC_min", HIGH_LIFT, compressor.flow_at_surge(HIGH_LIFT)),
}

diagram = d = compressor.plant("A compressor with four constraints", [headers for _, headers, _ in REGIONS.values()])
d["z"] = lw.structures.selector_chain(
    {
        "PC_max": Constraint("delivery", "<=", P_MAX, controller("delivery")),
        "PC_min": Constraint("suction", ">=", P_MIN, controller("suction")),
        "FC_max": Constraint("product", "<=", MAX_FLOW, controller("product")),
        "FC_min": Constraint("through", ">=", SURGE_FLOW, controller("through")),
    },
    lo=0,
    hi=1,
)(delivery=d["delivery"], suction=d["suction"], product=d["product"], through=d["through"])
d.panel(
    "Pressure [bar]",
    {"z.PC_max_sp": "setpoint: max", "delivery": "delivery", "suction": "suction", "z.PC_min_sp": "setpoint: min"},
    colours={"delivery": "purple", "z.PC_max_sp": "purple", "suction": "light blue", "z.PC_min_sp": "light blue"},
)
d.panel(
    "Flow [t/h]",
    {"z.FC_max_sp": "setpoint: max", "product": "product", "through": "compressor", "z.FC_min_sp": "setpoint: min"},
    colours={"product": "green", "z.FC_max_sp": "green", "through": "blue", "z.FC_min_sp": "blue"},
)
d.panel("Recycle valve [0…1]", {"z": "Recycle valve [0…1]"}, colours={"z": "orange"})


def checks(run: lw.Run) -> Iterator[Check]:
    for period, (name, (candidate, headers, flow)) in enumerate(REGIONS.items()):
        end = settled(run, period)
        yield from region(name, end, {"z": candidate}, steady_state(headers, flow))
        margins = (37 - end["delivery"], end["suction"] - 30, 19 - end["product"], end["through"] - 10)
        yield claim(f"{name}: all four constraints hold", min(margins) > -1e-3)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Time until PC_max takes the valve [s]", takeover(run, "z", "z.PC_max", 300), 24, 0.3)
    yield derived("Highest delivery pressure [bar]", highest(run, "delivery"), 37.0382, 0.002)
    yield derived("Time until FC_max takes the valve [s]", takeover(run, "z", "z.FC_max", 600), 10.4, 0.3)
    yield derived("Largest production [t/h]", highest(run, "product"), 19.459, 0.01)
    yield derived("Time until PC_min takes the valve [s]", takeover(run, "z", "z.PC_min", 900), 44.8, 0.3)
    yield derived("Lowest suction pressure [bar]", lowest(run, "suction"), 29.9644, 0.002)
    yield derived("Time until FC_min takes the valve [s]", takeover(run, "z", "z.FC_min", 1200), 37.8, 0.3)
    yield derived("Least flow through the compressor [t/h]", lowest(run, "through"), 9.882, 0.01)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(run, {compressor.PERIOD * period: name for period, name in enumerate(REGIONS)})


def drawings() -> dict[str, lw.Drawing]:
    return {"The quiz's solution: four controllers and one max selector": lw.flowsheet(d)}
