"""PID control holds an exothermic reactor at its unstable steady state

Kantor (undated), CBE30338 Chemical Process Control, notebook 2.6, Exothermic Continuous Stirred Tank Reactor, which
takes the model from example 2.5 of Seborg, Edgar, Mellichamp and Doyle. With coolant at 300 K it has three steady
states. The open plant is trimmed to the middle one, and the closed loop starts from there.

Assumptions:
- E/R is 8750 K. The notebook's E and R give 8750.3 K.
- The controller is ours. It sets the coolant's temperature, from 250 to 350 K, through a lag of 0.05 min.
- The feed gets 5 K warmer at 1 min, and the setpoint goes to 355 K at 5 min.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

Q, V, RHO, CP, HEAT, E_OVER_R, K0, CAF = 100, 100, 1000, 0.239, 5e4, 8750, 7.2e10, 1  # in L, g, J, mol, K and min


def balances(T: float, Ca: float, Tc: float, Tf: float, UA: float = 5e4) -> tuple[float, float]:
    reaction = K0 * np.exp(-E_OVER_R / T) * Ca
    heating = Q / V * (Tf - T) + (HEAT * reaction + UA / V * (Tc - T)) / (RHO * CP)
    return heating, Q / V * (CAF - Ca) - reaction


reactor = b.ODE(balances, {"T": 345, "Ca": 0.6})  # a rough guess
plant = lw.Diagram("An exothermic reactor at its unstable state", t_end=10, dt=0.002, time_unit="min")
plant["Tf"], plant["Tc"] = b.Steps(350, {1: 355}), 300
plant["reactor"] = reactor(Tc=plant["Tc"], Tf=plant["Tf"])
op = lw.trim(plant)

d = diagram = plant.copy()
d.start = op
del d["Tc"]
d["sp"] = b.Steps(op["reactor.T"], {5: 355})
d["TC"] = b.PID(kc=8, ti=0.8, td=0.06, tf=0.01, beta=0.5, lo=250, hi=350)(sp=d["sp"], pv=d["reactor.T"])
d["Tc"] = b.Lag(0.05)(d["TC"])
d["alone"] = reactor(Tc=300, Tf=d["Tf"])
d.panel("Temperature [K]", {"reactor.T": "under PID", "sp": "setpoint"}, colours={"reactor.T": "red", "sp": "black"})
d.panel("Coolant [K]", {"Tc": "coolant"}, colours={"Tc": "blue"})
d.panel("Temperature [K]", {"alone.T": "without control"}, colours={"alone.T": "orange"})
d.unit("reactor", "reactor")
d.unit("Tc", "heater")
d.pipe("feed", "reactor", "product")
d.pipe("coolant", "Tc", "reactor", "coolant return")


def drawings() -> dict[str, lw.Drawing]:
    return {
        "The controller sets the temperature of the coolant": lw.flowsheet(d, only="reactor"),
        "The loop, and the same reactor without control": lw.draw(d),
    }


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("The run starts at the middle state [K]", run["reactor.T"][0], 350.0055, 5e-5)
    yield derived("The controller starts with the coolant at [K]", run.at(0.99)["Tc"], 300, 1e-6)
    w = np.array([0, 1, 2])  # the response of Ca has no zeros, so its inverse is a quadratic in s
    inverse = 1 / lw.linearise(plant, "Tc", "reactor.Ca", start=op).response(w)
    stable, unstable = np.sort(np.roots(np.polyfit(1j * w, inverse, 2)).real)
    yield derived("The open plant's unstable pole [1/min]", unstable, 2.834, 5e-4)
    yield derived("The open plant's stable pole [1/min]", stable, -0.454, 5e-4)
    end = lw.trim(plant, fix={"reactor.T": 355}, free=["Tc"], params={"Tf.initial": 355})
    yield derived("The coolant ends where trim says [K]", run["Tc"][-1], end["Tc"], 0.02)
