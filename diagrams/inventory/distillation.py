"""Column A under bidirectional control, with four overrides to the feed

Skogestad (2025), More switching, more elements and more inventory control, "Example 2. Distillation".

The products hold the levels, the cooling holds the pressure, and reflux and boilup hold the compositions. When the
distillate, bottoms, cooling or boilup reaches its limit, the variable that it held rises to a high setpoint, and an
override holds it there by cutting the feed.

Assumptions:
- Column A of Skogestad and Morari (1988), Understanding the dynamic behavior of distillation columns: 41 stages with
  0.5 kmol on each tray. The reboiler and the drum hold 5 kmol at 50 %, not 0.5, so that an override has time to act.
- The pressure model is ours: 3.5 kmol/min condense per bar at full cooling, with a vapour capacity of 1 kmol/bar. As
  in column A, neither the pressure nor the vapour holdup enters the stages' balances.
- Setpoints, normal and high: levels 50 and 65 %, pressure 1 and 1.05 bar, xB 0.01 and 0.015. xD is held at 0.99.
- SIMC tuning on rough models, listed in the file. Each limit moves through a lag of 60 min.
"""

from collections.abc import Iterator
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, assumed, claim, derived, published

from ._regions import Region, RegionPeak, peak_checks, plot_regions, region_checks, schedule, settled

SIZE = 10.0
column = b.Column(size=SIZE)
FEED, Z, L0, V0 = map(float, (column.feed0, column.z0, column.reflux0, column.boilup0))
PROFILE = {1: 0.01000, 11: 0.15154, 21: 0.49872, 31: 0.84687, 41: 0.99000}  # as published
X_TOP, X_BOTTOM, LEVEL, PRESSURE = 0.99, 0.01, 50.0, 1.0
X_HIGH, LEVEL_HIGH, PRESSURE_HIGH = 0.015, 65.0, 1.05
CONDENSER, VAPOUR = 3.5, 1.0  # kmol/(min bar), kmol/bar
BOILUP = V0 / FEED  # per unit of feed
D_MAX, B_MAX, COOLING_MAX, V_MAX = 0.45, 0.425, 0.8, 2.7


def limited(name: str, inputs: dict[str, float], active: str, feed: float, high: dict[str, float]) -> Region:
    normal = {"column.top_level": LEVEL, "column.bottom_level": LEVEL, "pressure": PRESSURE, "column.xD": X_TOP}
    return Region(name, inputs, active, {"F": feed, "D": feed / 2, "B": feed / 2, "V": BOILUP * feed} | normal | high)


REGIONS = [
    limited("Feed limits", {}, "F.desired", FEED, {}),
    limited("Distillate limits", {"D_max": D_MAX}, "F.LC_top", 2 * D_MAX, {"column.top_level": LEVEL_HIGH}),
    limited("Bottoms limits", {"B_max": B_MAX}, "F.LC_bottom", 2 * B_MAX, {"column.bottom_level": LEVEL_HIGH}),
    limited(
        "Cooling limits",
        {"cooling_max": COOLING_MAX},
        "F.PC",
        CONDENSER * COOLING_MAX * PRESSURE_HIGH / BOILUP,
        {"pressure": PRESSURE_HIGH},
    ),
    Region("Boilup limits", {"V_max": V_MAX}, "F.CC", {"V": V_MAX, "column.xD": X_TOP, "column.xB": X_HIGH}),
    limited("Feed limits again", {}, "F.desired", FEED, {}),
]


def simc(u0: float, k: float, tau: float, theta: float, tau_c: float, integrating: bool = False) -> b.PI:
    return b.PI(**lw.tuning.simc(k, tau, theta, tau_c, integrating=integrating), lo=0, u0=u0)


diagram = d = lw.Diagram("Column A with four overrides to the feed", t_end=6000, dt=0.08, time_unit="min")
limits = {"D_max": 0.7, "B_max": 0.7, "cooling_max": 1.0, "V_max": 3.4}
schedule(d, REGIONS, lag=60, **limits)
d["column"] = column(d["F"], Z, reflux=d["L"], boilup=d["V"], distillate=d["D"], bottoms=d["B"])
balance = lambda p, boilup, cooling: (boilup - CONDENSER * cooling * p) / VAPOUR
d["pressure"] = b.ODE(balance, {"p": PRESSURE})(d["column.boilup"], d["cooling"])

