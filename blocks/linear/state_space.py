"""Linear blocks with several inputs and outputs."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from loopwright.blocks.core.arrays import as_list, entries_of, is_list, matrix, vector
from loopwright.blocks.core.block import Block
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Number, param
from loopwright.blocks.core.terms import Term, weighted_sum
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.signals import Expression, user_location

from .lags import FOPTD, Delay, Gain
from .plant import is_system, matrices_of, polynomials_of
from .realisation import Matrices, add_system, realisation
from .transfer import Rational, TransferFunction

Numbers = Sequence[Number] | float
"""One number for all, or a list with one for each."""


def _one_each(m: Model, name: str, given: Any, count: int) -> np.ndarray:
    values = vector(m, name, given)
    m.require(values.shape[-1] in (1, count), f"{name} must be one number or {count}", name)
    return np.broadcast_to(values, (*values.shape[:-1], count))


def _inputs_at_rest(m: Model, count: int, u0: Any) -> list[tuple[str, Number]]:
    ports = m.each("u")
    m.require(len(ports) == count, f"it takes {count} input{'s' * (count != 1)}", wired=len(ports))
    return list(zip(ports, entries_of(_one_each(m, "u0", u0, count)), strict=True))


def _add_outputs(m: Model, sums: list[list[tuple[Term, Term]]], y0: Any, names: Sequence[str] | None) -> None:
    if names is None:
        names = ["y"] if len(sums) == 1 else [f"y{i + 1}" for i in range(len(sums))]
    m.require(len(as_list(names)) == len(sums), f"outputs must be a list of {len(sums)} names", "outputs")
    for name, pairs, offset in zip(as_list(names), sums, entries_of(_one_each(m, "y0", y0, len(sums))), strict=True):
        m.output(name, weighted_sum(pairs, offset))


def _as_rows(given: Any, is_column: bool = False) -> list[list[Any]]:
    """A matrix as nested lists. A flat list is one row, or one column."""
    rows = as_list(given)
    if is_column or not rows or any(map(is_list, rows)):
        return [as_list(row) for row in rows]
    return [rows]


class StateSpace(Block):
    """dx/dt = A·x + B·v and y = y0 + C·x + D·v, where v = u(t − theta) − u0, from x = x0.

    Call it with one signal for each column of B. The outputs are `y1`, `y2`, …, or `y` if there is one, unless
    `outputs` names them. An output has direct feedthrough from just the inputs where its row of D is not 0.

    The matrices are arrays or lists of rows; D may be left out. `u0`, `y0` and `x0` are one number for all, or lists.
    To sweep an entry of any of them, put a `d.param` in its place. `StateSpace(system)` takes a continuous system from
    SciPy or python-control.
    """

    A: Any
    B: Any = None
    C: Any = None
    D: Any = None
    theta: Number = param(0.0, at_least=0)
    u0: Numbers = 0.0
    y0: Numbers = 0.0
    x0: Numbers = 0.0
    outputs: Sequence[str] | None = None
    inputs = ("*u",)

    def __post_init__(self) -> None:
        if is_system(self.A) and all(other is None for other in (self.B, self.C, self.D)):
            self.A, self.B, self.C, self.D = matrices_of(self.A)
        elif is_system(self.A) or self.B is None or self.C is None:
            raise DiagramError(
                f"StateSpace takes A, B, C and D, or else one system from SciPy or python-control ({user_location()})."
            )
        self.A, self.B, self.C = (
            _as_rows(self.A),
            _as_rows(self.B, is_column=len(as_list(self.A)) > 1),
            _as_rows(self.C),
        )
        is_zero = self.D is None or (isinstance(self.D, numbers.Real) and self.D == 0)
        self.D = None if is_zero else _as_rows(self.D, is_column=len(self.C) > 1)
        self.u0, self.y0, self.x0 = as_list(self.u0), as_list(self.y0), as_list(self.x0)

    def define(self, m: Model) -> None:
        states, outputs = len(as_list(self.A)), len(as_list(self.C))
        m.require(outputs > 0, "C needs at least one row")
        inputs = len(as_list(as_list(self.B)[0])) if as_list(self.B) else len(m.each("u"))
        system = Matrices(
            matrix(m, "A", self.A, (states, states)),
            matrix(m, "B", self.B, (states, inputs)),
            matrix(m, "C", self.C, (outputs, states)),
            np.zeros((outputs, inputs)) if self.D is None else matrix(m, "D", self.D, (outputs, inputs)),
        )
        start = _one_each(m, "x0", self.x0, states)
        sums = add_system(m, "x", system, _inputs_at_rest(m, inputs, self.u0), self.theta, start)
        _add_outputs(m, sums, self.y0, self.outputs)


def _as_element(given: Any) -> tuple[list[Number], list[Number], Number]:
    """An element of a transfer matrix as (num, den, theta)."""
    if is_system(given):
        given = TransferFunction(given)
    if isinstance(given, numbers.Real | Expression):
        return [given], [1.0], 0.0
    if isinstance(given, tuple) and len(given) in (2, 3):
        return as_list(given[0]), as_list(given[1]), given[2] if len(given) == 3 else 0.0
    if not isinstance(given, Rational | FOPTD | Gain | Delay):
        raise DiagramError(
            f"An element of a TransferMatrix cannot be {given!r} ({user_location()}). Give a number, a tuple"
            " (num, den, theta), or a linear block that is not wired, such as FOPTD(k, tau, theta)."
        )
    for name, bounds in given._fields.items():
        value = getattr(given, name)
        if name in ("u0", "y0") and not (isinstance(value, numbers.Real) and value == 0):
            raise DiagramError(f"Give {name} to the TransferMatrix, not to one of its elements ({user_location()}).")
        if bounds and isinstance(value, numbers.Real) and (broken := bounds.violation(value)):
            raise DiagramError(f"{type(given).__name__}: {name} {broken[1]}, but {name} = {value} ({user_location()}).")
    theta = getattr(given, "theta", 0.0)
    if isinstance(given, Rational):
        return (*given.polynomials(), theta)
    return [getattr(given, "k", 1.0)], [getattr(given, "tau", 0.0), 1.0], theta


class TransferMatrix(Block):
    """y[i] = y0[i] + Σ G[i][j] · (u[j] − u0[j]), at rest at the start, each element with its own dead time.

    `G` has a row for each output: `TransferMatrix([[FOPTD(12.8, 16.7, 1), FOPTD(-18.9, 21, 3)], [0, 2]])(u1, u2)`.
    An element is a linear block such as `FOPTD` or `TransferFunction`, a number, a tuple (num, den) or
    (num, den, theta), or a continuous system from SciPy or python-control; `G` may also be one such system.

    The outputs are `y1`, `y2`, …, or `y` if there is one, unless `outputs` names them. `u0` and `y0` are one number for
    all, or lists. To sweep any number here, put a `d.param` in its place.
    """

    G: Any
    u0: Numbers = 0.0
    y0: Numbers = 0.0
    outputs: Sequence[str] | None = None
    inputs = ("*u",)

    def __post_init__(self) -> None:
        rows = polynomials_of(self.G) if is_system(self.G) else as_list(self.G)
        if not rows or not all(isinstance(row, list | np.ndarray) and 0 < len(row) == len(rows[0]) for row in rows):
            raise DiagramError(f"TransferMatrix needs a list of rows, each a list of one length ({user_location()}).")
        self.G = [[_as_element(element) for element in row] for row in rows]
        self.u0, self.y0 = as_list(self.u0), as_list(self.y0)

    def define(self, m: Model) -> None:
        inputs = _inputs_at_rest(m, len(self.G[0]), self.u0)
        sums: list[list[tuple[Term, Term]]] = [[] for _ in self.G]
        for i, row in enumerate(self.G):
            for j, (num, den, theta) in enumerate(row):
                place = f"in G[{i}][{j}], "
                (theta,) = entries_of(vector(m, f"{place}theta", [theta]))
                m.require(theta >= 0, f"{place}theta must be at least 0", theta=theta)
                sums[i] += add_system(m, f"x{i}.{j}", realisation(m, num, den, place=place), [inputs[j]], theta)[0]
        _add_outputs(m, sums, self.y0, self.outputs)
