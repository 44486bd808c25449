"""The two large plants of the lecture, written again for SciPy. Their cases take their peaks from these."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright.diagrams import catalogue


def simc(k, tau, response):
    """kc and ti, for the sum of τc and θ. Without a tau, the plant integrates."""
    return (tau / k / response, min(tau, 4 * response)) if tau else (1 / k / response, 4 * response)


class Loops:
    """PI controllers with tt = ti: each bias is a lag on the value that is applied."""

    def __init__(self, **settings):
        self.names = list(settings)
        self.kc, self.ti, self.start = np.array([(*tuning, u0) for tuning, u0 in settings.values()]).T

    def outputs(self, biases, **errors):
        return dict(zip(self.names, biases + self.kc * [errors[name] for name in self.names], strict=True))

    def rates(self, biases, **applied):
        return ([applied[name] for name in self.names] - biases) / self.ti


def integrate(plant, start, limits, length, t):
    """The plant's signals at the times t, with one row of limits for each region."""
    rows = []
    for number, asked in enumerate(np.array(limits, dtype=float)):
        span = (number * length, (number + 1) * length)
        times = [*t[(t >= span[0]) & (t < span[1])], span[1]]
        rates = lambda _, x, asked=asked: plant(x, asked)[0]
        states = solve_ivp(rates, span, start, "LSODA", times, rtol=1e-5, atol=1e-7).y.T
        rows += [plant(x, asked)[1] for x in states[:-1]]
        start = states[-1]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def column_a(t):
    reflux0, boilup0, lag = 2.70629, 3.20629, 5 / 3.20629
    loops = Loops(
        D=(simc(-10, 0, 2), 0.5),
        B=(simc(-10, 0, 2), 0.5),
        cooling=(simc(-3.5 / boilup0, 1 / boilup0, 1), boilup0 / 3.5),
        L=(simc(1, 194, 2 * lag), reflux0),
        V=(simc(-1, 194, 2 * lag), boilup0),
        top=(simc(5, 0, 20), 1),
        bottom=(simc(5, 0, 20), 1),
        PC=(simc(1, 20, 20), 1),
        CC=(simc(0.6, 194, 20), 1),
    )
    fed, nominal = np.arange(1, 42) == 21, reflux0 + (np.arange(2, 41) <= 21)

    def plant(state, asked):
        holdup, light, biases, most, p = state[:41], state[41:82], state[82:91], state[91:95], state[95]
        x, top, bottom = light / holdup, 10 * holdup[-1], 10 * holdup[0]
        normal = {"D": 50 - top, "B": 50 - bottom, "cooling": 1 - p, "L": 0.99 - x[-1], "V": 0.01 - x[0]}
        high = {"top": 65 - top, "bottom": 65 - bottom, "PC": 1.05 - p, "CC": 0.015 - x[0]}
        u = loops.outputs(biases, **normal, **high)
        u |= {name: min(u[name], hi) for name, hi in zip(("D", "B", "cooling", "V"), most, strict=True)}
        feed = min(1, *(u[name] for name in high))
        liquid = np.append(nominal + (holdup[1:-1] - 0.5) / 0.063, u["L"])
        drawn = np.array([u["B"], *[0] * 39, u["D"]])
        gain = lambda down: np.diff(down, prepend=0, append=0)
        light_down = liquid * x[1:] - u["V"] * 1.5 * x[:-1] / (1 + 0.5 * x[:-1])
        rates = [
            gain(liquid - u["V"]) + fed * feed - drawn,
            gain(light_down) + fed * feed / 2 - drawn * x,
            loops.rates(biases, **u | dict.fromkeys(high, feed)),
            (asked - most) / 60,
            [u["V"] - 3.5 * u["cooling"] * p],
        ]
        signals = {"F": feed, "column.top_level": top, "column.bottom_level": bottom, "pressure": p, "column.xB": x[0]}
        return np.concatenate(rates), signals

    x = [0.01]
    for stage in range(1, 41):  # McCabe and Thiele's steps
        up = boilup0 * 1.5 * x[-1] / (1 + 0.5 * x[-1])
        x.append((up + 0.005) / (boilup0 + 0.5) if stage < 21 else (up - 0.495) / reflux0)
    holdup, normal = np.array([5, *[0.5] * 39, 5]), np.array([0.7, 0.7, 1.0, 3.4])
    limits = [normal, *np.where(np.eye(4), [0.45, 0.425, 0.8, 2.7], normal), normal]
    return integrate(plant, np.concatenate([holdup, holdup * x, loops.start, normal, [1]]), limits, 1000, t)


