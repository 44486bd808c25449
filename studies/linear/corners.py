"""Choose a side where the operating point lies on a corner: a limit, a tie in a selector, a split range's joint."""

from collections.abc import Iterator, Mapping
from typing import Literal, TypeAlias

import numpy as np

from loopwright.blocks.errors import DiagramError, suggest
from loopwright.graph.system.evaluation import element
from loopwright.graph.system.slopes import value_of
from loopwright.lti.clocks import in_step
from loopwright.lti.poles import corner_frequencies
from loopwright.lti.response import response_of

from .tangent import Direction, Lineariser, Tangent, wired

Side: TypeAlias = Literal["above", "below"] | Mapping[str, str] | None
SIGNS = {"above": 1.0, "below": -1.0}
MOST_CASES = 64


def resolve_corners(lineariser: Lineariser, side: Side) -> Tangent:
    """The one linearisation that a user can mean: off the limits, and with a path from input to output if any has."""
    for name in side.values() if isinstance(side, Mapping) else [side] if side is not None else []:
        if not isinstance(name, str) or name not in SIGNS:
            raise DiagramError(f'side must be "above" or "below", or a dict of them by block, but it has {name!r}.')
    for block in side if isinstance(side, Mapping) else ():
        if block not in lineariser.system.inputs:
            raise DiagramError(f"side names no block {block!r}: {suggest(block, lineariser.system.inputs)}")
    cases: list[tuple[dict[Direction, float], Tangent]] = []
    for case in _cases(lineariser, {}, side):
        cases.append(case)
        if len(cases) > MOST_CASES:
            raise _undecided(lineariser, case[1].corners[list(case[0])[-1]])
    for _, tangent in cases:
        lineariser.require_finite_slopes(tangent)
    if len(cases) == 1:
        return cases[0][1]
    networks = [tangent.network.pruned() for _, tangent in cases]
    corners = np.concatenate([corner_frequencies(network) for network in networks])
    w = np.geomspace(0.137 * corners.min(), 1.37 * corners.max(), 9)
    responses = [response_of(in_step(network) or network.continuous_part())(w) for network in networks]
    live = [i for i, response in enumerate(responses) if response.any()] or [0]
    chosen, tangent = cases[live[0]]
    for i in live[1:]:
        if not np.allclose(responses[i], responses[live[0]], 1e-6, 1e-12 * abs(responses[i]).max()):
            direction = next(direction for direction in chosen if cases[i][0].get(direction) == -chosen[direction])
            raise _undecided(lineariser, tangent.corners[direction])
    return tangent


def _undecided(lineariser: Lineariser, blocks: list[str]) -> DiagramError:
    return DiagramError(
        f"{lineariser.system.netlist.instances[blocks[0]].title} is exactly on a corner at the operating point, and"
        f' the two sides differ. Choose one with side={{{blocks[0]!r}: "above"}} or "below", for the way that its first'
        " input moves; or move the operating point with params=."
    )


def _cases(
    lineariser: Lineariser, chosen: dict[Direction, float], side: Side
) -> Iterator[tuple[dict[Direction, float], Tangent]]:
    """The linearisations that are left once each corner with an obvious side has it."""
    tangent = lineariser.tangent(chosen)
    while undecided := [direction for direction in tangent.corners if direction not in chosen]:
        for direction in undecided:
            other = lineariser.tangent(chosen | {direction: -1.0})
            if sign := _obvious_side(lineariser, direction, tangent, other, side):
                chosen, tangent = chosen | {direction: sign}, tangent if sign > 0 else other
                break
        else:
            for sign in (1.0, -1.0):
                yield from _cases(lineariser, chosen | {undecided[0]: sign}, side)
            return
    yield chosen, tangent


def _obvious_side(lineariser: Lineariser, direction: Direction, plus: Tangent, minus: Tangent, side: Side) -> float:
    """The side that the user named for a block, or that is off the limit, or any if it is all one; else 0."""
    system = lineariser.system
    blocks = list(dict.fromkeys([*plus.corners[direction], *minus.corners.get(direction, ())]))

    def named(block: str, name: str) -> float:
        return SIGNS[name] * _upwards(direction, [wired(plus.values.get(i)) for i in system.inputs[block].values()])

    for block in blocks:
        if isinstance(side, Mapping) and block in side:
            return named(block, side[block])
    wires = [wire for block in blocks for wire in system.outputs[block].values()]
    live_plus, live_minus = ({wire for wire in wires if wired(case.values.get(wire))} for case in (plus, minus))
    if live_plus > live_minus or live_plus < live_minus:
        return 1.0 if live_plus > live_minus else -1.0
    if np.array_equal(plus.network.weights, minus.network.weights, equal_nan=True) and all(
        (value_of(ours), wired(ours)) == (value_of(theirs), wired(theirs))
        for ours, theirs in (
            (element(plus.values.get(wire, 0.0)), element(minus.values.get(wire, 0.0))) for wire in wires
        )
    ):
        return 1.0
    if isinstance(side, str):
        passing = [b for b in blocks if not (live_plus & live_minus).issuperset(system.outputs[b].values())]
        return named((passing or blocks)[0], side)
    return 0.0


def _upwards(direction: Direction, inputs: list[dict[int, float]]) -> float:
    """1 or −1: whether a mix of variables rises or falls with the first of a block's inputs that it depends on."""
    keys = sorted(set(dict(direction)).union(*inputs))
    target, *columns = np.array([[slopes.get(key, 0.0) for key in keys] for slopes in (dict(direction), *inputs)])
    shares = np.ones(1)
    for count in range(1, len(columns) + 1):
        basis = np.transpose([column / (np.linalg.norm(column) or 1.0) for column in columns[:count]])
        shares = np.linalg.lstsq(basis, target)[0]
        if np.linalg.norm(basis @ shares - target) < 1e-6 * np.linalg.norm(target):
            break
    return np.sign(next((share for share in shares if abs(share) > 1e-6 * abs(shares).max()), 1.0))
