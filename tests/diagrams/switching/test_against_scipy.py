"""The switching cases, written out again as differential equations for SciPy, with their settings worked by hand."""

import functools
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright.diagrams import catalogue


class Loops:
    """One evaluation of some PI controllers. Each one's bias follows what is applied, through its integral time."""

    def __init__(self, biases):
        self.biases, self.signals, self.follows = biases, {}, []

    def pi(self, settings, error, name=None, tracks=None):
        kc, ti = settings
        output = kc * error + self.biases[len(self.follows)]
        self.follows.append((tracks or name.partition(".")[0], ti))
        self.signals[name] = output
        return output

    def finish(self, rates, signals):
        signals = self.signals | signals
        resets = [(signals[name] - bias) / ti for (name, ti), bias in zip(self.follows, self.biases, strict=True)]
        return [*rates, *resets], signals


class Reference(dict):
    """Signals by name at the times `t`, as in a run. `steps` is {time: the model's disturbance from then on}."""

    def __init__(self, model, plant, biases, steps, t):
        self.t, x, rows = t, [*plant, *biases], []

        def evaluate(x, disturbance):
            loops = Loops(x[len(plant) :])
            return loops.finish(*model(loops, disturbance, *x[: len(plant)]))

        for (start, end), now in zip(pairwise([*steps, t[-1] + 1e-6]), steps.values(), strict=True):
            options = {"method": "LSODA", "rtol": 1e-8, "atol": 1e-8, "dense_output": True, "args": (now,)}
            piece = solve_ivp(lambda _, x, now: evaluate(x, now)[0], (start, end), x, **options)
            times = t[(t >= start - 1e-9) & (t < end - 1e-9)]
            rows.append(np.broadcast_arrays(times, *(signals := evaluate(piece.sol(times), now)[1]).values())[1:])
            x = piece.y[:, -1]
        super().__init__(zip(signals, np.hstack(rows), strict=True))


def least(*values):
    return functools.reduce(np.minimum, values)


def most(*values):
    return functools.reduce(np.maximum, values)


def limited(value, lo, hi):
    return least(most(value, lo), hi)


def simc(gain, lag, tau_c, theta=0):
    return lag / (gain * (tau_c + theta)), min(lag, 4 * (tau_c + theta))


def simc_integrating(slope, tau_c):
    return 1 / (slope * tau_c), 4 * tau_c


def acceleration(speed, throttle, brake, slope):
    v = speed / 3.6
    return 3.6 * (400 * throttle / v - 60 * brake - 0.4 * v**2 - 147.15 * (1 + slope)) / 1500


def airport(c, slope, speed):
    throttle = limited(c.pi(simc_integrating(3.6**2 * 400 / 1500 / 110, 3), 110 - speed, "throttle"), 0, 100)
    return [acceleration(speed, throttle, 0, slope)], {"speed": speed, "throttle": throttle}


def cabin(c, outdoor, T):
    heater = limited(c.pi(simc(10, 4, 0.5), 8 - T, "heater"), 0, 3)
    return [(heater - 0.1 * (T - outdoor)) / 0.4], {"T": T, "heater": heater}


def cruise(c, road, speed, gap, ahead):
    headway = 3.6 * gap / speed
    by_speed = c.pi(simc_integrating(3.6 / 1500, 1.5), 90 - speed, "force.SC")
    by_distance = c.pi(simc_integrating(-3 / 25 / 1500, 1.5), 3 - headway, "force.DC")
    force = limited(least(by_speed, by_distance), -6000, 1600)
    throttle, brake = most(force, 0) / 16, most(-force, 0) / 60
    rates = [acceleration(speed, throttle, brake, road[1]), (ahead - speed) / 3.6, (road[0] - ahead) / 5]
    return rates, {"speed": speed, "headway": headway, "force": force, "pedal.brake": brake}


def compressor(limits, c, headers, suction, delivery, opening, supply, users):
    flows = {
        "feed": 10 * (supply - suction),
        "product": 10 * (delivery - users),
        "through": 40 + 5 * (suction - delivery),
    }
    measured = flows | {"suction": suction, "delivery": delivery}
    gains = {"feed": -1, "product": -1, "through": 1, "suction": 0.1, "delivery": -0.1}  # of half the recycle
    asked = [c.pi(simc(3 * 5**0.5 * gains[pv], 4.6, 1, 1), sp - measured[pv], name) for name, pv, sp in limits]
    z, recycle = limited(most(*asked), 0, 1), 6 * opening * np.sqrt(delivery - suction)
    rates = [(flows["feed"] + recycle - flows["through"]) / 72, (flows["through"] - recycle - flows["product"]) / 72]
    return [*rates, (z - opening) / 2, (headers[0] - supply) / 20, (headers[1] - users) / 20], measured | {"z": z}


