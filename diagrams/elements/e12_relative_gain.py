"""The relative gain array, and why not to pair on a negative element

Skogestad (2025), More switching, more elements and more inventory control, element E12.

Assumptions:
- The plant is that of Wood and Berry (1973), Terminal composition control of a binary distillation column, in
  deviations. Each input can move by 0.3 lb/min either way.
- SIMC settings for each pair alone, with τc = 4 min or the dead time if that is longer. There is no decoupling.
- The loop "crossed" pairs on the negative relative gain, and is unstable on purpose.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._column import GAINS, TAU_C, G, bottom, column, top

SPAN = 0.3
PAIRED, CROSSED = "top by reflux, λ = 2.01", "top by steam, λ = −1.01"
top_by_steam, bottom_by_reflux = (tuning.simc(**g, tau_c=max(TAU_C, g.theta)) for g in (G[0][1], G[1][0]))

on_purpose = {"sign": "The loop 'crossed' pairs on a negative relative gain."}
d = diagram = lw.Diagram("Pairing by the relative gain", t_end=300, dt=0.05, time_unit="min")
d["sp"] = b.Steps(0, {10: 0.5})
d["reflux"] = b.PI(**top, lo=-SPAN, hi=SPAN)(sp=d["sp"], pv=d["paired.top"])
d["steam"] = b.PI(**bottom, lo=-SPAN, hi=SPAN)(sp=0, pv=d["paired.bottom"])
d["paired"] = column(d["reflux"], d["steam"])
d["steam_crossed"] = b.PI(**top_by_steam, lo=-SPAN, hi=SPAN)(sp=d["sp"], pv=d["crossed.top"])
d["reflux_crossed"] = b.PI(**bottom_by_reflux, lo=-SPAN, hi=SPAN)(sp=0, pv=d["crossed.bottom"])
d["crossed"] = column(d["reflux_crossed"], d["steam_crossed"])
d.panel("Δ top [% methanol]", {"paired.top": PAIRED, "crossed.top": CROSSED, "sp": "setpoint"}, colours={"sp": "black"})
d.panel("Δ bottom [% methanol]", {"paired.bottom": PAIRED, "crossed.bottom": CROSSED})
d.panel("Δ reflux [lb/min]", {"reflux": PAIRED, "reflux_crossed": CROSSED})
d.panel("Δ steam [lb/min]", {"steam": PAIRED, "steam_crossed": CROSSED})


def drawings() -> dict[str, lw.Drawing]:
    return {"Two single loops, paired on the positive relative gain": lw.draw(d, only="paired.top")}


def checks(run: lw.Run) -> Iterator[Check]:
    g11, g12 = GAINS[0]
    paired, crossed = tuning.rga(G)[0]
    end = run.at(300)
    yield derived("λ11 = 1/(1 − g12 g21/(g11 g22))", paired, 1 / (1 - 18.9 * 6.6 / (12.8 * 19.4)), 1e-9)
    yield derived("Open gain over the gain with the bottom held", g11 * end["reflux"] / end["paired.top"], paired, 1e-3)
    yield derived("The same for the steam is λ12", g12 * end["steam"] / end["paired.top"], crossed, 1e-3)
    alone = lw.simulate(diagram, params={"reflux_crossed.kc": 0})
    yield derived("The crossed top loop works while the other is open [%]", alone["crossed.top"][-1], 0.5, 1e-3)
    yield claim("With both closed, an input runs to its limit", SPAN in (-end["reflux_crossed"], -end["steam_crossed"]))
