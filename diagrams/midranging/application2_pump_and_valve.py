"""Application 2: a nearly open valve lets the pump run slowly

Hägglund (2021), A feedforward approach to mid-ranging control, Figs. 2 and 4.
The valve is held at 90 %, by FFMRC and by valve position control. Each is designed for this plant's gains at the start.
Section 3's dead zone of 85 to 95 % is checked too.

Assumptions:
- The model is ours: the pump's head goes with the square of its speed, and its power with the cube. At full speed and
  with the valve open, the flow is 100 m³/h and the valve takes 30 % of the head.
- The lags of valve and pump are those of the paper's P1 and P2, and C1 is by AMIGO.
- The pump starts at 50 %, and the setpoint steps to 60 m³/h at 10 s and to 45 m³/h at 200 s.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeVar

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

from ._flow import P1, P2, TP1, TP2, ffmrc, time_saturated, vpc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Quantity = TypeVar("Quantity", float, lw.SignalLike)
VALVE_SHARE, OPENING, SPEED = 0.3, 90, 50


def flow(valve: Quantity, speed: Quantity) -> Quantity:
    return speed * valve / ((1 - VALVE_SHARE) * valve**2 + VALVE_SHARE * 100**2) ** 0.5


def pump_and_valve(controllers: lw.Subsystem) -> lw.Diagram:
    d = lw.Diagram("A pump and a valve in series", t_end=400, dt=0.05, time_unit="s")
    d["sp"] = b.Steps(flow(OPENING, SPEED), {10: 60, 200: 45})
    d["u"] = controllers(sp=d["sp"], pv=d["flow"])
    d["valve"] = b.SOPTD(1, TP1, TP1, u0=OPENING, y0=OPENING)(d["u.u1"])
    d["speed"] = b.SOPTD(1, TP2, TP2, u0=SPEED, y0=SPEED)(d["u.u2"])
    d["flow"] = flow(d["valve"], d["speed"])
    d["power"] = 100 * (d["speed"] / 100) ** 3
    d["iae"] = b.IAE()(d["sp"] - d["flow"])
    d.unit("u.u2", "pump")
    d.pipe("supply", "u.u2", "u.u1", "flow", "delivery")
    d.panel("Flow [m³/h]", {"flow": "flow", "sp": "setpoint"})
    d.panel("Valve [%]", "valve")
    d.panel("Pump's power [%]", "power")
    return d


valve_plant = ([flow(OPENING + 0.5, SPEED) - flow(OPENING - 0.5, SPEED)], P1[1])
pump_plant = ([flow(OPENING, 1)], P2[1])
position = tuning.vpc(valve_plant, pump_plant)
diagram = pump_and_valve(ffmrc(OPENING, tuning.ffmrc(valve_plant, pump_plant)))
with_vpc = pump_and_valve(vpc(position.c1, position.c2, OPENING))
with_dead_zone = pump_and_valve(ffmrc((85, 95), tuning.ffmrc(valve_plant, pump_plant)))


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Figs. 2 and 4: a pump and a valve in series, under valve position control": lw.flowsheet(with_vpc),
        "The same pump and valve under FFMRC": lw.flowsheet(diagram),
    }


def figure(run: lw.Run) -> "Figure":
    return lw.plot({"FFMRC": run, "VPC": lw.simulate(with_vpc)})


def checks(run: lw.Run) -> Iterator[Check]:
    for time, setpoint in ((199, 60), (400, 45)):
        yield derived(f"valve at {setpoint} m³/h [%]", run.at(time)["valve"], OPENING, 0.05)
        yield derived(f"pump at {setpoint} m³/h [%]", run.at(time)["speed"], setpoint / flow(OPENING, 1), 0.02)
    half_open = lw.simulate(diagram, params={"u.u_sp": 50}, t_end=800)["power"][-1]
    saving = 1 - (flow(50, 1) / flow(OPENING, 1)) ** 3
    yield derived("power saved against a half-open valve [0…1]", 1 - run["power"][-1] / half_open, saving, 0.002)
    resting = lw.simulate(with_dead_zone)
    for name, one, open_for, iae in (
        ("FFMRC", run, 29.37, 85.38),
        ("VPC", lw.simulate(with_vpc), 47.51, 286.82),
        ("FFMRC with a dead zone", resting, 69.95, 125.52),
    ):
        yield derived(f"{name}: time that the valve is fully open, by SciPy [s]", time_saturated(one), open_for, 0.1)
        yield derived(f"{name}: IAE after the rise, by SciPy [m³/h s]", one.at(199)["iae"], iae, 0.1)
    yield derived("the valve rests inside the dead zone, by SciPy [%]", resting["valve"][-1], 92.79, 0.05)