def compressor_case(limits, *headers):
    steps = {300 * i: pair for i, pair in enumerate([(33, 35), *headers])}
    return functools.partial(compressor, limits), [31.5, 36.5, 0, 33, 35], [0] * len(limits), steps


SLOW, FAST = sorted(-1 / np.roots([0.025, 0.0275, 0.002]), reverse=True)  # the furnace's lags
TC1 = simc(3, SLOW + FAST / 2, 2, FAST / 2)
TC2 = simc_integrating(0.12 / 0.25, 0.5)
TC3 = simc(-12.5 * 10 / SLOW, 10 - 5 + FAST / 2, 2, FAST / 2)  # the lead of 5 min by rule T3
FUEL = 200 / 3


def heat(T1, T2, fuel, feed, quality):
    return [(0.05 * (T2 - T1) - 0.0025 * feed * (T1 - 300)) / 0.1, (0.12 * quality * fuel - 0.05 * (T2 - T1)) / 0.25]


def named(way, T1, T2, fuel, feed):
    return {f"{way}.T1": T1, f"{way}.T2": T2, f"{way}_fuel": fuel, f"{way}_feed": feed}


def overridden_fuel(c, name, T1, T2):
    return limited(least(c.pi(TC1, 500 - T1, f"{name}.TC1"), c.pi(TC2, 700 - T2, f"{name}.TC2")), 0, 100)


def furnace(c, now, T1, T2):
    fuel, feed = overridden_fuel(c, "fuel", T1, T2), limited(c.pi(TC3, 495 - T1, "feed.TC3"), 0, now[0])
    return heat(T1, T2, fuel, feed, now[1]), {"T1": T1, "T2": T2, "fuel": fuel, "feed": feed}


def selector_or_cascade(c, now, T1, T2, U1, U2):
    direct = overridden_fuel(c, "direct_fuel", T1, T2)
    T2_sp = least(c.pi(simc(5 / 9, 10 / 9, 2), 500 - U1, tracks="cascade.T2"), 700)
    inner = limited(c.pi(TC2, T2_sp - U2, "cascade_fuel"), 0, 100)
    signals = {"direct.T1": T1, "direct.T2": T2, "direct_fuel": direct, "cascade.T1": U1, "cascade.T2": U2}
    return heat(T1, T2, direct, *now) + heat(U1, U2, inner, *now), signals | {"cascade_fuel": inner}


def furnace_split_range(c, now, *temperatures):
    """TC1's output is in % of fuel, and goes on beyond the split."""
    rates, signals, per_fuel = [], {}, -TC3[0] / TC1[0]
    for way, split, (T1, T2) in (("A", 100, temperatures[:2]), ("B", 250 / 3, temperatures[2:])):
        v = limited(c.pi(TC1, 500 - T1, tracks=way), 0, split + 21 / per_fuel)
        fuel = limited(least(v, split, c.pi(TC2, 700 - T2, f"{way}_fuel.TC2")), 0, 100)
        feed = least(now[0], 21 - per_fuel * most(v - split, 0))
        rates += heat(T1, T2, fuel, feed, now[1])
        signals |= named(way, T1, T2, fuel, feed) | {way: v}
    return rates, signals


def furnace_vpc(c, now, T1, T2, U1, U2):
    wanted, quality, is_manual = now
    fuel = overridden_fuel(c, "A_fuel", T1, T2)
    feed = limited(c.pi(simc(50 / 12, 2, 8), 90 - fuel, "A_feed"), 0, wanted)
    long_fuel = limited(c.pi(TC1, 0 if is_manual else 500 - U1, "B_fuel"), 0, 100)  # it is at rest by then
    long_feed = limited(c.pi(simc(10, 2, 8), 690 - U2, "B_feed"), 0, wanted)
    rates = heat(T1, T2, fuel, feed, quality) + heat(U1, U2, long_fuel, long_feed, quality)
    return rates, named("A", T1, T2, fuel, feed) | named("B", U1, U2, long_fuel, long_feed)


