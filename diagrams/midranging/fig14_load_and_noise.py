"""FFMRC under a load disturbance and measurement noise

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 14.

Assumptions:
- The setpoint steps from 50 to 54 % at 10 s, u2 starts at 50 %, and anti-windup is by tracking with tt = ti.
- The load at 50 s takes 5 % off the flow, through a lag of 2 s.
- The noise has a standard deviation of 0.2 %, and a new value each 0.25 s.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._flow import KP2, PRINTED, SMALL_STEP, ffmrc, since, step_test

LOAD, NOISE = -5, 0.2

diagram = d = step_test("FFMRC with a load disturbance and noise", ffmrc(settings=PRINTED), t_end=200)
del d["y"]
d["load"] = b.Lag(2)(b.Steps(0, {50: LOAD}))
d["flow"] = d["P1"] + d["P2"] + d["load"]
d["noise"] = b.Noise(NOISE, sample_time=0.25)
d["y"] = d["flow"] + d["noise"]


def checks(run: lw.Run) -> Iterator[Check]:
    quiet = lw.simulate(diagram, params={"noise.std": 0})
    yield derived("without noise: lowest flow after the load, by SciPy [%]", since(quiet, "y", 50).min(), 51.683, 0.002)
    yield derived("without noise: IAE, by SciPy [% s]", quiet["iae"][-1], 29.85, 0.02)
    yield claim("with noise, the flow stays within 0.3 % of that", abs(run["flow"] - quiet["flow"]).max() < 0.3)
    # The tolerances are about four standard errors of a mean over 200 noise samples.
    yield derived("mean flow in the last 50 s [%]", since(run, "flow", 150).mean(), 50 + SMALL_STEP, 0.06)
    yield derived("mean u1 there [%]", since(run, "u.u1", 150).mean(), 50, 0.5)
    yield derived("mean u2 there [%]", since(run, "u.u2", 150).mean(), 50 + (SMALL_STEP - LOAD) / KP2, 0.2)
    gain = np.polyfit(np.diff(since(run, "noise", 150)), np.diff(since(run, "u.u1", 150)), 1)[0]
    yield derived("C1 passes the noise to u1 with the gain −K1", gain, -8.35, 0.1)
    yield claim("the true flow is quieter than its measurement", since(run, "flow", 150).std() < NOISE / 2)
