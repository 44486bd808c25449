import re
import sys
from xml.etree import ElementTree

import pygraphviz
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.views.drawing.layout import Layout

ODD_NAMES = [
    "TC-101",
    "lambda",
    "Δp",
    'a"); x',
    "<script>",
    "a\\N\\\\b\\",
    "&lt;&x;",
    "]]>",
    "end",
    "`$$x$$` #35;",
    "a->b[",
]


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def chart(drawing):
    """The Mermaid text read back: each box's text, and each wire as (source, label, target, is dashed)."""
    text = drawing.mermaid()
    plain = lambda label: re.sub(r"#(\d+);", lambda code: chr(int(code[1])), label)
    boxes = {key: plain(label.split("<br>")[0]) for key, label in re.findall(r'(n\d+)[\[(]+"([^"]*)"', text)}
    links = re.findall(r'(n\d+) -(\.?)->(?:\|"([^"]*)"\|)? (n\d+)', text)
    return sorted(boxes.values()), {(boxes[a], plain(label), boxes[z], bool(dash)) for a, dash, label, z in links}


def heater():
    d = lw.Diagram("heater")
    d["sp"] = b.Steps(18, {10: 23})
    d["u"] = b.PI(kc=0.14, ti=10)(sp=d["sp"], pv=d["T"], track=d["z"])
    d["z"] = b.Min()(d["u"], d.param("most", 0.8))
    d["T"] = b.FOPTD(k=12, tau=10, theta=3, y0=18)(d["z"])
    d["iae"] = b.IAE()(d["sp"] - d["T"])
    return d


def nested():
    inner = lw.Subsystem("inner", ["u"])
    inner["y"] = b.Lag(2)(inner["u"])
    outer = lw.Subsystem("outer", ["u"], ["fast", "slow"])
    outer["fast"] = b.Gain(3)(outer["u"])
    outer["slow"] = inner(outer["u"])
    d = lw.Diagram()
    d["p"] = outer(b.Ramp(1))
    d["y"] = b.Delay(1)(d["p.slow"])
    return d


def test_a_loop_has_its_ports_names_and_a_dashed_tracking_wire():
    assert chart(lw.draw(heater()))[1] == {
        ("Steps", "sp → sp", "PI", False),
        ("PI", "u", "MIN", False),
        ("most = 0.8", "", "MIN", False),
        ("MIN", "z → track", "PI", True),
        ("MIN", "z", "FOPTD", False),
        ("FOPTD", "pv", "PI", False),
        ("FOPTD", "", "T", False),
    }
    svg = lw.draw(heater(), params={"T.k": 7}).svg()
    assert {"kc = 0.14", "k = 7", "theta = 3", "18, 23", "track", "T"} <= set(texts(svg))
    assert svg.startswith("<svg") and svg.count("stroke-dasharray") == 1


def test_options_add_measures_and_drop_tracking():
    boxes, wires = chart(lw.draw(heater(), measures=True, tracking=False))
    assert {"IAE", "Σ"} <= set(boxes) and not any(dashed for *_, dashed in wires)


def test_a_chain_of_signs_is_one_circle_but_a_named_sum_stays():
    d = lw.Diagram()
    d["a"], d["c"], d["e"], d["f"] = b.Ramp(1), b.Time(), b.Constant(1), b.Noise(1, 1)
    d["y"] = d["a"] - (d["c"] - b.Sum("+-")(d["e"], -d["f"]))
    boxes, wires = chart(lw.draw(d))
    assert boxes.count("Σ") == 1
    assert {label for _, label, target, _ in wires if target == "Σ"} == {"a → +", "c → −", "e → +", "f → +"}
    d["z"] = d["y"] + 1
    assert chart(lw.draw(d))[0].count("Σ") == 2


def test_operators_keep_the_order_of_their_operands():
    d = lw.Diagram()
    d["x"] = b.Time()
    d["p"], d["q"], d["r"] = 2 * d["x"], d["x"] / 4, 8 / d["x"]
    assert {("Time", "x", "× 2", False), ("Time", "x", "÷ 4", False), ("8", "a", "a ÷ b", False)} <= chart(lw.draw(d))[
        1
    ]


@pytest.mark.parametrize(
    ("opened", "source"),
    [(False, "p: outer"), ("p", "slow: inner"), (["p.slow"], "y: Lag"), (True, "y: Lag")],
)
def test_subsystems_are_folded_or_open(opened, source):
    drawing = lw.draw(nested(), open=opened)
    assert [a for a, _, z, _ in chart(drawing)[1] if z == "Delay"] in ([source], [source.partition(": ")[2]])
    assert "p: outer" in texts(drawing.svg())


@pytest.mark.parametrize("plant_first", [False, True])
def test_feedback_is_feedback_in_whatever_order_it_was_written(plant_first):
    d = lw.Diagram()
    parts = {"load": b.Ramp(1), "u": b.PI(1, 1)(sp=1, pv=d["y"]), "x": b.Lag(1)(d["u"]), "y": d["x"] + d["load"]}
    for name in reversed(parts) if plant_first else parts:
        d[name] = parts[name]
    columns = {box.name: place.column for box, place in Layout(lw.draw(d)._sketch()).places.items()}
    assert columns["u"] < columns["x"] < columns["y"]


def test_a_state_stands_after_the_arithmetic_that_drives_it():
    d = lw.Diagram()
    d["x"] = b.Integrator()(b.Gain(2)(1 - d["x"]))
    assert [(wire.source.name, wire.label) for wire in lw.draw(d)._sketch().wires if wire.is_feedback] == [("x", "−")]


