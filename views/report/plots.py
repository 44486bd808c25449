"""The report's plots, which zoom and show values."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from loopwright.graph.panels import Panel
from loopwright.solvers.results import Run
from loopwright.studies.diagnose.ownership import Handovers
from loopwright.views.plots.elements import lines_of, shaded, states_on_axis
from loopwright.views.plots.ownership import MOST_BANDS, band_colours, named_bands
from loopwright.views.plots.thinning import thinned
from loopwright.views.plots.time_plots import panels_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_POINTS, FEWEST_POINTS = 10_000, 200
MOST_STATE_TICKS = 12
PANEL_PIXELS, BAND_PIXELS = 200, 26
PLOTLY_DASHES = {"-": None, "--": "dash", "-.": "dashdot", ":": "dot"}


def _text(name: str) -> str:
    """Plotly reads tags and entities in any label."""
    return escape(name, quote=False)


def interactive_plots(run: Run, table: Handovers) -> str:
    """HTML for the run's panels over bands of who is in control, with the plotting library inside."""
    from plotly.subplots import make_subplots

    panels, variables = panels_of(run), list(table.at(0))
    heights = [PANEL_PIXELS] * len(panels) + [BAND_PIXELS * (min(len(variables), MOST_BANDS) + 1)] * bool(table)
    figure = make_subplots(len(heights), shared_xaxes=True, row_heights=heights, vertical_spacing=24 / sum(heights))
    for row, panel in enumerate(panels, start=1):
        _add_panel(figure, run, panel, row)
    if table:
        _add_bands(figure, table, variables, len(heights))
    unit = run.diagram.time_unit
    figure.update_xaxes(range=[0, run.t[-1]])
    figure.update_xaxes(title=_text(f"Time [{unit}]" if unit else "Time"), row=len(heights))
    figure.update_layout(
        template="plotly_white",
        height=sum(heights) + 90,
        margin={"t": 30, "b": 50},
        hovermode="x unified",
        hoverlabel_namelength=-1,
        barmode="overlay",
        uniformtext={"minsize": 10, "mode": "hide"},
    )
    options = {"displaylogo": False, "showSendToCloud": False, "modeBarButtonsToRemove": ["select2d", "lasso2d"]}
    return figure.to_html(options, include_plotlyjs=True, full_html=False, div_id="plots")


def points_per_line(lines: int) -> int:
    """The many lines of a long vector share the points that a page can take."""
    return max(FEWEST_POINTS, min(MOST_POINTS, 10 * MOST_POINTS // lines))


def _add_panel(figure: Figure, run: Run, panel: Panel, row: int) -> None:
    legend, lines, states = f"legend{row + 1}", lines_of(run, panel), states_on_axis(run, list(panel.signals))
    names, traces = list(map(_text, states)), []
    for line in lines:
        kept = thinned(run[line.name], points_per_line(len(lines)))
        look = {
            "color": shaded(line.colour, line.shade),
            "width": 1.6 if line.shade is None else 1.0,
            "dash": PLOTLY_DASHES[line.dashes],
            "shape": "hv" if states else None,
        }
        trace = {"type": "scatter", "mode": "lines", "x": run.t[kept], "y": run[line.name][kept], "line": look}
        trace |= {
            "name": _text(line.label),
            "legend": legend,
            "showlegend": line.is_listed and line.label != panel.label,
        }
        if states:
            trace |= {"text": [names[int(state)] for state in run[line.name][kept]], "hovertemplate": "%{text}"}
        traces.append(trace | {"hoverinfo": None if line.is_listed else "skip"})
    figure.add_traces(traces, rows=row, cols=1)
    figure.update_yaxes(title=_text(panel.label), hoverformat=".6g", exponentformat="power", row=row)
    if states:
        ticks = range(0, len(states), -(-len(states) // MOST_STATE_TICKS))
        figure.update_yaxes(tickvals=list(ticks), ticktext=[names[tick] for tick in ticks], row=row)
    figure.update_layout({legend: {"x": 1.01, "y": figure.get_subplot(row, 1).yaxis.domain[1], "yanchor": "top"}})


def _add_bands(figure: Figure, table: Handovers, variables: list[str], row: int) -> None:
    colours = band_colours(table)
    figure.add_bar(
        orientation="h",
        base=[one.start for one in table],
        x=[one.end - one.start for one in table],
        y=[variables.index(one.variable) for one in table],
        text=[_text(one.owner) for one in table],
        marker_color=[colours[one.owner] for one in table],
        textposition="inside",
        insidetextanchor="middle",
        textangle=0,
        textfont_color="black",
        hovertemplate="%{text}<extra></extra>",
        showlegend=False,
        row=row,
        col=1,
    )
    named = named_bands(len(variables))
    ticks = {"tickvals": list(named), "ticktext": [_text(variables[place]) for place in named]}
    figure.update_yaxes(title="Set by", autorange="reversed", fixedrange=True, showgrid=False, row=row, **ticks)
