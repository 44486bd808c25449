"""SciPy integrates the loops that meet a limit, and confirms the cases' `transients` and `variant_transients`.

The equations and settings are written here afresh. A plant's dead time is moved to its output, which changes nothing.
"""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from loopwright.diagrams import catalogue


class Signals(dict):
    """Stands in for a run."""

    @property
    def t(self):
        return self["t"]


def integrate(equations, start, t_end, span, samples):
    """The method of steps. `equations(when, x, past)` gives the rates and the signals; `past(delay)` is an earlier x.

    No dead time is shorter than `span`. Steps come at its multiples, so `when` is the middle of the current span.
    """
    pieces, x, rows = [], start, []

    def evaluate(t, x):
        def past(delay):
            return pieces[min(int((t - delay) / span), len(pieces) - 1)](t - delay) if t - delay > 1e-9 else start

        return equations((len(pieces) + 0.5) * span, x, past)

    for i in range(round(t_end / span)):
        ends = (i * span, (i + 1) * span)
        piece = solve_ivp(lambda t, x: evaluate(t, x)[0], ends, x, rtol=1e-6, first_step=0.99 * span, dense_output=True)
        times = np.linspace(*ends, samples, endpoint=False)
        rows += [{"t": t, **evaluate(t, x)[1]} for t, x in zip(times, piece.sol(times).T, strict=True)]
        pieces.append(piece.sol)
        x = piece.y[:, -1]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def steps(when, first, changes):
    return [first, *(value for time, value in changes.items() if time < when)][-1]


def clip(value, lo, hi):
    return min(max(value, lo), hi)


def pi(error, bias, kc, ti, lo=-math.inf, hi=math.inf):
    """The output and the bias's rate, with tracking of the output and tt = ti."""
    u = clip(kc * error + bias, lo, hi)
    return u, (u - bias) / ti


def cascade(name):
    """From rest with the valve fully open, as the setpoint returns at 170 min."""

    def equations(_, x, past):
        flow, temperature = past(0.1)[0], past(1.1)[1]
        error = 90 - temperature
        asked = 10 / 10.4 * error + x[2]
        valve, inner_rate = pi(asked - flow, x[3], 50 / 3, 0.5, 0, 100)
        tracks = name == "always" or (name == "switching" and valve in (0, 100))
        rates = [(0.1 * valve - x[0]) / 0.5, (60 + 4 * x[0] - x[1]) / 10, error / 10.4 + tracks * (flow - asked) / 10]
        return [*rates, inner_rate], {f"{name}.T": temperature, f"z_{name}": valve}

    signals = integrate(equations, [10, 100, 10, 100], 12, 0.1, 5)
    return {**signals, "t": signals["t"] + 170}


def ratio(name):
    def equations(when, x, past):
        feed, strength = steps(when, 2, {10: 3, 130: 4, 180: 3}), steps(when, 50, {70: 60})
        measured = past(2)[1]
        per = feed if name == "trimmed" else 2  # feedback alone is the same controller, for a feed of 2 t/h
        asked, rate = pi(20 - measured, x[2], -2 / (8 * 4.2), 2, 0, 7 / per)
        mixed = strength * feed / (feed + x[0])
        return [(asked * per - x[0]) / 0.1, (mixed - x[1]) / 2, rate], {f"x_{name}": measured}

    return integrate(equations, [3, 20, 1.5], 210, 2, 100)


def valve_position(_):
    def equations(when, x, past):
        outdoors = steps(when, 10, {10: 5, 200: -3, 400: -9, 600: -14, 800: 5})
        room = x[0] + past(1)[1:3].sum()
        pump, pump_rate = pi(20 - room, x[3], 12.5, 10, 0, 100)
        heater, heater_rate = pi(90 - pump, x[4], -0.375, 3, 0, 100)
        rates = [(outdoors - x[0]) / 15, (0.2 * pump - x[1]) / 10, (0.1 * heater - x[2]) / 5, pump_rate, heater_rate]
        return rates, {"T": room, "c.main": pump, "c.at_hi": heater}

    return integrate(equations, np.array([10, 10, 0, 50, 0]), 860, 1, 10)


def antiwindup(name):
    def equations(when, x, past):
        y = past(1)[0]
        error = steps(when, 60, {10: 102, 110: 90, 160: 54}) - y
        v = 5 * error + x[1]
        u = clip(v, 0, steps(when, 100, {190: 50, 290: 100}))
        tracking = {"tracking": (u - v) / 4, "external": (u - v) / 8, "output": (clip(v, 0, 100) - v) / 0.1}
        is_held = name == "bias" and (x[1] >= 100 if error > 0 else x[1] <= 0)
        return [(u - x[0]) / 10, 0 if is_held else 5 / 8 * error + tracking.get(name, 0)], {name: y, f"u_{name}": u}

    return integrate(equations, [60, 60], 330, 1, 20)


def pid(suffix):
    def equations(when, x, past):
        y = past(0.5)[1]
        error, slope = steps(when, 60, {5: 62, 50: 102, 150: 90}) - y, (y - x[3]) / 0.25
        u = 6.875 * error + x[2] - 15 * slope
        applied = clip(u, 0, 100)
        bias_rate = 0.625 * error + (0 if suffix else (applied - u) / 11)
        signals = {f"T{suffix}": y, f"I{suffix}": x[2], f"applied{suffix}": applied}
        return [(applied - x[0]) / 10, (x[0] - x[1]) / 3, bias_rate, slope], signals

    return integrate(equations, [60, 60, 60, 60], 230, 0.5, 20)


def damper(name):
    def equations(when, x, _):
        shut, air = (26, 12) if when < 200 else (17, 28)
        z, rate = pi(21 - x[0] if name == "switched" and air > x[0] else x[0] - 21, x[1], 1 / 6, 30, 0, 1)
        return [(shut - x[0] + 2 * z * (air - x[0])) / 30, rate], {name: x[0], f"z_{name}": z}

    return integrate(equations, [21, 0], 300, 10, 100)


REFERENCES = {
    "e01_cascade_windup": (cascade, ["switching", "always"]),
    "e02_ratio": (ratio, ["trimmed", "feedback"]),
    "e07_valve_position": (valve_position, [""]),
    "e08_antiwindup": (antiwindup, ["tracking", "external", "bias", "output", "none"]),
    "e08_pid_tracking": (pid, ["", "_untracked"]),
    "e18_logic": (damper, ["switched", "fixed"]),
}


@pytest.mark.parametrize("name", REFERENCES)
def test_scipy_gives_the_transients_that_a_case_expects(name):
    reference, loops = REFERENCES[name]
    signals = Signals(item for loop in loops for item in reference(loop).items())
    scope = catalogue.load(f"elements.{name}").scope
    checks = [*scope["transients"](signals), *scope.get("variant_transients", lambda _: ())(signals)]
    assert checks
    assert [check for check in checks if not check.holds] == []
