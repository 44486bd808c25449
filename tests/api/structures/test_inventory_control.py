import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.structures import bidirectional

CONTROLLER = b.PI(0.05, 8, u0=0.5)


@pytest.mark.parametrize("units", [1, 2, 5])
def test_levels_stand_high_before_the_bottleneck_and_low_after_it(units):
    d = lw.Diagram("line", t_end=600, dt=0.2)
    limits = {f"max{i}": d.param(f"max{i}", 1.0) for i in range(units + 1)}
    d["z"] = bidirectional([CONTROLLER] * units, high=80)(*(d[f"T{i}"] for i in range(units)), **limits)
    for i in range(units):
        d[f"T{i}"] = b.Tank(10)(d[f"T{i - 1}.outflow" if i else "z.u0"], d[f"z.u{i + 1}"])
    place = np.arange(units + 1)
    runs = lw.sweep(d, {f"max{i}": np.where(place == i, 0.6, 1.0) for i in place} | {"z.low": 25})
    for i in range(units):
        assert runs[f"T{i}.level"] == pytest.approx(np.where(i < place, 80, 25))
    for i in place:
        assert runs[f"z.u{i}"] == pytest.approx(0.6)


def test_flows_are_open_between_the_setpoints_and_closed_beyond_them():
    run = lw.drive(bidirectional([b.P(0.1)]), level1=[50, 95, 5], max1=0.7, jit=False)
    assert [list(run["u0"]), list(run["u1"])] == [[1, 0, 1], [0.7, 0.7, 0]]


@pytest.mark.parametrize(
    ("controllers", "setpoints", "message"),
    [
        (CONTROLLER, {}, "a list with one controller for each unit"),
        ([], {}, "a list with one controller for each unit"),
        ([CONTROLLER, b.Gain(1)], {}, "Gain for unit 2"),
        ([b.PI(-1, 1)], {}, "Tune it for the inflow"),
        ([CONTROLLER], {"high": 10, "low": 90}, "Put high above low"),
    ],
)
def test_impossible_design_is_refused(controllers, setpoints, message):
    with pytest.raises(lw.DiagramError, match=message):
        bidirectional(controllers, **setpoints)
