"""The settings of a run, and their checks."""

import math
import numbers
import os
from typing import NamedTuple, get_args

import numpy as np

from loopwright.blocks.core.model import in_steps
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.graph.diagram import Diagram, MethodName, StartName, require_diagram

from .methods import METHODS

MOST_STEPS = 10**11  # hours of work for even the smallest diagram
STARTS = get_args(StartName)


class RunSettings(NamedTuple):
    """How to run a diagram. `steps` is None for a run that is advanced by hand."""

    steps: int | None
    dt: float
    method: MethodName
    start: StartName
    seed: int


def settings_for(
    diagram: Diagram,
    t_end: float | None,
    dt: float | None,
    method: MethodName | None,
    start: StartName | None,
    seed: int | None,
) -> RunSettings:
    """Check a call's settings, with the diagram's as defaults. An infinite `t_end` leaves the end open."""
    require_diagram(diagram)
    t_end, dt = diagram.t_end if t_end is None else t_end, diagram.dt if dt is None else dt
    method, start = method or diagram.method or "rk4", start or diagram.start or "initial"
    if t_end is None or dt is None:
        name = "t_end" if t_end is None else "dt"
        raise DiagramError(f"{name} is not set. Give it to the diagram, Diagram(name, {name}=…), or to this call.")
    if not isinstance(dt, numbers.Real) or not 0 < dt < math.inf:
        raise DiagramError(f"dt must be a number above 0, but it is {dt!r}.")
    if not isinstance(t_end, numbers.Real) or not t_end >= 0:
        raise DiagramError(f"t_end must be a number from 0 up, but it is {t_end!r}.")
    for name, value, known in (("method", method, METHODS), ("start", start, STARTS)):
        if not isinstance(value, str) or value not in known:
            raise DiagramError(f"There is no {name} {value!r}: {suggest(value, known)}")
    if seed is not None and not isinstance(seed, numbers.Integral):
        raise DiagramError(f"seed must be a whole number, but it is {seed!r}.")
    if t_end < math.inf and t_end / dt > MOST_STEPS:
        raise DiagramError(
            f"t_end / dt = {t_end / dt:.3g} steps, and the limit is {MOST_STEPS:.0e}. Lengthen dt or shorten t_end."
        )
    steps = None if t_end == math.inf else round(t_end / dt)
    if steps == 0 and t_end > 0:
        raise DiagramError(f"dt = {dt:g} is longer than the run, t_end = {t_end:g}. Shorten dt.")
    return RunSettings(steps, float(dt), method, start, int(seed or 0))


def finite_steps(settings: RunSettings) -> int:
    """The number of steps of a run that must end."""
    if settings.steps is None:
        raise DiagramError("t_end must be finite. To advance a run without an end, use a Stepper.")
    return settings.steps


def time_in_steps(time: float, dt: float) -> float:
    """A time that the user asks for, in steps."""
    if not isinstance(time, numbers.Real) and not (isinstance(time, np.ndarray) and time.ndim == 0):
        raise DiagramError(f"The time must be one number, but it is {time!r}.")
    return in_steps(time, dt)


def record_stride(interval: float | None, dt: float) -> int:
    """A recording interval in steps."""
    if interval is None:
        return 1
    stride = in_steps(interval, dt) if isinstance(interval, numbers.Real) else math.nan
    if not (1 <= stride < math.inf and stride == int(stride)):
        raise DiagramError(f"interval must be a whole number of steps of dt = {dt:g}, but it is {interval!r}.")
    return int(stride)


def require_memory(floats: float, what: str, cure: str) -> None:
    """Refuse to allocate more than half of the machine's memory."""
    try:
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2
    except (AttributeError, ValueError):  # Windows does not say
        limit = 8e9
    if 8 * floats > limit:
        raise DiagramError(f"{what} would take {8e-9 * floats:,.1f} GB, and the limit is {limit / 1e9:.1f} GB. {cure}")
