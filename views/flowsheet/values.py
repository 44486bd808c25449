"""What a flowsheet writes for a number, or for a signal from outside the plant and its control."""

import itertools
import numbers
import re

from loopwright import blocks as b
from loopwright.blocks.core.operations import OPERATORS
from loopwright.blocks.core.operators import Operator
from loopwright.graph.checks.control_layer import FILTERS
from loopwright.graph.instances import Fixed, Port
from loopwright.views.drawing.labels import block_settings, kind_of, shown
from loopwright.views.drawing.outputs import output_terms

from .signals import SignalIndex, Source

DEEPEST = 6


def text_of(source: Source, index: SignalIndex, *, with_name: bool = True, depth: int = 0) -> str:
    """A number has its name only if that is the diagram's own, and not a subsystem's."""
    if isinstance(source, Fixed):
        is_named = with_name and source.name in index.netlist.diagram._parameters
        return f"{source.name} = " * is_named + shown(source.value)
    one, name = index.netlist.instances[source.block], index.name(source)
    if (value := constant_of(source, index)) is not None:
        return f"{name} = " * bool(with_name and name and not one.scope) + shown(value)
    if name:
        return name if with_name else _levels(source, index) or name
    if depth < DEEPEST and (inner := index.unscaled(source)) is not None:
        return f"{text_of(inner, index, depth=depth + 1)} {scaling(source, index)}"
    if depth < DEEPEST and isinstance(one.block, FILTERS) and (inner := index.unfiltered(source)) is not None:
        return text_of(inner, index, with_name=with_name, depth=depth + 1)
    named = sorted(filter(None, map(index.name, index.before([source], index.name))))
    return f"f({', '.join(named)})" if named else _levels(source, index) or kind_of(one)


def setpoint(source: Source, index: SignalIndex) -> str:
    text = text_of(source, index, with_name=False)
    return text if re.search(r"(^|_)(sp|setpoint)$", text, re.I) else f"SP {text}"


def scaling(source: Port, index: SignalIndex) -> str:
    """Such as "× 0.5", for a block that is `unscaled`."""
    one = index.netlist.instances[source.block]
    factors = [x for x in index.inputs(one.name).values() if index.is_constant(x)]
    factor = text_of(factors[0], index, with_name=False) if factors else _gain(one.values["k"])
    return f"{'×' if isinstance(one.block, b.Gain) else kind_of(one)} {factor}"


def _gain(k: object) -> str:
    return shown(k) if isinstance(k, numbers.Real) else "K"


def constant_of(source: Source, index: SignalIndex, depth: int = 0) -> float | None:
    """The value of a number, of an output that is one, or of a little arithmetic on those."""
    if isinstance(source, Fixed):
        return float(source.value)
    block, one = index.block_of(source), index.netlist.instances[source.block]
    value = block.value if isinstance(block, b.Constant) else output_terms(one).get(source.port or "")
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(block, Operator) and block.symbol in ("+", "-", "*", "/", "neg") and depth < DEEPEST:
        operands = [constant_of(x, index, depth + 1) for x in index.inputs(source.block).values()]
        if None not in operands and not (block.symbol == "/" and operands[1] == 0):
            return OPERATORS[block.symbol](*operands)
    return None


def _levels(source: Source, index: SignalIndex) -> str:
    """Those that a `Steps` block takes in turn, or the elements of a constant vector."""
    if isinstance(source, Port) and isinstance(index.block_of(source), b.Constant):
        return shown(index.netlist.instances[source.block].values["value"])
    if isinstance(source, Port) and isinstance(index.block_of(source), b.Steps):
        levels = "".join(block_settings(index.netlist.instances[source.block])).split(", ")
        return ", ".join(level for level, _ in itertools.groupby(levels))
    return ""
