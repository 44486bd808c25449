"""Each public function's docstring gives its arguments, its result and an example that runs."""

import doctest
import importlib
import inspect
import re

import numpy as np
import pytest

import loopwright as lw

MODULES = ("", ".blocks", ".ops", ".plotting", ".structures", ".tuning", ".diagrams.checks")


def public_things():
    """The public functions and classes, and the public methods of classes other than the library's blocks."""
    for module in map(importlib.import_module, (f"loopwright{name}" for name in MODULES)):
        for name in module.__all__:
            thing, title = getattr(module, name), f"{module.__name__.removeprefix('loopwright.')}.{name}"
            if not (inspect.isfunction(thing) or inspect.isclass(thing)) or "loopwright" not in thing.__module__:
                continue
            yield title, thing
            if inspect.isclass(thing) and module is not lw.blocks:
                for method_name, method in inspect.getmembers(thing, inspect.isfunction):
                    if not method_name.startswith("_") and "loopwright" in method.__module__:
                        yield f"{title}.{method_name}", method


TITLES = {thing: title for title, thing in public_things()}
FUNCTIONS = [pytest.param(thing, id=title) for thing, title in TITLES.items() if inspect.isfunction(thing)]
BLOCKS = [pytest.param(thing, id=title) for thing, title in TITLES.items() if title.startswith("blocks.")]
EXAMPLES = [pytest.param(thing, id=title) for thing, title in TITLES.items() if ">>>" in (thing.__doc__ or "")]


def mentions(text, name):
    return re.search(rf"\b{name}\b", text)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_function_gives_its_arguments_its_result_and_an_example(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    prose = text.partition(">>>")[0]
    assert [name for name in signature.parameters if name != "self" and not mentions(prose, name)] == []
    if "." not in function.__qualname__:  # a method is shown in the example of its class, or of what makes that
        assert ">>>" in text
        assert "Returns" in prose or signature.return_annotation in (None, "None")


@pytest.mark.parametrize("block", BLOCKS)
def test_a_block_has_an_example(block):
    assert ">>>" in block.__doc__ or block in (lw.Block, lw.blocks.Controller, lw.blocks.Measure, lw.blocks.Inventory)


@pytest.mark.parametrize("thing", EXAMPLES)
def test_an_example_runs(thing, tmp_path, monkeypatch):
    """Examples take for granted the usual imports, and an empty diagram `d`."""
    monkeypatch.chdir(tmp_path)
    scope = {"lw": lw, "b": lw.blocks, "np": np, "d": lw.Diagram("example", t_end=10, dt=0.1)}
    example = doctest.DocTestParser().get_doctest(inspect.cleandoc(thing.__doc__), scope, TITLES[thing], None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example).failed == 0
