"""The pattern of a sparse LU factorisation, in an order of elimination that keeps it sparse."""

import heapq
from collections.abc import Iterable, Mapping


def eliminate(pattern: Mapping[int, Iterable[int]]) -> dict[int, set[int]]:
    """For each row, in the order of elimination, the columns of L and U together.

    `pattern` has the columns of each row's non-zeros. The pivots are on the diagonal, in the order of Markowitz (1957),
    The elimination form of the inverse and its application to linear programming.
    """
    rows = {i: set(columns) - {i} for i, columns in pattern.items()}
    columns: dict[int, set[int]] = {i: set() for i in rows}
    for i, row in rows.items():
        for j in row:
            columns[j].add(i)

    def cost(i: int) -> tuple[int, int]:
        return len(rows[i]) * len(columns[i]), i

    queue, lower = sorted(map(cost, rows)), {i: {i} for i in rows}
    filled: dict[int, set[int]] = {}
    while queue:
        _, pivot = entry = heapq.heappop(queue)
        if pivot in filled or entry != cost(pivot):  # an outdated entry
            continue
        filled[pivot] = lower[pivot] | rows[pivot]
        for i in columns[pivot]:
            lower[i].add(pivot)
            rows[i] = (rows[i] | rows[pivot]) - {i, pivot}
        for j in rows[pivot]:
            columns[j] = (columns[j] | columns[pivot]) - {j, pivot}
        for i in rows[pivot] | columns[pivot]:
            heapq.heappush(queue, cost(i))
    return filled
