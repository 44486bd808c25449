import math

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright import structures, tuning

RAISES, LOWERS = tuning.simc(1, 5, 1, tau_c=2), tuning.simc(-1, 5, 1, tau_c=2)
HEATER = b.PI(**RAISES, lo=0, hi=1)
COOLER = b.PI(**LOWERS, lo=0, hi=1)
THREE = tuning.split_range(
    {
        "cool": tuning.SplitInput(LOWERS),
        "cheap": tuning.SplitInput(RAISES),
        "dear": tuning.SplitInput(RAISES, cost=1),
    }
)
LOADS = np.array([0.5, -0.5, -1.5])  # one in each input's region


def loop(control, cool, cheap, dear):
    """y = load + cheap + dear − cool at steady state, with the setpoint 0."""
    d = lw.Diagram("loop", t_end=600, dt=0.1)
    d["c"] = control(sp=0, pv=d["y"])
    d["cool"], d["cheap"], d["dear"] = (d[f"c.{name}"] for name in (cool, cheap, dear))
    d["y"] = b.FOPTD(1, 5, 1)(d.param("load", 0) + d["cheap"] + d["dear"] - d["cool"])
    return d


def final(d, params):
    mc = lw.sweep(d, params)
    return {name: pytest.approx(mc[name], abs=1e-6) for name in mc.names}


def test_split_range_uses_each_input_in_turn():
    end = final(loop(structures.split_range(THREE), "cool", "cheap", "dear"), {"load": LOADS})
    assert (end["y"], end["cool"], end["cheap"], end["dear"]) == ([0, 0, 0], [0.5, 0, 0], [0, 0.5, 1], [0, 0, 0.5])


def test_split_range_starts_at_rest_and_takes_options():
    d = loop(structures.split_range(THREE, beta=0.5), "cool", "cheap", "dear")
    run = lw.simulate(d, t_end=5)
    assert max(abs(run[name]).max() for name in ("cool", "cheap", "dear")) < 1e-12
    assert (run.params["c.v.beta"], run.params["c.v.kc"]) == (0.5, THREE.kc)


def behind_selector(variable, mirrored=False, overload=5):
    """u1 holds y = u1 − u2 − load at 20 until it saturates. Another controller wants u2 at 50, far from its limit."""
    pushes = RAISES if mirrored else LOWERS  # mirrored, the input is 100 − u2 and waits at its low limit
    design = tuning.split_range(
        {
            "u1": tuning.SplitInput(RAISES, hi=100),
            "u2": tuning.SplitInput(pushes, hi=100, rest="lo" if mirrored else "hi", cost=1),
        }
    )
    control = structures.split_range(design, variable_bias="u2" if variable else None, u0=design.v_start["u2"])
    d = lw.Diagram("selector", t_end=300, dt=0.02)
    d["c"] = control(sp=20, pv=d["y"], **({"start": d["other"]} if variable else {}))
    d["other"] = b.PI(**RAISES, u0=50)(sp=50, pv=b.FOPTD(1, 5, 1, u0=50, y0=50)(d["chosen"]), track=d["chosen"])
    d["chosen"] = (b.Max if mirrored else b.Min)()(d["other"], d["c.u2"])
    d["u2"] = 100 - d["chosen"] if mirrored else d["chosen"]
    d["y"] = b.FOPTD(1, 5, 1, u0=20, y0=20)(d["c.u1"] - d["u2"] - b.Steps(30, {10: 30 + overload, 200: 20}))
    d["iae"] = b.IAE()(20 - d["y"])
    return d


@pytest.mark.parametrize("mirrored", [False, True])
def test_variable_bias_takes_over_at_once_where_a_fixed_one_must_wind_down(mirrored):
    fixed, variable = (lw.simulate(behind_selector(flag, mirrored)).at(199) for flag in (False, True))
    for end in (fixed, variable):
        assert (end["y"], end["u2"], end["c.u1"]) == pytest.approx((20, 45, 100), abs=1e-4)
    # The integral of the error is ti / kc times the change of u2's proposal: from 100 to 45, or only from 50.
    assert fixed["iae"] == pytest.approx(55 / RAISES.ki, rel=0.01)
    assert variable["iae"] == pytest.approx(5 / RAISES.ki, rel=0.06)  # its overshoot adds a little


@pytest.mark.parametrize("mirrored", [False, True])
def test_variable_bias_stops_at_the_other_limit_without_windup_and_hands_back(mirrored):
    run = lw.simulate(behind_selector(True, mirrored, overload=60))
    assert run["u2"].min() == pytest.approx(0, abs=1e-9)
    assert run.at(199)["c.v"] == pytest.approx(0.75)  # u2 had half of its range of 0.5 left
    assert (run["u2"][-1], run["y"][-1], run["c.u2"][-1]) == pytest.approx((50, 20, 50), abs=1e-3)


