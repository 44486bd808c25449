"""MPC or selectors: do they find the optimum of a furnace that neither knows?

Skogestad (2025), More switching, more elements and more inventory control, "Implementing optimal operation by
switching". Most people think that constraints need MPC, it says: "No! In many cases you just need to measure the
constraints and use PID control", "because optimal operation is usually at constraints".

Both settle at the optimal feed. Where the feed need not be cut, split parallel control holds T1 at its higher setpoint,
and so burns up to 2.6 % more fuel than MPC.

Assumptions:
- The furnace and its PI controllers are those of `switching.furnace`. The wanted feed steps from 16 to 20 kg/s.
- The optimum is ours: the most feed, and for that the least fuel, with T1 ≥ 495 °C and the firebox at most 700 °C.
- Both are designed for the nominal furnace. Its heat transfer is within 25 % of that, and its gas up to 30 % leaner.
- Both measure T1 and T2, without noise. The MPC's weights are ours; they decide how fast it settles, and not where.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, stats

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from ..switching._furnace import C1, C2, CP, FULL_FIRE, NORMAL, T1_SP, T2_MAX, T_FEED, TRANSFER, fuel_override, settings
from ._furnace_mpc import MPC, PRICES, SAMPLE_TIME, T1_MIN

WANTED = 20.0  # kg/s
UNCERTAIN = {"transfer": stats.uniform(0.75 * TRANSFER, 0.5 * TRANSFER), "quality": stats.uniform(0.7, 0.3)}


def balances(T1: float, T2: float, fuel: float, feed: float, transfer: float, quality: float) -> tuple[float, float]:
    passed = transfer * (T2 - T1)
    return (passed - CP * feed * (T1 - T_FEED)) / C1, (FULL_FIRE * quality * fuel / 100 - passed) / C2


d = diagram = lw.Diagram("MPC or selectors on a furnace", t_end=110, dt=0.05, time_unit="min")
plant = {"transfer": d.param("transfer", 0.9 * TRANSFER), "quality": d.param("quality", 0.9)}
furnace = b.ODE(balances, {"T1": NORMAL["T1"], "T2": NORMAL["T2"]})
d["wanted"] = b.Steps(NORMAL["feed"], {20: WANTED})
d["fuel"] = fuel_override()(T1=d["A.T1"], T2=d["A.T2"])
tc3 = b.PI(**settings("feed to T1", 2), u0=NORMAL["feed"])
d["feed"] = lw.structures.override("min", {"TC3": (tc3, "T1", T1_MIN)}, desired="wanted", lo=0)(d["A.T1"], d["wanted"])
d["A"] = furnace(fuel=d["fuel"], feed=d["feed"], **plant)
d["mpc"] = b.Callback(MPC, SAMPLE_TIME, outputs=["fuel", "feed"])(T1=d["B.T1"], T2=d["B.T2"], wanted=d["wanted"])
d["B"] = furnace(fuel=d["mpc.fuel"], feed=d["mpc.feed"], **plant)
d.panel("Outlet T1 [°C]", {"A.T1": "selectors", "B.T1": "MPC"})
d.panel("Firebox T2 [°C]", {"A.T2": "selectors", "B.T2": "MPC"})
d.panel("Fuel valve [%]", {"fuel": "selectors", "mpc.fuel": "MPC"})
d.panel(
    "Feed [kg/s]", {"feed": "selectors", "mpc.feed": "MPC", "wanted": "setpoint: wanted"}, colours={"wanted": "black"}
)
for unit, feed, fuel in (("A", "feed", "fuel"), ("B", "mpc.feed", "mpc.fuel")):
    d.unit(unit, "furnace")
    d.pipe("process stream", feed, unit, f"{unit}.T1", "product")
    d.pipe("fuel gas", fuel, unit)


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Furnace A, under selectors": lw.flowsheet(d, only="A"),
        "Furnace B, under MPC": lw.flowsheet(d, only="B"),
        "Selectors on furnace A, and MPC on furnace B": lw.draw(d, open=True),
    }


def optimum(transfer: float, quality: float) -> np.ndarray:
    """T1, T2, fuel and feed at the best steady state of one plant, by SciPy on its own balances."""
    at_rest = {"type": "eq", "fun": lambda x: balances(x[0], x[1], x[2], x[3], transfer, quality)}
    bounds = [(T1_MIN, None), (None, T2_MAX), (0, 100), (0, WANTED)]
    start = [NORMAL[name] for name in ("T1", "T2", "fuel", "feed")]
    return optimize.minimize(lambda x: PRICES @ x[2:], start, bounds=bounds, constraints=at_rest, tol=1e-12).x


def checks(run: lw.Run) -> Iterator[Check]:
    shown = optimum(run.params["transfer"], run.params["quality"])
    for name, signal in (("Selectors", "feed"), ("MPC", "mpc.feed")):
        yield derived(f"{name}: feed of the plant that is shown [kg/s]", run[signal][-1], shown[3], 0.01)
    mc = lw.sweep(diagram, UNCERTAIN, runs=8, sampling="lhs").complete()
    *_, fuel, feed = np.transpose(list(map(optimum, mc.params["transfer"], mc.params["quality"])))
    is_cut = feed < WANTED - 1e-6
    for name, signal in (("Selectors", "feed"), ("MPC", "mpc.feed")):
        yield derived(f"{name}: feed, worst gap to the optimum [kg/s]", abs(mc[signal] - feed).max(), 0, 0.01)
    yield derived("MPC: fuel, worst gap to the optimum [%]", abs(mc["mpc.fuel"] - fuel).max(), 0, 0.05)
    extra = 100 * (mc["fuel"] / fuel - 1)
    yield derived("Selectors: extra fuel where the feed is cut [%]", abs(extra[is_cut]).max(), 0, 0.05)
    gap = 100 * (T1_SP - T1_MIN) / (T1_MIN - T_FEED)
    yield derived("Selectors: most extra fuel elsewhere, as T1 is held 5 K higher [%]", extra.max(), gap, 0.05)
