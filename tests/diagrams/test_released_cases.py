"""What programs set in the shipped cases keeps its effect."""

import pytest

import loopwright as lw
from loopwright.diagrams import catalogue


def test_the_first_ethyl_benzene_reactor_runs_at_the_temperature_that_it_is_given():
    run = lw.simulate(catalogue.load("ethyl_benzene").diagram, t_end=20, params={"R1.temperature": 438})
    assert run["R1_T"][-1] == pytest.approx(438, abs=0.05)
