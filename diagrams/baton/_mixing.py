"""The mixing of air and methanol of section 4: its model, its designs and the diagram of Fig. 5, in s and kg/h."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, assumed, claim, derived
from loopwright.plotting import colour

from ..setpoints._reference import Curves, ReferenceChecks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Quantity = TypeVar("Quantity", float, lw.SignalLike)

AIR, METHANOL, AIR_MAX = 23920.0, 2940.0, 25800.0  # Table 1
TOTAL = AIR + METHANOL
METHANOL_SPAN = 588.0
MOLAR_RATIO = 32.04 / 28.97  # methanol over air
X_LOW = 0.095  # the setpoint from 10 s on
X_LIMITS = (0.08, 0.10)  # section 4 and Table 1
COLOURS = {"x": "purple", "total": "green", "air": "blue", "methanol": "red"}

# Table A.1: k, tau and theta
AIR_TO_X, METHANOL_TO_X, METHANOL_TO_TOTAL = (-3.43e-5, 2.83, 0.37), (2.94e-4, 1.26, 0.20), (9.14, 3.80, 1.15)

settings = {"air": tuning.simc(*AIR_TO_X, tau_c=2 * AIR_TO_X[2]), "methanol": tuning.simc(*METHANOL_TO_X)}
design = tuning.split_range(
    {
        "air": tuning.SplitInput(settings["air"], hi=AIR_MAX, rest="hi"),
        "methanol": tuning.SplitInput(settings["methanol"], lo=METHANOL - METHANOL_SPAN, hi=METHANOL, rest="hi"),
    },
    ti="air",
)


def methanol_for(x: Quantity, air: float = AIR_MAX) -> Quantity:
    """Eq. B.1: the methanol that gives the mole fraction x with this much air."""
    return air * MOLAR_RATIO * x / (1 - x)


def mixing(title: str) -> lw.Diagram:
    """Fig. 5 without its SRC block. Add that as "SRC", with the outputs `air` and `methanol`."""
    d = lw.Diagram(title, t_end=100, dt=0.01, time_unit="s")
    d["x_sp"] = b.Steps(0.1, {10: X_LOW})
    d["total_sp"] = b.Steps(TOTAL, {30: 1.1 * TOTAL, d.param("back", 70): TOTAL})
    d["FC"] = b.PI(**tuning.simc(*METHANOL_TO_TOTAL), u0=METHANOL)(d["total_sp"], d["total"], track=d["methanol_sp"])
    d["methanol_sp"] = b.Min()(d["FC"], d["SRC.methanol"])
    d["air"] = b.FOPTD(1, *AIR_TO_X[1:], u0=AIR, y0=AIR)(d["SRC.air"])
    d["methanol"] = b.FOPTD(1, *METHANOL_TO_X[1:], u0=METHANOL, y0=METHANOL)(d["methanol_sp"])
    d["total"] = d["air"] + d["methanol"]
    d["x"] = d["methanol"] / (d["methanol"] + MOLAR_RATIO * d["air"])
    d["iae_x"] = b.IAE()(d["x_sp"] - d["x"])
    d["iae_total"] = b.IAE()(d["total_sp"] - d["total"])
    for label, name, entry, setpoint in (
        ("Methanol [mol/mol]", "x", "mixture", "x_sp"),
        ("Total flow [kg/h]", "total", "mixture", "total_sp"),
        ("Air [kg/h]", "air", "flow", "SRC.air"),
        ("Methanol [kg/h]", "methanol", "flow", "methanol_sp"),
    ):
        d.panel(label, {name: entry, setpoint: "setpoint"}, colours={name: COLOURS[name], setpoint: "grey"})
    return d


def piped(diagram: lw.Diagram) -> lw.Diagram:
    """A copy for pictures, with the equipment of Fig. 5 and a name for the setpoint of air."""
    d = diagram.copy()
    d.unit("vaporizer", "drum")
    d["air_sp"] = d["SRC.air"]
    d.unit("air_sp", "fan")
    d.pipe("air supply", "air_sp", "vaporizer", "x", "total", "to the reactor")
    d.pipe("methanol supply", "methanol_sp", "vaporizer")
    return d


def mark_limits(picture: "Figure", columns: int = 1) -> "Figure":
    """Shade the range that the paper allows for x, in the first row."""
    for axis in picture.axes[:columns]:
        axis.axhspan(*X_LIMITS, color=colour("grey"), alpha=0.15, linewidth=0)
    first = picture.axes[0]
    first.annotate("allowed", (0.01, X_LIMITS[0]), xycoords=first.get_yaxis_transform(), va="bottom", fontsize="small")
    return picture


def with_baton(
    title: str, handover: Literal["reset", "bumpless"] = "reset", *, from_balance: bool = False, hold: bool = True
) -> lw.Diagram:
    """Fig. 8 in Fig. 5. The maximum of methanol is the flow controller's output: as at the switch, if `hold`."""
    d = mixing(title)
    has_baton = b.UnitDelay(y0=1)(d["SRC.holder"]) == 0
    # y0 counts only in a steady start with air at its limit, and is then too high to matter.
    d["methanol_max"] = b.SampleHold(y0=TOTAL)(d["FC"], hold=has_baton) if hold else d["FC"]
    methanol, air = b.PI(**settings["methanol"], lo=0), b.PI(**settings["air"], lo=0, hi=AIR_MAX, u0=AIR)
    d["SRC"] = b.Baton({"methanol": methanol, "air": air}, first="air", handover=handover)(
        sp=d["x_sp"],
        pv=d["x"],
        methanol_hi=d["methanol_max"],
        methanol_bias=methanol_for(d["x_sp"]) if from_balance else None,
    )
    d.panel("Baton [0 methanol, 1 air]", {"SRC.holder": "Baton [0 methanol, 1 air]"})
    return d


