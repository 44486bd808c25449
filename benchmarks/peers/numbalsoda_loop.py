"""numbalsoda's LSODA and DOP853, on compiled equations, in a compiled loop over the runs."""

from collections.abc import Callable, Iterator

import numba
import numbalsoda
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from odes import Problem, Solver, serve_precision, use_one_core

RUNS = 256


def solvers(problem: Problem, rates: np.ndarray) -> Iterator[tuple[str, Solver]]:
    derivatives = numba.njit(problem.derivatives, fastmath=True)
    states, count, start, times = (
        len(problem.start),
        rates.shape[1],
        np.array(problem.start),
        np.array([0, problem.t_end]),
    )

    @numba.cfunc(numbalsoda.lsoda_sig, fastmath=True)
    def right_side(t, x, slopes, k):
        values = to_fixed_tuple(numba.carray(x, states), states) + to_fixed_tuple(numba.carray(k, count), count)
        for i, slope in enumerate(derivatives(*values)):
            slopes[i] = slope

    def solver(solve: Callable[..., tuple[np.ndarray, bool]]) -> Solver:
        @numba.njit
        def sweep(address, rates, rtol, atol):
            finals = np.full((len(rates), states), np.nan)
            for run in range(len(rates)):
                path, is_ok = solve(address, start.copy(), times.copy(), rates[run], rtol, atol, 20_000)
                if is_ok:
                    finals[run] = path[-1]
            return finals

        return lambda rtol, atol: lambda: sweep(right_side.address, rates[:RUNS], rtol, atol)

    yield "LSODA", solver(numbalsoda.lsoda)
    if not problem.is_stiff:
        yield "DOP853", solver(numbalsoda.dop853)


if __name__ == "__main__":
    use_one_core()
    serve_precision(solvers, "numbalsoda")
