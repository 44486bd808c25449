"""A bottleneck of 19 minutes, buffered by the tanks

Skogestad (2025), More switching, more elements and more inventory control, Fig. 13.

The product flow is given, so all levels are high. F1 is halved for a while: the feed is cut at once, but the product
goes on until tanks 2 and 3 have run down. Ten minutes of that cost no product. Nineteen cost about 1 m³.

Assumptions:
- Tanks of 2.3, 4.2 and 6.4 m³ with setpoints of 10 and 90 %, and 1 m³/min of product.
- Perfect flow control, up to 1.5 m³/min. The bottleneck starts at 10 min.
- Tight SIMC tuning, with τc = 0.1 min. The loops take about that long to restart the product, which adds to the loss.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._regions import stays_within
from ._tanks import in_series

VOLUMES, HIGH, LOW = (2.3, 4.2, 6.4), 90.0, 10.0  # m³, %, %
PRODUCT, REDUCED, OPEN = 1.0, 0.5, 1.5  # m³/min
START, DURATION, TAU_C = 10.0, 19.0, 0.1  # min

diagram = d = lw.Diagram("A bottleneck of 19 minutes in F1", t_end=70, dt=0.01, time_unit="min")
d["F1_max"] = b.Steps(OPEN, {START: REDUCED, START + d.param("duration", DURATION): OPEN})
settings = [lw.tuning.simc(100 / volume, 0, 0, TAU_C, integrating=True) for volume in VOLUMES]
control = lw.structures.bidirectional([b.PI(**pi, u0=PRODUCT) for pi in settings], high=HIGH, low=LOW)
d["F"] = control(d["T1"], d["T2"], d["T3"], max0=OPEN, max1=d["F1_max"], max2=OPEN, max3=PRODUCT)
in_series(d, [d[f"F.u{i}"] for i in range(4)], [b.Tank(volume, HIGH) for volume in VOLUMES])
d["lost"] = b.IAE()(PRODUCT - d["F3"])
d.panel("Flow [m³/min]", {"F0": "F0, feed", "F1": "F1", "F2": "F2", "F3": "F3, product"})
d.panel("Level [%]", {"T1": "tank 1", "T2": "tank 2", "T3": "tank 3"})
d.panel("Product lost [m³]", {"lost": "Product lost [m³]"})


def drawings() -> dict[str, lw.Drawing]:
    return {"The structure that Fig. 13 simulates": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    shortage, buffers = PRODUCT - REDUCED, [(90 - 10) / 100 * volume for volume in VOLUMES[1:]]
    lost = shortage * 19 - sum(buffers)
    yield derived("Product lost by the end of the 19 min [m³]", run.at(START + 19)["lost"], lost, 0.005)
    yield derived("Product lost in all [m³]", run["lost"][-1], lost, 2 * shortage * TAU_C)
    for name, used in (("F2", buffers[0]), ("F3", sum(buffers))):
        cut = run.t[(run[name] < PRODUCT - shortage / 2).argmax()]
        yield derived(f"{name} is half-way down at [min]", cut, START + used / shortage, 0.2)
    late = run.at(START + DURATION - 0.1)
    yield claim(
        "Near its end F1 sets the throughput", all(late[x] == late[x[:4]] for x in ("F.u0.H", "F.u2.L", "F.u3.L"))
    )
    bump = 100 * shortage / VOLUMES[0] * 2 * TAU_C * np.exp(-1)  # a level under SIMC moves as t · exp(−t / 2τc)
    yield derived(
        "Level 1 hardly moves: its peak as the feed is cut [%]", run["T1"][run.t < START + 19].max(), 90 + bump, 0.01
    )
    for name, refilled in (("F2", buffers[1]), ("F1", sum(buffers)), ("F0", sum(buffers))):
        back = run.t[run[name] > (OPEN + PRODUCT) / 2][-1]
        yield derived(
            f"Refilling, {name} is half-way back at [min]", back, START + 19 + refilled / (OPEN - PRODUCT), 0.3
        )
    yield claim("The feed rises above the product to refill the tanks", run["F0"].max() > PRODUCT)
    for tank in ("T1", "T2", "T3"):
        yield derived(f"{tank} returns to [%]", run[tank][-1], 90, 1e-6)
    idle = PRODUCT + VOLUMES[0] / 100 / TAU_C * (90 - 10)  # the flow, and Kc times the error
    yield derived("F1's L controller, never needed, has not wound up: it asks for", run["F.u1.L"][-1], idle, 1e-6)
    yield stays_within(run)
    yield derived("Product lost in 10 min [m³]", lw.simulate(d, params={"duration": 10})["lost"][-1], 0, 1e-9)
