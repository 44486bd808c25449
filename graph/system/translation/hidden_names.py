"""Warn where the argument of a user's step function does not get what its name stands for in the block."""

import inspect
import numbers
import types
import warnings
from collections.abc import Container

import numpy as np

from loopwright.blocks.core.terms import bind
from loopwright.graph.instances import Instance

CLOCKS = {"t": "the time", "dt": "the length of a step", "n": "the number of the step", "elapsed": "a time in the step"}


def warn_of_hidden_names(instance: Instance, call: bind, signals: Container[str]) -> None:
    """`signals` are the block's inputs and what it defines."""
    function = getattr(call.function, "py_func", call.function)
    if not isinstance(function, types.FunctionType):
        return
    code = function.__code__
    for argument in list(inspect.signature(function).parameters.values())[len(call.positional) :]:
        if argument.name not in call.named and (problem := _problem(instance, argument, signals)):
            message = f"{instance.title}: {problem}"
            warnings.warn_explicit(message, RuntimeWarning, code.co_filename, code.co_firstlineno, registry=_SHOWN)


_SHOWN: dict[str | tuple[str, type[Warning], int], int] = {}


def _problem(instance: Instance, argument: inspect.Parameter, signals: Container[str]) -> str | None:
    name, default, value = argument.name, argument.default, instance.values.get(argument.name)
    if default is argument.empty:
        is_clock = name in CLOCKS and name not in signals and value is None
        if not is_clock or not hasattr(instance.block, name) or callable(attribute := getattr(instance.block, name)):
            return None
        cure = f"Annotate it, as in `{name}: float = …`, to make it a parameter" if attribute is not None else "Set it"
        return (
            f"a step function's argument {name!r} gets {CLOCKS[name]}, and not the block's attribute {name} ="
            f' {attribute!r}. {cure}; or, if the clock is meant, write lw.bind(function, {name}="clock.{name}").'
        )
    if isinstance(default, str) or (name not in signals and (value is None or _is_same(default, value))):
        return None
    shown = f" = {default:g}" if isinstance(default, numbers.Real) else ""
    return (
        f"a step function's argument {name}{shown} gets its own default, and not the block's"
        f" {'signal' if name in signals else 'parameter'} {name!r}. Drop the default; or, if it is meant, rename the"
        f" argument or write lw.bind(function, {name}=…)."
    )


def _is_same(default: object, value: object) -> bool:
    try:
        return default is value or bool(np.all(np.asarray(default) == value))
    except ValueError:  # of different shapes
        return False
