import numpy as np
import pytest
from scipy import signal

import loopwright as lw
from loopwright import blocks as b
from loopwright.structures import ffmrc, midranging_vpc

C1 = b.PI(8.35, 2.68, lo=0, hi=100, u0=50)
C2 = b.P(3.2, lo=0, hi=100, u0=50)


def feedforward(target=50, c2=C2, **options):
    return ffmrc(C1, c2, b.PI(-0.31, 10, lo=-50, hi=50), target=target, **options)


def position(target=50):
    return midranging_vpc(C1, b.PI(-0.3, 20, lo=0, hi=100, u0=50), target=target)


def loop(structure, setpoints, t_end=400, **ports):
    """y = 0.2 u1 + 0.8 u2 at rest."""
    d = lw.Diagram(t_end=t_end, dt=0.1)
    d["sp"] = b.Steps(50, setpoints)
    d["u"] = structure(sp=d["sp"], pv=d["y"], **ports)
    d["y"] = b.SOPTD(0.2, 2, 2, u0=50, y0=10)(d["u.u1"]) + b.SOPTD(0.8, 10, 10, u0=50, y0=40)(d["u.u2"])
    return d


def during(run, name, start, end):
    return run[name][(run.t >= start) & (run.t < end)]


@pytest.mark.parametrize("make", [position, feedforward])
def test_u1_settles_at_a_swept_target_and_u2_closes_the_balance(make):
    targets = np.array([30.0, 50.0, 80.0])
    mc = lw.sweep(loop(make(), {1: 55}), {"u.u_sp": targets}, keep=["u.u1", "u.u2"])
    assert mc["u.u1"] == pytest.approx(targets, abs=0.01)
    assert mc["u.u2"] == pytest.approx((55 - 0.2 * targets) / 0.8, abs=0.01)


@pytest.mark.parametrize("make", [position, feedforward])
def test_the_position_controller_rests_inside_the_dead_zone(make):
    run = lw.simulate(loop(make((40, 60)), {1: 50.5}), t_end=150)
    assert np.ptp(run["u.u3" if make is feedforward else "u.u2"]) == 0
    assert run["u.u1"][-1] == pytest.approx(50 + 0.5 / 0.2, abs=0.02)


def test_c3_does_not_wind_up_behind_the_limit_of_u2():
    d = loop(feedforward(), {1: 95})
    run = lw.simulate(d, params={"u.c3.hi": 1e6})
    # u1 stays at 75, and with tt = ti the unlimited u2 settles kc · e beyond the limit.
    assert run["u.u1"][-1] == pytest.approx(75, abs=0.01)
    assert run["u.c2.v"][-1] == pytest.approx(100 + 0.31 * 25, abs=0.01)


def test_a_wired_track_replaces_the_output():
    d = loop(position(), {1: 60}, track2=50)
    del d["y"]
    d["y"] = b.SOPTD(0.2, 2, 2, u0=50, y0=55)(d["u.u1"])
    assert lw.simulate(d)["u.u2"][-1] == pytest.approx(50 + 0.3 * 25, abs=0.01)


@pytest.mark.parametrize("n", [1, 2])
def test_manual_mode_holds_c3_and_returns_without_a_bump(n):
    manual = b.Steps(0, {10: 1, 200: 0})
    run = lw.simulate(loop(feedforward(), {20: 55}, t_end=500, **{f"manual{n}": manual}))
    assert np.ptp(during(run, f"u.u{n}", 10, 200)) == 0
    assert np.ptp(during(run, "u.u3", 10, 200)) == 0
    assert run.at(199)["y"] == pytest.approx(55 if n == 2 else 50 + 5 * 2.56 / 3.56, abs=0.01)
    for name in ("u.u1", "u.u2", "u.u3"):
        assert run.at(200)[name] == pytest.approx(run.at(199.9)[name], abs=1e-3)
    assert (run["y"][-1], run["u.u1"][-1]) == pytest.approx((55, 50), abs=0.01)


def alone(ti):
    """From the setpoint to y, with C2 as a PI controller on P2."""
    numerator = 0.8 * 3.2 * np.array([ti, 1])
    return signal.lti(numerator, np.polyadd(np.polymul([ti, 0], [100, 20, 1]), numerator))


