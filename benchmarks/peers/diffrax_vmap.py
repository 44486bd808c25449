"""diffrax in float64, with the runs under `vmap` and the whole sweep under `jit`."""

from collections.abc import Iterator

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from odes import Problem, Solver, serve_precision, use_one_core

STIFF_RUNS, RUNS = 128, 1024


def solvers(problem: Problem, rates: np.ndarray) -> Iterator[tuple[str, Solver]]:
    term = diffrax.ODETerm(lambda t, x, k: jnp.stack(problem.derivatives(*x, *k)))
    batch = jnp.asarray(rates[: STIFF_RUNS if problem.is_stiff else RUNS])

    def solver(method: diffrax.AbstractSolver) -> Solver:
        def run(k: jax.Array, rtol: float, atol: float) -> jax.Array:
            found = diffrax.diffeqsolve(
                term,
                method,
                0.0,
                problem.t_end,
                None,
                jnp.array(problem.start),
                k,
                stepsize_controller=diffrax.PIDController(rtol, atol, pcoeff=0.3, icoeff=0.4),
                adjoint=diffrax.ForwardMode(),  # a plain loop, which stores nothing for gradients
                max_steps=20_000,
                throw=False,
            )
            return found.ys[-1]

        sweep = jax.jit(jax.vmap(run, (0, None, None)))
        return lambda rtol, atol: lambda: np.asarray(sweep(batch, rtol, atol))

    if problem.is_stiff:
        yield "Kvaerno5", solver(diffrax.Kvaerno5())
    else:
        yield "Tsit5", solver(diffrax.Tsit5())
        yield "Dopri8", solver(diffrax.Dopri8())


if __name__ == "__main__":
    use_one_core()
    jax.config.update("jax_enable_x64", True)
    serve_precision(solvers, "diffrax")
