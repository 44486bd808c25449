"""Tell a controller's own recursion from the loop that it closes, where both start at its output."""

from collections.abc import Container, Mapping

import numpy as np

from loopwright.blocks.control.pid import Controller
from loopwright.blocks.core.reachability import reachable
from loopwright.graph.system.evaluation import StaticModel
from loopwright.lti.network import Network


def controller_of(model: StaticModel, node: int, name: str) -> set[str]:
    """The block or the blocks of the subsystem whose output a signal is; none if they hold a loop that it measures."""
    system = model.system
    blocks = {system.owners[node]}
    if name in system.netlist.scopes:
        blocks |= {block for block in system.inputs if block.startswith(f"{name}.")}
    controllers = {block for block in blocks if isinstance(system.netlist.instances[block].block, Controller)}
    is_measured = any(system.inputs[block]["pv"] == node for block in controllers)
    passed_on = reachable([node], lambda index: () if index in system.delays else model.needs(index))
    is_after_plant = controllers and controllers.isdisjoint(system.owners[index] for index in passed_on)
    return set() if is_measured or is_after_plant else blocks


def own_readers(network: Network, readers: Mapping[str, int], signal: int, inside: Container[str]) -> list[str]:
    """The blocks that read a signal only to compute it again, if any other closes a loop.

    In the `network`, each block's copy of the signal is its variable in `readers`, and `signal` is what comes back.
    The blocks `inside` make up the controller.
    """
    paths = {block: network.between(np.array([probe]), np.array([signal])) for block, probe in readers.items()}
    loops = {block: path.pruned() for block, path in paths.items() if signal in path.reached()}
    sure = [block for block, path in loops.items() if _stays(path, inside) or _returns_unchanged(path)]
    likely = [block for block, path in loops.items() if block in sure or _only_remembers(path)]
    stays = [block for block in sure if _stays(loops[block], inside)]
    return next((own for own in (likely, sure, stays) if len(own) < len(loops)), [])


def _stays(path: Network, inside: Container[str]) -> bool:
    return all(owner in inside for owner in path.owners)


def _returns_unchanged(path: Network) -> bool:
    """Whether the steady gain is 1, which makes integral action: a velocity form, external reset, or tracking."""
    try:
        return bool(abs(path.solution(np.zeros(1), path.inputs)[0, path.outputs[0], 0] - 1) < 1e-9)
    except np.linalg.LinAlgError:
        return False


def _only_remembers(path: Network) -> bool:
    """Whether it is a sum of earlier samples, with no dynamics of its own."""
    if "memory" not in path.kinds or {"state", "delay"} & set(path.kinds):
        return False
    sources = lambda variable: np.flatnonzero(path.weights[variable]).tolist()
    return not any(variable in reachable(sources(variable), sources) for variable in range(len(path.kinds)))
