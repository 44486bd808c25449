"""Print an expression graph as a Python function."""

import collections
import math
from collections.abc import Iterator

from .arguments import Nested
from .expressions import Trace
from .primitives import Kind

IMPORTS = "import numpy as np\n\nfrom loopwright.blocks import ops\n"
OPERATORS = {
    "add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}", "negative": "-{}",
    "power": "{} ** {}", "integer_power": "{} ** {}", "remainder": "{} % {}",
    "less": "{} < {}", "less_equal": "{} <= {}", "greater": "{} > {}", "greater_equal": "{} >= {}",
    "equal": "{} == {}", "not_equal": "{} != {}", "is_nonzero": "{} != 0.0", "isnan": "{0} != {0}",
    "logical_and": "{} & {}", "logical_or": "{} | {}", "logical_not": "~{}",
}  # fmt: skip
_IN_OPS = ("where", "lookup", "search", "uniform", "normal")
_LONGEST_INLINED = 60


def python_function(trace: Trace, name: str, is_tuple: bool = False) -> str:
    """The source of a function that computes a trace, for a module that starts with `IMPORTS`."""
    parameters = [f"a{i}" for i in range(len(trace.shape))]
    leaves = list(_leaf_names(trace.shape, parameters))
    uses = collections.Counter([*trace.results, *(operand for one in trace.instructions for operand in one.operands)])
    bare: list[str] = []
    enclosed: list[str] = []
    lines = [f"def {name}({', '.join(parameters)}):"]
    for index, (primitive, _, operands, number) in enumerate(trace.instructions):
        if primitive in OPERATORS:
            text = OPERATORS[primitive].format(*map(enclosed.__getitem__, operands))
        elif operands:
            text = f"{'ops' if primitive in _IN_OPS else 'np'}.{primitive}({', '.join(bare[i] for i in operands)})"
        else:
            text = literal(number) if primitive == "constant" else leaves[int(number)]
        is_compound = primitive in OPERATORS or text.startswith("-")
        if operands and (uses[index] > 1 or len(text) > _LONGEST_INLINED):
            lines.append(f"    v{len(lines)} = {text}")
            text, is_compound = f"v{len(lines) - 1}", False
        bare.append(text)
        enclosed.append(f"({text})" if is_compound else text)
    lines.append(
        f"    return {', '.join(bare[i] for i in trace.results)}{',' * (is_tuple and len(trace.results) == 1)}"
    )
    return "\n".join(lines) + "\n"


def _leaf_names(shape: Nested[Kind], names: list[str]) -> Iterator[str]:
    for item, name in zip(shape, names, strict=True):
        yield from _leaf_names(item, [f"{name}[{i}]" for i in range(len(item))]) if isinstance(item, tuple) else [name]


def literal(number: float) -> str:
    """A number as Python text."""
    return repr(number) if math.isfinite(number) else "np.nan" if math.isnan(number) else f"{'-' * (number < 0)}np.inf"
