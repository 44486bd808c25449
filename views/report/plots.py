"""The report's plots, which zoom and show values."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from loopwright.solvers.results import Run
from loopwright.studies.diagnose.ownership import Handovers
from loopwright.views.plots.ownership import band_colours
from loopwright.views.plots.style import COLOURS
from loopwright.views.plots.thinning import thinned
from loopwright.views.plots.time_plots import is_setpoint, panels_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_POINTS = 10_000
PANEL_PIXELS, BAND_PIXELS = 200, 26


def _text(name: str) -> str:
    """Plotly reads tags and entities in any label."""
    return escape(name, quote=False)


def interactive_plots(run: Run, table: Handovers) -> str:
    """HTML for the run's panels over bands of who is in control, with the plotting library inside."""
    from plotly.subplots import make_subplots

    panels, variables = panels_of(run), list(table.at(0))
    heights = [PANEL_PIXELS] * len(panels) + [BAND_PIXELS * (len(variables) + 1)] * bool(table)
    figure = make_subplots(len(heights), shared_xaxes=True, row_heights=heights, vertical_spacing=24 / sum(heights))
    for row, panel in enumerate(panels, start=1):
        legend = f"legend{row + 1}"
        for position, (name, label) in enumerate(panel.signals.items()):
            kept = thinned(run[name], MOST_POINTS)
            line = {
                "color": COLOURS[position % len(COLOURS)],
                "width": 1.6,
                "dash": "dash" if is_setpoint(label) else None,
            }
            style = {"mode": "lines", "line": line, "legend": legend, "showlegend": label != panel.label}
            figure.add_scatter(x=run.t[kept], y=run[name][kept], name=_text(label), row=row, col=1, **style)
        figure.update_yaxes(title=_text(panel.label), hoverformat=".6g", exponentformat="power", row=row)
        figure.update_layout({legend: {"x": 1.01, "y": figure.get_subplot(row, 1).yaxis.domain[1], "yanchor": "top"}})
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
    ticks = {"tickvals": list(range(len(variables))), "ticktext": list(map(_text, variables))}
    figure.update_yaxes(title="Set by", autorange="reversed", fixedrange=True, showgrid=False, row=row, **ticks)
