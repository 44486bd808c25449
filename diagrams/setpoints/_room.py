"""The room of section 4 and Appendix A with its designs, in hours, kW and °C."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived
from loopwright.plotting import add_legend, colour, new_figure

from ._reference import Curves, ReferenceChecks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HOUR = 3600.0  # s
IDEAL = 21.0  # °C
LABELS = {"AC": "air conditioning", "HW": "hot water", "EH": "electric"}
COLOURS = {"AC": "blue", "HW": "red", "EH": "orange", "ventilation": "green"}
COLOURS |= {"T": "black", "sp": "grey", "ambient": "purple"}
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
    _panels(d, {name: f"control.{name}" for name in LABELS})
    supply(d, {name: f"control.{name}" for name in LABELS})
    return d


def supply(d: lw.Diagram, signals: Mapping[str, str]) -> None:
    """Fig. 5, for the flowsheet: the room, with the signal that sets each of its inputs."""
    d.unit("room", "building", "T")
    for name, signal in signals.items():
        d.pipe(LABELS[name], signal, "room")


def cold_spell(title: str) -> lw.Diagram:
    """The weather in which Figs. 1, 3 and 4 are run. Add "T", and "HW" and "EH" for the two heaters."""
    d = lw.Diagram(title, t_end=40, dt=0.002, time_unit="h")
    d["sp"] = IDEAL
    d["ambient"] = b.Steps(IDEAL, {1: 17, 8: 11, 24: 17})
    _panels(d, {"HW": "HW", "EH": "EH"})
    return d


def _panels(d: lw.Diagram, signals: Mapping[str, str]) -> None:
    """The rows of the plot, with the signal of each input."""
    d.panel("Outdoors [°C]", {"ambient": "Outdoors [°C]"}, colours={"ambient": COLOURS["ambient"]})
    d.panel("Room [°C]", {"T": "room", "sp": "ideal setpoint"}, colours={"T": COLOURS["T"], "sp": COLOURS["sp"]})
    legend = {signal: LABELS[name] for name, signal in signals.items()}
    d.panel("Input [kW]", legend, colours={signal: COLOURS[name] for name, signal in signals.items()})


def cold_spell_figure(run: lw.Run) -> "Figure":
    """The hours after each change of the weather, side by side."""
    picture, axes = new_figure(2, 3, title=run.diagram.name, height=2.1, sharex="col", sharey="row")
    for change, upper, lower in zip((1, 8, 24), axes[:3], axes[3:], strict=True):
        before, after = (run.at(change + offset)["ambient"] for offset in (-0.1, 0.1))
        for axis, label in ((upper, "Room [°C]"), (lower, "Input [kW]")):
            axis.set_ylabel(label, fontsize="small", visible=change == 1)
        upper.set_title(f"Outdoors from {before:g} to {after:g} °C", fontsize="small")
        for axis, name in ((upper, "T"), (upper, "sp"), (lower, "HW"), (lower, "EH")):
            axis.plot(run.t, run[name], "--" if name == "sp" else "-", color=colour(COLOURS[name]), linewidth=1.3)
        lower.axhline(MOST["HW"], color=colour(COLOURS["HW"]), linestyle=":", linewidth=1)
        lower.set(xlim=(change - 0.3, change + 3.2), xticks=range(change, change + 4), xlabel="Time [h]")
    add_legend(axes[2], axes[2].lines, ["room", "ideal setpoint"])
    add_legend(axes[5], axes[5].lines, [LABELS["HW"], LABELS["EH"], "hot water's limit"])
    return picture


def cold_spell_checks(run: lw.Run, mild: float, cold: float, hot_water: float) -> Iterator[Check]:
    """The room's temperature in mild and in cold weather, and the hot water in the cold. Eq. 11 gives the rest."""
    for time, expected in ((7.9, mild), (23.9, cold), (40, mild)):
        now = run.at(time)
        need = ALPHA * (expected - now["ambient"])
        yield derived(f"T at {time} h [°C]", now["T"], expected, 0.005)
        yield derived(f"hot water at {time} h [kW]", now["HW"], min(need, hot_water), 0.005)
        yield derived(f"electric at {time} h [kW]", now["EH"], max(need - hot_water, 0), 0.005)


def cold_spell_transients(run: lw.Run, reference: Curves) -> Iterator[Check]:
    """The hand-over to electric heating at 8 h, and back at 24 h."""
    against = ReferenceChecks(run, reference)
    yield against.dip("the room's dip as it turns mild [°C]", "T", 1, 8, 0.015)
    yield against.dip("the room's dip as it turns cold [°C]", "T", 8, 24, 0.015)
    yield against.crossing("hot water reaches its maximum at [h]", "HW", 2.98, after=8, tolerance=0.005)
    yield against.crossing("electric heating starts at [h]", "EH", 0.05, after=8, tolerance=0.005)
    yield against.crossing("electric heating stops at [h]", "EH", 0.05, after=24, tolerance=0.005)
    yield against.peak("the room's peak as the cold ends [°C]", "T", 24, 40, 0.015)
    yield against.gap("T [°C]", "T", 0.02)


def case_study_transients(run: lw.Run, reference: Curves) -> Iterator[Check]:
    """The response to each step in the weather of Fig. 8."""
    against = ReferenceChecks(run, reference, {name: f"control.{name}" for name in LABELS})
    yield against.peak("the room's peak after the step to 31 °C [°C]", "T", 0.5, 3.5, 0.015)
    for start, end, outdoors in ((3.5, 7, 26), (7, 10, 18), (10, 15, 5)):
        yield against.dip(f"the room's dip after the step to {outdoors} °C [°C]", "T", start, end, 0.015)
    yield against.crossing("air conditioning stops at [h]", "AC", 0.05, after=7, tolerance=0.005)
    yield against.crossing("hot water starts at [h]", "HW", 0.05, after=7, tolerance=0.005)
    yield against.peak("hot water then peaks at [kW]", "HW", 7, 10, 0.02)
    yield against.crossing("hot water reaches its maximum at [h]", "HW", 2.98, after=10, tolerance=0.005)
    yield against.peak("electric heating peaks at [kW]", "EH", 10, 15, 0.02)
    yield against.gap("T [°C]", "T", 0.025)


def windup_checks(diagram: lw.Diagram, reference: Curves) -> Iterator[Check]:
    """The figures' weather never uses all inputs up, so the anti-windup is tried in weather that does."""
    d = diagram.copy()
    del d["ambient"]
    d["ambient"] = b.Steps(IDEAL, {0.5: 36, 3.5: 18, 7: -2, 10: 18})
    against = ReferenceChecks(lw.simulate(d, t_end=15), reference)
    yield against.dip("the room's dip after 3 h at 36 °C outdoors [°C]", "T", 3.5, 7, 0.03)
    yield against.peak("the room's peak after 3 h at −2 °C [°C]", "T", 10, 15, 0.03)
    yield against.gap("T in that weather [°C]", "T", 0.05)


def period_checks(run: lw.Run, setpoints: Mapping[str, float]) -> Iterator[Check]:
    """At the end of each period, the active input holds its setpoint and supplies what Eq. 11 asks for."""
    for time, name in ACTIVE.items():
        now = run.at(time)
        need = (setpoints[name] - now["ambient"]) / GAIN[name] - (MOST["HW"] if name == "EH" else 0)
        yield derived(f"T at {time} h, held by {LABELS[name]} [°C]", now["T"], setpoints[name], 0.01)
        yield derived(f"{LABELS[name]} at {time} h [kW]", now[f"control.{name}"], need, 0.02)
