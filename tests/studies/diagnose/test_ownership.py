"""Hand-overs and regions, against times and boundaries that follow from the equations."""

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams import catalogue
from loopwright.diagrams.switching import _barn

pytestmark = pytest.mark.filterwarnings("ignore::loopwright.AccuracyWarning")  # some steps are long on purpose


def ramping(**signals):
    """A controller "c" whose output is t, and a plant after the signal "u"."""
    d = lw.Diagram("ramp", t_end=10, dt=0.125)
    d["c"] = b.P(1)(sp=b.Ramp(1), pv=0)
    for name, make in signals.items():
        d[name] = make(d)
    d["y"] = b.FOPTD(1, 1)(d["u"])
    return d


def spells(d, *variables, **settings):
    """Who takes over when, to the nearest half."""
    table = lw.handovers(lw.simulate(d, jit=False, **settings), variables or None)
    return [(one.owner, round(2 * one.start) / 2) for one in table]


WIRINGS = {
    "chain": (
        {"u": lambda d: b.Saturate(hi=8)(b.Max()(b.Min()(d["c"], 9), d.param("least", 2)))},
        [("least", 0), ("c", 2), ("u.hi", 8)],
    ),
    "median": ({"u": lambda d: b.Mid()(3, d["c"], 7)}, [("3", 0), ("c", 3), ("7", 7)]),
    "arithmetic": ({"u": lambda d: 3 + 2 * b.Min()(d["c"] / 2, d.param("most", 2))}, [("c", 0), ("most", 4)]),
    "switch": (
        {"u": lambda d: b.Switch()(d["c"] < 5, d["c"], d["s"]), "s": lambda d: b.Sine(1, 3)},
        [("c", 0), ("s", 5)],
    ),
    "rate limit": ({"u": lambda d: b.RateLimit(2, y0=-4)(d["c"])}, [("u.rate", 0), ("c", 4)]),
    "valve": ({"u": lambda d: b.Valve()(d["z"]), "z": lambda d: b.Max()(d["c"] / 5, -1)}, [("c", 0), ("u.hi", 5)]),
    "a controller as a limit": (
        {"k": lambda d: b.P(1)(sp=6, pv=0), "u": lambda d: b.Saturate()(d["c"], hi=d["k"])},
        [("c", 0), ("k", 6)],
    ),
    "manual": (
        {"u": lambda d: b.P(1, lo=-1)(sp=d["c"], pv=0, manual=d["c"] >= 4, u_manual=0)},
        [("c", 0), ("u.manual", 4)],
    ),
    "two ranges": (
        {"u": lambda d: b.SplitRange({"x": [((1, 3), (0, 1)), ((5, 7), (1, 2))]})(d["c"])},
        [("u.x.lo", 0), ("c", 1), ("u.x.held", 3), ("c", 5), ("u.x.hi", 7)],
    ),
    "a function with an if": (
        {"u": lambda d: b.Saturate(hi=6)(b.Function(lambda x: x if x > 0 else 0.0)(d["c"]))},
        [("c", 0), ("u.hi", 6)],
    ),
}


@pytest.mark.parametrize("name", WIRINGS)
def test_the_owner_is_traced(name):
    signals, expected = WIRINGS[name]
    assert spells(ramping(**signals)) == expected


def test_a_named_signal_is_traced_through_a_sum_and_a_subsystem():
    s = lw.Subsystem("capped", ["x"])
    s["y"] = b.P(1, hi=4)(sp=s["x"], pv=0) * 1
    d = ramping(k=lambda d: s(10 - b.Ramp(1)), u=lambda d: d["c"] + d["k"])
    assert spells(d) == [("c", 0), ("k.y.#1.hi", 0), ("k.y.#1", 6)]
    assert spells(d, "u") == [("c", 0), ("c + k.y.#1", 6)]


def test_a_cascade_gives_the_outermost_owner_and_the_controllers_between():
    d = ramping(sp=lambda d: b.Min()(d["c"], 4), k=lambda d: b.P(2)(d["sp"], 0), u=lambda d: b.P(1, lo=2)(d["k"], 0))
    table = lw.handovers(lw.simulate(d, jit=False))
    assert [one[3:] for one in table] == [
        ("u.lo", "limit", ()),
        ("c", "controller", ("k", "u")),
        ("4", "value", ("k", "u")),
    ]
    assert table.at(2) == {"u": "c"} and table[-1].end == 10 and "k, u" in str(table)


def test_the_baton_passes_where_the_first_input_runs_out():
    d = lw.Diagram("baton", t_end=10, dt=0.125)
    d["c"] = b.Baton({"a": b.P(1, lo=-1, hi=4), "b": b.P(1, lo=0, hi=7)})(sp=b.Ramp(1), pv=0)
    d["y"] = b.FOPTD(1, 1)(d["c.a"] + d["c.b"])
    assert spells(d) == [("c.a", 0), ("c.a.hi", 4), ("c.b.lo", 0), ("c.b", 4), ("c.b.hi", 7)]


