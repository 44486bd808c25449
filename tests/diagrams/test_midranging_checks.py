"""The mid-ranging cases against SciPy, and whether their checks notice a broken controller."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lti

import loopwright as lw
from loopwright.diagrams import catalogue

STEP = {0: 50, 10: 54}


def ffmrc(low=50, high=50, k2=3.2, k3=0.31, ti3=10):
    """Fig. 7, from the error, u1 and the slow integral to u2 and that integral's slope."""

    def law(error, u1, integral):
        excess = u1 - min(max(u1, low), high)
        wanted = 50 + k2 * error + min(max(k3 * excess + integral, -50), 50)
        u2 = min(max(wanted, 0), 100)
        return u2, (u2 - 50 - k2 * error - integral) / ti3

    return law


def vpc(target=50, k2=0.30, ti2=20):
    """Fig. 5, in the same form."""

    def law(error, u1, integral):
        u2 = min(max(50 + k2 * (u1 - target) + integral, 0), 100)
        return u2, (u2 - 50 - integral) / ti2

    return law


def linear(small, large, t):
    return 0.2 * small + 0.8 * large


def flow_loop(law, t, *, start=50, setpoints=STEP, flow=linear, band=0, c1=(8.35, 2.68)):
    """The paper's loop by `solve_ivp`, at the times t. Each slip of Eq. 2 is an event."""

    def signals(x, sp, time):
        y = flow(x[1], x[3], min(time, end - 1e-9)) - flow(start, 50, 0) + setpoints[0]
        u1 = min(max(c1[0] * (sp - y) + x[4], 0), 100)
        return y, u1, *law(sp - y, u1, x[5])

    def rates(time, x, sp, stem):
        y, u1, u2, integrating = signals(x, sp, time)
        lags = (u1 - x[0]) / 2, (x[0] - x[1]) / 2, ((stem if band else u2) - x[2]) / 10, (x[2] - x[3]) / 10
        return *lags, (u1 - x[4]) / c1[1], integrating, abs(sp - y)

    def slips(time, x, sp, stem):
        return abs(signals(x, sp, time)[2] - stem) - band

    slips.terminal = True
    x, stem, rows = [start, start, 50, 50, start, 0, 0], 50, []
    for now, end in pairwise([*setpoints, t[-1] + 1]):
        sp = setpoints[now]
        while now < end:
            if slips(now, x, sp, stem) > -1e-6:
                stem = signals(x, sp, now)[2]
            options = {"events": slips if band else None, "dense_output": True, "rtol": 1e-9, "atol": 1e-9}
            part = solve_ivp(rates, (now, end), x, args=(sp, stem), max_step=1, **options)
            times = t[(t > now - 1e-9) & (t <= part.t[-1] - 1e-9)]
            states = part.sol(times).T if len(times) else []
            rows += [(*signals(z, sp, time)[:3], z[6]) for time, z in zip(times, states, strict=True)]
            now, x = part.t[-1], part.y[:, -1]
    return dict(zip(["y", "u.u1", "u.u2", "iae"], np.transpose(rows), strict=True))


def pressure_falls(small, large, t):
    return linear(small, large, t) * (1 if t < 250 else 0.8**0.5)


def load_at_50(small, large, t):
    return linear(small, large, t) - 5 * (1 - np.exp(-max(t - 50, 0) / 2))


def pump(valve, speed, t):
    return speed * valve / (0.7 * valve**2 + 3000) ** 0.5


K3 = 0.1 / (0.8 / 26 * np.hypot(1, 1 / 5) * 8.35 * np.hypot(1, 1 / 1.34))  # section 4.1, unrounded
ENDS = {"setpoints": {0: 50, 10: 95, 200: 110, 350: 60, 500: 5}}
PUMP = {"start": 90, "setpoints": {0: pump(90, 50, 0), 10: 60, 200: 45}, "flow": pump, "c1": (9.2119, 2.66094)}
VALVES = {"setpoints": {0: 50, 10: 70, 250: 70}, "flow": pressure_falls, "band": 3}


