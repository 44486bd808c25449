"""The room of section 4 and Appendix A with its designs, in hours, kW and °C."""

from collections.abc import Iterator, Mapping

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

HOUR = 3600.0  # s
IDEAL = 21.0  # °C
LABELS = {"AC": "air conditioning", "HW": "hot water", "EH": "electric"}
MOST = {"AC": 4.5, "HW": 3.0, "EH": 4.0}  # Table 1, kW
PRICE = {"AC": 0.4, "HW": 0.8, "EH": 1.2}  # Table 2, $/kWh
PENALTY = 0.24  # $/(°C² h)

AIR, FLOOR = 180 / HOUR, 600 / HOUR  # Table A1: heat capacities, kWh/°C
TO_FLOOR, WALLS = 0.5, 0.2  # kW/°C
CP, VENTILATION = 1.0, 0.2  # kJ/(kg °C), kg/s
ALPHA = WALLS + CP * VENTILATION
GAIN = {"AC": -1 / ALPHA, "HW": 1 / ALPHA, "EH": 1 / ALPHA}  # °C/kW

REDUCED = {"AC": (-8, 2968, 0), "HW": (2.5, 3058, 90), "EH": (8, 2968, 0)}  # Table A2: k, tau and theta in s
AMBIENT = {0.5: 31.0, 3.5: 26.0, 7.0: 18.0, 10.0: 5.0}  # Fig. 8
ACTIVE = {3.49: "AC", 6.99: "AC", 9.99: "HW", 15.0: "EH"}  # the input in control at the end of each period

settings = {
    name: tuning.simc(k, tau / HOUR, theta / HOUR, tau_c=300 / HOUR) for name, (k, tau, theta) in REDUCED.items()
}
controllers = {name: b.PI(**settings[name], lo=0, hi=MOST[name], antiwindup="clamping") for name in MOST}
optimum = tuning.optimal_setpoints(IDEAL, gains=GAIN, prices=PRICE, penalty=PENALTY)
inputs = {name: tuning.SplitInput(settings[name], hi=MOST[name], cost=PRICE[name]) for name in MOST}
design = tuning.split_range(inputs, ti="EH", v_rest=0)


def _balances(
    T: float, floor: float, ambient: float, AC: float, HW: float, EH: float, ventilation: float
) -> tuple[float, float]:
    from_floor = TO_FLOOR * (floor - T)
    return ((WALLS + CP * ventilation) * (ambient - T) + from_floor + EH - AC) / AIR, (HW - from_floor) / FLOOR


def room(
    ambient: lw.SignalLike,
    AC: lw.SignalLike = 0,
    HW: lw.SignalLike = 0,
    EH: lw.SignalLike = 0,
    ventilation: lw.SignalLike = VENTILATION,
) -> lw.SignalLike:
    """Eq. A1: the temperatures of the air and the floor."""
    return b.ODE(_balances, {"T": IDEAL, "floor": IDEAL})(ambient, AC, HW, EH, ventilation)


def case_study(title: str, control: lw.Subsystem) -> lw.Diagram:
    """Figs. 7 and 9: the room under a controller with the outputs AC, HW and EH, in the weather of Fig. 8."""
    d = lw.Diagram(title, t_end=15, dt=0.001, time_unit="h")
    d["sp"] = IDEAL
    d["ambient"] = b.Steps(IDEAL, AMBIENT)
    d["control"] = control(sp=d["sp"], pv=d["T"])
    d["T"] = room(d["ambient"], d["control.AC"], d["control.HW"], d["control.EH"])
    d["cost"] = b.Total()(PRICE["AC"] * d["control.AC"] + PRICE["HW"] * d["control.HW"] + PRICE["EH"] * d["control.EH"])
    d.panel("Outdoors [°C]", {"ambient": "Outdoors [°C]"})
    d.panel("Room [°C]", {"T": "room", "sp": "ideal setpoint"})
    d.panel("Input [kW]", {f"control.{name}": label for name, label in LABELS.items()})
    return d


def cold_spell(title: str) -> lw.Diagram:
    """The weather in which Figs. 1, 3 and 4 are run. Add "T", and "HW" and "EH" for the two heaters."""
    d = lw.Diagram(title, t_end=40, dt=0.002, time_unit="h")
    d["sp"] = IDEAL
    d["ambient"] = b.Steps(IDEAL, {1: 17, 8: 11, 24: 17})
    d.panel("Outdoors [°C]", {"ambient": "Outdoors [°C]"})
    d.panel("Room [°C]", {"T": "room", "sp": "ideal setpoint"})
    d.panel("Input [kW]", {name: LABELS[name] for name in ("HW", "EH")})
    return d


def cold_spell_checks(run: lw.Run, mild: float, cold: float, hot_water: float) -> Iterator[Check]:
    """The room's temperature in mild and in cold weather, and the hot water in the cold. Eq. 11 gives the rest."""
    for time, expected in ((7.9, mild), (23.9, cold), (40, mild)):
        now = run.at(time)
        need = ALPHA * (expected - now["ambient"])
        yield derived(f"T at {time} h [°C]", now["T"], expected, 0.005)
        yield derived(f"hot water at {time} h [kW]", now["HW"], min(need, hot_water), 0.005)
        yield derived(f"electric at {time} h [kW]", now["EH"], max(need - hot_water, 0), 0.005)


def period_checks(run: lw.Run, setpoints: Mapping[str, float]) -> Iterator[Check]:
    """At the end of each period, the active input holds its setpoint and supplies what Eq. 11 asks for."""
    for time, name in ACTIVE.items():
        now = run.at(time)
        need = (setpoints[name] - now["ambient"]) / GAIN[name] - (MOST["HW"] if name == "EH" else 0)
        yield derived(f"T at {time} h, held by {LABELS[name]} [°C]", now["T"], setpoints[name], 0.01)
        yield derived(f"{LABELS[name]} at {time} h [kW]", now[f"control.{name}"], need, 0.02)
