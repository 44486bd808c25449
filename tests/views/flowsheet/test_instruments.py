"""No controller is missing from a flowsheet, and each says what it does."""

import pytest

import loopwright as lw
from loopwright import blocks as b


def tank(demand=lambda level: b.PI(-0.1, 20)(50, level), inflow=1):
    d = lw.Diagram()
    d["u"], d["A"] = demand(d["A"]), b.Tank(1)(inflow, d["u"])
    return d


@pytest.mark.parametrize("model", [lambda steam: b.Lag(5)(80 * steam), lambda steam: 20 + 80 * steam])
def test_a_lag_or_a_formula_that_closes_a_loop_is_a_process(control, model):
    d = tank()
    d["steam"], d["T"] = b.I(0.1)(60, d["T"]), model(d["steam"])
    assert control(lw.flowsheet(d)) == {"u": "LC SP 50(A)", "steam": "TC SP 60(process)"}


def test_a_filter_between_two_controllers_is_no_process(pipes):
    d = lw.Diagram()
    d["u"] = b.PI(-1, 1)(b.I(1)(0.5, b.Lag(3)(d["u"])), d["A"])
    d["A"] = b.Tank(1)(1, b.Valve()(d["u"]))
    assert pipes(lw.flowsheet(d)) == ["1 > A > u > (end)"]


def test_a_controller_that_moves_nothing_stands_at_its_measurement(flaws):
    d = tank()
    d["alarm"], d["spare"] = b.OnOff(90, 80)(d["A"]), b.P(1)(70, d["A"])
    sheet = lw.flowsheet(d)
    beside = {(part.label, part.note) for part, parent in sheet._instruments.parents.items() if parent.label == "A"}
    assert beside == {("LS", "on 90, off 80"), ("LC", "SP 70")}
    assert flaws(sheet) == []


def test_a_users_block_with_a_pv_is_a_controller(control):
    class Proportional(lw.Block):
        inputs = ("sp", "pv")

        def define(self, m):
            m.output("y", lambda sp, pv: pv - sp)

    d = tank(lambda level: Proportional()(40, level))
    assert control(lw.flowsheet(d)) == {"u": "LC SP 40(A)"}


def test_a_filtered_setpoint_and_a_scaled_level(control):
    d = tank(lambda level: b.PI(-1, 1)(b.Lag(3)(b.Steps(0.4, {1: 0.5})), level / 100))
    assert control(lw.flowsheet(d)) == {"u": "LC SP 0.4, 0.5(÷ 100(A))"}


def test_a_valve_does_not_take_another_signals_name(pipes):
    d, model = lw.Diagram(), b.FOPTD(2, 5, 3)
    d["u"], d["y"] = lw.structures.smith_predictor(b.PI(1, 5), model)(1, d["y"]), model(d["u"])
    assert pipes(lw.flowsheet(d)) == ["(end) > u.y > process"]


def repeated(step, count, signal):
    for _ in range(count):
        signal = step(signal)
    return signal


@pytest.mark.parametrize(("step", "count"), [(lambda x: 1.01 * x, 1100), (lambda x: x + x, 40)])
def test_long_arithmetic_is_one_feed(pipes, step, count):
    (pipe,) = pipes(lw.flowsheet(tank(inflow=repeated(step, count, b.Lag(1)(b.Steps(1, {1: 2}))))))
    assert pipe.endswith(" > A > u > (end)")


def test_too_long_a_chain_of_instruments_is_refused():
    d = tank(lambda level: repeated(lambda x: b.Min()(x, 2), 150, b.P(-1)(50, level)))
    with pytest.raises(lw.DiagramError, match="more than 100 blocks in a row"):
        lw.flowsheet(d)
