import math

import numpy as np
import pytest
from scipy.optimize import brentq

import loopwright as lw
from loopwright import blocks as b
from loopwright.graph.instances import PerRun
from loopwright.solvers.runtime.planning import system_for
from loopwright.solvers.settings import settings_for
from loopwright.solvers.steady import continuation
from loopwright.solvers.steady import steady_state as steady

METHODS = ("rk4", "heun", "euler", "zoh")
SCHEMES = ("tracking", "external", "clamping", "bias")


def started(d, *names, t_end=3.0, dt=0.1, **settings):
    """The values at which a steady start leaves some signals, once it is clear that all signals stay flat."""
    run = lw.simulate(d, t_end=t_end, dt=dt, start="steady", jit=False, **settings)
    for name in d:
        assert np.ptp(run[name]) <= 1e-9 * max(abs(run[name][0]), 1e-3), name
    return [run[name][0] for name in names] if len(names) > 1 else run[names[0]][0]


def heater(sp, **options):
    d = lw.Diagram("heater")
    d["u"] = b.PI(kc=0.14, ti=10, lo=0, hi=1, **options)(sp=sp, pv=d["T"])
    d["T"] = b.FOPTD(k=12, tau=10, theta=0.73, y0=18)(d["u"])
    return d


def solved(d, params):
    runs = len(next(iter(params.values())))
    overrides = {name: PerRun(values) for name, values in params.items()}
    system = system_for(d, settings_for(d, 1, 0.1, None, None, None), overrides, np.arange(runs))
    return steady.steady_state(system, runs)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sample_time", [None, 0.5])
def test_a_loop_starts_at_its_setpoint_and_stays(method, sample_time):
    assert started(heater(23, sample_time=sample_time), "T", "u", method=method) == pytest.approx([23, 5 / 12], 1e-12)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("sp", "u"), [(40, 1), (10, 0), (29.99, 11.99 / 12), (18, 0)])
def test_every_anti_windup_scheme_rests_at_a_limit_without_windup(scheme, sp, u):
    error = sp - 18 - 12 * u
    assert started(heater(sp, antiwindup=scheme), "u", "u.v") == pytest.approx([u, u + 0.14 * error], abs=1e-10)


def test_a_users_clamped_integrator_stops_at_the_edge_not_far_beyond():
    d = lw.Diagram("clamp")
    d["i"] = b.ODE(lambda x, e: 0.0 if x + 0.1 * e >= 1 and e > 0 else 0.02 * e, {"x": 0.0})(e=d["e"])
    d["e"] = 15 - b.FOPTD(12, 10)(b.Saturate(0, 1)(d["i"] + 0.1 * d["e"]))
    assert started(d, "e", "i") == pytest.approx([3, 0.7], 1e-6)


def test_a_limited_integrator_rests_at_its_limit():
    d = lw.Diagram("limited")
    d["up"], d["down"] = b.Integrator(hi=4)(1e-7), b.Integrator(lo=-2)(-3)
    d["reset"] = b.Integrator()(1, reset=1, reset_to=7)
    assert started(d, "up", "down", "reset") == pytest.approx([4, -2, 7], 1e-12)


@pytest.mark.parametrize("scheme", ["tracking", "external", "clamping"])
@pytest.mark.parametrize(("most", "least", "u"), [(50, 1, 4), (9, 1, 3), (9, 3.5, 3.5)])
def test_a_chain_of_selectors_finds_the_active_constraint(scheme, most, least, u):
    d = lw.Diagram("override")
    for name, sp, pv, kc in (("FC", 8, "flow", 0.4), ("PC", most, "pressure", 0.3), ("LC", least, "level", 2)):
        d[name] = b.PI(kc, 4, antiwindup=scheme)(sp=sp, pv=d[pv], track=d["u"])
    d["u"] = b.Max()(b.Min()(d["FC"], d["PC"]), d["LC"])
    d["flow"], d["pressure"], d["level"] = (b.FOPTD(k, tau, 0.3)(d["u"]) for k, tau in ((2, 1), (3, 5), (1, 20)))
    assert started(d, "u") == pytest.approx(u, 1e-12)


