import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.structures import dual_ratio, ratio


def test_ratio_is_a_parameter_or_an_input():
    assert list(lw.drive(ratio(2.5), lead=[0, 2, 4], jit=False)["y"]) == [0, 5, 10]
    assert list(lw.drive(ratio(), lead=2, ratio=[1, 3], jit=False)["y"]) == [2, 6]


def test_trim_finds_the_ratio_survives_no_flow_and_does_not_wind_up():
    d = lw.Diagram("blend", t_end=150, dt=0.05)
    d["lead"] = b.Steps(0, {1: 1, 50: 4, 100: 1})
    control = ratio(trim=b.PI(0.5, 1, u0=0.2), controller=b.PI(1, 0.2, lo=0, hi=1))
    d["z"] = control(d["lead"], sp=0.25, pv=d["x"], flow=d["flow"])
    d["flow"] = b.Valve(cv=1, tau=0.2)(d["z"])
    d["x"] = b.FOPTD(1, 1)(b.Junction()(flow=[d["lead"], d["flow"]], x=[0, 1])["x"])
    run = lw.simulate(d)
    assert run["z.ratio"][-1] == pytest.approx(1 / 3, abs=1e-6)
    saturated = run.at(99)
    assert saturated["z"] == 1
    assert saturated["z.ratio"] == pytest.approx(1 / 4 + 0.5 * (0.25 - 1 / 5), abs=1e-6)  # achieved + kc · e


def test_ratio_takes_a_value_or_a_trim():
    with pytest.raises(lw.DiagramError, match="not both"):
        ratio(2, trim=b.PI(1, 1))


def test_dual_ratio_cuts_the_lead_for_the_follower():
    run = lw.drive(dual_ratio(2), demand=[1, 2, 4], limit=5, jit=False)
    assert [list(run[name]) for name in ("lead", "follower", "active")] == [[1, 2, 2.5], [2, 4, 5], [0, 0, 1]]


def test_dual_ratio_controller_takes_over_and_hands_back_with_the_ratio_kept():
    d = lw.Diagram("dual", t_end=60, dt=0.05)
    control = dual_ratio(2, b.PI(0.2, 0.5, u0=3))
    d["r"] = control(3, b.Steps(9, {20: 4, 40: 9}), flow=d["second"], lead_flow=d["first"])
    d["first"] = b.Lag(0.5, 3)(d["r.lead"])
    d["second"] = d["r.follower"]
    run = lw.simulate(d, jit=False)
    assert [run.at(t)["first"] for t in (19, 39, 60)] == pytest.approx([3, 2, 3], abs=1e-5)
    assert [run.at(t)["r.active"] for t in (19, 20, 39, 60)] == [0, 1, 1, 0]
    assert run["second"] == pytest.approx(2 * run["first"])


@pytest.mark.parametrize("value", [0, -2])
def test_dual_ratio_must_be_positive(value):
    with pytest.raises(lw.DiagramError, match="above 0"):
        dual_ratio(value)
