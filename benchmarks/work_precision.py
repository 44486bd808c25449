"""Time against error for sweeps with error control, beside other solvers, on one core."""

import inspect
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from against_peers import call_peer
from peers.odes import PROBLEMS, Point, Problem, Solver, curve
from report import figure, print_columns
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright import blocks as b
from loopwright.plotting import new_figure

RUNS, CHECKED = 8192, 16
ERRORS = (1e-4, 1e-6, 1e-8)
OURS = "Loopwright"
PEERS = {"numbalsoda": "numbalsoda_loop.py", "CasADi": "casadi_map.py", "diffrax": "diffrax_vmap.py"}

Curves = dict[str, list[Point]]


def draw_rates(problem: Problem, runs: int) -> np.ndarray:
    """A row for each run, evenly on a log scale from half to twice the nominal rates."""
    return np.array(problem.rates) * 2 ** np.random.default_rng(1).uniform(-1, 1, (runs, len(problem.rates)))


def reference_of(problem: Problem, rates: np.ndarray, rtol: float = 1e-11) -> np.ndarray:
    """The final states, by SciPy."""
    method, rtol = ("Radau", rtol) if problem.is_stiff else ("DOP853", rtol / 100)
    slopes = lambda t, x, *k: problem.derivatives(*x, *k)
    runs = (
        solve_ivp(slopes, (0, problem.t_end), problem.start, method, args=k, rtol=rtol, atol=1e-7 * rtol)
        for k in map(tuple, rates)
    )
    return np.array([run.y[:, -1] for run in runs])


def our_solver(problem: Problem, rates: np.ndarray) -> Solver:
    """A whole call of `sweep` that keeps the final states. An `atol` of 0 leaves it to the solver."""
    arguments = list(inspect.signature(problem.derivatives).parameters)
    states, names = arguments[: len(problem.start)], arguments[len(problem.start) :]
    d = lw.Diagram(problem.title, problem.t_end)
    inputs = {name: d.param(name, rate) for name, rate in zip(names, problem.rates, strict=True)}
    d["x"] = b.ODE(problem.derivatives, dict(zip(states, problem.start, strict=True)))(**inputs)
    params, keep = dict(zip(names, rates.T, strict=True)), [f"x.{state}" for state in states]

    def finals(rtol: float, atol: float) -> np.ndarray:
        mc = lw.sweep(d, params, keep=keep, workers=1, progress=False, tol=rtol, atol=atol).complete()
        return np.column_stack([mc[name] for name in keep])

    return lambda rtol, atol: lambda: finals(rtol, atol)


def best_points(points: Iterable[Point]) -> list[Point]:
    """Those that no other beats in both time and error, from the fastest to the most accurate."""
    front: list[Point] = []
    for point in sorted(points, key=lambda point: point.seconds):
        if point.error < (front[-1].error if front else 0.1):
            front.append(point)
    return front


def seconds_at(front: list[Point], error: float) -> float:
    """The time for an error, on straight lines between the logarithms of the points; infinite if none reaches it."""
    if not front or error < front[-1].error:
        return math.inf
    errors, times = np.log([(point.error, point.seconds) for point in reversed(front)]).T
    return float(np.exp(np.interp(math.log(error), errors, times)))


def measure(name: str, python: str, repeats: int) -> tuple[Curves, list[str]]:
    """Each solver's best points on a problem, and the versions of the peers."""
    problem = PROBLEMS[name]
    rates = draw_rates(problem, RUNS)
    reference = reference_of(problem, rates[:CHECKED])
    ours = our_solver(problem, rates)
    points = {
        OURS: [x for share in (0.0, *problem.atol_shares) for x in curve("auto", ours, share, reference, repeats)]
    }
    job, versions = {"problem": name, "rates": rates, "reference": reference, "repeats": repeats}, []
    for peer, script in PEERS.items():
        reply = call_peer(python, script, job)
        points[peer] = [Point(*point) for point in reply["points"]]
        versions.append(reply["version"])
    return {solver: best_points(found) for solver, found in points.items()}, versions


def rows_of(title: str, curves: Curves) -> Iterator[list[str]]:
    """For each error, our time for a run, and each peer's with its ratio to ours."""
    for error in ERRORS:
        times = {solver: seconds_at(front, error) for solver, front in curves.items()}
        cells = [
            "not reached"
            if time == math.inf
            else figure(1e6 * time, "µs") + f" ({figure(time / times[OURS])}×)" * (solver in PEERS)
            for solver, time in times.items()
        ]
        yield [title, f"1e{math.log10(error):.0f}", *cells]


def plot(results: dict[str, Curves], file: Path) -> None:
    """A panel for each problem."""
    picture, axes = new_figure(1, len(results), height=2.9, sharey=True)
    for axis, (name, curves) in zip(axes, results.items(), strict=True):
        for (solver, front), marker in zip(curves.items(), "osD^", strict=True):
            errors, times = [x.error for x in front], [1e6 * x.seconds for x in front]
            axis.loglog(errors, times, marker=marker, markersize=3.5, label=solver)
        problem = PROBLEMS[name]
        axis.set_title(f"{problem.title} ({'stiff' if problem.is_stiff else 'not stiff'})", fontsize="medium")
        axis.set(xlabel="Relative error", xlim=(3e-3, 1e-9), xticks=ERRORS)
    axes[0].set_ylabel("Time for a run [µs]")
    picture.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False, fontsize="small"
    )
    file.parent.mkdir(parents=True, exist_ok=True)
    picture.savefig(file, dpi=130)


def report(python: str, repeats: int, file: Path) -> None:
    """Print the table, and write the plot."""
    results, versions = {}, []
    for name in PROBLEMS:
        results[name], versions = measure(name, python, repeats)
    rows = (row for name, curves in results.items() for row in rows_of(PROBLEMS[name].title, curves))
    print_columns("Error control at equal error", ["problem", "error", OURS, *PEERS], rows)
    plot(results, file)
    print(f"\n- {', '.join(versions)}. The plot is in {file}.")
