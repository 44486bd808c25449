import operator
import random
import re

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

VALUES = {"x": 1.7, "y": -0.6, "TC-1": 2.3}


def boxes(d, **options):
    return [box for box in lw.draw(d, **options)._sketch().boxes if box.shape != "text"]


def lines(d, **options):
    return [box.lines for box in boxes(d, **options) if box.inputs]


def with_sources():
    d = lw.Diagram(t_end=1, dt=1)
    for name, value in VALUES.items():
        d[name] = b.Constant(value)
    return d


def as_python(text):
    for mark, python in {
        "−": "-",
        "×": "*",
        "÷": "/",
        "^": "**",
        "≤": "<=",
        "≥": ">=",
        " = ": " == ",
        "≠": "!=",
    }.items():
        text = text.replace(mark, python)
    return text


def read(box):
    """The value of a box, from nothing but what the drawing shows."""
    if box.name in VALUES:
        return VALUES[box.name]
    if box.shape == "text":
        return float(as_python(box.lines[0].rpartition(" ")[2]))
    inputs = [read(wire.source) for wire in box.inputs]
    if box.shape == "sum":
        return sum(x if wire.label == "+" else -x for wire, x in zip(box.inputs, inputs, strict=True))
    known = {wire.label or wire.source.name: x for wire, x in zip(box.inputs, inputs, strict=True)}
    is_value = lambda line: re.fullmatch(r"(with )?k = [\d.]+", line) and line is not box.lines[0]
    known |= {line.split()[-3]: float(line.split()[-1]) for line in box.lines if is_value(line)}
    text = " ".join(line for line in box.lines if not is_value(line))
    if box.look != "formula" and not text.startswith("a "):
        first, *others = (f"({x})" for x in inputs)
        text = f"{text}{first}" if text in ("abs", "not") else f"{first} {text} {''.join(others)}"
    return float(eval(as_python(text), {"tanh": lambda x: np.tanh(float(x))}, known))


def expression(pick, d, depth):
    if not depth:
        return d[pick.choice(list(VALUES))]
    a = expression(pick, d, depth - 1)
    c = expression(pick, d, pick.randrange(depth)) if pick.random() < 0.6 else pick.choice([2, -3, 0.9999, d["k"]])
    if pick.random() < 0.25:
        return pick.choice(
            [-a, abs(a), a**2, (abs(a) + 1) ** -1, ~(a > 0), np.tanh(a) + 0, (a > c) | (a < 1) & (a > 0)]
        )
    operation = pick.choice([operator.add, operator.sub, operator.mul, operator.lt, operator.ge, "/", "%"])
    if operation in ("/", "%"):
        return a / (abs(c) + 0.5) if operation == "/" else a % (0.37 + c * c)
    return operation(a, c) if pick.random() < 0.5 else operation(c, a)


@pytest.mark.parametrize("seed", range(10, 16))
def test_what_a_formula_says_is_what_the_diagram_computes(seed):
    pick, d = random.Random(seed), with_sources()
    d.param("k", 1.25)
    for i in range(15):
        d[f"out{i}"] = 2 * expression(pick, d, pick.randint(1, 4))
    result = lw.simulate(d, jit=False).at(0)
    drawn = {box.name: read(box) for box in boxes(d) if box.name.startswith("out")}
    assert drawn == pytest.approx({f"out{i}": result[f"out{i}"] for i in range(15)}, abs=1e-5)


def test_unnamed_arithmetic_is_one_box_with_one_wire_for_each_signal():
    d = with_sources()
    d["share"] = d["x"] / (d["x"] + d.param("k", 2) * d["y"])
    (box,) = [box for box in boxes(d) if box.inputs]
    assert box.lines == ["x / (x + k × y)", "with k = 2"]
    assert [wire.source.name for wire in box.inputs] == ["x", "y"]


def test_a_named_or_shared_step_keeps_its_box():
    d = with_sources()
    d["twice"], shared = 2 * d["x"], 3 * d["y"]
    d["p"], d["q"] = (d["twice"] + 1) * shared, shared / 4
    assert sorted(lines(d)) == [["(twice + 1) × a"], ["× 2"], ["× 3"], ["÷ 4"]]


def test_a_long_formula_is_cut_into_boxes_with_short_lines():
    d = with_sources()
    signal = d["x"]
    for _ in range(40):
        signal = (signal + 1) * 0.5
    d["out"] = signal
    assert max(len(line) for box in lines(d) for line in box) <= 45
    assert read(next(box for box in boxes(d) if box.name == "out")) == pytest.approx(1 + 0.7 / 2**40)


def test_a_condition_is_a_line_in_the_block_that_it_switches():
    d = with_sources()
    d["held"] = b.SampleHold()(d["x"], hold=b.UnitDelay()(d["y"]) == 0)
    (box,) = [box for box in boxes(d) if box.inputs]
    assert box.lines == ["SampleHold", "hold: previous(y) = 0"]
    assert [(wire.source.name, wire.label) for wire in box.inputs] == [("x", "u"), ("y", "y")]


def test_a_delay_with_its_own_sample_time_is_no_helper():
    d = with_sources()
    d["change"] = 2 * b.UnitDelay(sample_time=3)(d["y"])
    assert ["UnitDelay", "sample_time = 3"] in lines(d)


def test_a_condition_for_tracking_goes_with_the_tracking_wires():
    d = with_sources()
    d["u"] = b.PI(1, 2)(d["x"], d["y"], track=d["y"], track_if=d["x"] > 1)
    assert lines(d) == [["PI", "kc = 1", "ti = 2", "track_if: x > 1"]]
    assert lines(d, tracking=False) == [["PI", "kc = 1", "ti = 2"]]


def test_an_added_zero_is_left_out_and_a_sum_of_elements_is_not():
    d = with_sources()
    d["lag"] = b.Lag(1)(d["x"] + 0)
    assert lines(d) == [["Lag", "tau = 1"]]
    d["total"] = 1 + b.Sum()(b.Constant([1, 2]) > 1)
    assert sorted(len(box.inputs) for box in boxes(d) if box.shape == "sum") == [1, 2]
    assert ["> 1"] in lines(d)


@pytest.mark.parametrize(
    ("limits", "line"), [({"lo": 0}, "then ≥ 0"), ({"hi": 5}, "then ≤ 5"), ({"lo": 0, "hi": 5}, "then 0 … 5")]
)
def test_fixed_limits_become_a_line_in_their_selector(limits, line):
    d = with_sources()
    d["z"] = b.Saturate(**limits)(b.Min()(d["x"], d["y"]))
    assert lines(d) == [["MIN", line]]


def test_limits_keep_their_box_if_they_move_or_the_value_before_them_is_seen():
    moving, named, shared = with_sources(), with_sources(), with_sources()
    moving["z"] = b.Saturate(lo=0)(b.Min()(moving["x"], 1), hi=moving["y"])
    named["least"] = b.Min()(named["x"], 1)
    named["z"] = b.Saturate(lo=0)(named["least"])
    least = b.Min()(shared["x"], 1)
    shared["z"], shared["lag"] = b.Saturate(lo=0)(least), b.Lag(1)(least)
    for d in (moving, named, shared):
        assert ["MIN"] in lines(d) and ["Saturate", "lo = 0"] in lines(d)
