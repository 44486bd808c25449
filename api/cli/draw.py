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
    open_all: Annotated[bool, typer.Option("--open", help="Show what is inside every subsystem.")] = False,
    inside: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Open only this subsystem.")] = None,
    tracking: Annotated[bool, typer.Option(help="Draw the dashed anti-windup wires.")] = True,
    measures: Annotated[bool, typer.Option(help="Draw the measures, such as IAE.")] = False,
    assignments: common.Assignments = None,
    as_json: common.AsJson = False,
) -> None:
    """Draw a diagram as SVG, PNG, DOT or Mermaid."""
    case, params = diagram_files.load(name_or_file), common.parse_assignments(assignments)
    file = Path("out", f"{case.name}.svg") if out is None else out
    lw.draw(case.diagram, file, open=inside or open_all, tracking=tracking, measures=measures, params=params)
    if as_json:
        print_json({"name": case.name, "file": file})
    else:
        print("Wrote", file)
