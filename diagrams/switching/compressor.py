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

import loopwright as lw
from loopwright.diagrams.checks import Check, claim
from loopwright.structures import Constraint

from . import _compressor as compressor
from ._compressor import HIGH_LIFT, LINE, LOW_LIFT, MAX_FLOW, NORMAL, SURGE_FLOW, controller, settled, steady_state
from ._regions import region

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
d.panel("Pressure [bar]", "delivery", "suction", {"z.PC_max_sp": "setpoint: max", "z.PC_min_sp": "setpoint: min"})
d.panel(
    "Flow [t/h]", "product", {"through": "compressor", "z.FC_max_sp": "setpoint: max", "z.FC_min_sp": "setpoint: min"}
)
d.panel("Recycle valve [0…1]", {"z": "Recycle valve [0…1]"})


def checks(run: lw.Run) -> Iterator[Check]:
    for period, (name, (candidate, headers, flow)) in enumerate(REGIONS.items()):
        end = settled(run, period)
        yield from region(name, end, {"z": candidate}, steady_state(headers, flow))
        margins = (
            P_MAX - end["delivery"],
            end["suction"] - P_MIN,
            MAX_FLOW - end["product"],
            end["through"] - SURGE_FLOW,
        )
        yield claim(f"{name}: all four constraints hold", min(margins) > -1e-3)
