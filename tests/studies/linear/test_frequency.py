import math

import control
import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

W = np.geomspace(1e-3, 3, 15)
S = 1j * W
HEATER = 0.168 * np.exp(-3 * S) / S  # the PI's zero cancels the lag


def heater(valve=None, sp=18, **options):
    d = lw.Diagram("heater")
    d["sp"] = sp
    d["u"] = b.PI(kc=0.14, ti=10, lo=0, hi=1, **options)(sp=d["sp"], pv=d["T"])
    d["T"] = b.FOPTD(k=12, tau=10, theta=3, y0=18)(valve(d["u"]) if valve else d["u"])
    d["iae"] = b.IAE()(d["sp"] - d["T"])
    return d


def loop(controller, plant, **settings):
    d = lw.Diagram("loop", **settings)
    d["u"] = controller(sp=0, pv=d["y"])
    d["y"] = plant(d["u"])
    return d


def ffmrc(k2, k3):
    d = lw.Diagram("mid-ranging")
    d["u1"] = b.PI(8.35, 2.68, lo=0, hi=100, u0=50)(sp=0, pv=d["y"])
    d["u2"] = b.P(k2)(sp=0, pv=d["y"]) + b.PI(-k3, 10)(sp=50, pv=d["u1"])
    d["y"] = b.TransferFunction([0.2], [4, 4, 1])(d["u1"] - 50) + b.TransferFunction([0.8], [100, 20, 1])(d["u2"])
    return d


@pytest.mark.parametrize("at", ["u", "T"])
@pytest.mark.parametrize("scheme", ["tracking", "external", "clamping", "bias", "none"])
def test_margins_of_a_loop_that_starts_on_its_limit(at, scheme):
    m = lw.margins(heater(antiwindup=scheme), at=at)
    expected = [np.pi / 6 / 0.168, np.pi / 6, 90 - np.degrees(0.504), 0.168]
    assert [m.gm, m.w180, m.pm, m.wc] == pytest.approx(expected, 1e-9)
    s = 1j * np.linspace(0.1, 1, 100_001)
    assert m.ms == pytest.approx(max(1 / abs(1 + 0.168 * np.exp(-3 * s) / s)), 1e-8)
    assert m.stable


