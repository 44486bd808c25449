"""Every form of a linear plant goes to every linear block and design rule."""

import control
import numpy as np
import pytest
from pytest import approx
from scipy import signal

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.blocks.linear.plant import read_matrix, read_plant

T = np.arange(21) * 0.5


def rotated(num, den, seed=0):
    """Dense matrices, from which SciPy's `ss2tf` makes a numerator with rounding noise."""
    A, B, C, D = signal.tf2ss(num, den)
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=A.shape))[0]
    return Q.T @ A @ Q, Q.T @ B, C @ Q, D


def forms(num, den, *with_dead_time):
    """Each form of num / den with its dead time: 1 where the form can hold one, and else 0."""
    matrices, zpk = rotated(num, den), signal.tf2zpk(num, den)
    late = [
        *with_dead_time, (num, den, 1), (np.array(num), np.array(den), 1), tuning.Transfer(num, den, 1),
        b.TransferFunction(num, den, 1), b.StateSpace(*matrices, theta=1), b.TransferMatrix([[(num, den, 1)]]),
        b.TransferFunction(control.ss(*matrices), theta=1),
    ]  # fmt: skip
    prompt = [
        (num, den), signal.lti(num, den), signal.TransferFunction(num, den), signal.ZerosPolesGain(*zpk),
        signal.StateSpace(*matrices), control.tf(num, den), control.ss(*matrices), control.zpk(*zpk),
    ]  # fmt: skip
    pairs = [(plant, 1) for plant in late] + [(plant, 0) for plant in prompt]
    return [pytest.param(plant, theta, id=type(plant).__name__) for plant, theta in pairs]


FIRST = forms([2], [8, 1], b.FOPTD(2, 8, 1), b.SOPTD(2, 0, 8, 1), b.LeadLag(2, 0, 8, 1), tuning.Model(2, 8, 1))
SECOND = forms([2], [16, 10, 1], b.SOPTD(2, 2, 8, 1), b.SecondOrder(2, 4, 1.25, 1), tuning.Model(2, 8, 1, 2))
INTEGRATING = forms([2], [3, 1, 0], b.IPTD(2, 1, tau=3), tuning.Model(2, 3, 1, integrating=True))
THIRD = forms([2], [16, 26, 11, 1])  # lags of 8, 2 and 1
GENERAL = [b.TransferFunction, b.StateSpace, b.TransferMatrix, lambda plant: b.TransferMatrix([[plant]])]


def step(block, u=1.0):
    return lw.drive(block, 0.5, t_end=10, method="zoh", jit=False, u=u)["y"]


def since(theta):
    return np.maximum(T - theta, 0)


@pytest.mark.parametrize(("plant", "theta"), FIRST)
def test_blocks_take_a_first_order_plant(plant, theta):
    for kind in (*GENERAL, b.FOPTD, b.SOPTD, b.LeadLag):
        assert step(kind(plant)) == approx(2 - 2 * np.exp(-since(theta) / 8))


@pytest.mark.parametrize(("plant", "theta"), SECOND)
def test_blocks_take_a_second_order_plant(plant, theta):
    t = since(theta)
    for kind in (*GENERAL, b.SOPTD, b.SecondOrder):
        assert step(kind(plant)) == approx(2 - (8 * np.exp(-t / 8) - 2 * np.exp(-t / 2)) / 3, abs=1e-12)


@pytest.mark.parametrize(("plant", "theta"), INTEGRATING)
def test_blocks_and_rules_take_an_integrating_plant(plant, theta):
    t, late = since(theta), theta + 3
    assert {**tuning.simc(plant, tau_c=2 - theta)} == approx({"kc": 0.25, "ti": 8, "td": 3, "form": "series"})
    assert {**tuning.amigo(plant)} == approx({"kc": 0.175 / late, "ti": 13.35 * late})
    assert {**tuning.lambda_tuning(plant, lam=5 - late)} == approx({"kc": (10 - late) / 50, "ti": 10 - late})
    for kind in (*GENERAL, b.IPTD):
        assert step(kind(plant)) == approx(2 * (t - 3 + 3 * np.exp(-t / 3)), abs=1e-12)


