import itertools
import random
import re
from collections import Counter

import networkx as nx
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.diagrams import catalogue
from loopwright.views.drawing.rows import rows_of
from loopwright.views.drawing.spacing import ARROW


def lags(count, name="x"):
    d = lw.Diagram()
    d[f"{name}0"] = b.PI(1, 2)(sp=1, pv=d[f"{name}{count}"])
    for i in range(count):
        d[f"{name}{i + 1}"] = b.Lag(i + 1)(d[f"{name}{i}"])
    return d


def tangle(seed):
    """Blocks and structures wired at random, to themselves too."""
    pick, d = random.Random(seed), lw.Diagram()
    one = lambda: d[f"x{pick.randrange(14)}"]
    makers = [
        lambda: b.Lag(1)(b.Gain(2)(one())),
        lambda: b.PI(1, 1)(sp=pick.choice([1, one()]), pv=one(), track=one()),
        lambda: b.Sum()(*(one() for _ in range(pick.randint(1, 5)))),
        lambda: b.Min()(one(), one())["active"] - 1,
        lambda: b.Ramp(1),
        lambda: b.Switch()(one() > one(), one() * (one() + 1), 0),
        lambda: lw.stack([one(), 1])[0],
        lambda: lw.structures.override("max", {"C": (b.PI(1, 1), "p", 2)}, desired="q", lo=0)(p=one(), q=one()),
        lambda: b.Baton({"a": b.PI(1, 1), "c": b.PI(1, 1)})(1, one(), a_hi=one()),
    ]
    for i in range(14):
        d[f"x{i}"] = pick.choice(makers)()
    return d


def width_of(svg):
    return int(re.search(r'width="(\d+)pt"', svg)[1])


def overlap(one, other):
    """Of two rectangles, each (left, bottom, right, top)."""
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def rectangles(layout):
    """Those of the boxes, and of the numbers and connectors at their inputs."""
    for box, at in layout.places.items():
        x, (dx, dy) = at.left + at.width / 2, (at.width / 2 - 0.1, at.height / 2)
        dx, dy = (at.width / 3, at.width / 3) if box.shape == "sum" else (dx, dy)
        yield box, (x - dx, at.y - dy, x + dx, at.y + dy)
    for wire in layout.constants:
        at = layout.places[wire.target]
        y = at.y + layout.entries[wire].dy
        yield wire.target, (at.left - ARROW - layout.constant_width(wire), y - 6, at.left, y + 6)


def assert_wires_can_be_followed(wiring):
    layout, pieces = wiring.layout, []
    taken = list(rectangles(layout))
    for net in wiring.nets:
        assert nx.is_tree(wiring.tree(net)[0])
        for _, points in wiring.strokes(net):
            pieces += [(net, *sorted(pair)) for pair in itertools.pairwise(points)]
    for _, (x1, y1), (x2, y2) in pieces:
        assert x1 == x2 or y1 == y2
        assert not any(overlap((x1, y1, x2, y2), rectangle) for _, rectangle in taken)
    for (net, a1, a2), (other, b1, b2) in itertools.combinations(pieces, 2):
        for along, across in ((0, 1), (1, 0)):
            if net is not other and a1[across] == a2[across] and b1[across] == b2[across]:
                shared = min(a2[along], b2[along]) - max(a1[along], b1[along])
                assert shared < 1 or abs(a1[across] - b1[across]) >= 2
    assert not any(overlap(one, other) for (_, one), (_, other) in itertools.combinations(taken, 2))
    for group, (left, right) in wiring.spacing.frames.items():
        bottom, top = layout.frames[group]
        for box, rectangle in taken:
            assert overlap((left, bottom, right, top), rectangle) == (group in layout.sketch.enclosing(box.group))


def connections(sketches):
    """Each wire between two blocks, with a connector followed to the one of its name that an output has."""
    outputs = [
        (box.outputs[port], (box.full_name, port)) for one in sketches for box in one.boxes for port in box.connectors
    ]
    by_name = dict(outputs)
    assert len(by_name) == len(outputs)

    def origin(wire):
        source = wire.source
        return (
            by_name[source.lines[0]] if source.look == "connector" else (source.full_name or source.lines[0], wire.port)
        )

    wires = (wire for sketch in sketches for wire in sketch.wires if wire.target.shape != "text")
    return Counter((origin(wire), wire.target.full_name, wire.label, wire.is_tracking) for wire in wires)


def assert_rows_are_sound(drawing):
    rows = rows_of(drawing._sketch())
    assert connections([row.layout.sketch for row in rows]) == connections([drawing._sketch()])
    for row in rows:
        assert row.width < 1000
        assert_wires_can_be_followed(row)


@pytest.mark.parametrize("seed", range(35, 47))
def test_a_tangle_keeps_its_connections_and_nothing_lies_on_anything_else(seed):
    assert_rows_are_sound(lw.draw(tangle(seed), open=True))


@pytest.mark.parametrize("name", ["fig4_room", "fig13_dead_zone", "barn", "fig8_baton", "fig36_bidirectional"])
def test_a_shipped_case_keeps_its_connections_and_nothing_lies_on_anything_else(name):
    assert_rows_are_sound(lw.draw(catalogue.load(name).diagram, open=True))


@pytest.mark.parametrize(("count", "name"), [(12, "x"), (40, "x"), (6, "the temperature in the cell numbered ")])
def test_a_long_chain_has_text_of_nine_pixels_on_a_page(count, name):
    d = lags(count, name)
    assert 10 * 900 / width_of(lw.draw(d).svg()) >= 9 > 10 * 900 / width_of(lw.draw(d, wrap=False).svg())
    rows = rows_of(lw.draw(d)._sketch())
    names = [box.name for row in rows for box in row.layout.sketch.boxes if box.name]
    assert names == [f"{name}{i}" for i in range(count + 1)]
    assert lw.draw(d).dot() == lw.draw(d, wrap=False).dot()


def test_a_drawing_that_fits_has_one_row_and_a_box_too_wide_has_its_own():
    assert lw.draw(lags(4)).svg() == lw.draw(lags(4), wrap=False).svg()
    assert len(rows_of(lw.draw(lags(2, "x" * 200))._sketch())) == 3


def test_unnamed_connectors_count_from_one_and_a_frame_goes_on():
    s, d = lw.Subsystem("line", ["u"]), lw.Diagram()
    signal = s["u"]
    for _ in range(20):
        signal = b.Lag(1)(signal)
    s["y"] = signal
    d["z"] = s(1)
    svg = lw.draw(d, open=True).svg()
    assert svg.count(">#1<") == 2 and "z: line, continued" in svg