def test_variable_bias_starts_steady_while_it_is_in_use():
    d = behind_selector(True)
    del d["y"]
    d["y"] = b.FOPTD(1, 5, 1)(d["c.u1"] - d["u2"] - 35)
    run = lw.simulate(d, t_end=20, start="steady")
    assert run["y"] == pytest.approx(20) and run["u2"] == pytest.approx(45)


def test_variable_bias_leaves_a_start_beyond_the_limit_alone():
    design = tuning.split_range({"u": tuning.SplitInput(RAISES)})
    d = lw.Diagram("beyond", t_end=10, dt=0.1)
    d["c"] = structures.split_range(design, variable_bias="u")(sp=b.Steps(-1, {5: 1}), pv=0, start=1.5)
    assert set(lw.simulate(d)["c.u"]) == {1.5}


def test_split_parallel_holds_the_setpoint_of_the_active_input():
    control = structures.split_parallel(
        {"cool": COOLER, "cheap": HEATER, "dear": HEATER}, {"cool": 0.1, "cheap": -0.1, "dear": -0.2}
    )
    d = loop(control, "cool", "cheap", "dear")
    end = final(d, {"load": [*LOADS, 0.05, -1.5], "c.dear_offset": [-0.2] * 4 + [-0.4], "c.cheap.kc": 1.0})
    assert end["y"] == [0.1, -0.1, -0.2, 0.05, -0.4]  # between the setpoints, all inputs rest
    assert (end["cool"], end["cheap"], end["dear"]) == ([0.4, 0, 0, 0, 0], [0, 0.4, 1, 0, 1], [0, 0, 0.3, 0, 0.1])


def test_split_parallel_lets_proportional_controllers_share_a_setpoint():
    control = structures.split_parallel({"a": HEATER, "b": b.P(1, lo=0, hi=1)}, {"a": 0, "b": 0})
    assert control.outputs == ("a", "b")


def valve_position(**changes):
    extras = {"at_lo": b.I(0.05, lo=0, hi=1), "at_hi": b.I(-0.05, lo=0, hi=1)}
    return structures.extending_vpc(HEATER, **{"backoff": 0.1, **extras, **changes})


def test_extending_vpc_keeps_the_back_off_at_both_ends():
    d = loop(valve_position(), "at_lo", "main", "at_hi")
    end = final(d, {"load": [*LOADS, -1.5, -1.5], "c.backoff": [0.1] * 3 + [0.2, 0.1], "c.hi": [1] * 4 + [0.8]})
    assert (end["y"], end["cheap"]) == ([0] * 5, [0.1, 0.5, 0.9, 0.8, 0.7])
    assert (end["cool"], end["dear"]) == ([0.6, 0, 0, 0, 0], [0, 0, 0.6, 0.7, 0.8])


@pytest.mark.parametrize(("backoff", "message"), [(0, "above 0"), (0.5, "part of its range"), (math.inf, "finite")])
def test_extending_vpc_refuses_an_impossible_back_off(backoff, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.simulate(loop(valve_position(backoff=backoff), "at_lo", "main", "at_hi"))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: structures.split_range(RAISES), "tuning.split_range"),
        (lambda: structures.split_range(THREE, variable_bias="deer"), "'dear'"),
        (lambda: structures.split_range(THREE, variable_bias="cheap"), "'dear' comes after it"),
        (lambda: structures.split_range(THREE, Ti=3), "no parameter 'Ti'"),
        (lambda: structures.split_range(tuning.split_range({"v": tuning.SplitInput(RAISES)})), "another name"),
        (lambda: structures.split_parallel({"a": HEATER}, {"b": 0}), "same names"),
        (lambda: structures.split_parallel({}, {}), "at least one"),
        (lambda: structures.split_parallel({"a": HEATER, "b": COOLER}, {"a": 1, "b": 1}), "same setpoint"),
        (lambda: structures.split_parallel({"a": b.PI(1, 1)}, {"a": 0}), "no limit"),
        (lambda: structures.split_parallel({"a": HEATER(sp=0, pv=0)}, {"a": 0}), "unwired block"),
        (lambda: structures.split_parallel({"pv": HEATER}, {"pv": 0}), "another name"),
        (lambda: structures.extending_vpc(HEATER, backoff=0.1), "at_lo="),
        (lambda: structures.extending_vpc(b.PI(1, 1, lo=0), at_hi=COOLER, backoff=0.1), "give main hi="),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(lw.DiagramError, match=message):
        build()
