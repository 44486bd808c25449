"""Cascade control rejects a local disturbance and linearises the valve

Skogestad (2025), More switching, more elements and more inventory control, element E1.

Assumptions:
- The model is ours. A steam valve gives 0.1 t/h per % with a lag of 0.5 min and a dead time of 0.1 min, and the
  temperature rises 4 °C per t/h with a lag of 10 min and a dead time of 1 min.
- At 80 min the steam supply doubles the valve's gain. The setpoint takes the same step before and after.
- All controllers have SIMC settings for the first gain, the flow controller with τc = 0.2 min.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._heater import F0, PROCESS, T0, VALVE, Z0, flow_controller, heater, outer
from ._plots import close_ups
from ._responses import Complex, area, gap, pi_law, step_response

if TYPE_CHECKING:
    from matplotlib.figure import Figure

whole_plant = ([VALVE.k * PROCESS.k], np.convolve(VALVE.den, PROCESS.den), VALVE.theta + PROCESS.theta)
single = tuning.simc(**tuning.half_rule(whole_plant))

d = diagram = lw.Diagram("Cascade against a single loop", t_end=270, dt=0.02, time_unit="min")
d["sp"] = b.Steps(T0, {10: T0 + 1, 200: T0 + 2})
d["supply"] = b.Steps(1, {80: 2})
d["z"] = lw.structures.cascade(b.PI(**outer, u0=F0), flow_controller)(d["sp"], d["cascade.T"], d["cascade.F"])
d["cascade"] = heater(d["z"], supply=d["supply"])
d["z_single"] = b.PI(**single, lo=0, hi=100, u0=Z0)(sp=d["sp"], pv=d["single.T"])
d["single"] = heater(d["z_single"], supply=d["supply"])
d.panel(
    "Temperature [°C]", {"cascade.T": "cascade", "single.T": "single loop", "sp": "setpoint"}, colours={"sp": "black"}
)
d.panel("Steam [t/h]", {"cascade.F": "cascade", "single.F": "single loop"})
d.panel("Valve [%]", {"z": "cascade", "z_single": "single loop"})
d.unit("heater", "exchanger")
d.pipe("feed", "heater", "cascade.T", "product")
d.pipe("steam", "z", "cascade.F", "heater")


def drawings() -> dict[str, lw.Drawing]:
    return {
        "E1: a temperature controller sets the steam's flow controller": lw.flowsheet(d, only="cascade.T"),
        "E1: the cascade as blocks": lw.draw(d, only="cascade.T", open="z", tracking=False),
    }


def figure(run: lw.Run) -> "Figure":
    return close_ups(
        run, {"Setpoint step": (5, 35), "The valve's gain doubles": (75, 120), "The same step again": (195, 230)}
    )


def linear_loop(s: Complex, name: str, supply: float, source: str) -> Complex:
    """To the temperature, from the setpoint or from a load at the valve, with SIMC's settings worked out by hand."""
    valve, process = 0.1 * np.exp(-0.1 * s) / (0.5 * s + 1), 4 * np.exp(-s) / (10 * s + 1)
    fc = pi_law(s, 0.5 / (0.1 * 0.3), 0.5) if name == "cascade" else 0
    tc = fc * pi_law(s, 10 / (4 * 2.6), 10) if name == "cascade" else pi_law(s, 10.25 / (0.4 * 2.7), 10.25)
    return process * valve * (supply * tc if source == "sp" else 1) / (1 + supply * valve * (fc + tc * process))


def checks(run: lw.Run) -> Iterator[Check]:
    for name in ("cascade", "single"):
        events = ((10, 1, 1, "sp"), (80, 52.5, 2, "load"), (200, 1, 2, "sp"))  # the valve is at 52.5 % at 80 min
        exact = T0 + sum(
            size * step_response(run.t - time, partial(linear_loop, name=name, supply=supply, source=source))
            for time, size, supply, source in events
        )
        yield derived(f"Distance from the linear loop, {name} [°C]", gap(run[f"{name}.T"], exact), 0, 0.005)
    # A PI controller's integrated error is its change of output divided by kc/ti.
    error = {name: run["sp"] - run[f"{name}.T"] for name in ("cascade", "single")}
    more_steam = 1 / PROCESS.k
    for start, end, supply in ((10, 80, 1), (200, 270, 2)):
        label = f"∫e after the setpoint step, valve gain × {supply}"
        expected = {"cascade": more_steam / outer.ki, "single": more_steam / (supply * VALVE.k) / single.ki}
        for name in error:
            yield derived(f"{label}, {name} [°C min]", area(run, error[name], start, end), expected[name], 0.01)
    closing = (F0 + more_steam) / VALVE.k / 2
    yield derived("∫e after the supply step, cascade [°C min]", area(run, error["cascade"], 80, 200), 0, 0.01)
    yield derived("The same, single [°C min]", area(run, error["single"], 80, 200), -closing / single.ki, 0.01)
    iae = {name: area(run, abs(error[name]), 80, 200) for name in error}
    yield claim("The cascade more than halves the IAE after the supply step", iae["cascade"] < iae["single"] / 2)
