"""The procedures of Hägglund (2021), against the paper's example and python-control."""

import math

import numpy as np
import pytest
from pytest import approx

from loopwright.blocks.errors import DiagramError
from loopwright.tuning import Model, Settings, ffmrc, ffmrc_simple, simc, vpc, vpc_simple

P1, P2, C1 = ([0.2], [4, 4, 1]), ([0.8], [100, 20, 1]), Settings(8.35, 2.68)


def transfer(kc, ti):
    control = pytest.importorskip("control")
    return control.tf([kc], [1]) if ti == math.inf else control.tf([kc * ti, kc], [ti, 0])


def plant(num, den, theta=0):
    control = pytest.importorskip("control")
    return control.tf(num, den) * control.tf(*control.pade(theta, 8))


def test_the_papers_example():
    assert ffmrc(P1, P2, C1).w1 == approx(0.515, abs=5e-4)
    rounded = ffmrc(P1, P2, C1, w1=0.5)
    assert {**rounded.c2} == approx({"kc": 3.25, "ti": math.inf})
    assert {**rounded.c3} == approx({"kc": -0.306, "ti": 10}, abs=5e-4)
    assert {**ffmrc(P1, P2).c1} == approx({**C1}, rel=0.03)


@pytest.mark.filterwarnings("ignore:invalid value")  # python-control evaluates the loop at its pole at 0
def test_the_example_loses_less_than_ten_degrees_of_phase_margin():
    control = pytest.importorskip("control")
    design = ffmrc(P1, P2, C1, w1=0.5)
    c1, c2, c3 = (transfer(**settings) for settings in (design.c1, design.c2, design.c3))
    assert control.margin(plant(*P1) * c1 + plant(*P2) * (c2 - c3 * c1))[1] == approx(43.4, abs=0.3)


@pytest.mark.parametrize(("sign1", "sign2"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
@pytest.mark.parametrize("integrator", [[], [0]])
def test_both_paths_have_the_gain_gamma_and_the_right_sign(sign1, sign2, integrator):
    p1, p2 = ([sign1 * 0.5], [0.3, 1.3, 1, *integrator], 0.4), ([sign2 * 4], [12, 1, *integrator], 1.5)
    design = ffmrc(p1, p2, gamma=0.05, n=8)
    c1, c2, c3 = (transfer(**settings) for settings in (design.c1, design.c2, design.c3))
    paths = (plant(*p1) * c1, plant(*p2) * c2, plant(*p2) * c3 * c1)
    assert [abs(path(1j * design.w1)) for path in paths] == approx([1, 0.05, 0.05])
    assert design.c3.ti * design.w1 == approx(8)
    assert np.sign([design.c1.kc, design.c2.kc, design.c3.kc]).tolist() == [sign1, sign2, -sign1 * sign2]
    assert vpc(p1, p2, gamma=0.05, n=8).c2 == design.c3


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_crossover_of_a_series_pid_that_cancels_both_lags(unit):
    fast = Model(2, 6 * unit, unit, tau2=2 * unit)
    assert vpc(fast, Model(5, 20 * unit, 0), simc(**fast)).w1 == approx(0.5 / unit)


def test_of_several_crossovers_the_one_with_the_least_margin_counts():
    resonant, c1 = ([1], [1, 0.4, 1]), Settings(0.6, 10)
    _, margins, _, _, frequencies, _ = pytest.importorskip("control").stability_margins(
        (plant(*resonant) * transfer(**c1)).frequency_response(np.geomspace(0.01, 10, 500)), returnall=True
    )
    assert len(frequencies) == 3
    assert vpc(resonant, P2, c1, gamma=0.001).w1 == approx(frequencies[np.abs(margins).argmin()], rel=1e-4)


def test_a_design_is_refused_exactly_when_its_loop_is_unstable():
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(40):
        lag, gamma, n = rng.uniform(2, 30), rng.uniform(0.05, 0.6), rng.uniform(0.5, 6)
        p2 = ([0.8], [lag**2, 2 * lag, 1], rng.uniform(0, 8))
        w1 = ffmrc(P1, P2, C1).w1
        path = plant(*p2) * transfer(1, n / w1) * transfer(**C1)
        whole = plant(*P1) * transfer(**C1) + path * (gamma / abs(path(1j * w1)))
        # Both terms hold c1, so the sum keeps a cancelled pole at 0.
        verdicts.append(all(pole.real < 1e-9 for pole in (1 + whole).zeros()))
        if verdicts[-1]:
            assert vpc(P1, p2, C1, gamma=gamma, n=n).c2.ti == approx(n / w1)
        else:
            with pytest.raises(DiagramError, match="whole loop is unstable"):
                vpc(P1, p2, C1, gamma=gamma, n=n)
    assert 5 < sum(verdicts) < 35


@pytest.mark.parametrize(("gamma", "k2"), [(0.1, 0.125), (1 / 3, 1 / 2.4), (1, 1.25)])
def test_the_simple_procedure(gamma, k2):
    design = ffmrc_simple(C1, P2, gamma=gamma, m=7.5)
    assert {**design.c2} == approx({"kc": k2, "ti": math.inf})
    assert {**design.c3} == approx({"kc": -k2 / 8.35, "ti": 20.1})
    assert vpc_simple(C1, 0.8, gamma=gamma, m=7.5).c2 == design.c3


@pytest.mark.parametrize("procedure", [ffmrc, vpc])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"p2": ([0], [1, 1])}, "p2 has zero gain"),
        ({"p1": ([1], [1])}, "no crossover"),
        ({"p1": ([1], [1, 1]), "c1": None}, "Give c1"),
        ({"p1": (*P1, 10)}, "unstable on its own"),
        ({"p1": ([0.01], [1, 0])}, "cannot bring u1 back"),
        ({"p2": ([1], [1000, 300, 30, 1], 20)}, "Lower gamma"),
        ({"c1": Settings(-1, 1)}, "sign"),
        ({"c1": Settings(1, math.inf)}, "integral action"),
        ({"c1": (8.35, 2.68)}, r"Settings\(kc, ti\)"),
        ({"gamma": 0}, "gamma must be above 0"),
        ({"n": math.nan}, "n must be"),
        ({"w1": -1}, "w1 must be above 0"),
    ],
)
def test_an_impossible_design_is_refused(procedure, changes, message):
    with pytest.raises(DiagramError, match=message):
        procedure(**{"p1": P1, "p2": P2, "c1": C1, **changes})


@pytest.mark.parametrize(("p2", "message"), [(0, "zero gain"), (math.nan, "finite"), (([1], [1, 0]), "integrates")])
def test_the_simple_procedure_needs_a_static_gain(p2, message):
    with pytest.raises(DiagramError, match=message):
        ffmrc_simple(C1, p2)
