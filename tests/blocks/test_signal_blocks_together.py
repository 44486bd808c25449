"""What must hold for every linear, nonlinear, source and measure block, shown on diagrams that hold them all."""

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.solvers.native import steps
from loopwright.solvers.settings import settings_for
from loopwright.solvers.simulation import run_once

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose
VALUES = np.linspace(0.5, 1.5, 19)  # more than a register holds, and no multiple of it


def with_unit_gain(p):
    """Blocks with a memory, which pass a steady input unchanged."""
    return [
        b.Backlash(p), b.Butterworth(p, 3), b.Delay(p), b.FOPTD(1, p, p / 3), b.Lag(p), b.LeadLag(1, p - 1, p),
        b.MovingAverage(p), b.RateLimit(p, fall=2), b.SampleHold(p / 2), b.SecondOrder(1, p, 0.5, p),
        b.SOPTD(1, p, 0.4, p - 0.5), b.StateSpace([[-p, p], [0, -1]], [0, 1], [1, 0], theta=p), b.StickSlip(p, 0.2),
        b.Stiction(p), b.TransferFunction([p, 1], [1, 2 * p, 1], p), b.TransferMatrix([[b.FOPTD(1, p, p)]]),
        b.UnitDelay(p / 2),
    ]  # fmt: skip


def others(p):
    return [
        b.DeadBand(-p, p), b.DeadZone(-p, p), b.Derivative(p), b.Exp(), b.Function(lambda u, k=p: k * u), b.Gain(p),
        b.IAE(start=p), b.Integrator(p, hi=1), b.IPTD(p, p), b.ISE(), b.ITAE(), b.Log(p),
        b.Lookup([-1, p, 2], [0, 3, p]), b.Lookup(np.linspace(-2, 2, 30), [p * i * i for i in range(30)]),
        b.ODE(lambda x, u: u - x, {"x": p}), b.Overshoot(p), b.Peak(start=p), b.Product(), b.Quantiser(p / 7),
        b.Reversals(p), b.Saturate(-p, p), b.SettlingTime(p), b.Sqrt(), b.Sqrt(signed=True), b.Sum([p]),
        b.SwitchCount(), b.TimeOutside(-p, p), b.TotalVariation(),
        b.ValveCharacteristic("equal_percentage", 30 * p, p / 2), b.ValveCharacteristic("quick_opening"),
    ]  # fmt: skip


def sources(p):
    return [
        b.Constant(p), b.Noise(1, p / 3), b.PRBS(1, p / 3, start=p), b.Pulse(1, p / 3, p, p), b.Ramp(p), b.Sine(1, p),
        b.Steps(0, {p: 1, 2: p}), b.Time(), b.TimeSeries([0, p, 3], [0, 2, p]), b.TimeSeries([0, p], [1, p], hold=True),
    ]  # fmt: skip


def everything(method):
    d = lw.Diagram("everything", t_end=4, dt=0.1, method=method)
    p = d.param("p", 1.0)
    d["u"] = b.Sine(2.03, 3.1) + b.Steps(0, {1: 0.3})
    for i, block in enumerate([*with_unit_gain(p), *others(p), *sources(p)]):
        d[f"{type(block).__name__} {i}"] = block(d["u"]) if block.ports()[0] else block
    d["Divide"] = b.Divide(p)(1, d["u"])
    d["VariableDelay"] = b.VariableDelay(4)(d["u"], p * abs(d["u"]))
    return d


@pytest.mark.parametrize("method", ["zoh", "heun"])
def test_a_lane_of_a_sweep_equals_a_single_run(method, monkeypatch):
    monkeypatch.setattr(steps.Step, "_lane_by_lane", lambda step, *_: pytest.fail(f"{step.function} is not in vectors"))
    d = everything(method)
    names = [*d, *(f"{name}.time" for name in d if name.startswith("Peak"))]
    mc = lw.sweep(d, {"p": VALUES}, trace=names)
    assert mc.ok.all()
    for run in (0, 7, 18):
        single = run_once(d, settings_for(d, *[None] * 5), {"p": VALUES[run]}, jit=False, run=run)
        for name in names:
            assert mc.traces[name][run] == pytest.approx(single[name], abs=1e-9), name


def test_stepping_by_hand_equals_an_unbroken_run():
    d = everything("rk4")
    whole, stepper = lw.simulate(d, jit=False), lw.Stepper(d, jit=False)
    for count in (3, 11, 26):
        stepper.step(count)
    assert [name for name in d if not np.array_equal(stepper.result()[name], whole[name])] == []


@pytest.mark.parametrize("method", ["zoh", "rk4"])
def test_a_steady_start_fills_every_memory(method):
    d = lw.Diagram("steady", t_end=2, dt=0.1, method=method)
    for block in with_unit_gain(0.75):
        name = type(block).__name__
        d[name] = block(50)
        d[f"{name} in a loop"] = b.Integrator(0.1)(50 - block(d[f"{name} in a loop"]))
    d["VariableDelay"] = b.VariableDelay(2)(50, 1)
    d["long average"] = b.MovingAverage(86_400)(50)
    run = lw.simulate(d, start="steady", jit=False)
    assert [name for name in d if run[name] != pytest.approx(50, abs=1e-6)] == []


@pytest.mark.parametrize("source", [b.Noise(2, 1, mean=5), b.PRBS(2, 1, mean=5)])
def test_a_steady_start_sees_the_mean_of_a_random_source(source):
    d = lw.Diagram("mean", t_end=1, dt=0.1)
    d["y"] = b.Lag(3)(source)
    assert lw.simulate(d, start="steady", jit=False)["y"][0] == pytest.approx(5)


@pytest.mark.parametrize(
    ("block", "gain_margin"),
    [
        *((kind(1), np.inf) for kind in (b.Backlash, b.Quantiser, b.RateLimit, b.Stiction)),
        (b.StickSlip(1, 0.5), np.inf),
        (b.SampleHold(1), 2),  # the loop is 1/(z − 1), which is −1/2 at z = −1
        (b.UnitDelay(1), 1),  # z² − z + k has its roots on the unit circle at k = 1
        (b.MovingAverage(1), np.pi**2 / 2),
    ],
)
def test_what_linear_analysis_sees(block, gain_margin):
    d = lw.Diagram("loop", t_end=1, dt=0.01)
    d["u"] = 1 - b.Integrator()(block(d["u"]))
    margins = lw.margins(d, at="u")
    assert margins.gm == pytest.approx(gain_margin, rel=1e-3)
    assert margins.wc == pytest.approx(1, abs=0.05)
