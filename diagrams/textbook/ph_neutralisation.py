"""pH neutralisation: the tank is linear in its reaction invariants, and the pH is the root of the charge balance

Nitric acid, a bicarbonate buffer and caustic soda meet in a stirred tank. The flows and strengths are those of Henson
and Seborg (1997), Nonlinear Process Control, as Princeton Satellite Systems (2015) gives them in `RHSpH.m`.

Assumptions:
- The level stays at its 14 cm. Carbonic acid has pK = 6.35 and 10.25, and the probe has a lag of 15 s.
- The PI settings and the events are ours: the setpoint goes to 9 and back, and then most of the buffer is lost.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, claim, derived, published

VOLUME, ACID = 207 * 14, 16.6  # ml, ml/s


def mixing(Wa: float, Wb: float, buffer: float, base: float, acid: float = ACID) -> tuple[float, float]:
    """Wa is the excess of acid and Wb all carbonate, in mol/l. No reaction changes them."""
    flow = acid + buffer + base
    return (
        (3e-3 * acid - 0.03 * buffer - 3.05e-3 * base - flow * Wa) / VOLUME,
        (0.03 * buffer + 5e-5 * base - flow * Wb) / VOLUME,
    )


def charge(pH: float, Wa: float, Wb: float, pK1: float = 6.35, pK2: float = 10.25) -> float:
    first, second = 10 ** (pK1 - pH), 10 ** (pH - pK2)
    return Wa + 10 ** (pH - 14) - 10**-pH + Wb * (1 + 2 * second) / (1 + first + second)


d = diagram = lw.Diagram("pH neutralisation", t_end=3000, dt=1, time_unit="s", start="steady")
d["setpoint"] = b.Steps(7, {200: 9, 1000: 7})
d["buffer"] = b.Steps(0.55, {2000: 0.05})
d["base"] = b.PI(kc=1, ti=90, lo=0, hi=30, u0=15.6)(sp=d["setpoint"], pv=d["probe"])
d["tank"] = b.ODE(mixing, {"Wa": -4.32e-4, "Wb": 5.28e-4})(buffer=d["buffer"], base=d["base"])
d["pH"] = b.Solve(charge, 7, lo=0, hi=14)(Wa=d["tank.Wa"], Wb=d["tank.Wb"])
d["probe"] = b.Lag(15, y0=7)(d["pH"])
d.panel("pH", "pH", "setpoint", colours={"setpoint": "black"})
d.panel("Base [ml/s]", {"base": "caustic soda"}, colours={"base": "purple"})
d.panel("Buffer [ml/s]", {"buffer": "bicarbonate"}, colours={"buffer": "green"})
d.unit("tank", "reactor")
d.pipe("nitric acid", "tank", "pH", "effluent")
d.pipe("caustic soda", "base", "tank")
d.pipe("bicarbonate", "tank")


def drawings() -> dict[str, lw.Drawing]:
    return {
        "The base holds the pH of the effluent": lw.flowsheet(d),
        "The loop, with the charge balance as an implicit equation": lw.draw(d),
    }


def base_for(pH: float, buffer: float) -> float:
    """The flow that holds a pH. At rest the invariants are those of the blended feeds."""
    from scipy.optimize import brentq

    return brentq(lambda q: charge(pH, *(x * VOLUME / (ACID + buffer + q) for x in mixing(0, 0, buffer, q))), 0, 30)


def checks(run: lw.Run) -> Iterator[Check]:
    from scipy.optimize import brentq

    start, last = run.at(0), run.at(3000)
    yield published("Base at pH 7 [ml/s]", start["base"], 15.6, 0.1)
    yield derived("The same, by the balances [ml/s]", start["base"], base_for(7, 0.55), 1e-6)
    yield derived("Base at pH 9 [ml/s]", run.at(999)["base"], base_for(9, 0.55), 2e-3)
    yield derived("Base at pH 7 with little buffer [ml/s]", last["base"], base_for(7, 0.05), 2e-3)
    roots = [brentq(charge, 0, 14, one, xtol=1e-14) for one in zip(run["tank.Wa"], run["tank.Wb"], strict=True)]
    yield derived("Largest distance of the pH from Brent's root", abs(run["pH"] - roots).max(), 0, 1e-12)
    weak, full = (lw.margins(d, "base", params={"buffer.initial": flow}).ms for flow in (0.05, 0.55))
    yield claim("With little buffer the curve is steeper, and the loop less robust", weak > 1.2 * full)
