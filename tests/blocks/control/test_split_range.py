import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loopwright as lw
from loopwright import blocks as b

V = np.arange(-10.0, 111.0)
VENT = [((0, 20), (100, 50)), ((80, 100), (50, 0))]


def split(ranges, v=V, **wired):
    return lw.drive(b.SplitRange(ranges), u=v, jit=False, **wired)


def test_a_gap():
    run = split({"cool": ((0, 49), (100, 0)), "heat": ((51, 100), (0, 100))}, [50, 75.5])
    assert (run["cool"][0], run["heat"][0]) == (0, 0)
    assert run["heat"][1] == pytest.approx(50)


def test_an_overlap_a_range_written_backwards_and_a_flat_one():
    run = split({"a": ((0, 60), (0, 3)), "b": ((100, 40), (7, 1)), "c": ((0, 1), (2, 2))})
    assert_allclose(run["a"], np.interp(V, [0, 60], [0, 3]), atol=1e-12)
    assert_allclose(run["b"], np.interp(V, [40, 100], [1, 7]))
    assert_array_equal(run["c"], 2)


def test_an_output_holds_its_value_between_its_ranges():
    run = split({"vent": VENT, "jumps": [((0, 10), (0, 1)), ((30, 40), (5, 6)), ((40, 50), (6, 0))]})
    assert_allclose(run["vent"], np.interp(V, [0, 20, 80, 100], [100, 50, 50, 0]))
    assert_allclose(run["jumps"], np.where(V < 30, np.clip(V / 10, 0, 1), np.interp(V, [30, 40, 50], [5, 6, 0])))


@pytest.mark.parametrize("jit", [True, False])
def test_the_ends_are_exact_however_the_numbers_round(jit):
    d = lw.Diagram("ends", t_end=0, dt=1)
    v0, v1, u0, u1 = (d.param(name, value) for value, name in enumerate(["v0", "v1", "u0", "u1"]))
    d["from"], d["to"] = (b.SplitRange({"u": ((v0, v1), (u0, u1))})(v) for v in (v0, v1))
    rng = np.random.default_rng(1)
    ends = rng.normal(size=(4, 300)) * 10.0 ** rng.integers(-3, 4, (4, 300))
    ends[:, :100] = rng.integers(0, 50, (4, 100)) + np.array([[0], [50], [0], [0]])
    mc = lw.sweep(d, dict(zip(["v0", "v1", "u0", "u1"], ends, strict=True)), jit=jit)
    assert_array_equal([mc["from"], mc["to"]], ends[2:])


def test_bias_and_limits_as_signals():
    ranges = {"heat": ((50, 100), (0, 100)), "vent": VENT}
    assert_allclose(split(ranges, heat_bias=-V)["heat"], np.clip(V, 0, 100))
    run = split(ranges, heat_lo=10, heat_hi=110, vent_hi=70)
    assert_allclose(run["heat"], np.clip(2 * V - 100, 10, 110))
    assert_allclose(run["vent"], np.interp(V, [12, 20, 80, 100], [70, 50, 50, 0]))


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({}, "must be a dict"),
        ([((0, 1), (0, 1))], "must be a dict"),
        ({"a": (0, 1)}, r"'a' needs \(\(v_from, v_to\), \(u_from, u_to\)\)"),
        ({"a": []}, "'a' needs"),
        ({"a": ((0, "1"), (0, 1))}, "'a' needs"),
        ({"a": ((1, 1), (0, 1))}, "'a' needs a width.*v_from = 1"),
        ({"a": ((0, np.nan), (0, 1))}, "'a' must be finite.*v_to = nan"),
        ({"a": [((0, 2), (0, 1)), ((1, 3), (1, 2))]}, "must not overlap"),
        ({"a.b": ((0, 1), (0, 1))}, "no dots"),
    ],
)
def test_refusals(ranges, message):
    with pytest.raises(lw.DiagramError, match=message):
        split(ranges)


def test_several_ranges_take_no_bias():
    with pytest.raises(lw.DiagramError, match="several ranges"):
        split({"vent": VENT}, vent_bias=1)
