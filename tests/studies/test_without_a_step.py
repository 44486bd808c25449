"""The studies on a diagram that has no dt, against closed forms."""

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def loop():
    """The controller cancels the lag, which leaves the open loop kc · exp(−s) / 2s."""
    d = lw.Diagram("loop", t_end=60)
    d["u"] = b.PI(kc=0.5, ti=2, lo=0, hi=1)(sp=d.param("sp", 0.5), pv=d["y"])
    d["y"] = b.FOPTD(k=1, tau=2, theta=1)(d["u"])
    d["iae"] = b.IAE()(d["sp"] - d["y"])
    return d


@pytest.mark.parametrize("dt", [None, "auto"])
def test_the_analyses_need_no_step(loop, dt):
    loop.dt = dt
    assert lw.margins(loop, "u", start="steady").pm == pytest.approx(90 - np.degrees(0.25))
    assert lw.simulate(loop, t_end=0, start="steady")["u"] == pytest.approx([0.5])
    assert lw.algebraic_loops(loop) == lw.check(loop) == []
    assert [one.kind for one in lw.check(loop, params={"u.kc": -0.5, "u.u0": 0.4})] == ["sign"]
    assert lw.regions(loop, {"sp": [0.5, 2.0]}).owners == [{"u": "u"}, {"u": "u.hi"}]


def test_samples_far_apart_are_no_finding_and_the_report_names_the_tolerance(loop, tmp_path):
    assert lw.check(loop, dt=10, method="auto") == []
    lw.simulate(loop, tol=1e-5).report(tmp_path / "run.html")
    assert "with error control at tol = 1e-05" in (tmp_path / "run.html").read_text("utf-8")


def test_a_checkpoint_belongs_to_its_tolerance(loop, tmp_path):
    mc = lw.sweep(loop, {"u.kc": [0.4, 0.5]}, checkpoint=tmp_path)
    assert mc["iae"] == pytest.approx(0.5 * 2 / mc.params["u.kc"], rel=1e-5)  # sp · ti / kc, without overshoot
    with pytest.raises(lw.DiagramError, match="other settings"):
        lw.sweep(loop, {"u.kc": [0.4, 0.5]}, checkpoint=tmp_path, tol=1e-4)


def test_a_clamped_controller_is_at_its_limit_only_while_it_is_there():
    d = lw.Diagram("clamped", t_end=4, dt=1, method="auto")
    d["u"] = b.PI(kc=0.3, ti=1, lo=0, hi=1, antiwindup="clamping")(sp=1, pv=d["y"])  # 0.3 (1 + t) reaches 1 at 2.33
    d["y"] = b.FOPTD(k=0, tau=1)(d["u"])
    assert [(one.owner, one.end) for one in lw.handovers(lw.simulate(d))] == [("u", 3), ("u.hi", 4)]


@pytest.fixture
def plant():
    d = lw.Diagram("plant")
    d["y"] = b.FOPTD(k=1, tau=1, theta=0.5)(1.0)
    return d


@pytest.mark.parametrize("t", [np.arange(41) / 2, np.random.default_rng(0).uniform(0, 20, 40)], ids=["even", "uneven"])
def test_a_fit_takes_its_samples_from_the_measurements(plant, t):
    measured = {"y": (t, -2 * np.expm1(-np.maximum(t - 1.3, 0) / 3))}
    found = lw.fit(plant, {"y.k": 1, "y.tau": (0.1, 10), "y.theta": (0, 5)}, measured, starts=8)
    assert list(found.params.values()) == pytest.approx([2, 3, 1.3], rel=1e-5)
    assert found.notes == []


def test_a_fit_says_when_its_samples_are_too_far_apart(plant):
    t = np.geomspace(1e-3, 1e4, 30)
    params = {"y.k": 1, "y.tau": (1e-3, 1), "y.theta": (0, 1e-3)}
    found = lw.fit(plant, params, {"y": (t, -np.expm1(-100 * t))}, starts=0)
    assert any("Give a shorter dt" in note for note in found.notes)
