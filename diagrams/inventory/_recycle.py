"""What the two recycle plants share: all but the split."""

from collections.abc import Sequence

import loopwright as lw
from loopwright import blocks as b

from ._regions import Region, schedule
from ._tanks import MOST, VOLUME, L, flow

FEED, RECYCLE = 0.3, 0.3  # m³/min at the start


def flows(product: float, recycle: float) -> dict[str, float]:
    """The steady flows, by the balances."""
    through, loop = ("F5", "F0", "F1", "F4"), ("F2", "F3")
    return dict.fromkeys(through, product) | dict.fromkeys(loop, product + recycle) | {"F6": recycle, "F7": recycle}


def plant(title: str, regions: Sequence[Region], recycle_max: float, level6: float) -> lw.Diagram:
    """The plant, without the unit that takes F3 and delivers the product F4 and the recycle F6.

    F0 → T1 → F1 → T2 → F2 → T3 → F3 → split → F4 → T5 → F5, and split → F6 → T6 → F7 → T2.
    """
    d = lw.Diagram(title, t_end=1000 * len(regions), dt=0.25, time_unit="min")
    schedule(d, regions, F0_max=FEED, F2_max=MOST, F5_max=MOST, F7_max=recycle_max)
    d["F0"] = flow(FEED, d["F0_max"], H=d["T1"])
    d["T1"] = b.Tank(VOLUME, L)(d["F0"], d["F1"])
    d["F1"] = flow(FEED, L=d["T1"], H=d["T2"])
    d["T2"] = b.Tank(VOLUME, L)(d["T1.outflow"] + d["T6.outflow"], d["F2"])
    d["F2"] = flow(FEED + RECYCLE, d["F2_max"], L=d["T2"], H=d["T3"])
    d["T3"] = b.Tank(VOLUME, L)(d["T2.outflow"], d["F3"])
    d["T5"] = b.Tank(VOLUME, L)(d["to_product"], d["F5"])
    d["F5"] = flow(FEED, d["F5_max"], L=d["T5"])
    d["T6"] = b.Tank(VOLUME, level6)(d["to_recycle"], d["F7"])
    d.panel("Flow [m³/min]", {"F0": "F0, feed", "F2": "F2, in the loop", "F5": "F5, product", "F7": "F7, recycle"})
    return d
