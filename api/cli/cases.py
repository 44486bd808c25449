"""The commands that list, run and reproduce diagram files."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import loopwright as lw
from loopwright.blocks.errors import counted
from loopwright.diagrams import catalogue
from loopwright.diagrams.checks import BASES, Check

from . import common, diagram_files
from .json_output import print_json


def list_cases(as_json: common.AsJson = False) -> None:
    """List the shipped diagrams."""
    titles = {name: catalogue.description(file).partition("\n")[0] for name, file in catalogue.shipped().items()}
    if as_json:
        print_json([{"name": name, "title": title} for name, title in titles.items()])
        return
    width = max(map(len, titles))
    for name, title in titles.items():
        print(f"{name:{width}}  {title}")


def run(
    name_or_file: common.NameOrFile,
    out: common.OutFolder = Path("out"),
    assignments: common.Assignments = None,
    t_end: common.TEnd = None,
    dt: common.Dt = None,
    method: common.Method = None,
    tol: common.Tol = None,
    atol: common.Atol = None,
    start: common.Start = None,
    seed: common.Seed = None,
    interval: Annotated[float | None, typer.Option(help="The time between recorded samples.")] = None,
    as_json: common.AsJson = False,
) -> None:
    """Run a diagram, and write its plot, its signals and a report."""
    case, params = diagram_files.load(name_or_file), common.parse_assignments(assignments)
    step = common.parse_step(dt)
    result = lw.simulate(case.diagram, t_end, step, method, params, start, seed, interval=interval, tol=tol, atol=atol)
    # A file's own figure may hold further runs, which would not have these changes.
    is_changed = bool(params) or any(x is not None for x in (t_end, dt, method, tol, atol, start, seed, interval))
    figure = result.plot() if is_changed else diagram_files.figure_of(case, result)
    files = {kind: common.make_folder(out) / f"{case.name}.{kind}" for kind in ("png", "csv", "html")}
    common.save_figure(figure, files["png"])
    result.to_csv(files["csv"])
    result.report(files["html"])
    final = {name: result[name][-1].tolist() for name in result.names}
    if as_json:
        stop = {"stopped_at": result.stopped_at} if case.diagram._stop_conditions() else {}
        print_json({"name": case.name, "t_end": result.t[-1], **stop, "final": final, "files": files})
        return
    if result.stopped_at is not None:
        print(f"Stopped at t = {result.stopped_at:g}, by its stop_when condition.")
    rows = [(name, float(result[name][-1])) for name in result._columns()]
    common.print_table(["signal", f"at t = {result.t[-1]:g}"], rows)
    print("Wrote", ", ".join(map(str, files.values())))


def reproduce(
    names: Annotated[list[str] | None, typer.Argument(help="Diagrams, or folders such as `baton`; else all.")] = None,
    out: common.OutFolder = Path("out"),
    as_json: common.AsJson = False,
) -> None:
    """Run the shipped diagrams, compare them with their sources, and write their pictures. Exits 1 on a miss."""
    chosen, skipped = catalogue.expand(names or catalogue.shipped()), 0
    checks: list[tuple[str, Check]] = []
    for case in map(diagram_files.load, chosen):
        result = lw.simulate(case.diagram)
        checks += [(case.name, check) for check in diagram_files.checks_of(case, result)]
        common.save_figure(diagram_files.figure_of(case, result), common.make_folder(out) / f"{case.name}.png")
        skipped += _save_drawings(case, out)
    misses = sum(not check.holds for _, check in checks)
    if as_json:
        rows = [{"diagram": name, **check._asdict(), "holds": check.holds} for name, check in checks]
        print_json({"ok": not misses, "misses": misses, "checks": rows})
    else:
        for basis, title in BASES.items():
            table = [_row(name, check) for name, check in checks if check.basis == basis]
            if table:
                common.print_table(["diagram", "check", "expected", "ours", "tolerance", ""], table, title)
        counts = f"{counted(len(chosen), 'diagram')}, {counted(len(checks), 'check')}"
        print(f"{counts}, {misses} missed. The pictures are in {out}.")
    if skipped:
        cure = "They need pygraphviz: pip install 'loopwright[draw]'."
        print(f"Skipped the block diagrams ({skipped}). {cure}", file=sys.stderr)
    raise typer.Exit(1 if misses else 0)


def _save_drawings(case: catalogue.Case, out: Path) -> int:
    """Returns how many were skipped for want of pygraphviz, which only block diagrams need."""
    skipped = 0
    for file, (_, drawing) in case.drawing_files().items():
        try:
            drawing.save(out / file)
        except lw.DiagramError as error:
            if not isinstance(error.__cause__, ImportError):
                raise
            skipped += 1
    return skipped


def _row(name: str, check: Check) -> list[object]:
    verdict = "shown only" if check.tolerance is None else "ok" if check.holds else "MISS"
    if isinstance(check.expected, bool):
        return [name, check.label, "true", str(check.ours).lower(), "", verdict]
    return [name, check.label, check.expected, check.ours, "" if check.tolerance is None else check.tolerance, verdict]
