"""Robust tuning and Sobol indices."""

import numpy as np
import pytest
from scipy import stats

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams.split_range.fig6_setpoint import diagram as room
from loopwright.studies.sweep import chunks, robust, sweeps

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose
PLANTS = {"a": [1.0, 2.0, 3.0, 10.0]}


def bowl(noise=0.0):
    """cost = (x − a − noise)². A run fails where x < `edge`."""
    d = lw.Diagram("bowl", t_end=0, dt=1)
    x, a = d.param("x", 0), d.param("a", 0)
    d["noise"] = b.Noise(noise, 1)
    d["cost"] = (x - a - d["noise"]) ** 2
    d["effort"] = b.Gain(x)(a)
    d["root"] = b.Gain(1)(x - d.param("edge", -99)) ** 0.5
    return d


@pytest.mark.parametrize(
    ("options", "best"),
    [
        ({}, 4),  # the mean
        ({"percentile": 100}, 5.5),  # midway between the extremes
        ({"limits": {"effort": 20}}, 2),  # on every plant
        ({"limits": {"effort": 9}, "share": 0.75}, 3),  # on all but the last
        ({"limits": {"effort": (6, np.inf)}}, 6),
        ({"uncertainty": PLANTS | {"edge": [0, 0, 7, 0]}}, 7),  # no run may fail
    ],
)
def test_the_optimum_of_a_closed_form(options, best):
    found = lw.robust_tune(
        bowl(), {"x": (-5, 12)}, minimise="cost", tolerance=1e-5, **{"uncertainty": PLANTS} | options
    )
    costs = (found.params["x"] - np.array(PLANTS["a"])) ** 2
    assert found.converged and found.params["x"] == pytest.approx(best, abs=0.02)
    assert found.sweep["cost"] == pytest.approx(costs)
    assert found.value == pytest.approx(costs.max() if "percentile" in options else costs.mean())


def test_the_cost_is_named_once_in_either_spelling():
    study = bowl(), {"x": (-5, 12)}, PLANTS
    assert lw.robust_tune(*study, minimize="cost", tolerance=1e-5).params["x"] == pytest.approx(4, abs=0.02)
    with pytest.raises(lw.DiagramError, match="minimise and minimize are two spellings"):
        lw.robust_tune(*study, "cost", minimize="effort")
    with pytest.raises(lw.DiagramError, match="minimise is the name of one signal"):
        lw.robust_tune(*study)


def test_each_generation_is_one_sweep_with_the_same_plants_and_noise(monkeypatch):
    made = []

    def recorded(*arguments, **options):
        made.append(sweeps.run_sweep(*arguments[:-1], [*arguments[-1], "noise"], **options))
        return made[-1]

    monkeypatch.setattr(robust, "run_sweep", recorded)
    found = lw.robust_tune(bowl(1.0), {"x": (0.1, 9)}, {"a": stats.norm(3)}, "cost", limits={"effort": 99}, plants=20)
    targets = found.sweep.params["a"] + found.sweep["noise"]
    assert found.generations <= len(made) <= found.generations + 3  # the first population, SciPy's probe, the result
    assert all(((mc.params["a"] + mc["noise"]).reshape(-1, 20) == targets).all() for mc in made)
    assert found.params["x"] == pytest.approx(targets.mean(), abs=0.05)


