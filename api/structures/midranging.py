"""A fast, precise input and a slow, strong one on the same output; the slow one keeps the fast one in mid-range."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias

from loopwright import blocks as b
from loopwright.blocks.signals import Expression, NumberLike, SignalLike, Wired
from loopwright.graph.diagram import Subsystem

from ._checks import refusal, require_controller

Target: TypeAlias = NumberLike | tuple[NumberLike, NumberLike] | list[float]


def midranging_vpc(c1: b.Controller, c2: b.Controller, *, target: Target) -> Subsystem:
    """Valve position control: `c1` holds `pv` at `sp` with u1, and `c2` moves u2 until u1 is back at `target`.

    Optional inputs, for n = 1 and 2, which cost nothing unless they are connected:

    - `manual<n>`: while it is not 0, the output is `u<n>_manual`, or stays where it was if that is not wired. While
      `c1` is in manual, pv is not controlled, and `c2` holds its output so that it does not wind up.
    - `track<n>`: the value that is really applied, if something after this may change it.

    Source: Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 5.

    Args:
        c1, c2: the controllers; `tuning.vpc` gives their settings. `c2` measures u1, so its `kc` is negative if both
            inputs move pv the same way.
        target: a number, the parameter "u.u_sp". A pair such as (40, 60), the parameters "u.u_low" and "u.u_high",
            makes a dead zone: `c2` rests while u1 is inside it, so a sticking valve on u2 does not hunt.

    Returns:
        A subsystem with the inputs `sp` and `pv`, and the outputs `u1` and `u2`. Of a structure named "u", the gains
        are "u.c1.kc" and "u.c2.kc".

    Example:
        >>> d["u"] = lw.structures.midranging_vpc(b.PI(1, 1), b.PI(-0.1, 5), target=50)(sp=80, pv=d["y"])
        >>> d["y"] = b.Lag(1)(d["u.u1"]) + b.Lag(5)(d["u.u2"])
        >>> round(lw.simulate(d, start="steady").at(0)["u.u2"], 3)  # 80 − 50
        30.0
    """

    def build(s: Subsystem, wired: Collection[str]) -> None:
        s["c1"] = c1(sp=s["sp"], pv=s["pv"], **_mode_ports(s, wired, 1, c1))
        s["c2"] = c2(**_position_error(s), **_mode_ports(s, wired, 2, c2, held_by=[1]))

    return _MidRanging("midranging_vpc", [c1, c2], target, build)


def ffmrc(
    c1: b.Controller, c2: b.Controller, c3: b.Controller, *, target: Target, ti_alone: NumberLike | None = None
) -> Subsystem:
    """Feedforward mid-ranging: `c1` and `c2` both act on sp − pv, and `c3` adds to u2 until u1 is back at `target`.

    Unlike valve position control, it stays quick when u1 saturates, and keeps control with `c1` in manual.
    The optional inputs are those of `midranging_vpc`, with `manual3` and `u3_manual` too. While `c1` or `c2` is in
    manual, `c3` holds its output so that it does not wind up. Each return to automatic is bumpless.

    Source: Hägglund (2021), A feedforward approach to mid-ranging control, Fig. 7 and sections 3 and 3.1.

    Args:
        c1, c2, c3: the controllers; `tuning.ffmrc` gives their settings. `c2` is a P controller. `c3` measures u1, so
            its `kc` is negative if both inputs move pv the same way; it tracks the limits of u2.
        target: as for `midranging_vpc`.
        ti_alone: makes `c2` a PI controller with this integral time while `c1` is in manual, so that it leaves no
            offset when it works alone. It keeps its gain, tracks u2 with tt = `ti_alone`, and holds the bias that it
            has reached when `c1` returns. The parameter is "u.ti_alone"; "u.c2.ti" has no effect.

    Returns:
        A subsystem with the inputs `sp` and `pv`, and the outputs `u1`, `u2` and the feedforward `u3`. Of a structure
        named "u", the gains are "u.c1.kc", "u.c2.kc" and "u.c3.kc".

    Example:
        >>> d["u"] = lw.structures.ffmrc(b.PI(1, 1), b.P(0.5), b.PI(-0.1, 5), target=50)(sp=80, pv=d["y"])
        >>> d["y"] = b.Lag(1)(d["u.u1"]) + b.Lag(5)(d["u.u2"])
        >>> round(lw.simulate(d, start="steady").at(0)["u.u2"], 3)  # 80 − 50
        30.0
    """

    def build(s: Subsystem, wired: Collection[str]) -> None:
        s["c1"] = c1(sp=s["sp"], pv=s["pv"], **_mode_ports(s, wired, 1, c1))
        slow, ports = c2, _mode_ports(s, wired, 2, c2)
        if ti_alone is not None and "manual1" in wired:
            slow, ports["ti"] = _as_pi(c2, s["ti_alone"]), b.Switch()(s["manual1"], s["ti_alone"], math.inf)
        s["c2"] = slow(sp=s["sp"], pv=s["pv"], ff=s["u3"], **ports)
        applied = s["u3"] + (s["track2" if "track2" in wired else "u2"] - s["c2.v"])
        s["c3"] = c3(**_position_error(s), track=applied, **_mode_ports(s, wired, 3, c3, held_by=[1, 2]))

    structure = _MidRanging("ffmrc", [c1, c2, c3], target, build)
    if ti_alone is not None:
        _check_ti_alone(c2, ti_alone)
        structure.param("ti_alone", ti_alone)
    return structure


class _MidRanging(Subsystem):
    """Its controllers are placed when it is wired, so that each gets only the optional inputs that are in use."""

    def __init__(
        self,
        name: str,
        controllers: Sequence[b.Controller],
        target: Target,
        build: Callable[[Subsystem, Collection[str]], None],
    ) -> None:
        places = range(1, len(controllers) + 1)
        optional = [*(port for n in places for port in (f"manual{n}", f"u{n}_manual")), "track1", "track2"]
        super().__init__(name, ["sp", "pv"], [f"u{n}" for n in places], dict.fromkeys(optional, 0.0))
        for n, controller in zip(places, controllers, strict=True):
            require_controller(name, f"c{n}", controller)
            self[f"u{n}"] = self[f"c{n}"]
        for parameter, value in _target_parameters(name, target, controllers[0]).items():
            self.param(parameter, value)
        self._build = build

    def __call__(self, /, *signals: SignalLike, **named: SignalLike | None) -> Wired:
        placed = self.copy()
        use = Subsystem.__call__(placed, *signals, **named)
        for port in self.optional.keys() - use.inputs.keys():
            del placed.optional[port], placed._locations[port]
        self._build(placed, use.inputs)
        return use


def _target_parameters(title: str, target: Target, c1: b.Controller) -> dict[str, NumberLike]:
    names, given = (["u_low", "u_high"], list(target)) if isinstance(target, tuple | list) else (["u_sp"], [target])
    if len(given) != len(names) or not all(isinstance(value, numbers.Real | Expression) for value in given):
        raise refusal(title, f"cannot take {target!r} as its target", "Give a number, or (low, high) for a dead zone.")
    ends = [getattr(c1, "lo", None), *given, getattr(c1, "hi", None)]
    known = [float(end) for end in ends if isinstance(end, numbers.Real)]
    if known != sorted(known):
        raise refusal(title, f"cannot hold u1 at {target!r}", "Give a target within c1's lo…hi, the low end first.")
    return dict(zip(names, given, strict=True))


def _check_ti_alone(c2: b.Controller, ti_alone: NumberLike) -> None:
    is_time = isinstance(ti_alone, numbers.Real) and not isinstance(ti_alone, bool) and float(ti_alone) > 0
    if not (is_time or isinstance(ti_alone, Expression)):
        raise refusal("ffmrc", f"cannot take {ti_alone!r} as ti_alone", "Give an integral time above 0.")
    if not (type(c2) is b.P or (isinstance(c2, b.PI) and not c2.integrates)):
        problem = f"cannot switch on integral action in c2, which is a {type(c2).__name__}"
        raise refusal("ffmrc", problem, "Give b.P(kc) as c2, or leave ti_alone out.")


def _as_pi(c2: b.Controller, ti: NumberLike) -> b.Controller:
    """The same controller with an integral time. Its tracking time follows that, so both are switched off at once."""
    if isinstance(c2, b.PI):
        return dataclasses.replace(c2, ti=ti, tt=None, antiwindup="tracking")
    return b.PI(ti=ti, **{field.name: getattr(c2, field.name) for field in dataclasses.fields(c2)})


def _position_error(s: Subsystem) -> dict[str, SignalLike]:
    """The sp and pv of the controller that measures u1."""
    if "u_sp" in s:
        return {"sp": s["u_sp"], "pv": s["u1"]}
    s["dead_zone"] = b.DeadZone(s["u_low"], s["u_high"])(s["u1"])
    return {"sp": 0.0, "pv": s["dead_zone"]}


def _mode_ports(
    s: Subsystem, wired: Collection[str], n: int, controller: b.Controller, held_by: Sequence[int] = ()
) -> dict[str, SignalLike]:
    """Controller n's inputs for manual mode and tracking. It also goes to manual with the controllers `held_by`."""
    own, value, track = f"manual{n}", f"u{n}_manual", f"track{n}"
    if value in wired and own not in wired:
        raise refusal(s.name, f"got {value} without {own}", f"Wire {own} too: it says when {value} applies.")
    ports: dict[str, SignalLike] = {"track": s[track]} if track in wired else {}
    flags = [flag for flag in (own, *(f"manual{other}" for other in held_by)) if flag in wired]
    if flags:
        ports["manual"] = s[flags[0]] if len(flags) == 1 else b.Or()(*(s[flag] for flag in flags))
    if value in wired and flags == [own]:
        ports["u_manual"] = s[value]
    elif value in wired:  # the interlock holds the output; only the controller's own switch moves it
        ports["u_manual"] = b.Switch()(s[own], s[value], b.UnitDelay(y0=controller.u0)(s[f"u{n}"]))
    return ports
