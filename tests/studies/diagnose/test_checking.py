"""The checks that need a run: signs, the step, and windup that only a run can show."""

import pytest

import loopwright as lw
from loopwright import blocks as b


def found(d, **settings):
    return [(one.kind, one.block) for one in lw.check(d, **settings)]


def loop(plant, controller=None, sp=1.0, **settings):
    d = lw.Diagram("loop", **{"t_end": 40, "dt": 0.05} | settings)
    d["u"] = (controller or b.PI(0.3, 4))(sp=sp, pv=d["y"])
    d["y"] = plant(d["u"])
    return d


PLANTS = {  # each with the sign that stabilises it, by Routh's criterion
    "lag and delay": (b.FOPTD(2, 4, 1), 0.3),
    "negative gain": (b.FOPTD(-2e-6, 4, 1), -3e5),
    "delay alone": (b.Delay(1), 0.3),
    "integrating": (b.IPTD(1, 0.5), 0.3),
    "unstable, with a negative steady gain": (b.TransferFunction([1], [1, -0.1]), 1),
    "inverse response": (b.TransferFunction([-2, 1], [4, 4, 1]), 0.3),
    "own equations": (b.ODE(lambda x, u: u - x**3, {"x": 0.5}), 0.3),
}


@pytest.mark.parametrize("name", PLANTS)
def test_the_sign_must_suit_the_plant(name):
    plant, kc = PLANTS[name]
    d = loop(plant, b.PI(kc, 4))
    assert found(d) == []
    assert found(d, params={"u.kc": -kc}) == [("sign", "u")]


def test_too_much_gain_is_not_a_wrong_sign():
    assert found(loop(b.TransferFunction([-2, 1], [4, 4, 1]), b.PI(20, 4, lo=-5, hi=5))) == []


@pytest.mark.parametrize(
    "controller", [b.PI(-0.3, 4, lo=0, hi=1), b.P(-0.1), b.I(-0.1), b.PID(-0.3, 4, 1, sample_time=0.5)]
)
def test_a_wrong_sign_is_found_in_any_controller_even_one_that_never_leaves_its_limit(controller):
    assert found(loop(b.FOPTD(2, 4, 1), controller)) == [("sign", "u")]


def test_a_wrong_sign_is_named_when_the_run_overflows():
    report = lw.check(loop(b.FOPTD(2, 4, 1), b.PI(-300, 4), t_end=4000))
    assert [one.kind for one in report] == ["sign"] and "fails" in report.undecided[-1]


@pytest.mark.parametrize("wrong", [[], ["outer"], ["inner"], ["inner", "outer"]])
def test_only_the_wrong_half_of_a_cascade_is_blamed(wrong):
    d = lw.Diagram("cascade", t_end=40, dt=0.05)
    d["u"] = lw.structures.cascade(b.PI(1, 10), b.PI(1, 1, lo=-2, hi=2))(1, d["y"], d["flow"])
    d["flow"] = b.FOPTD(1, 1)(d["u"])
    d["y"] = b.FOPTD(1, 10)(d["flow"])
    assert found(d, params={f"u.{name}.kc": -1 for name in wrong}) == [("sign", f"u.{name}") for name in wrong]


def test_an_override_that_never_takes_over_is_judged_too():
    d = lw.Diagram("override", t_end=5, dt=0.05)
    d["u"] = lw.structures.override("max", {"PC": (b.PI(-1, 5), "p", 9)}, desired=0.5)(p=d["p"])
    d["p"] = b.FOPTD(-1, 5)(d["u"])
    assert found(d) == []
    assert found(d, params={"p.k": 1}) == [("sign", "u.PC")]


def test_a_level_controller_on_the_outflow_needs_a_negative_gain():
    d = lw.Diagram("level", t_end=100, dt=0.1)
    d["LC"] = b.PI(-0.05, 20, lo=0, hi=1, u0=0.4)(sp=50, pv=d["tank"])
    d["tank"] = b.Tank(5)(0.5, b.Valve()(d["LC"]))
    assert found(d) == []
    assert found(d, params={"LC.kc": 0.05}) == [("sign", "LC")]


def test_a_sign_is_not_hidden_by_another_controller():
    d = lw.Diagram("two inputs", t_end=40, dt=0.05)
    d["main"] = b.PI(1, 4, lo=-1, hi=1)(sp=0.9, pv=d["y"])
    d["trim"] = b.P(0.1)(sp=0.9, pv=d["y"])
    d["extra"] = b.PI(-0.2, 10, lo=0, hi=1)(sp=0.8, pv=d["main"])
    d["y"] = b.FOPTD(1, 4)(d["main"] + d["trim"] + d["extra"])
    assert found(d) == []
    for name, kc in {"main": -1, "trim": -0.1, "extra": 0.2}.items():
        assert found(d, params={f"{name}.kc": kc}) == [("sign", name)]


def test_one_reversed_range_of_a_split_range_is_found():
    d = lw.Diagram("split range", t_end=60, dt=0.05)
    full = d.param("full", 1)
    d["v"] = b.PI(0.3, 4, lo=-1, hi=1)(sp=b.Steps(0.5, {20: -0.9}), pv=d["y"])
    d["r"] = b.SplitRange({"cool": ((-1, 0), (full, 1 - full)), "heat": ((0, 1), (0, 1))})(d["v"])
    d["y"] = b.FOPTD(1, 4)(d["r.heat"] - 0.4 * d["r.cool"] - 0.2)
    assert found(d) == []
    assert found(d, params={"full": 0}) == [("sign", "v")]


