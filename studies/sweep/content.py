"""Digests of what a diagram says, which stay the same from one release of Loopwright to the next.

The library's blocks count by name, and users' code by its bytecode and the values that it reads. Checkpoints store
these digests: changing what goes into one makes every stored checkpoint unusable.
"""

import dataclasses
import dis
import hashlib
import numbers
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from loopwright.graph.diagram import Named, Parameter
from loopwright.graph.netlist import Fixed, Netlist, Port
from loopwright.graph.tracing.fingerprint import captured, names_in, unjitted

_NAMED_ONLY = {*sys.stdlib_module_names, "loopwright", "numba", "numpy", "pandas", "scipy"} - {"__main__"}


def home_of(thing: Any) -> str:
    """The name of the module that defines a function or a class, or a module's own."""
    return thing.__name__ if isinstance(thing, types.ModuleType) else str(getattr(thing, "__module__", None))


def is_local(module: str) -> bool:
    """Whether a module is the user's own, as opposed to a part of Python or of an installed package."""
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    is_installed = module != "__main__" and not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return module.partition(".")[0] not in _NAMED_ONLY and not is_installed


def source_digest(module: str) -> str:
    """A hash of the Python files of an imported module or package."""
    found = sys.modules[module]
    files = [file for folder in getattr(found, "__path__", ()) for file in sorted(Path(folder).rglob("*.py"))]
    files = files or [Path(file) for file in [getattr(found, "__file__", None)] if file]
    texts = (file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"".join(texts)).hexdigest()


def digest(thing: Any) -> str:
    """A hash of the content of numbers, containers, functions, blocks and other objects."""
    return hashlib.sha256(ascii(_Reader().read(thing)).encode()).hexdigest()


def diagram_digest(netlist: Netlist) -> str:
    """A hash of the blocks with their values, the wiring and the named signals and parameters."""

    def source(origin: Port | Fixed) -> Any:
        return [origin.block, origin.port] if isinstance(origin, Port) else origin.value

    blocks = [
        [
            name,
            type(instance.block),
            _unusual(instance.block, instance.values),
            sorted((port, source(origin)) for port, origin in instance.inputs.items()),
        ]
        for name, instance in sorted(netlist.instances.items())
    ]
    signals = [(name, source(origin)) for name, origin in sorted(netlist.signals.items())]
    return digest([blocks, signals])


def _unusual(owner: Any, values: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The values, less those at their defaults: a later release may add an option."""
    defaults = {field.name: field.default for field in dataclasses.fields(owner)}

    def is_default(name: str, value: Any) -> bool:
        is_plain = value is None or isinstance(value, numbers.Real | str) or (type(value) is tuple and not value)
        return is_plain and name in defaults and _Reader().read(value) == _Reader().read(defaults[name])

    return [(name, values[name]) for name in sorted(values) if not is_default(name, values[name])]


def _globals_read(code: types.CodeType) -> Iterator[str]:
    yield from (op.argval for op in dis.get_instructions(code) if op.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _globals_read(constant)


class _Reader:
    """Turns things into nested lists of text."""

    def __init__(self) -> None:
        self._inside: list[tuple[int, tuple[str, ...]]] = []
        self._definitions: dict[Any, Any] = {}
        self._packages: dict[str, str] = {}

    def read(self, thing: Any, names: tuple[str, ...] = ()) -> Any:
        """`names` are those that the code around the thing mentions: the members of a module that matter."""
        thing = unjitted(thing)
        if isinstance(thing, np.generic):
            thing = thing.item()
        if type(thing) in (int, float, bool) and abs(thing) < 2**53:
            return (float(thing) + 0.0).hex()
        if thing is None or type(thing) in (str, bytes, int, float, complex):
            return repr(thing)
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            data = np.ascontiguousarray(thing, "<f8" if thing.dtype.kind in "biuf" else None)
            return ["array", list(thing.shape), hashlib.sha256(data.tobytes()).hexdigest()]
        if (id(thing), names) in self._inside:
            return "cycle"
        self._inside.append((id(thing), names))
        try:
            return self._compound(thing, names)
        finally:
            self._inside.pop()

    def _compound(self, thing: Any, names: tuple[str, ...]) -> Any:
        if isinstance(thing, list | tuple):
            return [list(getattr(thing, "_fields", ())), *(self.read(item, names) for item in thing)]
        if isinstance(thing, Mapping):
            return ["dict", self.read(list(thing.items()), names)]
        if isinstance(thing, set | frozenset):
            return ["set", sorted(ascii(self.read(item, names)) for item in thing)]
        if isinstance(thing, Named | Parameter):
            return ["parameter", thing.name]
        if isinstance(thing, types.CodeType):
            arguments = thing.co_varnames[: thing.co_argcount + thing.co_kwonlyargcount]
            return [thing.co_code.hex(), self.read([thing.co_names, arguments, thing.co_consts])]
        if isinstance(thing, types.ModuleType):
            if not is_local(thing.__name__):
                return self._by_name(thing, thing.__name__)
            return ["module", self.read({name: vars(thing)[name] for name in names if name in vars(thing)}, names)]
        if isinstance(thing, type | types.FunctionType):
            if thing not in self._definitions:
                self._definitions[thing] = ["itself", thing.__name__]
                self._definitions[thing] = hashlib.sha256(ascii(self._definition(thing)).encode()).hexdigest()
            return self._definitions[thing]
        return [self.read(type(thing)), self.read(self._state(thing), names)]

    def _by_name(self, thing: Any, name: str) -> Any:
        package = home_of(thing).partition(".")[0]
        if package not in _NAMED_ONLY and package not in self._packages:
            self._packages[package] = source_digest(package)
        return [package, name, self._packages.get(package)]

    def _definition(self, thing: Any) -> Any:
        is_anonymous = "<" in thing.__qualname__ and not isinstance(thing, type)
        if not is_local(home_of(thing)) and not is_anonymous:
            return self._by_name(thing, thing.__name__)
        if isinstance(thing, type):
            # The rest of the double underscores, and `_fields`, are what Python and Loopwright derive from the class.
            members = {
                name: member
                for name, member in sorted(vars(thing).items())
                if name in ("__call__", "__getitem__", "__post_init__")
                or not (name.startswith("__") or name in ("_fields", "_abc_impl"))
            }
            return ["class", thing.__name__, self.read([thing.__bases__, members])]
        code, (scope, cells) = thing.__code__, captured(thing)
        read = {name: scope[name] for name in sorted(set(_globals_read(code))) if name in scope}
        return ["function", self.read([code, thing.__defaults__, thing.__kwdefaults__, read, cells], names_in(code))]

    @staticmethod
    def _state(thing: Any) -> Any:
        if isinstance(thing, staticmethod | classmethod):
            return thing.__func__
        if isinstance(thing, types.MethodType):
            return thing.__func__, thing.__self__
        if isinstance(thing, property):
            return thing.fget
        if dataclasses.is_dataclass(thing) and not is_local(home_of(type(thing))):
            return _unusual(thing, {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)})
        try:
            parts = thing.__reduce_ex__(4)  # what a copy of the object would be made from
        except Exception:  # an open file or a lock has no content to compare
            return getattr(thing, "__name__", None)
        if isinstance(parts, str):  # only a name, as of a function behind a cache
            return parts, getattr(thing, "__wrapped__", None)
        return [list(x) if isinstance(x, Iterator) else x for x in parts]
