"""Ratio control is feedforward without a model, and feedback trims the ratio

Skogestad (2025), More switching, more elements and more inventory control, element E2.

Assumptions:
- The model is ours: a 50 % solution is diluted with water to 20 %. The water's flow loop is a lag of 0.1 min, and the
  analyser has a lag of 2 min and a dead time of 2 min.
- The feed goes from 2 to 3 t/h at 10 min, and its strength, which is not measured, to 60 % at 70 min.
- The plot shows the variant `limited`. Its water is limited to 7 t/h, too little for the feed of 4 t/h from 130 to
  180 min. The trim tracks the ratio that is achieved, and feedback alone tracks the water.
- SIMC settings, for the gain at the start.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._plots import with_periods
from ._responses import area, between

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEED, STRENGTH, WANTED, MOST_WATER = 2.0, 50.0, 20.0, 7.0
RATIO = STRENGTH / WANTED - 1
GAIN = -WANTED / (1 + RATIO)  # of the product's strength to the ratio
LEGEND = {"trimmed": "ratio and trim", "fixed": "fixed ratio", "feedback": "feedback alone"}

d = diagram = lw.Diagram("Ratio control of a dilution", t_end=130, dt=0.02, time_unit="min")
d["feed"] = b.Steps(FEED, {10: 3})
d["strength"] = b.Steps(STRENGTH, {70: 60})
trim = b.PI(**tuning.simc(GAIN, 2, 2.1), lo=0, u0=RATIO)
d["ask_trimmed"] = lw.structures.ratio(trim=trim)(d["feed"], sp=WANTED, pv=d["x_trimmed"])
d["ask_fixed"] = lw.structures.ratio(RATIO)(d["feed"])
alone = b.PI(**tuning.simc(GAIN / FEED, 2, 2.1), lo=0, u0=RATIO * FEED)
d["ask_feedback"] = alone(sp=WANTED, pv=d["x_feedback"])
flow_loop = b.Lag(0.1, y0=RATIO * FEED)
for name in LEGEND:
    d[f"water_{name}"] = flow_loop(d[f"ask_{name}"])
    d[f"mix_{name}"] = b.Junction()(flow=[d["feed"], d[f"water_{name}"]], x=[d["strength"], 0])
    d[f"x_{name}"] = b.FOPTD(1, 2, 2, u0=WANTED, y0=WANTED)(d[f"mix_{name}.x"])
d.panel("Product strength [%]", {f"x_{name}": entry for name, entry in LEGEND.items()})
d.panel(
    "Flow [t/h]",
    {f"water_{name}": f"water, {entry}" for name, entry in LEGEND.items()},
    "feed",
    colours={"feed": "grey"},
)

v = limited = d.copy()
v.t_end = 230
del v["feed"], v["ask_trimmed"], v["ask_feedback"]
v["feed"] = b.Steps(FEED, {10: 3, 130: 4, 180: 3})
v["ask_trimmed"] = lw.structures.ratio(trim=trim)(v["feed"], sp=WANTED, pv=v["x_trimmed"], flow=v["given_trimmed"])
v["ask_feedback"] = alone(sp=WANTED, pv=v["x_feedback"], track=v["given_feedback"])
for name in LEGEND:
    del v[f"water_{name}"]
    v[f"given_{name}"] = b.Saturate(hi=MOST_WATER)(v[f"ask_{name}"])
    v[f"water_{name}"] = flow_loop(v[f"given_{name}"])
v.pipe("solution", "feed", "mix_trimmed", "x_trimmed", "product")
v.pipe("water", "given_trimmed", "mix_trimmed")


def drawings() -> dict[str, lw.Drawing]:
    return {"E2: the water follows the feed, and an analyser trims the ratio": lw.flowsheet(limited, only="x_trimmed")}


def figure(run: lw.Run) -> "Figure":
    periods: dict[float, str] = {0: "more feed", 70: "stronger feed", 130: "water at its limit", 180: "less feed"}
    return with_periods(lw.simulate(limited, params=run.params), periods)


def transients(run: lw.Run) -> Iterator[Check]:
    """Against an integration by SciPy."""
    for name, peaks in (("trimmed", (20.191, 22.914)), ("feedback", (23.685, 23.014))):
        x, label = run[f"x_{name}"], LEGEND[name]
        yield derived(f"More feed: peak, {label} [%]", x[between(run, 0, 70)].max(), peaks[0], 0.003)
        yield derived(f"Stronger feed: peak, {label} [%]", x[between(run, 70, 130)].max(), peaks[1], 0.003)


def variant_transients(run: lw.Run) -> Iterator[Check]:
    for name, lowest in (("trimmed", 19.995), ("feedback", 18.418)):
        x = run[f"x_{name}"][between(run, 180)]
        yield derived(f"After the limit: lowest strength, {LEGEND[name]} [%]", x.min(), lowest, 0.003)


def checks(run: lw.Run) -> Iterator[Check]:
    scaled, end = run.at(69), run.at(129.9)
    yield derived("More feed: the fixed ratio leaves no offset [%]", scaled["x_fixed"], WANTED, 1e-6)
    yield derived("More feed: the trim returns to the same ratio", scaled["ask_trimmed.ratio"], RATIO, 1e-4)
    iae = {name: area(run, abs(run[f"x_{name}"] - WANTED), 0, 70) for name in LEGEND}
    yield claim("More feed: the ratio cuts the IAE tenfold", iae["trimmed"] < iae["feedback"] / 10)
    yield derived("Stronger feed: the fixed ratio is off [%]", end["x_fixed"], 60 / (1 + RATIO), 1e-6)
    yield derived("Stronger feed: the trim finds the new ratio", end["ask_trimmed.ratio"], 60 / WANTED - 1, 1e-3)
    yield derived("Stronger feed: water by the balance [t/h]", end["water_trimmed"], 3 * (60 / WANTED - 1), 3e-3)
    yield from transients(run)
    short = lw.simulate(limited)
    yield derived("Too little water: strength by the balance [%]", short.at(179)["x_trimmed"], 4 * 60 / (4 + 7), 1e-3)
    yield from variant_transients(short)
