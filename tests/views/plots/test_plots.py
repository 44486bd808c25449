"""Time plots, and the axes of a sweep's plots."""

import pytest

import loopwright as lw


@pytest.fixture
def d():
    d = lw.Diagram("gain", t_end=1, dt=0.5)
    d["sp"] = d.param("level", 46)
    d["y"] = d["sp"] * d.param("k", 1)
    d.panel("Level", {"y": "level", "sp": "setpoint"})
    return d


def compared(d, **changes):
    runs = {"a": lw.simulate(d, jit=False), "b": lw.simulate(d, jit=False, **changes)}
    (axis,) = lw.plot(runs).axes
    return dict(zip((text.get_text() for text in axis.get_legend().get_texts()), axis.lines, strict=True))


def test_a_signal_that_all_runs_share_is_drawn_once_in_a_colour_of_its_own(d):
    lines = compared(d, params={"k": 2})
    assert {label: line.get_ydata()[0] for label, line in lines.items()} == {
        "level, a": 46,
        "level, b": 92,
        "setpoint": 46,
    }
    assert len({line.get_color() for line in lines.values()}) == 3


@pytest.mark.parametrize("changes", [{"params": {"level": 47}}, {"dt": 1, "t_end": 2}])
def test_a_signal_with_other_values_or_times_is_drawn_for_each_run(d, changes):
    assert list(compared(d, **changes)) == ["level, a", "setpoint, a", "level, b", "setpoint, b"]


def test_what_is_no_run_is_refused(d):
    for runs in (d, {}, [lw.simulate(d, jit=False)], {"a": d}):
        with pytest.raises(lw.DiagramError, match=r"result of lw\.simulate"):
            lw.plot(runs)


def test_close_values_are_written_in_full_on_the_axes(d):
    mc = lw.sweep(d, lw.grid({"level": [46, 46.001], "k": [1, 1.00001]}), jit=False)
    for figure in (mc.plot_histogram("y"), mc.plot_scatter("y", colour="k"), mc.plot_heatmap("y", "level", "k")):
        figure.draw_without_rendering()
        assert not any(side.get_offset_text().get_text() for axis in figure.axes for side in (axis.xaxis, axis.yaxis))


def test_a_histogram_lists_close_percentiles_with_digits_that_tell_them_apart(d):
    (axis,) = lw.sweep(d, {"level": [46, 46, 46.002, 46.004, 46.004]}, jit=False).plot_histogram("y").axes
    assert [text.get_text() for text in axis.get_legend().get_texts()] == ["5 %: 46", "50 %: 46.002", "95 %: 46.004"]


def test_a_row_that_is_not_names_is_refused(d):
    for row in (d["y"], [d["y"]], [], 3):
        with pytest.raises(lw.DiagramError, match="a name or a list of names"):
            lw.simulate(d, jit=False).plot(row)
