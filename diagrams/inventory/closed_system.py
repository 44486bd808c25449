"""A closed system must leave one inventory uncontrolled

Skogestad (2025), More switching, more elements and more inventory control, "Comments on Inventory control".

Three tanks stand in a ring, so their sum is given. With two level controllers, the third flow sets the circulation, and
the free tank takes up whatever is added. With three, no flow is left to set, and once anything is added they cannot all
reach their setpoints: the integrators raise every flow until it is at its limit. That layout is wrong on purpose.

Assumptions:
- The model is ours: tanks of 10 m³ that start half full, perfect flow control up to 1 m³/min, and the 5&5 tuning.
- At 10 min the circulation is set from 0.5 to 0.6 m³/min. From 150 to 160 min, 1.5 m³ is added to the first tank.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived
from loopwright.plotting import add_legend, new_figure

from ._tanks import MOST, VOLUME, five_and_five

if TYPE_CHECKING:
    from matplotlib.figure import Figure

START, CIRCULATION, ADDED, BEGIN, END = 0.5, 0.6, 1.5, 150.0, 160.0  # m³/min, m³/min, m³, min, min


def ring(title: str, controlled: int) -> lw.Diagram:
    """T1 → F1 → T2 → F2 → T3 → F3 → T1, with the first few tanks held by their outflows."""
    d = lw.Diagram(title, t_end=500, dt=0.1, time_unit="min")
    d["make_up"] = b.Steps(0, {BEGIN: ADDED / (END - BEGIN), END: 0})
    for i in (1, 2, 3):
        level_control = five_and_five(START, -1)(sp=50, pv=d[f"T{i}"], lo=0, hi=MOST)
        d[f"F{i}"] = level_control if i <= controlled else b.Steps(START, {10: CIRCULATION})
        d[f"T{i}"] = b.Tank(VOLUME)(d[f"T{i - 1}.outflow"] if i > 1 else d["T3.outflow"] + d["make_up"], d[f"F{i}"])
    d.panel("Flow [m³/min]", "F1", "F2", "F3")
    d.panel("Level [%]", {"T1": "tank 1", "T2": "tank 2", "T3": "tank 3"})
    return d


diagram = ring("A closed ring of tanks", controlled=2)
all_controlled = ring("A closed ring with every level controlled", controlled=3)
on_purpose = {"inventory": "The free tank keeps whatever make-up is added."}


def figure(run: lw.Run) -> Figure:
    picture, axes = new_figure(2, 2, title=diagram.name, sharex=True, sharey="row")
    for column, (title, one) in enumerate(
        {"Tank 3 is left free": run, "All three are controlled": lw.simulate(all_controlled)}.items()
    ):
        flows, levels = axes[column::2]
        for i in (1, 2, 3):
            flows.plot(one.t, one[f"F{i}"], linewidth=1.3)
            levels.plot(one.t, one[f"T{i}"], linewidth=1.3)
        flows.set_title(title, fontsize="small")
        flows.set_ylabel("Flow [m³/min]", fontsize="small")
        levels.set_ylabel("Level [%]", fontsize="small")
        levels.set_xlabel("Time [min]")
    add_legend(flows, flows.get_lines(), ["F1", "F2", "F3"])
    add_legend(levels, levels.get_lines(), ["tank 1", "tank 2", "tank 3"])
    return picture


def drawings() -> dict[str, lw.Drawing]:
    return {
        "A closed system with one free inventory": lw.flowsheet(diagram),
        "Wrong: every level is controlled": lw.flowsheet(all_controlled),
    }


def checks(run: lw.Run) -> Iterator[Check]:
    added = 100 * ADDED / VOLUME  # % of one tank
    yield derived("The free tank takes all that is added [%]", run["T3"][-1], 50 + added, 0.02)
    yield derived("The others return: largest miss [%]", max(abs(run[x][-1] - 50) for x in ("T1", "T2")), 0, 0.02)
    yield derived("The circulation is as set [m³/min]", run["F2"][-1], CIRCULATION, 1e-4)
    t, (fast, slow) = np.linspace(0, 20, 2001), np.roots([10 * 50, 5 * 50, 5])  # τ τI s² + Kc τI s + Kc
    peak = 10 * (CIRCULATION - START) * ((np.exp(slow * t) - np.exp(fast * t)) / (slow - fast)).max()
    yield derived("Peak of tank 1 after the step [%]", run["T1"][run.t < BEGIN].max(), 50 + peak, 1e-3)
    wrong = lw.simulate(all_controlled)
    mean = lambda t: np.mean([wrong.at(t)[f"F{i}"] for i in (1, 2, 3)])
    drift = 5 / 100 / 50 * added / 3  # Kc / τI times the mean error
    yield derived("All controlled: the flows drift by [m³/min²]", (mean(END + 20) - mean(END)) / 20, drift, 1e-6)
    yield claim("All controlled: every flow ends at its limit", all(wrong[f"F{i}"][-1] == MOST for i in (1, 2, 3)))
