"""The cow barn: its model, its final control structure, and its steady state from the balances."""

import math
from collections.abc import Collection

import loopwright as lw
from loopwright import blocks as b
from loopwright.structures import Constraint

VOLUME = 3000.0  # m³
AIR = 1206.0  # J/(m³ K)
WALLS = 2000.0  # W/K
COW_HEAT = 80 * 1000.0  # W
COW_CO2 = 80 * 50.0  # ppm m³/s
FRESH_CO2 = 420.0  # ppm
FAN_MIN, FAN_SLOPE = 0.1, (15 - 0.1) / 100  # m³/s, and m³/s per %
HEATER = 50e3  # W
TAU_C = 2.0  # min

REGIONS = {15: "TC20", 0: "desired", -2.5: "TC5", -5: "CC1000", -10: "CC1000", -20: "TC0", -40: "CC3000"}
"""An outdoor temperature in each region, and what sets the fan there."""


def _balances(T: float, CO2: float, fan: float, heater: float, outdoor: float) -> tuple[float, float]:
    flow = FAN_MIN + FAN_SLOPE * fan
    heat = COW_HEAT + HEATER / 100 * heater - (WALLS + AIR * flow) * (T - outdoor)
    return 60 / (AIR * VOLUME) * heat, 60 / VOLUME * (COW_CO2 - flow * (CO2 - FRESH_CO2))


def steady_state(outdoor: float, heated_to: float = 4) -> dict[str, float]:
    """The optimal operation, for an outdoor temperature below 20 °C and this setpoint of the heater."""

    def flow_for(temperature: float, heat: float) -> float:
        return (heat / (temperature - outdoor) - WALLS) / AIR if temperature > outdoor else math.inf

    flow = min(FAN_MIN + 50 * FAN_SLOPE, flow_for(5, COW_HEAT))
    flow = min(max(flow, COW_CO2 / (1000 - FRESH_CO2)), flow_for(0, COW_HEAT + HEATER))
    flow = max(flow, COW_CO2 / (3000 - FRESH_CO2), flow_for(20, COW_HEAT))
    fan = min((flow - FAN_MIN) / FAN_SLOPE, 100)
    flow = FAN_MIN + FAN_SLOPE * fan
    loss = WALLS + AIR * flow
    heat = min(max(loss * (heated_to - outdoor) - COW_HEAT, 0), HEATER)
    T = outdoor + (COW_HEAT + heat) / loss
    return {"T": T, "CO2": FRESH_CO2 + COW_CO2 / flow, "fan": fan, "heater": 100 * heat / HEATER}


def _settings(outdoor: float, loop: str) -> lw.tuning.Settings:
    """SIMC for the balances, linearised at the steady state for this outdoor temperature."""
    at = steady_state(outdoor)
    flow = FAN_MIN + FAN_SLOPE * at["fan"]
    loss = WALLS + AIR * flow
    gain, lag = {
        "fan to T": (-AIR * FAN_SLOPE * (at["T"] - outdoor) / loss, AIR * VOLUME / loss),
        "fan to CO2": (-FAN_SLOPE * (at["CO2"] - FRESH_CO2) / flow, VOLUME / flow),
        "heater to T": (HEATER / 100 / loss, AIR * VOLUME / loss),
    }[loop]
    return lw.tuning.simc(gain, lag / 60, 0, tau_c=TAU_C)


def fan_constraints(fan: float) -> dict[str, Constraint]:
    """The fan's five controllers, which start at this speed."""

    def pi(outdoor: float, loop: str) -> b.PI:
        return b.PI(**_settings(outdoor, loop), u0=fan)

    return {
        "TC5": Constraint("T", ">=", 5, pi(-2.5, "fan to T"), priority=1),
        "CC1000": Constraint("CO2", "<=", 1000, pi(-5, "fan to CO2"), priority=2),
        "TC0": Constraint("T", ">=", 0, pi(-20, "fan to T"), priority=3),
        "CC3000": Constraint("CO2", "<=", 3000, pi(-40, "fan to CO2"), priority=4),
        "TC20": Constraint("T", "<=", 20, pi(15, "fan to T"), priority=4),
    }


def add_plant(d: lw.Diagram, start: dict[str, float], is_heated: bool = True) -> None:
    """The barn's air, from this T and CO2. It needs the signals "fan", "heater" and "outdoor"."""
    air = b.ODE(_balances, {"T": start["T"], "CO2": start["CO2"]})
    d["air"] = air(fan=d["fan"], heater=d["heater"], outdoor=d["outdoor"])
    d["T"], d["CO2"] = d["air.T"], d["air.CO2"]
    d.unit("barn", "building", "T", "CO2")
    d.unit("fan", "fan")
    if is_heated:
        d.unit("heater", "heater")
    d.pipe("outdoors", *["heater"] * is_heated, "barn", "fan", "exhaust")
    d.panel("Temperature [°C]", {"T": "barn", "outdoor": "outdoors"}, colours={"T": "purple", "outdoor": "light blue"})
    d.panel("CO2 [ppm]", {"CO2": "CO2 [ppm]"}, colours={"CO2": "green"})
    d.panel("Input [%]", "fan", "heater", colours={"fan": "blue", "heater": "red"})


def barn(title: str, t_end: float, first_outdoor: float, without: Collection[str] = ()) -> lw.Diagram:
    """The barn under control, near rest at that outdoor temperature. It needs a signal or parameter "outdoor".

    `without` names controllers to leave out: some of the fan's, or "heater".
    """
    start = steady_state(first_outdoor)
    d = lw.Diagram(title, t_end=t_end, dt=0.2, time_unit="min")
    kept = {name: one for name, one in fan_constraints(start["fan"]).items() if name not in without}
    d["fan"] = lw.structures.selector_chain(kept, desired=50, lo=0, hi=100)(
        **{one.pv: d[one.pv] for one in kept.values()}
    )
    heater = b.PI(**_settings(-5, "heater to T"), lo=0, hi=100, u0=start["heater"])
    d["heater"] = 0 if "heater" in without else heater(sp=4, pv=d["T"])
    add_plant(d, start, is_heated="heater" not in without)
    return d
