"""The colours that a panel chooses."""

import pickle
import re
from collections import namedtuple

import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv, to_rgb

import loopwright as lw
from loopwright.graph.panels import Panel
from loopwright.graph.tracing.digests import digest
from loopwright.plotting import colour

RED, BLUE = "#D55E00", "#0072B2"  # Okabe and Ito's vermilion and blue


@pytest.fixture
def d():
    d = lw.Diagram("valves", t_end=1, dt=0.5)
    d["v"] = lw.blocks.Ramp(1)
    d["hot"] = d["v"] * d.param("k", 1)
    d["cold"] = 1 - d["hot"]
    d["other"] = 2 * d["hot"]
    d["sp"] = 0.5
    return d


def looks(figure):
    return [(line.get_color(), line.get_linestyle()) for line in figure.axes[0].lines]


def runs(d, count):
    return {k: lw.simulate(d, params={"k": k}, jit=False) for k in range(1, count + 1)}


def hue(shade):
    return rgb_to_hsv(to_rgb(shade))[0]


def test_chosen_colours_hold_and_the_other_signals_avoid_them(d):
    d.panel("Valves", "other", "hot", "cold", colours={"hot": "red", "cold": "blue"})
    run = lw.simulate(d, jit=False)
    assert looks(run.plot()) == looks(run.plot(against="v")) == [(colour("green"), "-"), (RED, "-"), (BLUE, "-")]
    assert looks(run.plot(["hot", "v"])) == [(RED, "-"), (BLUE, "-")]
    assert looks(lw.simulate(d, record=["hot"], jit=False).plot()) == [(RED, "-")]


def test_dashes_tell_signals_of_one_colour_apart(d):
    d.panel("Valves", "hot", "other", "sp", colours=dict.fromkeys(["hot", "other", "sp"], "red"))
    assert looks(lw.simulate(d, jit=False).plot()) == [(RED, "-"), (RED, "-."), (RED, "--")]


def test_a_few_compared_runs_keep_the_colours_and_differ_in_dashes(d):
    d.panel("Valves", "hot", "cold", "sp", colours={"hot": "red", "cold": "blue", "sp": "black"})
    assert looks(lw.plot(runs(d, 2))) == [(RED, "-"), (BLUE, "-"), (RED, "--"), (BLUE, "--"), ("#000000", "--")]


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("colours", [{"hot": "red"}, {"sp": "red"}, dict.fromkeys(["hot", "cold", "sp"], "red")])
def test_no_two_compared_lines_look_alike(d, count, colours):
    d.panel("Valves", "hot", "cold", "sp", colours=colours)
    assert len(set(looks(lw.plot(runs(d, count))))) == 2 * count + 1


def test_a_vector_takes_shades_of_its_colour(d):
    d["x"] = d["hot"] * np.array([1, 2, 3])
    d.panel("Cells", "x", colours={"x": "red"})
    shades = [shade for shade, _ in looks(lw.simulate(d, jit=False).plot())]
    assert len(set(shades)) == 3
    assert list(map(hue, shades)) == pytest.approx([hue(RED)] * 3, abs=0.01)


def test_the_bands_of_a_sweep_take_the_colour(d):
    d["x"] = d["hot"] * np.array([1, 2])
    d.panel("Valves", "hot", "x", colours={"hot": "red", "x": "red"})
    axes = lw.sweep(d, {"k": [1, 2, 3]}, trace=["hot", "x", "cold"], jit=False).plot_fan("hot", "x", "cold").axes
    for axis, expected in zip(axes, [RED, RED, RED, BLUE], strict=True):
        shades = [axis.lines[0].get_color(), axis.collections[0].get_facecolor()[0]]
        assert list(map(hue, shades)) == pytest.approx([hue(expected)] * 2, abs=0.01)


def test_the_report_takes_the_colours(d, tmp_path):
    d.panel("Valves", "hot", "cold", colours={"hot": "red"})
    lw.simulate(d, jit=False).report(tmp_path / "r.html")
    assert re.findall(r'"line":\{"color":"(#\w+)","width":1.6', (tmp_path / "r.html").read_text("utf-8")) == [RED, BLUE]


@pytest.mark.parametrize(
    ("colours", "message"),
    [
        ({"hot": "crimson"}, "no colour 'crimson'.*Choose from 'blue', 'red'"),
        ({"hot": (1, 0, 0)}, "no colour"),
        ({"hto": "red"}, "no signal 'hto'.*'hot'"),
        ({"hot water": "red"}, "legend entry of 'hot'"),
        (["red"], "takes a dict"),
    ],
)
def test_bad_colours_are_refused_and_add_no_panel(d, colours, message):
    with pytest.raises(lw.DiagramError, match=message):
        d.panel("Valves", {"hot": "hot water"}, colours=colours)
    assert lw.simulate(d, jit=False).plot().axes[0].get_ylabel() != "Valves"


def test_colours_are_looked_up_by_name():
    assert (colour("red"), colour("gray")) == (RED, colour("grey"))
    with pytest.raises(lw.DiagramError, match="no colour 'pink'"):
        colour("pink")


def test_a_panel_that_was_pickled_without_colours_still_plots(d):
    d._panels.append(pickle.loads(b"cloopwright.graph.diagram\nPanel\n(VOld\n(dVhot\nVhot water\nst\x81."))
    assert looks(lw.simulate(d, jit=False).plot()) == [(BLUE, "-")]


def test_colours_are_no_part_of_a_checkpoints_digest():
    released = namedtuple("Panel", "label signals")("Valves", {"hot": "hot"})
    assert digest(Panel(*released, {"hot": "red"})) == digest(released)
