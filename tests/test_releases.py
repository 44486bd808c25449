"""What users made with earlier releases keeps working."""

import importlib
import sys

import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright import ops
from loopwright.graph.netlist import Netlist
from loopwright.graph.tracing.digests import digest
from loopwright.studies.sweep.content import diagram_digest


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("views.plots", ["add_legend", "literal", "new_figure"]),
        ("blocks.signals", ["SignalLike"]),
        ("blocks.errors", ["suggest"]),
        ("graph.findings", ["KINDS"]),
        ("diagrams.checks", ["Check", "claim", "compared", "derived", "published"]),
    ],
)
def test_copies_of_shipped_diagram_files_find_what_they_import(module, names):
    assert set(names) <= vars(importlib.import_module(f"loopwright.{module}")).keys()


class Tank(lw.Block):
    area: float = lw.param(above=0)

    def define(self, m):
        m.output(m.state("h", 1.0, lw.bind(lambda u, h, area: (u - ops.sqrt(h)) / area)))


class SoftPI(b.PI):
    beta = 0.5


def users_diagram():
    d = lw.Diagram("user")
    d["u"] = SoftPI(1, 2, 0, 1)(1, b.Quantiser(0.1)(d["h"] ** 2))
    d["h"] = Tank(d.param("area", 2))(b.TransferMatrix([[b.FOPTD(1, 2, 3), 2]])(d["u"], d["h"] > 1))
    return d


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a digest of bytecode belongs to one Python version")
def test_users_own_blocks_keep_the_digest_that_their_checkpoints_hold():
    written_by_38f05b2 = "76fdf68d5127e630dbc91b2f06fde4339aa8d2652584f234d242bedb7cb45465"
    assert diagram_digest(Netlist(users_diagram())) == written_by_38f05b2


def test_units_and_pipes_leave_the_digest_of_a_function_that_refers_to_its_diagram():
    d = lw.Diagram("ramp", t_end=10)
    d["y"] = b.Function(lambda u: u / d.t_end)(b.Steps(0, {1: 1}))
    before = diagram_digest(Netlist(d))
    d.unit("tank", "tank", "y")
    d.pipe("feed", "tank", "drain")
    assert diagram_digest(Netlist(d)) == before
    d.t_end = 20
    assert diagram_digest(Netlist(d)) != before


def test_a_deep_formula_keeps_the_digest_that_checkpoints_hold():
    d = lw.Diagram("sum")
    total = sum(d.param(f"p{i}", 1) for i in range(50))
    assert digest(total) == "9582d0acef6208cd0602d8de3b4b1520e44203eee3a10dec36e9db8a3c36e2dd"  # from commit fbd2eae
