"""Match a step function's arguments with terms, so that every call can be by position."""

import functools
import inspect
import types
from collections.abc import Callable

from loopwright.blocks import ops
from loopwright.blocks.core.terms import Verbatim, bind
from loopwright.graph.tracing.arguments import StepFunction

_UNUSUAL_ARGUMENTS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


def positional_form(call: bind) -> tuple[StepFunction, tuple[object, ...]]:
    """A plain Python function that does the same, and the term for each of its arguments."""
    function = getattr(call.function, "py_func", call.function)  # the user may have jitted it already
    verbatim = {name: term.value for name, term in call.named.items() if isinstance(term, Verbatim)}
    if isinstance(function, types.FunctionType) and function.__module__ != ops.__name__ and not verbatim:
        code = function.__code__
        if not code.co_flags & _UNUSUAL_ARGUMENTS and not code.co_kwonlyargcount:
            names = code.co_varnames[: code.co_argcount]
            if not call.named and len(call.positional) == len(names):
                return function, call.positional
            defaults = dict(zip(reversed(names), reversed(function.__defaults__ or ()), strict=False))
            open_names = names[len(call.positional) :]
            if len(call.positional) > len(names) or not call.named.keys() <= set(open_names):
                raise TypeError(f"the arguments given do not fit {function.__name__}({', '.join(names)})")
            given = defaults | call.named
            return function, (*call.positional, *(given.get(name, name) for name in open_names))
    if not call.positional and not call.named:
        raise TypeError(f"give the arguments of {function!r} with bind(), or use a plain function")
    named = {name: term for name, term in call.named.items() if name not in verbatim}
    if getattr(function, "__module__", None) == ops.__name__ and not call.named:
        return _shared_adapter(function, len(call.positional)), call.positional
    adapter = _adapter_maker(len(call.positional), tuple(named), tuple(verbatim))(function, *verbatim.values())
    return adapter, (*call.positional, *named.values())


@functools.cache
def _shared_adapter(function: StepFunction, count: int) -> StepFunction:
    """One for all the limits and selectors of a diagram, which then share their code."""
    return _adapter_maker(count, (), ())(function)


@functools.cache
def _adapter_maker(count: int, keywords: tuple[str, ...], verbatim: tuple[str, ...]) -> Callable[..., StepFunction]:
    """Numba needs a function with one named argument for each value, which only source text can give."""
    if not all(keyword.isidentifier() for keyword in (*keywords, *verbatim)):
        raise TypeError(f"{keywords!r} are not all argument names")
    arguments = [f"x{i}" for i in range(count + len(keywords))]
    held = [f"k{i}" for i in range(len(verbatim))]
    pairs = zip((*keywords, *verbatim), arguments[count:] + held, strict=True)
    passed = arguments[:count] + [f"{key}={value}" for key, value in pairs]
    source = f"lambda {', '.join(['f', *held])}: lambda {', '.join(arguments)}: f({', '.join(passed)})"
    return eval(source, {"__name__": __name__})
