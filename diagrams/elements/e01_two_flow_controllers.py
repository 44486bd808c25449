"""Two controllers in cascade on the same flow

Skogestad (2025), More switching, more elements and more inventory control, "Can we have two controllers in cascade?"

Assumptions:
- As in the lecture, the flow equals the valve position and both controllers are pure integrators.
- The integral times are ours: 10 s outside, and 1 s or, for contrast, 10 s inside.
"""

from collections.abc import Iterator

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived

from ._responses import gap, lag_step, rational_step

TI1, TI2 = 10.0, {"fast": 1.0, "slow": 10.0}

d = diagram = lw.Diagram("Two flow controllers in cascade", t_end=120, dt=0.05, time_unit="s")
d["Fs"] = 1
d["one"] = b.I(1 / TI1)(sp=d["Fs"], pv=d["one"])
for name, ti2 in TI2.items():
    d[f"Fs2_{name}"] = b.I(1 / TI1)(sp=d["Fs"], pv=d[name])
    d[name] = b.I(1 / ti2)(sp=d[f"Fs2_{name}"], pv=d[name])
d.panel(
    "Flow [t/h]",
    {"fast": "two, τI2 = 1 s", "slow": "two, τI2 = 10 s", "one": "one controller", "Fs": "setpoint"},
    colours={"Fs": "black"},
)
d.panel("Inner setpoint [t/h]", {"Fs2_fast": "τI2 = 1 s", "Fs2_slow": "τI2 = 10 s"})


def drawings() -> dict[str, lw.Drawing]:
    v = d.copy()  # with the valve, whose gain is 1, as a block of its own
    del v["Fs2_fast"], v["fast"]
    v["Fs2_fast"] = b.I(1 / TI1)(sp=v["Fs"], pv=v["F_fast"])
    v["fast"] = b.I(1 / TI2["fast"])(sp=v["Fs2_fast"], pv=v["F_fast"])
    v["F_fast"] = b.Gain(1)(v["fast"])
    v.pipe("supply", "fast", "F_fast", "process")
    return {
        "Two flow controllers in cascade on one flow": lw.flowsheet(v, only="F_fast"),
        "The same as blocks": lw.draw(v, only="fast"),
        "One flow controller": lw.draw(d, only="one"),
    }


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("One controller: distance from 1/(τI1 s + 1)", gap(run["one"], lag_step(run.t, TI1)), 0, 1e-6)
    for name, ti2 in TI2.items():
        exact = rational_step(run.t, [1], [TI1 * ti2, TI1, 1])
        yield derived(f"τI2 = {ti2:g}: distance from 1/(τI1 τI2 s² + τI1 s + 1)", gap(run[name], exact), 0, 1e-6)
    two_lags = rational_step(run.t, [1], np.convolve([TI1, 1], [TI2["fast"], 1]).tolist())
    yield claim("With τI1 ≫ τI2 it is within 5 % of two lags in series", gap(run["fast"], two_lags) < 0.05)
    yield derived("With τI1 = τI2 the damping is 0.5: peak", run["slow"].max(), 1 + np.exp(-np.pi / np.sqrt(3)), 1e-4)