def test_a_wrong_controller_in_a_baton_is_named():
    d = lw.Diagram("baton", t_end=20, dt=0.05)
    d["c"] = b.Baton({"a": b.PI(1, 4, lo=0, hi=1), "b": b.PI(1, 4, lo=0, hi=1)})(sp=0.5, pv=d["y"])
    d["y"] = b.FOPTD(1, 4)(d["c.a"] + d.param("gain", 1) * d["c.b"])
    assert found(d) == []
    assert found(d, params={"gain": -1}) == [("sign", "c.b")]


def test_a_negative_relative_gain_is_found_although_each_loop_is_right_alone():
    d = lw.Diagram("two by two", t_end=40, dt=0.05)
    coupling = d.param("coupling", 0.5)  # the relative gain is 1 / (1 − coupling²)
    for own, other in ("12", "21"):
        d[f"u{own}"] = b.PI(0.3, 4)(sp=int(own), pv=d[f"y{own}"])
        d[f"y{own}"] = b.FOPTD(1, 4)(d[f"u{own}"] + coupling * d[f"u{other}"])
    assert found(d) == []
    (one,) = lw.check(d, params={"coupling": 2})
    assert one.kind == "sign" and "pairing" in one.cure


def test_a_loop_without_a_slope_is_left_undecided():
    report = lw.check(loop(lambda u: b.FOPTD(1, 4)(u > 0)))
    assert not report and "sign of 'u'" in report.undecided[0]


def test_a_step_is_too_long_when_halving_it_shows():
    d = lw.Diagram("lag", t_end=500, dt=0.5, method="euler")
    d["y"] = b.FOPTD(1, 1)(1.0)
    (one,) = lw.check(d)
    # At t = 0.5 Euler gives 1 − 0.5 and 1 − 0.75², and the gap is still wider one step later.
    assert (one.kind, one.block) == ("step", "y") and f"{100 * (0.75**2 - 0.5):.3g} %" in one.reason
    assert found(d, dt=0.02) == found(d, method="rk4") == []


def test_a_step_that_cannot_run_is_a_finding_and_other_errors_stay_errors():
    d = loop(b.FOPTD(2, 0.01))
    (one,) = lw.check(d)
    assert (one.kind, one.block) == ("step", "y") and one.cure.startswith("Shorten dt")
    with pytest.raises(lw.DiagramError, match="no parameter"):
        lw.check(d, params={"y.gain": 1})


def test_a_failure_that_no_finding_explains_is_raised():
    d = lw.Diagram("root", t_end=4, dt=0.1)
    d["y"] = b.Sqrt()(1 - b.Ramp(1)) + (2 - b.Ramp(1)) ** 0.5
    with pytest.raises(lw.SimulationError):
        lw.check(d)


def test_drifting_cycles_and_a_flat_signal_do_not_count_against_the_step():
    d = lw.Diagram("thermostat", t_end=400, dt=0.05)
    d["T"] = b.FOPTD(10, 5, 0.3)(b.OnOff(on=4, off=6)(d["T"]))
    d["load"] = b.Sine(1, 20)
    # The two ways are equal, but a delay that is no whole number of steps leaves a tiny error.
    d["flat"] = b.FOPTD(1, 2)(b.Delay(0.33)(b.Delay(0.33)(d["load"])) - b.Delay(0.66)(d["load"]))
    assert found(d) == []


def test_a_modest_change_after_a_jerky_block_is_left_undecided():
    d = lw.Diagram("steps", t_end=5, dt=0.5, method="euler")
    d["y"] = b.FOPTD(1, 1)(b.Quantiser(0.5)(1.0))
    report = lw.check(d)
    assert not report and "Halving dt" in report.undecided[0]


def test_a_rate_limit_counts_only_if_it_holds_the_controller_for_long():
    d = lw.Diagram("slow valve", t_end=60, dt=0.05)
    d["u"] = b.PI(0.3, 4)(sp=1, pv=d["y"])
    d["valve"] = b.RateLimit(1)(d["u"])
    d["y"] = b.FOPTD(2, 4)(d["valve"])
    report = lw.check(d)
    assert not report and "'valve'" in report.undecided[0]
    assert found(d, params={"valve.rate": 0.02}) == [("windup", "u")]


def test_a_cascade_with_a_bounded_setpoint_counts_only_if_the_inner_loop_saturates():
    d = lw.Diagram("cascade", t_end=100, dt=0.05)
    d["TC"] = b.PI(0.5, 10, lo=0, hi=5)(sp=1, pv=d["T"])
    d["FC"] = b.PI(1, 1, lo=0, hi=2)(sp=d["TC"], pv=d["flow"])
    d["flow"] = b.FOPTD(1, 1)(d["FC"])
    d["T"] = b.FOPTD(1, 10)(d["flow"])
    assert found(d) == []
    (one,) = lw.check(d, params={"FC.hi": 0.6})
    assert (one.kind, one.block) == ("windup", "TC") and "'flow'" in one.cure


def test_a_tank_without_a_steady_state_is_named():
    d = lw.Diagram("level", t_end=10, dt=0.1, start="steady")
    d["level"] = b.Integrator()(b.Steps(1, {5: 2}) - 0.5)
    (one,) = lw.check(d)
    assert (one.kind, one.block) == ("inventory", "level") and "test_checking.py" in one.location
