"""Fig. 1 with two inputs of our own, for the rules of section 3."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.plotting import add_legend, colour, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plant = Mapping[str, tuple[float, float, float]]  # k, tau and theta of u1 and u2
STARTS = {"u1": {"u1": 40, "u2": 0}, "u2": {"u1": 100, "u2": 40}}  # by the input that works


def inputs_of(plant: Plant, tau_c: float) -> dict[str, tuning.SplitInput]:
    return {name: tuning.SplitInput(tuning.simc(*model, tau_c=tau_c), hi=100) for name, model in plant.items()}


def two_inputs(
    title: str, plant: Plant, design: tuning.SplitRangeDesign, working: str, split: float | None = None
) -> lw.Diagram:
    """A unit step of the setpoint from rest, with `working` at 40 %. `split` replaces the design's split value."""
    split = design.v_start["u2"] if split is None else split
    ends = {"u1": (0, split), "u2": (split, 1)}
    d = lw.Diagram(title, t_end=100, dt=0.05, time_unit="min")
    d["sp"] = b.Steps(0, {5: 1})
    d["v"] = b.PI(**design, lo=0, hi=1, u0=float(np.interp(40, (0, 100), ends[working])))(sp=d["sp"], pv=d["y"])
    d["split"] = b.SplitRange({name: (span, (0, 100)) for name, span in ends.items()})(d["v"])
    for name, model in plant.items():
        d[f"from_{name}"] = b.FOPTD(*model, u0=STARTS[working][name])(d[f"split.{name}"])
    d["y"] = d["from_u1"] + d["from_u2"]
    d.panel("Change of y", {"y": "y", "sp": "setpoint"})
    d.panel("Input [%]", {"split.u1": "u1", "split.u2": "u2"}, colours={"split.u1": "blue", "split.u2": "orange"})
    return d


def integrated_error(run: lw.Run) -> float:
    return float(np.sum(run["sp"] - run["y"]) * run.dt)


def comparison(title: str, designs: Mapping[str, tuple[lw.Run, lw.Run]], until: float) -> "Figure":
    """A column for each design, with its responses while u1 works and while u2 does."""
    figure, axes = new_figure(1, len(designs), title=title, height=2.6, sharey=True)
    for axis, (heading, (first, second)) in zip(axes, designs.items(), strict=True):
        lines = axis.plot(first.t, first["y"], color=colour("blue"))
        lines += axis.plot(second.t, second["y"], "--", color=colour("orange"))
        lines += axis.plot(first.t, first["sp"], ":", color=colour("black"), linewidth=1)
        axis.set_title(heading, fontsize="small")
        axis.set(xlabel="Time [min]", ylabel="Change of y", xlim=(0, until))
    add_legend(axes[-1], lines, ["u1 works", "u2 works", "setpoint"])
    return figure
