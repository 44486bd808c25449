"""A relay experiment finds the ultimate gain and period, and the PID controller that they tune takes over

Åström and Hägglund (1984), Automatic tuning of simple regulators with specifications on phase and amplitude margins.

Under a relay of ±h the plant oscillates near its ultimate period. With the amplitude a, the ultimate gain is about
4 h / (π a), since the plant passes little but the first harmonic of the square wave.

Assumptions:
- The plant is ours: 2 exp(−s) / ((5 s + 1)(2 s + 1)). One cycle is timed, the first that begins after 30 min.
- The settings are Ziegler and Nichols's. A load of 1 comes at 80 min.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

K, TAU1, TAU2, THETA = 2.0, 5.0, 2.0, 1.0


def ziegler_nichols(a: float, period: float, done: float, h: float) -> tuple[float, float, float]:
    return (0.6 * 4 * h / (np.pi * a), period / 2, period / 8) if done else (1.0, 1.0, 0.0)


d = diagram = lw.Diagram("A relay experiment", t_end=120, dt=0.05, method="auto", time_unit="min")
h, y = d.param("h", 1), d["y"]
states = {"up": {"u": h}, "down": {"u": -h}, "timed up": {"u": h, "timing": 1}, "timed down": {"u": -h, "timing": 1}}
transitions = [
    ("up", "down", lambda y: y > 0),
    ("down", "timed up", lambda y, t: y < 0 and t > 30),
    ("down", "up", lambda y: y < 0),
    ("timed up", "timed down", lambda y: y > 0),
    ("timed down", "control", lambda y: y < 0),
]
d["relay"] = b.StateMachine({**states, "control": {"done": 1}}, transitions)(y=y)
d["a"] = b.Peak()(y * d["relay.timing"])
d["period"] = b.Total()(d["relay.timing"])
d["rule"] = b.Function(ziegler_nichols, outputs=["kc", "ti", "td"])(d["a"], d["period"], d["relay.done"], h)
settings = {name: d[f"rule.{name}"] for name in ("kc", "ti", "td")}
d["u"] = b.PID(1, 1, 1, tf=0.1)(sp=0, pv=y, manual=~d["relay.done"], u_manual=d["relay.u"], **settings)
d["load"] = b.Steps(0, {80: 1})
d["y"] = b.SOPTD(K, TAU1, TAU2, THETA)(d["u"] + d["load"])
d.panel("State", "relay", colours={"relay": "black"})
d.panel("Output", "y")
d.panel("Input", {"u": "relay, then PID", "load": "load"}, colours={"u": "green", "load": "grey"})


def drawings() -> dict[str, lw.Drawing]:
    return {"The relay, the timing of one cycle, and the PID controller that it tunes": lw.draw(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    w = brentq(lambda w: np.arctan(w * TAU1) + np.arctan(w * TAU2) + w * THETA - np.pi, 0, np.pi / THETA)
    gain, period, end = np.hypot(1, w * TAU1) * np.hypot(1, w * TAU2) / K, 2 * np.pi / w, run.at(120)
    yield derived("Ultimate gain, within 10 %", 4 / (np.pi * end["a"]), gain, 0.1 * gain)
    yield derived("Ultimate period, within 10 % [min]", end["period"], period, 0.1 * period)
    area = run["y"][run.t >= 80].sum() * run.dt
    yield derived("The load's integrated error is ti / kc", area, end["rule.ti"] / end["rule.kc"], 0.01)
