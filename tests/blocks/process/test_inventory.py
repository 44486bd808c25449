import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright import blocks as b

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose

METHODS = ["rk4", "heun", "euler", "zoh"]
A_TO_B = ({"A": 1}, {"B": 1}, 0.5, 0)


def reactor(reactions=(A_TO_B,), components=None, **options):
    return b.StirredReactor(components or {"A": 0.1, "B": 0.1}, reactions, **{"volume": 2, "start": {"A": 1}} | options)


def test_tank_integrates_the_difference_of_its_flows():
    run = lw.drive(b.Tank(4, level0=25), dt=0.1, t_end=5, inflow=0.7, demand=0.3, jit=False)
    assert run["level"] == pytest.approx(25 + 10 * run.t)
    assert run["holdup"] == pytest.approx(1 + 0.4 * run.t)
    assert set(run["outflow"]) == {0.3} and not run["overflow"].any()


@pytest.mark.parametrize("method", METHODS)
def test_tank_stays_within_its_walls_and_loses_nothing_under_violent_flows(method):
    d = lw.Diagram("tank", t_end=60, dt=0.1, method=method)
    d["in"] = abs(b.Noise(3, 0.7)) * (1 + b.Sine(1, 0.33))
    d["tank"] = b.Tank(1)(d["in"], 2 + b.Noise(4, 0.9) + b.Sine(3, 0.27))
    d["net"] = b.Integrator(y0=0.5)(d["in"] - d["tank.outflow"] - d["tank.overflow"])
    run = lw.simulate(d, jit=False)
    assert -1e-12 < run["tank"].min() < 5 and 95 < run["tank"].max() < 100 + 1e-12
    assert run["tank.holdup"] == pytest.approx(run["net"], abs=1e-12)
    assert run["tank.outflow"].min() == 0


@pytest.mark.parametrize(("inflow", "outflow", "overflow"), [(0.2, 0.2, 0), (3, 1, 2)])
def test_dry_tank_passes_its_inflow_and_full_tank_spills_the_excess(inflow, outflow, overflow):
    end = lw.drive(b.Tank(1), dt=0.05, t_end=5, inflow=inflow, demand=1, jit=False).at(5)
    assert (end["outflow"], end["overflow"]) == pytest.approx((outflow, overflow))


def test_drawing_through_the_inlet_fails_the_run_when_the_tank_is_empty():
    with pytest.raises(lw.SimulationError, match="Tank"):
        lw.drive(b.Tank(1), dt=0.1, t_end=1, inflow=-1, demand=0, jit=False)


def test_closed_loop_of_tanks_keeps_its_material():
    d = lw.Diagram("loop", t_end=10, dt=0.1)
    d["a"] = b.Tank(2, 30)(d["b.outflow"], 1.0)
    d["b"] = b.Tank(2, 30)(d["a.outflow"], 0.4)
    run = lw.simulate(d, jit=False)
    assert run["a"] + run["b"] == pytest.approx(60)
    assert run["a.outflow"][-1] == pytest.approx(0.4)


@pytest.mark.parametrize(("capacity", "passed"), [(np.inf, 1), (2.5, 0.5), (0, 0)])
def test_separator_splits_by_recovery_up_to_its_capacity(capacity, passed):
    separator = b.Separator({"A": 0.9, "B": 0.1}, size=2, capacity=capacity)
    end = lw.drive(separator, dt=0.1, t_end=10, A=5, B=5, top=5 * passed, bottom=10 - 5 * passed, jit=False).at(10)
    assert [end["top_A"], end["top_B"]] == pytest.approx([4.5 * passed, 0.5 * passed])
    assert [end["bottom_A"], end["bottom_B"]] == pytest.approx([5 - 4.5 * passed, 5 - 0.5 * passed])
    assert [end["load"], end["top_level"], end["bottom_level"]] == pytest.approx([5, 50, 50])


def test_separator_balance_closes_while_one_vessel_spills_and_the_other_runs_dry():
    d = lw.Diagram("separator", t_end=6, dt=0.05)
    d["s"] = b.Separator({"A": 1, "B": 0.2}, size=2)(1.0, 2.0, top=0.5, bottom=3.0, capacity=b.Steps(9, {4: 1}))
    d["net"] = b.Integrator(y0=2)(3.0 - d["s.top"] - d["s.bottom"] - d["s.overflow"])
    run = lw.simulate(d, jit=False)
    assert (run["s.top_level"] + run["s.bottom_level"]) / 50 == pytest.approx(run["net"])
    assert [run["s.overflow"][-1], run["s.bottom"][-1]] == pytest.approx([0.5, 2.0])


