import numpy as np
import pytest

from loopwright.graph.tracing.primitives import PRIMITIVES, REAL
from loopwright.solvers.adaptive.equations.derivatives import Differentiator
from loopwright.solvers.adaptive.equations.formulas import Formulas, needed_by
from loopwright.solvers.adaptive.equations.sparsity import eliminate

SMOOTH = [name for name, one in PRIMITIVES.items() if one.partials and set(one.operands) == {REAL}]


@pytest.mark.parametrize("name", SMOOTH)
def test_slopes_agree_with_differences(name):
    graph, primitive = Formulas(), PRIMITIVES[name]
    point = np.array([0.7, 0.3][: len(primitive.operands)])
    leaves = [graph.make("unknown", (), i, varies=True) for i in range(len(point))]
    seeds = {leaf: {i: graph.constant(1.0)} for i, leaf in enumerate(leaves)}
    (gradient,) = Differentiator(graph).gradients([graph.apply(name, *leaves)], seeds)
    values = dict(zip(leaves, point, strict=True))
    for one in needed_by(gradient.values()):
        operands = [values[operand] for operand in one.operands]
        values.setdefault(one, PRIMITIVES[one.name].compute(*operands) if operands else one.number)
    for i, step in enumerate(1e-6 * np.eye(len(point))):
        difference = (primitive.compute(*point + step) - primitive.compute(*point - step)) / 2e-6
        assert values[gradient[i]] == pytest.approx(difference, rel=1e-8)


def test_a_hub_is_eliminated_last_and_fills_nothing():
    arrow = {0: range(50)} | {i: (0, i) for i in range(1, 50)}
    assert sum(map(len, eliminate(arrow).values())) == 3 * 50 - 2


def test_the_pattern_holds_the_factors():
    draw = np.random.default_rng(0)
    matrix = (draw.random((30, 30)) < 0.08) * draw.random((30, 30)) + 5 * np.eye(30)
    filled = eliminate({i: np.flatnonzero(row).tolist() for i, row in enumerate(matrix)})
    order = list(filled)
    factors = matrix[np.ix_(order, order)]
    for k in range(30):
        factors[k + 1 :, k + 1 :] -= np.outer(factors[k + 1 :, k], factors[k, k + 1 :]) / factors[k, k]
    assert [{order[j] for j in np.flatnonzero(row)} for row in factors] == list(filled.values())
