"""The drawings that `reproduce` writes for a diagram file."""

import sys

import pytest

LAG = """
import loopwright as lw
diagram = d = lw.Diagram("lag", t_end=2, dt=0.01)
s = lw.Subsystem("plant", inputs=["u"])
s["y"] = lw.blocks.FOPTD(1, 2)(s["u"])
d["u"] = lw.blocks.PI(1, 2)(sp=1, pv=d["y"])
d["y"] = s(d["u"])
"""


@pytest.fixture
def reproduce(cli, tmp_path):
    def call(source, *arguments):
        (tmp_path / "lag.py").write_text(LAG + source)
        return cli("reproduce", "lag.py", *arguments)

    return call


def written(tmp_path):
    return {file.name: file.read_text("utf-8") for file in (tmp_path / "out").glob("*.svg")}


@pytest.mark.parametrize(("options", "is_open"), [("{}", False), ("{'open': True}", True)])
def test_a_file_with_block_diagram_gets_its_drawing(reproduce, tmp_path, options, is_open):
    assert reproduce(f"block_diagram = {options}").code == 0
    assert {name: "FOPTD" in svg for name, svg in written(tmp_path).items()} == {"lag.diagram.svg": is_open}


@pytest.mark.parametrize("start", ["def drawings(): return", "drawings =", "block_diagram = {}\ndrawings = lambda:"])
def test_each_drawing_gets_a_file(reproduce, tmp_path, start):
    ended = reproduce(start + " {'Closed': lw.draw(d), 'Open': lw.draw(d, open=True)}")
    assert (ended.code, ended.err.count("Skipped")) == (0, 0)
    is_open = {name: "FOPTD" in svg for name, svg in written(tmp_path).items()}
    assert is_open == {"lag.diagram.svg": False, "lag.diagram2.svg": True}


def test_without_pygraphviz_it_writes_flowsheets_and_says_once_what_it_skipped(reproduce, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    source = "def drawings(): return {'A': lw.draw(d), 'B': lw.flowsheet(d), 'C': lw.draw(d)}"
    ended = reproduce(source, "lag.py", "--json")
    assert ended.json["ok"] and list(written(tmp_path)) == ["lag.diagram2.svg"]
    assert ended.err.count("Skipped the block diagrams (4)") == ended.err.count("loopwright[draw]") == 1


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def drawings(): lw.draw(d)", "must return a dict of captions and drawings"),
        ("def drawings(): return lw.draw(d)", "must return a dict"),
        ("def drawings(): return [lw.draw(d)]", "must return a dict"),
        ("def drawings(): return {'A': d}", "must return a dict"),
        ("def drawings(): return {1: lw.draw(d)}", "must return a dict"),
        ("def drawings(): return {'A': lw.draw(d, open=['x'])}", "no subsystem 'x'"),
        ("def drawings(): return 1 / 0", "lag.py, line 8"),
        ("def drawings(run): return {}", "Write `def drawings():`"),
        ("def figure(): pass", "Write `def figure(run):`"),
        ("def checks(): pass", "Write `def checks(run):`"),
        ("block_diagram = True", 'such as {"open": True}'),
        ("block_diagram = {'opne': True}", "with keys among"),
    ],
)
def test_a_broken_function_is_one_message(reproduce, source, message):
    error = reproduce(source).error
    assert message in error
    assert "\n" not in error


def test_draw_takes_a_files_own_flowsheet(cli, tmp_path):
    assert cli("draw", "fig8_baton", "--flowsheet", "--out", "a.svg").code == 0
    assert ">vaporizer<" in (tmp_path / "a.svg").read_text(encoding="utf-8")
