"""Time plots of runs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.graph.panels import Panel
from loopwright.solvers.results import Run
from loopwright.studies.diagnose.ownership import Handovers, handovers

from .elements import Line, is_recorded, lines_of, shaded, states_on_axis
from .ownership import band_height, draw_bands
from .style import COLOURS, DASHES, Label, LineStyle, add_legend, labelled, literal, new_figure, time_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SHARED_COLOUR, SHARED_DASHES = "#555555", ("--", ":", "-.", "-")
MOST_DEFAULT_PANELS, MOST_STATE_TICKS = 8, 40


def _declared_panels(run: Run) -> list[Panel]:
    """A panel that was added after the run counts too, unless it shows a signal that came later."""

    def is_too_new(panel: Panel) -> bool:
        unknown = (name for name in run._system.elements(panel.signals) if name not in run._system.signals)
        return any(name.partition(".")[0] in run._current_names for name in unknown)

    then, now = run.diagram._panels, run._current_panels
    kept = [old if is_too_new(new) else new for old, new in zip(then, now, strict=False)]
    return kept + [panel for panel in now[len(then) :] if not is_too_new(panel)]


def chosen_colours(panels: Sequence[Panel]) -> dict[str, str]:
    """The colour of each signal that has one, from the first panel that names it."""
    return {name: colour for panel in reversed(panels) for name, colour in panel.colours.items()}


def panels_of(run: Run, signals: Sequence[str | Sequence[str]] = ()) -> list[Panel]:
    """The rows of a plot: those asked for, or the diagram's, or one for each of its first signals."""
    declared = _declared_panels(run)
    if not signals:
        recorded = [x._replace(signals={k: v for k, v in x.signals.items() if is_recorded(run, k)}) for x in declared]
        for name in run._system.elements(name for panel in declared for name in panel.signals):
            run._system.signal(name)  # a misspelt name is an error; one that was not recorded is left out
        if any(panel.signals for panel in recorded):
            return [panel for panel in recorded if panel.signals]
    panels, colours = [], chosen_colours(declared)
    for row in signals or run.names[:MOST_DEFAULT_PANELS]:
        names = list(row) if isinstance(row, Iterable) and not isinstance(row, str) else [row]
        if not names or not all(isinstance(name, str) for name in names):
            raise DiagramError(
                f'A row of a plot is a name or a list of names, as in plot("T", ["u", "v"]); not {row!r}.'
            )
        match = next((panel for panel in declared if set(names) <= set(panel.signals)), Panel(", ".join(names), {}))
        legend = {name: match.signals.get(name, name) for name in names}
        panels.append(Panel(match.label, legend, {**colours, **match.colours}))
    if not panels:
        raise DiagramError("There is nothing to plot: the run recorded no signal.")
    return panels


def plot(
    runs: Run | Mapping[Label, Run],
    *signals: str | Sequence[str],
    against: Mapping[str, str] | str | None = None,
    title: str | None = None,
    control: bool | str | Sequence[str] = False,
) -> Figure:
    """Plot a run, or compare several; a signal that is the same in all is drawn once.

    Args:
        runs: a run, or {label: run}.
        signals: one for each row: a name or a list of names. Without any, the rows are the diagram's panels.
            A vector has a line for each element.
        against: a signal for the horizontal axis in place of time: a name, or {name: axis label}.
        title: by default the diagram's name.
        control: adds bands that show what sets each manipulated variable (True), or each of some named signals.

    Returns:
        The Matplotlib figure.

    Example:
        >>> d["y"] = b.Lag(2)(1.0)
        >>> figure = lw.plot({tau: lw.simulate(d, params={"y.tau": tau}) for tau in (1, 2)}, "y")
    """
    cases = labelled(runs, Run, "lw.simulate")
    first = next(iter(cases.values()))
    panels = panels_of(first, signals)
    x, x_label = next(iter(against.items())) if isinstance(against, Mapping) else (against, against)
    if control and (x is not None or len(cases) > 1):
        raise DiagramError("control= draws bands over the time of one run. Plot each run alone, without against=.")
    if x is not None and x in first._system.vectors:
        first._system.signal(x)  # refuses it, and suggests an element
    table = handovers(first, None if control is True else control) if control else Handovers()
    states = [states_on_axis(first, list(panel.signals)) for panel in panels]
    heights = [max(1.0, 0.1 * min(len(names), MOST_STATE_TICKS)) for names in states] + [band_height(table)] * bool(
        table
    )
    title = first.diagram.name if title is None else title
    figure, axes = new_figure(
        len(heights), title=title, height=1.9 * sum(heights) / len(heights), sharex=True, height_ratios=heights
    )
    if table:
        draw_bands(axes[-1], table)
    for axis, panel, names in zip(axes, panels, states, strict=False):
        _draw_panel(axis, cases, panel, x)
        if names:
            _name_states(axis, names)
    axes[-1].set_xlabel(time_label(first.diagram.time_unit) if x is None else literal(x_label))
    figure.align_ylabels()
    return figure


