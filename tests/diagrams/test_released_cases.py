"""What programs set in the shipped cases keeps its effect, and checkpoints of their sweeps still resume."""

import sys
from pathlib import Path

import pytest

import loopwright as lw
from loopwright.diagrams import catalogue
from loopwright.graph.netlist import Netlist
from loopwright.studies.sweep.content import diagram_digest


def test_the_first_ethyl_benzene_reactor_runs_at_the_temperature_that_it_is_given():
    run = lw.simulate(catalogue.load("ethyl_benzene").diagram, t_end=20, params={"R1.temperature": 438})
    assert run["R1_T"][-1] == pytest.approx(438, abs=0.05)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a digest of bytecode belongs to one Python version")
def test_released_diagrams_keep_the_digests_that_checkpoints_hold():
    """A further signal, loop or period belongs on a copy of the diagram."""

    def row(name):
        d = catalogue.load(name).diagram
        return f"{name} {diagram_digest(Netlist(d))[:12]} {d.t_end} {d.dt} {d.method} {d.start}"

    lines = Path(__file__).with_name("released_digests.txt").read_text(encoding="utf-8").splitlines()
    released = [line for line in lines if not line.startswith("#")]
    assert [row(line.split()[0]) for line in released] == released
