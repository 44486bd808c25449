"""What a step function's result depends on: its code, and every value that it captures."""

import builtins
import contextlib
import dis
import functools
import hashlib
import numbers
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from loopwright.blocks import ops
from loopwright.blocks.core.block import Block
from loopwright.blocks.errors import DiagramError

_FOREIGN = {*sys.stdlib_module_names, "numba", "numpy", "pandas", "scipy"} - {"__main__"}
_STANDARD_FOLDER = os.path.dirname(functools.__file__)
_LIBRARY = ("loopwright.blocks.", "loopwright.graph.")
_KEEP_FINITE = (ops.where, ops.minimum, ops.maximum, ops.clip, ops.sign, ops.floor, ops.lookup, ops.search, abs)
_library_prints: dict[types.CodeType, str] = {}


def is_own_code(thing: Any) -> bool:
    """Whether a function or module is the user's or the block library's, and so is compiled from its source."""
    if not isinstance(thing, types.FunctionType | types.ModuleType):
        return False
    module = thing.__name__ if isinstance(thing, types.ModuleType) else thing.__module__ or ""
    if module.partition(".")[0] in sys.stdlib_module_names:  # the user's own pipes.py or profile.py shadows Python's
        file = (vars(thing) if isinstance(thing, types.ModuleType) else thing.__globals__).get("__file__")
        if file and file.endswith(".py") and not file.startswith(_STANDARD_FOLDER):
            return True
    return module.partition(".")[0] not in _FOREIGN and module != ops.__name__


def unjitted(thing: Any) -> Any:
    """The Python function behind a Numba dispatcher, which may have frozen values that have changed since."""
    return thing.py_func if type(thing).__name__ == "CPUDispatcher" else thing


def place_of(function: Any) -> str:
    """How messages name a step function."""
    code = function.__code__
    if code.co_filename == "<string>" and function.__closure__:  # an adapter: name what it calls
        return f"The step function {function.__closure__[0].cell_contents!r}"
    return f"The step function at {code.co_filename}, line {code.co_firstlineno}"


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


@functools.lru_cache(maxsize=4096)
def names_in(code: types.CodeType) -> tuple[str, ...]:
    """The globals and attributes that code mentions."""
    return tuple(sorted({name for inner in _nested(code) for name in inner.co_names}))


def captured(function: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The globals that a function mentions, and its closure."""
    code, scope = function.__code__, function.__globals__
    cells = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            cells[name] = cell.cell_contents
    return {name: scope[name] for name in names_in(code) if name in scope}, cells


def fingerprint(function: Callable[..., Any]) -> str:
    """A hash that changes whenever the function might give another result. Its defaults are data, and stay out."""
    is_library = function.__closure__ is None and (function.__module__ or "").startswith(_LIBRARY)
    if is_library and function.__code__ in _library_prints:
        return _library_prints[function.__code__]
    digest = hashlib.sha256(repr(_describe_function(function, {id(function)})).encode()).hexdigest()[:24]
    if is_library:
        _library_prints[function.__code__] = digest
    return digest


def defaults_print(function: Any) -> str:
    """A hash of a function's defaults, which are compiled in where it is called by another."""
    described = _describe(function.__defaults__, names_in(function.__code__), {id(function)})
    return hashlib.sha256(repr(described).encode()).hexdigest()[:24]


def _describe_function(function: Any, seen: set[int]) -> Any:
    names = names_in(function.__code__)
    scope, cells = captured(function)
    if any(isinstance(value, Block) for value in cells.values()):
        raise DiagramError(
            f"{place_of(function)} uses `self`. Name the parameter as an argument instead: `lambda u, k: k * u`."
        )
    return _describe(function.__code__, names, seen), [_describe(list(d.items()), names, seen) for d in (scope, cells)]


def _describe(thing: Any, names: tuple[str, ...], seen: set[int]) -> Any:
    thing = unjitted(thing)
    if thing is None or isinstance(thing, str | bytes | numbers.Number):
        return repr(thing)
    if isinstance(thing, types.CodeType):
        shape = (thing.co_varnames, thing.co_freevars, thing.co_argcount, thing.co_kwonlyargcount)
        return thing.co_code, thing.co_names, shape, _describe(thing.co_consts, names, seen)
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return thing.shape, str(thing.dtype), hashlib.sha256(thing.tobytes()).hexdigest()
    if isinstance(thing, frozenset):
        return sorted(map(repr, thing))
    if id(thing) in seen:
        return "cycle"
    inside = seen | {id(thing)}
    if isinstance(thing, tuple | list):
        return type(thing).__name__, getattr(thing, "_fields", None), [_describe(item, names, inside) for item in thing]
    if isinstance(thing, types.ModuleType):
        members = vars(thing) if is_own_code(thing) else {}
        return thing.__name__, [(name, _describe(members[name], names, inside)) for name in names if name in members]
    if is_own_code(thing):
        defaults = (thing.__defaults__, sorted((thing.__kwdefaults__ or {}).items()))
        return _describe_function(thing, inside), _describe(defaults, names, inside)
    if (
        isinstance(thing, type) and thing.__module__.partition(".")[0] not in _FOREIGN
    ):  # an enum or a class of constants
        members = dict(vars(thing))
        used = [getattr(members[name], "value", members[name]) for name in names if name in members]
        return thing.__qualname__, getattr(thing, "_fields", None), _describe(used, names, inside)
    try:
        return hashlib.sha256(pickle.dumps(thing)).hexdigest()
    except Exception:  # Numba cannot compile such an object in either: it is used live, from Python
        return type(thing).__qualname__, getattr(thing, "__name__", None), getattr(thing, "address", None)


def can_fail(function: Any, depth: int = 0) -> bool:
    """Whether a function may turn finite numbers into an infinity, a NaN or an exception, overflow aside."""
    for code in _nested(function.__code__):
        for instruction in dis.get_instructions(code):
            is_risky = instruction.opname == "BINARY_OP" and instruction.argrepr.rstrip("=") in ("/", "//", "%", "**")
            if is_risky or instruction.opname == "RAISE_VARARGS":
                return True
    scope, cells = captured(function)
    mentioned = [scope.get(name, getattr(builtins, name, None)) for name in names_in(function.__code__)]
    for thing in (*mentioned, *cells.values()):
        if isinstance(thing, types.FunctionType) and is_own_code(thing):
            if depth > 8 or can_fail(thing, depth + 1):
                return True
        elif not (isinstance(thing, numbers.Real) or any(thing is safe for safe in (*_KEEP_FINITE, range, len))):
            return True
    return not (function.__module__ or "").startswith(_LIBRARY)  # users' code can raise in more ways than we can see
