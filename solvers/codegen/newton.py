"""Newton's method for an algebraic loop, free of branches so that every lane goes its own way.

It is written against `run`, so the same code solves in plain Python and is compiled into a kernel.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

from loopwright.blocks.ops import Value

SHARED_SCRATCH, SCRATCH_PER_UNKNOWN = 5, 2
MOST_ITERATIONS, MOST_HALVINGS = 500, 24
MOST_NEWTON_STEPS = 200  # Newton can stick at a selector's kink, so fixed-point iteration takes over
TOLERANCE = 1e-13
ROUNDING_TOLERANCE = 1e-9  # accepted once a step brings no gain: rounding inside the loop sets the floor
PATIENCE = 30  # iterations before a residual that is small only in absolute terms is put down to rounding
NEGLIGIBLE = 1e-150  # a solution of exactly 0 is never reached in relative terms, and differences underflow on the way
SINGULAR = 1e-6  # below this a finite difference says nothing
INFINITY = float("inf")


class Bank(Protocol):
    """Numbered slots."""

    def __getitem__(self, slot: int, /) -> Value: ...
    def __setitem__(self, slot: int, value: Value, /) -> None: ...


class Machine(Protocol):
    """What the method needs of a program's `run`."""

    def where(self, test: Value, yes: Value, no: Value, /) -> Value: ...
    def minimum(self, a: Value, b: Value, /) -> Value: ...
    def maximum(self, a: Value, b: Value, /) -> Value: ...
    def is_ok(self) -> bool: ...
    def repeat(self, condition: Callable[[], bool], body: Callable[[], None], /) -> None: ...


def solve(
    run: Machine,
    w: Bank,
    loop: Callable[[], Sequence[Value]],
    unknowns: Sequence[int],
    start: Sequence[Value],
    scratch: int,
) -> bool:
    """Set the unknown slots so that `loop` returns them unchanged. The result says where that succeeded."""
    size, where = len(unknowns), run.where
    best, halvings, iterations, regular, solved = range(scratch, scratch + SHARED_SCRATCH)
    bases = range(solved + 1, solved + 1 + size)
    steps = range(bases.stop, bases.stop + size)
    for unknown, base, step, value in zip(unknowns, bases, steps, start, strict=True):
        w[unknown], w[base], w[step] = value, value, 0.0
    w[best], w[halvings], w[iterations], w[regular], w[solved] = INFINITY, 0.0, 0.0, 0.0, 0.0
    guess: list[Value]
    image: list[Value]
    error: Value

    def is_unsolved() -> bool:
        nonlocal guess, image, error
        guess = [w[slot] for slot in unknowns]
        image = list(loop())

        def excess(share: float, floor: Value = 0.0) -> Value:
            """Each unknown is judged by its own size, so that a large one hides nothing. A NaN stays one."""
            gaps = (abs(y - z) - share * (floor + abs(z)) for y, z in zip(image, guess, strict=True))
            return sum(where(gap < NEGLIGIBLE, 0.0, gap) for gap in gaps)

        error = excess(TOLERANCE)
        floor = where(w[iterations] >= PATIENCE, w[regular], 0.0)  # for a solution near 0, between larger numbers
        stalled = (error > 0.5 * w[best]) & (excess(ROUNDING_TOLERANCE, floor) <= 0.0)
        w[solved] = where((w[solved] > 0.0) | (error <= 0.0) | stalled, 1.0, 0.0)
        w[iterations] = w[iterations] + 1.0
        return (w[solved] < 1.0) & (w[iterations] < MOST_ITERATIONS) & run.is_ok()

    def improve() -> None:
        direction, is_regular = _newton_step(run, w, loop, unknowns, guess, image)
        w[regular] = where(is_regular, 1.0, 0.0)
        is_fixed_point = w[iterations] >= MOST_NEWTON_STEPS
        direction = [where(is_fixed_point, y - z, d) for y, z, d in zip(image, guess, direction, strict=True)]
        # A step that brought no gain is halved; after too many halvings we go on from there, to leave a dead end.
        accept = (error < w[best]) | (((w[halvings] >= MOST_HALVINGS) | is_fixed_point) & (error < INFINITY))
        has_no_value = ~accept & (w[best] == INFINITY)  # no finite value yet: try 1, −2, 4, …
        for unknown, base, step, z, d in zip(unknowns, bases, steps, guess, direction, strict=True):
            w[base] = where(accept, z, w[base])
            search = where(w[step] == 0.0, 1.0, -2.0 * w[step])
            w[step] = where(accept, d, where(has_no_value, search, 0.5 * w[step]))
            w[unknown] = where(w[solved] > 0.0, z, w[base] + w[step])
        w[best] = where(accept, error, w[best])
        w[halvings] = where(accept, 0.0, w[halvings] + 1.0)

    run.repeat(is_unsolved, improve)
    return w[solved] > 0.0


def _newton_step(
    run: Machine,
    w: Bank,
    loop: Callable[[], Sequence[Value]],
    unknowns: Sequence[int],
    guess: list[Value],
    image: list[Value],
) -> tuple[list[Value], Value]:
    """Solve (I − J) step = image − guess, and say where that is regular; elsewhere take one fixed-point iteration."""
    size, where = len(unknowns), run.where
    residual = [y - z for y, z in zip(image, guess, strict=True)]
    rows = [[0.0] * size + [r] for r in residual]
    for j, slot in enumerate(unknowns):
        magnitude = run.maximum(abs(guess[j]), run.minimum(abs(residual[j]), 1.0))
        w[slot] = guess[j] + 1e-7 * where(magnitude > 0.0, magnitude, 1.0)
        change = w[slot] - guess[j]
        for i, y in enumerate(loop()):
            rows[i][j] = float(i == j) - (y - image[i]) / change
        w[slot] = guess[j]
    is_regular: bool | None = None
    determinant = 1.0
    diagonal = [run.maximum(abs(rows[j][j]), 1.0) for j in range(size)]  # free of units, as the determinant is
    for j in range(size):
        for i in range(j + 1, size):
            swap = abs(rows[i][j]) > abs(rows[j][j])
            pairs = list(zip(rows[i], rows[j], strict=True))
            rows[i], rows[j] = [where(swap, b, a) for a, b in pairs], [where(swap, a, b) for a, b in pairs]
        pivot = rows[j][j]
        usable = (abs(pivot) > SINGULAR) & (abs(pivot) < INFINITY)
        is_regular = usable if is_regular is None else is_regular & usable
        determinant = determinant * abs(pivot) / diagonal[j]
        rows[j] = [entry / pivot for entry in rows[j]]
        for i in range(size):
            if i != j:
                rows[i] = [a - rows[i][j] * b for a, b in zip(rows[i], rows[j], strict=True)]
    assert is_regular is not None
    is_regular = is_regular | ((determinant > SINGULAR) & (determinant < INFINITY))  # units alone can shrink a pivot
    return [where(is_regular, row[-1], r) for row, r in zip(rows, residual, strict=True)], is_regular
