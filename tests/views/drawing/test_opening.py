import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.structures import Constraint, bidirectional, cross_limiting, override, selector_chain


def titles(d, **options):
    return sorted(box.lines[0] for box in lw.draw(d, **options)._sketch().boxes if box.shape == "block")


def around(structure, **ports):
    d = lw.Diagram(t_end=1, dt=0.5)
    d["z"] = structure(**{port: d["p"] if given is None else given for port, given in ports.items()})
    d["p"] = b.Lag(1)(d["z"])
    return d


LIMITS = {"low": Constraint("p", ">=", 1, b.PI(1, 2), priority=2), "high": Constraint("p", "<=", 6, b.PI(1, 2), 1)}
STRUCTURES = {
    "override": (
        around(override("min", {"PC": (b.PI(1, 2), "p", 6)}, desired=0.8, lo=0), p=None),
        ["MIN", "PI"],
        ["MIN of PC, desired"],
    ),
    "chain": (
        around(selector_chain(LIMITS, desired=0.5), p=None),
        ["MAX", "MIN", "PI", "PI"],
        ["min1: MIN of high, desired", "max2: MAX of low, min1"],
    ),
    "bidirectional": (
        around(bidirectional([b.PI(1, 2)]), level1=None, max1=b.Ramp(1)),
        ["MIN", "MIN", "PI", "PI"],
        ["u0.select: MIN of u0.H, 1", "u1.select: MIN of u1.L, max1"],
    ),
    "cross_limiting": (
        around(cross_limiting(0.25), demand=b.Ramp(1), fuel=None, air=4),
        ["MAX", "MIN"],
        ["fuel_sp: MIN of demand, burnable", "firing: MAX of demand, fuel"],
    ),
}


@pytest.mark.parametrize(("d", "seen", "choices"), STRUCTURES.values(), ids=STRUCTURES)
def test_selectors_are_seen_and_a_folded_box_says_what_they_choose_among(d, seen, choices):
    assert [title for title in titles(d) if title in ("MIN", "MAX", "PI")] == seen
    assert titles(d, open="z") == titles(d) and "Saturate" not in lw.draw(d).dot()
    assert lw.draw(d).mermaid().count(":::selector") == len(choices) == lw.draw(d).dot().count("ROUNDED")
    (box,) = [box for box in lw.draw(d, open=False)._sketch().boxes if box.is_subsystem]
    assert [line for line in box.lines if " of " in line] == choices


def test_a_plant_stays_folded_though_it_has_a_selector():
    tank = lw.Subsystem("tank", ["u"])
    tank["y"] = b.Max()(b.Integrator()(tank["u"]), 0)
    assert titles(around(tank, u=None)) == ["Lag", "tank"]
    unit = lw.Subsystem("unit", ["u"])
    unit["valve"] = override("max", {"LC": (b.PI(1, 2), "level", 6)}, desired=0)(level=unit["y"])
    unit["y"] = b.Integrator()(unit["valve"] - unit["u"])
    d = around(unit, u=None)
    assert titles(d) == ["Lag", "unit"] and "MAX of valve#46;LC, desired" in lw.draw(d).mermaid()
    assert "MAX" in titles(d, open="z")


def test_the_report_shows_the_selectors(tmp_path):
    lw.simulate(STRUCTURES["override"][0], jit=False).report(tmp_path / "page.html")
    assert ">MIN</text>" in (tmp_path / "page.html").read_text(encoding="utf-8")


def with_baton():
    d = lw.Diagram()
    d["most"] = b.Ramp(1)
    controllers = {"cool": b.PI(-0.4, 8, lo=0, hi=1), "heat": b.P(0.14, lo=0)}
    d["src"] = b.Baton(controllers, first="heat")(sp=21, pv=d["T"], heat_hi=d["most"], cool_ff=d["most"])
    d["T"] = b.Lag(5)(d["src.heat"] - d["src.cool"])
    return d


@pytest.mark.parametrize("opened", [True, "src", ["src"]])
def test_a_baton_opens_into_its_controllers_and_its_logic(opened):
    drawing = lw.draw(with_baton(), open=opened, params={"src.cool.ti": 3})
    sketch = drawing._sketch()
    inside = {box.lines[0]: box for box in sketch.boxes if box.group == "src" and box.shape == "block"}
    assert {title: box.lines[1:] for title, box in inside.items()} == {
        "cool: PI": ["kc = −0.4", "ti = 3", "0 … 1"],
        "heat: P": ["kc = 0.14", "lo = 0"],
        "Baton logic": ["[0] cool: 0 … 1", "[1] heat: 0 … hi", "first = heat", "handover = reset"],
    }
    inputs = {title: {wire.label: wire.source.lines[0] for wire in box.inputs} for title, box in inside.items()}
    assert inputs == {
        "cool: PI": {"sp": "21", "pv": "Lag", "ff": "Ramp", "holder": "Baton logic"},
        "heat: P": {"sp": "21", "pv": "Lag", "hi": "Ramp", "holder": "Baton logic"},
        "Baton logic": {"sp": "21", "pv": "Lag", "heat_hi": "Ramp", "cool′": "cool: PI", "heat′": "heat: P"},
    }
    assert set(inside["Baton logic"].outputs) == {"cool", "heat", "holder"}
    assert "src: Baton" in drawing.svg() and "src: Baton" in drawing.dot() and "subgraph" in drawing.mermaid()


def test_a_baton_is_one_box_until_it_is_opened_also_in_a_subsystem():
    assert "src: Baton" in titles(with_baton())
    s = lw.Subsystem("control", ["pv"])
    s["y"] = b.Baton({"only": b.I(0.1)})(1, s["pv"])
    d = around(s, pv=None)
    assert "Baton logic" not in titles(d, open="z")
    assert titles(d, open="z.y") == titles(d, open=True) == ["Baton logic", "Lag", "only: I"]
    assert "holder" not in lw.draw(d, open=True, tracking=False).mermaid()
