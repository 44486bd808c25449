"""A layout that breaks the radiation rule

Skogestad (2025), More switching, more elements and more inventory control, "Does NOT follow radiation rule".

The product flow is given, but the first two tanks are held by their outflows. That leaves only the feed for the last
tank: a long loop, which works only through the other two. With the tuning that suits the radiating layout it is
unstable. Five times slower it is stable, but its level strays much further. The layout is wrong on purpose.

Assumptions:
- The layout and the model are ours: three tanks of 10 m³, and perfect flow control up to 1 m³/min.
- SIMC tuning with τc = 2 min, or 10 min for the slow long loop. The product steps from 0.5 to 0.6 m³/min.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Polynomial

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived

from ._layouts import START, STEP, STEP_TIME, TAU_C, layout, radiating, throughput
from ._tanks import MOST, VOLUME

LONG_LOOP, SLOWER = {1: 1, 2: 2, 3: 0}, 5
LAYOUTS = {"radiating": "radiating", "long": "long loop", "slow": "long loop, slow"}

diagram = d = lw.Diagram("A long loop against the radiation rule", t_end=300, dt=0.05, time_unit="min")
d["product"] = throughput()
d["radiating"] = layout(3, radiating(3))(d["product"])
d["long"] = layout(3, LONG_LOOP)(d["product"])
d["slow"] = layout(3, LONG_LOOP, slower={3: SLOWER})(d["product"])
d.panel("Level of tank 3 [%]", {f"{name}.T3": label for name, label in LAYOUTS.items()})
d.panel("Feed [m³/min]", {f"{name}.F0": label for name, label in LAYOUTS.items()})


def linear_level(tau_c: float, t: np.ndarray) -> np.ndarray:
    """Tank 3 in the long loop, from transfer functions: each inner loop is (4τc s + 1)/(2τc s + 1)²."""
    from scipy import signal

    s = Polynomial([0, 1])
    inner, outer = (2 * TAU_C * s + 1) ** 4, (2 * tau_c) ** 2 * s
    closed = outer * s * inner + (4 * tau_c * s + 1) * (4 * TAU_C * s + 1) ** 2
    return 50 - 100 * STEP / VOLUME * signal.step(((outer * inner).coef[::-1], closed.coef[::-1]), T=t)[1]


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Follows the radiation rule": lw.flowsheet(d, only=["radiating"]),
        "Does not: a long loop": lw.flowsheet(d, only=["long"]),
    }


def checks(run: lw.Run) -> Iterator[Check]:
    for name, tau_c, linear_until in (("long", TAU_C, 25), ("slow", SLOWER * TAU_C, run.t[-1])):
        span = (run.t >= STEP_TIME) & (run.t <= linear_until)
        miss = abs(run[f"{name}.T3"][span] - linear_level(tau_c, run.t[span] - STEP_TIME)).max()
        yield derived(f"Level against the transfer functions, {LAYOUTS[name]}: largest miss [%]", miss, 0, 1e-4)
    yield claim("The long loop swings the feed up to its limit, for good", run["long.F0"][run.t > 250].max() == MOST)
    yield derived("The slow long loop settles: feed [m³/min]", run["slow.F0"][-1], START + STEP, 1e-4)
    strays = {name: abs(run[f"{name}.T3"] - 50).max() for name in LAYOUTS}
    yield claim(
        "Its level strays at least four times as far as when radiating", strays["slow"] > 4 * strays["radiating"]
    )
