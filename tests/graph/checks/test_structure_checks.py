"""The checks that need no run: each mistake in several wirings, beside its cure."""

import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.blocks.core.model import Context
from loopwright.graph.checks import windup
from loopwright.graph.checks.control_layer import ControlLayer
from loopwright.graph.checks.fights import competing_integrators
from loopwright.graph.checks.inventories import uncontrolled_inventories
from loopwright.graph.system.system import System

PLANT = b.FOPTD(1, 5)


def layer_of(signals):
    d = lw.Diagram("case")
    for name, signal in signals(d).items():
        d[name] = signal
    return ControlLayer(System(d, Context(0.1, "rk4")))


def pi(d, track=None, pv="y", sp=1, **settings):
    return b.PI(1, 5, **settings)(sp=sp, pv=d[pv], track=track)


def winding(signals):
    """For each controller that is sure to wind up, the last block that it does not see."""
    layer = layer_of(lambda d: {"y": PLANT(d["u"]), "w": PLANT(d["u"]), "s": b.Sine(1, 10)} | signals(d))
    found = {loop.name: [x.block for x in stops if x.is_certain] for loop, stops in windup.unseen_stops(layer)}
    return {name: blocks[-1] for name, blocks in found.items() if blocks}


def split(d):
    return b.SplitRange({"a": ((0, 50), (0, 1)), "b": ((50, 100), (0, 1))})(d["c"])


def baton(d, **ports):
    return b.Baton({"a": b.PI(1, 5, lo=0, hi=1), "b": b.PI(1, 5, lo=0, hi=1)})(sp=1, pv=d["y"], **ports)


def inner(d):
    return pi(d, pv="w", sp=d["c"], lo=0, hi=1)