@pytest.mark.parametrize(("sp", "cool", "heat"), [(25, 0, 0.5), (16, 0.5, 0), (20.001, 0, 1e-4), (99, 0, 1)])
def test_split_range_crosses_its_gap(sp, cool, heat):
    d = lw.Diagram("gap")
    d["v"] = b.PI(2, 5, lo=0, hi=100, u0=50)(sp=sp, pv=d["T"])
    d["u"] = b.SplitRange({"cool": ((0, 40), (1, 0)), "heat": ((60, 100), (0, 1))})(d["v"])
    d["T"] = 20 + b.FOPTD(-8, 4, 1)(d["u.cool"]) + b.FOPTD(10, 6, 2)(d["u.heat"])
    assert started(d, "u.cool", "u.heat") == pytest.approx([cool, heat], abs=1e-11)


@pytest.mark.parametrize("handover", ["reset", "bumpless"])
@pytest.mark.parametrize(("sp", "expected"), [(16, [0.5, 0, 0, 0]), (25, [0, 0.5, 0, 1]), (33, [0, 1, 0.6, 2])])
def test_the_baton_goes_to_the_input_that_is_needed(handover, sp, expected):
    gains = {"cool": -8, "water": 10, "electric": 5}
    d = lw.Diagram("baton")
    controllers = {name: b.PI(2 / k, 5, lo=0, hi=1) for name, k in gains.items()}
    d["u"] = b.Baton(controllers, handover=handover)(sp=sp, pv=d["T"])
    d["T"] = 20 + sum(b.FOPTD(k, 5, 1)(d[f"u.{name}"]) for name, k in gains.items())
    assert started(d, "u.cool", "u.water", "u.electric", "u.holder") == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_delay_lines_memories_and_filters_are_full(method):
    blocks = [b.Delay(5), b.Delay(0.03), b.RateLimit(1), b.Backlash(2), b.Stiction(3), b.UnitDelay(0.5), b.Lag(2)]
    blocks += [b.SampleHold(0.3), b.MovingAverage(2), b.LeadLag(1, 3, 2), b.Butterworth(1, 4)]
    d = lw.Diagram("history")
    for i, block in enumerate(blocks):
        d[f"y{i}"] = block(d[f"y{i - 1}"] if i else b.Steps(50, {100: 0}))
    d["on"] = b.OnDelay(10)(b.OnOff(on=40, off=30)(d["y10"]))
    assert started(d, "y10", "on", method=method) == pytest.approx([50, 1], 1e-9)


def test_rounding_does_not_build_up_along_a_chain():
    d = lw.Diagram("chain")
    for i in range(40):
        d[f"x{i}"] = b.Lag(1)(d[f"x{i - 1}"] if i else 3)
    assert started(d, "x39", t_end=0.2) == pytest.approx(3, 1e-11)


def test_a_derivative_filter_starts_at_the_steady_measurement():
    d = heater(23)
    del d["u"]
    d["u"] = b.PID(0.14, 10, 2)(sp=23, pv=d["T"])
    assert started(d, "u") == pytest.approx(5 / 12)


def test_a_measure_starts_from_zero():
    d = heater(40)
    d["iae"] = b.IAE()(40 - d["T"])
    assert lw.simulate(d, 2, 0.1, start="steady", jit=False)["iae"][[0, -1]] == pytest.approx([0, 20])


def test_a_level_under_control_balances_its_flows():
    d = lw.Diagram("level")
    d["out"] = b.PI(-0.5, 8, lo=0, hi=10)(sp=50, pv=d["h"])
    d["h"] = b.Integrator(y0=3)(4 - b.Delay(1)(d["out"]))
    assert started(d, "h", "out") == pytest.approx([50, 4], 1e-12)


