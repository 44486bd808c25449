"""The B block stops feedback from fighting feedforward

Skogestad (2025), More switching, more elements and more inventory control, element E11, the block B.

Assumptions:
- Time is in seconds, and the disturbance is a unit step at 1 s.
- The lecture's B = "1 exp(s)" is read as 1 − e^(−s).
- A variant, which is not plotted, adds the loop "y": "with_b" again, built from the blocks of the lecture's figure.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._responses import between, gap, loop_step

G, GD, KI = tuning.Model(1, 0, 1), tuning.Model(1, 0, 0), 0.5
LEGEND = {"with_b": "feedforward with B", "without_b": "feedforward without B", "feedback": "feedback alone"}

d = diagram = lw.Diagram("The B block on g = e^(−s)", t_end=16, dt=0.01, time_unit="s")
d["d"] = b.Steps(0, {1: 1})
for name, b_block in (("with_b", True), ("without_b", False)):
    structure = lw.structures.feedforward(b.I(KI, tt=1), tuning.feedforward(G, GD, b_block=b_block))
    d[f"u_{name}"] = structure(sp=0, pv=d[name], disturbance=d["d"])
d["u_feedback"] = b.I(KI)(sp=0, pv=d["feedback"])
for name in LEGEND:
    d[name] = b.Delay(G.theta)(d[f"u_{name}"]) + d["d"]
    d[f"iae_{name}"] = b.IAE()(d[name])
d.panel("Output y [–]", LEGEND)
d.panel("Input u [–]", {f"u_{name}": entry for name, entry in LEGEND.items()})

v = variant = d.copy()
v["cFd"] = b.Gain(-1)(v["d"])
v["B"] = v["d"] - b.Delay(1)(v["d"])
v["c"] = b.I(KI)(sp=v["B"], pv=v["y"])
v["u"] = v["cFd"] + v["c"]
v["y"] = b.Delay(G.theta)(v["u"]) + v["d"]


def drawings() -> dict[str, lw.Drawing]:
    return {"The block B keeps the expected upset from the feedback controller": lw.draw(variant, only="y")}


def checks(run: lw.Run) -> Iterator[Check]:
    yield derived("B's distance from 1 − e^(−s)", gap(run["u_with_b.B"], between(run, 1, 2)), 0, 1e-12)
    yield derived("With B the feedback controller never moves", gap(run["u_with_b"], -run["d"]), 0, 1e-12)
    yield derived("IAE with B [s]", run["iae_with_b"][-1], 1, 1e-9)
    fight = between(run, 1, 2) - loop_step(run.t - 1, 0.5, 1) + loop_step(run.t - 2, 0.5, 1)
    yield derived("Without B: distance from the closed form", gap(run["without_b"], fight), 0, 1e-4)
    yield claim("Without B the IAE is at least twice as large", run["iae_without_b"][-1] >= 2)
    alone = between(run, 1) - loop_step(run.t - 1, 0.5, 1)
    yield derived("Feedback alone: distance from the closed form", gap(run["feedback"], alone), 0, 1e-4)
    both = lw.simulate(variant)
    yield derived("The figure's blocks give the same y as the structure", gap(both["y"], both["with_b"]), 0, 1e-9)