WINDUP = {
    "selector": (lambda d: {"c": pi(d, lo=0, hi=1), "u": b.Min()(d["c"], d["s"])}, {"c": "u"}),
    "one of two tracks": (lambda d: {"c": pi(d, d["u"]), "k": pi(d, pv="w"), "u": b.Max()(d["c"], d["k"])}, {"k": "u"}),
    "tracks the first selector of two": (
        lambda d: {"c": pi(d, d["m"]), "k": pi(d, d["u"], "w"), "m": b.Min()(d["c"], d["k"]), "u": b.Max()(d["m"], 0)},
        {"c": "u"},
    ),
    "tracks its rival": (
        lambda d: {"c": pi(d, d["k"]), "k": pi(d, d["u"], "w"), "u": b.Min()(d["c"], d["k"])},
        {"c": "u"},
    ),
    "bias limit": (lambda d: {"c": pi(d, d["u"], antiwindup="bias"), "u": b.Min()(d["c"], d["s"])}, {"c": "u"}),
    "saturation": (lambda d: {"c": pi(d), "u": b.Saturate(0, 1)(d["c"])}, {"c": "u"}),
    "narrower saturation": (lambda d: {"c": pi(d, lo=0, hi=100), "u": b.Saturate(0, 1)(d["c"] / 50)}, {"c": "u"}),
    "feedforward outside": (lambda d: {"c": pi(d, lo=0, hi=1), "u": b.Saturate(0, 1)(d["c"] + d["s"])}, {"c": "u"}),
    "unnamed": (lambda d: {"u": b.Saturate(0, 1)(pi(d))}, {"u.#1": "u"}),
    "behind a filter": (lambda d: {"c": pi(d), "u": b.Saturate(0, 1)(b.Lag(1)(d["c"]))}, {"c": "u"}),
    "a long chain": (lambda d: {"c": pi(d), "u": b.Saturate(0, 1)(sum([1e-3] * 500, d["c"]))}, {"c": "u"}),
    "anti-windup off": (lambda d: {"u": pi(d, lo=0, hi=1, antiwindup="none")}, {"u": "u"}),
    "tracks a number": (lambda d: {"u": pi(d, 0.5, lo=0, hi=1)}, {"u": "u"}),
    "valve": (lambda d: {"c": pi(d, lo=0, hi=100), "u": b.Valve()(d["c"])}, {"c": "u"}),
    "split range": (lambda d: {"c": pi(d), "r": split(d), "u": d["r.a"] + d["r.b"]}, {"c": "r"}),
    "switch": (lambda d: {"c": pi(d), "u": b.Switch()(d["s"] > 0, d["c"], 0)}, {"c": "u"}),
    "cascade": (lambda d: {"c": pi(d), "u": inner(d)}, {"c": "u"}),
    "baton": (lambda d: {"c": baton(d), "m": b.Min()(d["c.b"], d["s"]), "u": d["c.a"] + d["m"]}, {"c.b": "m"}),
    "Smith predictor": (
        lambda d: {
            "c": lw.structures.smith_predictor(b.PI(1, 5), lw.tuning.Model(k=1, tau=5, theta=1))(sp=1, pv=d["y"]),
            "u": b.Saturate(0, 1)(d["c"]),
        },
        {"c.controller": "u"},
    ),
}
NO_WINDUP = {
    "own limits": lambda d: {"u": pi(d, lo=0, hi=1)},
    "tracking": lambda d: {"c": pi(d, d["u"]), "u": b.Saturate(0, 1)(b.Min()(d["c"], d["s"]))},
    "clamping": lambda d: {"c": pi(d, d["u"], antiwindup="clamping"), "u": b.Min()(d["c"], d["s"])},
    "tracks a measurement": lambda d: {"c": pi(d, d["w"]), "u": b.Min()(d["c"], d["s"])},
    "no integral": lambda d: {"c": b.P(1)(1, d["y"]), "u": b.Min()(d["c"], d["s"])},
    "same limits": lambda d: {"c": pi(d, lo=0, hi=100), "u": b.Saturate(0, 1)(1 - d["c"] / 100)},
    "selector as a limit": lambda d: {"c": pi(d, lo=0), "u": b.Max()(d["c"], 0)},
    "rival as a limit": lambda d: {"c": b.PI(1, 5)(1, d["y"], hi=d["s"]), "u": b.Min()(d["c"], d["s"])},
    "feedforward worked back": lambda d: {"c": pi(d, d["u"] - d["s"]), "u": b.Saturate(0, 1)(d["c"] + d["s"])},
    "valve": lambda d: {"c": pi(d, lo=0, hi=1), "u": b.Valve()(d["c"])},
    "split range": lambda d: {"c": pi(d, lo=0, hi=100), "r": split(d), "u": d["r.a"] + d["r.b"]},
    "manual": lambda d: {"c": b.PI(1, 5)(1, d["y"], manual=d["s"] < 0), "u": b.Switch()(d["s"] >= 0, d["c"], 0)},
    "cascade": lambda d: {"c": pi(d, d["w"]), "u": inner(d)},
    "limit on a display": lambda d: {"u": pi(d), "shown": b.Saturate(0, 1)(d["u"]), "sum": b.IAE()(d["shown"])},
    "limit on a sensor": lambda d: {"u": pi(d, pv="m"), "m": b.Saturate(0, 2)(d["y"])},
    "a second way": lambda d: {"c": pi(d), "u": d["c"] + b.Saturate(0, 1)(0.1 * d["c"])},
    "baton": lambda d: {"c": baton(d, b_hi=d["s"]), "u": d["c.a"] + b.Min()(d["c.b"], d["s"])},
}


@pytest.mark.parametrize("name", WINDUP)
def test_windup_is_found(name):
    signals, expected = WINDUP[name]
    assert winding(signals) == expected


@pytest.mark.parametrize("name", NO_WINDUP)
def test_anti_windup_that_sees_the_limit_passes(name):
    assert winding(NO_WINDUP[name]) == {}


def two(d, first=None, second=None, join=lambda a, c: a + c):
    first, second = pi(d) if first is None else first, pi(d) if second is None else second
    return {"c": first, "k": second, "y": PLANT(join(d["c"], d["k"]))}


FIGHTS = {
    "in parallel": two,
    "with limits": lambda d: two(d, pi(d, lo=0, hi=1), pi(d, lo=0, hi=1)),
    "equal steps": lambda d: two(d, *(pi(d, sp=b.Steps(0, {1: 1}), lo=0) for _ in range(2))),
    "a parameter and its value": lambda d: two(d, pi(d, sp=d.param("sp", 1) + 0, lo=0)),
    "two sensors": lambda d: two(d, b.I(1, lo=0)(1, b.Lag(1)(d["y"] + b.Noise(0.1, 1)))),
    "different setpoints and no limits": lambda d: two(d, pi(d, sp=2)),
    "a baton and a controller": lambda d: two(d, baton(d)),
}
NO_FIGHTS = {
    "split parallel": lambda d: two(d, pi(d, sp=2, lo=0, hi=1), pi(d, lo=0, hi=1)),
    "one integrator": lambda d: two(d, b.P(1)(1, d["y"])),
    "a selector": lambda d: two(d, join=b.Min()),
    "a switch": lambda d: two(d, join=lambda a, c: b.Switch()(d["y"] > 0.5, a, c)),
    "valve position": lambda d: two(d, pi(d, pv="k")),
    "a cascade on one flow": lambda d: {"c": pi(d), "k": pi(d, sp=d["c"]), "y": PLANT(d["k"])},
    "a baton": lambda d: {"c": baton(d), "y": PLANT(d["c.a"] + d["c.b"])},
    "two plants": lambda d: {"c": pi(d), "k": pi(d, pv="w"), "y": PLANT(d["c"]), "w": PLANT(d["k"])},
    "a spare controller": lambda d: two(d, join=lambda a, c: a),
}