def ethyl_benzene(t):
    molar, ratio, crude, heavy = 229.5 / 1600, 1600 / 630.6, 1.22 * 229.5, 1.5 * 630.6
    level = lambda size, response=0.2: simc(100 / size, 0, response)
    loops = Loops(
        cooling=(simc(-3600 / 280, 0, 0.1), 9.3),
        V1=(simc(60 / (1.8 * 969.4), 0.1, 0.05), 1.8 * 969.4),
        V2=(simc(60 / (1.8 * 630.6), 0.1, 0.05), 1.8 * 630.6),
        trim=(simc(-410, 5, 20), 1),
        limit=(level(250 / molar, 0.5), 1600),
        cut=(simc(ratio, 0.05, 0.1), 630.6),
        L1=(level(-250), 229.5),
        H2=(level(250), 229.5),
        L2=(level(-250), crude),
        H3=(level(800 * molar), crude),
        load1=(simc(0.5 / molar, 0.05, 0.1), crude),
        cool1=(simc(-55 / crude, 0.1, 0.2), crude),
        L3=(level(-400), heavy),
        load2=(simc(2 / 3, 0.05, 0.1), heavy),
        cool2=(simc(-55 / heavy, 0.1, 0.2), heavy),
        recycle=(level(-400), 969.4),
        product=(level(-400), 630.6),
        DEB=(level(-400), 350.7),
    )
    k0, energy = 3600 * np.array([1.528e6, 2.778e7, 1000]), np.array([17000, 20000, 15000]) / 1.987204
    moles = np.array([[-1, -1, 1, 0], [-1, 0, -1, 1], [0, -1, 2, -1]])
    light, size = np.array([1, 1, 0, 0]), np.array([0, molar, molar, molar])
    selectors = (("L1", "H2"), ("L2", "H3", "load1", "cool1"), ("L3", "load2", "cool2"))

    def formed(n, temperature):
        e, b, eb, deb = n / (size @ n)
        return (size @ n) * (k0 * np.exp(-energy / temperature) * [e * b, e * eb, deb * b]) @ moles

    def plant(state, asked):
        r1, r2, drum1, sump1, (drum2, sump2), most, lags, biases = np.split(state, [4, 8, 12, 16, 18, 22, 29])
        ethylene, duty, load1, load2, tray1, tray2, temperature = lags
        level1, level2, level3 = size @ r1 / 2.5, size @ r2 / 2.5, sump1.sum() / 4
        errors = {"cooling": 434 - temperature, "V1": 10 - tray1, "V2": 10 - tray2, "limit": 85 - level1}
        errors |= {"L1": 80 - level1, "H2": 85 - level2, "L2": 80 - level2, "H3": 65 - level3, "L3": 50 - level3}
        errors |= {"load1": 0.95 * most[0] - load1, "load2": 0.95 * most[1] - load2, "cool1": 5 - tray1}
        errors |= {
            "cool2": 5 - tray2,
            "recycle": 50 - drum1.sum() / 4,
            "product": 50 - drum2 / 4,
            "DEB": 50 - sump2 / 4,
        }
        u = loops.outputs(biases, **errors, trim=0, cut=0)
        u["trim"] += loops.kc[3] * (350.7 - u["DEB"])
        benzene = ratio * u["trim"] * ethylene
        lead = min(630.6, u["cut"] + loops.kc[5] * (u["limit"] - benzene))
        u |= {name: min(u[other] for other in names) for names in selectors for name in names}
        u |= {"V1": min(u["V1"], most[2]), "V2": min(u["V2"], most[3]), "limit": benzene, "cut": lead}
        out1, out2 = u["L1"] * r1 / (size @ r1), u["L2"] * r2 / (size @ r2)
        top, bottom = u["recycle"] * drum1 / drum1.sum(), u["L3"] * sump1 / sump1.sum()
        overhead = np.array([light @ out2, bottom[2]])
        heat = 114 * (ethylene + top[0] - out1[0]) - 3600 * duty - 1.4 * u["L1"] * (temperature - 320)
        rates = [
            [ethylene + top[0], benzene, 0, 0] - out1 + formed(r1, temperature),
            out1 + np.array([0, 0, 0, u["DEB"]]) - out2 + formed(r2, 434),
            light * out2 - top,
            (1 - light) * out2 - bottom,
            [bottom[2] - u["product"], bottom[3] - u["DEB"]],
            (asked - most) / 2,
            ([lead, u["cooling"], *overhead] - lags[:4]) / 0.05,
            (50 * ([u["V1"], u["V2"]] / (1.5 * overhead) - 1) - lags[4:6]) / 0.1,
            [heat / (1.4 * size @ r1)],
            loops.rates(biases, **u),
        ]
        signals = {"ethylene": ethylene, "recycled_DEB": u["DEB"], "R1": level1, "R2": level2, "R1_T": temperature}
        return np.concatenate(rates), signals | {"C1.bottom_level": level3, "C1_T": 385 + tray1, "C2_T": 415 + tray2}

    first, second = np.array([0.08, 10.6, 4.5, 0.85]), np.array([0, 9.7, 6.3, 3.5])
    vessels = [200 * first / (size @ first), 200 * second / (size @ second), [0, 200, 0, 0]]
    vessels += [np.array([0, 0, 6.3, 3.5]) * 200 / 9.8, [200, 200]]
    normal, lags = np.array([1150, 750, 2300, 1500]), [630.6, 9.3, 969.4, 630.6, 10, 10, 434]
    limits = [normal, *np.where(np.eye(4), [750, 600, 1250, 970], normal), normal]
    return integrate(plant, np.concatenate([*vessels, normal, lags, loops.start]), limits, 80, t)


@pytest.mark.parametrize(("name", "reference"), [("distillation", column_a), ("ethyl_benzene", ethyl_benzene)])
def test_plant_and_its_peaks_agree_with_scipy(name, reference):
    case = catalogue.load(f"inventory.{name}")
    run = lw.simulate(case.diagram)
    t = run.t[:-1:20]
    expected = reference(t)
    for signal, values in expected.items():
        assert run[signal][:-1:20] == pytest.approx(values, abs=2e-3 * np.ptp(values)), signal
    for peak in case.scope["PEAKS"]:
        values = np.array_split(expected[peak.signal], len(case.scope["REGIONS"]))[peak.region]
        assert peak.extreme(values) == pytest.approx(peak.value, abs=peak.tolerance / 2), peak
