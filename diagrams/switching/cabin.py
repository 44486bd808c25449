"""Keeping a cabin from freezing

Skogestad (2025), More switching, more elements and more inventory control, "Avoid freezing in cabin".

The least heating that keeps 8 °C. No selector is needed: the heater's lower limit is a built-in max selector.

Assumptions:
- The model is ours: a heat capacity of 0.4 kWh/K, a loss of 0.1 kW/K and a heater of 3 kW.
- Outdoors it is −10, 14 and 0 °C, for two days each.
- SIMC tuning with τc = 0.5 h.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check

from ._regions import region

T_MIN = 8.0  # °C
CAPACITY = 0.4  # kWh/K
LOSS = 0.1  # kW/K
settings = lw.tuning.simc(1 / LOSS, CAPACITY / LOSS, 0, tau_c=0.5)

diagram = d = lw.Diagram("Keeping a cabin from freezing", t_end=144, dt=0.02, time_unit="h")
d["T_min"] = T_MIN
d["outdoor"] = b.Steps(-10, {48: 14, 96: 0})
d["heater"] = b.PI(**settings, lo=0, hi=3, u0=1.8)(sp=d["T_min"], pv=d["T"])
d["T"] = b.Integrator(1 / CAPACITY, y0=T_MIN)(d["heater"] - LOSS * (d["T"] - d["outdoor"]))
d.panel("Temperature [°C]", {"T": "cabin", "T_min": "setpoint: the minimum", "outdoor": "outdoors"})
d.panel("Heating [kW]", {"heater": "Heating [kW]"})


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region("Frost, T at its minimum", run.at(47.9), {}, {"T": T_MIN, "heater": LOSS * (T_MIN + 10)})
    yield from region("Mild, heater off", run.at(95.9), {}, {"T": 14, "heater": 0})
    yield from region("Cold, T at its minimum", run.at(144), {}, {"T": T_MIN, "heater": LOSS * T_MIN})