@pytest.mark.parametrize(
    ("case", "name", "law", "options"),
    [
        ("fig05_vpc", "diagram", vpc(50, K3, 10), {}),
        ("fig06_vpc_saturation", "diagram", vpc(), {}),
        ("fig06_vpc_saturation", "at_90", vpc(90), {"start": 90}),
        ("fig07_ffmrc", "diagram", ffmrc(40, 60, 3.25, K3), {"setpoints": {0: 50, 10: 51, 120: 61}}),
        ("fig09_fast_loop_alone", "alone", ffmrc(k2=0, k3=0), {}),
        ("fig10_ffmrc_at_50", "diagram", ffmrc(), {}),
        ("fig11_ffmrc_at_90", "diagram", ffmrc(90, 90), {"start": 90}),
        ("fig12_stick_slip", "diagram", ffmrc(), {"band": 3}),
        ("fig13_dead_zone", "diagram", ffmrc(40, 60), {"band": 3}),
        ("fig14_load_and_noise", "diagram", ffmrc(), {"flow": load_at_50}),
        ("output_ranges", "diagram", ffmrc(), ENDS),
        ("output_ranges", "with_vpc", vpc(), ENDS),
        ("simple_design", "cautious", ffmrc(50, 50, 0.125, 0.125 / 8.35, 13.4), {}),
        ("simple_design", "one-third rule", ffmrc(50, 50, 1 / 2.4, 1 / 2.4 / 8.35, 13.4), {}),
        ("simple_design", "aggressive", ffmrc(50, 50, 1.25, 1.25 / 8.35, 13.4), {}),
        ("simple_design", "simple_vpc", vpc(50, 1.25 / 8.35, 13.4), {}),
        ("application1_two_valves", "diagram", ffmrc(40, 60, 3.25, K3), VALVES),
        ("application2_pump_and_valve", "diagram", ffmrc(90, 90, 2.95996, 0.256279, 9.5156), PUMP),
        ("application2_pump_and_valve", "with_dead_zone", ffmrc(85, 95, 2.95996, 0.256279, 9.5156), PUMP),
        ("application2_pump_and_valve", "with_vpc", vpc(90, 0.256279, 9.5156), PUMP),
    ],
)
def test_the_curves_that_the_checks_measure_are_scipys(case, name, law, options):
    scope = catalogue.load(f"midranging.{case}").scope
    diagram = (scope | scope.get("simple", {}))[name]
    settings = {"method": "auto"} if "band" in options else {}
    run = lw.simulate(diagram, params={"noise.std": 0} if "noise" in diagram else {}, **settings)
    some = slice(None, None, round(0.25 / run.dt))
    expected = flow_loop(law, run.t[some], **options)
    assert run["flow" if "flow" in run else "y"][some] == pytest.approx(expected["y"], abs=0.002)
    for signal in ("u.u1", "u.u2"):
        assert run[signal][some] == pytest.approx(expected[signal], abs=0.02)


def test_c2_alone_makes_up_for_the_small_valve_as_its_transfer_function_says():
    run, integrating = lw.simulate(catalogue.load("c2_alone").diagram), np.polymul([15, 0], [100, 20, 1])
    closed = np.polyadd(integrating, 0.8 * 3.2 * np.array([15, 1]))
    _, dip = lti(10 * integrating, np.polymul(closed, [4, 4, 1])).step(T=np.arange(2000) * 0.05)
    assert run["y"][400:2400] == pytest.approx(50 - dip, abs=1e-4)


@pytest.mark.parametrize(
    ("case", "old", "new", "label"),
    [
        ("fig06_vpc_saturation", "SMALL_STEP = 4.0", "SMALL_STEP = 10.0", "u1 is not saturated on the left"),
        ("fig10_ffmrc_at_50", "SMALL_STEP = 4.0", "SMALL_STEP = 10.0", "time that u1 is saturated"),
        ("fig06_vpc_saturation", "kc=-0.30, ti=20", "kc=-0.30, ti=10", "u2 ramps"),
        ("fig11_ffmrc_at_90", '"u.c2.kc": 3.2', '"u.c2.kc": 1.6', "time to reach the setpoint"),
        ("fig11_ffmrc_at_90", "b.PI(**settings.c1,", 'b.PI(**settings.c1, antiwindup="none",', "is saturated"),
        ("fig08_nyquist", "ti=10), W1", "ti=20), W1", "Kp2 K3 K1"),
        ("fig12_stick_slip", "STICTION = 3.0", "STICTION = 1.5", "each slip is the stiction band"),
        ("fig13_dead_zone", "hi=50), target=target", "hi=50), target=(20, 60)", "after a step down"),
        ("output_ranges", "lo=-50, hi=50", "lo=-50, hi=100", "at 95 %, u3 is at the end"),
        ("c2_alone", "ti_alone=ti_alone", "ti_alone=None", "the offset that the PI controller leaves"),
    ],
)
def test_a_changed_setting_is_noticed(missed, case, old, new, label):
    assert any(label in one for one in missed(f"midranging.{case}", edit=("midranging/_flow.py", old, new)))


def test_the_cut_tracking_wire_of_c3_is_noticed(missed):
    assert "at 110 %, u3 does not wind up [%]" in missed("midranging.output_ranges", cut="u.c3")
