"""One self-contained HTML page about a run."""

import os
import re
import string
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.measures import Measure
from loopwright.solvers.results import Run
from loopwright.studies.diagnose.ownership import Handovers, handovers
from loopwright.views.drawing.drawing import Drawing
from loopwright.views.drawing.selection import opened_by
from loopwright.views.plots.elements import lines_of
from loopwright.views.plots.time_plots import panels_of

from .plots import MOST_POINTS, interactive_plots, points_per_line

MOST_HANDOVERS, MOST_ENTRIES = 1000, 12


def write_report(run: Run, path: str | os.PathLike[str]) -> None:
    """Write the page: drawing, plots, hand-overs, measures and parameters."""
    method, unit = run._settings.method, run.diagram.time_unit
    solver = (
        f"with error control at tol = {run._settings.tol:g}"
        if method == "auto"
        else f"by {method} with dt = {run.dt:g}"
    )
    table, merged = _handovers(run)
    rows = [(x.variable, x.start, x.end, x.owner, x.kind, ", ".join(x.through)) for x in table]
    page = string.Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).substitute(
        title=escape(run.diagram.name),
        settings=escape(f"From 0 to {run.t[-1]:g} {unit}".strip() + f", {solver}."),
        drawing=_drawing(run),
        thinning=_thinning(run),
        plots=interactive_plots(run, table),
        handovers=merged + _table(["variable", "from", "to", "set by", "kind", "through"], rows, "No controller acts."),
        measures=_table(["name", "measure", "final value"], _measures(run), "The diagram has no measure, such as IAE."),
        parameters=_table(["block", "parameters"], _parameters(run), "The diagram has no parameters."),
    )
    Path(path).write_text(page, encoding="utf-8")


def _thinning(run: Run) -> str:
    points = min(points_per_line(len(lines_of(run, panel))) for panel in panels_of(run))
    return f"Lines are thinned to {'as few as ' * (points < MOST_POINTS)}{points:,} points, keeping the peaks." * (
        len(run.t) > points
    )


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]], if_empty: str) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (escape(f"{cell:.6g}" if isinstance(cell, float) else str(cell)) for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>\n"

    body = "".join(line("td", row) for row in rows)
    return f'<div class="rows"><table>{line("th", headings)}{body}</table></div>' if body else _note(if_empty)


def _drawing(run: Run) -> str:
    wiring = run._system.wiring
    try:
        svg = Drawing(wiring, opened_by(wiring, None), tracking=True, measures=False).svg()
    except DiagramError as error:  # the rest of the page is still worth having
        return _note(str(error))
    return f'<input type="checkbox" id="full"><label for="full">Full size</label>{svg}'


def _handovers(run: Run) -> tuple[Handovers, str]:
    """The hand-overs, and a note if there were so many that short ones had to be merged."""
    table, shortest = handovers(run), run.t[-1] / 1000
    if len(table) <= MOST_HANDOVERS:
        return table, ""
    return handovers(run, shortest=shortest), _note(f"Of {len(table):,} intervals, any under {shortest:g} are merged.")


def _measures(run: Run) -> list[tuple[str, str, float]]:
    return [
        (name, type(instance.block).__name__, float(run[name][-1]))
        for name, instance in sorted(run._system.netlist.instances.items(), key=lambda item: item[0].partition("[")[0])
        if isinstance(instance.block, Measure) and name in run
    ]


def _parameters(run: Run) -> list[tuple[str, str]]:
    entries: dict[str, list[float]] = {}
    for name, value in run.params.items():  # which has the entries of a list in their order
        entries.setdefault(re.sub(r"\[\d+\]$", "[]", name), []).append(value)
    by_block: dict[str, list[str]] = {}
    for name, values in sorted(entries.items()):
        block, _, parameter = name.removesuffix("[]").rpartition(".")
        if np.isfinite(values).any():  # an infinite limit is one that is not in use
            text = ", ".join([f"{value:.6g}" for value in values[:MOST_ENTRIES]] + ["…"] * (len(values) > MOST_ENTRIES))
            by_block.setdefault(block or "(diagram)", []).append(
                f"{parameter} = {f'[{text}]' if name.endswith('[]') else text}"
            )
    return [(block, ", ".join(values)) for block, values in sorted(by_block.items())]