LC_IN, LC_OUT = simc_integrating(10, 2), simc_integrating(-10, 2)
WANTED = {0: 0.6, 20: 1.2, 120: 0.6}


def tank(level, F0, z1, **more):
    return [10 * (F0 - z1)], {"level": level, "F0": F0, "z1": z1, **more}


def level_split_parallel(c, wanted, level):
    z1 = limited(c.pi(LC_OUT, 50 - level, "z1"), 0, 1)
    return tank(level, limited(c.pi(LC_IN, 60 - level, "F0"), 0, wanted), z1)


def level_vpc(c, wanted, level):
    z1 = limited(c.pi(LC_OUT, 50 - level, "z1"), 0, 1)
    return tank(level, limited(c.pi(simc(1, 2, 8), 0.9 - z1, "F0"), 0, wanted), z1)


def level_split_range(c, wanted, level):
    v = limited(c.pi(LC_OUT, 50 - level, "v"), 0, 3)  # the opening, and beyond 1 the cut from 2 m³/min
    return tank(level, least(wanted, 3 - v), least(v, 1), v=v)


def level_bidirectional(c, z1_max, level):
    F0 = limited(c.pi(LC_IN, 80 - level, "F0.LC_high"), 0, 0.6)
    return tank(level, F0, limited(c.pi(LC_OUT, 20 - level, "z1.LC_low"), 0, z1_max))


def separator(c, limits, p, level):
    by_pressure = c.pi(simc_integrating(0.01, 15), 12 - p, "F.PC")
    F = limited(least(by_pressure, c.pi(simc_integrating(0.08, 15), 80 - level, "F.LC")), 0, 10)
    V = limited(c.pi(simc_integrating(-0.05, 15), 10 - p, "V.PC"), 0, limits[0])
    B = limited(c.pi(simc_integrating(-0.1, 15), 20 - level, "B.LC"), 0, limits[1])
    return [(0.2 * F - V) / 20, (0.8 * F - B) / 10], {"p": p, "level": level, "F": F, "V": V, "B": B}


def fan_on_temperature(heat, rise):
    loss = heat / rise
    return simc(-1206 * 0.149 * rise / loss, 1206 * 50 / loss, 2)


def fan_on_co2(limit):
    flow = 4000 / (limit - 420)
    return simc(-0.149 * (limit - 420) / flow, 50 / flow, 2)


TC5, TC0, TC20 = fan_on_temperature(80e3, 7.5), fan_on_temperature(130e3, 20), fan_on_temperature(80e3, 5)
LOSS_AT_1000 = 2000 + 1206 * 4000 / 580
HEATER = simc(500 / LOSS_AT_1000, 1206 * 50 / LOSS_AT_1000, 2)
AT_ZERO, WARM_FLOW = [80e3 / (2000 + 1206 * 7.55), 420 + 4000 / 7.55], 14000 / 1206


def ventilated(c, outdoor, T, CO2, fan, heater, **more):
    fan = least(most(fan, c.pi(fan_on_co2(1000), 1000 - CO2, "fan.CC1000")), c.pi(TC0, -T, "fan.TC0"))
    fan = limited(most(fan, c.pi(fan_on_co2(3000), 3000 - CO2, "fan.CC3000"), c.pi(TC20, 20 - T, "fan.TC20")), 0, 100)
    flow = 0.1 + 0.149 * fan
    rates = [(80e3 + 500 * heater - (2000 + 1206 * flow) * (T - outdoor)) / 60300, (4000 - flow * (CO2 - 420)) / 50]
    return rates, {"T": T, "CO2": CO2, "fan": fan, "heater": heater, **more}


def barn(c, outdoor, T, CO2):
    heater = limited(c.pi(HEATER, 4 - T, "heater"), 0, 100)
    return ventilated(c, outdoor, T, CO2, least(50, c.pi(TC5, 5 - T, "fan.TC5")), heater)


def barn_split_range(c, outdoor, T, CO2):
    """The controller's output is in % of the fan's speed below 50, and goes on beyond the split."""
    split, per_fan = 50 - (4000 / 580 - 0.1) / 0.149, -HEATER[0] / TC5[0]
    v = limited(c.pi((-TC5[0], max(TC5[1], HEATER[1])), 5 - T, "v"), 0, split + 100 / per_fan)
    return ventilated(c, outdoor, T, CO2, 50 - least(v, split), per_fan * most(v - split, 0), v=v)


