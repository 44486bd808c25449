"""What the library's blocks state so that they mean the same at any step.

With a fixed step, discrete values change at the samples. Under error control they change at *events*: instants at
which a source jumps, a sample is due or a switching condition is crossed. An event is evaluated again until nothing
changes, so an update that is repeated must give the same value.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from loopwright.blocks.ops import Value, floor

from .model import Model
from .parameters import Number
from .terms import Term, bind

_Name = TypeVar("_Name", str, Sequence[str])

FOREVER = 1e300
"""A time beyond any run. Unlike infinity, it can be computed with."""


def has_events(m: Model) -> bool:
    """Whether the run has error control, and so locates its events."""
    return m.method == "auto"


def thin_share(m: Model) -> float:
    """A share of a signal's size that is too small to matter, and well above rounding."""
    return min(max(m._context.tol, 1e-9), 1e-6)


def held(m: Model, name: _Name, update: Term, *, start: Term = 0.0, steady: Term | None = None) -> _Name:
    """`Model.discrete`, updated at each step or else at each event. `locate` says which events it needs."""
    return m._add("held" if has_events(m) else "discrete", name, update=update, start=start, steady=steady)


def left_limit(m: Model, name: _Name, value: Term, *, start: Term = 0.0, steady: Term | None = None) -> _Name:
    """`Model.carry`: the value just before this step, or else just before the latest event."""
    return m._add("left_limit" if has_events(m) else "carry", name, update=value, start=start, steady=steady)


def following_state(
    m: Model, name: str, start: Term, rate: Term, *, lo: Term | None, hi: Term | None, jump: Term | None,
    resets: Sequence[str],
) -> None:  # fmt: skip
    """`Model.state`, for a state that follows its `jump` for as long as that is on, also inside an algebraic loop.

    If one of the inputs `resets` depends on the state, the jump is a reset instead, and reads the value before it.
    """
    m._add("state", name, start=start, rate=rate, exact=None, lo=lo, hi=hi, jump=jump, resets=tuple(resets))


def resolved(m: Model, names: Sequence[str], function: Term, *moments: Number, kind: str = "jumps") -> None:
    """`Model.timed`, for a `function` that also takes a fraction for `n`, and says just when the next change is.

    A step can then be split there. That is never needed if the `moments`, in steps, are all whole.
    """
    is_between = any(np.any(moment % 1) for moment in moments)
    m._add("timed", names, function=function, changes=f"{kind} {'between' if is_between else 'at'} samples")


def scheduled(m: Model, names: Sequence[str], function: Term) -> Sequence[str]:
    """`Model.timed` in time: `function` takes `t`, and returns the values and then the time of the next change."""
    return m._add("scheduled", names, function=function)


def slope(m: Model, name: str, value: Term) -> str:
    """The rate of change of a value, between events. Only conditions and held values may depend on it."""
    return m._add("slope", name, value=value)


def pooled(m: Model, names: Sequence[str], values: Sequence[str], port: str) -> Sequence[str]:
    """The sums of `values` over all blocks that pool them and have the same signal at this `port`."""
    return m._add("pooled", names, values=values, port=port)


def locate(m: Model, *values: Term) -> None:
    """Make an event of each switch on the way to these values, even if no continuous state depends on them."""
    for value in values if has_events(m) else ():
        m._add("located", (), value=value)


def locate_turns(m: Model, value: str) -> None:
    """Make an event of each peak and trough of a value."""
    if has_events(m):
        locate(m, bind(lambda rate: rate > 0.0, slope(m, f"slope_of_{value}", value)))


def tick(t: Value, period: Value) -> tuple[Value, Value]:
    """The number of the latest sample, and the time of the next."""
    number = floor(t / period)
    return number, (number + 1.0) * period