def test_conserved_quantities_keep_their_initial_values():
    d = lw.Diagram("closed")
    d["q"] = 3 * (d["a"] - d["c"]) + (d["a"] - d["c"]) ** 3
    d["a"], d["c"] = b.Integrator(-1, y0=9)(d["q"]), b.Integrator(0.5, y0=0)(d["q"])
    d["tank"] = b.Integrator(y0=5)(2 - b.Lag(3)(2))
    d["shown"] = b.Lag(1)(d["tank"])
    d["rounded"] = b.Integrator()(b.Constant(0.1) + 0.2 - 0.3)
    d["echo"] = b.Delay(1, y0=3)(d["echo"])
    assert started(d, "a", "c", "shown", "echo") == pytest.approx([3, 3, 5, 3], 1e-10)


@pytest.mark.parametrize("sp", [0.5, -0.8])
def test_an_unstable_plant_starts_under_control_not_stuck_at_a_limit(sp):
    d = lw.Diagram("unstable")
    d["u"] = b.PI(4, 3, lo=-1, hi=1)(sp=sp, pv=d["y"])
    d["y"] = b.TransferFunction([1], [1, -1])(d["u"])
    assert started(d, "y", "u") == pytest.approx([sp, -sp], 1e-11)


def test_an_unstable_steady_state_is_found_if_there_is_no_other():
    d = lw.Diagram("unstable")
    d["lone"] = b.ODE(lambda x: x - 3, {"x": 0.0})()
    d["bistable"] = b.ODE(lambda x: x - x**3, {"x": 0.01})()
    assert started(d, "lone", "bistable") == pytest.approx([3, 1])


@pytest.mark.parametrize(("big", "small", "slow"), [(1e9, 1e-9, 1), (1e-12, 1e6, 1e7), (1, 1, 1e9)])
def test_units_do_not_matter(big, small, slow):
    d = lw.Diagram("scaled")
    d["u"] = b.PI(small / big, 5 * slow, lo=0, hi=10 * small)(sp=3 * big, pv=d["y"])
    d["y"] = b.FOPTD(big, 5 * slow)(b.Lag(0.5)(d["u"] / small) ** 2)
    assert started(d, "y", "u") == pytest.approx([3 * big, math.sqrt(3) * small], rel=1e-11, abs=0)


def test_algebraic_loops_and_plain_python_functions():
    d = lw.Diagram("loop")
    d["y"] = d["h"] - d["y"] ** 3
    d["h"] = b.ODE(lambda h, q: q - math.sqrt(h) if h > 0 else q, {"h": 0.0})(q=3 - d["y"])
    y = brentq(lambda y: (3 - y) ** 2 - y - y**3, 0, 3, xtol=1e-15)
    assert started(d, "y", "h") == pytest.approx([y, (3 - y) ** 2], 1e-11)


def test_column_a_reaches_its_published_profile_from_another():
    d = lw.Diagram("column A")
    d["D"] = b.P(-0.1, u0=0.5, lo=0)(sp=50, pv=d["c.top_level"])
    d["B"] = b.P(-0.1, u0=0.5, lo=0)(sp=50, pv=d["c.bottom_level"])
    d["c"] = b.Column(z0=0.2, reflux0=1.5, boilup0=1.8)(1.0, 0.5, 2.70629, 3.20629, d["D"], d["B"])
    profile = started(d, "c.x1", "c.x11", "c.x21", "c.x31", "c.x41", t_end=0.03, dt=0.01)
    assert profile == pytest.approx([0.01, 0.15154, 0.49872, 0.84687, 0.99], abs=1e-5)


