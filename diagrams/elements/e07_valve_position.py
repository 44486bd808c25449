"""Valve position control that calls in an extra input only near the main one's limit

Skogestad (2025), More switching, more elements and more inventory control, element E7.

Assumptions:
- The model is ours: a room gains 0.2 °C per % from a heat pump (lag 10 min, dead time 1 min) and 0.1 °C per % from an
  electric heater (5 min, 1 min), and follows the outdoor temperature with a lag of 15 min.
- The position controller keeps the heat pump 10 % below its limit. SIMC settings, with τc = 3 min for the room, and
  15 min for the position, whose plant is taken as the ratio of the two gains with the room loop's lag.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

from ._plots import with_periods
from ._responses import between, first_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PUMP, HEATER = tuning.Model(0.2, 10, 1), tuning.Model(0.1, 5, 1)
SETPOINT, BACKOFF = 20.0, 10.0
main = b.PI(**tuning.simc(**PUMP, tau_c=3), lo=0, hi=100, u0=50)
position = b.PI(**tuning.simc(-HEATER.k / PUMP.k, 3, 1, tau_c=15), lo=0, hi=100)

d = diagram = lw.Diagram("Valve position control to extend the range", t_end=1000, dt=0.1, time_unit="min")
d["outdoors"] = b.Steps(10, {10: 5, 200: -3, 400: -9, 600: -14, 800: 5})
d["c"] = lw.structures.extending_vpc(main, backoff=BACKOFF, at_hi=position)(sp=SETPOINT, pv=d["T"])
d["walls"] = b.FOPTD(1, 15, u0=10, y0=SETPOINT)(d["outdoors"])
d["T"] = d["walls"] + b.FOPTD(**PUMP, u0=50)(d["c.main"]) + b.FOPTD(**HEATER)(d["c.at_hi"])
d.panel("Room [°C]", {"T": "room"})
d.panel(
    "Input [%]", {"c.main": "heat pump", "c.at_hi": "electric heater"}, colours={"c.main": "orange", "c.at_hi": "red"}
)
d.panel("Outdoors [°C]", {"outdoors": "outdoors"}, colours={"outdoors": "grey"})


def drawings() -> dict[str, lw.Drawing]:
    piped = d.copy()
    piped["pump"], piped["heater"] = d["c.main"], d["c.at_hi"]
    piped.unit("room", "building", "T")
    piped.pipe("heat pump", "pump", "room")
    piped.pipe("electric heater", "heater", "room")
    return {
        "E7: the position controller starts the heater to hold the heat pump at 90 %": lw.flowsheet(piped),
        "E7: the same as blocks": lw.draw(piped, open="c"),
    }


def figure(run: lw.Run) -> "Figure":
    return with_periods(
        run, {0: "heater off", 200: "pump at 90 %", 400: "heater full", 600: "both full", 800: "heater off"}
    )


def transients(run: lw.Run) -> Iterator[Check]:
    """Against an integration by SciPy."""
    pump, heater = run["c.main"], run["c.at_hi"]
    yield derived("The heater starts, as the pump passes 90 %, at [min]", first_time(run, heater > 0, 0), 202.5, 0.15)
    yield derived("Meanwhile the room falls to [°C]", run["T"][between(run, 200, 400)].min(), 18.614, 0.005)
    yield derived("The pump leaves its limit again at [min]", first_time(run, pump < 100, 210), 215.2, 0.15)
    yield derived("The heater is full at [min]", first_time(run, heater >= 100, 400), 447.1, 0.15)
    yield derived("After the cold spell the room peaks at [°C]", run["T"][between(run, 800)].max(), 22.323, 0.005)
    yield derived("The heater is off again at [min]", first_time(run, heater <= 0, 800), 842.3, 0.15)


def checks(run: lw.Run) -> Iterator[Check]:
    # From T = outdoors + 0.2 pump + 0.1 heater, with two of the three held in each region.
    regions = {
        199: ("Heater off", SETPOINT, 75, 0),
        399: ("Pump at its back-off", SETPOINT, 90, 50),
        599: ("Heater full", SETPOINT, 95, 100),
        799: ("Both full", 16, 100, 100),
        1000: ("Heater off again", SETPOINT, 75, 0),
    }
    for time, (region, temperature, pump, heater) in regions.items():
        now = run.at(time)
        yield derived(f"{region}: room [°C]", now["T"], temperature, 0.005)
        yield derived(f"{region}: heat pump [%]", now["c.main"], pump, 0.05)
        yield derived(f"{region}: heater [%]", now["c.at_hi"], heater, 0.05)
    yield from transients(run)
