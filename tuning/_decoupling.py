"""Interaction between loops: the relative gain array, and inverted decoupling."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from loopwright.blocks.core.arrays import as_list
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.linear.conversion import trimmed
from loopwright.blocks.linear.plant import PlantLike, is_plant_and_no_matrix, read_matrix, read_plant
from loopwright.lti.network import FlowBranch, Network
from loopwright.lti.stability import is_stable

from . import _checks
from ._transfer import Factored, Transfer, factored, realisable

Matrix: TypeAlias = list[list[Factored | None]]
# A type checker takes a row of plants and gains for a list of objects.
PlantMatrix: TypeAlias = Sequence[Sequence[object]] | np.ndarray | PlantLike


@dataclass(frozen=True)
class DecouplingDesign:
    """`elements[i][j]` leads from the applied input j to input i; it is None on the diagonal and where none is used.

    `compromises` tells how the elements fall short of the ideal.
    """

    elements: tuple[tuple[Transfer | None, ...], ...]
    compromises: tuple[str, ...]


def rga(plants: PlantMatrix, w: float = 0.0) -> NDArray[np.inexact]:
    """The relative gain array, G times the transpose of G⁻¹ element by element (Bristol 1966).

    Pair on elements near 1, and never on a negative one.

    Args:
        plants: `plants[i][j]` leads from input j to output i, and is a plant or a gain. Or one plant with several
            inputs and outputs, such as a `TransferMatrix`.
        w: the frequency, in radians per time unit.

    Returns:
        The array, which is complex if `w` is above 0.

    Example:
        >>> lw.tuning.rga([[2, 1], [1, 1]]).round(6).tolist()
        [[2.0, -1.0], [-1.0, 2.0]]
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
    plants: PlantMatrix, *, one_way: bool = False, static: bool = False, lag: float | None = None
) -> DecouplingDesign:
    """Inverted decoupling (Shinskey 1979): D_ij = −G_ij / G_ii, so that controller i sees G_ii alone.

    The elements feed each other, and a design in which that loop is unstable is refused.

    Args:
        plants: as for `rga`, with the pairs on the diagonal.
        one_way: shield each loop only from those after it, so put the most important first.
        static, lag: as for `feedforward`, which makes each element realisable.

    Returns:
        The design, for `structures.decoupling`.

    Example:
        >>> lw.tuning.decoupling([[2, b.FOPTD(1, 4, 3)], [0, 1]]).elements[0][1]
        Transfer(num=(-0.5,), den=(4.0, 1.0), theta=3.0)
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
    _require_stable(elements)
    transfers = tuple(tuple(None if g is None else g.transfer() for g in row) for row in elements)
    return DecouplingDesign(transfers, tuple(compromises))


def _read(plants: object) -> Matrix:
    is_list = lambda thing: isinstance(thing, Sequence) or (isinstance(thing, np.ndarray) and thing.ndim > 0)
    given = read_matrix(plants) if is_plant_and_no_matrix(plants) else plants
    rows = as_list(given) if is_list(given) else []
    if not (rows and all(is_list(row) and len(row) == len(rows) for row in rows)):
        raise DiagramError(
            f"Give a square matrix, as one list for each output with one plant or gain for each input, not {plants!r}."
        )
    return [
        [_entry(g, f"The plant from input {j + 1} to output {i + 1}") for j, g in enumerate(row)]
        for i, row in enumerate(rows)
    ]


def _entry(plant: object, name: str) -> Factored | None:
    if isinstance(plant, Real):
        return Factored(_checks.finite(name, plant)) if plant else None
    return None if plant is None or not trimmed(read_plant(plant, name).num) else factored(plant, name)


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


def _require_stable(elements: Matrix) -> None:
    used = {(i, j): g.transfer() for i, row in enumerate(elements) for j, g in enumerate(row) if g}
    branches = [FlowBranch(j, i, g.num, g.den, g.theta) for (i, j), g in used.items()]
    # With a high-frequency gain of 1 or more, the shortest delay, even that of a scan, makes the loop unstable.
    direct = np.array([[g.plant().high_frequency_gain if g else 0.0 for g in row] for row in elements])
    if abs(np.linalg.eigvals(direct)).max() >= 1 - 1e-9 or not is_stable(Network.of_branches(len(elements), branches)):
        raise DiagramError(
            "The loop through the decoupling elements is unstable. "
            "Pair on relative gains that are positive and near 1 (see rga), or use one_way=True."
        )