@pytest.mark.parametrize(
    ("c2", "options"), [(C2, {"jit": False}), (C2, {"method": "auto"}), (b.PI(3.2, np.inf, u0=50, tt=1), {})]
)
def test_c2_is_a_pi_controller_while_c1_is_in_manual(c2, options):
    d = loop(feedforward(c2=c2, ti_alone=15), {20: 55}, t_end=260, manual1=b.Steps(0, {10: 1, 200: 0}))
    run = lw.simulate(d, **options)
    _, expected = alone(15).step(T=np.arange(1800) * 0.1)
    assert during(run, "y", 19.95, 199.95) == pytest.approx(50 + 5 * expected, abs=1e-3)
    assert during(run, "u.u2", 199, 260) == pytest.approx(50 + 5 / 0.8, abs=0.005)


def test_c2_is_a_p_controller_while_c1_is_in_automatic_even_at_its_limit():
    plain, scheduled = (
        lw.simulate(loop(feedforward(**options), {1: 110, 100: 50}, manual1=b.Steps(0, {500: 1})))
        for options in ({}, {"ti_alone": 15})
    )
    assert plain["u.u2"].max() == 100
    assert scheduled["u.u2"] == pytest.approx(plain["u.u2"])


def test_c2_alone_does_not_wind_up_and_switches_without_a_bump():
    d = loop(feedforward(ti_alone=15), {1: 55, 20: 100, 300: 55}, manual1=b.Steps(0, {5: 1, 330: 0}), u1_manual=50)
    run = lw.simulate(d)
    assert run.at(299)["u.c2.v"] == pytest.approx(100 + 3.2 * 10, abs=0.01)  # kc · e beyond the limit
    bias = run["u.c2.v"] - run["u.u3"] - 3.2 * (run["sp"] - run["y"])
    assert bias[run.t < 5.05] == pytest.approx(50)
    assert bias[run.t > 329.85] == pytest.approx(bias[-1], abs=0.1)


def test_ti_alone_is_swept_started_at_rest_and_linearised():
    d = loop(feedforward(ti_alone=15), {20: 55}, t_end=50, manual1=1, u1_manual=50)
    expected = [50 + 5 * alone(ti).step(T=[0, 30])[1][-1] for ti in (10, 40)]
    assert lw.sweep(d, {"u.ti_alone": [10, 40]}, keep=["y"])["y"] == pytest.approx(expected, abs=1e-4)
    assert lw.linearise(d, "sp", "y").response(0.1) == pytest.approx(alone(15).freqresp([0.1])[1][0])
    by_hand = loop(feedforward(ti_alone=15), {}, t_end=1, manual1=1, u1_manual=30)
    assert lw.simulate(by_hand, start="steady")["u.u2"] == pytest.approx((50 - 0.2 * 30) / 0.8)


def test_c3_alone_in_manual_leaves_the_others_in_control():
    run = lw.simulate(loop(feedforward(), {}, manual3=b.Steps(0, {10: 1}), u3_manual=5))
    assert (run["y"][-1], run["u.u1"][-1], run["u.u2"][-1]) == pytest.approx((50, 30, 55), abs=0.01)


def test_the_interlock_holds_an_output_and_only_its_own_switch_moves_it():
    ports = {"manual1": b.Steps(0, {10: 1}), "u1_manual": 70, "manual2": b.Steps(0, {30: 1}), "u2_manual": 20}
    run = lw.simulate(loop(position(), {1: 55}, t_end=40, **ports))
    assert run.at(9.9)["u.u2"] > 55
    assert during(run, "u.u2", 10, 30) == pytest.approx(run.at(9.9)["u.u2"])
    assert (run.at(30)["u.u1"], run.at(30)["u.u2"]) == (70, 20)


def test_one_structure_is_wired_twice_and_open_ports_leave_no_trace():
    structure = feedforward()
    by_hand, plain = loop(structure, {}, manual1=1), loop(structure, {})
    assert "u.manual1" in lw.simulate(by_hand, t_end=1, jit=False)
    assert "u.manual1" not in lw.simulate(plain, t_end=1, jit=False)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: feedforward((60, 40)), "low end first"),
        (lambda: feedforward(ti_alone=0), "integral time above 0"),
        (lambda: feedforward(ti_alone=True), "integral time above 0"),
        (lambda: feedforward(c2=b.PI(3.2, 20), ti_alone=15), "Give b.P"),
        (lambda: position(120), "within c1's"),
        (lambda: position("mid"), "Give a number"),
        (lambda: position((1, 2, 3)), "Give a number"),
        (lambda: midranging_vpc(C1, b.Gain(1), target=50), "controller 'c2'"),
        (lambda: position()(sp=1, pv=0, u1_manual=3), "without manual1"),
        (lambda: position()(sp=1, pv=0, manual3=1), "no input 'manual3'"),
    ],
)
def test_mistakes_are_refused(mistake, message):
    with pytest.raises(lw.DiagramError, match=message):
        mistake()
