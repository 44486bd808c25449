"""Hashes of what functions and other objects contain: code by its bytecode and by the values that it reads.

A `digest` stays the same from one release of Loopwright to the next, since the library counts by its names alone.
Checkpoints store digests, so a change to what goes into one makes them all unusable. A `fingerprint` is stricter, and
names what is cached: traces and kernels.
"""

import dataclasses
import enum
import hashlib
import numbers
import pickle
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from loopwright.blocks.core.reachability import post_order
from loopwright.blocks.signals import Formula
from loopwright.graph.diagram import Diagram, Named, Parameter
from loopwright.graph.panels import Panel

from .arguments import StepFunction
from .captures import (
    FOREIGN,
    captured,
    globals_read,
    is_library_code,
    is_own_code,
    is_precompiled,
    jitclass_parts,
    names_in,
    unjitted,
)

_NAMED_ONLY = FOREIGN | {"loopwright"}


def home_of(thing: object) -> str:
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


def digest(thing: object, reader: "type[Reader] | None" = None) -> str:
    """A hash of the content of numbers, containers, functions, blocks and other objects."""
    return _hash((reader or Reader)().read(thing))


_library_fingerprints: dict[tuple[object, ...], str] = {}
_THIS_PROCESS = "_here"
_known_by_identity: dict[int, object] = {}  # kept alive, so that no other object gets their ids


def fingerprint(function: StepFunction, with_defaults: bool = False) -> str:
    """A hash that changes whenever a function might give another result. A step function's defaults are data."""
    if equation := vars(function).get("equation"):  # the root finder is the same for all
        return f"root_{equation.may_jump}_{fingerprint(equation.residual)}"
    key = None
    if is_library_code(function) and not with_defaults:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        if all(type(x) is int or (isinstance(x, types.FunctionType) and _is_in_library_module(x)) for x in cells):
            key = (function.__code__, *cells)
    if key in _library_fingerprints:
        return _library_fingerprints[key]
    reader = _ExactReader()
    result = _hash(reader.function(function, with_defaults))[:24] + ("" if reader.is_portable else _THIS_PROCESS)
    if key:
        _library_fingerprints[key] = result
    return result


def is_portable(fingerprint: str) -> bool:
    """Whether a fingerprint means the same in another process."""
    return not fingerprint.endswith(_THIS_PROCESS)


def array_fingerprint(array: np.ndarray) -> str:
    """A hash of an array's shape, type and entries, whatever their layout in memory."""
    return _hash([array.shape, str(array.dtype), hashlib.sha256(array.tobytes()).hexdigest()])


def _is_in_library_module(function: StepFunction) -> bool:
    return is_library_code(function) and "<" not in function.__qualname__


def _hash(content: object) -> str:
    return hashlib.sha256(ascii(content).encode()).hexdigest()


def without_defaults(owner: object, values: Mapping[str, object]) -> list[tuple[str, object]]:
    """The values, less those at their defaults: a later release may add an option."""
    defaults = {field.name: field.default for field in dataclasses.fields(owner)}  # type: ignore[arg-type]

    def is_default(name: str, value: object) -> bool:
        is_plain = value is None or isinstance(value, numbers.Real | str) or (type(value) is tuple and not value)
        return is_plain and name in defaults and Reader().read(value) == Reader().read(defaults[name])

    return [(name, values[name]) for name in sorted(values) if not is_default(name, values[name])]