def drifting(kind):
    d = lw.Diagram(kind)
    if kind == "tank":
        d["x"] = b.Integrator(0.5)(0.6)
    elif kind == "windup":
        d["x"] = b.PI(0.3, 10, lo=0, hi=1, antiwindup="none")(sp=22, pv=b.FOPTD(12, 10)(d["x"]))
    elif kind == "open":
        d["x"] = b.PI(0.6, 2, hi=1e300)(sp=1, pv=0)
    elif kind == "two tanks":
        d["x"] = b.ODE(lambda a, c: (0.6 + c - a, a - c), {"a": 1.0, "c": 0.0})()
    elif kind == "fight":
        d["y"] = b.Lag(1)(d["x"] + d["x2"])
        d["x"], d["x2"] = b.PI(1, 1)(sp=0.6, pv=d["y"]), b.PI(1, 1)(sp=0, pv=d["y"])
    elif kind == "thermostat":
        d["x"] = b.OnOff(on=19, off=21)(b.FOPTD(12, 10, y0=15)(d["x"]))
    elif kind == "relay":
        d["x"] = b.FOPTD(12, 10, y0=15)(d["x"] < 20)
    elif kind == "root":
        d["x"] = b.ODE(lambda h, q: math.sqrt(q) - h, {"h": 0.0})(q=-1)
    else:
        d["x"] = 1 + d["x"]
    return d


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        *((kind, r"keeps (rising|falling), by 0\.3 per") for kind in ("tank", "windup", "open", "two tanks", "fight")),
        ("thermostat", "keeps switching"),
        ("relay", "back and forth"),
        ("root", "no finite value"),
        ("algebraic", "'x' → 'x' has no solution"),
    ],
)
def test_no_steady_state_is_an_error_that_names_the_block(kind, message):
    with pytest.raises(lw.SimulationError, match=message) as error:
        lw.simulate(drifting(kind), 1, 0.1, start="steady", jit=False)
    assert error.value.block in ("x", "x2")


def test_each_run_of_a_sweep_has_its_own_steady_state_or_fails_alone():
    gains = np.array([12, 6, 4, 20, 5.001])
    options = {"start": "steady", "t_end": 5, "dt": 0.1}
    mc = lw.sweep(heater(23, antiwindup="none"), {"T.k": gains}, trace=["u"], **options)
    assert list(mc.ok) == [True, True, False, True, True]
    assert mc.traces["u"][mc.ok] == pytest.approx(np.tile(5 / gains[mc.ok, None], 51), 1e-11)


def test_idle_inputs_rest_at_exactly_zero_and_long_steps_suffice(monkeypatch):
    monkeypatch.setattr(continuation, "STRATEGIES", [continuation.STRATEGIES[0]._replace(iterations=40)])
    d = lw.Diagram("idle")
    d["v"] = b.PI(0.05, 9, lo=0, hi=1, u0=0.5)(sp=d.param("sp", 0), pv=d["T"])
    d["u"] = b.SplitRange({"cool": ((0, 0.4), (1, 0)), "heat": ((0.4, 1), (0, 1))})(d["v"])
    d["cooling"] = b.FOPTD(-8, 8)(d["u.cool"])
    d["T"] = d["cooling"] + b.FOPTD(12, 10)(d["u.heat"]) + b.FOPTD(-3, 15)(d["u.cool"])
    mc = lw.sweep(d, {"sp": np.linspace(2, 14, 25)}, t_end=0, dt=0.1, start="steady", jit=False)
    assert mc.ok.all()
    assert not mc["cooling"].any()


@pytest.mark.parametrize("valve", [lambda u: np.mean([u, u * u]), lambda u: u * u if u > 0.5 else u / 2, np.tanh])
def test_a_run_does_not_depend_on_the_others_or_on_the_chunks(valve, monkeypatch):
    d = lw.Diagram("mixed")
    d["u"] = b.PI(0.14, 10, lo=0, hi=1)(sp=b.Steps(d.param("sp", 23), {5: 0}), pv=d["T"])
    d["T"] = b.FOPTD(12, 10, 3, y0=18)(b.Function(valve)(d["u"]))
    random = np.random.default_rng(1)
    params = {"sp": random.uniform(15, 35, 13), "T.k": random.uniform(5, 20, 13)}
    together = solved(d, params)
    monkeypatch.setattr(steady, "MOST_RUNS_AT_ONCE", 4)
    apart = solved(d, {name: values[::-1] for name, values in params.items()})
    assert together.ok.all()
    for node, values in together.starts.items():
        assert np.array_equal(values, np.flip(apart.starts[node]))