@pytest.mark.parametrize("name", FIGHTS)
def test_a_fight_is_found(name):
    (found,) = competing_integrators(layer_of(FIGHTS[name]))
    assert found.block == "k" and "'c" in found.reason


@pytest.mark.parametrize("name", NO_FIGHTS)
def test_integrators_that_take_turns_pass(name):
    assert list(competing_integrators(layer_of(NO_FIGHTS[name]))) == []


def tanks(d, *flows):
    """Two tanks in series, with three flows. A name stands for a controller of that level."""
    f = [b.P(1)(50, d[flow]) if isinstance(flow, str) else flow for flow in flows]
    return {"A": b.Tank(1)(f[0], f[1]), "B": b.Tank(1)(d["A.outflow"], f[2])}


def drum(d, top):
    return {"S": b.Separator({"x": 0.5}, 1)(1, top=top, bottom=b.P(-1)(50, d["S.bottom_level"]))}


INVENTORIES = {
    "radiating": (lambda d: tanks(d, "A", 1, "B"), []),
    "a long loop": (lambda d: tanks(d, "B", "A", 1), []),
    "two given flows": (lambda d: tanks(d, 1, "A", 1), ["B"]),
    "cut off by a given flow": (lambda d: tanks(d, "B", 1, 1), ["A", "B"]),
    "gravity": (lambda d: tanks(d, 1, d["A"] ** 0.5, d["B.holdup"]), []),
    "on and off": (lambda d: tanks(d, 1, "A", b.OnOff(80, 20)(d["B"])), []),
    "a weir": (lambda d: {"A": b.Tank(1)(1, 0), "B": b.Tank(1)(d["A.overflow"], d["B"] / 50)}, []),
    "one vessel of two": (lambda d: drum(d, 0.5), ["S"]),
    "both vessels": (lambda d: drum(d, b.P(-1)(50, d["S.top_level"])), []),
    "a balance": (lambda d: {"h": b.Integrator()((b.Sine(1, 5) - 0.5) / 2)}, ["h"]),
    "a balance as a sum": (lambda d: {"h": b.Integrator()(b.Sum("+-")(b.Sine(1, 5), b.Ramp(1)))}, ["h"]),
    "an integrating plant": (lambda d: {"h": b.IPTD(1, 1)(b.Sine(1, 5))}, ["h"]),
    "a controller on another plant": (lambda d: {"h": b.Integrator()(1), "y": PLANT(pi(d, pv="h"))}, ["h"]),
    "a controlled balance": (lambda d: {"h": b.Integrator()(pi(d, pv="h") - 1)}, []),
    "a totaliser": (lambda d: {"u": pi(d), "y": PLANT(d["u"]), "cost": b.Integrator()(2 * d["u"] + d["y"])}, []),
    "an integrated error": (lambda d: {"y": PLANT(pi(d)), "ie": b.Integrator()(1 - d["y"])}, []),
    "a setpoint ramp": (lambda d: {"y": PLANT(pi(d, sp=b.Integrator(y0=1)(b.Sine(1, 5))))}, []),
    "a drifting disturbance": (lambda d: {"y": b.IPTD(1)(pi(d)) + b.IPTD(1)(b.Sine(1, 5))}, []),
}


@pytest.mark.parametrize("name", INVENTORIES)
def test_an_inventory_needs_feedback(name):
    signals, expected = INVENTORIES[name]
    assert [one.block for one in uncontrolled_inventories(layer_of(signals))] == expected


def test_one_flow_cannot_hold_two_levels():
    layer = layer_of(lambda d: {"F": b.Min()(b.P(-1)(20, d["A"]), b.P(1)(80, d["B"]))} | tanks(d, 1, d["F"], 1))
    (found,) = uncontrolled_inventories(layer)
    assert all(name in found.reason for name in ("'A'", "'B'", "'F'"))
