"""Mid-ranging costs the fast loop little of its robustness

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 8.
Both curves come from the diagram of Fig. 7 with the printed settings, broken at y. The fast loop L1 is that diagram
with K2 = K3 = 0.

Assumptions:
- The dead zone is left out, as in the paper's analysis.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, claim, derived, published

from ._flow import PRINTED, ffmrc, step_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = step_test("Nyquist plots of the fast loop and of FFMRC", ffmrc(settings=PRINTED), t_end=150)


def loops() -> dict[str, lw.Margins]:
    fast = lw.margins(diagram, at="y", params={"u.c2.kc": 0, "u.c3.kc": 0})
    return {"FFMRC, L": lw.margins(diagram, at="y"), "fast loop, L1": fast}


def figure(run: lw.Run) -> "Figure":
    return lw.nyquist(loops(), ms=(1.4, 1.6), reach=(2, 30))


def checks(run: lw.Run) -> Iterator[Check]:
    whole, fast = loops().values()
    yield derived("L1: crossover frequency [rad/s]", fast.wc, 0.515, 0.0005)
    for name, loop, printed, recomputed in (
        ("L1", fast, (52, 1.5), (52.4, 1.47)),
        ("L", whole, (44, 1.6), (43.4, 1.63)),
    ):
        yield published(f"{name}: phase margin, within a degree [°]", loop.pm, printed[0], 1)
        yield published(f"{name}: Ms", loop.ms, printed[1], 0.05)
        yield derived(f"{name}: phase margin [°]", loop.pm, recomputed[0], 0.05)
        yield derived(f"{name}: Ms", loop.ms, recomputed[1], 0.005)
    slope = abs(whole.response(1e-4) / whole.response(1e-3))
    yield derived("two integrators lead L at low frequency: gain per decade", slope, 100, 0.1)
    yield derived(
        "they give L the gain Kp2 K3 K1 / (Ti3 Ti1 ω²) there", abs(whole.response(1e-4)) * 1e-8, 0.07727, 1e-5
    )
    for name, other in (("C2", "u.c3.kc"), ("C3", "u.c2.kc")):
        cost = fast.pm - lw.margins(diagram, at="y", params={other: 0}).pm
        yield claim(f"{name} alone costs no more than about 5° of phase margin", 0 < cost < 6)
    without, short = (lw.margins(diagram, at="y", params={"u.c3.ti": ti}) for ti in (math.inf, 1))
    yield claim("with a P controller as C3, the phase margin is within a degree", abs(without.pm - whole.pm) < 1)
    yield claim("a tenth of Ti3 ruins the robustness", not short.stable or short.ms > 2)
