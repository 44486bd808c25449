"""Mid-ranging costs the fast loop little of its robustness

Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 8.
Both curves come from the diagram of Fig. 7, broken at y. The fast loop L1 is that diagram with K2 = K3 = 0.

Assumptions:
- The dead zone is left out, as in the paper's analysis.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright.diagrams.checks import Check, derived, published

from ._flow import ffmrc, flow_loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

diagram = flow_loop("Nyquist plots of the fast loop and of FFMRC", ffmrc(), t_end=150)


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
