"""A compressor at fixed speed with a recycle valve, between a supply header and a users' header."""

from collections.abc import Sequence

import loopwright as lw
from loopwright import blocks as b

SHUTOFF_HEAD = 8.0  # bar
DROOP = 0.2  # bar of head lost per t/h through the compressor
LINE = 0.1  # bar lost per t/h, in the feed line and in the product line
CAPACITY = 72.0  # (t/h) s per bar, which is 20 kg/bar, on each side
CV = 6.0  # t/h per √bar
VALVE_LAG = 2.0  # s
PERIOD = 300  # s for each pair of header pressures

SURGE_FLOW = 10.0  # t/h
MAX_FLOW = 19.0  # t/h

Headers = tuple[float, float]
"""The pressures of the supply and of the users, in bar."""

NORMAL: Headers = (33.0, 35.0)
HIGH_LIFT: Headers = (31.5, 36.0)
LOW_LIFT: Headers = (34.0, 33.5)


def plant(title: str, headers: Sequence[Headers]) -> lw.Diagram:
    """The plant, through these header pressures in turn. It needs a signal "z", the recycle valve's opening."""
    d = lw.Diagram(title, t_end=PERIOD * len(headers), dt=0.2, time_unit="s")
    for name, (first, *later) in zip(("supply", "users"), zip(*headers, strict=True), strict=True):
        steps = b.Steps(first, {PERIOD * i: pressure for i, pressure in enumerate(later, start=1)})
        d[name] = b.FOPTD(k=1, tau=20, u0=first, y0=first)(steps)
    start = steady_state(headers[0], free_flow(headers[0]))
    d["feed"] = (d["supply"] - d["suction"]) / LINE
    d["product"] = (d["delivery"] - d["users"]) / LINE
    d["head"] = d["delivery"] - d["suction"]
    d["through"] = (SHUTOFF_HEAD - d["head"]) / DROOP
    d["recycle"] = b.Valve(CV, tau=VALVE_LAG)(d["z"], dp=d["head"])
    d["suction"] = b.Integrator(1 / CAPACITY, y0=start["suction"])(d["feed"] + d["recycle"] - d["through"])
    d["delivery"] = b.Integrator(1 / CAPACITY, y0=start["delivery"])(d["through"] - d["recycle"] - d["product"])
    d.unit("compressor", "compressor")
    d.pipe("supply header", "feed", "suction", "through", "compressor", "delivery", "product", "users' header")
    d.pipe("delivery", "recycle", "suction")
    return d


def controller(measured: str) -> b.PI:
    """SIMC for the effect of the recycle valve on a signal, at the normal head."""
    recycle = CV * steady_state(NORMAL, free_flow(NORMAL))["head"] ** 0.5
    flow = -recycle * DROOP / (DROOP + 2 * LINE)
    gains = {"feed": flow, "product": flow, "through": recycle + flow, "suction": -LINE * flow, "delivery": LINE * flow}
    lag = CAPACITY / (1 / LINE + 2 / DROOP)
    model = lw.tuning.half_rule(([gains[measured]], [lag * VALVE_LAG, lag + VALVE_LAG, 1]))
    return b.PI(**lw.tuning.simc(**model))


def settled(run: lw.Run, period: int) -> dict[str, float]:
    """The signals at the end of a period, counted from 0."""
    return run.at(PERIOD * (period + 1))


def free_flow(headers: Headers) -> float:
    """The production with the recycle valve closed."""
    return (SHUTOFF_HEAD + headers[0] - headers[1]) / (DROOP + 2 * LINE)


def flow_at_surge(headers: Headers) -> float:
    """The production that leaves the compressor at its least flow."""
    return (SHUTOFF_HEAD - DROOP * SURGE_FLOW + headers[0] - headers[1]) / (2 * LINE)


def steady_state(headers: Headers, flow: float) -> dict[str, float]:
    """What the balances give at this production."""
    suction, delivery = headers[0] - LINE * flow, headers[1] + LINE * flow
    head = delivery - suction
    through = (SHUTOFF_HEAD - head) / DROOP
    z = (through - flow) / (CV * head**0.5)
    return {"product": flow, "through": through, "suction": suction, "delivery": delivery, "head": head, "z": z}
