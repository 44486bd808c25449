"""The flow loop of sections 2, 4.1 and 5: its model, its design, and the diagrams of Figs. 5 and 7."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived
from loopwright.plotting import add_legend, colour, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ValveRange(TypedDict):
    lo: float
    hi: float


KP1, TP1, KP2, TP2 = 0.2, 2, 0.8, 10  # each process is Kp / (1 + s Tp)²
P1, P2 = ([KP1], [TP1**2, 2 * TP1, 1]), ([KP2], [TP2**2, 2 * TP2, 1])
C1 = tuning.Settings(kc=8.35, ti=2.68)  # as printed; the paper does not say how it fitted a model for AMIGO
W1 = 0.5  # rad/s: the crossover frequency as the paper rounds it
PRINTED_VPC = tuning.Settings(kc=-0.30, ti=20)
PRINTED_GAINS = {"u.c2.kc": 3.2, "u.c3.kc": -0.31}
PRINTED = tuning.FFMRCDesign(
    C1, tuning.Settings(PRINTED_GAINS["u.c2.kc"], math.inf), tuning.Settings(PRINTED_GAINS["u.c3.kc"], ti=10), W1
)
START, STEP, STEP_TIME = 50.0, 10.0, 10.0
SMALL_STEP = 4.0  # that of the paper's figures: one above 5.1 would saturate u1 on the left of Fig. 6
STICTION = 3.0
PERCENT = ValveRange(lo=0, hi=100)
COLOURS = {"y": "blue", "sp": "black", "u.u1": "orange", "u.u2": "green", "u.u3": "purple", "us": "grey"}
LEGEND = {"u.u1": "u1, fast", "u.u2": "u2, slow", "u.u3": "u3, feedforward"}

design = tuning.ffmrc(P1, P2, C1, w1=W1)


def vpc(c1: tuning.Settings, c2: tuning.Settings, target: float | tuple[float, float] = 50) -> lw.Subsystem:
    """Fig. 5's controllers, at rest with u1 in the middle of its target."""
    fast = b.PI(**c1, **PERCENT, u0=np.mean(target))
    return lw.structures.midranging_vpc(fast, b.PI(**c2, **PERCENT, u0=START), target=target)


def ffmrc(
    target: float | tuple[float, float] = 50, settings: tuning.FFMRCDesign = design, ti_alone: float | None = None
) -> lw.Subsystem:
    """Fig. 7's controllers, at rest with u1 in the middle of its target."""
    fast, slow = b.PI(**settings.c1, **PERCENT, u0=np.mean(target)), b.P(settings.c2.kc, **PERCENT, u0=START)
    return lw.structures.ffmrc(fast, slow, b.PI(**settings.c3, lo=-50, hi=50), target=target, ti_alone=ti_alone)


def flow_loop(
    title: str,
    controllers: lw.Subsystem,
    t_end: float,
    *,
    u1: float = 50,
    stiction: bool = False,
    setpoints: Mapping[float, float] | None = None,
    **ports: lw.SignalLike,
) -> lw.Diagram:
    """Both processes under these controllers. By default the setpoint takes one step."""
    d = lw.Diagram(title, t_end=t_end, dt=0.01 if stiction else 0.05, time_unit="s")
    d["sp"] = b.Steps(START, {STEP_TIME: START + STEP} if setpoints is None else setpoints)
    d["u"] = controllers(sp=d["sp"], pv=d["y"], **ports)
    if stiction:
        d["us"] = b.Stiction(STICTION, y0=START)(d["u.u2"])
    d["P1"] = b.SOPTD(KP1, TP1, TP1, u0=u1)(d["u.u1"])
    d["P2"] = b.SOPTD(KP2, TP2, TP2, u0=START, y0=START)(d["us" if stiction else "u.u2"])
    d["y"] = d["P1"] + d["P2"]
    d["iae"] = b.IAE()(d["sp"] - d["y"])
    inputs = {f"u.{name}": LEGEND.get(f"u.{name}", name) for name in controllers.outputs}
    for label, legend in (
        ("Flow [%]", {"y": "y", "sp": "setpoint"}),
        ("Control signals [%]", inputs | ({"us": "slow valve's stem"} if stiction else {})),
    ):
        d.panel(label, legend, colours={name: COLOURS[name] for name in legend if name in COLOURS})
    return d


