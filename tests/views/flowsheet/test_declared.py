"""Flowsheets with `d.unit` and `d.pipe`."""

import pickle

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams import catalogue
from loopwright.graph.netlist import Netlist
from loopwright.studies.sweep.content import diagram_digest


def heater():
    d = lw.Diagram("heater")
    d["u"] = b.PI(0.02, 5, lo=0, hi=1)(sp=60, pv=d["T"])
    d["steam"] = b.FOPTD(1, 0.5)(d["u"])
    d["T"] = b.FOPTD(80, 5)(d["steam"])
    return d


def piped(d):
    d.unit("E1", "exchanger")
    d.pipe("cold", "E1", "T", "hot")
    d.pipe("boiler", "steam", "E1")
    return d


def test_a_controlled_signal_is_a_valve_and_another_a_point(pipes, control):
    sheet = lw.flowsheet(piped(heater()))
    assert pipes(sheet) == ["cold > E1 > T > hot", "boiler > steam > E1"]
    assert control(sheet) == {"steam": "TC SP 60(T)"}


def test_the_barn_has_the_lectures_chain_of_selectors(control):
    chain = "MIN(MAX(CC 1000 SP 1000(barn), MIN(50, TC 5 SP 5(barn))), TC 0 SP 0(barn))"
    expected = {"fan": f"MAX(CC 3000 SP 3000(barn), {chain}, TC 20 SP 20(barn))", "heater": "TC SP 4(barn)"}
    assert control(lw.flowsheet(catalogue.load("barn").diagram)) == expected


def test_pipes_join_at_the_points_that_they_share(control):
    sheet = lw.flowsheet(catalogue.load("fig33_two_constraints").diagram)
    main, recycle = ([station.part for station in pipe] for pipe in sheet._plant.pipes)
    assert main.index(recycle[-1]) < main.index(recycle[0])
    assert control(sheet) == {"recycle": "MAX(FC max SP 19(feed), FC min SP 10(through))"}


def test_units_name_and_shape_what_is_inferred(pipes):
    d = lw.Diagram()
    d["P1"], d["level"] = b.PI(-1, 2)(50, d["level"]), b.Tank(1)(1, d["P1"])
    d.unit("P1", "pump")
    d.unit("day tank", "drum", "level")
    sheet = lw.flowsheet(d)
    assert pipes(sheet) == ["1 > day tank > P1 > (end)"]
    assert [station.part.symbol for station in sheet._plant.pipes[0]] == ["end", "drum", "pump", "end"]


def test_what_no_pipe_accounts_for_is_still_drawn(pipes, control):
    d = piped(heater())
    d["vent"], d["p"] = b.PI(-1, 1)(3, d["p"]), b.FOPTD(-1, 2)(d["vent"])
    d["drain"], d["tank"] = b.P(-1)(50, d["tank"]), b.Tank(1)(1, d["drain"])
    assert control(lw.flowsheet(d))["vent"] == "PC SP 3(process)"
    assert control(lw.flowsheet(d))["drain"] == "LC SP 50(tank)"


@pytest.mark.parametrize("measured_on", ["unit", "point"])
def test_a_controller_that_acts_through_no_pipe_is_wired_to_the_plant(control, flaws, measured_on):
    d = heater()
    d.unit("E1", "exchanger", *["T"] * (measured_on == "unit"))
    d.pipe("cold", "E1", *["T"] * (measured_on == "point"), "hot")
    place = "E1" if measured_on == "unit" else "T"
    assert control(lw.flowsheet(d)) == {"E1": f"u:TC SP 60({place})"}
    assert flaws(lw.flowsheet(d)) == []


@pytest.mark.parametrize("symbol", ["heater", "exchanger", "box"])
def test_a_unit_that_is_an_actuators_lag_keeps_its_controller(control, symbol):
    d = heater()
    d.unit("steam", symbol)
    d.pipe("cold", "steam", "T", "hot")
    assert control(lw.flowsheet(d))["steam"].endswith("TC SP 60(T)")


def test_named_elements_of_a_vector_are_measured_on_their_own_units(control):
    d = lw.Diagram()
    d["h"] = b.ODE(lambda h, u: u - h, {"h": np.zeros(2)})(d["u"])
    d["h1"], d["h2"] = d["h"][0], d["h"][1]
    d["u"] = b.PI(1, 1)(1, d["h1"])
    d.unit("upper", "tank", "h1")
    d.unit("lower", "tank", "h2")
    d.pipe("feed", "u", "upper", "lower", "out")
    assert control(lw.flowsheet(d)) == {"u": "LC SP 1(upper)"}


def test_only_leaves_out_the_pipes_of_other_variants(pipes):
    d = piped(heater())
    d["u2"], d["T2"] = b.P(1)(60, d["T2"]), b.FOPTD(80, 5)(d["u2"])
    d.unit("E2", "exchanger", "T2")
    d.pipe("boiler", "u2", "E2")
    assert pipes(lw.flowsheet(d, only="T2")) == ["boiler > u2 > E2"]
    assert pipes(lw.flowsheet(d, only="T")) == ["cold > E1 > T > hot", "boiler > steam > E1"]


def test_pipes_change_neither_a_checkpoints_digest_nor_a_copy(pipes):
    d = heater()
    twin, before = d.copy(), diagram_digest(Netlist(d))
    assert diagram_digest(Netlist(piped(d))) == before
    assert pipes(lw.flowsheet(twin)) == ["(end) > u > process"]
    assert pipes(lw.flowsheet(pickle.loads(pickle.dumps(d)))) == pipes(lw.flowsheet(d))


def test_a_cell_that_is_run_again_replaces_its_pipes(pipes, monkeypatch):
    d = heater()
    for execution, stations in (("first", ["u"]), ("second", ["steam", "T"])):
        monkeypatch.setattr("loopwright.graph.piping.current_execution", lambda execution=execution: execution)
        d.pipe("in", *stations, "out")
    assert pipes(lw.flowsheet(d)) == ["in > steam > T > out"]


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda d: d.pipe("cold", "stean", "hot"), r"pipe \(.*test_declared.py.*'stean'.*'steam'"),
        (lambda d: d.unit("E1", "box", "TT"), r"Unit 'E1' .* has 'TT', which is no unit or signal"),
        (lambda d: d.unit("E1", "exchange"), "no symbol 'exchange'.*'exchanger'"),
        (lambda d: d.unit("E1", None), "no symbol None"),
        (lambda d: d.pipe("cold"), "needs two ends"),
        (lambda d: d.pipe("cold", d["T"], "hot"), "given by name"),
        (lambda d: d.pipe(["cold", "T", "hot"]), "given by name"),
        (lambda d: d.pipe("cold", "T", "T", "hot"), "'T' twice in a row"),
        (lambda d: d.unit("tank", "tank", "T[0]"), r"cannot place the element 'T\[0\]'.*name of its own"),
    ],
)
def test_mistakes_are_named(declare, message):
    d = heater()
    with pytest.raises(lw.DiagramError, match=message):
        declare(d)
        lw.flowsheet(d)
