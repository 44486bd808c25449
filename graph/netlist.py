"""Flatten a diagram: every block once, under its full name, with numbers for its parameters."""

from __future__ import annotations

import functools
import numbers
from collections import deque
from collections.abc import Mapping

import numpy as np

from loopwright.blocks.core.arrays import is_list
from loopwright.blocks.core.block import Block
from loopwright.blocks.core.operators import Operator
from loopwright.blocks.core.parameters import Bounds, Number, describe_failure
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.blocks.nonlinear.functions import Function
from loopwright.blocks.ops import where
from loopwright.blocks.signals import (
    Chosen,
    Expression,
    Formula,
    Location,
    Operand,
    Operation,
    Signal,
    SignalLike,
    Wired,
)

from .diagram import Diagram, Named, Overrides, Parameter, Subsystem, require_diagram
from .instances import Fixed, Instance, PerRun, Port, Scope, shallow_copy, snapshot

PLAIN_TYPES = {float, int, np.float64, str, bool, type(None)}
_NUMBERS = (float, int, np.bool_, numbers.Real)
_ANY_NUMBER = Bounds(infinite=True)


class _Pairs(list[tuple[object, object]]):
    """Stands in for a dict whose keys differ between runs, and so are arrays."""

    def items(self) -> list[tuple[object, object]]:
        return list(self)


