import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loopwright as lw
from loopwright import blocks as b


def bits(text):
    return [float(digit) for digit in text]


@pytest.mark.parametrize(
    ("block", "inputs", "expected"),
    [
        (b.Switch(), {"condition": "0120", "then": "5678", "otherwise": "1234"}, "1674"),
        (b.And(), {"a": "02020202", "b": "00110011", "c": "00003333"}, "00000001"),
        (b.Or(), {"a": "02020202", "b": "00110011", "c": "00003333"}, "01111111"),
        (b.And(), {"a": "07"}, "01"),
        (b.Or(), {"a": "07"}, "01"),
        (b.Not(), {"u": "017"}, "100"),
        (b.Latch(), {"set": "0200010", "reset": "0001010"}, "0110000"),
        (b.Latch(y0=1, priority="set"), {"set": "0200010", "reset": "0001010"}, "1110011"),
        (b.OnOff(on=6, off=3), {"u": "45654345"}, "00111000"),
        (b.OnOff(on=3, off=6, y0=1), {"u": "45654345"}, "11000111"),
        (b.OnOff(on=5, off=5), {"u": "456540"}, "011100"),
        (b.OnOff(on=9, off=0), {"u": "55555", "on": "65666", "off": "44454"}, "01100"),
        (b.OnDelay(0.3), {"u": "111011111100"}, "000000011100"),
        (b.OnDelay(0.15), {"u": "0111100"}, "0001100"),
        (b.OnDelay(0), {"u": "10110"}, "10110"),
        (b.OffDelay(0.3), {"u": "001001000001"}, "001111111001"),
        (b.OffDelay(0.15), {"u": "100000"}, "111000"),
        (b.OffDelay(0), {"u": "10110"}, "10110"),
    ],
)
def test_truth_tables(block, inputs, expected):
    run = lw.drive(block, dt=0.1, jit=False, **{port: bits(text) for port, text in inputs.items()})
    assert_array_equal(run["y"], bits(expected))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_selectors_agree_with_sorting(count):
    u = np.random.default_rng(count).integers(0, 4, (count, 60))  # few values, so there are ties
    for block, rank in ((b.Min(), 0), (b.Max(), -1), (b.Mid(), (count - 1) // 2)):
        run, chosen = lw.drive(block, u=list(u), jit=False), np.sort(u, axis=0)[rank]
        assert_array_equal(run["y"], chosen)
        assert_array_equal(run["active"], np.argmax(u == chosen, axis=0))


@pytest.mark.parametrize("method", ["rk4", "zoh"])
def test_a_thermostat_cycles_with_the_period_of_its_two_exponentials(method):
    d = lw.Diagram("thermostat", t_end=8, dt=0.005, method=method)
    d["heat"] = b.OnOff(on=4, off=7)(d["T"])
    d["T"] = b.FOPTD(10, 2)(d["heat"])
    run = lw.simulate(d, jit=False)
    assert_allclose(np.diff(run.t[1:][np.diff(run["heat"]) < 0]), 2 * np.log(7 / 4) + 2 * np.log(6 / 3), atol=0.02)


@pytest.mark.parametrize(
    ("block", "inputs", "expected"),
    [
        (b.OnDelay(1000), {"u": "1110"}, "1110"),
        (b.OnDelay(2), {"u": "0111"}, "0001"),
        (b.OffDelay(2), {"u": "1000"}, "1110"),
        (b.OffDelay(1000), {"u": "0010"}, "0011"),
        (b.OnOff(6, 3, y0=1), {"u": "5525"}, "1100"),
        (b.Latch(), {"set": "1000", "reset": "0010"}, "1100"),
    ],
)
def test_a_steady_start(block, inputs, expected):
    run = lw.drive(block, start="steady", jit=False, **{port: bits(text) for port, text in inputs.items()})
    assert_array_equal(run["y"], bits(expected))


@pytest.mark.parametrize(
    ("block", "message"), [(b.Latch(y0=0.5), "y0 must be 0 or 1"), (b.Latch(priority="on"), '"set" or "reset"')]
)
def test_refusals(block, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.drive(block, t_end=1, set=0, reset=0)
