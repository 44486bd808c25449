"""The recycle plant with an adjustable split by "rk4": six tanks that may run dry or spill, and 14 controllers."""

from typing import Any

import numpy as np

from loopwright.diagrams.inventory import recycle_adjustable
from loopwright.diagrams.inventory._recycle import FEED, RECYCLE
from loopwright.diagrams.inventory._tanks import HH, LL, MOST, H, L

from .scalar import Floats, greatest, inlined, kernel, least, rk4_for, store
from .workload import Case, Workload

_TANKS = [f"T{i}" for i in range(1, 7)]
_VOLUMES = [f"{tank}.volume" for tank in _TANKS]
_CONTROLLERS = "F0.H F1.L F1.H F2.L F2.H F3.L F3.H F4.L F4.H F5.L F6.LL F6.H F7.L F7.HH".split()  # noqa: SIM905
_LIMITS = {"F0_max": FEED, "F2_max": MOST, "F5_max": MOST, "F7_max": RECYCLE}


@inlined
def _selected(most: float, one: float, other: float) -> float:
    return greatest(least(least(one, other), most), 0.0)


@inlined
def _filling(level: float, inflow: float, outflow: float, per_volume: float, per_step: float) -> float:
    """The rate of a level, less what spills."""
    return least(per_volume * (inflow - outflow), (100.0 - level) * per_step)


@inlined
def _rates(x: Floats, held: Any) -> Floats:
    t1, t2, t3, t4, t5, t6, h0, l1, h1, l2, h2, l3, h3, l4, h4, l5, ll6, h6, l7, hh7 = x
    (most0, most2, most5, most7), per_volume, emptying, (kc, reset, per_step) = held
    f0 = greatest(least(kc * (H - t1) + h0, most0), 0.0)
    f1 = _selected(MOST, kc * (t1 - L) + l1, kc * (H - t2) + h1)
    f2 = _selected(most2, kc * (t2 - L) + l2, kc * (H - t3) + h2)
    f3 = _selected(MOST, kc * (t3 - L) + l3, kc * (H - t4) + h3)
    f4 = _selected(MOST, kc * (t4 - L) + l4, kc * (H - t5) + h4)
    f5 = greatest(least(kc * (t5 - L) + l5, most5), 0.0)
    f6 = _selected(MOST, kc * (t4 - LL) + ll6, kc * (H - t6) + h6)
    f7 = _selected(most7, kc * (t6 - L) + l7, kc * (HH - t2) + hh7)
    # A tank delivers no more in a step than it holds.
    out1, out2, out3 = least(f1, emptying[0] * t1), least(f2, emptying[1] * t2), least(f3, emptying[2] * t3)
    out4, out5, out6 = least(f4 + f6, emptying[3] * t4), least(f5, emptying[4] * t5), least(f7, emptying[5] * t6)
    side = least(f6, out4)
    return (
        _filling(t1, f0, out1, per_volume[0], per_step),
        _filling(t2, out1 + out6, out2, per_volume[1], per_step),
        _filling(t3, out2, out3, per_volume[2], per_step),
        _filling(t4, out3, out4, per_volume[3], per_step),
        _filling(t5, out4 - side, out5, per_volume[4], per_step),
        _filling(t6, side, out6, per_volume[5], per_step),
        reset * (f0 - h0),  # tracking with tt = ti
        reset * (f1 - l1), reset * (f1 - h1),
        reset * (f2 - l2), reset * (f2 - h2),
        reset * (f3 - l3), reset * (f3 - h3),
        reset * (f4 - l4), reset * (f4 - h4),
        reset * (f5 - l5),
        reset * (f6 - ll6), reset * (f6 - h6),
        reset * (f7 - l7), reset * (f7 - hh7),
    )  # fmt: skip


_step = rk4_for(_rates)


@inlined
def _six(row: np.ndarray) -> Floats:
    return row[0], row[1], row[2], row[3], row[4], row[5]


@kernel
def _all_runs(volumes: np.ndarray, schedule: Any, start: Floats, kc: float, ti: float, dt: float) -> np.ndarray:
    bounds, limits = schedule
    out, per_volume, emptying = np.empty_like(volumes), 100 / volumes, volumes / (100 * dt)
    for run in range(len(volumes)):
        x = start
        for stretch in range(len(limits)):
            most0, most2, most5, most7 = limits[stretch]
            held = (most0, most2, most5, most7), _six(per_volume[run]), _six(emptying[run]), (kc, 1 / ti, 1 / dt)
            for _ in range(bounds[stretch], bounds[stretch + 1]):
                x = _step(x, held, dt)
        store(out, run, x[:6])
    return out


def _loop(case: Case) -> np.ndarray:
    regions = recycle_adjustable.REGIONS
    length = recycle_adjustable.diagram.t_end / len(regions)
    limits = (
        {i * length: region.inputs.get(name, normal) for i, region in enumerate(regions)}
        for name, normal in _LIMITS.items()
    )
    start = case.numbers([*(f"{tank}.level0" for tank in _TANKS), *(f"{name}.u0" for name in _CONTROLLERS)])
    kc, ti = case.numbers(["F0.H.kc", "F0.H.ti"])
    return _all_runs(case.columns(_VOLUMES), case.segments(*limits), start, kc, ti, case.dt)


PLANT = Workload("the recycle plant", recycle_adjustable.diagram, "rk4", _VOLUMES, _TANKS, _loop, runs=512)
