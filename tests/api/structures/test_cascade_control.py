"""The cascade structure, against the steady states of its equations."""

import numpy as np
import pytest
from pytest import approx

import loopwright as lw
from loopwright import blocks as b
from loopwright.structures import cascade

OUTER, INNER = b.PI(0.5, 5, u0=4), b.PI(1, 1, lo=0, hi=10, u0=2)


def heater(structure):
    """flow = 2 u and T = 3 flow at steady state, with an override that allows `most`."""
    d = lw.Diagram(t_end=200, dt=0.05)
    d["c"] = structure(sp=d.param("sp", 12), pv=d["T"], inner_pv=d["flow"], track=d["u"])
    d["u"] = b.Min()(d["c"], d.param("most", 99))
    d["flow"] = b.FOPTD(2, 1, u0=2, y0=4)(d["u"])
    d["T"] = b.FOPTD(3, 5, u0=4, y0=12)(d["flow"])
    return d


def test_it_starts_at_rest():
    assert lw.simulate(heater(cascade(OUTER, INNER)))["T"] == approx(12)


@pytest.mark.parametrize("tracking", ["saturated", "always"])
def test_outer_controller_rests_beside_the_flow_at_a_limit_or_an_override(tracking):
    runs = {"sp": np.array([30, 66, -6, 30]), "most": np.array([99, 99, 99, 4])}
    mc = lw.sweep(heater(cascade(OUTER, INNER, tracking=tracking)), runs, keep=["flow", "c.outer"])
    flow = np.array([10, 20, 0, 8])
    assert mc["flow"] == approx(flow, abs=1e-6)
    assert mc["c.outer"] == approx(flow + 0.5 * (runs["sp"] - 3 * flow), abs=1e-6)


def test_gains_are_parameters():
    run = lw.simulate(heater(cascade(OUTER, INNER)), params={"sp": 13, "c.outer.kc": 0.2, "c.inner.kc": 3})
    assert run["u"][0] == approx(2 + 0.2 * 3)


def test_bad_arguments_are_refused():
    with pytest.raises(lw.DiagramError, match="Settings as controller 'inner'"):
        cascade(OUTER, lw.tuning.Settings(1, 1))
    with pytest.raises(lw.DiagramError, match="saturated"):
        cascade(OUTER, INNER, tracking="never")
