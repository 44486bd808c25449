"""The simple nonlinear static elements

Skogestad (2025), More switching, more elements and more inventory control, element E16.

Assumptions:
- The lecture only lists the elements. The numbers are ours, and the input goes from −2 to 2 and back.
- The dead band passes its input unchanged outside the band. Division is guarded by a least divisor of 0.5.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from ._responses import gap

if TYPE_CHECKING:
    from matplotlib.figure import Figure

d = diagram = lw.Diagram("Static elements", t_end=8, dt=0.01, time_unit="s")
u = d["u"]
d["u"] = b.TimeSeries([0, 4, 8], [-2.005, 1.995, -2.005])  # no sample falls on an edge
d["product"] = b.Product()(u, u)
d["quotient"] = b.Divide(least=0.5)(1, u)
d["root"] = b.Sqrt()(u)
d["zone"] = b.DeadZone(-0.5, 0.5)(u)
d["band"] = b.DeadBand(-0.5, 0.5)(u)
d["limiter"] = b.Saturate(-1, 1)(u)
d["relay"] = b.OnOff(on=0.5, off=-0.5)(u)
d.panel("Arithmetic [–]", {"product": "u · u", "quotient": "1 / u, guarded", "root": "√u"})
d.panel("Gaps [–]", {"zone": "dead zone", "band": "dead band"})
d.panel("Limits [–]", {"limiter": "limiter", "relay": "on/off"})


def drawings() -> dict[str, lw.Drawing]:
    return {"E16: the static elements": lw.draw(d)}


def figure(run: lw.Run) -> "Figure":
    return run.plot(against={"u": "Input u [–]"})


def checks(run: lw.Run) -> Iterator[Check]:
    u = run["u"]
    expected = {
        "product": u**2,
        "quotient": np.where(abs(u) > 0.5, 1 / u, 2 * np.sign(u)),
        "root": np.sqrt(u.clip(0)),
        "zone": u - u.clip(-0.5, 0.5),
        "band": u * (abs(u) > 0.5),
        "limiter": u.clip(-1, 1),
        "relay": np.where(run.t <= 4, u > 0.5, u > -0.5),
    }
    for name, values in expected.items():
        yield derived(f"Distance from the definition: {name}", gap(run[name], values), 0, 1e-12)
