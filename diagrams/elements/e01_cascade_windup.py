"""Anti-windup in a cascade: track the inner measurement only at saturation

Skogestad (2025), More switching, more elements and more inventory control, Fig. 25.

Assumptions:
- The wiring follows the lecture's words on the figure.
- The heater is ours, that of the cascade case. With its valve fully open it reaches 100 °C.
- The setpoint takes a small step, asks for an impossible 105 °C, and returns to 90 °C. Tracking has tt = ti.
- The outer controller of the loop "none" has no anti-windup, on purpose.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._heater import F0, PROCESS, T0, VALVE, flow_controller, heater, inner, outer
from ._responses import area, between, gap

CASCADES = {
    "switching": lw.structures.cascade(b.PI(**outer, u0=F0), flow_controller),
    "always": lw.structures.cascade(b.PI(**outer, u0=F0), flow_controller, tracking="always"),
    "none": lw.structures.cascade(b.PI(**outer, u0=F0, antiwindup="none"), flow_controller),
}
LEGEND = {"switching": "tracks at saturation", "always": "always tracks", "none": "no anti-windup"}

on_purpose = {"windup": "The loop 'none' shows a cascade without anti-windup."}
d = diagram = lw.Diagram("Anti-windup in a cascade", t_end=260, dt=0.02, time_unit="min")
d["sp"] = b.Steps(T0, {5: T0 + 2, 70: 105, 170: 90})
for name, cascade in CASCADES.items():
    d[f"z_{name}"] = cascade(sp=d["sp"], pv=d[f"{name}.T"], inner_pv=d[f"{name}.F"])
    d[name] = heater(d[f"z_{name}"])
d.panel("Temperature [°C]", {f"{name}.T": entry for name, entry in LEGEND.items()}, {"sp": "setpoint"})
d.panel("Steam asked for [t/h]", {f"z_{name}.outer": entry for name, entry in LEGEND.items()})
d.panel("Valve [%]", {f"z_{name}": entry for name, entry in LEGEND.items()})


def checks(run: lw.Run) -> Iterator[Check]:
    free = between(run, 0, 70)
    unchanged = gap(run["switching.T"][free], run["none.T"][free])
    yield derived("Before saturation, switching changes nothing [°C]", unchanged, 0, 1e-9)
    lost = area(run, run["switching.T"] - run["always.T"], 5, 70)
    flow_error = 2 / PROCESS.k / VALVE.k / inner.ki
    yield derived("Always tracking adds ∫(flow error)/kc to ∫e [°C min]", lost, flow_error / outer.kc, 0.002)
    most, short = 100 * VALVE.k, 105 - 100
    before, at_end = run.at(159), run.at(169)
    yield derived("Steam asked for at saturation [t/h]", at_end["z_switching.outer"], most + outer.kc * short, 0.02)
    winding = (at_end["z_none.outer"] - before["z_none.outer"]) / 10
    yield derived("Without anti-windup it climbs [t/h per min]", winding, outer.ki * short, 0.002)
    after = run.at(172)
    yield claim("Only with anti-windup does the valve close at once", after["z_switching"] < 100 == after["z_none"])
    yield derived("Final temperature [°C]", run["switching.T"][-1], 90, 0.01)