@pytest.mark.parametrize(
    "valve",
    [
        b.Saturate(0, 1),
        lambda u: -b.Saturate(-1, 0)(-u),
        lambda u: b.Min()(b.Max()(u, 0), 1),
        b.Function(lambda u: min(max(u, 0.0), 1.0)),
        b.Function(lambda u: math.sin(u) if u > 0 else 0.0),
        b.Function(lambda u: np.interp(u, [0, 1], [0, 1])),
        b.DeadZone(-1, 0),
        b.DeadZone(0, 0),
        b.RateLimit(0.1),
        b.Stiction(0.03),
        b.Backlash(0.03),
    ],
)
def test_corners_and_friction_behind_the_controller_keep_the_whole_gain(valve):
    assert lw.margins(heater(valve), "u").response(W) == pytest.approx(HEATER, 1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_random_rational_loops_agree_with_python_control(seed):
    random = np.random.default_rng(seed)
    den = np.poly(-(10 ** random.uniform(-1, 1, 3)))
    num = np.array([random.uniform(-1, 1), 1]) * den[-1]
    kc, ti = 10 ** random.uniform(-0.7, 0.7), 10 ** random.uniform(0, 1)
    m = lw.margins(loop(b.PI(kc, ti), b.TransferFunction(num, den)), "u")
    reference = control.tf([kc * ti, kc], [ti, 0]) * control.tf(num, den)
    gm, pm, sm, _, wc, _ = control.stability_margins(reference)
    assert [m.gm, m.pm, m.wc, m.ms] == pytest.approx([gm, pm, wc, max(1 / sm, 1)], 1e-6)
    assert m.stable == all(control.feedback(reference).poles().real < 0)


@pytest.mark.parametrize(("factor", "stable"), [(0.999, True), (1.001, False), (30, False), (-0.1, False)])
def test_stability_with_dead_time_ends_at_the_gain_margin(factor, stable):
    m = lw.margins(heater(), "u", params={"u.kc": factor * np.pi / 6 / 1.2})
    assert m.stable == stable
    assert factor < 0 or m.gm == pytest.approx(1 / factor)


@pytest.mark.parametrize(("kc", "gm", "stable"), [(1.5, 1 / 1.5, True), (0.5, 2, False)])
def test_an_unstable_plant_has_a_lower_gain_margin(kc, gm, stable):
    m = lw.margins(loop(b.P(kc), b.TransferFunction([1], [1, -1])), "u")
    assert (m.gm, m.stable) == (pytest.approx(gm), stable)


def test_loops_without_a_crossover_or_a_lag():
    m = lw.margins(loop(b.P(0.5), b.FOPTD(1, 2)), "u")
    assert (m.gm, m.pm, m.ms, m.stable) == (np.inf, np.inf, pytest.approx(1), True)
    assert np.isnan(m.wc)
    for kc in (0.5, 2):
        m = lw.margins(loop(b.P(kc), b.Delay(1)), "u")
        assert (m.gm, m.w180, m.stable) == (pytest.approx(1 / kc), pytest.approx(np.pi), kc < 1)
    assert lw.margins(loop(b.P(0.5), b.Gain(3)), "u").response(1.0) == pytest.approx(1.5)


@pytest.mark.parametrize("gain", [1e-9, 1e7])
def test_a_crossover_far_from_every_corner(gain):
    m = lw.margins(loop(b.P(gain), b.Integrator()), "u")
    assert (m.wc, m.pm, m.stable) == (pytest.approx(gain, 1e-9), pytest.approx(90), True)


def test_a_narrow_resonance_is_not_missed():
    num, den = [1], np.polymul([1, 1], [1 / 49, 2e-4 / 7, 1])
    m = lw.margins(loop(b.PI(0.01, 1), b.TransferFunction(num, den)), "u")
    assert m.gm == pytest.approx(control.margin(control.tf([0.01, 0.01], [1, 0]) * control.tf(num, den))[0], 1e-6)
    assert not m.stable


def test_hagglunds_margins():
    fast, both = lw.margins(ffmrc(0, 0), "y"), lw.margins(ffmrc(3.2, 0.31), "y")
    assert [fast.wc, fast.ms, both.ms] == pytest.approx([0.515, 1.47, 1.63], abs=0.006)
    assert [fast.pm, both.pm] == pytest.approx([52.4, 43.4], abs=0.06)
    assert fast.stable and both.stable


@pytest.mark.parametrize("at", ["FC", "u", "flow"])
@pytest.mark.parametrize("scheme", ["tracking", "clamping"])
def test_tracking_a_selector_is_no_lag_and_the_other_loop_is_open(at, scheme):
    d = lw.Diagram("override", start="steady")
    d["FC"] = b.PI(0.4, 2, antiwindup=scheme)(sp=8, pv=d["flow"], track=d["u"])
    d["PC"] = b.PI(0.3, 4, antiwindup=scheme)(sp=50, pv=b.FOPTD(3, 5)(d["u"]), track=d["u"])
    d["u"] = b.Min()(d["FC"], d["PC"])
    d["flow"] = b.FOPTD(2, 2, 0.5)(d["u"])
    assert lw.margins(d, at).response(W) == pytest.approx(0.4 * np.exp(-0.5 * S) / S, 1e-9)
    with pytest.raises(lw.DiagramError, match=r"'PC' is open.*Block 'u' \(Min"):
        lw.margins(d, "PC")


def test_a_selector_in_a_tie_closes_the_loop_that_is_asked_for():
    d = lw.Diagram("tie")
    d["a"], d["c"] = (b.PI(kc, 2)(sp=0, pv=d["y"], track=d["u"]) for kc in (1, 3))
    d["u"] = b.Min()(d["a"], d["c"])
    d["y"] = b.Lag(2)(d["u"])
    assert [lw.margins(d, at).wc for at in "ac"] == pytest.approx([0.5, 1.5])
    assert [lw.margins(d, "u", side=side).wc for side in ("below", {"u": "above"})] == pytest.approx([0.5, 1.5])
    with pytest.raises(lw.DiagramError, match=r"'u' \(Min.*corner"):
        lw.margins(d, "u")


def split_range(cooling):
    d = lw.Diagram("split")
    d["v"] = b.PI(0.1, 5, lo=0, hi=1, u0=0.3)(sp=0, pv=d["T"])
    d["u"] = b.SplitRange({"cool": ((0, 0.3), (1, 0)), "heat": ((0.3, 1), (0, 1))})(d["v"])
    d["T"] = b.FOPTD(cooling, 5, 1)(b.Saturate(0, 1)(d["u.cool"])) + b.FOPTD(7, 5, 1)(d["u.heat"])
    return d


def test_a_split_range_joint_needs_a_side_unless_the_sides_match():
    assert lw.margins(split_range(-3), "v").wc == pytest.approx(0.2)
    assert [lw.margins(split_range(-6), "v", side=side).wc for side in ("below", "above")] == pytest.approx([0.4, 0.2])
    assert lw.margins(split_range(-6), "u.heat").wc == pytest.approx(0.2)
    with pytest.raises(lw.DiagramError, match=r"SplitRange.*side=\{'u'"):
        lw.margins(split_range(-6), "v")


@pytest.mark.parametrize(
    ("d", "at", "message"),
    [
        (heater(sp=40), "u", r"open.*'u' \(PI"),
        (heater(sp=40, antiwindup="clamping"), "T", r"open.*'u' \(PI"),
        (heater(b.DeadZone(-0.1, 0.1)), "u", "open.*DeadZone"),
        (heater(), "iae", "no feedback loop"),
        (heater(), "sp", "no feedback loop"),
        (heater(), "uu", "did you mean 'u'"),
    ],
)
def test_a_loop_that_is_open_says_why(d, at, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.margins(d, at, start="steady")


def test_responses_between_signals_keep_dead_time_exact_inside_the_loop():
    model = lw.linearise(heater(), ["sp", "u"], ["T", "u"])
    plant, sensitivity = 12 * np.exp(-3 * S) / (10 * S + 1), 1 / (1 + HEATER)
    expected = np.array([[HEATER, plant], [HEATER / plant, 1 + 0 * S]]) * sensitivity
    assert model.response(W) == pytest.approx(expected, 1e-10)
    assert lw.linearise(heater(), "sp", "T").response(0) == pytest.approx(1)


def test_a_nonlinear_plant_at_its_initial_and_its_steady_state():
    d = lw.Diagram("tank")
    d["q"] = b.Constant(3)
    d["h"] = b.ODE(lambda h, q: q - math.sqrt(h), {"h": 1.0})(q=d["q"])
    for start, params, root in (("initial", None, 1), ("steady", None, 3), ("steady", {"q.value": 5}, 5)):
        assert lw.linearise(d, "q", "h", start, params).response(W) == pytest.approx(1 / (S + 0.5 / root), 1e-7)


def test_an_algebraic_loop_and_a_second_name():
    d = lw.Diagram("loop")
    d["r"] = 2
    d["y"] = d["r"] - d["seen"] ** 3
    d["seen"] = d["y"]
    assert lw.linearise(d, "r", "y").response(1.0) == pytest.approx(0.25)
    assert lw.linearise(d, "seen", "y").response(1.0) == pytest.approx(-0.75)


@pytest.mark.parametrize(("samples", "has_selector"), [(0, True), (2, False)])
def test_a_sampled_controller_agrees_with_the_loop_in_z(samples, has_selector):
    d = lw.Diagram("digital")
    d["u"] = b.PI(1.5, 4, sample_time=0.5)(sp=0, pv=d["y"], track=d["valve"] if has_selector else None)
    d["valve"] = b.Min()(d["u"], 5)
    d["y"] = b.FOPTD(2, 3, 0.5 * samples)(d["valve"])
    z = control.tf([1, 0], [1], 0.5)
    reference = 1.5 * (1 + 0.5 / 4 / (z - 1)) * control.c2d(control.tf(2, [3, 1]), 0.5) / z**samples
    m = lw.margins(d, "u")
    assert m.response(W) == pytest.approx(reference(np.exp(0.5 * S)), 1e-4)
    assert lw.margins(d, "y").response(W) == pytest.approx(m.response(W), 1e-6)
    for factor in (0.99, 1.01):
        assert all(abs(control.feedback(factor * m.gm * reference).poles()) < 1) == (factor < 1)
        assert lw.margins(d, "u", params={"u.kc": 1.5 * factor * m.gm}).stable == (factor < 1)


def test_a_faster_sampler_in_step_adds_no_lag():
    d = lw.Diagram("two rates")
    d["u"] = b.P(2, sample_time=0.1)(sp=b.P(1, sample_time=0.5)(sp=0, pv=d["y"]), pv=0)
    d["y"] = b.Lag(3)(d["u"])
    m = lw.margins(d, "y")
    assert m.response(W[:-3]) == pytest.approx((2 / (3 * S + 1) * -np.expm1(-0.5 * S) / (0.5 * S))[:-3], 0.01)
    assert m.stable


def test_a_sampled_loop_round_a_plain_dead_time():
    m = lw.margins(loop(b.I(0.3, sample_time=1), b.Delay(1.5)), "u")
    assert m.response(W) == pytest.approx(0.3 * np.exp(-2 * S) / np.expm1(S), 1e-4)
    assert m.stable


def test_a_block_that_acts_once_in_a_step_needs_the_step():
    class Previous(lw.Block):
        def define(self, m):
            m.discrete("seen", "u", steady="u")
            m.output("y", "last_seen")

    d = loop(b.I(1), Previous())
    assert lw.margins(d, "u", dt=0.1).gm == pytest.approx(np.pi / 0.2)
    with pytest.raises(lw.DiagramError, match="give dt="):
        lw.margins(d, "u")


def test_export_is_exact_unless_pade_is_asked_for():
    rational = lw.margins(loop(b.PI(2, 3), b.FOPTD(1, 5)), "u").to_control()
    assert rational(S) == pytest.approx(2 * (1 + 1 / (3 * S)) / (5 * S + 1))
    m = lw.margins(heater(), "u")
    assert m.to_control(W).eval(W) == pytest.approx(HEATER)
    assert m.to_control(pade=3)(S) == pytest.approx(0.168 / S * control.tf(*control.pade(3, 3))(S))
    with pytest.raises(lw.DiagramError, match=r"dead time.*to_control\(w\).*pade="):
        m.to_control()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: lw.margins(d, "u", side="left"), "above"),
        (lambda d: lw.margins(d, "u", start="stedy"), "did you mean 'steady'"),
        (lambda d: lw.margins(d, d["u"]), "by its name"),
        (lambda d: lw.margins(d, "u").response(1j), "not jω"),
        (lambda d: lw.margins(d, "u").response(0), "pole"),
        (lambda d: lw.linearise(d, [], "T"), "at least one input"),
        (lambda d: lw.nyquist(lw.linearise(d, "sp", "T")), r"margins\(\)"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(lw.DiagramError, match=message):
        call(heater())


def test_plots_show_the_response_and_keep_names_as_text():
    m = lw.margins(heater(), "u")
    w, phase = m.bode([0.01, 0.1, 10]).axes[1].lines[0].get_data()
    assert phase == pytest.approx(-90 - np.degrees(3 * w))
    figure = lw.nyquist({"$a_$": m, "b": m}, ms=[1.4, 1.6], reach=[2, 30])
    figure.canvas.draw()
    assert [axis.get_xlim()[0] for axis in figure.axes] == [-2, -30]
    circle = figure.axes[0].patches[0].get_xy()
    assert np.hypot(circle[:, 0] + 1, circle[:, 1]) == pytest.approx(1 / 1.4)
    assert len(lw.linearise(heater(), ["sp", "u"], ["T", "u"]).bode().axes[0].lines) == 4


def test_the_delay_margin_of_a_continuous_loop():
    m = lw.margins(heater(), "u")
    assert [m.delay_margin, m.gm_lower, m.gm_upper] == pytest.approx([np.pi / 2 / 0.168 - 3, 0, m.gm])
    assert repr(m) == "Margins(at='u', gm=3.117, pm=61.12, wc=0.168, ms=1.597, stable=True, delay_margin=6.35)"
    assert lw.margins(loop(b.P(0.5), b.FOPTD(1, 2)), "u").delay_margin == np.inf
    assert lw.margins(loop(b.PI(2, 1), b.LeadLag(1, 1, 1.5)), "u").delay_margin == 0
    unstable = lw.margins(heater(), "u", params={"u.kc": 1})
    assert np.isnan([unstable.delay_margin, unstable.gm_lower, unstable.gm_upper]).all()


def test_the_delay_margin_is_that_of_the_worst_of_several_crossovers():
    plant = control.tf([1], [1, 0]) * control.tf([1, 0.9, 25], [1, 0.1, 25])
    m = lw.margins(loop(b.P(1), b.TransferFunction(plant)), "u")
    _, phases, _, _, crossovers, _ = control.stability_margins(plant, returnall=True)
    assert m.delay_margin == pytest.approx(min(np.radians(phases % 360) / crossovers))
    for factor in (0.99, 1.01):
        late = b.TransferFunction(plant, theta=factor * m.delay_margin)
        assert lw.margins(loop(b.P(1), late), "u").stable == (factor < 1)


def test_a_conditionally_stable_loop_has_both_gain_margins():
    """For k e^(−θs) / (s − 1), k must be above 1 and below √(1 + ω²), where tan(ωθ) = ω."""
    theta = np.arctan(4) / 4
    m = lw.margins(loop(b.P(3), b.TransferFunction([1], [1, -1], theta)), "u")
    assert [m.gm_lower, m.gm_upper, m.gm] == pytest.approx([1 / 3, 17**0.5 / 3, 17**0.5 / 3])
    assert "gm_lower=0.3333, gm_upper=1.374" in repr(m)
    assert "GM 0.333 to 1.37" in m.nyquist().axes[0].get_legend().get_texts()[0].get_text()
