"""The cost of a stiff plant against its size: diffusion and reaction along a chain of cells."""

import time
from collections.abc import Iterator

import numpy as np
from report import best_times, figure, print_columns
from scipy import sparse
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright import blocks as b

SIZES = (25, 50, 100, 200, 400)
RUNS, T_END = 64, 1.0


def _cell(c: float, left: float, right: float, mixing: float, k: float) -> float:
    return mixing * (left - 2 * c + right) - k * c * c


def chain(cells: int) -> lw.Diagram:
    """∂c/∂t = ∂²c/∂z² − k c² from c = 1, with c = 1 at z = 0 and a wall at z = 1. Its stiffness grows as `cells`²."""
    d = lw.Diagram(f"{cells} cells", T_END, T_END, "auto")
    k = d.param("k", 10)
    for i in range(cells):
        left, right = d[f"c{i - 1}"] if i else 1.0, d[f"c{min(i + 1, cells - 1)}"]
        d[f"c{i}"] = b.ODE(_cell, {"c": 1.0})(left=left, right=right, mixing=cells**2, k=k)
    return d


def at_the_wall(cells: int, k: float) -> float:
    """The last cell's final value, by SciPy's Radau."""
    slopes = lambda t, c: _cell(c, np.r_[1.0, c[:-1]], np.r_[c[1:], c[-1]], cells**2, k)
    pattern = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], (cells, cells))
    return solve_ivp(slopes, (0, T_END), np.ones(cells), "Radau", jac_sparsity=pattern, rtol=1e-9, atol=1e-12).y[-1, -1]


def _rows(repeats: int) -> Iterator[list[str]]:
    rates = np.geomspace(5, 20, RUNS)
    for cells in SIZES:
        d, last, nonzeros = chain(cells), f"c{cells - 1}", 3 * cells - 2

        def sweep(copies: int, d: lw.Diagram = d, last: str = last) -> np.ndarray:
            return lw.sweep(d, {"k": np.tile(rates, copies)}, keep=[last], workers=1, progress=False).complete()[last]

        start = time.perf_counter()
        ours = sweep(1)[0]
        first_call, error = time.perf_counter() - start, abs(ours / at_the_wall(cells, rates[0]) - 1)
        assert error < 1e-4, f"the answers differ for {cells} cells, by {error:.2g}"
        few, many = best_times(repeats, lambda: sweep(1), lambda: sweep(9))
        seconds = (many - few) / (8 * RUNS)  # without the call's set-up
        times = figure(1e6 * seconds, "µs"), figure(1e9 * seconds / nonzeros, "ns"), figure(first_call, "s")
        yield [str(cells), f"{nonzeros:,}", f"{error:.0e}", *times]


def report(repeats: int) -> None:
    """Print the table. The first call includes compiling, unless the kernel is in the cache."""
    columns = ["states", "non-zeros", "error", "time for a run", "for each non-zero", "first call"]
    print_columns("A stiff sparse plant", columns, _rows(repeats))
