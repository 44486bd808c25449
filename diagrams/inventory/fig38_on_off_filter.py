"""Bidirectional inventory control around a filter that is on or off

Skogestad (2025), More switching, more elements and more inventory control, Fig. 38.

The filter cannot be throttled. It stops when the tank before it falls to L or the one after it rises to H, and starts
again when that tank is back at M. Its time on then matches a bottleneck anywhere else.

Assumptions:
- The plant and its logic are ours: two tanks of 10 m³, with a filter of 0.8 m³/min between them.
- H, M and L are the lecture's 90, 50 and 10 %. The feed holds the first tank at H, and the product the second at L.
- Perfect flow control up to 1 m³/min, and tight SIMC tuning with τc = 0.5 min.
- The plot shows the variant `longer`, in which the filter ends as the bottleneck again.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.checks import Check, derived

from ._regions import Region, plot_regions, region_checks, schedule, stays_within
from ._tanks import MOST, VOLUME

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HIGH, MIDDLE, LOW, FILTER = 90.0, 50.0, 10.0, 0.8  # %, %, %, m³/min
FEED, PRODUCT = 0.5, 0.3  # m³/min, when they limit
REGIONS = [
    Region(
        "Filter limits",
        {},
        "feed.H product.L",
        {"filter": FILTER, "feed": FILTER, "product": FILTER, "T1": 90, "T2": 10},
    ),
    Region("Feed limits", {"feed_max": FEED}, "feed.most", {"feed": FEED}),
    Region("Product limits", {"product_max": PRODUCT}, "product.most", {"product": PRODUCT}),
]
AGAIN = REGIONS[0]._replace(name="Filter limits again")

diagram = d = lw.Diagram("A filter that is on or off", t_end=450, dt=0.01, time_unit="min")
schedule(d, REGIONS, feed_max=MOST, product_max=MOST)
pi = lw.tuning.simc(100 / VOLUME, 0, 0, tau_c=0.5, integrating=True)
fills, empties = b.PI(**pi, u0=FILTER), b.PI(-pi.kc, pi.ti, u0=FILTER)
d["feed"] = lw.structures.override("min", {"H": (fills, "T1", HIGH)}, desired="most", lo=0)(d["T1"], d["feed_max"])
d["T1"] = b.Tank(VOLUME, HIGH)(d["feed"], d["filter"])
d["has_feed"] = b.OnOff(on=MIDDLE, off=LOW, y0=1)(d["T1"])
d["has_room"] = b.OnOff(on=MIDDLE, off=HIGH, y0=1)(d["T2"])
d["filter"] = FILTER * (d["has_feed"] & d["has_room"])
d["T2"] = b.Tank(VOLUME, LOW)(d["T1.outflow"], d["product"])
d["product"] = lw.structures.override("min", {"L": (empties, "T2", LOW)}, desired="most", lo=0)(
    d["T2"], d["product_max"]
)
d.unit("filter", "filter")
d.panel("Filter [m³/min]", {"filter": "Filter [m³/min]"}, colours={"filter": "black"})
d.panel("Flow [m³/min]", "feed", "product")
d.panel("Level [%]", {"T1": "before the filter", "T2": "after the filter"})

longer = d.copy()
longer.t_end = 600
del longer["feed_max"], longer["product_max"]
schedule(longer, [*REGIONS, AGAIN], feed_max=MOST, product_max=MOST)


def figure(run: lw.Run) -> "Figure":
    return plot_regions(lw.simulate(longer, params=run.params), [*REGIONS, AGAIN])


def drawings() -> dict[str, lw.Drawing]:
    return {"Fig. 38: bidirectional inventory control around a filter that is on or off": lw.flowsheet(d)}


def checks(run: lw.Run) -> Iterator[Check]:
    yield from region_checks(run, REGIONS)
    back = lw.simulate(longer)
    yield from (check for check in region_checks(back, [*REGIONS, AGAIN]) if check.label.startswith(AGAIN.name))
    yield stays_within(back)._replace(label=f"{AGAIN.name}: no vessel runs dry or overflows")
    starts, length = np.flatnonzero(np.diff(run["filter"]) > 0), (len(run.t) - 1) / len(REGIONS)
    for number, (limit, band) in enumerate([(FEED, 50 - 10), (PRODUCT, 90 - 50)], start=1):
        name, batch = REGIONS[number].name, band / 100 * VOLUME
        first, last = starts[starts < (number + 1) * length][-2:]
        period = batch / limit + batch / (FILTER - limit)
        yield derived(f"{name}: the filter's cycle [min]", run.t[last] - run.t[first], period, 0.06)
        yield derived(f"{name}: its mean flow [m³/min]", run["filter"][first:last].mean(), limit, 1e-3)
    # When the filter stops, the flow beyond the other tank must stop too, and that level moves as t · exp(−t / 2τc).
    stray = 100 / VOLUME * 2 * 0.5 * np.exp(-1)  # % for each m³/min
    lowest, highest = min(run["T2"].min(), back["T2"].min()), max(run["T1"].max(), back["T1"].max())
    yield derived("Feed limits: lowest level after the filter [%]", lowest, 10 - stray * FILTER, 0.1)
    yield derived("Product limits: highest level before it, at full feed [%]", highest, 90 + stray * MOST, 0.1)
