"""The room of section 5: its model, its design and the diagram of Fig. 4."""

from collections.abc import Iterator, Sequence

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

NOMINAL = 18.0  # °C, indoors and out
PLANT = {"AC": (-5, 8, 2), "CW": (-10, 15, 3), "HW": (12, 10, 3), "EH": (8, 5, 1)}  # Table 1: k, tau, theta
TAU_C = {"AC": 2, "CW": 4, "HW": 3, "EH": 3}
COST = {"AC": 2, "CW": 1, "HW": 1, "EH": 2}  # water is cheaper than electricity
INPUTS = {"split.AC": "air conditioning", "split.CW": "cooling water", "split.HW": "hot water", "split.EH": "electric"}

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
    d.panel("Temperature [°C]", {"T": "room", "sp": "setpoint", "ambient": "outdoors"})
    d.panel("Input [0…1]", INPUTS)
    d.panel("Internal signal [0…1]", "v")
    return d


def response_checks(run: lw.Run, temperatures: Sequence[float], iae: float) -> Iterator[Check]:
    """Against a separate simulation at a very small step; the paper prints only the curves."""
    for time, expected in zip((20, 75, 120, 175), temperatures, strict=True):
        yield derived(f"T at {time} min [°C]", run.at(time)["T"], expected, 0.01)
    yield derived("IAE [°C min]", run["iae"][-1], iae, 0.1)
