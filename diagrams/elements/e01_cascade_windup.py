"""Anti-windup in a cascade: track the inner measurement only at saturation

Skogestad (2025), More switching, more elements and more inventory control, Fig. 25.

Assumptions:
- The wiring follows the lecture's words on the figure.
- The heater is ours, that of the cascade case. With its valve fully open it reaches 100 °C.
- The setpoint takes a small step, asks for an impossible 105 °C, and returns to 90 °C. Tracking has tt = ti.
- The outer controller of the loop "none" has no anti-windup, on purpose.
- A variant adds the loop "outside": the limits are the valve's, and the flow controller knows them only by tracking.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._heater import F0, PROCESS, T0, VALVE, Z0, flow_controller, heater, inner, outer
from ._plots import close_ups, first_line_wide
from ._responses import area, between, first_time, gap

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
d.panel(
    "Temperature [°C]",
    {f"{name}.T": entry for name, entry in LEGEND.items()},
    {"sp": "setpoint"},
    colours={"sp": "black"},
)
d.panel("Steam asked for [t/h]", {f"z_{name}.outer": entry for name, entry in LEGEND.items()})
d.panel("Valve [%]", {f"z_{name}": entry for name, entry in LEGEND.items()})

v = variant = d.copy()
unlimited = lw.structures.cascade(b.PI(**outer, u0=F0), b.PI(**inner, u0=Z0))
v["z_outside"] = unlimited(sp=v["sp"], pv=v["outside.T"], inner_pv=v["outside.F"], track=v["valve"])
v["valve"] = b.Saturate(0, 100)(v["z_outside"])
v["outside"] = heater(v["valve"])


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Fig. 25: the outer controller tracks the flow only while the valve is at a limit": lw.draw(
            variant, only="outside.T", open="z_outside"
        )
    }


def figure(run: lw.Run) -> "Figure":
    windows = {"Small step": (3, 20), "Out of reach, and back": (60, 260), "The return, close up": (169, 185)}
    return first_line_wide(close_ups(run, windows), rows=3)


def transients(run: lw.Run) -> Iterator[Check]:
    """Against an integration by SciPy."""
    for name, shut_until, lowest in (("switching", 171.68, 89.847), ("always", 171.68, 89.716)):
        opens = first_time(run, run[f"z_{name}"] > 0, 170.5)
        yield derived(f"Back at 90 °C, {LEGEND[name]}: the valve is shut until [min]", opens, shut_until, 0.03)
        yield derived("Its lowest temperature [°C]", run[f"{name}.T"][between(run, 170)].min(), lowest, 0.003)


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
    wound = 5.5 + outer.ki * (short * 100 + 18 * (10 + 0.5 + 1.1))  # the bias at 170 min, from the area of the error
    unwound = 170 + (wound - 10 * outer.kc - most) / (10 * outer.ki)
    yield derived("Its valve stays open until [min]", first_time(run, run["z_none"] < 100, 170), unwound, 0.05)
    after = run.at(172)
    yield claim("Only with anti-windup does the valve close at once", after["z_switching"] < 100 == after["z_none"])
    yield derived("Final temperature [°C]", run["switching.T"][-1], 90, 0.01)
    both = lw.simulate(variant)
    yield derived("A limit that is only tracked acts alike [°C]", gap(both["outside.T"], both["switching.T"]), 0, 1e-6)
    yield from transients(run)
