from fractions import Fraction

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

each_method = pytest.mark.parametrize("method", ["rk4", "heun", "euler", "zoh"])


def played(source, t_end=2, dt=0.1, jit=False, **settings):
    d = lw.Diagram("source", t_end=t_end, dt=dt)
    d["y"] = source
    d["area"] = b.Integrator()(d["y"])
    return lw.simulate(d, jit=jit, **settings)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (b.Constant(3), lambda t: 3 + 0 * t),
        (b.Time(), lambda t: t),
        (b.Ramp(2, start=0.5, y0=1), lambda t: 1 + 2 * (t - 0.5).clip(0)),
        (b.Steps(1, {0.7: 5, 0.3: 2}), lambda t: np.select([t < 0.29, t < 0.69], [1, 2], 5)),
        (b.Sine(2, 0.8, phase=1, mean=3, start=0.5), lambda t: 3 + 2 * np.sin(2.5 * np.pi * (t - 0.5).clip(0) + 1)),
        (b.Pulse(2, 0.4, start=0.3, base=1), lambda t: 1 + 2 * ((t > 0.29) & (t < 0.69))),
        (b.TimeSeries([0.25, 1, 1.5], [1, 4, 2]), lambda t: np.interp(t, [0.25, 1, 1.5], [1, 4, 2])),
        (b.TimeSeries([0.3, 0.7, 0.7], [1, 9, 2], hold=True), lambda t: np.where(t < 0.69, 1, 2)),
        (b.TimeSeries([0, 0.7, 0.7], [0, 7, 2]), lambda t: np.where(t < 0.69, 10 * t, 2)),
        (b.TimeSeries([1], [4]), lambda t: 4 + 0 * t),
        (b.TimeSeries([1], [4], hold=True), lambda t: 4 + 0 * t),
    ],
)
def test_samples(source, expected):
    run = played(source)
    assert run["y"] == pytest.approx(expected(run.t))


@each_method
@pytest.mark.parametrize("timing", ["0.3 0.2 0.7", "0.22 0.03 0.35", "0.01 0.01 0.03", "-0.45 0.3 0.3", "0 0 0.5"])
def test_pulses_have_exact_edges_and_area(timing, method):
    start, width, period = map(Fraction, timing.split())
    run = played(b.Pulse(1, float(width), float(start), float(period)), t_end=5, method=method)
    hundredths = [Fraction(i, 100) for i in range(501)]
    is_on = np.array([t >= start and (t - start) % period < width for t in hundredths])
    assert list(run["y"]) == list(is_on[::10])
    assert run["area"] == pytest.approx(np.cumsum([0, *is_on])[:-1:10] / 100, abs=1e-9)


@each_method
@pytest.mark.parametrize("source", [b.Steps(0, {0.32: 100, 0.35: 0}), b.TimeSeries([0.31, 0.33, 0.37], [0, 100, 0])])
def test_an_event_between_samples_is_not_lost(source, method):
    run = played(source, method=method)
    assert not run["y"].any()
    assert run["area"][[3, 4, -1]] == pytest.approx([0, 3, 3])


@pytest.mark.parametrize("hold", [False, True])
def test_a_long_series_keeps_its_area(hold):
    generator = np.random.default_rng(6)
    times, values = np.sort([0, *generator.uniform(0, 100, 300_000), 100]), generator.normal(1, 1, 300_002)
    run = played(b.TimeSeries(times.tolist(), values, hold), t_end=100, dt=1)
    assert run["area"][-1] == pytest.approx(np.diff(times) @ values[:-1] if hold else np.trapezoid(values, times))


def test_a_series_is_a_line_within_a_step():
    d = lw.Diagram("twice", t_end=4, dt=1)
    d["y"] = b.Integrator()(b.Integrator()(b.TimeSeries([0, 8], [0, 48])))
    run = lw.simulate(d, jit=False)
    assert run["y"] == pytest.approx(run.t**3)