@pytest.mark.parametrize("name", ODD_NAMES)
def test_odd_names_stay_text(name):
    s = lw.Subsystem(name, [name], ["y"])
    s["y"] = b.Gain(2)(s[name])
    d = lw.Diagram(name)
    d[name] = b.Ramp(1)
    d["s"] = s(d[name])
    d["z"] = b.Lag(1)(d["s"])
    folded, opened = lw.draw(d), lw.draw(d, open=True)
    by_dot = lambda drawing: pygraphviz.AGraph(string=drawing.dot()).draw(format="svg", prog="dot")
    for svg in (folded.svg(), by_dot(folded)):
        assert [text.replace("\xa0", " ") for text in texts(svg)].count(name) == 3  # wire, port and box
    assert f"s: {name}" in texts(opened.svg()) and f"s: {name}" in texts(by_dot(opened))
    assert ("Ramp", f"{name} → {name}", name, False) in chart(folded)[1]
    for label in re.findall(r'"([^"]*)"', opened.mermaid()):
        assert not set(re.sub(r"#\d+;|<br>", "", label)) & set("<>&#`$\\[]|")


def test_characters_that_cannot_be_shown_are_escaped():
    d = lw.Diagram()
    d["a\n\x00\ud800"] = b.Ramp(1)
    assert "a\\n\\x00\\ud800" in texts(lw.draw(d).svg())


@pytest.mark.parametrize(
    ("file", "start"),
    [("a.svg", b"<svg"), ("a.PNG", b"\x89PNG"), ("new/a.dot", b"digraph"), ("a.mmd", b"flowchart LR")],
)
def test_the_command_writes_the_format_of_the_suffix(cli, file, start, tmp_path):
    assert cli("draw", "fig07_ffmrc", "--open", "--out", file, "--json").json["file"] == file
    content = (tmp_path / file).read_bytes()
    assert content.startswith(start) and (b"DeadZone" in content or file == "a.PNG")


def test_the_command_takes_the_options_of_draw(cli, tmp_path):
    def drawn(*flags, out="a.mmd"):
        cli("draw", "fig39_cross_limiting", "--out", out, *flags)
        return (tmp_path / out).read_text(encoding="utf-8")

    assert "MIN of" in drawn("--folded") and "MIN of" not in drawn() and "MIN" in drawn()
    assert "MIN" not in drawn("--only", "demand")
    assert drawn("--open", out="a.svg") != drawn("--open", "--no-wrap", out="a.svg")


def test_only_leaves_out_what_a_signal_does_not_depend_on():
    d = heater()
    d["other"] = b.Lag(1)(d["sp"])
    assert chart(lw.draw(d, only="T")) == chart(lw.draw(heater()))
    assert chart(lw.draw(d, only=["other"]))[0] == ["Lag", "Steps", "other"]
    assert "IAE" in chart(lw.draw(d, only="iae"))[0]
    for opened in (False, True):
        boxes, _ = chart(lw.draw(nested(), only="p.fast", open=opened))
        assert "Ramp" in boxes and not {"Delay", "y: Lag", "Lag"} & set(boxes)


def test_a_split_range_block_shows_the_ranges_that_no_wire_changes():
    d = lw.Diagram()
    ranges = {
        "cool": ((0, 50), (100, 0)),
        "vent": [((0, 20), (9, 5)), ((80, 100), (5, 0))],
        "heat": ((50, 100), (0, 1)),
    }
    d["split"] = b.SplitRange(ranges)(b.Time(), heat_bias=b.Ramp(1))
    lines = [text for text in texts(lw.draw(d).svg()) if " over " in text]
    assert lines == ["cool: 100 → 0 over 0 … 50", "vent: 9 → 5 over 0 … 20", "vent: 5 → 0 over 80 … 100"]


def test_mistakes_are_refused(tmp_path):
    with pytest.raises(lw.DiagramError, match=r"\.svg, \.png"):
        lw.draw(heater(), tmp_path / "heater.pdf")
    with pytest.raises(lw.DiagramError, match="no subsystem 'q'"):
        lw.draw(nested(), open="q")
    with pytest.raises(lw.DiagramError, match="no signal 'q'"):
        lw.draw(nested(), only="q")
    with pytest.raises(lw.DiagramError, match="open takes names"):
        lw.draw(nested(), open=[1])
    d, passing = lw.Diagram(), lw.Subsystem("passing", ["u"], ["u"])
    d["y"] = passing(1)
    with pytest.raises(lw.DiagramError, match="nothing to draw"):
        lw.draw(d, open=True).svg()
    with pytest.raises(lw.DiagramError, match="Expected a Diagram"):
        lw.draw("heater")


def test_without_pygraphviz_text_formats_work_and_an_old_picture_is_kept(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    drawing, file = lw.draw(heater()), tmp_path / "old.svg"
    file.write_text("old")
    assert "FOPTD" in drawing.dot() and "FOPTD" in drawing.mermaid()
    with pytest.raises(lw.DiagramError, match=r"loopwright\[draw\]"):
        drawing.save(file)
    assert file.read_text() == "old"
    assert heater()._repr_svg_() is None and drawing._repr_svg_() is None


def test_a_notebook_shows_a_finished_diagram_and_does_not_fail_on_an_unfinished_one():
    d = lw.Diagram()
    assert d._repr_svg_() is None
    d["y"] = b.Lag(1)(d["u"])
    assert d._repr_svg_() is None
    d["u"] = 1
    assert "Lag" in texts(d._repr_svg_())
