"""The split range cases against SciPy, and whether their checks notice a broken controller."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright.diagrams import catalogue

GAINS, LAGS, DELAYS = np.array([[-5, -10, 12, 8, 1], [8, 15, 10, 5, 15], [2, 3, 3, 1, 6]])  # Table 1 and Eq. 11
OWN_GAINS = np.array([-8 / 20, -15 / 70, 10 / 72, 5 / 32])  # Table 2, unrounded
KC = 1 / np.sum(1 / abs(OWN_GAINS))  # Eq. 7
SPLITS = np.cumsum([0, *(KC / abs(OWN_GAINS))])  # Eq. 8


def opening(i, v):
    return np.interp(v, SPLITS[i : i + 2], (1, 0) if i < 2 else (0, 1))


def room(t, setpoint, ambient):
    """Fig. 4 by `solve_ivp`, a minute at a time: the dead times are whole minutes, so each reads an earlier piece."""
    pieces = []

    def level(steps, minute):
        return [18, *(value for time, value in steps.items() if time <= minute)][-1]

    def unlimited(x, minute):
        return KC * (level(setpoint, minute) - 18 - x[:5].sum(axis=0)) + x[5]

    def delayed(i, time, minute):
        then = minute - DELAYS[i]
        return opening(i, unlimited(pieces[then](time - DELAYS[i]), then)) if then >= 0 else 0

    def rates(time, x, minute):
        inputs = [*(delayed(i, time, minute) for i in range(4)), level(ambient, minute - DELAYS[4]) - 18]
        error, v = level(setpoint, minute) - 18 - x[:5].sum(), unlimited(x, minute)
        return *((GAINS * inputs - x[:5]) / LAGS), (KC * error + np.clip(v, 0, 1) - v) / 9.5, abs(error)

    x, columns = [0, 0, 0, 0, 0, SPLITS[2], 0], []
    for minute in range(int(t[-1]) + 1):
        part = solve_ivp(rates, (minute, minute + 1), x, args=(minute,), dense_output=True, rtol=1e-7, atol=1e-8)
        pieces.append(part.sol)
        x, states = part.y[:, -1], part.sol(t[np.floor(t + 1e-9) == minute])
        v = unlimited(states, minute)
        columns.append([18 + states[:5].sum(axis=0), v, *(opening(i, v) for i in range(4)), states[6]])
    names = ["T", "v.v", "split.AC", "split.CW", "split.HW", "split.EH", "iae"]
    return dict(zip(names, np.hstack(columns), strict=True))


def fast_loop(t, ki):
    """The step at 5 min of 0.4 e^(−s) / (2 s + 1) under a PI controller with τI = 0.5, in the same way."""
    pieces, x = [], [0, 0]

    def rates(time, x, minute):
        then, integral = pieces[minute - 1](time - 1) if minute else (1, 0)
        return (0.4 * ki * (0.5 * (1 - then) + integral) - x[0]) / 2, 1 - x[0]

    for minute in range(int(t[-1]) - 4):
        part = solve_ivp(rates, (minute, minute + 1), x, args=(minute,), dense_output=True, rtol=1e-8, atol=1e-9)
        pieces.append(part.sol)
        x = part.y[:, -1]
    return np.array([pieces[int(time)](time)[0] if time > 0 else 0 for time in t - 5])


@pytest.mark.parametrize(
    ("case", "setpoint", "ambient"),
    [
        ("fig4_room", {10: 24, 110: 13}, {}),
        ("fig6_setpoint", {10: 23, 60: 31, 110: 16, 160: 7}, {}),
        ("fig7_ambient", {}, {10: 20, 60: 30, 110: 17, 160: 2}),
    ],
)
def test_the_curves_that_the_checks_measure_are_scipys(case, setpoint, ambient):
    run = lw.simulate(catalogue.load(f"split_range.{case}").diagram)
    for name, expected in room(run.t[::10], setpoint, ambient).items():
        assert run[name][::10] == pytest.approx(expected, abs=0.02 if name == "iae" else 0.0005)


def test_the_fast_process_answers_as_in_scipy():
    by_eq_4, _, by_eq_3 = map(lw.simulate, catalogue.load("fast_matching").scope["others"])
    for run, ki in ((by_eq_4, 1 / 2.8), (by_eq_3, 4 / 2.8)):
        assert run["y"] == pytest.approx(fast_loop(run.t, ki), abs=1e-4)


@pytest.mark.parametrize(
    ("case", "old", "new", "label"),
    [
        ("fig6_setpoint", "u0=design.v_rest", 'u0=design.v_rest, antiwindup="none"', "anti-windup stops T"),
        ("fig6_setpoint", "ti=9.5", "ti=15", "air conditioning is on for only"),
        ("fig7_ambient", "theta=6", "theta=3", "CW comes into use"),
        ("fig7_ambient", '"HW": 1, "EH": 2', '"HW": 2, "EH": 1', "the cheaper first"),
        ("fig5_room_map", '"CW": 4', '"CW": 3', "CW: Kc"),
    ],
)
def test_a_changed_setting_is_noticed(missed, case, old, new, label):
    assert any(label in one for one in missed(f"split_range.{case}", edit=("split_range/_room.py", old, new)))


def test_the_wrong_rule_for_a_fast_process_is_noticed(missed):
    edit = ("split_range/fast_matching.py", 'match="fast"', 'match="slow"')
    assert "Eq. 4, u2 works: peak of y, by SciPy" in missed("split_range.fast_matching", edit=edit)
