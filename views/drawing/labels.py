"""What a drawing says about a block."""

import contextlib
import numbers
from collections.abc import Container, Mapping, Sequence

import numpy as np

from loopwright.blocks import Max, Mid, Min, SplitRange, StateMachine, Sum
from loopwright.blocks.control.selectors import Selector
from loopwright.blocks.core.operators import Operator
from loopwright.blocks.core.vectors import Index, MatrixProduct, Reduction, Routing, Stack
from loopwright.blocks.sources.basic import Steps
from loopwright.graph.instances import Fixed, Instance

from .parts import MINUS, PLUS, Look

SIGNS = {"+": (PLUS, PLUS), "-": (PLUS, MINUS), "neg": (MINUS,)}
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
    if type(block) in (Min, Max, Mid):
        return type(block).__name__.upper()
    if not isinstance(block, Operator):
        return type(block).__name__
    return SYMBOLS.get(block.symbol, block.symbol) + ("" if block.exponent is None else f" {block.exponent}")


def look_of(instance: Instance) -> Look:
    """How a block is drawn."""
    looks: dict[type, Look] = {Stack: "bar", Index: "label", Selector: "selector"}
    return next((look for kind, look in looks.items() if isinstance(instance.block, kind)), "box")


def signs_of(instance: Instance) -> tuple[str, ...]:
    """The sign of each input, if the block only adds and subtracts."""
    block, count = instance.block, len(instance.inputs)
    if isinstance(block, Operator):
        return SIGNS.get(block.symbol, ())
    if not isinstance(block, Sum):
        return ()
    sign_of = {"+": PLUS, "-": MINUS, 1: PLUS, -1: MINUS}
    signs = tuple(sign_of.get(weight, "") for weight in ("+" * count if block.weights is None else block.weights))
    return signs if all(signs) and len(signs) == count else ()


def places(first: int, end: int) -> str:
    """The index of some elements in a row."""
    return f"[{first}]" if end == first + 1 else f"[{first}:{end}]"


def block_settings(instance: Instance) -> list[str]:
    """A line for each of the first settings that are not at their default, and that no wire replaces."""
    if isinstance(instance.block, Operator | Routing | Reduction):
        return []
    if isinstance(instance.block, StateMachine):
        return first_of([_shortened(name) for name in instance.block.states], MOST_STATES)
    if isinstance(instance.block, SplitRange):
        return first_of(_ranges(instance), MOST_STATES)
    if isinstance(instance.block, MatrixProduct):
        return [_entries_or_shape(instance.values["matrix"], is_array=True)]
    if isinstance(instance.block, Steps) and hasattr(changes := instance.values["changes"] or {}, "items"):
        in_order = (level for _, level in sorted(changes.items(), key=lambda change: change[0]))
        levels = [shown(level) for level in (instance.values["initial"], *in_order)]
        return [", ".join(first_of(levels, MOST_SETTINGS))]
    values = {}
    for name, value in instance.values.items():
        default = getattr(type(instance.block), name, None)
        given = value[0] if type(value) is list and len(value) == 1 else value
        is_default = isinstance(given, str | numbers.Real) and isinstance(default, str | numbers.Real)
        is_detail = name in OPERATING_POINT or ("." in name and not name.endswith(".kc"))  # of a controller inside
        if name not in instance.inputs and not is_detail and not (is_default and given == default):
            values[name] = value
    values.pop("outputs", None)  # which stand at the ports
    values = {name: values[name] for name in ("kc", "ti", "td") if name in values} | values
    matrices = [name for name in values if name in MATRICES]
    if "A" in values and "sample_time" in values:  # which the matrices would crowd out
        values = {"sample_time": values["sample_time"]} | values
    return settings(values, [*instance.vector_parameters, *matrices])


def _ranges(instance: Instance) -> list[str]:
    """How each output of a split range block moves, and over which values of v. Wires replace some of that."""
    ranges, lines = instance.values["ranges"], []
    for name, entry in ranges.items() if isinstance(ranges, Mapping) else ():
        if not any(f"{name}_{port}" in instance.inputs for port in ("bias", "lo", "hi")):
            with contextlib.suppress(TypeError, ValueError):  # a diagram that cannot run is still drawn
                for v, u in np.array(entry, float).reshape(-1, 2, 2):
                    lines.append(f"{name}: {' → '.join(map(shown, u))} over {' … '.join(map(shown, v))}")
    return lines


def settings(values: Mapping[str, object], arrays: Container[str] = ()) -> list[str]:
    """A line for each of the first values that are short enough; a pair of limits shares one."""
    texts = {name: _entries_or_shape(value, name in arrays) for name, value in values.items()}
    texts = {name: text for name, text in texts.items() if text not in ("", "∞", "−∞")}
    lines = {name: text if callable(values[name]) else f"{name} = {text}" for name, text in texts.items()}
    if "lo" in lines and "hi" in lines:
        del lines["lo"], lines["hi"]
        lines["lo"] = f"{texts['lo']} … {texts['hi']}"
    lines |= {end: lines.pop(end) for end in ("lo", "hi") if end in lines}  # they come last
    return first_of(list(lines.values()), MOST_SETTINGS)


def first_of(texts: Sequence[str], most: int) -> list[str]:
    """No more than `most` texts, the last of which is an ellipsis if some are left out."""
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


def exact(value: object) -> str:
    """A number in a formula, with six digits. `x > 0.9999` must not read as `x > 1`."""
    if not isinstance(value, numbers.Real):
        return shown(value)
    return f"{float(value):.6g}".replace("inf", "∞").replace("-", "−")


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