class Netlist:
    """A flattened diagram. The order in which it was declared leaves no trace in `instances`."""

    def __init__(self, diagram: Diagram, overrides: Overrides | None = None) -> None:
        require_diagram(diagram)
        if overrides is not None and not isinstance(overrides, Mapping):
            raise DiagramError(f"params must be a dict such as {{'T.k': 12}}, not a {type(overrides).__name__}.")
        if not diagram._signals:
            raise DiagramError(f"Diagram {diagram.name!r} is empty. Add a block: d['name'] = block(signals).")
        self.diagram = diagram
        self.instances: dict[str, Instance] = {}
        self.scopes: dict[str, Scope] = {}
        self.signals: dict[str, Port | Fixed] = {}
        """Where each named signal comes from."""
        self.parameters: dict[str, Number] = {}
        """The value of each numeric parameter that has a name."""
        self._overrides = dict(overrides or {})
        self._settable: list[str] = []
        self._unwired: deque[tuple[Instance, Wired, Scope, str]] = deque()
        self._unopened: deque[Scope] = deque()
        self._unnamed: dict[str, int] = {}
        self._flatten()

    def _flatten(self) -> None:
        self._enter(Scope("", self.diagram))
        while self._unopened or self._unwired:
            if self._unopened:
                scope = self._unopened.popleft()
                for name in sorted(scope.sheet._locations):
                    self.signals[scope.full(name)] = self._main(self._find(scope, name, scope.sheet._locations[name]))
                continue
            instance, wired, scope, owner = self._unwired.popleft()
            for port, signal in wired.inputs.items():
                instance.inputs[port] = self._main(self._resolve(signal, scope, owner))
        for name in self._overrides.keys() - set(self._settable):
            near = [known for known in self._settable if known.startswith(f"{name}.")] or self._settable
            raise DiagramError(f"Diagram {self.diagram.name!r} has no parameter {name!r}: {suggest(name, near)}")

    def _enter(self, scope: Scope) -> Scope:
        if scope.parent and any(outer.sheet is scope.sheet for outer in scope.parent.outwards()):
            raise DiagramError(f"Subsystem {scope.sheet.name!r} contains itself, at {scope.name!r}. Remove that use.")
        self.scopes[scope.name] = scope
        self._unopened.append(scope)
        for name, signal in sorted(scope.sheet._signals.items()):
            if isinstance(signal, Wired) and id(signal) not in scope.placed:
                self._place(signal, scope, scope.full(name), None)
        return scope

    def _place(self, wired: Wired, scope: Scope, name: str, owner: str | None) -> Port | Scope:
        part = self._part_of(wired)
        if isinstance(part, Subsystem):
            scope.placed[id(wired)] = self._enter(Scope(name, part, scope, wired))
        else:
            instance = Instance(name, shallow_copy(part), {}, wired.location, owner is None, scope.name)
            self._set_parameters(instance, scope)
            self.instances[name] = instance
            self._unwired.append((instance, wired, scope, owner or name))
            scope.placed[id(wired)] = Port(name)
        return scope.placed[id(wired)]

    def _part_of(self, wired: Wired) -> Block | Subsystem:
        """The block or subsystem behind a signal; in a pinned diagram, as it was first seen."""
        part, seen = wired.part, self.diagram._first_seen
        if isinstance(part, Operation):
            return _operator(part)
        if not isinstance(part, Block | Subsystem):
            assert isinstance(part, np.ufunc)
            return Function(part)
        if seen is None:
            return part
        if part not in seen:
            seen[part] = part.copy() if isinstance(part, Subsystem) else snapshot(part)
        return seen[part]

    def _resolve(
        self, signal: Signal | float, scope: Scope, owner: str, trail: tuple[str, ...] = ()
    ) -> Port | Fixed | Scope:
        if isinstance(signal, Named):
            return self._find(self._home(signal, scope), signal.name, signal.location, trail)
        if isinstance(signal, Chosen):
            source = self._resolve(signal.wired, scope, owner, trail)
            return self._select(source, signal.port, signal.location, trail)
        if not isinstance(signal, Wired):
            value = self._number(signal, scope)
            if isinstance(signal, Formula) and (broken := _ANY_NUMBER.violation(value)):
                found = describe_failure(broken[0], {"it": value})
                raise DiagramError(
                    f"Arithmetic on parameters that feeds {owner!r} must give a number, but {found}."
                    " Look for 0 / 0, or a root or logarithm of a negative parameter."
                )
            return Fixed(value, getattr(signal, "name", None))
        for outer in scope.outwards():
            if id(signal) in outer.placed:
                return outer.placed[id(signal)]
        while True:  # the owner may be a subsystem in which the user has a "#1"
            count = self._unnamed[owner] = self._unnamed.get(owner, 0) + 1
            if owner not in self.scopes or f"#{count}" not in self.scopes[owner].sheet:
                return self._place(signal, scope, f"{owner}.#{count}", owner)

    def _find(self, scope: Scope, path: str, at: Location | None, trail: tuple[str, ...] = ()) -> Port | Fixed | Scope:
        name, _, rest = path.partition(".")
        sheet, full = scope.sheet, scope.full(name)
        if full in trail:
            chain = " = ".join(map(repr, (*trail[trail.index(full) :], full)))
            raise DiagramError(f"These signals only name each other ({at}): {chain}. Define one by a block.")
        within = (*trail, full)
        source: Port | Fixed | Scope
        if name in sheet._signals:
            source = self._resolve(sheet._signals[name], scope, full, within)
        elif name in sheet._parameters:
            source = Fixed(self._parameter(scope, name), name)
        elif scope.wired is not None and scope.parent and name in scope.wired.inputs:
            source = self._resolve(scope.wired.inputs[name], scope.parent, scope.name, within)
        elif isinstance(sheet, Subsystem) and name in sheet.optional:
            default = sheet.optional[name]
            source = self._find(scope, default, at, within) if isinstance(default, str) else Fixed(float(default))
        else:
            raise DiagramError(f"{sheet.name!r} has no signal {name!r} ({at}): {suggest(name, sheet._locations)}")
        if not rest:
            return source._replace(location=at) if isinstance(source, Port) and source.port is None else source
        return self._select(source, rest, at, trail)

    def _select(
        self, source: Port | Fixed | Scope, port: str, at: Location | None, trail: tuple[str, ...]
    ) -> Port | Fixed | Scope:
        if isinstance(source, Scope):
            return self._find(source, port, at, trail)
        if isinstance(source, Fixed) or source.port is not None:
            raise DiagramError(f"A single signal has no port {port!r} ({at}). Drop the part after the dot.")
        return Port(source.block, port, at)

    def _main(self, source: Port | Fixed | Scope) -> Port | Fixed:
        seen: list[str] = []
        while isinstance(source, Scope):
            assert isinstance(source.sheet, Subsystem) and source.wired is not None
            first = source.sheet.outputs[0]
            inner = self._find(source, first, source.wired.location, tuple(seen))
            seen.append(source.full(first))
            for name in source.sheet.outputs[1:]:
                self._find(source, name, source.wired.location)
            source = inner
        return source

    @staticmethod
    def _home(signal: Named | Parameter, scope: Scope) -> Scope:
        for outer in scope.outwards():
            if outer.sheet._family is signal.family:
                return outer
        raise DiagramError(
            f"{signal.name!r} ({signal.location}) belongs to another diagram than {scope.sheet.name!r}."
            " Take it from the right one, or pass it through a subsystem's port."
        )

    def _parameter(self, scope: Scope, name: str) -> Number:
        if name not in scope.parameters:
            if name not in scope.sheet._parameters:
                raise DiagramError(f"Parameter {name!r} was deleted but is still used. Add it again with param().")
            value = self._setting(scope.full(name), scope.sheet._parameters[name], scope)
            scope.parameters[name] = _checked(value, _ANY_NUMBER, f"Diagram {self.diagram.name!r}", name)
            self.parameters[scope.full(name)] = scope.parameters[name]
        return scope.parameters[name]

    def _setting(self, name: str, default: object, scope: Scope) -> object:
        self._settable.append(name)
        value = self._overrides.get(name, default)
        if isinstance(value, Expression):
            number = self._number(value, scope)
            return PerRun(np.asarray(number)) if np.ndim(number) else number
        return value

    def _number(self, expression: SignalLike, scope: Scope) -> Number:
        """The value of a number, a parameter, or arithmetic on those."""
        if isinstance(expression, Parameter):
            return self._parameter(self._home(expression, scope), expression.name)
        if not isinstance(expression, Formula):
            assert not isinstance(expression, Operand)
            return float(expression)
        with np.errstate(all="ignore"):
            operands = [np.float64(1) * self._number(x, scope) for x in expression.operands]
            value: Number = expression.function(*operands) * 1.0
        for operand in operands:  # a comparison would hide a NaN
            value = value + where(np.isnan(operand), np.nan, 0.0)
        return value

    def _evaluate(self, thing: object, scope: Scope) -> object:
        """Put numbers in place of the parameter expressions in a value, however it nests them."""
        if type(thing) in PLAIN_TYPES:
            return thing
        if isinstance(thing, Expression):
            return self._number(thing, scope)
        if isinstance(thing, Named) and thing.name in self._home(thing, scope).sheet._parameters:
            return self._parameter(self._home(thing, scope), thing.name)
        if type(thing) is list or type(thing) is tuple:
            return type(thing)(self._evaluate(item, scope) for item in thing)
        if type(thing) is dict:
            pairs = _Pairs((self._evaluate(key, scope), self._evaluate(item, scope)) for key, item in thing.items())
            return pairs if any(isinstance(key, Signal) for key in thing) else dict(pairs)
        if isinstance(thing, Signal):
            raise _SignalAsParameter
        return thing

    def _set_parameters(self, instance: Instance, scope: Scope) -> None:
        block = instance.block
        named = block.named_parameters()
        for name, bounds in (block._fields | dict.fromkeys(named, _ANY_NUMBER)).items():
            default = named[name] if name in named else getattr(block, name)
            value = self._setting(f"{instance.name}.{name}", default, scope)
            try:
                value = value if isinstance(value, PerRun) else self._evaluate(value, scope)
                if isinstance(value, Operand) and bounds is not None:
                    raise _SignalAsParameter
            except _SignalAsParameter:
                raise DiagramError(
                    f"{instance.title}: {name} is a signal. Parameters go to the constructor and signals to the call;"
                    " for a value shared by blocks, use d.param()."
                ) from None
            if value is None and name in ("lo", "hi") and getattr(type(block), name, 0) in (-np.inf, np.inf):
                value = getattr(type(block), name)  # None is the usual way to say "no limit"
            if bounds is None and isinstance(value, PerRun):
                raise DiagramError(
                    f"{instance.title}: {name} is not one number, so it cannot be swept."
                    " Put a d.param() inside it, and sweep that."
                )
            if bounds is not None and not (value is None and getattr(type(block), name, 0) is None):
                value = _checked(value, bounds, instance, name)
                if instance.is_named:
                    self.parameters[f"{instance.name}.{name}"] = value
            instance.values[name] = value
            if name not in named:
                setattr(block, name, value)


class _SignalAsParameter(Exception):
    pass


@functools.cache
def _operator(operation: Operation) -> Operator:
    return Operator(*operation)


def _checked(value: object, bounds: Bounds, owner: Instance | str, name: str) -> Number:
    if isinstance(value, PerRun):
        number: Number = value.values
    elif isinstance(value, _NUMBERS) or (isinstance(value, np.ndarray) and value.ndim == 0):
        number = np.float64(float(value))
    else:
        cure = " Use sweep() for many values." if is_list(value) or hasattr(value, "ppf") else ""
        raise DiagramError(f"{getattr(owner, 'title', owner)}: {name} must be a number, but it is {value!r}.{cure}")
    if broken := bounds.violation(number):
        found = describe_failure(broken[0], {name: number})
        raise DiagramError(f"{getattr(owner, 'title', owner)}: {name} {broken[1]}, but {found}.")
    return number