@pytest.mark.parametrize(("plant", "theta"), FIRST)
def test_rules_take_a_first_order_plant(plant, theta):
    assert {**tuning.simc(plant, tau_c=4 - theta)} == approx({"kc": 1, "ti": 8})
    assert {**tuning.lambda_tuning(plant, lam=4 - theta)} == approx({"kc": 1, "ti": 8})
    if theta:
        assert {**tuning.simc(plant)} == approx({"kc": 2, "ti": 8})
        assert tuning.amigo(plant, derivative=True).kc == approx((0.2 + 0.45 * 8) / 2)
    for reduce in (tuning.half_rule, tuning.step_fit):
        assert {**reduce(plant)} == approx({"k": 2, "tau": 8, "theta": theta}, abs=1e-7)
    flat = lambda g: [*g.num, *g.den, g.theta]
    assert flat(tuning.feedforward(plant, b.FOPTD(-4, 2, 3)).a) == approx([16, 2, 2, 1, 3 - theta])
    assert flat(tuning.feedforward(b.Gain(1), plant).a) == approx([-2, 8, 1, theta])
    assert flat(tuning.setpoint_feedforward(plant, 2).a) == approx([4, 0.5, 2, 1, 0])
    pi = tuning.Settings(1, 8)  # the closed loop is 1 / ((4 − θ) s + 1), with 1 − θs for the dead time
    assert flat(tuning.prefilter(plant, pi, 2)) == approx([4 - theta, 1, 2, 1, 0])
    assert tuning.setpoint_weight(plant, pi, 2) == approx(1 + (2 - theta) / 8)
    for design in (tuning.vpc, tuning.ffmrc):
        assert design(plant, plant, pi).w1 == approx(0.25)
    assert tuning.ffmrc_simple(pi, plant).c2.kc == approx(0.05)
    assert tuning.rga([[plant, 1], [1, 1]])[0, 0] == approx(2)
    assert flat(tuning.decoupling([[1, plant], [0, 1]]).elements[0][1]) == approx([-2, 8, 1, theta])


@pytest.mark.parametrize(("plant", "theta"), SECOND)
def test_rules_take_a_second_order_plant(plant, theta):
    assert {**tuning.simc(plant, tau_c=4 - theta)} == approx({"kc": 1, "ti": 8, "td": 2, "form": "series"})
    assert {**tuning.lambda_tuning(plant, lam=2 - theta)} == approx({"kc": 1.5, "ti": 9})
    # The step response is steepest at t = ln(4) · 8/3.
    t = np.log(4) * 8 / 3
    delay = t - (3 - 4 * np.exp(-t / 8) + np.exp(-t / 2)) / (np.exp(-t / 8) / 2 - np.exp(-t / 2) / 2)
    fitted = tuning.step_fit(plant)
    assert fitted.theta == approx(theta + delay)
    assert tuning.amigo(plant) == tuning.amigo(**fitted)


@pytest.mark.parametrize(("plant", "theta"), THIRD)
def test_simc_reduces_a_higher_order_by_the_half_rule(plant, theta):
    assert {**tuning.simc(plant)} == approx({"kc": 9 / (4 * (theta + 2)), "ti": 9})


def test_a_plant_of_the_rules_form_gives_the_very_same_numbers():
    for plant in (b.SOPTD(0.7, 0.3, 0.1, 0.2), tuning.Model(0.7, 0.3, 0.2, 0.1)):
        assert tuning.simc(plant) == tuning.simc(0.7, 0.3, 0.2, tau2=0.1)
    assert tuning.simc(([1], [0.1 * 0.1, 0.2, 1], 1)) == tuning.simc(1, 0.1, 1, tau2=0.1)
    assert tuning.amigo(b.FOPTD(0.7, 0.3, 0.2, u0=5, y0=3)) == tuning.amigo(0.7, 0.3, 0.2)
    assert tuning.simc(b.Integrator(0.3, lo=0), tau_c=2) == tuning.simc(0.3, 0, 0, 2, integrating=True)
    assert tuning.amigo(b.Delay(3)) == tuning.amigo(1, 0, 3)


def test_simc_cancels_a_lead_for_the_speed_that_it_then_tunes_for():
    # Rule T3 makes (4s + 1)/(20s + 1) into (5τc/20) / ((5τc − 4)s + 1). Then τc = θ = 1 + 1/2, and τ = 3.5 + 1/2.
    plant = (np.poly1d([4, 1]), np.polymul([20, 1], [1, 1]), 1)
    assert {**tuning.simc(plant)} == approx({"kc": 4 / (0.375 * 3), "ti": 4})


