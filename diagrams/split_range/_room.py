"""The room of section 5: its model, its design and the diagram of Fig. 4."""

from collections.abc import Iterator, Sequence

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

NOMINAL = 18.0  # °C, indoors and out
PLANT = {"AC": (-5, 8, 2), "CW": (-10, 15, 3), "HW": (12, 10, 3), "EH": (8, 5, 1)}  # Table 1: k, tau, theta
TAU_C = {"AC": 2, "CW": 4, "HW": 3, "EH": 3}
COST = {"AC": 2, "CW": 1, "HW": 1, "EH": 2}  # water is cheaper than electricity
INPUTS = {"split.AC": "air conditioning", "split.CW": "cooling water", "split.HW": "hot water", "split.EH": "electric"}
COLOURS = {"split.AC": "light blue", "split.CW": "blue", "split.HW": "red", "split.EH": "orange"}

design = tuning.split_range(
    {name: tuning.SplitInput(tuning.simc(*PLANT[name], tau_c=TAU_C[name]), cost=COST[name]) for name in PLANT}, ti=9.5
)


def room(title: str, setpoint: dict[float, float], ambient: dict[float, float]) -> lw.Diagram:
    """Fig. 4, with these changes of the setpoint and the outdoor temperature."""
    d = lw.Diagram(title, t_end=210, dt=0.01, time_unit="min")
    d["sp"] = b.Steps(NOMINAL, setpoint)
    d["ambient"] = b.Steps(NOMINAL, ambient)
    d["v"] = b.PI(design.kc, design.ti, lo=design.v_min, hi=design.v_max, u0=design.v_rest)(sp=d["sp"], pv=d["T"])
    d["split"] = b.SplitRange(design.ranges)(d["v"])
    for name, (k, tau, theta) in PLANT.items():
        d[name] = b.FOPTD(k, tau, theta)(d[f"split.{name}"])
    d["walls"] = b.FOPTD(k=1, tau=15, theta=6, u0=NOMINAL, y0=NOMINAL)(d["ambient"])
    d["T"] = d["AC"] + d["CW"] + d["HW"] + d["EH"] + d["walls"]
    d["iae"] = b.IAE()(d["sp"] - d["T"])
    temperatures = {"T": "room", "sp": "setpoint", "ambient": "outdoors"}
    d.panel("Temperature [°C]", temperatures, colours={"T": "black", "sp": "grey", "ambient": "purple"})
    d.panel("Input [0…1]", INPUTS, colours=COLOURS)
    d.panel("Internal signal [0…1]", {"v.v": "before its limits", "v": "v"}, colours={"v.v": "grey", "v": "green"})
    return d


def response_checks(run: lw.Run, temperatures: Sequence[float], iae: float) -> Iterator[Check]:
    """Against a separate simulation at a very small step; the paper prints only the curves."""
    for time, expected in zip((20, 75, 120, 175), temperatures, strict=True):
        yield derived(f"T at {time} min [°C]", run.at(time)["T"], expected, 0.01)
    yield derived("IAE [°C min]", run["iae"][-1], iae, 0.1)


def between(run: lw.Run, name: str, start: float, end: float = np.inf) -> np.ndarray:
    """A signal from one time up to another."""
    return run[name][(run.t >= start) & (run.t < end)]


def minutes(run: lw.Run, is_true: np.ndarray) -> float:
    """For how long a condition holds."""
    return float(is_true.sum() * run.dt)


def in_turn(run: lw.Run) -> bool:
    """Whether electricity is used only with its water fully open, and the room never heated and cooled at once."""
    ac, cw, hw, eh = (run[name] for name in INPUTS)
    return bool(np.allclose([ac * (1 - cw), eh * (1 - hw), cw * hw], 0))
