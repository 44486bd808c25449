"""Users copy the shipped cases, so these and their helper files use public names alone."""

import ast
import importlib
from pathlib import Path

import pytest

from loopwright import diagrams

MODULES = ("", ".blocks", ".ops", ".plotting", ".structures", ".tuning", ".diagrams.checks")
PUBLIC = {name: importlib.import_module(name).__all__ for name in (f"loopwright{module}" for module in MODULES)}
NAMED_TUPLE_METHODS = ("_replace", "_asdict", "_fields", "_make")
FILES = sorted(Path(diagrams.__file__).parent.glob("*/**/*.py"))


def is_internal(dotted):
    """Whether a full name goes through something of Loopwright's that no `__all__` lists."""
    module, *parts = dotted.split(".")
    for part in parts:
        if f"{module}.{part}" not in (*PUBLIC, "loopwright.diagrams"):
            return module.startswith("loopwright") and part not in PUBLIC.get(module, ())
        module += f".{part}"
    return False


def internal_names(source):
    """For a file in a folder of cases. It may import the other cases and their helpers."""
    nodes, imported, found = list(ast.walk(ast.parse(source))), {}, []
    for node in nodes:
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
            imported |= {alias.asname or alias.name: alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = ["", "cases", "loopwright.diagrams", "loopwright"][node.level]
            if node.level == 2 and (node.module or "").partition(".")[0] in {file.parent.name for file in FILES}:
                continue
            names = {x.asname or x.name: ".".join(filter(None, (base, node.module, x.name))) for x in node.names}
            found += names.values()
            imported |= names
    private = []
    for node in (node for node in nodes if isinstance(node, ast.Attribute)):
        first, _, rest = ast.unparse(node).partition(".")
        if first in imported and rest.replace(".", "_").isidentifier():
            found.append(f"{imported[first]}.{rest}")
        if node.attr.startswith("_") and not node.attr.endswith("__") and node.attr not in NAMED_TUPLE_METHODS:
            private.append(ast.unparse(node))
    return [*filter(is_internal, found), *private]


def test_cases_use_public_names_alone():
    assert len(FILES) > 92
    found = {f"{file.parent.name}/{file.name}": internal_names(file.read_text(encoding="utf-8")) for file in FILES}
    assert {file: names for file, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    [
        "from loopwright.views.plots import new_figure",
        "from loopwright.blocks.signals import SignalLike",
        "from loopwright import graph",
        "import loopwright.solvers.results",
        "import loopwright as lw\nlw.graph.findings.KINDS",
        "from loopwright import blocks as b\nb.errors.suggest",
        "def later():\n    from loopwright.diagrams.checks import BASES",
        "from ..catalogue import load",
        "from ...graph import netlist",
        "run.diagram._panels",
    ],
)
def test_an_internal_name_is_found_however_it_is_reached(source):
    assert internal_names(source)
