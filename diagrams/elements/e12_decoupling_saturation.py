"""Inverted decoupling also works when an input saturates

Skogestad (2025), More switching, more elements and more inventory control, element E12 and Fig. 26.

Assumptions:
- The plant is that of Wood and Berry (1973), Terminal composition control of a binary distillation column, in
  deviations. The settings are SIMC's for G11 and G22 with τc = 4 min.
- The steam can rise by only 0.012 lb/min, so the bottom setpoint of −0.2 %, from 10 to 150 min, is out of reach.
- The common "forward" scheme feeds the same elements from the controllers' outputs. Its controllers track their share
  of the applied inputs.
- A variant, which is not plotted, adds the loop "outside": the limits are the valves', and the controllers know them
  only by tracking. There the top setpoint of 0.2 % is out of reach too, from 200 min: the reflux can rise by
  0.02 lb/min.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._column import GAINS, G, bottom, column, top
from ._responses import gap

MOST_STEAM, MOST_REFLUX = 0.012, 0.02
design = tuning.decoupling(G)
(_, D12), (D21, _) = design.elements
assert D12 and D21

d = diagram = lw.Diagram("Decoupling at a limit", t_end=300, dt=0.05, time_unit="min")
d["sp"] = b.Steps(0, {10: -0.2, 150: 0})
controllers = lw.structures.decoupling([b.PI(**top), b.PI(**bottom, hi=MOST_STEAM)], design)
d["c"] = controllers(sp1=0, pv1=d["inverted.top"], sp2=d["sp"], pv2=d["inverted.bottom"])
d["inverted"] = column(d["c.u1"], d["c.u2"])

d["v1"] = b.PI(**top)(sp=0, pv=d["forward.top"])
d["v2"] = b.PI(**bottom)(sp=d["sp"], pv=d["forward.bottom"], track=d["steam"] - d["D21"])
d["D12"] = b.TransferFunction(**D12)(d["v2"])
d["D21"] = b.TransferFunction(**D21)(d["v1"])
d["reflux"] = d["v1"] + d["D12"]
d["steam"] = b.Saturate(hi=MOST_STEAM)(d["v2"] + d["D21"])
d["forward"] = column(d["reflux"], d["steam"])

d.panel("Δ top [% methanol]", {"inverted.top": "inverted", "forward.top": "forward"})
d.panel(
    "Δ bottom [% methanol]",
    {"inverted.bottom": "inverted", "forward.bottom": "forward", "sp": "setpoint"},
    colours={"sp": "black"},
)
d.panel("Δ steam [lb/min]", {"c.u2": "inverted", "steam": "forward"})

v = variant = d.copy()
unlimited = lw.structures.decoupling([b.PI(**top), b.PI(**bottom)], design)
measured = {"pv1": v["outside.top"], "pv2": v["outside.bottom"], "track1": v["valve1"], "track2": v["valve2"]}
v["c_outside"] = unlimited(sp1=b.Steps(0, {200: 0.2}), sp2=v["sp"], **measured)
v["valve1"] = b.Saturate(hi=MOST_REFLUX)(v["c_outside.u1"])
v["valve2"] = b.Saturate(hi=MOST_STEAM)(v["c_outside.u2"])
v["outside"] = column(v["valve1"], v["valve2"])


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Fig. 26 with limits: the elements take the applied inputs": lw.draw(
            variant, only="outside.top", open="c_outside", tracking=False, wrap=False
        ),
        "The forward scheme takes the controllers' outputs": lw.draw(d, only="forward.top", tracking=False, wrap=False),
    }


def checks(run: lw.Run) -> Iterator[Check]:
    (g11, g12), (g21, g22) = GAINS
    limited = run.at(149)
    yield derived("The steam is at its limit [lb/min]", limited["c.u2"], MOST_STEAM, 1e-12)
    reachable = (g22 - g21 * g12 / g11) * MOST_STEAM
    yield derived("The bottom goes as far as that allows [%]", limited["inverted.bottom"], reachable, 2e-4)
    yield derived("Inverted: the top never moves [%]", gap(run["inverted.top"], 0), 0, 1e-9)
    yield claim("Forward: the top is upset by more than 0.01 %", gap(run["forward.top"], 0) > 0.01)
    yield derived("The bottom returns to its setpoint [%]", run["inverted.bottom"][-1], 0, 1e-3)
    for name, steam in (("Inverted", "c.u2"), ("Forward", "steam")):
        yield claim(f"{name}: the steam leaves its limit as soon as the setpoint returns", run.at(150)[steam] < 0.005)
    free = lw.simulate(diagram, params={"steam.hi": 1})
    yield derived("Forward: without the limit the top would not move [%]", gap(free["forward.top"], 0), 0, 1e-6)
    both = lw.simulate(variant)
    alike = gap(both["outside.bottom"], both["inverted.bottom"])
    yield derived("Limits that are only tracked: the bottom acts alike [%]", alike, 0, 1e-6)
    end = both.at(300)
    unwound = MOST_REFLUX + top.kc * (0.2 - end["outside.top"])
    yield derived("The reflux asked for is its limit plus Kc · e [lb/min]", end["c_outside.u1"], unwound, 1e-4)
