"""What a drawing says about a block."""

import numbers
from collections.abc import Mapping

from loopwright.blocks.core.operators import Operator
from loopwright.blocks.sources.basic import Steps
from loopwright.graph.instances import Fixed, Instance

SYMBOLS = {"*": "×", "/": "÷", "**": "^", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "neg": "× −1"}
OPERATING_POINT = ("u0", "y0")
MOST_SETTINGS, LONGEST_VALUE = 4, 22


def printable(text: str) -> str:
    """Text with an escape in place of each character that cannot be shown."""
    return "".join(mark if mark.isprintable() else ascii(mark)[1:-1] for mark in text)


def fixed_text(fixed: Fixed) -> str:
    """A number or parameter that is used as a signal."""
    return f"{fixed.name} = {_shown(fixed.value)}" if fixed.name else _shown(fixed.value)


def kind_of(instance: Instance) -> str:
    """A block's type, or an operator's symbol."""
    block = instance.block
    if not isinstance(block, Operator):
        return type(block).__name__
    return SYMBOLS.get(block.symbol, block.symbol) + ("" if block.exponent is None else f" {block.exponent}")


def block_settings(instance: Instance) -> list[str]:
    """A line for each of the first settings that are not at their default, and that no wire replaces."""
    if isinstance(instance.block, Operator):
        return []
    if isinstance(instance.block, Steps) and isinstance(changes := instance.values["changes"] or {}, Mapping):
        levels = [_shown(level) for level in (instance.values["initial"], *(changes[time] for time in sorted(changes)))]
        return [", ".join(levels if len(levels) <= MOST_SETTINGS else [*levels[: MOST_SETTINGS - 1], "…"])]
    values = {}
    for name, value in instance.values.items():
        default = getattr(type(instance.block), name, None)
        is_default = isinstance(value, str | numbers.Real) and isinstance(default, str | numbers.Real)
        is_detail = name in OPERATING_POINT or ("." in name and not name.endswith(".kc"))  # of a controller inside
        if name not in instance.inputs and not is_detail and not (is_default and value == default):
            values[name] = value
    return settings(values)


def settings(values: Mapping[str, object]) -> list[str]:
    """A line for each of the first values that are short enough; a pair of limits shares one."""
    texts = {name: text for name, value in values.items() if 0 < len(text := _shown(value)) <= LONGEST_VALUE}
    texts = {name: text for name, text in texts.items() if text not in ("∞", "−∞")}
    lines = {name: text if callable(values[name]) else f"{name} = {text}" for name, text in texts.items()}
    if "lo" in lines and "hi" in lines:
        del lines["lo"], lines["hi"]
        lines["lo"] = f"{texts['lo']} … {texts['hi']}"
    shown = list(lines.values())
    return shown if len(shown) <= MOST_SETTINGS else [*shown[: MOST_SETTINGS - 1], "…"]


def _shown(value: object) -> str:
    """A value as short text, or "" for one that has none."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool | str):
        return str(value)
    if isinstance(value, numbers.Real):
        size = abs(float(value))
        digits = 6 if 999 < size < 1e6 else 4 if 10 <= size <= 999 else 3
        return f"{float(value):.{digits}g}".replace("inf", "∞").replace("-", "−")
    if isinstance(value, list | tuple):
        items = [_shown(item) for item in value[:LONGEST_VALUE]]
        return f"[{', '.join(items)}]" if items and all(items) else ""
    name = getattr(value, "__name__", "<") if callable(value) else "<"
    return "" if name.startswith("<") else name.lstrip("_")
