"""Each control and switching block gives the same in a lane of a sweep as in one run of plain Python."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopwright as lw
from loopwright import blocks as b

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose
LIMITS = {"lo": -0.5, "hi": 0.8}


def wave(d):
    d["sp"] = b.Steps(0.3, {1: 2, 4: -2, 7: 0.1}) * d.param("size", 1) + b.Ramp(0.013)
    return d["sp"]


def controllers():
    d = lw.Diagram("controllers", t_end=10, dt=0.1, method="heun")
    sp, ti, td, every = wave(d), d.param("ti", 1), d.param("td", 1), d.param("every", 0.3)
    modes = {"manual": b.Steps(0, {2: 1, 3: 0})(), "reset": b.Steps(0, {8: 1, 8.5: 0})()}
    loops = {
        **{name: (b.PI(1, ti, antiwindup=name, **LIMITS), {}) for name in ("tracking", "clamping", "bias", "none")},
        "P": (b.P(2, **LIMITS), {"ff": sp}),
        "I": (b.I(0.7, **LIMITS), {}),
        "ideal": (b.PID(1, ti, td, **LIMITS), modes),
        "series": (b.PID(1, ti, td, form="series"), {"kc": 1 + abs(sp), "ti": 2 + abs(sp), "hi": abs(sp)}),
        "sampled": (b.PID(0.5, ti, td, sample_time=every, **LIMITS), modes | {"track": sp, "track_if": sp > 0}),
    }
    for name, (controller, wired) in loops.items():
        d[name] = controller(sp=sp, pv=d[f"{name} pv"], **wired)
        d[f"{name} pv"] = b.FOPTD(1, 2)(d[name])
    swept = {"size": [1, 0.5, 2, -1, 1.5], "ti": [1, np.inf, 2, 0.5, 3], "td": [1, 2, 0, 1.5, 0.8]}
    return d, swept | {"every": [0.3, 0.1, 0.25, 0.5, 1]}, [*loops, "tracking.v"]


def switches():
    d = lw.Diagram("switches", t_end=10, dt=0.1, method="heun")
    sp, at = wave(d), d.param("at", 0.5)
    d["switch"] = b.Switch()(sp > at, sp, -1)
    d["and"], d["or"], d["not"] = b.And()(sp > at, sp, 1), b.Or()(sp > at, sp < -at), b.Not()(sp > at)
    d["latch"] = b.Latch()(set=sp > at, reset=sp < -at)
    d["onoff"] = b.OnOff(at, 0.5)(sp)
    d["late on"], d["late off"] = b.OnDelay(at)(sp > 0), b.OffDelay(at)(sp > 0)
    d["min"], d["max"], d["mid"] = (block(sp, at, -sp) for block in (b.Min(), b.Max(), b.Mid()))
    ranges = {"a": ((-1, at), (1, 0)), "b": [((-2, -1), (0, at)), ((at, 3), (at, 2))]}
    d["split"] = b.SplitRange(ranges)(sp, a_hi=abs(sp))
    pair = {"cool": b.PI(-1, 2, lo=0, hi=1), "heat": b.PID(1, 2, 1, lo=0, hi=1)}
    for handover in ("reset", "bumpless"):
        d[handover] = b.Baton(pair, handover=handover)(sp=sp, pv=d[f"{handover} pv"], heat_applied=abs(sp) / 9)
        d[f"{handover} pv"] = b.FOPTD(2, 2)(d[f"{handover}.heat"] - d[f"{handover}.cool"])
    swept = {"size": [1, 0.5, 2, -1, 1.5], "at": [0.5, 0, 0.25, 1.1, 0.7], "reset.heat.kc": [1, 2, 0.5, 3, 0.1]}
    return d, swept, [*d, "mid.active", "split.b", "reset.holder", "bumpless.holder"]


@pytest.mark.parametrize("make", [controllers, switches])
def test_a_lane_equals_a_single_run(make):
    d, swept, names = make()
    mc = lw.sweep(d, swept, trace=names)
    assert mc.ok.all()
    for i in range(5):
        run = lw.simulate(d, params={name: values[i] for name, values in swept.items()}, jit=i == 0)
        for name in names:
            assert_allclose(mc.traces[name][i], run[name], atol=1e-10, err_msg=f"{name} in run {i}")


def test_infinite_ti_in_one_run_of_a_steady_sweep():
    d = lw.Diagram("loop", t_end=1, dt=0.1)
    d["u"] = b.PI(2, 1, lo=0, hi=9, u0=1)(sp=4, pv=d["y"])
    d["y"] = b.FOPTD(1, 2)(d["u"])
    assert_allclose(lw.sweep(d, {"u.ti": [1, np.inf]}, start="steady", jit=False)["y"], [4, 3])
