"""The order of imports between the folders, and what `import loopwright` loads."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import loopwright as lw

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "blocks": set(),
    "graph": {"blocks"},
    "solvers": {"blocks", "graph"},
    "tuning": {"blocks"},
    "studies": {"blocks", "graph", "solvers", "tuning"},
    "views": {"blocks", "graph", "solvers", "tuning", "studies"},
}


def folders_imported(file):
    """Imports that run with the module, and those that wait inside a function."""
    package = ["loopwright", *file.relative_to(ROOT).parts[:-1]]
    tree = ast.parse(file.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            base = (package[: len(package) + 1 - node.level] if node.level else []) + (node.module or "").split(".")
            paths = [[*filter(None, base), alias.name] for alias in node.names]
        else:
            paths = [alias.name.split(".") for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (([*path, "api"][1], node not in tree.body) for path in paths if path[0] == "loopwright")


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_below_it(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for imported, is_lazy in folders_imported(file):
            assert imported in MAY_IMPORT[folder] | {folder} or (is_lazy and imported == "views"), (file, imported)


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        file.parent.relative_to(ROOT).parts
        for top in (*MAY_IMPORT, "api", "diagrams")
        for file in (ROOT / top).rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(".".join(("loopwright", *parts[parts[0] == "api" :])) for parts in found)


def test_importing_loads_no_heavy_library():
    code = "import sys, loopwright; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "scipy", "matplotlib", "pandas", "control", "distributed", "plotly", "rich"} & set(loaded)


def test_every_public_name_is_there():
    assert [name for name in lw.__all__ if getattr(lw, name, None) is None] == []
    assert not hasattr(lw, "simulat")
