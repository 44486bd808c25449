"""The layout of flowsheets, and their files."""

import io
import sys
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams import catalogue
from loopwright.views.flowsheet.flowsheet import Flowsheet
from loopwright.views.flowsheet.layout.placement import placed


def network(sources):
    """Tank i takes the outflow of each tank j for which sources[j] is i; the first has a feed."""
    d = lw.Diagram()
    for i, _ in enumerate(sources):
        inflows = [d[f"T{j}.outflow"] for j, target in enumerate(sources) if target == i and j != i]
        d[f"F{i}"] = b.Min()(1, b.PI(-1, 2)(20, d[f"T{i}"]), b.PI(1, 2)(80, d[f"T{sources[i] % len(sources)}"]))
        d[f"T{i}"] = b.Tank(1)(sum(inflows, float(not i)), d[f"F{i}"])
    return d


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("name", catalogue.shipped())
def test_shipped_flowsheets_have_no_overlap(name, flaws):
    drawings = catalogue.load(name).drawings().values()
    assert [flaw for drawing in drawings if isinstance(drawing, Flowsheet) for flaw in flaws(drawing)] == []


def test_any_network_of_tanks_has_all_its_pipes_and_no_overlap(flaws):
    @settings(max_examples=12)
    @given(st.lists(st.integers(0, 5), min_size=2, max_size=5))
    def check(sources):
        sheet = lw.flowsheet(network(sources))
        drawn = {(start.part.label, end.part.label) for start, end in sheet._plant.segments}
        for i, target in enumerate(sources):
            assert {(f"T{i}", f"F{i}"), (f"F{i}", f"T{target}" if i != target < len(sources) else "")} <= drawn
        assert flaws(sheet) == []

    check()


def test_units_stand_in_the_order_of_flow_with_the_recycle_below():
    drawing = lw.flowsheet(catalogue.load("recycle_adjustable").diagram)
    spots = {part.label: spot for part, spot in placed(drawing._plant, drawing._instruments).spots.items()}
    main = [spots[name] for name in ("F0", "T1", "F1", "T2", "F2", "T3", "F3", "T4", "F4", "T5", "F5")]
    assert main == sorted(main) and len({spot.y for spot in main}) == 1
    assert spots["F7"].x < spots["T6"].x < spots["F6"].x and spots["T6"].y < main[0].y


def test_a_long_line_goes_on_in_further_rows():
    svg = lw.flowsheet(network(range(1, 15))).svg()
    assert {f"T{i}" for i in range(14)} <= set(texts(svg))
    assert float(ElementTree.fromstring(svg).get("width").removesuffix("pt")) < 1200


def test_names_stay_text(tmp_path):
    d, names = lw.Diagram(), ["</text><script>alert(1)</script>", "$\\frac{$ & \"'"]
    d[names[0]], d[names[1]] = b.P(-1)(50, d[names[1]]), b.Tank(1)(1, d[names[0]])
    drawing = lw.flowsheet(d, tmp_path / "new" / "a.png")
    assert set(names) <= set(texts(drawing.svg())) and "<script" not in drawing.svg()
    assert Image.open(tmp_path / "new" / "a.png").size == Image.open(io.BytesIO(drawing.png())).size


def test_it_is_the_same_each_time_and_needs_no_graphviz(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    assert lw.flowsheet(network([1, 2, 0])).svg() == lw.flowsheet(network([1, 2, 0]))._repr_svg_()


@pytest.mark.parametrize("file", ["a.dot", "a.mmd"])
def test_text_formats_are_refused(tmp_path, file):
    with pytest.raises(lw.DiagramError, match="no DOT or Mermaid form"):
        lw.flowsheet(network([1, 2]), tmp_path / file)
    assert not (tmp_path / file).exists()


def test_the_command(cli, tmp_path):
    assert cli("draw", "fig36_bidirectional", "--flowsheet", "--set", "z.high=85", "--out", "a.svg").code == 0
    assert texts((tmp_path / "a.svg").read_text(encoding="utf-8")).count("SP 85") == 3
    assert "not for a --flowsheet" in cli("draw", "fig36_bidirectional", "--flowsheet", "--open").error
