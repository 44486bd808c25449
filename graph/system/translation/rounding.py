"""Keep rounding from moving an event by a step: three steps of 0.1 end at 0.30000000000000004, which is meant as 0.3.

The operators that compare a function of time, or that set off a reset, take numbers this close for equal.
"""

from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.ops import Value, floor, where
from loopwright.blocks.signals import OPERATORS
from loopwright.graph.system import nodes as n
from loopwright.graph.system.node_list import NodeList
from loopwright.graph.tracing.arguments import StepFunction

FIXED_STEP_SHARE = 1e-11  # it covers the rounding that a hundred thousand steps add up to
LOCATED_SHARE = 1e-13  # under error control, where it moves the event itself


def _below(x: Value, share: Value) -> Value:
    return x * where(x > 0.0, 1.0 - share, 1.0 + share)


def _above(x: Value, share: Value) -> Value:
    return x * where(x > 0.0, 1.0 + share, 1.0 - share)


def _is_close(a: Value, b: Value, share: Value) -> Value:
    return (a >= _below(b, share)) & (a <= _above(b, share))


def _quotient(a: Value, b: Value, share: Value) -> Value:
    return floor(_above(a / b, share))


def _remainder(a: Value, b: Value, share: Value) -> Value:
    whole = _quotient(a, b, share)
    multiple = where(whole == 0.0, 0.0, whole * b)
    return where(_is_close(a, multiple, share), 0.0, a - multiple)


_COMPARISONS: dict[str, StepFunction] = {
    "<": lambda a, b, share: a < _below(b, share),
    "<=": lambda a, b, share: a <= _above(b, share),
    ">": lambda a, b, share: a > _above(b, share),
    ">=": lambda a, b, share: a >= _below(b, share),
    "==": _is_close,
    "!=": lambda a, b, share: (a < _below(b, share)) | (a > _above(b, share)),
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_ARITHMETIC: dict[str, StepFunction] = {
    "%": _remainder,
    "//": _quotient,
    "-": lambda a, b, share: where(_is_close(a, b, share), 0.0, a - b),
}
_SYMBOLS = {function: symbol for symbol, function in OPERATORS.items() if symbol in _COMPARISONS | _ARITHMETIC}


def allow_for_rounding(system: NodeList, has_events: bool) -> None:
    """Replace those operators."""
    symbols = {number: _SYMBOLS[f] for number, f in enumerate(system.functions) if f in _SYMBOLS}
    if set(symbols.values()) <= {"-"}:
        return
    nodes = system.nodes
    calls = {index: symbols[call.function] for index, call in system.all_of(n.Call).items() if call.function in symbols}

    def upstream(targets: list[int]) -> set[int]:
        return reachable(targets, lambda i: () if isinstance(nodes[i], n.TimeEvent) else nodes[i].feedthrough())

    users: list[list[int]] = [[] for _ in nodes]
    for index, node in enumerate(nodes):
        for source in () if isinstance(node, n.TimeEvent) else node.feedthrough():
            users[source].append(index)
    stored = [i for i, node in enumerate(nodes) if isinstance(node, n.State | n.Pre | n.Memory | n.DelayBuffer)]
    timed = reachable([system.clocks["t"]], users.__getitem__) - reachable(stored, users.__getitem__)
    chosen = upstream([index for index, symbol in calls.items() if symbol != "-" and index in timed]) & timed
    if not has_events:
        resetting = upstream([index for inputs in system.reset_inputs.values() for index in inputs])
        resetting |= reachable(system.reset_inputs, users.__getitem__)  # so that all agree on when it is reached
        chosen |= {index for index in resetting if calls.get(index) in _COMPARISONS}
    for index in sorted(chosen & calls.keys()):
        symbol, (a, b) = calls[index], nodes[index].feedthrough()
        if symbol in _MIRRORED and isinstance(nodes[a], n.ConstantValue):  # the margin is then worked out once
            symbol, a, b = _MIRRORED[symbol], b, a
        share = system.constant(LOCATED_SHARE if has_events else FIXED_STEP_SHARE, system.owners[index])
        nodes[index] = n.Call(system.function_number((_COMPARISONS | _ARITHMETIC)[symbol]), (a, b, share))