def test_blocks_without_a_lag_are_plants():
    for kind in GENERAL:
        assert step(kind(b.Gain(3))) == approx(3 + 0 * T)
        assert step(kind(b.Delay(2))) == approx(1.0 * (T >= 2))
        assert step(kind(b.Integrator(3))) == approx(3 * T)
        assert step(kind(b.LeadLag(1, 4, 2))) == approx(1 + np.exp(-T / 2))
    assert step(b.Lag(signal.lti([1], [3, 1]))) == approx(1 - np.exp(-T / 3))


@pytest.mark.parametrize("kind", [*GENERAL[:3], b.FOPTD, b.SOPTD, b.LeadLag])
def test_the_operating_point_is_taken_over(kind):
    rise = 1 - np.exp(-T / 8)
    assert step(kind(b.FOPTD(2, 8, u0=3, y0=5)), 4) == approx(5 + 2 * rise)
    assert step(kind(b.StateSpace(-1 / 8, 1, 1 / 4, u0=3), y0=5), 4) == approx(5 + 2 * rise)
    assert step(kind(b.Lag(8, y0=3)), 4) == approx(3 + rise)


@pytest.mark.parametrize("kind", [*GENERAL, b.SOPTD, b.SecondOrder])
def test_parameters_stay_parameters(kind):
    d = lw.Diagram("swept", t_end=5, dt=0.5, method="zoh")
    k, tau, theta = d.param("k", 1), d.param("tau", 3), d.param("theta", 1)
    d["y"] = kind(b.SOPTD(k, tau, 1, theta))(1)
    d["x"] = kind(b.StateSpace([[-1 / tau, 0], [1, -1]], [k / tau, 0], [0, 1], theta=theta))(1)
    mc = lw.sweep(d, {"k": [1, 2], "tau": [2, 2], "theta": [0, 1]}, jit=False)
    t = np.array([5, 4])
    for name in "xy":
        assert mc[name] == approx([1, 2] * (1 - 2 * np.exp(-t / 2) + np.exp(-t)))


MATRICES = np.diag([-1, -0.5]), [[2, 1], [0.5, 0.5]], np.eye(2), np.zeros((2, 2))
LAGS = [[([2], [1, 1]), ([1], [1, 1])], [([1], [2, 1]), ([1], [2, 1])]]
TURN = np.array([[0.6, 0.8], [-0.8, 0.6]])


@pytest.mark.parametrize(
    "plant",
    [
        b.TransferMatrix(LAGS),
        b.StateSpace(*MATRICES),
        signal.StateSpace(*MATRICES),
        control.similarity_transform(control.ss(*MATRICES), TURN),
        control.tf(*([[g[part] for g in row] for row in LAGS] for part in (0, 1))),
    ],
)
def test_a_plant_with_several_inputs_and_outputs(plant):
    assert tuning.rga(plant) == approx(np.array([[2, -1], [-1, 2]]))
    (_, upper), (lower, _) = tuning.decoupling(plant).elements
    assert [*upper.num, *upper.den, *lower.num, *lower.den] == approx([-0.5, 1, -1, 1])
    for kind in (b.StateSpace, b.TransferMatrix):
        run = lw.drive(kind(plant), 0.5, t_end=10, method="zoh", jit=False, a=1, b=3)
        assert [*run["y1"], *run["y2"]] == approx([*(5 - 5 * np.exp(-T)), *(4 - 4 * np.exp(-T / 2))])
    with pytest.raises(lw.DiagramError, match="several inputs"):
        tuning.simc(plant)


@pytest.mark.parametrize("seed", range(40))
def test_state_space_gives_back_its_poles_and_zeros(seed):
    rng = np.random.default_rng(seed)
    order = rng.integers(1, 7)
    scale, spread = 10 ** rng.uniform(-3, 3), 0.5 if seed % 2 else 2
    poles, zeros = (-(10 ** rng.uniform(-spread, spread, n)) for n in (order, rng.integers(0, order + 1)))
    num, den = 10 ** rng.uniform(-9, 9) * np.atleast_1d(np.poly(zeros)), np.poly(poles)
    A, B, C, D = rotated(num / num[0], den, seed) if seed % 2 else signal.tf2ss(num / num[0], den)
    found = read_plant(b.StateSpace(scale * A, scale * B, num[0] * C, num[0] * D))
    assert found.den == approx(np.poly(scale * poles), rel=1e-6, abs=0)
    assert found.num == approx(num * scale ** np.arange(order + 1.0)[-len(num) :], rel=1e-6, abs=0)


