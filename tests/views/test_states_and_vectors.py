"""State machines and vectors in drawings, plots and the report."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopwright as lw
from loopwright import blocks as b

NAMES = ["fill $x^$", "<b>heat</b> &amp;", "done"]
SVG = "{http://www.w3.org/2000/svg}"


def texts(diagram, **options):
    return [element.text for element in ElementTree.fromstring(lw.draw(diagram, **options).svg()).iter(f"{SVG}text")]


def legend(axis):
    return [text.get_text() for text in axis.get_legend().get_texts()]


def traces(run, folder):
    run.report(folder / "page.html")
    page = (folder / "page.html").read_text(encoding="utf-8")
    start = list(re.finditer(r'Plotly.newPlot\(\s*"plots",\s*', page))[-1].end()
    return json.JSONDecoder().raw_decode(page, start)[0], page


def sequence():
    d = lw.Diagram(t_end=3, dt=0.5)
    timer = lambda time_in_state: time_in_state >= 1
    d["seq"] = b.StateMachine({name: {"u": 1} for name in NAMES}, [(*NAMES[:2], timer), (*NAMES[1:], timer)])()
    d["y"] = b.Integrator()(d["seq.u"])
    return d


def ramps(size):
    d = lw.Diagram(t_end=1, dt=0.5)
    d["x"] = b.ODE(lambda x, k=1.0: k * np.arange(size), {"x": np.zeros(size)})()
    return d


def test_states_are_named_in_a_drawing_and_on_the_axis():
    assert set(NAMES) <= set(texts(sequence()))
    figure = lw.simulate(sequence(), jit=False).plot("seq", "seq.state", ["seq", "y"], control=True)
    figure.draw_without_rendering()
    ticks = [[tick.get_text().replace(r"\$", "$") for tick in axis.get_yticklabels()] for axis in figure.axes]
    assert ticks[0] == ticks[1] == NAMES != ticks[2]


def test_states_are_text_in_the_report(tmp_path):
    (state, *_), page = traces(lw.simulate(sequence(), jit=False), tmp_path)
    assert state["text"][2] == "&lt;b&gt;heat&lt;/b&gt; &amp;amp;"
    assert "<td>seq.&lt;b&gt;heat&lt;/b&gt; &amp;amp;</td>" in page


def test_a_stop_condition_is_drawn_only_with_the_measures():
    d = sequence()
    before = lw.draw(d).svg()
    d.stop_when((d["y"] > 2) & (d["seq"] == 2))
    assert lw.draw(d).svg() == before
    assert "y > 2 and seq.state = 2" in texts(d, measures=True)


def state_feedback():
    inner = lw.Subsystem("pair", ["v"])
    inner["y"] = b.Lag(1)(inner["v"])
    d = lw.Diagram()
    d["r"] = inner(lw.stack([b.Ramp(1), 0.5, d["plant.x"][1:3]]))
    d["u"] = d["r"] - np.full((4, 9), 0.125) @ d["plant.x"]
    d["plant"] = b.StateSpace(-np.eye(9), np.ones((9, 4)), np.ones((1, 9)))(d["u"])
    d["last"] = b.Lag(1)(d["plant.x"][8])
    return d


@pytest.mark.parametrize("is_open", [False, True])
def test_a_vector_is_one_heavy_wire_with_its_size(is_open):
    shown = texts(state_feedback(), open=is_open)
    assert {"[1:3]", "[8]", "4 × 9 matrix", "A = 9 × 9 matrix", "9", "4", "2"} <= set(shown)
    assert not any("0.125" in text or "Stack" in text or "Index" in text for text in shown)
    drawing = lw.draw(state_feedback(), open=is_open)
    assert drawing.dot().count("penwidth") == drawing.mermaid().count("==>") == 8


def test_a_stack_keeps_the_order_of_its_inputs():
    d = lw.Diagram()
    d["a"], d["c"] = b.Ramp(1), b.Ramp(2)
    d["x"] = lw.stack([7, d["c"], 8, d["a"], 9])
    svg = ElementTree.fromstring(lw.draw(d).svg())
    heights = {text.text: float(text.get("y")) for text in svg.iter(f"{SVG}text")}
    assert heights["7"] < heights["8"] < heights["9"]


def test_sizes_that_do_not_match_are_still_drawn():
    d = lw.Diagram()
    d["y"] = b.Constant([1, 2]) + b.Constant([1, 2, 3])
    d["z"] = lw.stack([d["z"], 1])
    assert "value = [1, 2, 3]" in texts(d)


def test_a_short_vector_has_a_legend_entry_for_each_element():
    d = ramps(2)
    run = lw.simulate(d, jit=False)
    assert legend(run.plot().axes[0]) == ["x[0]", "x[1]"]
    assert_allclose(run.plot("x[1]", against="x[1]").axes[0].lines[0].get_xydata(), [[0, 0], [0.5, 0.5], [1, 1]])
    with pytest.raises(lw.DiagramError, match="Choose an element"):
        run.plot("x", against="x")
    d.panel("Level", {"x": "tank"})
    assert legend(lw.simulate(d, jit=False).plot().axes[0]) == ["tank[0]", "tank[1]"]
    assert legend(lw.simulate(d, jit=False, record=["x[1]"]).plot().axes[0]) == ["tank[1]"]


def test_a_long_vector_has_all_its_lines_and_a_short_legend(tmp_path):
    run = lw.simulate(ramps(41), jit=False)
    (axis,) = run.plot().axes
    assert [line.get_ydata()[-1] for line in axis.lines] == pytest.approx(range(41))
    assert len({line.get_color() for line in axis.lines}) == 41
    lines, _ = traces(run, tmp_path)
    listed = [line["name"] for line in lines if line["showlegend"]]
    assert (len(lines), listed) == (41, legend(axis)) == (41, [f"x[{i}]" for i in range(0, 41, 10)])
    (axis,) = lw.plot({"a": run, "b": lw.simulate(ramps(41), jit=False, params={"x.k": 2})}).axes
    assert (len(axis.lines), legend(axis)) == (82, ["x[0], a", "x[40], a", "x[0], b", "x[40], b"])


def test_many_bands_fit_a_page_and_elements_that_take_turns_differ_in_colour():
    d = lw.Diagram(t_end=2, dt=0.25)
    d["u"] = b.P(1)(sp=b.Constant(np.arange(45.0)), pv=d["y"])
    d["y"] = b.Lag(1)(d["u"])
    d["least"] = b.Min()(b.P(1)(sp=lw.stack([1, b.Time()]), pv=0))
    run = lw.simulate(d, jit=False)
    figure = run.plot("y[0]", control="u")
    assert figure.get_figheight() < 12 and legend(figure.axes[-1]) == ["u[…]"]
    (band,) = run.plot("least", control="least").axes[-1].collections
    assert len({tuple(colour) for colour in band.get_facecolors()}) == 2
