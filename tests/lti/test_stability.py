import numpy as np
import pytest

from loopwright.lti.network import FlowBranch, Network
from loopwright.lti.stability import is_stable


def feedback(num, den, theta=0.0):
    return Network.of_branches(1, [FlowBranch(0, 0, -np.array(num, float), den, theta)])


@pytest.mark.parametrize("theta", [1e-4, 1, 1e4])
@pytest.mark.parametrize("factor", [0.9999, 1.0001, 1e6])
def test_an_integrator_with_dead_time_is_stable_up_to_a_gain_of_pi_over_two_theta(theta, factor):
    assert is_stable(feedback([factor * np.pi / 2 / theta], [1, 0], theta)) == (factor < 1)


@pytest.mark.parametrize("gain", [0.99, 1.01])
def test_a_high_frequency_gain_above_one_is_unstable_with_dead_time(gain):
    assert is_stable(feedback([gain, 0.1], [1, 1], 2.0)) == (gain < 1)
    assert is_stable(feedback([gain, 0.1], [1, 1]))


@pytest.mark.parametrize("turns", [3, 30, 70])
@pytest.mark.parametrize("half_turn", [0, 1])
def test_a_narrow_resonance_far_beyond_the_dead_times_corner(turns, half_turn):
    """L is a small circle from 0 to 2 e^(−jθ), which holds −1 only after an odd number of half turns."""
    assert is_stable(feedback([2e-5, 0], [1, 1e-5, 1], np.pi * (2 * turns + half_turn))) == (not half_turn)


def test_a_pole_at_the_origin_counts_unless_it_is_ignored():
    side_by_side = Network.of_branches(
        2, [FlowBranch(0, 1, [1], [1, 0]), FlowBranch(0, 1, [2], [1, 0]), FlowBranch(1, 0, [-1], [1])]
    )
    assert is_stable(side_by_side, ignore_origin=True)
    assert not is_stable(side_by_side)


def test_branches_side_by_side_add_up():
    assert not is_stable(Network.of_branches(1, [FlowBranch(0, 0, [0.6], [1, 1]), FlowBranch(0, 0, [0.6], [2, 1])]))