def every(period, *values):
    return {period * i: value for i, value in enumerate(values)}


SURGE = ("z.FC_min", "through", 10)
CASES = {  # the model, the plant's first state, the controllers' first biases, and the disturbances
    "airport": (airport, [80], [0], {0: 0, 100: 10, 280: 0}),
    "cabin": (cabin, [8], [1.8], every(48, -10, 14, 0)),
    "fig31_cruise_control": (
        cruise,
        [90, 150, 90],
        [397.15] * 2,
        {0: (90, 0), 60: (70, 0), 200: (70, -8), 320: (100, -8)},
    ),
    "fig32_anti_surge": compressor_case([SURGE], (31.5, 36), (33, 35)),
    "fig33_two_constraints": compressor_case([SURGE, ("z.FC_max", "feed", 19)], (31.5, 36), (34, 33.5), (33, 35)),
    "compressor": compressor_case(
        [SURGE, ("z.FC_max", "product", 19), ("z.PC_max", "delivery", 37), ("z.PC_min", "suction", 30)],
        *[(33.6, 36), (34, 33.5), (31.2, 33), (31.5, 36)],
    ),
    "furnace": (furnace, [500, 660], [FUEL, FUEL, 16], {0: (16, 1), 30: (24, 1), 180: (24, 0.75), 330: (16, 1)}),
    "furnace_split_range": (
        furnace_split_range,
        [500, 660] * 2,
        [FUEL] * 4,
        {0: (16, 1), 20: (21, 1), 180: (21, 0.75)},
    ),
    "furnace_vpc": (
        furnace_vpc,
        [500, 660] * 2,
        [FUEL, FUEL, 16, FUEL, 16],
        {0: (16, 1, 0), 20: (24, 1, 0), 220: (24, 0.75, 0), 340: (24, 1, 0), 520: (24, 1.03, 1)},
    ),
    "selector_or_cascade": (
        selector_or_cascade,
        [500, 660] * 2,
        [FUEL, FUEL, 660, FUEL],
        {0: (16, 1), 20: (16, 0.9), 100: (21, 0.9), 200: (16, 0.9)},
    ),
    "level_split_parallel": (level_split_parallel, [50], [0.6, 0.6], WANTED),
    "level_vpc": (level_vpc, [50], [0.6, 0.6], WANTED),
    "level_split_range": (level_split_range, [50], [0.6], WANTED),
    "level_bidirectional": (level_bidirectional, [20], [0.6, 0.6], {0: 1, 20: 0.3, 120: 1}),
    "separator": (separator, [10, 20], [10, 10, 2, 8], {0: (3, 12), 100: (1.5, 12), 800: (3, 5), 1600: (3, 12)}),
    "barn": (barn, AT_ZERO, [0, *[50] * 5], {0: -20}),
    "barn_cold_spell": (
        barn,
        [20, 420 + 4000 / WARM_FLOW],
        [0, *[(WARM_FLOW - 0.1) / 0.149] * 5],
        every(240, 15, 0, -2.5, -5, -10, -20, -40, 0, 15),
    ),
    "barn_step_by_step": (barn, AT_ZERO, [0, *[50] * 5], every(240, 0, -2.5, -5, -20, -40)),
    "barn_split_range": (barn_split_range, AT_ZERO, [0, *[50] * 4], every(120, 0, -2.5, -5, -10, -20, 0)),
}


@pytest.mark.parametrize("name", CASES)
def test_scipy_gives_the_curves_and_the_expected_values(name):
    case = catalogue.load(f"switching.{name}")
    run = lw.simulate(case.scope.get("longer", case.diagram))
    reference = Reference(*CASES[name], run.t)
    shared = [signal for signal in reference if signal in run.names]
    assert len(shared) >= 2
    for signal in shared:
        assert np.abs(run[signal] - reference[signal]).max() <= 0.01 * np.ptp(reference[signal]), signal
    for measure in ("transient", "longer_transient"):
        for check in case.scope.get(measure, lambda _: ())(reference):
            assert check.holds, check


def test_scipy_gives_the_peaks_of_the_barn():
    for outdoor, (_, measure, name, expected, tolerance) in catalogue.load("switching.barn").scope["PEAKS"].items():
        reference = Reference(*CASES["barn"][:3], {0: outdoor}, np.linspace(0, 360, 1801))
        assert measure(reference, name) == pytest.approx(expected, abs=tolerance / 4)
