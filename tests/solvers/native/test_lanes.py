"""Sweeps give the results of single runs at any vector width, and however the dead times are spread."""

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose


@pytest.mark.parametrize(("lanes", "method"), [(2, "zoh"), (4, "heun"), (8, "zoh"), (8, "rk4")])
def test_swept_dead_times_at_every_register_size(lanes, method, monkeypatch):
    # LLVM splits a vector that is wider than this CPU's, so the code for any CPU can run here.
    monkeypatch.setattr("loopwright.solvers.native.cpu.register_lanes", lambda: lanes)
    d = lw.Diagram(f"{lanes} lanes", t_end=20, dt=0.05, method=method)
    d["u"] = b.PI(kc=0.1, ti=10, lo=0, hi=1)(sp=b.Steps(18, {1.02: 23}), pv=d["measured"])
    d["T"] = b.FOPTD(k=12, tau=10, theta=3, y0=18)(d["u"] + b.Noise(0.1, 0.1))
    d["measured"] = b.Delay(0.5, y0=18)(d["T"])
    rng = np.random.default_rng(0)
    for shortest, longest in ((3, 3), (4, 6), (0.41, 30), (0.06, 1)):
        delays = {name: rng.uniform(shortest, longest, 19) for name in ("T.theta", "measured.theta")}
        mc = lw.sweep(d, delays, trace="measured", interval=0.15)
        for run in range(19):
            assert mc.traces["measured"][run] == pytest.approx(mc.replay(run, interval=0.15)["measured"], abs=1e-11)
