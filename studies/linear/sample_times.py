"""Say so where the sample times of a linear model allow no exact answer."""

import numpy as np

from loopwright.blocks.errors import AccuracyWarning, DiagramError
from loopwright.graph.system.system import System
from loopwright.lti.clocks import MOST_SLOW_SAMPLES, MOST_TICKS, ROUNDING, in_step
from loopwright.lti.network import Network
from loopwright.solvers.accuracy import verdict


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