def _draw_panel(axis: Axes, cases: Mapping[object, Run], panel: Panel, x: str | None) -> None:
    handles, labels = [], []
    for run, line, label, style in _styled_lines(cases, panel, x):
        width = 1.3 if line.shade is None else 0.9
        drawn = axis.plot(run.t if x is None else run[x], run[line.name], linewidth=width, **style)
        if line.is_listed:
            handles += drawn
            labels.append(label)
    axis.set_ylabel(literal(panel.label), fontsize="small")
    axis.margins(x=0)
    if labels != [panel.label]:
        add_legend(axis, handles, labels)


def _name_states(axis: Axes, names: list[str]) -> None:
    ticks = range(0, len(names), -(-len(names) // MOST_STATE_TICKS))
    axis.set_yticks(ticks, [literal(names[tick]) for tick in ticks], fontsize="small")
    axis.set_ylim(-0.3, len(names) - 0.7)
    for line in axis.lines:
        line.set_drawstyle("steps-post")


def _styled_lines(
    cases: Mapping[object, Run], panel: Panel, x: str | None
) -> Iterator[tuple[Run, Line, str, LineStyle]]:
    """A panel's lines, each with its run, legend entry and style.

    Colours tell runs apart, and dashes signals. It is the other way round for a few runs that differ in a signal with
    a chosen colour.
    """
    first, *others = cases.values()
    lines = lines_of(first, panel)
    if not others:
        for line in lines:
            style = LineStyle(color=shaded(line.colour, line.shade), linestyle=line.dashes)
            yield first, line, _entry(line, next(iter(cases)), len(lines)), style
        return
    differing = {one.position for one in lines if not all(_is_same(first, run, one.name, x) for run in others)}
    is_by_signal = len(cases) <= len(DASHES) and _have_own_colours([one for one in lines if one.position in differing])
    run_colours = [] if is_by_signal or not differing else [COLOURS[n % len(COLOURS)] for n in range(len(cases))]
    own = {position: place for place, position in enumerate(sorted(differing))}
    shared = {position: place for place, position in enumerate(sorted({one.position for one in lines} - differing))}
    for number, (case, run) in enumerate(cases.items()):
        for line in lines:
            if line.position not in own or (run is not first and line.name not in run):
                continue
            colour, dash = (line.colour, number) if is_by_signal else (run_colours[number], own[line.position])
            style = LineStyle(color=shaded(colour, line.shade), linestyle=DASHES[dash % len(DASHES)])
            if line.shade not in (None, 0, 1):
                line = line._replace(is_listed=False)
            yield run, line, _entry(line, case, len(lines)), style
    taken = {one.colour for one in lines if one.position in own} if is_by_signal else run_colours
    for line in (line for line in lines if line.position in shared):
        dashes = SHARED_DASHES[shared[line.position] % len(SHARED_DASHES)] if len(own) + len(shared) > 1 else "-"
        grey = SHARED_COLOUR if line.shade is None else COLOURS[-1]
        colour = line.colour if line.is_chosen and line.colour not in taken else grey
        yield first, line, line.label, {"color": shaded(colour, line.shade), "linestyle": dashes, "zorder": 1.9}


def _have_own_colours(lines: list[Line]) -> bool:
    """Whether a colour was chosen for any of these lines, and no two signals share one."""
    colours = {line.position: line.colour for line in lines}
    return any(line.is_chosen for line in lines) and len(set(colours.values())) == len(colours)


def _entry(line: Line, case: object, lines_in_row: int) -> str:
    """A line's legend entry."""
    parts = [str(case)] if case != "" and lines_in_row == 1 else [line.label, str(case)]
    return ", ".join(filter(None, parts))


def _is_same(one: Run, other: Run, name: str, x: str | None) -> bool:
    """Whether two runs draw the same line for a signal."""
    across = (one.t, other.t) if x is None else (one[x], other[x])
    return name in other and np.array_equal(*across) and np.array_equal(one[name], other[name])
