"""What the small plants share: equal tanks, level controllers by the 5&5 rule, and flows chosen by a min selector."""

from collections.abc import Sequence

import loopwright as lw
from loopwright import blocks as b

VOLUME, MOST = 10.0, 1.0  # m³, and m³/min through an open valve
HH, H, L, LL = 90.0, 80.0, 20.0, 10.0  # %
SETPOINTS = {"HH": HH, "H": H, "L": L, "LL": LL}


def five_and_five(u0: float, sign: float = 1) -> b.PI:
    """The lecture's rule: a gain of 5 % of the largest flow per % of level, and ti = tt = 5 residence times."""
    return b.PI(sign * 5 * MOST / 100, 5 * VOLUME / MOST, u0=u0)


def flow(
    u0: float, most: lw.SignalLike = MOST, track: lw.SignalLike | None = None, **levels: lw.SignalLike
) -> lw.SignalLike:
    """The least of `most` and what the level controllers ask: `flow(0.5, L=level_before, H=level_after)`.

    Each keyword starts with the name of its setpoint. A high one guards a vessel after this flow; a low one, before.
    """
    loops = {}
    for name in levels:
        setpoint = SETPOINTS[name.partition("_")[0]]
        loops[name] = (five_and_five(u0, 1 if setpoint >= H else -1), f"level_{name}", setpoint)
    selector = lw.structures.override("min", loops, desired="most", lo=0)
    return selector(most=most, track=track, **{f"level_{name}": level for name, level in levels.items()})


def in_series(d: lw.Diagram | lw.Subsystem, flows: Sequence[lw.SignalLike], tanks: Sequence[b.Tank]) -> None:
    """Add the tanks T1, T2, … between these flows, and name the flows as they are delivered: F0, F1, …"""
    d["F0"] = flows[0]
    for i, tank in enumerate(tanks, start=1):
        d[f"T{i}"] = tank(d[f"F{i - 1}"], flows[i])
        d[f"F{i}"] = d[f"T{i}.outflow"]
