import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

each_method = pytest.mark.parametrize("method", ["rk4", "heun", "euler", "zoh"])
U = np.array([-3, -1, -0.25, 0, 0.5, 2, 4])
OPENING = np.array([-0.1, 0, 0.25, 0.5, 1, 1.2])
Z = OPENING.clip(0, 1)


@pytest.mark.parametrize(
    ("block", "inputs", "expected"),
    [
        (b.Saturate(-1, 2), {"u": U}, U.clip(-1, 2)),
        (b.Saturate(hi=0), {"u": U}, U.clip(None, 0)),
        (b.Saturate(lo=1), {"u": [0, 5, 0], "hi": [3, 3, 0.5]}, [1, 3, 0.5]),
        (b.DeadZone(-1, 2), {"u": U}, [-2, 0, 0, 0, 0, 0, 2]),
        (b.DeadBand(-1, 2), {"u": U}, [-3, 0, 0, 0, 0, 0, 4]),
        (b.Quantiser(0.5), {"u": [-0.3, -0.25, 0.2, 0.25, 1.4]}, [-0.5, 0, 0, 0.5, 1.5]),
        (b.Quantiser(2, offset=1), {"u": [0.1, 2.1]}, [1, 3]),
        (b.Quantiser(0), {"u": U}, U),
        (b.Sum(), {"u": [U, U, 1]}, 2 * U + 1),
        (b.Sum("+-"), {"u": [U, 1]}, U - 1),
        (b.Sum([2, 0.5]), {"u": [U, 4]}, 2 * U + 2),
        (b.Product(), {"u": [U, U, 3]}, 3 * U**2),
        (b.Divide(0.5), {"a": 1, "b": U}, [-1 / 3, -1, -2, 2, 2, 0.5, 0.25]),
        (b.Sqrt(), {"u": [-4, 0, 9]}, [0, 0, 3]),
        (b.Sqrt(signed=True), {"u": [-4, 0, 9]}, [-2, 0, 3]),
        (b.Log(least=1), {"u": [-4, np.e]}, [0, 1]),
        (b.Exp(), {"u": U}, np.exp(U)),
        (b.ValveCharacteristic(), {"u": OPENING}, Z),
        (b.ValveCharacteristic("quick_opening", span=100), {"u": 100 * OPENING}, np.sqrt(Z)),
        (b.ValveCharacteristic("equal_percentage", 16), {"u": OPENING}, np.array([1, 1, 2, 4, 16, 16]) / 16),
        (b.Lookup([0, 1, 3], [0, 2, 3], extrapolate=True), {"u": [-1, 2, 5]}, [-2, 2.5, 4]),
        (b.Lookup(range(40), np.arange(40) ** 2, extrapolate=True), {"u": [-1, 2.5, 40]}, [-1, 6.5, 39**2 + 77]),
        (b.Stiction(1, y0=5), {"u": [5.5, 6, 6.1, 5.2, 5, 5]}, [5, 5, 6.1, 6.1, 5, 5]),
        (b.Backlash(2), {"u": [0.5, 3, 4, 3, 2, 1, 5]}, [0, 2, 3, 3, 3, 2, 4]),
        # It sticks until 2 away and trails by 1; after a stop it needs the jump of 1, after a turn the band of 3.
        (b.StickSlip(3, 1), {"u": [2, 2.5, 3, 3, 4, 4.5, 2, 1.5, 1, 0.5]}, [0, 1.5, 2, 2, 2, 3.5, 3.5, 3.5, 2, 1.5]),
        (b.RateLimit(1, y0=5, fall=2), {"u": [7, 7, 7, 0, 0, 0, 0, 0]}, [5, 6, 7, 7, 5, 3, 1, 0]),
        (b.RateLimit(np.inf, fall=1), {"u": [3, 0, 0, 9]}, [3, 3, 2, 9]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_values(block, inputs, expected):
    assert lw.drive(block, jit=False, **inputs)["y"] == pytest.approx(expected)


@pytest.mark.parametrize("points", [2, 5, 16, 17, 300])
def test_lookup_matches_numpy(points):
    generator = np.random.default_rng(points)
    xs, ys = np.sort(generator.uniform(-2, 2, points)), generator.normal(size=points)
    u = np.concatenate([xs, generator.uniform(-3, 3, 40)])
    assert lw.drive(b.Lookup(xs, ys), jit=False, u=u)["y"] == pytest.approx(np.interp(u, xs, ys))


def test_installed_valve_shares_the_pressure_drop_with_its_line():
    opening = np.array([0.1, 0.5, 1])
    flow = lw.drive(b.ValveCharacteristic(authority=0.3), jit=False, u=opening)["y"]
    assert 0.3 * (flow / opening) ** 2 + 0.7 * flow**2 == pytest.approx(1)


@each_method
def test_rate_limit_adds_no_lag(method):
    d = lw.Diagram("limit", t_end=3, dt=0.1, method=method)
    d["from_start"] = b.RateLimit(1)(1)
    d["step"] = b.RateLimit(2)(b.Steps(0, {1: 1.5}))
    d["slow"] = b.RateLimit(1)(b.Ramp(0.7))
    d["fast"] = b.RateLimit(1)(b.Ramp(-5))
    run = lw.simulate(d, jit=False)
    assert run["from_start"] == pytest.approx(run.t.clip(0, 1))
    assert run["step"] == pytest.approx((2 * (run.t - 1)).clip(0, 1.5))
    assert run["slow"] == pytest.approx(0.7 * run.t)
    assert run["fast"] == pytest.approx(-run.t)


def test_rate_limit_and_backlash_move_within_a_step():
    d = lw.Diagram("areas", t_end=2, dt=0.25)
    d["limited"] = b.Integrator()(b.RateLimit(1)(5))
    d["dragged"] = b.Integrator()(b.Backlash(2)(b.Time()))
    run = lw.simulate(d, jit=False)
    assert (run["limited"][-1], run["dragged"][-1]) == pytest.approx((2, 0.5))


@each_method
def test_backlash_remembers_the_tip_of_a_sawtooth(method):
    d = lw.Diagram("sawtooth", t_end=4, dt=1, method=method)
    d["y"] = b.Backlash(2)(b.TimeSeries([0, 3, 3], [0, 3, 1.5]))
    assert lw.simulate(d, jit=False)["y"] == pytest.approx([0, 0, 1, 2, 2])


@each_method
def test_stiction_changes_once_per_step(method):
    d = lw.Diagram("staircase", t_end=3, dt=0.25, method=method)
    d["area"] = b.Integrator()(b.Stiction(0.8)(b.Time()))
    assert lw.simulate(d, jit=False)["area"][-1] == pytest.approx(0 + 1 + 2)


def test_stick_slip_without_a_jump_is_backlash():
    u = np.random.default_rng(5).normal(size=200).cumsum()
    sticking, playing = (lw.drive(block, jit=False, u=u)["y"] for block in (b.StickSlip(2, 0), b.Backlash(2)))
    assert sticking == pytest.approx(playing)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (b.Saturate(2, 1), "lo = 2, hi = 1"),
        (b.DeadZone(2, 1), "lo = 2, hi = 1"),
        (b.DeadBand(2, 1), "lo = 2, hi = 1"),
        (b.RateLimit(1, fall=-1), "fall = -1"),
        (b.Backlash(-1), "width = -1"),
        (b.Sum("+-"), "one weight each"),
        (b.Sum("*"), "signs must be"),
        (b.Lookup([0, 1, 1], [0, 1, 2]), r"xs\[2\] = 1"),
        (b.Lookup([0, 1], [0, 1, 2]), r"len\(xs\) = 2, len\(ys\) = 3"),
        (b.ValveCharacteristic("equal percentage"), "did you mean 'equal_percentage'"),
    ],
)
def test_refuses(block, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.drive(block, jit=False, u=U)


def test_unguarded_logarithm_fails_the_run():
    with pytest.raises(lw.SimulationError, match="Log"):
        lw.drive(b.Log(), jit=False, u=[1, -1])


def test_quantizer_is_the_quantiser():
    assert b.Quantizer is b.Quantiser
