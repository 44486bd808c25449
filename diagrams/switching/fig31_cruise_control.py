"""Adaptive cruise control: a selector followed by split range

Skogestad (2025), More switching, more elements and more inventory control, Fig. 31.

A min selector chooses between the set speed and the distance to the car ahead. Split range then chooses between the
throttle and the brake, so there are four regions.

Assumptions:
- The model is ours: the car of the case `airport`, with brakes of 6 kN.
- The set speed is 90 km/h, and the least distance is 3 s at the car's own speed.
- The car ahead slows from 90 to 70 km/h at 60 s and leaves at 100 km/h at 320 s, each through a lag of 5 s. The road
  falls by 8 % from 200 s on.
- The controllers ask for a force, so that both pedals have the same gain at 90 km/h. SIMC tuning with τc = 1.5 s,
  each loop taken as integrating.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived
from loopwright.structures import Constraint

from ._car import BRAKES, KMH, MASS, POWER, car, pedals
from ._regions import plot_regions, region
from ._transients import highest, lowest, takeover, wait

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPEED, SLOW = 90.0, 70.0  # km/h
HEADWAY = 3.0  # s
DOWNHILL = -8.0  # %
PULL = POWER / (SPEED / KMH)  # N at full throttle


def pi(slope: float) -> b.PI:
    return b.PI(**lw.tuning.simc(slope, 0, 0, tau_c=1.5, integrating=True), u0=PULL * pedals(SPEED, 0)[0] / 100)


diagram = d = lw.Diagram("Adaptive cruise control", t_end=420, dt=0.05, time_unit="s")
d["slope"] = b.Steps(0, {200: DOWNHILL})
d["ahead"] = b.FOPTD(k=1, tau=5, u0=SPEED, y0=SPEED)(b.Steps(SPEED, {60: SLOW, 320: 100}))
d["force"] = lw.structures.selector_chain(
    {
        "SC": Constraint("speed", "<=", SPEED, pi(KMH / MASS)),
        "DC": Constraint("headway", ">=", HEADWAY, pi(-HEADWAY * KMH / (MASS * SPEED))),
    },
    lo=-BRAKES,
    hi=PULL,
)(speed=d["speed"], headway=d["headway"])
d["pedal"] = b.SplitRange({"brake": ((-BRAKES, 0), (100, 0)), "throttle": ((0, PULL), (0, 100))})(d["force"])
d["speed"] = car(SPEED)(throttle=d["pedal.throttle"], brake=d["pedal.brake"], slope=d["slope"])
d["gap"] = b.Integrator(1 / KMH, y0=150)(d["ahead"] - d["speed"])
d["headway"] = KMH * d["gap"] / d["speed"]
d.panel(
    "Speed [km/h]",
    {"speed": "car", "force.SC_sp": "setpoint", "ahead": "car ahead"},
    colours={"force.SC_sp": "black", "ahead": "orange"},
)
d.panel(
    "Distance [s]",
    {"headway": "to the car ahead", "force.DC_sp": "setpoint"},
    colours={"headway": "orange", "force.DC_sp": "black"},
)
d.panel(
    "Pedal [%]",
    {"pedal.throttle": "throttle", "pedal.brake": "brake"},
    colours={"pedal.throttle": "green", "pedal.brake": "red"},
)
d.panel("Slope [%]", {"slope": "Slope [%]"}, colours={"slope": "grey"})


def checks(run: lw.Run) -> Iterator[Check]:
    regions = {
        "Speed by throttle": (59, "force.SC", SPEED, 0),
        "Distance by throttle": (199, "force.DC", SLOW, 0),
        "Distance by brake": (319, "force.DC", SLOW, DOWNHILL),
        "Speed by brake": (420, "force.SC", SPEED, DOWNHILL),
    }
    for name, (time, candidate, speed, slope) in regions.items():
        throttle, brake = pedals(speed, slope)
        balances = {"speed": speed, "pedal.throttle": throttle, "pedal.brake": brake}
        gap = {"gap": HEADWAY * speed / KMH} if candidate == "force.DC" else {}
        yield from region(name, run.at(time), {"force": candidate}, balances | gap)
    yield from transient(run)


def transient(run: lw.Run) -> Iterator[Check]:
    yield derived("Time until the distance takes over [s]", takeover(run, "force", "force.DC", 60), 18.4, 0.1)
    yield derived("Least distance [s]", lowest(run, "headway"), 2.8013, 0.002)
    yield derived("Hardest braking behind the slower car [%]", highest(run, "pedal.brake", 60, 200), 28.4, 0.1)
    yield derived("Time from throttle to brake on the slope [s]", wait(run, run["pedal.brake"] > 0, 200), 0.3, 0.1)
    yield derived("Time until the speed takes over again [s]", takeover(run, "force", "force.SC", 320), 8.15, 0.1)
    yield derived("Top speed [km/h]", highest(run, "speed"), 91.893, 0.02)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(
        run,
        {0: "Speed\nby throttle", 60: "Distance\nby throttle", 200: "Distance\nby brake", 320: "Speed\nby brake"},
        control=["force"],
    )


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 31: a min selector, and then split range": lw.draw(d, open=["force"])}
