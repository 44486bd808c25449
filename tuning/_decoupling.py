"""Interaction between loops: the relative gain array, and inverted decoupling."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from loopwright.blocks.errors import DiagramError

from . import _checks
from ._transfer import Factored, Transfer, factored, realisable

Matrix = list[list[Factored | None]]


@dataclass(frozen=True)
class DecouplingDesign:
    """`elements[i][j]` leads from the applied input j to input i; it is None on the diagonal and where none is used.

    `compromises` tells how the elements fall short of the ideal.
    """

    elements: tuple[tuple[Transfer | None, ...], ...]
    compromises: tuple[str, ...]


def rga(plants: Any, w: float = 0.0) -> NDArray[Any]:
    """The relative gain array, G times the transpose of G⁻¹ element by element (Bristol 1966).

    `plants[i][j]` leads from input j to output i, and is a plant or a gain. Pair on elements near 1, and never on a
    negative one. At a frequency `w` above 0 the result is complex.
    """
    matrix, w = _read(plants), _checks.not_negative("The frequency w", w)
    gains = _response(matrix, np.array([w]))[0] if w else _steady_gains(matrix)
    for axis in (0, 1):  # scaling changes no relative gain, and keeps units out of the test of rank
        largest = np.abs(gains).max(axis=axis, keepdims=True)
        gains = gains / np.where(largest > 0, largest, 1)
    if np.linalg.cond(gains) > 1e12:
        raise DiagramError(
            "The matrix of gains is singular: these inputs cannot set the outputs independently. "
            "Choose other inputs, or control fewer outputs."
        )
    return gains * np.linalg.inv(gains).T + 0.0


def decoupling(
    plants: Any, *, one_way: bool = False, static: bool = False, lag: float | None = None
) -> DecouplingDesign:
    """Inverted decoupling (Shinskey 1979): D_ij = −G_ij / G_ii, so that controller i sees G_ii alone.

    `plants` is as for `rga`, with the pairs on the diagonal. Each element is made realisable as by `feedforward`, with
    `static` and `lag` as there. `one_way` shields each loop only from those after it, so put the most important first.
    The elements feed each other, and a design in which that loop is unstable is refused.
    """
    matrix = _read(plants)
    elements: Matrix = [[None] * len(matrix) for _ in matrix]
    compromises: list[str] = []
    for i, row in enumerate(matrix):
        if (paired := row[i]) is None:
            raise DiagramError(f"Input {i + 1} has no effect on output {i + 1}. Put the pairs on the diagonal.")
        for j, coupling in enumerate(row):
            if coupling is not None and (j > i if one_way else j != i):
                name = f"The element from input {j + 1} to input {i + 1}"
                elements[i][j], given_up = realisable(-coupling / paired, name, lag, static)
                compromises += [f"{name}: {line}" for line in given_up]
    if not _is_stable(elements):
        raise DiagramError(
            "The loop through the decoupling elements is unstable. "
            "Pair on relative gains that are positive and near 1 (see rga), or use one_way=True."
        )
    transfers = tuple(tuple(None if g is None else g.transfer() for g in row) for row in elements)
    return DecouplingDesign(transfers, tuple(compromises))


def _read(plants: Any) -> Matrix:
    is_list = lambda thing: isinstance(thing, Sequence) or (isinstance(thing, np.ndarray) and thing.ndim > 0)
    if not (is_list(plants) and len(plants) and all(is_list(row) and len(row) == len(plants) for row in plants)):
        raise DiagramError(
            f"Give a square matrix, as one list for each output with one plant or gain for each input, not {plants!r}."
        )
    return [
        [_entry(g, f"The plant from input {j + 1} to output {i + 1}") for j, g in enumerate(row)]
        for i, row in enumerate(plants)
    ]


def _entry(plant: Any, name: str) -> Factored | None:
    if isinstance(plant, Real):
        return Factored(_checks.finite(name, plant)) if plant else None
    return None if plant is None else factored(plant, name)


def _steady_gains(matrix: Matrix) -> NDArray[np.float64]:
    """The gains as s → 0, once each row and column is scaled by a power of s."""
    from scipy.optimize import linear_sum_assignment

    gains = np.array([[g.k if g else 0.0 for g in row] for row in matrix])
    orders = np.array([[g.integrators if g else -len(matrix) - 1 for g in row] for row in matrix])
    most = lambda table: table[linear_sum_assignment(table, maximize=True)].sum()
    # Only the pairings with the most integrators count in the determinant, and only their elements are kept.
    for i, j in np.ndindex(gains.shape):
        if orders[i, j] + most(np.delete(np.delete(orders, i, 0), j, 1)) < most(orders):
            gains[i, j] = 0.0
    return gains


def _response(matrix: Matrix, w: NDArray[np.float64]) -> NDArray[np.complex128]:
    return np.moveaxis(np.array([[g.plant().response(w) if g else 0j * w for g in row] for row in matrix]), -1, 0)


def _is_stable(elements: Matrix) -> bool:
    """Nyquist's test of det(I − D), up to the frequency from which the gains are too small to matter."""
    used = [g for row in elements for g in row if g]
    corners = [abs(root) for g in used for root in (*g.zeros, *g.poles)] or [1.0]
    w = np.geomspace(min(corners) / 1e4, max(corners) * 1e4, 4000)
    is_large = np.abs(np.linalg.eigvals(np.abs(_response(elements, w)))).max(axis=-1) >= 1 - 1e-9
    if not is_large.any():
        return True
    if is_large[-1]:
        return False  # the shortest delay, even that of a scan, would circle the origin without end
    last = w[np.flatnonzero(is_large)[-1] + 1]
    turns = last * sum(g.theta for g in used)
    w = np.union1d(w[w < last], np.linspace(w[0], last, int(min(20 * turns, 2e5)) + 2))
    distance = np.eye(len(elements)) - _response(elements, w)
    determinant = np.linalg.det(distance)
    unwound = np.unwrap(np.angle(determinant))[-1] - np.angle(np.linalg.eigvals(distance[-1])).sum()
    return bool(determinant[0].real > 0 and abs(unwound) < np.pi / 2)
