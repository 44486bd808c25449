"""Driving as fast as possible to the airport

Skogestad (2025), More switching, more elements and more inventory control, "Optimization with PI-controller".

One PI controller with anti-windup finds both regions: the speed limit on the flat, and full power up the hill.

Assumptions:
- The model is ours: a car of 1500 kg and 40 kW, with a drag of 0.4 N/(m/s)² and a rolling resistance of 1 %.
- The limit is the example's 110 km/h; the lecture's summary of it has 90 km/h.
- It starts at 80 km/h, and climbs a slope of 10 % from 100 s to 280 s.
- SIMC tuning at the speed limit, with τc = 3 s.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._car import KMH, MASS, POWER, car, pedals, top_speed
from ._regions import plot_regions, region
from ._transients import highest, iae, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LIMIT = 110.0  # km/h
HILL = 10.0  # %
settings = lw.tuning.simc(KMH * POWER / 100 / (MASS * LIMIT / KMH), 0, 0, tau_c=3, integrating=True)

diagram = d = lw.Diagram("Driving to the airport", t_end=400, dt=0.1, time_unit="s")
d["limit"] = LIMIT
d["slope"] = b.Steps(0, {100: HILL, 280: 0})
d["throttle"] = b.PI(**settings, lo=0, hi=100)(sp=d["limit"], pv=d["speed"])
d["speed"] = car(80)(throttle=d["throttle"], brake=0, slope=d["slope"])
d.panel("Slope [%]", {"slope": "Slope [%]"}, colours={"slope": "grey"})
d.panel("Speed [km/h]", {"speed": "car", "limit": "setpoint: the limit"}, colours={"limit": "black"})
d.panel("Power [%]", {"throttle": "Power [%]"}, colours={"throttle": "green"})


def checks(run: lw.Run) -> Iterator[Check]:
    on_the_flat = {"speed": 110, "throttle": pedals(110, 0)[0]}
    yield from region("Speed limit", run.at(99), {}, on_the_flat)
    yield from region("Full power", run.at(279), {}, {"speed": top_speed(HILL), "throttle": 100})
    yield from region("Speed limit again", run.at(400), {}, on_the_flat)
    speeding = (run.t > 280) & (run["speed"] > LIMIT)
    yield claim(
        "No windup: power is cut once the car is past the limit", run["throttle"][speeding].max(initial=0) < 100
    )
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Time to full power on the hill [s]", wait(run, run["throttle"] == 100, 100), 2.2, 0.15)
    yield derived("Time at full power after the hill [s]", wait(run, run["throttle"] < 100, 280), 11.9, 0.15)
    yield derived("Top speed after the hill [km/h]", highest(run, "speed", 280), 113.935, 0.02)
    yield derived("IAE of the speed after the hill [km/h s]", iae(run, "speed", 110, 280), 231.1, 1)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(run, {0: "Speed limit", 100: "Full power", 280: "Speed limit"}, control=False)


def drawings() -> dict[str, lw.Drawing]:
    return {"One PI controller finds the speed limit or full power": lw.draw(d)}
