"""Which pipes follow from the inflows and the demands of tanks."""

import pytest

import loopwright as lw
from loopwright import blocks as b


def level_control(level):
    return b.PI(-0.1, 20, lo=0, hi=1)(sp=50, pv=level)


@pytest.mark.parametrize(
    ("demand", "formula"),
    [
        (lambda level: 0.5 + b.P(-0.1)(50, level), "Σ(0.5, LC SP 50(A))"),
        (lambda level: 1 - b.P(0.1)(50, level), "Σ(+:1, −:LC SP 50(A))"),
        (lambda level: b.Saturate(0, 1)(level / 100), "÷ 100(A)"),
        (lambda level: level > 80, "> 80(A)"),
        (lambda level: b.Latch()(level > 80, level < 20), "Latch(reset:< 20(A), set:> 80(A))"),
    ],
    ids=["bias", "difference", "limited", "comparison", "latch"],
)
def test_a_control_law_sets_one_valve(pipes, control, demand, formula):
    d = lw.Diagram()
    d["u"], d["A"] = demand(d["A"]), b.Tank(1)(1, d["u"])
    assert (pipes(lw.flowsheet(d)), control(lw.flowsheet(d))) == (["1 > A > u > (end)"], {"u": formula})


def test_a_demand_in_ratio_to_another_flow_has_a_valve(control):
    d = lw.Diagram()
    d["F"], d["dose"] = level_control(d["A"]), 0.1 * d["A.outflow"]
    d["A"], d["B"] = b.Tank(1)(1, d["F"]), b.Tank(1)(0, d["dose"])
    assert control(lw.flowsheet(d)) == {"F": "LC SP 50(A)", "dose": "× 0.1(F)"}


@pytest.mark.parametrize(
    "head", [lambda h: b.Sqrt()(h), lambda h: b.Sqrt()(b.Max()(h, 0)), lambda h: b.Max()(h, 0) ** 1.5]
)
@pytest.mark.parametrize("is_demand", [True, False])
def test_a_gravity_flow_that_one_tank_loses_and_another_gains_is_a_pipe(pipes, head, is_demand):
    d = lw.Diagram()
    d["q"] = 0.1 * head(d["A"] - d["B"])
    d["A"] = b.Tank(1)(1, d["q"]) if is_demand else b.Tank(1)(1 - d["q"], 0)
    d["B"] = b.Tank(1)(d["q"], 0)
    assert pipes(lw.flowsheet(d)) == ["1 > A > B"]


@pytest.mark.parametrize("negated", [lambda flow: -flow, lambda flow: -2 * flow, lambda flow: b.Gain(-2)(flow)])
def test_a_negative_inflow_leaves(pipes, negated):
    d = lw.Diagram()
    d["F"], d["A"] = b.Valve()(level_control(d["A"])), b.Tank(1)(1 + negated(d["F"]), 0)
    assert pipes(lw.flowsheet(d)) == ["1 > A > F > (end)"]


def test_the_shares_of_a_flow_divide_behind_its_valve(pipes, flaws):
    d = lw.Diagram()
    d["u"] = level_control(d["A"])
    d["A"], d["B"] = b.Tank(1)(0.7 * d["u"], 0), b.Tank(1)(0.3 * d["u"], 0)
    assert pipes(lw.flowsheet(d)) == ["(end) > u > (point) > A", "(point) > B"]
    assert flaws(lw.flowsheet(d)) == []


def test_a_recycle_branches_from_the_line_to_the_purge(pipes):
    d = lw.Diagram()
    d["S"] = b.Separator({"light": 0.9}, 5)(light=1 + d["purge.main"], top=0.5, bottom=0.5)
    d["purge"] = b.Splitter(0.1)(d["S.top"])
    assert pipes(lw.flowsheet(d))[1:] == ["S > (valve) > (point) > (end)", "(point) > S"]


def test_a_vector_of_tanks_in_series_is_no_recycle(pipes, control):
    d = lw.Diagram()
    d["u"] = b.PI(-0.1, 5)(b.Constant([40, 60]), d["tanks"])
    d["tanks"] = b.Tank([1, 2])(lw.stack([1, d["tanks.outflow"][0]]), d["u"])
    assert pipes(lw.flowsheet(d)) == ["1 > tanks > u > (end)"]
    assert control(lw.flowsheet(d)) == {"u": "LC SP [40, 60](tanks)"}


