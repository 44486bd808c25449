"""One run of a diagram."""

from collections.abc import Iterable

from loopwright.graph.diagram import Diagram, MethodName, Overrides, StartName

from .results import Run
from .runtime.active_run import ActiveRun
from .runtime.planning import system_for
from .settings import RunSettings, finite_steps, settings_for


def simulate(
    diagram: Diagram,
    t_end: float | None = None,
    dt: float | None = None,
    method: MethodName | None = None,
    params: Overrides | None = None,
    start: StartName | None = None,
    seed: int | None = None,
    jit: bool = True,
    *,
    record: Iterable[str] | None = None,
    interval: float | None = None,
) -> Run:
    """Run a diagram once.

    Args:
        diagram: what to run.
        t_end, dt, method: the end time, the step and the integration method; by default the diagram's.
        params: other values for parameters, by name, such as {"T.k": 12}.
        start: "initial", or "steady" to begin at the steady state of the inputs at t = 0.
        seed: chooses the noise; None is 0.
        jit: False runs the step functions as plain Python, for a debugger.
        record, interval: the signals to keep, and the time between their samples; by default all, at every step.

    Returns:
        The run: `run.t`, and `run["name"]` for each signal.

    Example:
        >>> d["y"] = b.FOPTD(k=2, tau=5)(1)
        >>> round(lw.simulate(d).at(5)["y"], 4)  # 2 · (1 − 1/e)
        1.2642
    """
    return run_once(diagram, settings_for(diagram, t_end, dt, method, start, seed), params, jit, record, interval)


def run_once(
    diagram: Diagram,
    settings: RunSettings,
    params: Overrides | None,
    jit: bool = True,
    record: Iterable[str] | None = None,
    interval: float | None = None,
    run: int = 0,
) -> Run:
    """Run a diagram with the noise of run number `run` of a sweep."""
    steps = finite_steps(settings)
    progress = ActiveRun(system_for(diagram, settings, params, run), settings, jit, record, interval)
    progress.advance(steps)
    return progress.result()
