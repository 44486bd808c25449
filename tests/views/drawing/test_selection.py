import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.graph.netlist import Netlist
from loopwright.views.drawing.selection import upstream


def variants():
    d = lw.Diagram("variants")
    d["sp"] = b.Steps(0, {1: 1})
    for name in "ab":
        d[f"u_{name}"] = b.PI(1, 2)(sp=d["sp"], pv=d[f"y_{name}"])
        d[f"y_{name}"] = b.Lag(3)(d[f"u_{name}"])
    d["least"] = b.Min()(d["y_a"], 1)
    d["both"] = lw.stack([d["y_a"], d["y_b"]])
    d["flows"] = lw.structures.cross_limiting(0.25)(demand=1, fuel=d["y_b"], air=4)
    d.param("one", 1)
    return d


A, B = {"sp", "u_a", "y_a"}, {"sp", "u_b", "y_b"}
BURNER = {"flows.fuel_per_air", "flows.burnable", "flows.fuel_sp"}


@pytest.mark.parametrize(
    ("names", "blocks"),
    [
        ("y_a", A),
        ("u_b", B),
        (["sp", "one"], {"sp"}),
        (("y_a", "y_b"), A | B),
        ("least.active", A | {"least"}),
        ("both[0]", A | B | {"both"}),
        ("flows.fuel_sp", BURNER),
        ("flows", B | BURNER | {"flows.firing", "flows.air_sp"}),
    ],
)
def test_a_signal_depends_on_what_feeds_it_and_on_its_feedback(names, blocks):
    assert upstream(Netlist(variants()), names) == blocks


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("y_c", "no signal 'y_c'.*y_"),
        ("least.activ", "least.active"),
        ("flows.oil", "no signal 'flows.oil'"),
        ("", "no signal ''"),
        ([], "nothing to draw"),
        ("one", "nothing to draw"),
        (3, "takes names"),
        ([variants()["y_a"]], "takes names"),
    ],
)
def test_what_is_no_signal_is_refused(names, message):
    with pytest.raises(lw.DiagramError, match=message):
        upstream(Netlist(variants()), names)
