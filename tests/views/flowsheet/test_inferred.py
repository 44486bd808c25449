"""Flowsheets of diagrams that declare nothing."""

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams import catalogue


def level_control(level, kc=-0.1):
    return b.PI(kc, 20, lo=0, hi=1)(sp=50, pv=level)


def test_bidirectional_control_is_the_lectures_fig_36(pipes, control):
    d = lw.Diagram()
    d["z"] = lw.structures.bidirectional([b.PI(0.05, 8)] * 2)(d["A"], d["B"], max1=d.param("most", 0.6))
    d["F0"], d["F1"], d["F2"] = (b.Valve()(d[f"z.u{i}"]) for i in range(3))
    d["B"] = b.Tank(10)(d["A.outflow"], d["F2"])
    d["A"] = b.Tank(10)(d["F0"], d["F1"])
    sheet = lw.flowsheet(d)
    assert pipes(sheet) == ["(end) > F0 > A > F1 > B > F2 > (end)"]
    assert control(sheet) == {
        "F0": "MIN(1, LC H SP 90(A))",
        "F1": "MIN(LC H SP 90(B), LC L SP 10(A), most = 0.6)",
        "F2": "MIN(1, LC L SP 10(B))",
    }


def test_a_limit_that_is_not_the_valves_own_is_a_selector(control):
    formula = control(lw.flowsheet(catalogue.load("fig37_minimum_flow").diagram))["F2"]
    assert formula == "MIN(LC H SP 90(T3), LC L SP 10(T2), MAX(0.5, MIN(1, LC MH SP 60(T3), LC ML SP 40(T2))))"


def test_the_recycle_plant_has_its_branch_and_14_level_controllers(pipes):
    sheet = lw.flowsheet(catalogue.load("recycle_adjustable").diagram)
    main = "(end) > F0 > T1 > F1 > T2 > F2 > T3 > F3 > T4 > F4 > T5 > F5 > (end)"
    assert pipes(sheet) == [main, "T4 > F6 > T6 > F7 > T2"]
    bubbles = sorted(part.detail for part in sheet._instruments.parents if part.label == "LC")
    assert bubbles == [*["H"] * 6, "HH", *["L"] * 6, "LL"]


def test_gravity_flow_has_no_valve_and_an_overflow_is_a_pipe(pipes, control):
    d = lw.Diagram()
    d["LIC101"] = level_control(b.Lag(1)(d["lower"] + b.Noise(1, 0.1)), kc=0.1)
    d["q"] = b.Valve(2)(d["LIC101"])
    d["upper"] = b.Tank(3)(d["q"], 0.1 * b.Sqrt()(d["upper"]))
    d["lower"] = b.Tank(3)(d["upper.outflow"], 0.1 * b.Sqrt()(d["lower"]))
    d["pit"] = b.Tank(1)(d["upper.overflow"], 0)
    sheet = lw.flowsheet(d)
    assert pipes(sheet) == ["(end) > q > upper > lower > (end)", "upper > pit"]
    assert control(sheet) == {"q": "LIC 101 SP 50(lower)"}


def test_a_cascade_with_feedforward(control):
    d = lw.Diagram()
    d["feed"] = b.Steps(1, {1: 2})
    d["outer"] = b.PI(-1, 2)(b.Steps(50, {3: 60}), d["tank"], ff=d["feed"])
    d["out"] = b.Valve(2, tau=1)(b.PI(1, 2)(d["outer"], d["out"]))
    d["tank"] = b.Tank(3)(d["feed"], d["out"])
    assert control(lw.flowsheet(d)) == {"out": "FC(SP:LC SP 50, 60(FF:feed, tank), out)"}


@pytest.mark.parametrize(
    ("inflow", "expected"),
    [
        (lambda out: b.Delay(2)(out), ["1 > A > F > B > (valve) > (end)"]),
        (lambda out: 0.5 * out, ["1 > A > F > B > (valve) > (end)"]),
        (lambda out: out + 0.3 * out, ["1 > A > F > B > (valve) > (end)", "(end) > (valve) > B"]),
        (lambda out: out - b.Valve()(0.2), ["1 > A > F > B > (valve) > (end)", "B > (valve) > (end)"]),
    ],
    ids=["delayed", "a share", "a second flow in ratio", "drawn off"],
)
def test_what_stands_between_two_tanks(pipes, inflow, expected):
    d = lw.Diagram()
    d["F"] = level_control(d["A"])
    d["A"] = b.Tank(1)(1, d["F"])
    d["B"] = b.Tank(1)(inflow(d["A.outflow"]), level_control(d["B"]))
    assert pipes(lw.flowsheet(d)) == expected


def test_equal_given_flows_do_not_make_a_pipe(pipes):
    d = lw.Diagram()
    d["F"] = b.Steps(1, {1: 2})
    d["A"], d["B"] = b.Tank(1)(d["F"], d["F"]), b.Tank(1)(d["F"], d["F"])
    assert pipes(lw.flowsheet(d)) == ["F > A > F > (end)", "F > B > F > (end)"]


