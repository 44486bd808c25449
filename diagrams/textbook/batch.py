"""A batch fills, heats, holds and drains, and the run ends when it is done

A state machine works the valves. While the batch is held, it hands the steam to a PI controller.

Assumptions:
- The model is ours: a stirred vessel with a steam coil, a heat loss, and a gravity drain that leaves a heel.
- The feed is at the ambient temperature. The coil and the loss are in m³/min of contents that they bring to the
  temperature of the steam or of the surroundings.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

FEED, DRAIN, HEEL, FULL = 0.2, 0.2, 0.04, 2.0  # m³/min, m³/min at 1 m³, m³, m³
COIL, LOSS, STEAM, AMBIENT, HOT, HOLD = 0.08, 0.02, 150.0, 20.0, 80.0, 30.0


def vessel(V: float, T: float, feed: float, steam: float, drain: float, coil: float = COIL) -> tuple[float, float]:
    heat = steam * coil * (STEAM - T) - (LOSS + feed * FEED) * (T - AMBIENT)
    return feed * FEED - drain * DRAIN * np.sqrt(V), heat / V


d = diagram = lw.Diagram("A batch", t_end=200, dt=0.1, method="auto", time_unit="min")
hot = d.param("hot", HOT)
states = {"fill": {"feed": 1}, "heat": {"steam": 1}, "hold": {"auto": 1}, "drain": {"drain": 1}, "done": {}}
transitions: list[tuple] = [
    ("fill", "heat", lambda volume, full=FULL: volume >= full),
    ("heat", "hold", lambda temperature, hot=hot: temperature >= hot),
    ("hold", "drain", lambda time_in_state, hold=HOLD: time_in_state >= hold),
    ("drain", "done", lambda volume: volume <= HEEL),
]
d["batch"] = b.StateMachine(states, transitions)(volume=d["vessel.V"], temperature=d["vessel.T"])
d["steam"] = b.PI(0.3, 5, lo=0, hi=1)(sp=hot, pv=d["vessel.T"], manual=~d["batch.auto"], u_manual=d["batch.steam"])
d["vessel"] = b.ODE(vessel, {"V": HEEL, "T": AMBIENT})(feed=d["batch.feed"], steam=d["steam"], drain=d["batch.drain"])
for index, name in enumerate(states):
    d[f"{name}_time"] = b.Total()(d["batch"] == index)
d.stop_when(d["batch"] == list(states).index("done"))
d.panel("State", "batch", colours={"batch": "black"})
d.panel("Volume [m³]", {"vessel.V": "contents"})
d.panel("Temperature [°C]", {"vessel.T": "contents"}, colours={"vessel.T": "red"})
d.panel("Valves", {"batch.feed": "feed", "steam": "steam", "batch.drain": "drain"}, colours={"steam": "red"})
d.unit("vessel", "reactor")
d.pipe("feed", "batch.feed", "vessel", "batch.drain", "product")
d.pipe("boiler", "steam", "vessel", "condensate")


def drawings() -> dict[str, lw.Drawing]:
    return {"The vessel and its valves": lw.flowsheet(d), "The sequence and the PI controller": lw.draw(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    limit = (COIL * STEAM + LOSS * AMBIENT) / (COIL + LOSS)  # of the temperature, under full steam
    heating = FULL / (COIL + LOSS) * np.log((limit - AMBIENT) / (limit - HOT))
    times = {"fill": (FULL - HEEL) / FEED, "heat": heating, "hold": HOLD, "drain": 2 * (FULL**0.5 - HEEL**0.5) / DRAIN}
    for name, time in times.items():
        yield derived(f"Time to {name} [min]", run[f"{name}_time"][-1], time, 1e-4)
    yield claim("The run ends at the first sample after the batch", 0 <= run.t[-1] - sum(times.values()) < run.dt)