per_kmol, vessel_lag = 100 / SIZE, SIZE / 2 / V0
cooling0, pressure_lag = V0 / CONDENSER / PRESSURE, VAPOUR * PRESSURE / V0
level_control = simc(FEED / 2, -per_kmol, 0, 0, 2, integrating=True)
d["D"] = level_control(sp=LEVEL, pv=d["column.top_level"], hi=d["D_max"])
d["B"] = level_control(sp=LEVEL, pv=d["column.bottom_level"], hi=d["B_max"])
d["cooling"] = simc(cooling0, -PRESSURE / cooling0, pressure_lag, 0, 1)(
    sp=PRESSURE, pv=d["pressure"], hi=d["cooling_max"]
)
d["L"] = simc(L0, 1, 194, vessel_lag, vessel_lag)(sp=X_TOP, pv=d["column.xD"])
d["V"] = simc(V0, -1, 194, vessel_lag, vessel_lag)(sp=X_BOTTOM, pv=d["column.xB"], hi=d["V_max"])
overrides = {  # the feed acts through the other loops, which counts as 10 min of dead time
    "LC_top": (simc(FEED, per_kmol / 2, 0, 10, 10, integrating=True), "top", LEVEL_HIGH),
    "LC_bottom": (simc(FEED, per_kmol / 2, 0, 10, 10, integrating=True), "bottom", LEVEL_HIGH),
    "PC": (simc(FEED, PRESSURE / FEED, 20, 10, 10), "p", PRESSURE_HIGH),
    "CC": (simc(FEED, 0.6, 194, 10, 10), "xB", X_HIGH),
}
d["F"] = lw.structures.override("min", overrides, desired=FEED, lo=0)(
    top=d["column.top_level"], bottom=d["column.bottom_level"], p=d["pressure"], xB=d["column.xB"]
)
d["xD_impurity"] = 1 - d["column.xD"]
d.unit("column", "column", "pressure")
d.unit("drum", "tank", "column.top_level", "column.xD")
d.unit("condenser", "exchanger")
d.unit("reboiler", "exchanger")
d.pipe("feed", "F", "column.bottom", "B", "bottoms")
d.pipe("column.top", "condenser", "drum", "D", "distillate")
d.pipe("drum", "L", "column.top")
d.pipe("column.bottom", "reboiler", "column.bottom")
d.pipe("steam", "V", "reboiler")
d.pipe("cooling water", "cooling", "condenser")
d.panel("Flow [kmol/min]", {"F": "feed", "D": "distillate", "B": "bottoms"})
d.panel("Flow [kmol/min]", {"V": "boilup", "L": "reflux"}, colours={"V": "orange", "L": "light blue"})
d.panel(
    "Level [%]",
    {"column.top_level": "drum", "column.bottom_level": "reboiler"},
    colours={"column.top_level": "red", "column.bottom_level": "green"},
)
d.panel("Pressure [bar]", {"pressure": "Pressure [bar]"})
d.panel(
    "Impurity [mol/mol]",
    {"xD_impurity": "distillate", "column.xB": "bottoms"},
    colours={"xD_impurity": "red", "column.xB": "green"},
)
figure = partial(plot_regions, regions=REGIONS, shown=600)

# From the same column and controllers, written again for SciPy in the tests.
PEAKS = [
    RegionPeak(1, max, "column.top_level", 72.12, 0.05),
    RegionPeak(1, min, "F", 0.8898, 5e-4),
    RegionPeak(2, max, "column.bottom_level", 73.22, 0.05),
    RegionPeak(2, min, "F", 0.8439, 5e-4),
    RegionPeak(3, max, "pressure", 1.0575, 2e-4),
    RegionPeak(4, max, "column.xB", 0.016595, 2e-5),
    RegionPeak(5, max, "pressure", 1.0034, 2e-4),
]


def boilup_per_feed(x_bottom: float) -> float:
    """What the separation needs, by McCabe and Thiele's steps from the reboiler up."""
    from scipy.optimize import brentq

    top, alpha = (Z - x_bottom) / (X_TOP - x_bottom), float(column.alpha)

    def excess(boilup: float) -> float:
        x = x_bottom
        for stage in range(1, column.stages):
            y = alpha * x / (1 + (alpha - 1) * x)
            if stage < column.feed_stage:
                x = (boilup * y + (1 - top) * x_bottom) / (boilup + 1 - top)
            else:
                x = max((boilup * y - top * X_TOP) / (boilup - top), 0.0)
        return x - X_TOP

    return float(brentq(excess, 2, 5))


def drawings() -> dict[str, lw.Drawing]:
    return {"Distillation with four overrides to the feed": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    ends = [end for _, end in settled(run, REGIONS)]
    for stage, x in PROFILE.items():  # the two ends are setpoints
        yield (assumed if stage in (1, 41) else published)(
            f"x on stage {stage}, after all four overrides", ends[-1][f"column.x{stage}"], x, 1e-5
        )
    yield from region_checks(run, REGIONS)
    yield from peak_checks(run, REGIONS, PEAKS)
    yield derived("Boilup limits: F, by steps from stage to stage", ends[4]["F"], V_MAX / boilup_per_feed(X_HIGH), 1e-4)
    at_limit = (
        end[name] == end[f"{name}_max"] for end, name in zip(ends[1:5], ("D", "B", "cooling", "V"), strict=True)
    )
    yield claim("Each override acts while its variable's own input is at its limit", all(at_limit))