def test_first_order_reaction_follows_the_closed_form():
    run = lw.drive(reactor(), dt=0.02, t_end=4, A=10, B=0, demand=1, jit=False)
    assert run["c_A"] == pytest.approx(10 / 1.5 + (10 - 10 / 1.5) * np.exp(-1.5 * run.t))
    assert run["A"] + run["B"] == pytest.approx(10)


def test_reactor_with_a_changing_volume_and_temperature_agrees_with_solve_ivp():
    bulk = np.array([0.1, 0.05, 0.2])
    reactions = [({"A": 2}, {"B": 1}, 2e3, 3000), ({"A": 1, "B": 1}, {"C": 1}, 0.1, 0)]
    d = lw.Diagram("reactor", t_end=3, dt=0.01)
    part = reactor(reactions, dict(zip("ABC", bulk, strict=True)), start={"A": 1, "B": 2})
    d["r"] = part(A=6, B=1, C=0, demand=0.5, temperature=300 + b.Ramp(5))

    def rates(t, n):
        volume = bulk @ n
        c = n / volume
        r1, r2 = 2e3 * np.exp(-3000 / (300 + 5 * t)) * c[0] ** 2, 0.1 * c[0] * c[1]
        return np.array([6, 1, 0]) - 0.5 * c + volume * np.array([-2 * r1 - r2, r1 - r2, r2])

    n = solve_ivp(rates, (0, 3), [5, 10, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    end = lw.simulate(d, jit=False).at(3)
    assert [end[f"r.c_{name}"] * end["r.holdup"] for name in "ABC"] == pytest.approx(n, rel=1e-6)


def test_parts_in_series_sweep_and_start_steady():
    d = lw.Diagram("plant", t_end=1, dt=0.05, start="steady")
    d["feed"] = b.Valve(2, tau=0.2)(0.5)
    d["r"] = reactor([({"A": 1}, {"B": 1}, d.param("k", 1), 0)])(A=10 * d["feed"], B=0, demand=d["r"] / 50)
    d["s"] = b.Separator({"A": d.param("share", 0.9), "B": 0}, size=20)(
        d["r.A"], d["r.B"], top=d["s.top_level"] / 10, bottom=d["s.bottom_level"] / 5
    )
    d["t"] = b.Tank(20)(d["s.top"], d["t"] / 10)
    k, share = np.linspace(0.2, 2, 19), np.linspace(0.5, 0.9, 19)
    runs = lw.sweep(d, {"k": k, "share": share}, keep=["t.outflow"])
    assert runs["t.outflow"] == pytest.approx(share * 10 / (1 + k))


@pytest.mark.parametrize(
    "block", [b.Tank(1), reactor(), b.Separator({"A": 0.5}, 1), b.Column(stages=3, feed_stage=2)], ids=type
)
def test_inventories_are_outputs_that_show_the_level(block):
    run = lw.drive(block, dt=0.01, t_end=0.01, jit=False, **dict.fromkeys(block.ports()[0], 0.5))
    assert isinstance(block, b.Inventory) and block.inventories
    assert [run[name][0] for name in block.inventories] == pytest.approx([50] * len(block.inventories))


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (b.Tank(0), "volume must be above 0"),
        (b.Tank(1, 101), "level0 must be at most 100"),
        (b.Separator({"A": 1.2}, 1), "recovery must be a finite number from 0 to 1"),
        (b.Separator({"A": "all"}, 1), "recovery must be a finite number"),
        (b.Separator({"A": 1}, 1), "bottom must start with something"),
        (b.Separator({"A": 0.5}, 1, feed0={"Z": 1}), "names among A"),
        (b.Separator({"top": 0.5}, 1), "component named 'top'"),
        (b.Separator([0.5], 1), "as a dict"),
        (reactor([({"Z": 1}, {"B": 1}, 1, 0)]), "reactants of reaction 1 must be a dict"),
        (reactor([({"A": 0.5}, {"B": 1}, 1, 0)]), "whole molecules"),
        (reactor([({"A": 1}, {"B": 1}, -1, 0)]), "k0 = -1"),
        (reactor(A_TO_B), r"must be \(reactants, products, k0, E/R\)"),
        (reactor([({"A": 1}, {"B": 1}, 1e3, 0)]), "dt"),
        (reactor(start={}), "must start with something"),
        (reactor(components={"A": 0.1, "B": 0.1, "c_A": 0.1}), "c_A"),
    ],
)
def test_impossible_part_is_refused(block, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.drive(block, dt=0.1, t_end=1, jit=False, **dict.fromkeys(block.ports()[0], 1.0))