def test_states_that_do_not_matter_are_left_out():
    A, B, C = TURN.T @ np.diag([-1, 2]) @ TURN, TURN.T, TURN
    (first, zero), _ = read_matrix(b.StateSpace(A, B, C))
    assert (first.num, first.den, zero.num) == (approx([1]), approx([1, 1]), [0])


def test_stored_elements_are_plain_tuples():
    """Checkpoints depend on these."""
    (row,) = b.TransferMatrix([[2, b.Gain(3), b.Delay(4), b.FOPTD(1, 2, 3), (5, 1, 2)]]).G
    assert row == [([2], [1], 0), ([3], [0, 1], 0), ([1], [0, 1], 4), ([1], [2, 1], 3), ([5], [1], 2)]
    assert {type(element) for element in row} == {tuple}
    assert len(b.TransferMatrix(([1, 2], [3, 4])).G) == 2


def test_three_numbers_as_an_element_are_warned_of():
    with pytest.warns(UserWarning, match=r"For \(k, tau, theta\), give FOPTD"):
        b.TransferMatrix([[(12, 10, 3)]])


@pytest.mark.parametrize("take", [*GENERAL, b.FOPTD, b.IPTD, tuning.simc, tuning.amigo, tuning.step_fit, tuning.rga])
@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (b.FOPTD(1, 2)(1), "wired block"),
        (signal.dlti([1], [1, 0.5]), "discrete time"),
        (control.ss(0.5, 1, 1, 0, True), "discrete time"),
        (b.FOPTD(1, -2), "tau = -2"),
        (b.StateSpace(np.eye(2), [1], [1, 0]), "n × inputs"),
    ],
)
def test_what_is_no_plant_is_refused(take, plant, message):
    with pytest.raises(lw.DiagramError, match=message):
        take(plant)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: b.FOPTD(), "missing"),
        (lambda: b.FOPTD(1), "missing"),
        (lambda: b.FOPTD((12, 10, 3)), "missing"),
        (lambda: b.TransferFunction((12, 10, 3)), r"For \(k, tau, theta\), use FOPTD"),
        (lambda: tuning.simc((12, 10, 3)), r"Model\(k, tau, theta\)"),
        (lambda: tuning.simc(b.FOPTD(1, 2, 3), 5), "by name"),
        (lambda: tuning.simc(b.FOPTD(1, 2, 3), integrating=True), "brings its own"),
        (lambda: tuning.lambda_tuning(b.FOPTD(1, 2, 3)), "lam="),
        (lambda: tuning.simc(b.FOPTD(lw.Diagram("d").param("k", 1), 2, 3)), "d.param"),
        (lambda: b.FOPTD(b.Lag(2), 3), "by name"),
        (lambda: b.FOPTD(b.FOPTD(1, 2, 3), theta=0), "theta twice"),
        (lambda: b.TransferFunction(([1], [1, 1], 2), theta=3), "theta twice"),
        (lambda: b.StateSpace(b.FOPTD(1, 2, y0=3), y0=4), "y0 twice"),
        (lambda: b.IPTD(b.Integrator(hi=1)), "no hi"),
        (lambda: b.TransferMatrix([[b.Integrator(hi=1)]]), "cannot keep its hi"),
        (lambda: b.TransferFunction(b.StateSpace(-1, 1, 1, x0=2)), "no x0"),
        (lambda: b.StateSpace(b.TransferMatrix([[b.Delay(1), b.Delay(2)]])), "differ in dead time"),
        (lambda: b.Lag(b.FOPTD(1, 2, 3)), "no theta"),
        (lambda: b.Lag(b.FOPTD(1, 2, y0=3)), "u0 = y0"),
        (lambda: b.Lag(b.FOPTD(2, 2)), "gain is not 1"),
        (lambda: b.FOPTD(b.SOPTD(1, 2, 3)), "too many poles.*half_rule"),
        (lambda: b.FOPTD(b.LeadLag(1, 2, 3)), "too many zeros"),
        (lambda: b.FOPTD(b.Integrator()), "integrators is 1, not 0"),
        (lambda: b.FOPTD(([1], [1, -1])), "unstable"),
        (lambda: b.LeadLag(b.Derivative(1)), "zero at s = 0"),
        (lambda: b.SOPTD(b.SecondOrder(1, 2, 0.5)), "needs SecondOrder"),
        (lambda: b.SecondOrder(b.Lag(1)), "fewer than two"),
    ],
)
def test_refuses(call, message):
    with pytest.raises(lw.DiagramError, match=message):
        call()
