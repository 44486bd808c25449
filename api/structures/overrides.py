"""Several controllers on one manipulated variable, through min and max selectors."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from loopwright import blocks as b
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.signals import Expression, NumberLike
from loopwright.graph.diagram import Subsystem

from ._checks import refusal, require_controller

SELECTORS = {"min": b.Min, "max": b.Max}
Setting: TypeAlias = NumberLike | str
"""A number, or the name of an input."""


class Constraint(NamedTuple):
    """A limit on a measured variable, and the controller that keeps it: `Constraint("T", ">=", 5, b.PI(-8, 600))`.

    `pv` names the input that measures the variable. `bound` is a number, or the name of a further input. Where
    constraints conflict, the higher `priority` wins. `gain` has the sign of the process gain from the manipulated
    variable to `pv`; left out, it is taken from the controller's `kc`.
    """

    pv: str
    relation: Literal["<=", ">="]
    bound: Setting
    controller: b.Block
    priority: float = 0
    gain: float | None = None


class _ControlLoop(NamedTuple):
    controller: b.Block
    pv: str
    sp: Setting


class _Selector(NamedTuple):
    name: str
    select: str
    loops: Mapping[str, _ControlLoop]


def override(
    select: Literal["min", "max"],
    controllers: Mapping[str, tuple[b.Block, str, Setting]],
    *,
    desired: Setting | None = None,
    lo: Setting | None = None,
    hi: Setting | None = None,
) -> Subsystem:
    """Controllers that share one manipulated variable through a selector, each tracking the result.

    Args:
        select: "min" or "max".
        controllers: {name: (controller, pv, sp)}. `pv` names an input. `sp` is a number, which becomes the parameter
            "NAME_sp", or it names an input too.
        desired: one more candidate for the selector, the value that applies while no controller needs to act.
        lo, hi: the limits of the result; the controllers need none. Like `desired`, each is a number or names an input.

    Returns:
        A subsystem with the named inputs. Wire the optional input `track` to the value that is really applied, if
        something after this may change it. Of a structure named "z", "z.PC" is a controller's output and "z.PC.kc" its
        gain. "z.select.active" is the index of the chosen controller, with `desired` counted last.

    Example:
        >>> d["z"] = lw.structures.override("min", {"PC": (b.PI(0.2, 1), "p", 6)}, desired=0.8, lo=0)(p=d["p"])
        >>> d["p"] = b.FOPTD(k=10, tau=1)(d["z"])
        >>> round(lw.simulate(d).at(10)["z"], 3)  # 0.8 would give p = 8
        0.6
    """
    if not isinstance(select, str) or select not in SELECTORS:
        raise refusal("override", f"cannot select by {select!r}", 'Give "min" or "max".')
    _require_named("override", controllers, "{name: (controller, pv, sp)}")
    for name, entry in controllers.items():
        if not isinstance(entry, tuple | list) or len(entry) != len(_ControlLoop._fields):
            raise refusal("override", f"cannot use the entry for {name!r}", 'Write (controller, "pv input", setpoint).')
    loops = {name: _ControlLoop(*entry) for name, entry in controllers.items()}
    return _chain("override", [_Selector("select", select, loops)], desired, lo, hi)


def selector_chain(
    constraints: Mapping[str, Constraint],
    *,
    desired: Setting | None = None,
    lo: Setting | None = None,
    hi: Setting | None = None,
) -> Subsystem:
    """The min and max selectors that keep several constraints with one manipulated variable, with tracking wired in.

    It follows the selector rules of Skogestad (2025), More switching, more elements and more inventory control:

    1. A constraint that a large input satisfies goes to a max selector; one that a small input satisfies, to a min.
    2. The selectors stand in series, with the highest priority last. Neighbours of one kind are merged.

    Args:
        constraints: {name: Constraint}. Those that pull opposite ways must differ in priority.
        desired: enters first, and so applies while no constraint is active. Without it, the input goes as far as the
            constraints of the lowest priority allow.
        lo, hi: the limits, which come last.

    Returns:
        A subsystem with inputs and names as in `override`. The selectors are named by kind and place: "min1", "max2".

    Example:
        >>> limit = lw.structures.Constraint("p", "<=", 6, b.PI(0.2, 1))
        >>> d["z"] = lw.structures.selector_chain({"PC": limit}, desired=0.8)(p=d["p"])
        >>> d["p"] = b.FOPTD(k=10, tau=1)(d["z"])
        >>> round(lw.simulate(d).at(10)["p"], 3)
        6.0
    """
    _require_named("selector_chain", constraints, "{name: Constraint(…)}")
    select = {name: _selector_for(name, constraint) for name, constraint in constraints.items()}
    for one, other in itertools.combinations(constraints, 2):
        if select[one] != select[other] and constraints[one].priority == constraints[other].priority:
            problem = f"has {one!r} and {other!r} pulling opposite ways at the same priority"
            raise refusal("selector_chain", problem, "Give a higher priority to the one that must win a conflict.")
    ranked = sorted(constraints, key=lambda name: constraints[name].priority)
    loops = {name: _ControlLoop(each.controller, each.pv, each.bound) for name, each in constraints.items()}
    stages = [
        _Selector(f"{kind}{place}", kind, {name: loops[name] for name in names})
        for place, (kind, names) in enumerate(itertools.groupby(ranked, select.__getitem__), start=1)
    ]
    return _chain("selector_chain", stages, desired, lo, hi)


def _selector_for(name: str, constraint: Constraint) -> str:
    def refuse(problem: str, cure: str) -> DiagramError:
        return refusal("selector_chain", f"cannot place {name!r}: {problem}", cure)

    if not isinstance(constraint, Constraint):
        raise refuse(f"it is a {type(constraint).__name__}", 'Write Constraint("T", ">=", 5, controller).')
    if constraint.relation not in ("<=", ">="):
        raise refuse(f"its relation is {constraint.relation!r}", 'Give "<=" or ">=".')
    if not isinstance(constraint.priority, numbers.Real) or np.isnan(constraint.priority):
        raise refuse(f"its priority is {constraint.priority!r}", "Give a number; the higher one wins.")
    require_controller("selector_chain", name, constraint.controller)
    own = _sign(getattr(constraint.controller, "kc", getattr(constraint.controller, "ki", None)))
    sign = own if constraint.gain is None else _sign(constraint.gain)
    if not sign:
        raise refuse("the sign of its process gain is not known", "Give gain=1 or gain=-1.")
    if own == -sign:
        raise refuse(
            "its gain and its controller's kc differ in sign", "The error is sp − pv: give kc the gain's sign."
        )
    return "max" if (constraint.relation == ">=") == (sign > 0) else "min"


def _sign(value: object) -> int:
    """1 or −1, and 0 for what has no sign yet, such as a `d.param`."""
    return int(float(value) > 0) - int(float(value) < 0) if isinstance(value, numbers.Real) else 0


def _chain(
    title: str, stages: Sequence[_Selector], desired: Setting | None, lo: Setting | None, hi: Setting | None
) -> Subsystem:
    loops = {name: loop for stage in stages for name, loop in stage.loops.items()}
    for name, loop in loops.items():
        require_controller(title, name, loop.controller)
        if not isinstance(loop.pv, str):
            cure = 'Give an input\'s name, such as "T", and wire it in the call: (T=d["T"]).'
            raise refusal(title, f"got {loop.pv!r} as the measurement of {name!r}", cure)
    settings = {f"{name}_sp": loop.sp for name, loop in loops.items()}
    settings |= {name: x for name, x in {"desired": desired, "lo": lo, "hi": hi}.items() if x is not None}
    ports = [*(loop.pv for loop in loops.values()), *(x for x in settings.values() if isinstance(x, str))]
    ports = list(dict.fromkeys(ports))
    parameters = {name: x for name, x in settings.items() if not isinstance(x, str)}
    for name, value in parameters.items():
        if not isinstance(value, numbers.Real | Expression):
            cure = "Give a number or a d.param. For a signal, give an input's name and wire it in the call."
            raise refusal(title, f"cannot take {value!r} as {name}", cure)
    names = [*ports, *loops, *parameters, *(stage.name for stage in stages), "track", "y"]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise refusal(title, f"has two things named {twice!r}", "Rename the controller or the input.")

    s = Subsystem(title, ports, optional={"track": "y"})
    values = {name: s[x] if isinstance(x, str) else s.param(name, x) for name, x in settings.items()}
    for name, loop in loops.items():
        s[name] = loop.controller(sp=values[f"{name}_sp"], pv=s[loop.pv], track=s["track"])
    chosen = [values["desired"]] if "desired" in values else []
    for stage in stages:
        s[stage.name] = SELECTORS[stage.select]()(*(s[name] for name in stage.loops), *chosen)
        chosen = [s[stage.name]]
    limits = {name: values[name] for name in ("lo", "hi") if name in values}
    fixed = {name: limit for name, limit in limits.items() if name in parameters}
    moving = {name: limit for name, limit in limits.items() if name not in parameters}
    s["y"] = b.Saturate(**fixed)(chosen[0], **moving) if limits else chosen[0]
    return s


def _require_named(title: str, entries: object, form: str) -> None:
    if not isinstance(entries, Mapping) or not entries:
        raise refusal(title, "has no named controllers", f"Give a dict {form} with at least one entry.")
