import control
import numpy as np
import pytest
from scipy import signal

import loopwright as lw
from loopwright import blocks as b
from loopwright.graph.system.ordering import algebraic_loops

INPUTS = np.random.default_rng(3).normal(size=(2, 30))
T = np.arange(30) * 0.1


@pytest.mark.parametrize(("method", "tolerance"), [("zoh", 1e-11), ("rk4", 1e-3)])
@pytest.mark.parametrize("seed", range(3))
def test_random_systems_match_scipy(seed, method, tolerance):
    generator = np.random.default_rng(seed)
    shapes = [(4, 4), (4, 2), (3, 4), (3, 2)]
    A, B, C, D = (generator.normal(size=shape) * (generator.random(shape) < 0.6) for shape in shapes)
    A, x0, u0, y0 = A - np.eye(4), [1, 0, -1, 2], [1, 2], [3, 4, 5]
    run = lw.drive(b.StateSpace(A, B, C, D, u0=u0, y0=y0, x0=x0), 0.1, method=method, jit=False, u=list(INPUTS))
    expected = y0 + signal.lsim((A, B, C, D), INPUTS.T - u0, T, X0=x0, interp=False)[1]
    assert np.transpose([run["y1"], run["y2"], run["y3"]]) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (b.StateSpace(-1, 1, 2), 2 - 2 * np.exp(-T)),
        (b.StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0], 0), T**2 / 2),
        (b.StateSpace(control.ss([], [], [], 3)), 3 + 0 * T),
    ],
)
def test_takes_numbers_and_flat_lists(block, expected):
    assert lw.drive(block, 0.1, method="zoh", jit=False, u=np.ones(30))["y"] == pytest.approx(expected)


def test_entries_can_be_swept():
    d = lw.Diagram("swept", t_end=1, dt=0.1, method="zoh")
    d["G"] = b.StateSpace([[-d.param("a", 1)]], [[0]], [[1]], x0=d.param("x0", 1))(0)
    assert lw.sweep(d, {"a": [0, 2], "x0": [3, 4]}, jit=False)["G"] == pytest.approx([3, 4 * np.exp(-2)])


@pytest.mark.parametrize(
    "block",
    [
        b.StateSpace(0, [1, 0], [[0], [1]], [[2, 0], [0, 5]], outputs=["direct", "slow"]),
        b.TransferMatrix([[2, 0], [b.IPTD(1), 5]], outputs=["direct", "slow"]),
    ],
)
@pytest.mark.parametrize(("fed_back", "loops"), [("slow", 0), ("direct", 1)])
def test_feedthrough_is_known_for_each_pair(block, fed_back, loops):
    d = lw.Diagram("pairs", t_end=1, dt=0.1)
    d["G"] = block(-d[f"G.{fed_back}"], 1)
    assert len(algebraic_loops(d)) == loops


def test_wood_and_berry_column_matches_its_step_responses():
    elements = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]
    column = b.TransferMatrix([[b.FOPTD(*g) for g in row] for row in elements], u0=[1, 2], y0=[96, 0.5])
    run = lw.drive(column, 0.4, t_end=20, method="zoh", jit=False, reflux=2, steam=1.5)
    for name, y0, row in zip(["y1", "y2"], [96, 0.5], elements, strict=True):
        responses = [k * (1 - np.exp(-np.maximum(run.t - theta, 0) / tau)) for k, tau, theta in row]
        assert run[name] == pytest.approx(y0 + responses[0] - 0.5 * responses[1], abs=1e-11)


@pytest.mark.parametrize(
    "G",
    [
        control.tf([[[2], [3]]], [[[4, 1], [1]]]),
        [[([2], [4, 1]), 3]],
        [[signal.lti([2], [4, 1]), b.Gain(3)]],
        [[b.SOPTD(2, 4, 0), b.TransferFunction(3, 1)]],
    ],
)
def test_kinds_of_element(G):
    run = lw.drive(b.TransferMatrix(G), 0.1, t_end=2.9, method="zoh", jit=False, a=1, b=2)
    assert run["y"] == pytest.approx(8 - 2 * np.exp(-T / 4))


def test_elements_can_be_swept():
    d = lw.Diagram("swept", t_end=2, dt=0.1, method="zoh")
    d["G"] = b.TransferMatrix([[b.FOPTD(d.param("k", 1), 1, d.param("theta", 1))]])(1)
    mc = lw.sweep(d, {"k": [1, 2], "theta": [0, 0.75]}, jit=False)
    assert mc["G"] == pytest.approx([1 - np.exp(-2), 2 - 2 * np.exp(-1.25)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b.StateSpace([[1, 2]], [[1]], [[1]]), "A must be 1 × 1"),
        (lambda: b.StateSpace(np.eye(2), [[1]], [1, 0]), "B must be 2 × 1"),
        (lambda: b.StateSpace(-1, [1, 1], 1), "takes 2 inputs"),
        (lambda: b.StateSpace(-1, 1, 1, u0=[1, 2]), "u0 must be one number"),
        (lambda: b.StateSpace(-1, 1, 1, outputs=["a", "b"]), "1 names"),
        (lambda: b.StateSpace(np.nan, 1, 1), "finite"),
        (lambda: b.StateSpace(-1), "takes A, B, C and D"),
        (lambda: b.StateSpace(-1, 1, []), "at least one"),
        (lambda: b.StateSpace(signal.lti([1, 0], [1])), "cannot be converted"),
        (lambda: b.TransferMatrix([[1, 2], [3]]), "one length"),
        (lambda: b.TransferMatrix([[([1, 0], [1])]]), r"G\[0\]\[0\].*improper"),
        (lambda: b.TransferMatrix([[([1], [1, 1], -2)]]), r"G\[0\]\[0\].*theta = -2"),
        (lambda: b.TransferMatrix([[b.FOPTD(1, -2)]]), "tau = -2"),
        (lambda: b.TransferMatrix([[b.FOPTD(1, 2, y0=3)]]), "Give y0 to the TransferMatrix"),
        (lambda: b.TransferMatrix([[b.Saturate(0, 1)]]), "cannot be Saturate"),
    ],
)
def test_refuses(make, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.drive(make(), dt=0.1, jit=False, u=INPUTS[0])
