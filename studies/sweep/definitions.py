"""Digests of what the user's blocks state, which may come from a file or the environment and not from their code.

They are taken from the calls that `define` makes, and not from what Loopwright makes of those, so that they stay the
same from one release to the next.
"""

import functools
import numbers
import sys
import types
from collections.abc import Callable

import numpy as np

from loopwright.blocks import ops
from loopwright.blocks.core.model import Context, Model
from loopwright.blocks.core.terms import TableTerm, Verbatim, bind
from loopwright.graph.instances import Instance
from loopwright.graph.system.system import System
from loopwright.graph.tracing.captures import captured, jitclass_parts
from loopwright.graph.tracing.digests import Reader, digest, home_of, source_digest, without_defaults

_STATEMENTS = ("output", "let", "state", "discrete", "carry", "timed", "delay", "fail_if")
_LENGTH = 16
_BITS = 40  # of a number, which is 12 digits


def definition_digests(system: System) -> dict[str, str]:
    """A digest for each block that has more to it than the diagram's digest sees.

    Where a block has the library's code make its statements, another release may make others. Its digest then ends in
    "@" and a hash of that code.
    """
    digests = {}
    for name, instance in sorted(system.netlist.instances.items()):
        values = [x for _, x in without_defaults(instance.block, instance.values) if not _is_data(x)]
        if not _is_library(type(instance.block)):
            digests[name] = _of_own_block(instance, system.context, values)
        elif values and (deep := digest(values, _DeepReader)) != digest(values):
            digests[name] = deep[:_LENGTH]
    return digests


def has_changed(then: str, now: str) -> bool | None:
    """What two digests of a block say. None if they cannot tell, since they are from different libraries."""
    (content, _, library), (content_now, _, library_now) = then.partition("@"), now.partition("@")
    return False if content == content_now else True if library == library_now else None


def _is_library(thing: object) -> bool:
    return home_of(thing).startswith("loopwright.")


def _is_data(value: object) -> bool:
    return isinstance(value, numbers.Number | str) or (isinstance(value, np.ndarray) and not value.dtype.hasobject)


def _of_own_block(instance: Instance, context: Context, values: list[object]) -> str:
    model = Model(instance.name, instance.title, instance.inputs, instance.values, context)
    log = _StatementLog(model)
    with np.errstate(all="ignore"):
        instance.block.define(model)
    suffix = f"@{_library_digest()}" if log.has_library_calls else ""
    return digest([values, log.statements], _StatementReader)[:_LENGTH] + suffix


@functools.cache
def _library_digest() -> str:
    return source_digest("loopwright.blocks")[:8]


class _StatementLog:
    """Notes the statements that are made on a model, but not those which they make in turn."""

    def __init__(self, model: Model) -> None:
        self.statements: list[object] = []
        self.has_library_calls = False
        self._is_inside = False
        for name in (*_STATEMENTS, "_add"):
            setattr(model, name, functools.partial(self._note, name, getattr(model, name)))

    def _note(self, name: str, state: Callable[..., object], /, *terms: object, **named: object) -> object:
        if self._is_inside:
            return state(*terms, **named)
        self.statements.append([name, terms, sorted(named.items())])
        self.has_library_calls |= sys._getframe(1).f_globals.get("__name__", "").startswith("loopwright.blocks.")
        self._is_inside = True
        try:
            return state(*terms, **named)
        finally:
            self._is_inside = False


class _DeepReader(Reader):
    """Also reads the instances of jitclasses, and special methods such as `__init__`."""

    def compound(self, thing: object, names: tuple[str, ...]) -> object:
        if kind := getattr(getattr(type(thing), "_numba_type_", None), "class_type", None):  # a jitclass's instance
            return self.read([jitclass_parts(kind), [getattr(thing, name) for name in kind.struct]])
        return super().compound(thing, names)

    def is_read(self, owner: type, name: str, member: object) -> bool:
        written_as = member.__code__.co_qualname if isinstance(member, types.FunctionType) else ""
        return written_as.startswith(f"{owner.__qualname__}.") or super().is_read(owner, name, member)


class _StatementReader(_DeepReader):
    """Also reads terms. Of the library's step functions it reads only what they capture."""

    def read(self, thing: object, names: tuple[str, ...] = ()) -> object:
        """The last bits of a computed number differ between CPUs, and between releases of NumPy."""
        if isinstance(thing, float) or (isinstance(thing, np.ndarray) and thing.dtype == np.float64):
            mantissa, exponent = np.frexp(thing)
            thing = np.ldexp(np.rint(np.ldexp(mantissa, _BITS)), exponent - _BITS)
        return super().read(thing, names)

    def compound(self, thing: object, names: tuple[str, ...]) -> object:
        if isinstance(thing, bind):
            links = [[x.function, x.positional[skipped:], sorted(x.named.items())] for x, skipped in _links(thing)]
            return ["bind", self.read(links)]
        if isinstance(thing, TableTerm | Verbatim):
            return self.read(thing.rows if isinstance(thing, TableTerm) else thing.value)
        if isinstance(thing, types.FunctionType) and _is_library(thing) and home_of(thing) != ops.__name__:
            return ["library", self.read(captured(thing)[1])]
        return super().compound(thing, names)


def _links(term: bind) -> list[tuple[bind, int]]:
    """Sums nest in their first argument, deeper than Python recurses. Each link comes with how many to skip."""
    links = []
    while term.positional and isinstance(term.positional[0], bind):
        links.append((term, 1))
        term = term.positional[0]
    return [*links, (term, 0)]