def test_a_series_keeps_its_own_copy():
    values = np.array([1.0, 2.0])
    source = b.TimeSeries([0, 1], values)
    values[:] = 0
    assert played(source)["y"][-1] == 2


def test_prbs_has_the_autocorrelation_of_a_maximal_sequence():
    y = played(b.PRBS(2, 0.3, mean=5, start=0.2, bits=5), t_end=18.7)["y"]
    assert list(y[:2]) == [5, 5]
    bits = (y[2:].reshape(2, 31, 3) - 5) / 2
    assert (bits == bits[:1, :, :1]).all()
    assert [bits[0, :, 0] @ np.roll(bits[0, :, 0], shift) for shift in range(31)] == [31] + [-1] * 30


@each_method
def test_prbs_does_not_depend_on_the_step(method):
    coarse, fine = (played(b.PRBS(1, 0.25, start=0.15), t_end=5, dt=dt, method=method) for dt in (0.1, 0.05))
    assert list(coarse["y"]) == list(fine["y"][::2])
    assert coarse["area"] == pytest.approx(np.cumsum([0, *fine["y"]])[:-1:2] * 0.05, abs=1e-9)


@pytest.mark.parametrize("source", [b.PRBS(2, 0.1, mean=5), b.Noise(2, 0.1, mean=5)])
def test_random_sources(source):
    d = lw.Diagram("random", t_end=1000, dt=0.1)
    d["one"], d["other"] = source, source
    run, reseeded = lw.simulate(d), lw.simulate(d, seed=1)
    assert (run["one"].mean(), run["one"].std()) == pytest.approx((5, 2), abs=0.08)
    assert abs(np.corrcoef([run["one"], run["other"], reseeded["one"]])[0, 1:]).max() < 0.05


def test_noise_is_held_and_the_same_at_half_the_step():
    coarse, fine = (played(b.Noise(1, 0.2), dt=dt)["y"] for dt in (0.2, 0.1))
    assert list(fine) == list(np.repeat(coarse, 2)[:-1])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (b.TimeSeries([0, 2, 1], [1, 2, 3]), r"must not fall.*times\[2\] = 1"),
        (b.TimeSeries([0, 1], [1, np.nan]), r"values\[1\] = nan"),
        (b.TimeSeries([0, 1], [1, None]), "list of numbers"),
        (b.TimeSeries([0, 1], [1]), "one length"),
        (b.TimeSeries([], []), "at least one"),
        (b.TimeSeries([0, 1], np.ones((2, 2))), "list of numbers"),
        (b.TimeSeries(np.array(["2020-01-01"], "datetime64[s]"), [1]), "datetime64"),
        (b.Steps(0, [1, 2]), "dict"),
        (b.Steps(0, {1: np.nan}), "finite"),
        (b.Pulse(1, 3, period=2), "width = 3, period = 2"),
        (b.Sine(1, 0.1), "period = 0.1"),
        (b.PRBS(1, 0.01), "at least one step"),
        (b.PRBS(1, 1, bits=40), "bits = 40"),
    ],
)
def test_refuses(source, message):
    with pytest.raises(lw.DiagramError, match=message):
        played(source)


@pytest.mark.parametrize("method", ["rk4", "zoh"])
def test_noise_off_the_grid_keeps_its_area_and_its_power(method):
    d = lw.Diagram("noise", t_end=30, method=method)
    d["noise"] = b.Noise(2, 0.15, mean=1)
    d["area"], d["energy"] = b.Integrator()(d["noise"]), b.Integrator()(d["noise"] ** 2)
    levels, run = lw.simulate(d, dt=0.15)["noise"][:-1], lw.simulate(d, dt=0.1)
    assert run["area"][::3][1:] == pytest.approx(0.15 * levels.cumsum()[1::2])
    assert run["energy"][-1] == pytest.approx(0.15 * levels @ levels)
