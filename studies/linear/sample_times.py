"""Which variables of a linear model are sampled, and whether their sample times allow an exact answer."""

import dataclasses

import numpy as np

from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.errors import AccuracyWarning, DiagramError
from loopwright.graph.system.system import System
from loopwright.lti.clocks import MOST_SLOW_SAMPLES, MOST_TICKS, ROUNDING, in_step
from loopwright.lti.network import Network
from loopwright.solvers.accuracy import verdict

MOST_STEPS_IN_A_SAMPLE = 200  # beyond this, the hold over one step is negligible


def warn(message: str, block: str | None = None) -> None:
    """Warn at the user's line that a linear result is approximate."""
    verdict.warn(AccuracyWarning(message, block))


def commensurate(system: System, network: Network) -> Network:
    """The network with sample times that repeat in a short cycle. It warns if that moves one."""
    held, stepped = np.flatnonzero(network.kinds == "held"), in_step(network)

    def named(variable: int) -> str:
        return f"{network.times[variable]:.10g} of {system.netlist.instances[network.owners[variable]].title}"

    if stepped is None:
        fastest, slowest = (held[choose(network.times[held])] for choose in (np.argmin, np.argmax))
        raise DiagramError(
            f"The sample times from {named(fastest)} to {named(slowest)} do not repeat within {MOST_TICKS:,} of the"
            f" fastest samples and {MOST_SLOW_SAMPLES} of the others. Make them multiples of each other, and leave out"
            " the sample time of a block that is much faster than its loop."
        )
    moved = held[abs(stepped.times[held] / network.times[held] - 1) > ROUNDING]
    if len(moved):
        warn(
            f"The sample times {named(held[np.argmin(network.times[held])])} and {named(moved[0])} are not"
            f" commensurate within a short cycle. The result is approximate: it takes the latter as"
            f" {stepped.times[moved[0]]:.6g}, in step with the former. Make one a multiple of the other.",
            network.owners[moved[0]],
        )
    return stepped


def with_held_signals(network: Network, open_loop: bool, of_unknown_step: list[int]) -> Network:
    """With the inputs and outputs that only move at samples as held variables."""
    weights, kinds, times = network.weights, network.kinds.copy(), network.times.copy()

    def only_period(variables: np.ndarray) -> float:
        periods = np.unique(np.where(kinds == "held", times, 0.0)[variables != 0])
        return periods[0] if len(periods) == 1 else 0.0

    for i in (*network.inputs, *network.outputs):
        if period := only_period(weights[network.outputs[0] if open_loop else i]):
            kinds[i], times[i] = "held", period
    for i in of_unknown_step:  # whatever the step, a sampler that reads one step late reads the sample before
        if kinds[i] == "delay" and 0 < only_period(weights[i]) == only_period(weights[:, i]):
            kinds[i], times[i] = "memory", only_period(weights[i])
    return dataclasses.replace(network, kinds=kinds, times=times)


def with_held_memories(network: Network, memories: list[int]) -> Network:
    """With these dead times of one step as samplers, which take what their sources were just before each step."""
    count, added = len(network.kinds), len(network.kinds) + np.arange(len(memories))
    weights, kinds = (
        np.pad(network.weights, (0, len(memories))),
        np.append(network.kinds, np.full(len(added), "memory")),
    )
    weights[added, :count], weights[memories], kinds[memories] = network.weights[memories], 0.0, "held"
    weights[memories, added] = 1.0
    times, owners = (np.append(column, column[memories]) for column in (network.times, network.owners))
    return Network(weights, kinds, times, owners, network.inputs, network.outputs)


def recursive_blocks(network: Network, memories: list[int]) -> set[str]:
    """The blocks with a difference equation in steps: their `memories` of one step are in a loop with no dynamics."""
    is_passing, periods = network.kinds == "static", network.times[network.kinds == "held"]
    is_passing[memories] = True
    sources = lambda variable: np.flatnonzero((network.weights[variable] != 0) & is_passing).tolist()
    return {
        network.owners[i]
        for i in memories
        if i in reachable(sources(i), sources) and periods.max(initial=0.0) <= MOST_STEPS_IN_A_SAMPLE * network.times[i]
    }
