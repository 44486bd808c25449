import itertools
import random
import re
import sys
from xml.etree import ElementTree

import networkx as nx
import pygraphviz
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams import catalogue
from loopwright.views.drawing.layout import Layout
from loopwright.views.drawing.wires import Wiring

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


def tangle(seed):
    """Twelve blocks wired at random, to themselves too."""
    pick, d = random.Random(seed), lw.Diagram()
    one = lambda: d[f"x{pick.randrange(12)}"]
    makers = [
        lambda: b.Lag(1)(one()),
        lambda: b.PI(1, 1)(sp=pick.choice([1, one()]), pv=one(), track=one()),
        lambda: b.Sum()(*(one() for _ in range(pick.randint(1, 5)))),
        lambda: b.Min()(one(), one())["active"] - 1,
        lambda: b.Ramp(1),
    ]
    for i in range(12):
        d[f"x{i}"] = pick.choice(makers)()
    return d


def assert_wires_can_be_followed(drawing):
    wiring = Wiring(Layout(drawing._sketch()))
    places, pieces = wiring.layout.places, []
    for net in wiring.nets:
        assert nx.is_tree(wiring.tree(net)[0])
        for _, points in wiring.strokes(net):
            pieces += [(net, *sorted(pair)) for pair in itertools.pairwise(points)]
    for _, (x1, y1), (x2, y2) in pieces:
        assert x1 == x2 or y1 == y2
        for box, at in places.items():
            half = (at.width / 3, at.width / 3) if box.shape == "sum" else (at.width / 2 - 0.1, at.height / 2)
            x = at.left + at.width / 2
            assert not (x1 < x + half[0] and x - half[0] < x2 and y1 < at.y + half[1] and at.y - half[1] < y2)
    for (net, a1, a2), (other, b1, b2) in itertools.combinations(pieces, 2):
        for along, across in ((0, 1), (1, 0)):
            if net is not other and a1[across] == a2[across] and b1[across] == b2[across]:
                shared = min(a2[along], b2[along]) - max(a1[along], b1[along])
                assert shared < 1 or abs(a1[across] - b1[across]) >= 2


@pytest.mark.parametrize("seed", range(15))
def test_no_wire_of_a_tangle_runs_through_a_box_or_along_another(seed):
    assert_wires_can_be_followed(lw.draw(tangle(seed)))


@pytest.mark.parametrize("name", ["fig4_room", "fig13_dead_zone", "barn", "fig8_baton", "fig36_bidirectional"])
def test_no_wire_of_a_shipped_case_runs_through_a_box_or_along_another(name):
    assert_wires_can_be_followed(lw.draw(catalogue.load(name).diagram, open=True))


@pytest.mark.parametrize(
    ("file", "start"),
    [("a.svg", b"<svg"), ("a.PNG", b"\x89PNG"), ("new/a.dot", b"digraph"), ("a.mmd", b"flowchart LR")],
)
def test_the_command_writes_the_format_of_the_suffix(cli, file, start, tmp_path):
    assert cli("draw", "fig07_ffmrc", "--open", "--out", file, "--json").json["file"] == file
    content = (tmp_path / file).read_bytes()
    assert content.startswith(start) and (b"DeadZone" in content or file == "a.PNG")


def test_mistakes_are_refused(tmp_path):
    with pytest.raises(lw.DiagramError, match=r"\.svg, \.png"):
        lw.draw(heater(), tmp_path / "heater.pdf")
    with pytest.raises(lw.DiagramError, match="no subsystem 'q'"):
        lw.draw(nested(), open="q")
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
