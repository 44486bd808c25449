"""The numbers that a diagram's parameters, and arithmetic on them, stand for."""

from __future__ import annotations

import collections
import itertools
import numbers
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from loopwright.blocks.core.arrays import is_list
from loopwright.blocks.core.parameters import Bounds, Number, describe_failure
from loopwright.blocks.core.reachability import post_order
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.ops import where
from loopwright.blocks.quantities import as_plain, is_ordinary
from loopwright.blocks.signals import Expression, Formula, can_overflow
from loopwright.blocks.sizes import MOST_CONNECTIONS

from .diagram import Diagram, Overrides, Parameter
from .instances import Instance, PerRun, Scope

ANY_NUMBER = Bounds(infinite=True)
_NUMBERS = (float, int, np.bool_, numbers.Real)


class _Unknown(NamedTuple):
    """A parameter by its name, or a formula, in one use of a diagram or subsystem."""

    scope: Scope
    what: str | Formula

    def key(self) -> Hashable:
        return self.scope.name, self.what if isinstance(self.what, str) else id(self.what)


class ParameterValues:
    """Evaluates each parameter and each shared part of a formula once, and without recursion."""

    def __init__(self, diagram: Diagram, overrides: Overrides) -> None:
        self.by_name: dict[str, Number] = {}
        """The value of each numeric parameter that has a name."""
        self.settable: list[str] = []
        self._diagram, self._overrides = diagram, overrides
        self._known: dict[Hashable, Number] = {}

    def setting(self, name: str, default: object, scope: Scope) -> object:
        """What a block's parameter is given by its full `name`, or else its `default`."""
        self.settable.append(name)
        value = self._overrides.get(name, default)
        return _per_run(self.of_expression(value, scope)) if isinstance(value, Expression) else value

    def of_name(self, name: str, scope: Scope) -> Number:
        """The value of a `param` of this scope."""
        return self._solve(_Unknown(scope, name))

    def of_expression(self, expression: Expression, scope: Scope) -> Number:
        """The value of a parameter, or of arithmetic on parameters."""
        return self._solve(_unknown(expression, scope))

    def checked(self, value: object, bounds: Bounds, owner: Instance | str, name: str) -> Number:
        """A parameter as a number, or one for each run."""
        if not is_ordinary(value) and not isinstance(value, PerRun):
            value = as_plain(value, f"{_title(owner)}: {name}", self._diagram.time_unit)
        if isinstance(value, PerRun):
            number: Number = value.values
        elif isinstance(value, _NUMBERS) or (
            isinstance(value, np.ndarray) and value.ndim == 0 and isinstance(value.item(), _NUMBERS)
        ):
            number = np.float64(float(value))
        else:
            cure = " Use sweep() for many values." if is_list(value) or hasattr(value, "ppf") else ""
            raise DiagramError(f"{_title(owner)}: {name} must be a number, but it is {value!r}.{cure}")
        if broken := bounds.violation(number):
            found = describe_failure(broken[0], {name: number})
            raise DiagramError(f"{_title(owner)}: {name} {broken[1]}, but {found}.")
        return number

    def _solve(self, wanted: _Unknown) -> Number:
        known = self._known
        if wanted.key() in known:
            return known[wanted.key()]
        needs: dict[Hashable, list[_Unknown]] = {}

        def still_needed(unknown: _Unknown) -> list[_Unknown]:
            if len(needs) >= MOST_CONNECTIONS:
                raise DiagramError(
                    f"Arithmetic on the parameters of {self._diagram.name!r} takes more than {MOST_CONNECTIONS:,}"
                    " operations for one value, which is the limit. Compute the fixed part with NumPy beforehand."
                )
            return needs.setdefault(unknown.key(), [x for x in self._operands(unknown) if x.key() not in known])

        order = list(post_order([wanted], still_needed, _Unknown.key))
        uses = collections.Counter(x.key() for x in itertools.chain.from_iterable(needs.values()))
        for unknown in order:
            if any(x.key() not in known for x in needs[unknown.key()]):
                raise _circular(unknown, needs[unknown.key()], known)
            known[unknown.key()] = self._computed(unknown)
            for operand in needs[unknown.key()]:
                uses[key := operand.key()] -= 1
                # In a sweep each is an array over the runs, and thousands of those would fill the memory.
                if not uses[key] and isinstance(operand.what, Formula) and np.ndim(known[key]):
                    del known[key]
        return known[wanted.key()]

    def _given(self, name: str, scope: Scope) -> object:
        if name not in scope.sheet._parameters:
            raise DiagramError(f"Parameter {name!r} was deleted but is still used. Add it again with param().")
        return self._overrides.get(scope.full(name), scope.sheet._parameters[name])

    def _operands(self, unknown: _Unknown) -> list[_Unknown]:
        scope, what = unknown
        given = what.operands if isinstance(what, Formula) else [self._given(what, scope)]
        return [_unknown(x, scope) for x in given if isinstance(x, Expression)]

    def _computed(self, unknown: _Unknown) -> Number:
        """Its value, once those of its operands are known."""
        scope, what = unknown
        if isinstance(what, str):
            given = self._given(what, scope)
            given = _per_run(self._known[_unknown(given, scope).key()]) if isinstance(given, Expression) else given
            self.settable.append(scope.full(what))
            number = self.checked(given, ANY_NUMBER, f"Diagram {self._diagram.name!r}", what)
            self.by_name[scope.full(what)] = scope.parameters[what] = number
            return number
        operands = [
            self._known[_unknown(x, scope).key()] if isinstance(x, Expression) else np.float64(float(x))
            for x in what.operands
        ]
        with np.errstate(all="ignore"):
            value: Number = what.function(*operands) * np.float64(1)
        if can_overflow(what) and np.isinf(value).any():
            self._refuse_overflow(value, operands)
        for operand in operands:  # a comparison would hide a NaN
            value = value + where(np.isnan(operand), np.nan, 0.0)
        return value

    def _refuse_overflow(self, value: Number, operands: list[Number]) -> None:
        a, b = operands
        holds = np.isfinite(value) | ~np.isfinite(a) | ~np.isfinite(b) | (a == 0)
        if not holds.all():
            raise DiagramError(
                f"Arithmetic on the parameters of {self._diagram.name!r} overflows, for the operands"
                f" {describe_failure(holds, {'a': a, 'b': b})}. Numbers reach to ±1.8e308: scale them, or reorder it."
            )


def _unknown(expression: Expression, scope: Scope) -> _Unknown:
    if isinstance(expression, Parameter):
        return _Unknown(scope.home_of(expression), expression.name)
    assert isinstance(expression, Formula)
    return _Unknown(scope, expression)


def _per_run(number: Number) -> Number | PerRun:
    return PerRun(np.asarray(number)) if np.ndim(number) else number


def _title(owner: Instance | str) -> str:
    return owner if isinstance(owner, str) else owner.title


def _circular(unknown: _Unknown, operands: list[_Unknown], known: dict[Hashable, Number]) -> DiagramError:
    names = [x.scope.full(x.what) for x in (unknown, *operands) if isinstance(x.what, str) and x.key() not in known]
    which = f"Parameter {names[0]!r}" if names else "A parameter"
    return DiagramError(
        f"{which} is defined in terms of itself. Give it a number, or use another name for the new value."
    )
