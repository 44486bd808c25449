"""A file as a rectangle of text cells, and the limits on its size."""

from dataclasses import dataclass, replace

import numpy as np

from .errors import TrendError

MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 30_000_000


def check_size(*, size: int = 0, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for amount, limit, what in (
        (size / 1e6, MAX_BYTES / 1e6, "MB"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
    ):
        if amount > limit:
            raise TrendError(f"it is over the limit of {limit:,.0f} {what}. Export a shorter period or fewer tags.")


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty. Columns keep the places that the user sees."""

    cells: np.ndarray  # rows × columns, stripped text
    lines: np.ndarray  # each row's line number in the file
    widths: np.ndarray  # how many cells each row was written with
    stored: np.ndarray  # true where a workbook holds a number, which no decimal mark can affect
    separator: str  # "" for a workbook

    def rows(self, which: slice | np.ndarray) -> "Grid":
        return replace(
            self, cells=self.cells[which], lines=self.lines[which], widths=self.widths[which], stored=self.stored[which]
        )
