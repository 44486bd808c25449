import numpy as np
import pytest
from scipy.optimize import brentq

import loopwright as lw
from loopwright import blocks as b


@pytest.mark.parametrize(
    ("block", "u", "expected"),
    [
        (b.IAE(), [1, -2, 3], [0, 1, 3]),
        (b.IAE(start=0.75), [4, -2, 3], [0, 1, 3]),
        (b.ISE(), [1, -2, 3], [0, 1, 5]),
        (b.ITAE(), [1, -2, 3], [0, 0.5, 3.5]),
        (b.ITAE(start=1), [1, -2, 3], [0, 0, 1]),
        (b.TimeOutside(0, 1), [1, 2, 0, -1, 5], [0, 0, 1, 1, 2]),
        (b.TimeOutside(hi=1, start=2), [2, 2, 2, -9, 0], [0, 0, 0, 1, 1]),
        (b.TotalVariation(), [5, 7, 4, 4], [0, 2, 5, 5]),
        (b.TotalVariation(start=2), [5, 7, 4, 5], [0, 0, 3, 4]),
        (b.SwitchCount(), [1, 1, 0, 2, 2], [0, 0, 1, 2, 2]),
        (b.Reversals(), [5, 4, 4, 3, 4, 4, 5, 2], [0, 0, 0, 0, 1, 1, 1, 2]),
        (b.Reversals(1), [5, 5.5, 4, 4.9, 3, 3.6, 4.2, 3.5], [0, 0, 0, 0, 0, 0, 1, 1]),
        (b.Reversals(start=2), [0, 1, 0, 1, 0], [0, 0, 0, 0, 1]),
        (b.Peak(), [1, -3, 2], [1, 3, 3]),
        (b.Peak(start=2), [1, -3, 2], [0, 0, 2]),
        (b.Overshoot(20, initial=10), [10, 19, 22, 21], [0, 0, 0.2, 0.2]),
        (b.Overshoot(10, initial=20, start=1), [0, 20, 7, 11], [0, 0, 0.3, 0.3]),
        (b.SettlingTime(1), [3, 2, 0, 0, -3, 1, 0], [0, 1, 1.5, 1.5, 4, 4.5, 4.5]),
        (b.SettlingTime(1, target=5, start=2), [0, 0, 5, 5], [0, 0, 0, 0]),
        (b.SettlingTime(1, start=1), [0, 3, 3, 3], [0, 0, 1, 2]),
    ],
    ids=lambda value: type(value).__name__,
)
@pytest.mark.parametrize("start", ["initial", "steady"])
def test_the_measure_so_far(block, u, expected, start):
    assert lw.drive(block, jit=False, start=start, u=u)["y"] == pytest.approx(expected)


def test_further_outputs():
    peak = lw.drive(b.Peak(), dt=0.5, jit=False, u=[2, 1, 3, -4, 4])
    assert list(peak["time"]) == [0, 0, 1, 1.5, 1.5]
    assert list(peak["highest"]) == [2, 2, 3, 3, 4]
    assert list(peak["lowest"]) == [2, 1, 1, -4, -4]
    assert list(lw.drive(b.SettlingTime(1), jit=False, u=[3, 3, 3], target=[0, 2, 5])["settled"]) == [0, 1, 0]


def test_second_order_step_response_matches_the_closed_forms():
    zeta, damped = 0.4, np.sqrt(1 - 0.4**2)
    d = lw.Diagram("step", t_end=50, dt=0.002)
    d["y"] = b.SecondOrder(1, 1, zeta)(1)
    d["overshoot"], d["peak"] = b.Overshoot(1)(d["y"]), b.Peak()(d["y"])
    d["ise"], d["travel"] = b.ISE()(1 - d["y"]), b.TotalVariation()(d["y"])
    d["settling"], d["reversals"] = b.SettlingTime(0.1, target=1)(d["y"]), b.Reversals(0.01)(d["y"])
    run = lw.simulate(d)
    decay = np.exp(-np.pi * zeta / damped)  # from one extreme to the next
    error = lambda t: np.exp(-zeta * t) * np.cos(damped * t - np.arcsin(zeta)) / damped
    assert run["overshoot"][-1] == pytest.approx(decay)
    assert run["peak.time"][-1] == pytest.approx(np.pi / damped, abs=0.001)
    assert run["ise"][-1] == pytest.approx(zeta + 1 / (4 * zeta))
    assert run["travel"][-1] == pytest.approx((1 + decay) / (1 - decay))
    assert run["settling"][-1] == pytest.approx(brentq(lambda t: error(t) + 0.1, np.pi / damped, 6))
    assert run["reversals"][-1] == sum(decay**k * (1 + decay) > 0.01 for k in range(1, 20))


def test_overshoot_needs_a_step():
    with pytest.raises(lw.DiagramError, match="target = 0, initial = 0"):
        lw.drive(b.Overshoot(0), u=[1, 2])


def test_a_total_keeps_its_sign_and_does_not_prevent_a_steady_start():
    run = lw.drive(b.Total(start=1), dt=1, start="steady", u=[5, 2, -3, 0])
    assert run["y"] == pytest.approx([0, 0, 2, -1])
