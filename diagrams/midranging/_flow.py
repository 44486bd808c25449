"""The flow loop of sections 2, 4.1 and 5: its model, its design, and the diagrams of Figs. 5 and 7."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning


class ValveRange(TypedDict):
    lo: float
    hi: float


KP1, TP1, KP2, TP2 = 0.2, 2, 0.8, 10  # each process is Kp / (1 + s Tp)²
P1, P2 = ([KP1], [TP1**2, 2 * TP1, 1]), ([KP2], [TP2**2, 2 * TP2, 1])
C1 = tuning.Settings(kc=8.35, ti=2.68)  # as printed; the paper does not say how it fitted a model for AMIGO
W1 = 0.5  # rad/s: the crossover frequency as the paper rounds it
PRINTED_VPC = tuning.Settings(kc=-0.30, ti=20)
PRINTED_GAINS = {"u.c2.kc": 3.2, "u.c3.kc": -0.31}
START, STEP, STEP_TIME = 50.0, 10.0, 10.0
STICTION = 3.0
PERCENT = ValveRange(lo=0, hi=100)

design = tuning.ffmrc(P1, P2, C1, w1=W1)


def vpc(c1: tuning.Settings, c2: tuning.Settings, target: float | tuple[float, float] = 50) -> lw.Subsystem:
    """Fig. 5's controllers, at rest with u1 in the middle of its target."""
    fast = b.PI(**c1, **PERCENT, u0=np.mean(target))
    return lw.structures.midranging_vpc(fast, b.PI(**c2, **PERCENT, u0=START), target=target)


def ffmrc(target: float | tuple[float, float] = 50, settings: tuning.FFMRCDesign = design) -> lw.Subsystem:
    """Fig. 7's controllers, at rest with u1 in the middle of its target."""
    fast, slow = b.PI(**settings.c1, **PERCENT, u0=np.mean(target)), b.P(settings.c2.kc, **PERCENT, u0=START)
    return lw.structures.ffmrc(fast, slow, b.PI(**settings.c3, lo=-50, hi=50), target=target)


def flow_loop(
    title: str,
    controllers: lw.Subsystem,
    t_end: float,
    *,
    u1: float = 50,
    stiction: bool = False,
    setpoints: Mapping[float, float] | None = None,
    **ports: lw.SignalLike,
) -> lw.Diagram:
    """Both processes under these controllers. By default the setpoint takes one step."""
    d = lw.Diagram(title, t_end=t_end, dt=0.01 if stiction else 0.05, time_unit="s")
    d["sp"] = b.Steps(START, {STEP_TIME: START + STEP} if setpoints is None else setpoints)
    d["u"] = controllers(sp=d["sp"], pv=d["y"], **ports)
    if stiction:
        d["us"] = b.Stiction(STICTION, y0=START)(d["u.u2"])
    d["P1"] = b.SOPTD(KP1, TP1, TP1, u0=u1)(d["u.u1"])
    d["P2"] = b.SOPTD(KP2, TP2, TP2, u0=START, y0=START)(d["us" if stiction else "u.u2"])
    d["y"] = d["P1"] + d["P2"]
    d["iae"] = b.IAE()(d["sp"] - d["y"])
    d.panel("Flow [%]", {"y": "y", "sp": "setpoint"})
    inputs = {f"u.{name}": name for name in controllers.outputs}
    d.panel("Control signals [%]", inputs | ({"us": "valve 2"} if stiction else {}))
    return d


def iae(diagram: lw.Diagram, params: Mapping[str, float] | None = None) -> float:
    """Over the 600 s that follow the step."""
    return float(lw.simulate(diagram, t_end=STEP_TIME + 600, params=params)["iae"][-1])


def since(run: lw.Run, name: str, start: float, end: float = np.inf) -> np.ndarray:
    """A signal from one time up to another."""
    return run[name][(run.t >= start) & (run.t < end)]
