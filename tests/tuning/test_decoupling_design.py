"""The relative gain array and inverted decoupling, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from loopwright import DiagramError, tuning
from loopwright.tuning import Model

COLUMN = [[Model(12.8, 16.7, 1), Model(-18.9, 21, 3)], [Model(6.6, 10.9, 7), Model(-19.4, 14.4, 3)]]


def at(matrix, s):
    value = lambda g: np.polyval(g.num, s) / np.polyval(g.den, s) * np.exp(-g.theta * s) if g else 0
    return np.array([[value(g) for g in row] for row in matrix])


@pytest.mark.parametrize("w", [0, 0.3])
def test_relative_gain_of_two_loops(w):
    (a, b), (c, d) = at(COLUMN, 1j * w)
    paired = 1 / (1 - b * c / (a * d))
    assert tuning.rga(COLUMN, w) == approx(np.array([[paired, 1 - paired], [1 - paired, paired]]))


def test_relative_gains_sum_to_one_and_ignore_units():
    gains = np.random.default_rng(1).normal(size=(4, 4))
    array = tuning.rga(gains)
    assert (array.sum(axis=0), array.sum(axis=1)) == (approx(1), approx(1))
    assert tuning.rga(gains * [1e-9, 1, 1e9, 3] * [[1e8], [1], [1], [1e-8]]) == approx(array)


@pytest.mark.parametrize("integrates", [(1, 1, 0, 0), (1, 0, 1, 0), (1, 0, 0, 0), (0, 1, 1, 1)])
def test_relative_gains_with_integrators_are_the_limit_at_low_frequency(integrates):
    models = [Model(k, 2, 1, integrating=bool(i)) for k, i in zip((1, 2, -3, 5), integrates, strict=True)]
    plants = [models[:2], models[2:]]
    g = at(plants, 1e-8)
    assert tuning.rga(plants) == approx(g * np.linalg.inv(g).T, abs=1e-6)


def test_each_controller_sees_only_its_own_plant():
    plants = [[Model(3 if i == j else i - j, 2 + i + 2 * j, 1 + abs(i - j)) for j in range(3)] for i in range(3)]
    plants[2][0] = 0
    design = tuning.decoupling(plants)
    g = at(plants, 0.4j)
    assert g @ np.linalg.inv(np.eye(3) - at(design.elements, 0.4j)) == approx(np.diag(np.diag(g)))
    assert design.compromises == ()


def test_one_way_and_static_decoupling():
    (_, upper), (lower, _) = tuning.decoupling(COLUMN, one_way=True, static=True).elements
    assert (upper.num, upper.den, upper.theta, lower) == (approx([18.9 / 12.8]), (1,), 0, None)


def test_loop_through_the_elements_is_tested_with_its_dead_time():
    # L = −2 e^(−θs)/(s + 1) crosses over at √3 with a phase margin of 120°, so it is stable up to θ = 1.209.
    plants = lambda theta: [[1, Model(-2, 1, theta)], [1, 1]]
    assert tuning.decoupling(plants(1.19)).elements[0][1].theta == 1.19
    with pytest.raises(DiagramError, match="unstable"):
        tuning.decoupling(plants(1.23))


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda: tuning.rga([[1, 2], [2, 4]]), "singular"),
        (lambda: tuning.rga([[0, 0], [2, 4]]), "singular"),
        (lambda: tuning.rga([[1, 2, 3], [2, 4, 5]]), "square"),
        (lambda: tuning.rga(3), "square"),
        (lambda: tuning.rga([[1, np.nan], [2, 4]]), "input 2 to output 1"),
        (lambda: tuning.decoupling([[0, 1], [1, 0]]), "diagonal"),
        (lambda: tuning.decoupling([row[::-1] for row in COLUMN]), "unstable"),
        (lambda: tuning.decoupling([[1, Model(2, 1, 0)], [1, 1]]), "unstable"),
        (lambda: tuning.decoupling([[Model(1, 5, 0), 0.1], [0, 1]]), "lag="),
    ],
)
def test_impossible_design_is_refused(design, message):
    with pytest.raises(DiagramError, match=message):
        design()