def test_a_closed_system_is_one_pipe_around(pipes, flaws):
    d = lw.Diagram()
    d["u"] = level_control(d["A"])
    d["A"], d["B"] = b.Tank(1)(d["B.outflow"], d["u"]), b.Tank(1)(d["A.outflow"], 0.3)
    assert pipes(lw.flowsheet(d)) == ["A > u > B > (valve) > A"]
    assert flaws(lw.flowsheet(d)) == []


def test_a_column_has_its_reflux_and_its_reboiler(pipes, control, flaws):
    d = lw.Diagram()
    d["L"], d["V"] = b.PI(1, 1)(0.99, d["C.xD"]), b.PI(-1, 1)(0.01, d["C.xB"])
    d["D"], d["B"] = level_control(d["C.top_level"]), level_control(d["C.bottom_level"])
    d["C"] = b.Column()(1, 0.5, d["L"], d["V"], d["D"], d["B"])
    sheet = lw.flowsheet(d)
    expected = ["1 > C > B > (end)", "C > condenser > drum > D > (end)", "C > V > reboiler > C", "drum > L > C"]
    assert sorted(pipes(sheet)) == sorted(expected)
    assert control(sheet) == {"L": "CC SP 0.99(drum)", "V": "CC SP 0.01(C)", "D": "LC SP 50(drum)", "B": "LC SP 50(C)"}
    assert flaws(sheet) == []


@pytest.mark.parametrize("model", [b.FOPTD(12, 10, 3), b.Lag(2), b.TransferFunction([1], [1, 2, 1])])
def test_a_model_is_a_box_with_a_valve(pipes, control, model):
    d = lw.Diagram()
    d["u"], d["T"] = b.PI(0.1, 10)(23, d["T"]), model(d["u"])
    assert pipes(lw.flowsheet(d)) == ["(end) > u > process"]
    assert control(lw.flowsheet(d)) == {"u": "TC SP 23(process)"}


def test_what_an_integrator_loses_leaves_it(pipes, control):
    d = lw.Diagram()
    d["feed"], d["out"] = b.Steps(1, {1: 2}), level_control(d["h"])
    d["h"] = b.Integrator()(d["feed"] - d["out"])
    assert pipes(lw.flowsheet(d)) == ["process > out > (end)"]
    assert control(lw.flowsheet(d)) == {"out": "LC SP 50(process)", "process": "feed"}


def test_a_vector_model_has_a_valve_for_each_input(pipes):
    d = lw.Diagram()
    d["R"], d["S"] = b.PI(1, 1)(1, d["y"][0]), b.PI(1, 1)(1, d["y"][1])
    d["y"] = b.StateSpace(-np.eye(2), np.eye(2), np.eye(2), np.zeros((2, 2)))(lw.stack([d["R"], d["S"]]))
    assert pipes(lw.flowsheet(d)) == ["(end) > R > process", "(end) > S > process"]


@pytest.mark.parametrize(
    ("name", "measured", "unit", "tag"),
    [
        ("TC5", "y", "", "TC 5"),
        ("FC_min", "y", "", "FC min"),
        ("AC", "T", "", "TC"),
        ("u", "p2", "", "PC"),
        ("u", "steam_flow", "", "FC"),
        ("u", "T", "Header [bar]", "PC"),
        ("u", "y", "Outlet [°C]", "TC"),
        ("u", "y", "", "C"),
    ],
)
def test_tags(control, name, measured, unit, tag):
    d = lw.Diagram()
    d[name], d[measured] = b.PI(1, 1)(2, d[measured]), b.FOPTD(1, 1)(d[name])
    d.panel(unit, measured)
    assert control(lw.flowsheet(d)) == {name: f"{tag} SP 2(process)"}


def test_a_controller_of_another_controllers_output_is_a_vpc(control):
    d = lw.Diagram()
    d["out"] = level_control(d["tank"])
    d["feed"] = b.Min()(0.8, b.PI(1, 5)(0.9, d["out"]))
    d["tank"] = b.Tank(1)(d["feed"], d["out"])
    assert control(lw.flowsheet(d))["feed"] == "MIN(0.8, VPC SP 0.9(LC SP 50(tank)))"


def test_only_and_params(pipes, control):
    d = lw.Diagram()
    for name in "AB":
        d[f"u{name}"] = b.PI(-1, 2)(d.param(f"sp{name}", 50), d[name])
        d[name] = b.Tank(1)(1, d[f"u{name}"])
    sheet = lw.flowsheet(d, only="B", params={"spB": 70})
    assert (pipes(sheet), control(sheet)) == (["1 > B > uB > (end)"], {"uB": "LC SP 70(B)"})


def test_a_diagram_without_a_plant_is_refused():
    d = lw.Diagram("filter")
    d["y"] = b.Lag(1)(b.Steps(0, {1: 1}))
    with pytest.raises(lw.DiagramError, match=r"'filter' has no plant .* d\.pipe"):
        lw.flowsheet(d)
