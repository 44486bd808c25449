"""A fired heater: the fuel heats the firebox (T2), and the firebox heats the process stream (T1)."""

from collections.abc import Mapping

import numpy as np

import loopwright as lw
from loopwright import blocks as b

FULL_FIRE = 12.0  # MW with the fuel valve open and gas of normal quality
TRANSFER = 0.05  # MW/K from the firebox to the stream
CP = 0.0025  # MJ/(kg K)
T_FEED = 300.0  # °C
C1, C2 = 0.1, 0.25  # MW min/K, of the stream and of the firebox
T1_SP, T2_MAX = 500.0, 700.0  # °C
NORMAL_FEED, HIGH_FEED = 16.0, 24.0  # kg/s


def _balances(T1: float, T2: float, fuel: float, feed: float, quality: float) -> tuple[float, float]:
    passed = TRANSFER * (T2 - T1)
    return (passed - CP * feed * (T1 - T_FEED)) / C1, (FULL_FIRE * quality * fuel / 100 - passed) / C2


def steady_state(T1: float, duty: float, quality: float = 1.0) -> dict[str, float]:
    """What the balances give for this outlet temperature and duty in MW."""
    feed = duty / (CP * (T1 - T_FEED))
    return {"T1": T1, "T2": T1 + duty / TRANSFER, "feed": feed, "fuel": 100 * duty / (FULL_FIRE * quality)}


NORMAL_DUTY = CP * NORMAL_FEED * (T1_SP - T_FEED)
NORMAL = steady_state(T1_SP, NORMAL_DUTY)
furnace = b.ODE(_balances, {"T1": NORMAL["T1"], "T2": NORMAL["T2"]})


def settings(loop: str, tau_c: float) -> lw.tuning.Settings:
    """SIMC by the half rule, for the balances linearised at the normal feed."""
    stream, firebox = np.array([C1, TRANSFER + CP * NORMAL_FEED]), np.array([C2, TRANSFER])
    both = np.polysub(np.polymul(stream, firebox), [TRANSFER**2])
    plant = {
        "fuel to T1": ([TRANSFER * FULL_FIRE / 100], both),
        "fuel to T2": (stream * FULL_FIRE / 100, both),
        "feed to T1": (-CP * (T1_SP - T_FEED) * firebox, both),
        "T2 to T1": ([TRANSFER], stream),
    }[loop]
    return lw.tuning.simc(**lw.tuning.half_rule(plant, tau_c=tau_c), tau_c=tau_c)


def fuel_override() -> lw.Subsystem:
    """TC1 holds T1 with the fuel, unless TC2 asks for less to protect the firebox."""
    tc1, tc2 = (b.PI(**settings(*loop), u0=NORMAL["fuel"]) for loop in (("fuel to T1", 2), ("fuel to T2", 0.5)))
    return lw.structures.override("min", {"TC1": (tc1, "T1", T1_SP), "TC2": (tc2, "T2", T2_MAX)}, lo=0, hi=100)


def firebox_override() -> lw.Subsystem:
    """Passes on the fuel that is "asked" for, unless TC2 asks for less to protect the firebox."""
    tc2 = b.PI(**settings("fuel to T2", 0.5), u0=NORMAL["fuel"])
    return lw.structures.override("min", {"TC2": (tc2, "T2", T2_MAX)}, desired="asked", lo=0, hi=100)


def add_furnace(d: lw.Diagram, name: str, fuel: str, feed: str) -> None:
    """One of several furnaces side by side, with its pipes. It burns gas of the diagram's "quality"."""
    d[name] = furnace(fuel=d[fuel], feed=d[feed], quality=d["quality"])
    add_pipes(d, f"furnace {name}", name, fuel, feed)


def add_pipes(d: lw.Diagram, unit: str, name: str, fuel: str, feed: str) -> None:
    """Put the block `name` on the flowsheet, labelled `unit`."""
    d.unit(unit, "furnace", f"{name}.T2")
    d.pipe("cold stream", feed, unit, f"{name}.T1", "hot stream")
    d.pipe("fuel gas", fuel, unit)


def compare(d: lw.Diagram, legend: Mapping[str, str], fuel: Mapping[str, str] | None = None) -> None:
    """Plot the furnaces of `legend`, whose inputs are "NAME_fuel" and "NAME_feed", with further lines for the fuel."""
    rows = {"Outlet, T1 [°C]": ".T1", "Firebox, T2 [°C]": ".T2", "Fuel valve [%]": "_fuel", "Feed [kg/s]": "_feed"}
    further = {"_fuel": fuel or {}, "_feed": {"wanted": "setpoint: wanted"}}
    for label, part in rows.items():
        extra = further.get(part, {})
        d.panel(
            label, {name + part: entry for name, entry in legend.items()}, extra, colours=dict.fromkeys(extra, "black")
        )


def of(name: str, state: Mapping[str, float]) -> dict[str, float]:
    """A steady state, by the signals of one of the furnaces in `compare`."""
    return {f"{name}{'.' if part in ('T1', 'T2') else '_'}{part}": value for part, value in state.items()}