def test_the_room_beats_simc_on_plants_that_the_optimiser_did_not_see():
    d = room.copy()
    d["travel"] = b.TotalVariation()(d["v"])
    settings = {"dt": 0.2, "method": "zoh"}
    nominal = lw.simulate(d, t_end=0, jit=False).params
    names = [f"{part}.{name}" for part in ("AC", "CW", "HW", "EH") for name in ("k", "tau", "theta")]
    plants = {name: stats.uniform(nominal[name] - 0.3 * abs(nominal[name]), 0.6 * abs(nominal[name])) for name in names}
    tune = {"v.kc": (0.01, 0.3), "v.ti": (2, 40)}
    found = lw.robust_tune(d, tune, plants, "iae", percentile=95, limits={"travel": 4}, seed=1, **settings)
    simc, tuned = (lw.sweep(d, plants | given, 2000, 2, ["iae", "travel"], **settings) for given in ({}, found.params))
    assert not np.isin(tuned.params["HW.k"], found.sweep.params["HW.k"]).any()
    assert np.percentile(tuned["iae"], 95) < 0.95 * np.percentile(simc["iae"], 95)
    assert found.sweep.probability("travel", above=4).value <= 0.05
    assert tuned.probability("travel", above=4).value < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 128)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": {"effort": -99}, "generations": 5}, "misses 'effort'"),
        ({"uncertainty": PLANTS | {"edge": 50}}, "Runs failed"),
        ({"tune": {"x": (2, 1)}}, "finite range"),
        ({"tune": {"x": 2}}, "finite range"),
        ({"tune": {}}, "its range"),
        ({"tune": {"xx": (0, 1)}}, "no parameter 'xx'"),
        ({"tune": {"a": (0, 1)}}, "both tuned and uncertain"),
        ({"minimise": "cots"}, "did you mean 'cost'"),
        ({"limits": {"effort": "low"}}, "highest value"),
        ({"share": 95}, "share"),
        ({"percentile": 101}, "0 to 100"),
    ],
)
def test_an_impossible_tuning_is_refused(options, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.robust_tune(bowl(), **{"tune": {"x": (-5, 12)}, "uncertainty": PLANTS, "minimise": "cost"} | options)


def test_an_unsettled_tuning_warns():
    with pytest.warns(UserWarning, match="not settled"):
        assert not lw.robust_tune(bowl(), {"x": (-5, 12)}, PLANTS, "cost", generations=1).converged


@pytest.mark.filterwarnings("ignore:Interrupted")
@pytest.mark.parametrize(
    "study",
    [
        lambda: lw.robust_tune(bowl(), {"x": (-5, 12)}, PLANTS, "cost"),
        lambda: lw.sensitivity(bowl(), {"x": stats.norm(), "a": stats.norm()}, "cost"),
    ],
)
def test_a_study_does_not_go_on_after_ctrl_c(study, monkeypatch):
    add = sweeps._Results.add

    def add_and_interrupt(*arguments):
        add(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(chunks, "chunk_size", lambda *_: 2)
    monkeypatch.setattr(sweeps._Results, "add", add_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        study()


def test_sobol_indices_of_the_ishigami_function():
    d = lw.Diagram("Ishigami", t_end=0, dt=1)
    d["f"] = b.Function(lambda x=0.0, y=0.0, z=0.0: np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2)
    found = lw.sensitivity(d, dict.fromkeys(["f.z", "f.x", "f.y"], stats.uniform(-np.pi, 2 * np.pi)), "f", samples=4096)
    x, y, xz = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    for name, alone, in_all in (("f.x", x, x + xz), ("f.y", y, y), ("f.z", 0, xz)):
        for index, (low, high), variance in (
            (found.first[name], found.first_interval[name], alone),
            (found.total[name], found.total_interval[name], in_all),
        ):
            assert index == pytest.approx(variance / (x + y + xz), abs=0.01)
            assert low < variance / (x + y + xz) < high < low + 0.1
    assert [line.split()[0] for line in str(found).splitlines()] == ["parameter", "f.x", "f.y", "f.z"]


def test_noise_counts_as_a_parameter_of_its_own():
    d = lw.Diagram("sum", t_end=0, dt=1)
    d["y"] = b.Noise(1, 1) + d.param("a", 0) + 0 * d.param("unused", 0)
    found = lw.sensitivity(d, {"a": stats.norm(), "unused": stats.norm()}, "y", samples=4096)
    assert found.first == pytest.approx({"a": 0.5, "unused": 0}, abs=0.04)
    assert found.total == pytest.approx({"a": 0.5, "unused": 0}, abs=0.04)


def test_sobol_indices_refuse_what_they_cannot_answer():
    both = {"x": stats.norm(), "a": stats.norm()}
    with pytest.raises(lw.DiagramError, match="such as 1024"):
        lw.sensitivity(bowl(), both, "cost", samples=1000)
    with pytest.raises(lw.DiagramError, match="no arrays"):
        lw.sensitivity(bowl(), both | PLANTS, "cost")
    with pytest.raises(lw.SimulationError, match="runs failed"):
        lw.sensitivity(bowl(), both | {"edge": 0}, "cost")
    assert lw.sensitivity(bowl(), both, "noise", samples=16).total == {"x": 0, "a": 0}
