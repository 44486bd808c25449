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


@pytest.mark.parametrize(
    ("one_way", "levels_by_bottleneck"),
    [
        ({2: "outflow"}, {0: (10, 40, 10), 1: (90, 40, 10), 3: (90, 40, 90)}),
        ({2: "inflow"}, {0: (10, 40, 10), 2: (90, 40, 10), 3: (90, 40, 90)}),
        ({1: "outflow", 3: "inflow"}, {0: (40, 10, 40), 3: (40, 90, 40)}),
        ({1: "outflow", 2: "outflow"}, {0: (40, 40, 10), 3: (40, 40, 90)}),
        ({1: "inflow", 2: "outflow", 3: "outflow"}, {1: (40, 40, 40)}),
    ],
)
def test_one_way_units_keep_their_level_and_pass_the_bottleneck_on(one_way, levels_by_bottleneck):
    d = lw.Diagram("line", t_end=600, dt=0.2)
    limits = {f"max{i}": d.param(f"max{i}", 1.0) for i in range(4)}
    controllers = [b.PI(0.2, 8, u0=0.5) if unit in one_way else b.PI(0.03, 30, u0=0.5) for unit in (1, 2, 3)]
    d["z"] = bidirectional(controllers, one_way=one_way, normal=40)(d["T0"], d["T1"], d["T2"], **limits)
    for i in range(3):
        d[f"T{i}"] = b.Tank(10)(d[f"T{i - 1}.outflow" if i else "z.u0"], d[f"z.u{i + 1}"])
    for place, levels in levels_by_bottleneck.items():
        end = lw.simulate(d, params={f"max{place}": 0.6}).at(600)
        assert [end[f"T{i}"] for i in range(3)] == pytest.approx(levels, abs=1e-3)
        assert [end[f"z.u{i}"] for i in range(4)] == pytest.approx([0.6] * 4, abs=1e-4)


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
        ([CONTROLLER], {"one_way": [1]}, "each unit's number and its flow"),
        ([CONTROLLER], {"one_way": {0: "inflow"}}, "numbered from 1 to 1"),
        ([CONTROLLER], {"one_way": {1: "out"}}, 'Give "inflow" or "outflow"'),
        ([CONTROLLER] * 2, {"one_way": {1: "outflow", 2: "inflow"}}, "both unit 1 and unit 2 by the flow u1"),
    ],
)
def test_impossible_design_is_refused(controllers, setpoints, message):
    with pytest.raises(lw.DiagramError, match=message):
        bidirectional(controllers, **setpoints)