def region_checks(run: lw.Run) -> Iterator[Check]:
    """Each region's steady state against Eq. A.1 and A.2, with periods that are long enough to settle."""
    yield assumed("air saturates at the limit that is set [kg/h]", run.at(69.9)["air"], 25800, 0.5)
    long = lw.simulate(run.diagram, t_end=400, params={"back": 200})
    limited, last = long.at(199.9), long.at(400)
    yield derived("methanol then settles at [kg/h]", limited["methanol"], methanol_for(X_LOW), 0.01)
    yield derived("total flow is given up at [kg/h]", limited["total"], AIR_MAX + methanol_for(X_LOW), 0.01)
    yield derived("x is held meanwhile [mol/mol]", limited["x"], X_LOW, 1e-6)
    yield derived("x once air has left its limit [mol/mol]", last["x"], X_LOW, 1e-6)
    yield derived("total flow is then regained [kg/h]", last["total"], TOTAL, 0.01)


def transient_checks(run: lw.Run, reference: Curves, prefix: str = "") -> Iterator[Check]:
    """The switch after 30 s and that back after 70 s. The tolerances cover the rounding in Tables 2 and A.1."""
    against, swing = ReferenceChecks(run, reference), np.ptp(reference["x"])
    yield against.crossing(f"{prefix}air saturates at [s]", "SRC.air", 25799, after=30, tolerance=0.05)
    yield against.peak(f"{prefix}x then peaks at [mol/mol]", "x", 30, 70, 0.005 * swing)
    yield against.crossing(f"{prefix}air leaves its limit at [s]", "SRC.air", 25799, after=70, tolerance=0.05)
    yield against.dip(f"{prefix}x then dips to [mol/mol]", "x", 70, 100, 0.005 * swing)
    yield against.total(f"{prefix}IAE of x [s mol/mol]", "iae_x", 0.01)
    yield against.total(f"{prefix}IAE of the total flow [s kg/h]", "iae_total", 0.002)


def baton_checks(run: lw.Run) -> Iterator[Check]:
    """The logic of Table 3."""
    air_holds = run["SRC.holder"] == 1
    passes = run.t[1:][np.diff(run["SRC.holder"]) != 0]
    there_and_back = len(passes) == 2 and 30 < passes[0] < 70 <= passes[1]
    yield claim("the baton passes once to methanol and once back, without chatter", there_and_back)
    yield claim("air waits at its maximum while methanol has the baton", all(run["SRC.air"][~air_holds] == AIR_MAX))
    yield claim("the flow controller sets methanol while air has it", all((run["methanol_sp"] == run["FC"])[air_holds]))
