"""Refusals of trend files, and the wording that they share."""

import importlib
from types import ModuleType

from loopwright.blocks.errors import DiagramError, UnknownNameError


class TrendError(DiagramError):
    """A trend file that is ambiguous or unusable."""


class UnknownColumnError(TrendError, UnknownNameError):
    """A column that the file does not have."""


def option(keyword: str, example: object) -> str:
    """An option as Python and as the command line spell it."""
    return f"{keyword}={example!r} (--{keyword.replace('_', '-')} {example})"


def shown(cell: object) -> str:
    """A cell's text, quoted and short enough for a message."""
    text = str(cell)
    return repr(text if len(text) <= 50 else text[:49] + "…")


def second_table(line: int) -> TrendError:
    return TrendError(f"a second table starts on line {line}. Save each table as a file of its own.")


def require(package: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise TrendError(f"reading trend files needs {package}: pip install 'loopwright[data]'") from None