step_test = partial(flow_loop, setpoints={STEP_TIME: START + SMALL_STEP})


def iae(diagram: lw.Diagram, params: Mapping[str, float] | None = None) -> float:
    """Over the 600 s that follow the step."""
    return float(lw.simulate(diagram, t_end=STEP_TIME + 600, params=params)["iae"][-1])


def since(run: lw.Run, name: str, start: float, end: float = np.inf) -> np.ndarray:
    """A signal from one time up to another."""
    return run[name][(run.t >= start) & (run.t < end)]


def time_saturated(run: lw.Run) -> float:
    """How long u1 is at 100 %."""
    return float(np.sum(run["u.u1"] > 100 - 1e-9) * run.dt)


class Transient(NamedTuple):
    """A response to the setpoint step. The expected ones are from SciPy, since the paper prints only curves."""

    rise: float
    y_peak: float
    u1_peak: float
    saturated: float
    u2_peak: float
    iae: float

    def checks(self, run: lw.Run, name: str) -> Iterator[Check]:
        rise = run.t[(run["y"] >= run["sp"][-1]).argmax()] - STEP_TIME
        yield derived(f"{name}: time to reach the setpoint [s]", rise, self.rise, 0.06)
        yield derived(f"{name}: peak of y [%]", run["y"].max(), self.y_peak, 0.002)
        yield derived(f"{name}: peak of u1 [%]", run["u.u1"].max(), self.u1_peak, 0.02)
        yield derived(f"{name}: time that u1 is saturated [s]", time_saturated(run), self.saturated, 0.06)
        yield derived(f"{name}: peak of u2 [%]", run["u.u2"].max(), self.u2_peak, 0.02)
        yield derived(f"{name}: IAE up to 200 s [% s]", run.at(200)["iae"], self.iae, 0.02)


def side_by_side(title: str, runs: Mapping[str, lw.Run], until: float = 80) -> "Figure":
    """A column for each run, with y above and the control signals below, as in the paper's figures."""
    figure, axes = new_figure(2, len(runs), title=title, sharex=True, sharey="row")
    drawn = {}
    for (heading, run), upper, lower in zip(runs.items(), axes, axes[len(runs) :], strict=False):
        for axis, names in ((upper, ["y", "sp"]), (lower, [name for name in LEGEND if name in run])):
            for name in names:
                dashes = "--" if name == "sp" else "-"
                (drawn[name],) = axis.plot(run.t, run[name], dashes, color=colour(COLOURS[name]), linewidth=1.3)
        upper.set_title(heading, fontsize="small")
        upper.set_ylabel("Flow [%]", fontsize="small")
        lower.set_ylabel("Control signals [%]", fontsize="small")
        lower.axhline(100, color=colour("grey"), linestyle=":", linewidth=1)
        lower.set(xlabel="Time [s]", xlim=(0, until))
    add_legend(upper, [drawn.pop("y"), drawn.pop("sp")], ["y", "setpoint"])
    add_legend(lower, list(drawn.values()), [LEGEND[name] for name in drawn])
    return figure


def shade_dead_zone(axis: "Axes") -> None:
    axis.axhspan(40, 60, color=colour("grey"), alpha=0.15, linewidth=0)
    axis.text(0.99, 38, "dead zone of u1", ha="right", va="top", fontsize="small", transform=axis.get_yaxis_transform())


def magnified(run: lw.Run) -> "Figure":
    """A run with stiction, and below it the flow and the slow valve near their resting places."""
    figure = run.plot(["y", "sp"], list(LEGEND), ["y", "sp"], ["u.u2", "us"])
    flow, valve = START + SMALL_STEP, START + SMALL_STEP / KP2
    for axis, label, middle, reach in zip(
        figure.axes[2:], ("Flow", "Slow valve"), (flow, valve), (0.3, 4), strict=True
    ):
        axis.set_ylim(middle - reach, middle + reach)
        axis.set_ylabel(f"{label}, magnified [%]", fontsize="small")
    return figure
