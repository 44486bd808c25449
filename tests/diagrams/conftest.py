"""Break a shipped case on purpose, to see whether its checks notice."""

import fnmatch
import importlib
import itertools
import shutil
import sys
import warnings
from pathlib import Path

import pytest

import loopwright as lw
from loopwright.diagrams import catalogue
from loopwright.graph.netlist import Netlist
from loopwright.views.drawing.sketch import TRACKING_PORT

COPIES = itertools.count()


@pytest.fixture
def missed(monkeypatch, tmp_path):
    """The labels of the checks that a case misses once it is broken, in its own run and in all that its checks make.

    `edit=(file, old, new)` changes text that stands once in a file of diagrams/. `cut` is a pattern of block names,
    such as "fuel.TC*", whose tracking wires are cut.
    """

    def copy_of(name, file, old, new):
        package = f"broken_diagrams_{next(COPIES)}"
        shutil.copytree(Path(catalogue.__file__).parent, tmp_path / package, ignore=shutil.ignore_patterns("__py*"))
        source = (tmp_path / package / file).read_text(encoding="utf-8")
        assert source.count(old) == 1
        (tmp_path / package / file).write_text(source.replace(old, new), encoding="utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        return catalogue.Case(name, vars(importlib.import_module(f"{package}.{name}")))

    def cut_tracking(patch, pattern):
        flatten, wires = Netlist._flatten, []

        def without_tracking(netlist):
            flatten(netlist)
            for name in fnmatch.filter(netlist.instances, pattern):
                inputs = netlist.instances[name].inputs
                wires.extend(inputs.pop(port) for port in list(inputs) if TRACKING_PORT.fullmatch(port))

        patch.setattr(Netlist, "_flatten", without_tracking)
        return wires

    def run_broken(name, *, edit=None, cut=None):
        with monkeypatch.context() as patch, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            wires = cut_tracking(patch, cut) if cut else None
            case = copy_of(name, *edit) if edit else catalogue.load(name)
            checks = case.checks(lw.simulate(case.diagram))
        assert wires != [], f"{cut!r} has no tracking wire"
        return [check.label for check in checks if not check.holds]

    yield run_broken
    for module in [module for module in sys.modules if module.startswith("broken_diagrams_")]:
        del sys.modules[module]
