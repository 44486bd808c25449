"""A counter-current exchanger as two vectors of cells, with its hot outlet under PI control

Assumptions:
- The model is ours: water on both sides, each in 50 mixed cells, with no heat stored in the wall.
- It starts at its steady state. The hot inlet goes from 80 to 90 °C at 20 s, and the cold flow rises to make up for it.
- The PI settings are cautious ones for a gain of about -6 °C per kg/s and a lag of about 15 s.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

CELLS, HOLDUP, CP, UA = 50, 20.0, 4.18, 8.0  # kg on each side, kJ/(kg K), kW/K
HOT_FLOW, COLD_INLET, SETPOINT = 1.0, 20.0, 38.0  # kg/s, °C, °C


def balances(
    hot: np.ndarray, cold: np.ndarray, inlet: float, flow: float, ua: float = UA
) -> tuple[np.ndarray, np.ndarray]:
    heat = ua / CP / CELLS * (hot - cold)
    from_upstream, from_downstream = np.append(inlet, hot[:-1]), np.append(cold[1:], COLD_INLET)
    mass = HOLDUP / CELLS
    return (HOT_FLOW * (from_upstream - hot) - heat) / mass, (flow * (from_downstream - cold) + heat) / mass


d = diagram = lw.Diagram("Counter-current exchanger", t_end=300, dt=0.1, method="auto", start="steady", time_unit="s")
d["inlet"] = b.Steps(80, {20: 90})
d["T"] = b.ODE(balances, {"hot": np.full(CELLS, 50.0), "cold": np.full(CELLS, 30.0)})(d["inlet"], d["flow"])
d["outlet"] = d["T.hot"][-1]
d["flow"] = b.PI(kc=-0.15, ti=15, u0=1.5, lo=0.2, hi=5)(sp=SETPOINT, pv=d["outlet"])
for side, colour in (("hot", "red"), ("cold", "blue")):
    cells = {f"T.{side}[{i}]": f"cell {i + 1}" for i in (0, 9, 24, CELLS - 1)}
    d.panel(f"{side.title()} side [°C]", cells, colours=dict.fromkeys(cells, colour))
d.panel("Hot outlet [°C]", {"outlet": "hot water"}, colours={"outlet": "red"})
d.panel("Cold flow [kg/s]", {"flow": "cold water"}, colours={"flow": "blue"})
d.unit("exchanger", "exchanger")
d.pipe("hot water", "exchanger", "outlet", "cooled water")
d.pipe("cold water", "flow", "exchanger", "warmed water")


def drawings() -> dict[str, lw.Drawing]:
    return {
        "The cold flow holds the hot outlet": lw.flowsheet(d),
        "The loop, in which the cells are vectors": lw.draw(d),
    }


def effectiveness(flow: float, cells: int, ua: float = UA) -> float:
    """The share of the largest possible heat that the hot side gives up. The gap shrinks by one factor in each cell."""
    ntu, ratio = ua / CP / HOT_FLOW, HOT_FLOW / flow
    decay = ((1 + ratio * ntu / cells) / (1 + ntu / cells)) ** cells
    return (1 - decay) / (1 - ratio * decay)


def checks(run: lw.Run) -> Iterator[Check]:
    for when, state in (("Start", run.at(0)), ("End", run.at(300))):
        cooled, warmed = state["inlet"] - state["outlet"], state["T.cold[0]"] - COLD_INLET
        share, flow = cooled / (state["inlet"] - COLD_INLET), state["flow"]
        yield derived(f"{when}: the hot outlet is at its setpoint [°C]", state["outlet"], SETPOINT, 0.01)
        yield derived(f"{when}: the cold side takes up the heat [kW]", CP * flow * warmed, CP * HOT_FLOW * cooled, 0.1)
        yield derived(f"{when}: effectiveness of {CELLS} cells", share, effectiveness(flow, CELLS), 2e-4)
        yield derived(f"{when}: effectiveness in plug flow", share, effectiveness(flow, 10**7), 0.01)
