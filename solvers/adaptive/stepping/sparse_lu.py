"""Factorise shift − Jacobian row by row, and solve with it. The pattern, with its fill, is known beforehand.

There is no pivoting, so all lanes do the same. A poor pivot shows as an error, and a shorter step cures it.
"""

from loopwright.solvers.adaptive import records as r
from loopwright.solvers.adaptive.control import Control

from .batch import Batch


def _entry(run: Batch, place: int) -> r.Single:
    return run.record(r.ENTRIES, r.Single, place)


def _state(run: Batch, number: int) -> r.StateRecord:
    return run.record(r.STATES, r.StateRecord, number)


def _column(run: Batch, place: int) -> r.StateRecord:
    return _state(run, run.index(Control.COLUMNS, place))


def _extent(run: Batch, row: int) -> tuple[int, int, int]:
    """Where a row starts, has its diagonal, and ends."""
    return run.index(Control.ROW_STARTS, row), run.index(Control.DIAGONALS, row), run.index(Control.ROW_STARTS, row + 1)


def factorise(run: Batch) -> None:
    """Evaluate the Jacobian, and overwrite it with the factors. The pivots give `stiffness`, as a share of `shift`."""
    s = run.solver
    for entry in run.each(r.ENTRIES, r.Single):
        entry.value = 0.0
    run.section(Control.JACOBIAN)
    s.stiffness, s.determinant = 0.0, 1.0
    for row in run.range(0, run.count(r.STATES)):
        state, (first, diagonal, last) = _state(run, row), _extent(run, row)
        for place in run.range(first, last):
            _column(run, place).work = -run.finite_or_zero(_entry(run, place).value)
        state.work = state.work + s.shift
        for place in run.range(first, diagonal):
            above = _column(run, place)
            factor = _entry(run, place).value = above.work * above.per_pivot
            _, its_diagonal, its_last = _extent(run, run.index(Control.COLUMNS, place))
            for other in run.range(its_diagonal + 1, its_last):
                target = _column(run, other)
                target.work = target.work - factor * _entry(run, other).value
        for place in run.range(diagonal + 1, last):
            _entry(run, place).value = _column(run, place).work
        state.per_pivot = 1.0 / state.work
        s.stiffness = run.maximum(s.stiffness, abs(state.work - s.shift))
        s.determinant = run.where(state.work < 0.0, -s.determinant, s.determinant)
    s.stiffness = s.stiffness / s.shift


def solve(run: Batch) -> None:
    """Replace each state's `work`, the right-hand side, with the solution."""
    size = run.count(r.STATES)
    for row in run.range(1, size):
        first, diagonal, _ = _extent(run, row)
        _subtract(run, _state(run, row), first, diagonal)
    for from_last in run.range(1, size + 1):
        state, (_, diagonal, last) = _state(run, size - from_last), _extent(run, size - from_last)
        _subtract(run, state, diagonal + 1, last)
        state.work = state.work * state.per_pivot


def _subtract(run: Batch, state: r.StateRecord, first: int, last: int) -> None:
    for place in run.range(first, last):
        state.work = state.work - _entry(run, place).value * _column(run, place).work
