"""What Fig. 9 and Table 4 need on either plant: the mass balance, or the gains of Table A.1."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, compared, derived
from loopwright.plotting import add_legend, colour, new_figure

from ..setpoints._reference import Curves
from ._mixing import AIR, AIR_TO_X, COLOURS, METHANOL, METHANOL_TO_TOTAL, METHANOL_TO_X, TOTAL, mark_limits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AIR_TO_TOTAL = (1.1229, 2.90, 0.56)  # Table A.1
TABLE_4 = {"standard": (0.1623, 59754), "baton": (0.1082, 60274)}


def on_table_a1(diagram: lw.Diagram, *, total_too: bool = False) -> lw.Diagram:
    """A copy in which x follows Table A.1. The flow loops have the lags and dead times of those rows already."""
    d = diagram.copy()
    del d["x"]
    d["x"] = 0.1 + AIR_TO_X[0] * (d["air"] - AIR) + METHANOL_TO_X[0] * (d["methanol"] - METHANOL)
    if total_too:
        del d["total"]
        from_air = b.FOPTD(*AIR_TO_TOTAL, u0=AIR, y0=TOTAL)(d["SRC.air"])
        d["total"] = from_air + b.FOPTD(*METHANOL_TO_TOTAL, u0=METHANOL)(d["methanol_sp"])
    return d


def flow_tuning(factor: float) -> dict[str, float]:
    """The parameters of the flow controller for τc = factor · θ."""
    flow = tuning.simc(*METHANOL_TO_TOTAL, tau_c=factor * METHANOL_TO_TOTAL[2])
    return {"FC.kc": flow.kc, "FC.ti": flow.ti}


def for_five_tunings(diagram: lw.Diagram) -> dict[str, np.ndarray]:
    """The two IAEs, for τc of 1/2, 1, 2, 4 and 8 times θ in the flow controller."""
    runs = [lw.simulate(diagram, params=flow_tuning(factor)) for factor in (0.5, 1, 2, 4, 8)]
    return {name: np.array([run[name][-1] for run in runs]) for name in ("iae_x", "iae_total")}


def beside_table_4(plant: str, baton: lw.Run, standard: lw.Run) -> Iterator[Check]:
    for (label, (x, total)), run in zip(TABLE_4.items(), (standard, baton), strict=True):
        yield compared(f"Table 4, {label}, on {plant}: IAE of x [s mol/mol]", run["iae_x"][-1], x)
        yield compared(f"Table 4, {label}, on {plant}: IAE of the total flow [s kg/h]", run["iae_total"][-1], total)


def trade_checks(baton: lw.Run, standard: lw.Run, references: Sequence[Curves]) -> Iterator[Check]:
    """What the text says of Fig. 9, and where the difference in the IAE of the total flow arises."""
    for start, end in ((30, 70), (70, 100)):
        ours, theirs = (
            {n: run.at(end)[n] - run.at(start)[n] for n in ("iae_x", "iae_total")} for run in (baton, standard)
        )
        yield claim(f"from {start} to {end} s, the baton keeps x closer", ours["iae_x"] < theirs["iae_x"])
        first, second = (np.ptp(np.interp([start, end], one["t"], one["iae_total"])) for one in references)
        label = f"from {start} to {end} s, the baton's IAE of the total flow less the standard's [s kg/h]"
        yield derived(label, ours["iae_total"] - theirs["iae_total"], first - second, 50)
    used = [run["methanol"][(run.t > 30) & (run.t < 70)].mean() for run in (baton, standard)]
    yield claim("with air saturated, the baton uses less methanol", used[0] < used[1])


def comparison_figure(baton: lw.Run, standard: lw.Run) -> "Figure":
    """Fig. 9, and below it the difference between the two IAEs of the total flow."""
    rows = {"x": "Methanol [mol/mol]", "total": "Total flow [kg/h]", "air": "Air [kg/h]", "methanol": "Methanol [kg/h]"}
    picture, axes = new_figure(len(rows) + 1, title=baton.diagram.name, height=1.7, sharex=True)
    for axis, (name, label) in zip(axes, rows.items(), strict=False):
        for run, dashes in ((baton, "-"), (standard, "--")):
            axis.plot(run.t, run[name], dashes, color=colour(COLOURS[name]), linewidth=1.3)
        if name in ("x", "total"):
            axis.plot(baton.t, baton[f"{name}_sp"], ":", color=colour("grey"), zorder=1.9)
        add_legend(axis, axis.lines, ["baton", "standard", "setpoint"][: len(axis.lines)])
        axis.set_ylabel(label, fontsize="small")
    last, own = axes[-1], colour(COLOURS["total"])
    last.plot(baton.t, baton["iae_total"] - np.interp(baton.t, standard.t, standard["iae_total"]), color=own)
    last.plot(100, TABLE_4["baton"][1] - TABLE_4["standard"][1], "o", color=colour("black"), clip_on=False)
    add_legend(last, last.lines, ["baton − standard", "Table 4"])
    last.set_ylabel("IAE of the total flow\n[s kg/h]", fontsize="small")
    last.set(xlabel="Time [s]", xlim=(0, 100))
    picture.align_ylabels()
    return mark_limits(picture)
