"""What a drawing says about a block."""

import numbers
from collections.abc import Container, Mapping, Sequence
from typing import Literal

import numpy as np

from loopwright.blocks import StateMachine
from loopwright.blocks.core.operators import Operator
from loopwright.blocks.core.vectors import Index, MatrixProduct, Reduction, Routing, Stack
from loopwright.blocks.sources.basic import Steps
from loopwright.graph.instances import Fixed, Instance

SYMBOLS = {"*": "×", "/": "÷", "**": "^", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "neg": "× −1"}
OPERATING_POINT = ("u0", "y0")
MATRICES = ("A", "B", "C", "D", "G", "Q", "R", "k")
MOST_SETTINGS, MOST_STATES, LONGEST_VALUE = 4, 8, 22


def printable(text: str) -> str:
    """Text with an escape in place of each character that cannot be shown."""
    return "".join(mark if mark.isprintable() else ascii(mark)[1:-1] for mark in text)


def fixed_text(fixed: Fixed) -> str:
    """A number or parameter that is used as a signal."""
    return f"{fixed.name} = {shown(fixed.value)}" if fixed.name else shown(fixed.value)


def kind_of(instance: Instance) -> str:
    """A block's type, or an operator's symbol."""
    block = instance.block
    if isinstance(block, Index | Reduction):
        return _shortened(block.symbol)
    if isinstance(block, MatrixProduct):
        return "Gain"
    if not isinstance(block, Operator):
        return type(block).__name__
    return SYMBOLS.get(block.symbol, block.symbol) + ("" if block.exponent is None else f" {block.exponent}")


def look_of(instance: Instance) -> Literal["box", "bar", "label"]:
    """How a block is drawn."""
    return "bar" if isinstance(instance.block, Stack) else "label" if isinstance(instance.block, Index) else "box"


def places(first: int, end: int) -> str:
    """The index of some elements in a row."""
    return f"[{first}]" if end == first + 1 else f"[{first}:{end}]"


def block_settings(instance: Instance) -> list[str]:
    """A line for each of the first settings that are not at their default, and that no wire replaces."""
    if isinstance(instance.block, Operator | Routing | Reduction):
        return []
    if isinstance(instance.block, StateMachine):
        return _first([_shortened(name) for name in instance.block.states], MOST_STATES)
    if isinstance(instance.block, MatrixProduct):
        return [_entries_or_shape(instance.values["matrix"], is_array=True)]
    if isinstance(instance.block, Steps) and isinstance(changes := instance.values["changes"] or {}, Mapping):
        levels = [shown(level) for level in (instance.values["initial"], *(changes[time] for time in sorted(changes)))]
        return [", ".join(_first(levels, MOST_SETTINGS))]
    values = {}
    for name, value in instance.values.items():
        default = getattr(type(instance.block), name, None)
        given = value[0] if type(value) is list and len(value) == 1 else value
        is_default = isinstance(given, str | numbers.Real) and isinstance(default, str | numbers.Real)
        is_detail = name in OPERATING_POINT or ("." in name and not name.endswith(".kc"))  # of a controller inside
        if name not in instance.inputs and not is_detail and not (is_default and given == default):
            values[name] = value
    values.pop("outputs", None)  # which stand at the ports
    matrices = [name for name in values if name in MATRICES]
    if "A" in values and "sample_time" in values:  # which the matrices would crowd out
        values = {"sample_time": values["sample_time"]} | values
    return settings(values, [*instance.vector_parameters, *matrices])


def settings(values: Mapping[str, object], arrays: Container[str] = ()) -> list[str]:
    """A line for each of the first values that are short enough; a pair of limits shares one."""
    texts = {name: _entries_or_shape(value, name in arrays) for name, value in values.items()}
    texts = {name: text for name, text in texts.items() if text not in ("", "∞", "−∞")}
    lines = {name: text if callable(values[name]) else f"{name} = {text}" for name, text in texts.items()}
    if "lo" in lines and "hi" in lines:
        del lines["lo"], lines["hi"]
        lines["lo"] = f"{texts['lo']} … {texts['hi']}"
    return _first(list(lines.values()), MOST_SETTINGS)


def _first(texts: Sequence[str], most: int) -> list[str]:
    return list(texts) if len(texts) <= most else [*texts[: most - 1], "…"]


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_VALUE else f"{text[: LONGEST_VALUE - 1]}…"


def _entries_or_shape(value: object, is_array: bool) -> str:
    """A value if it is short enough. Else the shape of an array, and "" for anything else."""
    if len(text := shown(value)) <= LONGEST_VALUE:
        return text
    match np.array(value, object).shape if is_array else ():
        case (rows, columns):
            return f"{rows} × {columns} matrix"
        case (count,):
            return f"{count} values"
    return ""


def shown(value: object) -> str:
    """A value as short text, or "" for one that has none."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool | str):
        return str(value)
    if isinstance(value, numbers.Real):
        size = abs(float(value))
        digits = 6 if 999 < size < 1e6 else 4 if 10 <= size <= 999 else 3
        return f"{float(value):.{digits}g}".replace("inf", "∞").replace("-", "−")
    if isinstance(value, list | tuple):
        items = [shown(item) for item in value[:LONGEST_VALUE]]
        return f"[{', '.join(items)}]" if items and all(items) else ""
    name = getattr(value, "__name__", "<") if callable(value) else "<"
    return "" if name.startswith("<") else name.lstrip("_")