def test_each_element_of_a_vector_of_valves_has_its_own_pipe(pipes):
    d = lw.Diagram()
    d["F"] = b.Valve()(b.Constant([0.4, 0.6]))
    d["A"], d["B"] = b.Tank(1)(1, d["F"][0]), b.Tank(1)(d["F"][0], d["F"][1])
    assert pipes(lw.flowsheet(d)) == ["1 > A > F > B > F > (end)"]


def test_a_users_inventory_takes_the_outlet_that_is_wired_to_it(pipes):
    class Silo(b.Inventory):
        def define(self, m):
            m.state("level", start=0.0, rate=lambda fill: fill)
            m.output("level")

        inputs = ("fill",)

    d = lw.Diagram()
    d["u"], d["A"], d["silo"] = level_control(d["A"]), b.Tank(1)(1, d["u"]), Silo()(d["A.outflow"])
    assert pipes(lw.flowsheet(d)) == ["1 > A > u > silo > (end)"]


def three_tanks(order="ABC"):
    d, inflows = lw.Diagram(), {"B": "A.outflow", "C": "B.outflow"}
    for name in order:
        d[f"F{name}"] = level_control(d[name])
        d[name] = b.Tank(1)(d[inflows[name]] if name in inflows else 1, d[f"F{name}"])
    return d


@pytest.mark.parametrize(
    ("declared", "inferred"),
    [
        (["well", "A", "FA", "B"], "B > FB > C > FC > (end)"),
        (["B", "FB", "C", "FC", "sea"], "1 > A > FA > B"),
        (["well", "A", "FA", "onwards"], "FA > B > FB > C > FC > (end)"),
    ],
)
def test_inferred_pipes_go_on_where_declared_ones_end(pipes, declared, inferred):
    d = three_tanks()
    d.pipe(*declared)
    assert pipes(lw.flowsheet(d)) == [" > ".join(declared), inferred]


def test_a_declared_pipe_elsewhere_leaves_a_junction_in_its_place(pipes):
    d = three_tanks("A")
    d["mix"] = b.Junction()(flow=[d["A.outflow"], 0.2], x=[0, 1])
    d["B"] = b.Tank(1)(d["mix.flow"], 0)
    d.pipe("steam", "condensate")
    assert pipes(lw.flowsheet(d))[1:] == ["1 > A > FA > (point) > B", "0.2 > (point)"]


def test_a_valve_may_be_last_on_a_pipe(pipes, control):
    d = three_tanks("A")
    d.pipe("well", "A", "FA")
    assert (pipes(lw.flowsheet(d)), control(lw.flowsheet(d))) == (["well > A > FA > (end)"], {"FA": "LC SP 50(A)"})


@pytest.mark.parametrize("symbol", ["pump", "box"])
def test_a_unit_stands_for_the_valve_of_a_scaled_flow(pipes, control, symbol):
    d = lw.Diagram()
    d["P1"], d["A"] = b.Valve()(level_control(d["A"])), b.Tank(1)(1, 2 * d["P1"])
    d.unit("P1", symbol)
    assert (pipes(lw.flowsheet(d)), control(lw.flowsheet(d))) == (["1 > A > P1 > (end)"], {"P1": "LC SP 50(A)"})


def test_the_order_of_declaration_leaves_no_trace():
    assert lw.flowsheet(three_tanks("ABC")).svg() == lw.flowsheet(three_tanks("CAB")).svg()


def test_a_misspelt_outlet_and_two_names_of_one_signal_are_refused():
    d = three_tanks("A")
    d["same"] = d["FA"]
    d.pipe("A", "FA", "same", "out")
    with pytest.raises(lw.DiagramError, match="'FA' and 'same', which are one signal"):
        lw.flowsheet(d)
    d["B"] = b.Tank(1)(d["A.outflw"], 0)
    with pytest.raises(lw.DiagramError, match=r"'A' has no output 'outflw' .*'outflow'"):
        lw.flowsheet(d)
