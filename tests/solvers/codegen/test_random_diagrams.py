"""Plain Python, one compiled run and a lane of a sweep agree, whatever the order of declaration."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import loopwright as lw
from loopwright import blocks as b
from loopwright import ops

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose


def with_branch(u, limit=0.6):
    if u > limit:
        return 0.5 * limit
    return 0.5 * u


# Each has a gain below 1 from its inputs, so every algebraic loop among them has one solution.
KINDS = [
    lambda d, x, y: b.FOPTD(0.9, 0.7, d["theta"])(x),
    lambda d, x, y: b.FOPTD(d["k"], 0.5, y0=0.2)(x - y),
    lambda d, x, y: b.Delay(d["theta"] + 0.1, y0=0.1)(0.8 * x),
    lambda d, x, y: b.Integrator(d["k"], lo=-0.5, hi=0.5)(x),
    lambda d, x, y: b.PI(0.3, 1.0, lo=-1, hi=1)(sp=d["source"], pv=x, track=y),
    lambda d, x, y: 0.9 * b.Mid()(x, y, d["source"]),
    lambda d, x, y: d["source"] - 0.4 * x + 0.3 * abs(y),
    lambda d, x, y: b.Function(lambda u: 0.5 * ops.sin(u) + 0.1 * ops.exp(-u * u))(x),
    lambda d, x, y: b.Function(with_branch)(0.9 * x + d["source"]),
    lambda d, x, y: 0.5 * x + b.Noise(0.1, 0.2),
]
PARAMS = {"k": np.linspace(-0.9, 0.9, 21), "theta": np.linspace(0.1, 1.45, 21)}


def build(blocks, order):
    d = lw.Diagram("random", t_end=3, dt=0.05)
    d.param("k", 0.5)
    d.param("theta", 0.2)
    d["source"] = b.Steps(0.1, {0.5: d["k"], d["theta"] + 1: -0.5})
    for i in order:
        kind, x, y = blocks[i]
        d[f"b{i}"] = KINDS[kind](d, d[f"b{x % len(blocks)}"], d[f"b{y % len(blocks)}"])
    return d


@settings(max_examples=15, phases=[Phase.generate])  # shrinking would compile hundreds of kernels
@given(
    blocks=st.lists(
        st.tuples(st.integers(0, len(KINDS) - 1), st.integers(0, 9), st.integers(0, 9)), min_size=3, max_size=8
    ),
    method=st.sampled_from(["rk4", "heun", "euler", "zoh"]),
    lane=st.integers(0, 20),
    data=st.data(),
)
def test_all_ways_of_running_agree(blocks, method, lane, data):
    names = [f"b{i}" for i in range(len(blocks))]
    mc = lw.sweep(build(blocks, range(len(blocks))), PARAMS, trace=names, method=method, seed=5)
    shuffled = build(blocks, data.draw(st.permutations(range(len(blocks)))))
    again = lw.sweep(shuffled, PARAMS, trace=names, method=method, seed=5, workers=1)
    compiled, plain = mc.replay(lane), mc.replay(lane, jit=False)
    assert mc.ok.all()
    for name in names:
        assert np.array_equal(mc.traces[name], again.traces[name])
        assert compiled[name] == pytest.approx(plain[name], abs=1e-8)
        assert mc.traces[name][lane] == pytest.approx(plain[name], abs=1e-8)
