"""What NumPy would cast to plain numbers in silence: durations, dates, masked values, units and the like."""

import datetime
import numbers
import re
import sys
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from .errors import DiagramError

_SECONDS_IN = {
    "ms|msecs?|milliseconds?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86_400.0,
}
_DURATIONS = (datetime.timedelta, np.timedelta64)
_DATES = (datetime.date, datetime.time, np.datetime64)


def has_unit(thing: object) -> bool:
    """Whether it is a quantity of pint, astropy, unyt or the like."""
    owner = thing if isinstance(thing, np.ndarray) else type(thing)  # a pandas Series shows its labels as attributes
    return (hasattr(owner, "units") or hasattr(owner, "unit")) and not is_duration(thing) and not _is_date(thing)


def is_duration(thing: object) -> bool:
    """Whether it is a timedelta or an array of them."""
    return isinstance(thing, _DURATIONS) or _kind(thing) == "m"


def _is_date(thing: object) -> bool:
    return isinstance(thing, _DATES) or _kind(thing) == "M"


def is_huge(thing: object) -> bool:
    """Whether it is an int or a Fraction that no float can hold."""
    return isinstance(thing, int | Fraction) and not -sys.float_info.max <= thing <= sys.float_info.max


def is_ordinary(thing: object) -> bool:
    """Whether it is a float or an int of usual size: a quick test that spares most numbers the others."""
    return isinstance(thing, float) or (type(thing) is int and -(2**63) < thing < 2**63)


def is_special(thing: object) -> bool:
    """Whether it looks like a number or an array of them, and is more than that."""
    return is_duration(thing) or _is_date(thing) or has_unit(thing) or _is_masked(thing)


def _kind(thing: object) -> str:
    return str(getattr(getattr(thing, "dtype", None), "kind", "?"))


def _is_masked(thing: object) -> bool:
    return isinstance(thing, np.ma.MaskedArray) and bool(np.ma.is_masked(thing))


def as_plain(thing: object, role: str, time_unit: str | None = None) -> object:
    """A value with its durations as numbers in `time_unit`. What would lose its meaning as a float is refused.

    `role` names the value in messages. `time_unit` is None where no diagram is known. Other things pass unchanged.
    """
    if is_ordinary(thing):
        return thing
    if _is_masked(thing):
        raise DiagramError(
            f"{role} has masked values. Leave them out, as x.compressed() does, or replace them: x.filled(value)."
        )
    if has_unit(thing):
        raise DiagramError(f"{role} has a unit. Convert it to the diagram's units, and give the bare number.")
    if _is_date(thing):
        raise DiagramError(
            f"{role} is a date or a time of day ({getattr(thing, 'dtype', type(thing).__name__)}), but a run's time"
            " counts from 0. Subtract the start from it."
        )
    if is_duration(thing):
        return _in_unit(thing, role, time_unit)
    if isinstance(thing, complex) or _kind(thing) == "c":
        raise DiagramError(f"{role} is complex. Give a real number, such as its .real or its abs().")
    if is_huge(thing):
        raise DiagramError(f"{role} is too large: numbers reach to ±1.8e308. Give a smaller one.")
    if isinstance(thing, np.ndarray) and thing.dtype == object:
        entries = [as_plain(entry, role, time_unit) for entry in thing.flat]
        if any(new is not old for new, old in zip(entries, thing.flat, strict=True)):
            return np.array(entries).reshape(thing.shape)
    return thing


def as_number(thing: object, role: str, time_unit: str | None = None) -> float:
    """One real number as a float."""
    values = as_floats(thing, role, time_unit)
    if values is None or values.ndim:
        raise DiagramError(f"{role} must be one number, but it is {thing!r:.80}.")
    return float(values)


def _in_unit(duration: object, role: str, time_unit: str | None) -> float | np.ndarray:
    seconds = next((size for names, size in _SECONDS_IN.items() if re.fullmatch(names, str(time_unit), re.I)), None)
    if seconds is None:
        divide = "ivide it by the unit of time, as in x / timedelta(minutes=1)."
        cure = (
            f"D{divide}" if time_unit is None else f'Give the diagram a time_unit: "s", "min", "h" or "d". Or d{divide}'
        )
        raise DiagramError(f"{role} is a duration, and its unit of time is not known. {cure}")
    unit = datetime.timedelta(seconds=seconds)
    if isinstance(duration, datetime.timedelta):
        return duration / unit
    durations = np.asarray(duration)
    if np.datetime_data(durations.dtype)[0] in ("generic", "Y", "M"):
        raise DiagramError(f"{role} is a duration of no fixed length. Give it in days or in a shorter unit.")
    return durations / np.timedelta64(round(1000 * seconds), "ms")


def as_floats(given: object, role: str, time_unit: str | None = None) -> np.ndarray | None:
    """A new array of the real numbers in `given`; None if it holds anything else. "1.5" counts as a number."""
    given = as_plain(given, role, time_unit)
    if isinstance(given, list | tuple) and not set(map(type, given)) <= {float, np.float64}:
        given = [as_plain(entry, role, time_unit) for entry in given]
    try:
        values = np.asarray(given)
    except (TypeError, ValueError):  # rows of unequal length
        return None
    values = np.asarray(as_plain(values, role, time_unit))
    try:
        is_real = _are_real(values.flat) if values.dtype == object else values.dtype.kind in "biufUS"
        return values.astype(np.float64) if is_real else None
    except ValueError:
        return None


def _are_real(entries: Iterable[object]) -> bool:
    """A Decimal is a number that is neither Real nor Complex."""
    return all(
        isinstance(x, numbers.Real | np.bool_ | str)
        or (isinstance(x, numbers.Number) and not isinstance(x, numbers.Complex))
        for x in entries
    )
