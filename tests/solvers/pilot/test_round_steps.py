import itertools
import math

import pytest

from loopwright.solvers.pilot.round_steps import common_period, round_steps


@pytest.mark.parametrize(
    ("horizon", "period", "steps"),
    [
        (100, 100, [5, 2, 1, 0.5, 0.2]),
        (7, 7, [0.2, 0.1, 0.05, 0.02, 0.01]),
        (300, 0.3, [0.1, 0.05, 0.02, 0.01, 0.005]),
        (math.tau, math.tau, [math.tau / n for n in (20, 50, 100, 200, 500)]),
        (100, 1 / 3, [1 / 3, 1 / 6, 1 / 15, 1 / 30, 1 / 60]),
    ],
)
def test_steps_divide_the_period_and_are_round_where_it_is(horizon, period, steps):
    assert list(itertools.islice(round_steps(horizon, period), 5)) == pytest.approx(steps, rel=1e-15)


@pytest.mark.parametrize(("others", "common"), [([0.3], 0.1), ([2.5, 4], 0.5), ([math.pi], 10), ([15], 5)])
def test_a_common_period_leaves_out_times_without_a_simple_ratio(others, common):
    assert common_period(10, others) == pytest.approx(common)
