"""A type checker finds a user's mistakes and passes valid code, and what it is told about each block is true."""

import ast
import inspect
import re
import runpy
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from loopwright import blocks as b

ROOT = Path(__file__).parent.parent
SAMPLE = (ROOT / "tests" / "type_samples" / "script.py").read_text(encoding="utf-8")
BASES = (b.Block, b.Controller, b.Measure, b.Inventory)
BLOCKS = [pytest.param(getattr(b, name), id=name) for name in b.__all__ if getattr(b, name) not in BASES]


def python_in(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M))


def block_examples():
    lines = (line for block in BLOCKS for line in re.findall(r"^ *(?:>>>|\.\.\.) (.*)", block.values[0].__doc__, re.M))
    return "\n".join(["import numpy as np, loopwright as lw, loopwright.blocks as b", "d = lw.Diagram()", *lines])


PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
VALID = {f"page_{page.stem.replace('-', '_')}": python_in(page) for page in PAGES} | {"examples": block_examples()}


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """mypy's errors as (file, line, kind, text). It runs outside the checkout, and so sees the installed package."""
    pytest.importorskip("mypy")
    folder = tmp_path_factory.mktemp("types")
    for name, text in {"sample": SAMPLE, **VALID}.items():
        (folder / f"{name}.py").write_text(text, encoding="utf-8")
    (folder / "mypy.ini").write_text(
        "[mypy]\nignore_missing_imports = True\nfollow_imports = silent\nallow_redefinition = True\n"
        "[mypy-numba.*,matplotlib.*]\nfollow_imports = skip\nfollow_imports_for_stubs = True\n"  # slow to read
    )
    command = [sys.executable, "-m", "mypy", "--cache-dir", ".mypy_cache", "."]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 1 and not done.stderr, done.stdout + done.stderr
    found = re.findall(r"^(.+)\.py:(\d+): error: (.*)  \[([\w-]+)\]$", done.stdout, re.M)
    return [(file, int(line), kind, text) for file, line, text, kind in found]


def test_mypy_reports_exactly_the_planted_mistakes(errors):
    lines = dict(enumerate(SAMPLE.splitlines(), start=1))
    planted = {(line, text.split("# mistake: ")[1]) for line, text in lines.items() if "# mistake: " in text}
    reported = {(line, kind): text for file, line, kind, text in errors if file == "sample"}
    assert [lines[line] for line, _ in sorted(planted - reported.keys())] == []
    assert [(lines[line], text) for (line, kind), text in reported.items() if (line, kind) not in planted] == []


def test_mypy_passes_the_examples_of_the_manual(errors):
    assert [error for error in errors if error[0] != "sample"] == []


def test_what_the_sample_calls_valid_is_valid(tmp_path):
    valid = [line for line in SAMPLE.splitlines() if "# mistake: " not in line]
    (tmp_path / "valid.py").write_text("\n".join(valid), encoding="utf-8")
    script = runpy.run_path(str(tmp_path / "valid.py"))
    for part in ("constructors", "lists_and_dicts", "ports", "subsystems", "own_blocks"):
        script[part]()


def declared(method, *classes):
    """The arguments of the first definition or overload of a method in the source of some classes, or None."""
    for base in classes:
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            if isinstance(node, ast.FunctionDef) and node.name == method:
                scope, node.decorator_list = dict(vars(sys.modules[base.__module__])), []
                exec(f"from __future__ import annotations\n{ast.unparse(node)}", scope)
                return list(inspect.signature(scope[method]).parameters.values())[1:]
    return None


def names(parameters, kind):
    return [parameter.name for parameter in parameters if parameter.kind == getattr(parameter, kind)]


@pytest.mark.parametrize("block", BLOCKS)
def test_the_declared_ports_are_the_real_ones(block):
    call = declared("__call__", *block.__mro__)
    if block.ports is not b.Block.ports:
        assert names(call, "VAR_KEYWORD") == ["ports"]
        return
    variadic = [port[1:] for port in block.inputs if port.startswith("*")]
    assert names(call, "POSITIONAL_OR_KEYWORD") == [port for port in block.inputs if not port.startswith("*")]
    assert sorted(names(call, "KEYWORD_ONLY")) == sorted([*variadic, *block.optional])
    assert (bool(names(call, "VAR_POSITIONAL")), names(call, "VAR_KEYWORD")) == (bool(variadic), [])
    assert {port.name for port in call if port.default is None} == set(block.optional)
    assert all(port.default is port.empty for port in call if port.name in block.inputs)


@pytest.mark.parametrize("block", BLOCKS)
def test_the_declared_parameters_are_the_real_ones(block):
    real = list(inspect.signature(block).parameters.values())
    init = declared("__init__", block)
    if init or block._then_by_position:
        assert {x.name: x.default for x in init} == {x.name: x.default for x in real}
        by_position = [*names(real, "POSITIONAL_OR_KEYWORD"), *block._then_by_position]
        assert names(init, "POSITIONAL_OR_KEYWORD") == by_position
    # A type checker takes `param(…)` for a default, so a parameter without one must be declared with `required`.
    source = "".join(inspect.getsource(base) for base in block.__mro__[:-2])
    assert [x.name for x in real if x.default is x.empty and re.search(rf"\b{x.name}: .* = param\(", source)] == []
