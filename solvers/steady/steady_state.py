"""The steady state of a diagram, for one run or for all runs of a sweep."""

import dataclasses
from typing import Any

import numpy as np

from loopwright.blocks.core.parameters import Number
from loopwright.blocks.errors import SimulationError
from loopwright.graph.system import nodes as n
from loopwright.graph.system.ordering import describe_cycle
from loopwright.graph.system.slopes import Dual, Rules, value_of
from loopwright.graph.system.system import System

from .balances import Balances, Stage
from .continuation import STALLED_TOLERANCE, Outcome, settle

MOST_RUNS_AT_ONCE, MOST_SLOPES_AT_ONCE = 8192, 2_000_000


@dataclasses.dataclass
class SteadyState:
    """The start of each state, memory and line, by its node. A run without a steady state keeps its initial values."""

    starts: dict[int, Number]
    ok: np.ndarray
    reason: str = ""
    """Why the first failed run has no steady state."""
    block: str | None = None


def steady_state(system: System, runs: int = 1) -> SteadyState:
    """Find the steady state of the inputs at t = 0. No run's result depends on another run."""
    balances = Balances(system)
    shown = balances.stores | {line: line for line in balances.lines}
    result = SteadyState({system.first: 0.0}, np.ones(runs, bool))
    largest = max(map(len, balances.stages), default=1)
    chunk = max(2, min(MOST_RUNS_AT_ONCE, MOST_SLOPES_AT_ONCE // largest**2))
    for first in range(0, runs, chunk):
        chosen = np.arange(first, min(first + chunk, runs))
        with np.errstate(all="ignore"):
            known = _solve_runs(balances, chosen, list(shown.values()), result)
        for index, node in shown.items():
            value = value_of(known[node])
            if np.ndim(value) and runs > 1:
                result.starts.setdefault(index, np.empty(runs))[chosen] = value[: len(chosen)]
            else:
                result.starts[index] = np.ravel(value)[0]
    for index in shown if not result.ok.all() else ():
        start = np.where(result.ok, result.starts[index], system.values[system.nodes[index].start])
        result.starts[index] = start if runs > 1 else start[0]
    return result


def operating_point(system: System, is_steady: bool) -> dict[int, Any]:
    """The value of every node of one run at t = 0: at the steady state, or else at the initial values."""
    result = SteadyState({}, np.ones(1, bool))
    with np.errstate(all="ignore"):
        known = _solve_runs(Balances(system, is_steady), np.arange(1), list(range(len(system.nodes))), result)
    if not result.ok[0]:
        raise SimulationError(result.reason, result.block, 0.0)
    return dict(zip(known, n.map_leaves(value_of, tuple(known.values())), strict=True))


def _solve_runs(balances: Balances, chosen: np.ndarray, wanted: list[int], result: SteadyState) -> dict[int, Any]:
    """The values of the wanted nodes in the chosen runs. Failures go into `result`."""
    system, statics, rules = balances.system, balances.statics, Rules()
    padded = chosen if len(chosen) > 1 else np.repeat(chosen, 2)  # see Stage.at
    known: dict[int, Any] = {system.first: np.float64(0.0)}
    for index, value in system.values.items():
        if isinstance(system.nodes[index], n.LookupTable):
            known[index] = value[padded] if value.ndim == 2 else value
        else:
            value = np.broadcast_to(value, result.ok.shape)[padded] if np.ndim(value) else np.float64(value)
            known[index] = Dual(value, {}, abs(value), rules)
    failures: dict[int, tuple[str, str]] = {}
    for unknowns in balances.stages:
        stage = Stage(balances, unknowns, known, len(padded))
        initial = stage.initial()[:, : len(chosen) if stage.varies else 1]
        found = settle(stage, initial)
        if not found.ok.all():
            run = int(np.argmin(found.ok))
            failures.setdefault(run, _explain(stage, found, run))
            result.ok[chosen] &= found.ok
        x = np.where(found.ok, found.x, initial)
        # Later stages must not take this one's rounding for a drift.
        sizes = 10 * abs(x) + abs(initial)
        if len(x) == stage.count == 1:
            point = stage.at(x, np.arange(x.shape[1]))
            slope = abs(point.slopes[:, 0, 0])  # a quarter, or the sizes would grow along a chain of lags
            sizes = np.maximum(sizes, np.where(slope == 0.0, 0.0, 0.25 * point.sizes / slope))
        x, sizes = (np.broadcast_to(a, (len(a), len(padded))) if stage.varies else a[:, 0] for a in (x, sizes))
        known |= stage.shown(x, sizes, has_slopes=False)
    for index in statics.schedule(wanted, known):
        known[index] = statics.compute(index, known, rules)
    for line in balances.lines:
        is_finite = np.broadcast_to(np.isfinite(value_of(known[line])), padded.shape)[: len(chosen)]
        if not is_finite.all():
            failures.setdefault(int(np.argmin(is_finite)), _not_finite(system, known, int(np.argmin(is_finite))))
            result.ok[chosen] &= is_finite
    if failures and not result.reason:
        result.block, problem = failures[min(failures)]
        result.reason = f"No steady state found. {problem}" if balances.is_steady else problem
    return known


def _not_finite(system: System, values: dict[int, Any], run: int) -> tuple[str, str]:
    """The first block, in the order of computation, with a value that is not finite."""

    def is_broken(index: int) -> bool:
        value = value_of(values[index])
        is_result = isinstance(system.nodes[index], n.Call | n.Element) and type(value) is not tuple
        return is_result and not np.isfinite(value[run] if np.ndim(value) else value)

    broken = [index for index in values if is_broken(index)]
    block = system.owners[broken[0]] if broken else next(iter(system.netlist.instances))
    return block, (
        f"{system.netlist.instances[block].title} gives no finite value. Look for a division by zero, or a root"
        " or logarithm of a negative number, and give initial values nearer to the operating point."
    )


def _explain(stage: Stage, found: Outcome, run: int) -> tuple[str, str]:
    """The block that keeps a run from settling, and the message about it."""
    system = stage.balances.system
    x, rates, reversals = found.x[:, run], found.rates[:, run], found.reversals[:, run]
    if np.isnan(rates).any():
        values = stage.values(np.stack([x, x], axis=1), np.array([run, run]))
        return _not_finite(system, values, 0)
    is_moving = abs(rates) > STALLED_TOLERANCE * found.sizes[:, run]
    # What drives the drift has a rate that its own terms do not balance; what merely follows it has large terms.
    blame = np.where(is_moving, np.minimum(abs(rates) / found.sizes[:, run], 1e6), 0.0)
    switching = reversals[stage.count :].max(initial=0) > 4 or not stage.count
    i = stage.count + int(np.argmax(reversals[stage.count :])) if switching else int(np.argmax(blame))
    block = system.owners[stage.unknowns[i].owner]
    title = system.netlist.instances[block].title
    if stage.unknowns[i].kind == "loop":
        cycle = describe_cycle(system, stage.unknowns[i].node)
        return block, f"The loop {cycle} has no solution at rest. Check its signs and gains."
    if switching or reversals[i] > 4:
        return block, (
            f"{title} keeps {'switching' if switching else 'moving back and forth'}, as in on/off control."
            ' Use start="initial" and let the run settle into its cycle, or give initial values nearer to rest.'
        )
    return block, (
        f"{title} keeps {'rising' if rates[i] > 0 else 'falling'}, by {abs(rates[i]):.3g} per time unit."
        " Balance what flows in and out of it at t = 0, close a loop round it, or give it limits or anti-windup;"
        ' or use start="initial".'
    )
