"""A result stays true to the diagram as it ran."""

import pickle
import warnings

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b


def loop():
    """A diagram, and a function that changes all that can be changed in it."""
    d = lw.Diagram("before", t_end=4, dt=0.1, time_unit="min")
    changes, curve, lag = {1: 1}, b.Lookup([0, 1], [0, 2]), b.FOPTD(1, 1)
    s = lw.Subsystem("plant", ["u"])
    s["y"] = lag(curve(s["u"]))
    d["u"] = b.PI(d.param("kc", 0.5), 1, lo=0, hi=1)(sp=b.Steps(0, changes), pv=d["y"])
    d["y"] = s(d["u"])
    d.panel("Level", "y")

    def edit():
        changes[1], curve.ys[1], lag.k = 7, 77, 777
        del s["y"], d["kc"], d["u"]
        s["y"], d["u"] = s["u"] * 7777, 0
        d["e"] = 1 - d["y"]
        d.panel("Error", "e")
        d.name, d.time_unit, d.t_end, d.dt = "after", "h", 1, 0.5

    return d, edit


def test_a_run(tmp_path):
    d, edit = loop()
    run = lw.simulate(d, jit=False)
    run.report(tmp_path / "before.html")
    edit()
    run.report(tmp_path / "after.html")
    page = (tmp_path / "after.html").read_text(encoding="utf-8")
    assert "k = 777" not in page and "[0, 77]" not in page and "<title>before" in page
    assert [axis.get_xlabel() for axis in run.plot().axes] == ["Time [min]"]
    assert lw.draw(run.diagram, open=True).dot() == lw.draw(loop()[0], open=True).dot()
    np.testing.assert_array_equal(lw.simulate(pickle.loads(pickle.dumps(run)).diagram, jit=False)["y"], run["y"])


def test_a_panel_may_follow_its_run_but_not_be_misspelt():
    d, _ = loop()
    run = lw.simulate(d, jit=False)
    d.panel("Valve", "u")
    assert [axis.get_ylabel() for axis in run.plot().axes] == ["Level", "Valve"]
    d.panel("Slip", "v")
    with pytest.raises(lw.DiagramError, match="no signal 'v'"):
        run.plot()


def test_a_sweep():
    d, edit = loop()
    mc = lw.sweep(d, {"kc": [0.3, 0.5]}, trace="y", jit=False)
    edit()
    for kept in (mc, pickle.loads(pickle.dumps(mc))):
        np.testing.assert_array_equal(kept.replay(1, jit=False)["y"], mc.traces["y"][1])
    assert lw.sweep(mc.diagram, {"kc": [0.3]}, jit=False)["y"][0] == mc["y"][0]
    assert mc.plot_fan().axes[0].get_xlabel() == "Time [min]"


def test_a_sweep_keeps_the_dicts_that_it_was_given():
    d, changes = lw.Diagram(t_end=1, dt=0.5), {0.5: 2}
    d["y"] = b.Steps(0)
    mc = lw.sweep(d, {"y.changes": changes}, runs=2, jit=False)
    changes[0.5] = 9
    assert mc.replay(0, jit=False)["y"][-1] == 2


def test_a_stepper_and_a_drawing():
    d, edit = loop()
    expected, sim, drawing = lw.simulate(d, jit=False), lw.Stepper(d, jit=False), lw.draw(d, open=True)
    before = drawing.dot()
    sim.run_until(2)
    edit()
    sim.set({"kc": 0.5})
    sim.run_until(4)
    np.testing.assert_allclose(sim.result()["y"], expected["y"])
    assert drawing.dot() == before


def test_a_block_inside_a_block_is_kept_too():
    class Scaled(lw.Block):
        inner: b.Gain

        def define(self, m):
            m.output("y", lw.bind(lambda u, k: k * u, k=float(self.inner.k)))

    d, gain = lw.Diagram(t_end=1, dt=1), b.Gain(2)
    d["y"] = Scaled(gain)(1)
    mc = lw.sweep(d, runs=1, jit=False)
    gain.k = 5
    assert mc.replay(0, jit=False)["y"][0] == 2


def test_a_replay_warns_when_a_function_reads_another_value():
    d, gain = lw.Diagram(t_end=1, dt=1), 2.0
    d["y"] = b.Function(lambda u: gain * u)(1)
    mc = lw.sweep(d, runs=2, jit=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mc.replay(0, jit=False)
    gain = 3.0
    with pytest.warns(UserWarning, match="has changed since the sweep"):
        mc.replay(0, jit=False)


def test_a_users_block_still_writes_to_its_own_list():
    class Spy(lw.Block):
        def __post_init__(self):
            self.seen = []

        def define(self, m):
            seen = self.seen
            m.output("y", lambda u: seen.append(u) or u)

    d, spy = lw.Diagram(t_end=1, dt=1), Spy()
    d["y"] = spy(3)
    lw.simulate(d, jit=False)
    assert 3 in spy.seen
