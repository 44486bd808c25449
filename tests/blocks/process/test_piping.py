import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b


def test_valve_passes_the_root_of_the_pressure_drop_within_its_travel():
    run = lw.drive(b.Valve(cv=3), z=[-1, 0.5, 2, 1, 1], dp=[4, 4, 4, -9, 0], jit=False)
    assert run["flow"] == pytest.approx([0, 3, 6, -9, 0])
    assert lw.drive(b.Valve(cv=3, dp=-4), z=[0.5, 1], jit=False)["flow"] == pytest.approx([-3, -6])


@pytest.mark.parametrize("method", ["rk4", "zoh"])
def test_valve_opens_with_its_lag(method):
    run = lw.drive(b.Valve(tau=2, z0=0.2), dt=0.1, t_end=5, z=3, method=method, jit=False)
    assert run["opening"] == pytest.approx(1 - 0.8 * np.exp(-run.t / 2))


def test_junction_mixes_in_proportion_to_flow():
    d = lw.Diagram("junction", t_end=1, dt=1)
    d["j"] = b.Junction()(flow=[b.Steps(1, {1: 0}), b.Steps(3, {1: 0})], x=[20, 60])
    run = lw.simulate(d, jit=False)
    assert list(run["j"]) == [4, 0] and list(run["j.x"]) == [50, 40]


def test_junction_needs_one_x_for_each_flow():
    d = lw.Diagram("junction", t_end=1, dt=1)
    d["j"] = b.Junction()(flow=[1, 2], x=[20])
    with pytest.raises(lw.DiagramError, match="one x for each flow"):
        lw.simulate(d)


@pytest.mark.parametrize(
    ("setting", "side"), [({"fraction": [-1, 0.25, 2]}, [0, 1, 4]), ({"demand": [-1, 3, 5]}, [0, 3, 4])]
)
def test_splitter_gives_no_more_than_it_gets(setting, side):
    run = lw.drive(b.Splitter(), flow=4, jit=False, **setting)
    assert list(run["side"]) == side and list(run["main"] + run["side"]) == [4, 4, 4]


@pytest.mark.parametrize(("block", "inputs"), [(b.Splitter(), {}), (b.Splitter(0.5), {"demand": 1})])
def test_splitter_needs_just_one_way_to_split(block, inputs):
    with pytest.raises(lw.DiagramError, match="either a fraction or a demand"):
        lw.drive(block, t_end=1, flow=4, **inputs)


def test_bypass_sweeps_with_and_without_a_lag():
    d = lw.Diagram("bypass", t_end=1, dt=0.01)
    d["split"] = b.Splitter(0.5)(d["valve"])
    d["valve"] = b.Valve(2, tau=1)(1)
    d["j"] = b.Junction()(flow=[d["split.main"], d["split.side"]], x=[0, 100])
    runs = lw.sweep(d, {"valve.tau": [0, 0.5, 1], "split.fraction": [0.1, 0.2, 0.7]}, keep=["j", "j.x"])
    assert runs["j"] == pytest.approx(2 * (1 - np.array([0, np.exp(-2), np.exp(-1)])))
    assert runs["j.x"] == pytest.approx([10, 20, 70])
