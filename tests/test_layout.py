"""Imports go one way, folders stay small, and `import loopwright` loads little."""

import ast
import collections
import subprocess
import sys
import tomllib
from pathlib import Path

import networkx as nx
import pytest

import loopwright as lw

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "blocks": set(),
    "data": {"blocks"},
    "lti": {"blocks"},
    "graph": {"blocks"},
    "solvers": {"blocks", "graph"},
    "tuning": {"blocks", "lti"},
    "studies": {"blocks", "data", "lti", "graph", "solvers", "tuning"},
    "views": {"blocks", "data", "lti", "graph", "solvers", "tuning", "studies"},
}
MOST_FILES = 16


def module_of(file):
    parts = file.relative_to(ROOT).with_suffix("").parts
    return ".".join(["loopwright", *parts[parts[0] == "api" :]]).removesuffix(".__init__")


FILES = {module_of(file): file for top in (*MAY_IMPORT, "api", "diagrams") for file in (ROOT / top).rglob("*.py")}


def top_of(module):
    return FILES[module].relative_to(ROOT).parts[0]


def imports_in(source, package):
    """Each module of ours that some source imports, and whether it waits inside a function to do so."""
    tree = ast.parse(source)
    waiting = {inner for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) for inner in ast.walk(node)}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            parents = package.split(".")
            base = ".".join([*parents[: len(parents) + 1 - node.level if node.level else 0], node.module or ""])
            names = [f"{base.strip('.')}.{alias.name}" for alias in node.names]
            names = [name if name in FILES else name.rpartition(".")[0] for name in names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from ((name, node in waiting) for name in names if name in FILES)


def import_graph(sources):
    """All imports, lazy and type-only ones too, but that by which a result reaches for its view when it is shown."""
    graph = nx.DiGraph()
    for module, source in sources.items():
        package = module if FILES[module].stem == "__init__" else module.rpartition(".")[0]
        for imported, is_lazy in imports_in(source, package):
            if not (is_lazy and top_of(imported) == "views" != top_of(module)):
                graph.add_edge(module, imported)
    return graph


def circles(graph):
    return [sorted(knot) for knot in nx.strongly_connected_components(graph) if len(knot) > 1]


SOURCES = {module: file.read_text(encoding="utf-8") for module, file in FILES.items()}
IMPORTS = import_graph(SOURCES)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_below_it(folder):
    allowed = MAY_IMPORT[folder] | {folder}
    assert [edge for edge in IMPORTS.edges if top_of(edge[0]) == folder and top_of(edge[1]) not in allowed] == []


def test_no_files_import_each_other_in_a_circle():
    assert circles(IMPORTS) == []


@pytest.mark.parametrize(
    "text",
    [
        "from .simulation import simulate",
        "from . import simulation",
        "import loopwright.solvers.simulation",
        "def later():\n    from loopwright.solvers.simulation import simulate",
        "if TYPE_CHECKING:\n    from ..solvers.simulation import simulate",
    ],
)
def test_a_circle_is_found_however_it_is_written(text):
    sources = {"loopwright.solvers.settings": text, "loopwright.solvers.simulation": "from .settings import x"}
    assert circles(import_graph(sources)) == [sorted(sources)]


def test_folders_are_small():
    """A shipped case's folder is a part of its public name, so those cannot be split."""
    files = [file for file in (*FILES.values(), *(ROOT / "tests").rglob("*.py")) if file.stem != "__init__"]
    sizes = collections.Counter(file.parent for file in files if file.relative_to(ROOT).parts[0] != "diagrams")
    assert {folder: size for folder, size in sizes.items() if size > MOST_FILES} == {}


def test_the_tests_mirror_the_source():
    folders = {file.parent.relative_to(ROOT / "tests") for file in (ROOT / "tests").rglob("test_*.py")}
    assert [folder for folder in folders if not (ROOT / folder).is_dir()] == []


def test_a_class_name_has_one_meaning():
    names = [node.name for text in SOURCES.values() for node in ast.parse(text).body if isinstance(node, ast.ClassDef)]
    twice = {name for name, count in collections.Counter(names).items() if count > 1}
    assert twice == {"Model"}  # `lw.Model` and `tuning.Model` are both public


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted(module for module, file in FILES.items() if file.stem == "__init__")


def test_importing_loads_no_heavy_library():
    code = "import sys, loopwright; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "scipy", "matplotlib", "pandas", "control", "distributed", "plotly", "rich"} & set(loaded)


def test_every_public_name_is_there():
    assert [name for name in lw.__all__ if getattr(lw, name, None) is None] == []
    assert not hasattr(lw, "simulat")
