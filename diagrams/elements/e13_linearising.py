"""A logarithm linearises an equal-percentage valve

Skogestad (2025), More switching, more elements and more inventory control, element E13.

Assumptions:
- The model is ours: flow = 100 % · 50^(z − 1), measured with a lag of 2 s and a dead time of 1 s.
- Both controllers have SIMC settings for a flow of 20 %. The valve's gain grows with the flow, so the loop "plain"
  is slow at 10 % and, on purpose, unstable at 80 %.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._responses import gap, loop_step, swing

RANGE, TAU, THETA, START = 50.0, 2.0, 1.0, 5.0
SETPOINTS = {10: 10.0, 50: 20.0, 90: 40.0, 130: 80.0}
opening = lambda log_flow: 1 + (log_flow - np.log(100)) / np.log(RANGE)

d = diagram = lw.Diagram("Linearising a valve", t_end=170, dt=0.02, time_unit="s")
d["sp"] = b.Steps(START, SETPOINTS)
d["v"] = b.PI(**tuning.simc(1, TAU, THETA), lo=100 / RANGE, hi=100, u0=START)(sp=d["sp"], pv=d["linearised"])
d["z_linearised"] = opening(b.Log()(d["v"]))
plain = b.PI(**tuning.simc(20 * np.log(RANGE), TAU, THETA), lo=0, hi=1, u0=opening(np.log(START)))
d["z_plain"] = plain(sp=d["sp"], pv=d["plain"])
for name in ("linearised", "plain"):
    share = b.ValveCharacteristic("equal_percentage", RANGE)(d[f"z_{name}"])
    d[name] = b.FOPTD(1, TAU, THETA, u0=START, y0=START)(100 * share)
d.panel("Flow [%]", {"linearised": "with the logarithm", "plain": "without", "sp": "setpoint"}, colours={"sp": "black"})
d.panel("Valve [0…1]", {"z_linearised": "with the logarithm", "z_plain": "without"})


def drawings() -> dict[str, lw.Drawing]:
    return {"E13: a logarithm between the controller and the valve": lw.draw(d, only="linearised")}


def checks(run: lw.Run) -> Iterator[Check]:
    steps = zip(SETPOINTS, np.diff([START, *SETPOINTS.values()]), strict=True)
    linear = START + sum(size * loop_step(np.minimum(run.t - time, 35), 0.5 / THETA, THETA) for time, size in steps)
    yield derived("Distance from the linear loop, from 5 to 80 % [%]", gap(run["linearised"], linear), 0, 0.005)
    yield claim("Without the logarithm it is slower at 10 %", run.at(15)["plain"] < run.at(15)["linearised"] - 1)
    yield claim("At 80 % its gain is 4 times too high, and it oscillates", swing(run, "plain", 160) > 10)