class Reader:
    """Turns things into nested lists of text."""

    def __init__(self) -> None:
        self._inside: list[tuple[int, tuple[str, ...]]] = []
        self._definitions: dict[object, object] = {}
        self._packages: dict[str, str] = {}
        self._formulas: dict[tuple[int, tuple[str, ...]], object] = {}

    def read(self, thing: object, names: tuple[str, ...] = ()) -> object:
        """`names` are those that the code around the thing mentions: the members of a module that matter."""
        thing = unjitted(thing)
        if isinstance(thing, np.generic):
            thing = thing.item()
        if isinstance(thing, int | float) and type(thing) in (int, float, bool) and abs(thing) < 2**53:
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
            return self.compound(thing, names)
        finally:
            self._inside.pop()

    def compound(self, thing: object, names: tuple[str, ...]) -> object:
        if isinstance(thing, Panel):  # of a diagram that a function refers to; its colours do not count
            return [["label", "signals"], self.read(thing.label, names), self.read(thing.signals, names)]
        if isinstance(thing, list | tuple):
            return [list(getattr(thing, "_fields", ())), *(self.read(item, names) for item in thing)]
        if isinstance(thing, Mapping):
            return self._mapping(thing, names)
        if isinstance(thing, set | frozenset):
            return ["set", sorted(ascii(self.read(item, names)) for item in thing)]
        if isinstance(thing, Named | Parameter):
            return ["parameter", thing.name]
        if isinstance(thing, Formula) and thing.is_short:
            return self._formula(thing, names)
        if isinstance(thing, types.CodeType):
            arguments = thing.co_varnames[: thing.co_argcount + thing.co_kwonlyargcount]
            return [thing.co_code.hex(), self.read([thing.co_names, arguments, thing.co_consts])]
        if isinstance(thing, types.ModuleType):
            if not self._is_followed(thing):
                return self._by_name(thing, thing.__name__)
            return ["module", self._mapping({name: vars(thing)[name] for name in names if name in vars(thing)}, names)]
        if isinstance(thing, type | types.FunctionType):
            if thing not in self._definitions:
                self._definitions[thing] = ["itself", thing.__name__]
                self._definitions[thing] = _hash(self._definition(thing))
            return self._definitions[thing]
        return [self.read(type(thing)), self.read(self._state(thing), names)]

    def _formula(self, formula: Formula, names: tuple[str, ...]) -> object:
        """Its operands come first, since reading each level by recursion takes many frames."""

        def unread(part: Formula) -> list[Formula]:
            return [x for x in part.operands if isinstance(x, Formula) and (id(x), names) not in self._formulas]

        for part in post_order([formula], unread) if (id(formula), names) not in self._formulas else ():
            self._formulas[id(part), names] = [self.read(Formula), self.read(self._state(part), names)]
        return self._formulas[id(formula), names]

    def _by_name(self, thing: object, name: str) -> object:
        package = home_of(thing).partition(".")[0]
        if package not in _NAMED_ONLY and package not in self._packages:
            self._packages[package] = source_digest(package)
        return [package, name, self._packages.get(package)]

    def _definition(self, thing: type | types.FunctionType) -> object:
        if is_precompiled(thing):  # a jitclass, whose own members differ in each process
            return ["jitclass", thing.__name__, self.read(jitclass_parts(vars(thing)["class_type"]))]
        is_anonymous = "<" in thing.__qualname__ and not isinstance(thing, type)
        if not self._is_followed(thing) and not is_anonymous:
            return self._by_name(thing, thing.__name__)
        if isinstance(thing, type):
            members = {name: x for name, x in sorted(vars(thing).items()) if self.is_read(thing, name, x)}
            return ["class", thing.__name__, [[], self.read(thing.__bases__), self._mapping(members, ())]]
        return self.function(thing)

    def is_read(self, owner: type, name: str, member: object) -> bool:
        """Whether a member counts. Most double underscores, and `_fields`, are derived from the rest of the class."""
        is_derived = name.startswith("__") or name in ("_fields", "_abc_impl")
        return name in ("__call__", "__getitem__", "__post_init__") or not is_derived

    def function(self, function: StepFunction, with_defaults: bool = True) -> object:
        code, (scope, cells), names = function.__code__, captured(function), names_in(function.__code__)
        read = {name: scope[name] for name in globals_read(code) if name in scope}
        defaults = (function.__defaults__, function.__kwdefaults__) if with_defaults else (None, None)
        tables = [self._mapping(x, names) if x is not None else "None" for x in (defaults[1], read, cells)]
        return ["function", [[], self.read(code), self.read(defaults[0], names), *tables]]

    def _mapping(self, mapping: Mapping[str, object], names: tuple[str, ...]) -> object:
        return ["dict", self.read(list(mapping.items()), names)]

    def _is_followed(self, thing: type | types.FunctionType | types.ModuleType) -> bool:
        """Whether something counts by its content, and not by its name."""
        return is_local(home_of(thing))

    @staticmethod
    def _state(thing: object) -> object:
        if isinstance(thing, staticmethod | classmethod):
            return thing.__func__
        if isinstance(thing, types.MethodType):
            return thing.__func__, thing.__self__
        if isinstance(thing, property):
            return thing.fget
        if dataclasses.is_dataclass(thing) and not is_local(home_of(type(thing))):
            return without_defaults(
                thing, {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
            )
        try:
            parts = thing.__reduce_ex__(4)  # what a copy of the object would be made from
        except Exception:  # an open file or a lock has no content to compare
            return getattr(thing, "__name__", None)
        if isinstance(parts, str):  # only a name, as of a function behind a cache
            return parts, getattr(thing, "__wrapped__", None)
        if isinstance(thing, Diagram):  # that a function refers to; its units and pipes do not count
            parts = (*parts[:2], {name: x for name, x in parts[2].items() if name != "_piping"}, *parts[3:])
        return [list(x) if isinstance(x, Iterator) else x for x in parts]


class _ExactReader(Reader):
    """Tells apart what compiles differently, such as 2 and 2.0, and follows all code that gets compiled."""

    is_portable = True

    def read(self, thing: object, names: tuple[str, ...] = ()) -> object:
        if isinstance(thing, np.ndarray | np.generic) and not thing.dtype.hasobject:
            return [type(thing).__name__, array_fingerprint(np.asarray(thing))]
        if isinstance(thing, enum.Enum):
            return [type(thing).__name__, thing.name, self.read(thing.value)]
        if isinstance(thing, numbers.Number):
            return repr(thing)
        return super().read(thing, names)

    def compound(self, thing: object, names: tuple[str, ...]) -> object:
        if isinstance(thing, enum.EnumType):
            return [thing.__name__, self.read(list(thing.__members__.items()))]
        if is_precompiled(thing):  # it holds the values that it read when it was first used, whatever they are now
            _known_by_identity[id(thing)], self.is_portable = thing, False
            return ["object", id(thing)]
        if isinstance(thing, _READ_THROUGH):
            return [type(thing).__name__, super().compound(thing, names)]
        try:
            return hashlib.sha256(pickle.dumps(thing)).hexdigest()
        except Exception:  # Numba cannot compile such an object in either: it is used live, from Python
            return [type(thing).__qualname__, getattr(thing, "__name__", None), getattr(thing, "address", None)]

    def _is_followed(self, thing: type | types.FunctionType | types.ModuleType) -> bool:
        return home_of(thing).partition(".")[0] not in FOREIGN if isinstance(thing, type) else is_own_code(thing)

    def _by_name(self, thing: object, name: str) -> object:
        return [home_of(thing), getattr(thing, "__qualname__", name)]


_READ_THROUGH = (tuple, list, frozenset, type, types.CodeType, types.FunctionType, types.ModuleType, staticmethod)
