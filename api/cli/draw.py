"""The command that draws a diagram."""

from pathlib import Path
from typing import Annotated

import typer

import loopwright as lw

from . import common, diagram_files
from .json_output import print_json


def draw(
    name_or_file: common.NameOrFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .svg, .png, .dot or .mmd file; by default out/NAME.svg.")
    ] = None,
    flowsheet: Annotated[bool, typer.Option("--flowsheet", help="Draw units, pipes and instruments.")] = False,
    open_all: Annotated[bool, typer.Option("--open", help="Show what is inside every subsystem and baton.")] = False,
    inside: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Open this subsystem or baton.")] = None,
    folded: Annotated[bool, typer.Option("--folded", help="Keep structures of selectors as single boxes too.")] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="SIGNAL", help="Draw just what this signal depends on.")
    ] = None,
    tracking: Annotated[bool, typer.Option(help="Draw the dashed anti-windup wires.")] = True,
    measures: Annotated[bool, typer.Option(help="Draw the measures, such as IAE.")] = False,
    wrap: Annotated[bool, typer.Option(help="Break a picture that is too wide for a page into rows.")] = True,
    assignments: common.Assignments = None,
    as_json: common.AsJson = False,
) -> None:
    """Draw a diagram as SVG, PNG, DOT or Mermaid, or its flowsheet as SVG or PNG."""
    case, params = diagram_files.load(name_or_file), common.parse_assignments(assignments)
    file = Path("out", f"{case.name}.svg") if out is None else out
    if folded and (open_all or inside):
        raise lw.DiagramError("--folded opens nothing, so it cannot go with --open or --inside. Drop one of them.")
    opened = inside or open_all or (False if folded else None)
    if not flowsheet:
        options = {"tracking": tracking, "measures": measures, "wrap": wrap}
        lw.draw(case.diagram, file, open=opened, only=only or None, params=params, **options)
    elif opened is None and wrap and not measures:
        own = None if only or params else case.flowsheet()
        (own or lw.flowsheet(case.diagram, only=only or None, params=params)).save(file)
    else:
        raise lw.DiagramError("--open, --inside, --folded, --measures and --no-wrap are not for a --flowsheet.")
    if as_json:
        print_json({"name": case.name, "file": file})
    else:
        print("Wrote", file)
