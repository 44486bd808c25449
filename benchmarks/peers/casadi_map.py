"""CasADi's CVODES with its exact Jacobian, mapped over the runs. Compiling the equations to C gains it under 5 %."""

import functools
from collections.abc import Callable, Iterator

import casadi
import numpy as np
from odes import Problem, Solver, serve_precision, use_one_core

RUNS = 32
STIFF = {"CVODES": {"linear_solver": "csparse"}}
NON_STIFF = {
    "CVODES": {"linear_multistep_method": "adams", "nonlinear_solver_iteration": "functional", "max_order": 12}
}


def solvers(problem: Problem, rates: np.ndarray) -> Iterator[tuple[str, Solver]]:
    x, k = casadi.SX.sym("x", len(problem.start)), casadi.SX.sym("k", rates.shape[1])
    ode = {"x": x, "p": k, "ode": casadi.vertcat(*problem.derivatives(*casadi.vertsplit(x), *casadi.vertsplit(k)))}
    start, columns = casadi.DM(problem.start), casadi.DM(rates[:RUNS].T)

    def solver(options: dict[str, object], rtol: float, atol: float) -> Callable[[], np.ndarray]:
        options = options | {"reltol": rtol, "abstol": atol, "max_num_steps": 10_000}
        options |= {"show_eval_warnings": False, "disable_internal_warnings": True}
        sweep = casadi.integrator("run", "cvodes", ode, 0, problem.t_end, options).map(columns.shape[1])

        def call() -> np.ndarray:
            try:
                return sweep(x0=start, p=columns)["xf"].full().T
            except RuntimeError:  # a loose tolerance can lead it astray
                return np.full((columns.shape[1], len(problem.start)), np.nan)

        return call

    for method, options in (STIFF if problem.is_stiff else NON_STIFF).items():
        yield method, functools.partial(solver, options)


if __name__ == "__main__":
    use_one_core()
    serve_precision(solvers, "casadi")