@pytest.mark.parametrize("start", ["initial", "steady"])
def test_what_was_not_recorded_comes_from_a_second_run(start):
    d = lw.Diagram("unnamed", t_end=20, dt=0.05)
    d["y"] = b.FOPTD(1, 2)(b.PI(4, 2, hi=1.5)(sp=b.Steps(1, {10: 2}), pv=d["y"]))
    table = lw.handovers(lw.simulate(d, start=start, record=["y"], interval=0.1))
    # From rest the first move is kc · e = 4, above the limit. A setpoint of 2 is out of reach.
    assert [one.kind for one in table] == ["limit", "controller", "limit"][start == "steady" :]
    assert table[-1].start == pytest.approx(10)

    stepper = lw.Stepper(d)
    stepper.run_until(5)
    stepper.set({"y.k": 2})
    stepper.run_until(10)
    with pytest.raises(lw.DiagramError, match="cannot be repeated"):
        lw.handovers(stepper.result())


def test_short_spells_can_be_left_out():
    run = lw.simulate(ramping(u=lambda d: b.Saturate(0.2, 9.5)(d["c"])), jit=False)
    assert len(lw.handovers(run)) == 3
    assert [one[1:4] for one in lw.handovers(run, shortest=1)] == [(0, 10, "c")]


def test_bad_requests_are_refused():
    d = ramping(u=lambda d: d["c"])
    run = lw.simulate(d, jit=False)
    for call, message in [
        (lambda: lw.handovers(run, "y"), "found: 'c'"),
        (lambda: lw.handovers(run, "cc"), "did you mean 'c'"),
        (lambda: lw.handovers(d), "needs a run"),
        (lambda: lw.handovers(run).at(11), "lasts from"),
        (lambda: lw.plot({"a": run, "b": run}, control=True), "one run"),
        (lambda: lw.regions(d, {}), "one or two"),
    ]:
        with pytest.raises(lw.DiagramError, match=message):
            call()


def test_the_bands_show_each_spell_and_keep_names_as_text():
    run = lw.simulate(ramping(u=lambda d: b.Min()(d["c"], d.param(r"$\most$", 6))), jit=False)
    figure = run.plot("y", control=True)
    figure.canvas.draw()
    bands = figure.axes[-1]
    assert [round(path.vertices[:, 0].min()) for path in bands.collections[0].get_paths()] == [0, 6]
    assert [text.get_text() for text in bands.texts] == ["c", r"\$\most\$"]


def test_the_barn_has_the_seven_regions_of_its_table():
    regions = lw.regions(catalogue.load("barn").diagram, {"outdoor": list(_barn.REGIONS)})
    assert [tuple(owners.values()) for owners in regions.owners] == [
        ("fan.CC3000", "heater.hi"),
        ("fan.TC0", "heater.hi"),
        ("fan.CC1000", "heater.hi"),
        ("fan.CC1000", "heater"),
        ("fan.TC5", "heater.lo"),
        ("fan.desired", "heater.lo"),
        ("fan.TC20", "heater.lo"),
    ]
    assert regions.settled.all() and len(regions.plot().axes) == 2


def test_the_barn_changes_region_where_its_balances_say():
    outdoor = np.linspace(-45, 15, 241)
    regions = lw.regions(catalogue.load("barn").diagram, {"outdoor": outdoor}, start="steady", t_end=0)
    flows = {"3000": 4000 / 2580, "1000": 4000 / 580, "half": 7.55}
    rise = {(name, kw): 1e3 * kw / (2000 + 1206 * flow) for name, flow in flows.items() for kw in (80, 130)}
    bounds = [-rise["3000", 130], -rise["1000", 130], 4 - rise["1000", 130], 4 - rise["1000", 80]]
    bounds += [5 - rise["1000", 80], 5 - rise["half", 80], 20 - rise["half", 80]]
    assert regions.index.tolist() == np.searchsorted(bounds, outdoor).tolist()


def test_two_disturbances_give_a_map_and_unsettled_runs_a_warning():
    d = lw.Diagram("map", t_end=60, dt=0.1)
    d["y"] = b.FOPTD(1, 2)(b.PI(1, 2, lo=0, hi=1)(sp=d.param("sp", 0), pv=d["y"]) + d.param("load", 0))
    axes = {"sp": np.linspace(0, 2, 9), "load": np.linspace(0.1, 1.1, 5)}
    regions = lw.regions(d, axes)
    needed = axes["sp"][:, None] - axes["load"]
    assert regions.index.tolist() == np.searchsorted([0, 1], needed).tolist()
    assert next(iter(regions.values.values())) == pytest.approx(needed.clip(0, 1), abs=1e-6)
    assert regions.plot().axes[0].get_ylabel() == "load"
    with pytest.warns(UserWarning, match="had not settled"):
        assert not lw.regions(d, axes, t_end=2).settled.all()
