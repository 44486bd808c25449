"""Read SciPy's and python-control's linear systems by their attributes, so that neither has to be imported."""

import warnings
from typing import Any

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.signals import user_location


def is_system(thing: Any) -> bool:
    """Whether this is a linear system from another library."""
    return hasattr(thing, "dt") and (hasattr(thing, "to_tf") or hasattr(thing, "to_ss"))


def _converted(system: Any, conversion: str) -> Any:
    if system.dt:
        raise DiagramError(
            f"The system is in discrete time, with dt = {system.dt} ({user_location()}). Give a continuous one,"
            " or build the difference equation from UnitDelay and SampleHold."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # SciPy warns of the leading zeros that it makes itself
            return getattr(system, conversion)()
    except (AttributeError, NotImplementedError, TypeError, ValueError) as error:
        raise DiagramError(
            f"The system cannot be converted ({user_location()}): {error}. Give a proper transfer function to"
            " TransferFunction, a matrix of them to TransferMatrix, or state-space matrices to StateSpace."
        ) from None


def polynomials_of(system: Any) -> list[list[tuple[list[float], list[float]]]]:
    """The (num, den) from each input, in a row for each output."""
    if not hasattr(system, "ninputs") and hasattr(system, "B") and system.B.shape[1] > 1:
        raise DiagramError(f"The system has several inputs ({user_location()}). Give it to StateSpace.")
    transfer = _converted(system, "to_tf")
    if hasattr(transfer, "ninputs"):
        rows = zip(transfer.num, transfer.den, strict=True)
        return [[(num.tolist(), den.tolist()) for num, den in zip(*row, strict=True)] for row in rows]
    return [[(num, transfer.den.tolist())] for num in np.atleast_2d(transfer.num).tolist()]


def matrices_of(system: Any) -> list[Any]:
    """A, B, C and D."""
    converted = _converted(system, "to_ss")
    return [np.asarray(getattr(converted, name)) for name in "ABCD"]
