"""If, then, else: select by the sign of another signal

Skogestad (2025), More switching, more elements and more inventory control, element E18.

Assumptions:
- The model is ours: 30 min · dT/dt = (T_shut − T) + 2 z (T_air − T), for a room with an air damper z.
  Opening the damper cools or warms, by the sign of T_air − T, and that sign selects the controller's error.
- At first the shut room would reach 26 °C, and the air is at 12 °C. From 200 min they are 17 and 28 °C.
- SIMC settings for the shut room and a difference of 9 °C, with τc = 10 min.
- The loop "fixed" always takes the damper to cool, and so has the wrong sign later, on purpose.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

from ._responses import between, first_time, gap

SETPOINT, EXCHANGE, TAU = 21.0, 2.0, 30.0
controller = b.PI(**tuning.simc(EXCHANGE * 9, TAU, 0, tau_c=10), lo=0, hi=1)

on_purpose = {"sign": "The loop 'fixed' keeps its sign when the process gain reverses."}
d = diagram = lw.Diagram("A damper that cools or warms", t_end=500, dt=0.1, time_unit="min")
d["shut"] = b.Steps(26, {200: 17})
d["air"] = b.Steps(12, {200: 28})
excess = d["switched"] - SETPOINT
d["z_switched"] = controller(sp=0, pv=b.Switch()(d["air"] > d["switched"], excess, -excess))
d["z_fixed"] = controller(sp=0, pv=SETPOINT - d["fixed"])
for name in ("switched", "fixed"):
    d[name] = b.Integrator(1 / TAU, y0=SETPOINT)(d["shut"] - d[name] + EXCHANGE * d[f"z_{name}"] * (d["air"] - d[name]))
d.panel("Room [°C]", {"switched": "sign selected", "fixed": "sign fixed"})
d.panel("Damper [0…1]", {"z_switched": "sign selected", "z_fixed": "sign fixed"})
d.panel("Disturbances [°C]", {"air": "air", "shut": "room if shut"}, colours={"air": "green", "shut": "grey"})


def drawings() -> dict[str, lw.Drawing]:
    return {"E18: the sign of one signal selects the controller's error": lw.draw(d, only="switched")}


def transients(run: lw.Run) -> Iterator[Check]:
    """Against an integration by SciPy."""
    yield derived("The room's peak at the start [°C]", run["switched"].max(), 21.905, 0.002)
    upset = gap(run["switched"][between(run, 200)], SETPOINT)
    yield derived("The largest error after the sign changes [°C]", upset, 0.0273, 0.001)
    yield derived(
        "With a fixed sign the damper is shut at [min]", first_time(run, run["z_fixed"] <= 0, 200), 249.9, 0.2
    )


def checks(run: lw.Run) -> Iterator[Check]:
    for time, shut, air in ((199, 26, 12), (500, 17, 28)):
        now, needed = run.at(time), (SETPOINT - shut) / (EXCHANGE * (air - SETPOINT))
        yield derived(f"Air at {air} °C: the room [°C]", now["switched"], SETPOINT, 0.01)
        yield derived(f"Air at {air} °C: the damper, by the balance", now["z_switched"], needed, 1e-3)
    yield derived("With a fixed sign the damper shuts, and the room is lost [°C]", run["fixed"][-1], 17, 0.01)
    yield from transients(run)
