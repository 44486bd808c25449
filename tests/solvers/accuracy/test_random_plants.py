"""The error watch against the true errors of random plants, from SciPy. Run as a script, it prints its score."""

import functools
import itertools
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright import blocks as b

METHODS = ("rk4", "heun", "euler", "zoh")
STEPS, CHANGE, DEAD_TIME = 300, 37.0, 6.4  # the step is 1


def spread(rng, low, high, runs):
    return np.exp(rng.uniform(np.log(low), np.log(high), runs))


def solved(rates, start, edges):
    """All runs as one system, from edge to edge. `rates` also gets the piece's start and the solution before it."""
    pieces, x, shape = [], np.ravel(start), np.shape(start)

    def past(t):
        return next(one for one in reversed(pieces) if one.t_min <= t)(t).reshape(shape)

    for edge, end in itertools.pairwise(edges):
        flat = lambda t, x, edge=edge: np.ravel(rates(t, x.reshape(shape), edge, past))
        found = solve_ivp(flat, (edge, end), x, rtol=1e-8, atol=1e-10, dense_output=True)
        pieces.append(found.sol)
        x = found.y[:, -1]
    return np.stack([past(t) for t in range(STEPS + 1)], axis=-1)


def limited_loop(rng, runs):
    tau = spread(rng, 1.5, 150, runs)
    lag, kc, ti = (
        np.maximum(tau * spread(rng, 0.05, 1, runs), 0.6),
        spread(rng, 0.3, 8, runs),
        tau * spread(rng, 0.5, 2, runs),
    )
    d = lw.Diagram("limited loop", t_end=STEPS, dt=1)
    d["u"] = b.PI(1, 10, lo=0, hi=1)(sp=b.Steps(0.2, {CHANGE: 0.7}), pv=d["y"])
    d["inner"] = b.FOPTD(1, 5)(d["u"])
    d["y"] = b.FOPTD(1, 10)(d["inner"])
    control = lambda t, y, bias: np.clip(kc * (np.where(t < CHANGE, 0.2, 0.7) - y) + bias, 0, 1)

    def rates(t, x, edge, past):
        u = control(edge, x[1], x[2])
        return (u - x[0]) / lag, (x[0] - x[1]) / tau, (u - x[2]) / ti

    inner, y, bias = solved(rates, np.zeros((3, runs)), [0, CHANGE, STEPS])
    u = control(np.arange(STEPS + 1)[:, None], y.T, bias.T).T
    return d, {"u.kc": kc, "u.ti": ti, "inner.tau": lag, "y.tau": tau}, {"u": u, "inner": inner, "y": y}


def dead_time_loop(rng, runs):
    tau = spread(rng, 0.6, 300, runs)
    kc = spread(rng, 0.05, 0.9, runs) * np.maximum(tau / DEAD_TIME, 0.8)
    d = lw.Diagram("dead time", t_end=STEPS, dt=1)
    d["y"] = b.FOPTD(1, 10, DEAD_TIME)(d.param("kc", 1) * (1 - d["y"]))
    rates = lambda t, y, edge, past: ((kc * (1 - past(max(t - DEAD_TIME, 0))) if edge else 0) - y) / tau
    y = solved(rates, np.zeros(runs), np.arange(0, STEPS + DEAD_TIME, DEAD_TIME))
    return d, {"kc": kc, "y.tau": tau}, {"y": y}


def oscillator(rng, runs):
    def rates(x, v, force, w=0.1, zeta=0.1, cubic=0.0):
        return w * v, w * (force - x - cubic * x**3 - 2 * zeta * v)

    w, zeta, cubic = spread(rng, 0.003, 1.2, runs), spread(rng, 0.003, 1, runs), rng.uniform(0, 0.1, runs)
    period = np.maximum(2 * np.pi / w * spread(rng, 0.3, 10, runs), 3)
    d = lw.Diagram("oscillator", t_end=STEPS, dt=1)
    d["force"] = b.Sine(0.3, 50)
    d["mass"] = b.ODE(rates, {"x": 1, "v": 0})(force=d["force"])
    forced = lambda t, x, edge, past: rates(*x, 0.3 * np.sin(2 * np.pi * t / period), w, zeta, cubic)
    x, v = solved(forced, [np.ones(runs), np.zeros(runs)], [0, STEPS])
    params = {"mass.w": w, "mass.zeta": zeta, "mass.cubic": cubic, "force.period": period}
    return d, params, {"mass.x": x, "mass.v": v}


def reactor(rng, runs):
    def rates(left, heat, k=0.01, rise=2.0, cooling=0.01):
        reaction = k * left * np.exp(heat / (1 + 0.1 * heat))
        return -reaction, rise * reaction - cooling * heat

    k, rise = spread(rng, 0.001, 0.05, runs), rng.uniform(0.5, 12, runs)
    cooling = k * spread(rng, 0.3, 10, runs)
    d = lw.Diagram("reactor", t_end=STEPS, dt=1)
    d["r"] = b.ODE(rates, {"left": 1, "heat": 0})()
    left, heat = solved(lambda t, x, *_: rates(*x, k, rise, cooling), [np.ones(runs), np.zeros(runs)], [0, STEPS])
    return d, {"r.k": k, "r.rise": rise, "r.cooling": cooling}, {"r.left": left, "r.heat": heat}


FAMILIES = (limited_loop, dead_time_loop, oscillator, reactor)


@functools.cache
def drawn(family, runs, seed):
    return family(np.random.default_rng(seed), runs)


def score(family, method, runs, seed=1):
    """The true error of each run that stays finite, and whether it is called accurate."""
    d, params, truth = drawn(family, runs, seed)
    with warnings.catch_warnings(action="ignore", category=lw.AccuracyWarning):
        mc = lw.sweep(d, params, method=method, trace=list(truth))
    errors = np.max([abs(mc.traces[name] - x).max(axis=1) / np.ptp(x, axis=1) for name, x in truth.items()], axis=0)
    assert not mc.accurate[~mc.ok].any()
    return errors[mc.ok], mc.accurate[mc.ok]


@pytest.mark.parametrize("method", METHODS)
def test_errors_over_two_per_cent_are_found_and_those_under_half_are_not(method):
    errors, accurate = np.concatenate([score(family, method, 60) for family in FAMILIES], axis=1)
    large, small = accurate[errors > 0.02], accurate[errors < 0.005]
    assert min(len(large), len(small)) >= 10
    assert not large.any()
    assert small.all()


if __name__ == "__main__":
    print("| method | off by over 2 % | of those, missed | off by under 0.5 % | of those, warned of |")
    print("|---|--:|--:|--:|--:|")
    for method in METHODS:
        scores = [score(family, method, 100, seed) for family in FAMILIES for seed in range(10, 20)]
        errors, accurate = np.concatenate(scores, axis=1)
        large, small = accurate[errors > 0.02], accurate[errors < 0.005]
        print(f'| `"{method}"` | {len(large):,} | {large.sum():.0f} | {len(small):,} | {(1 - small).sum():.0f} |')
