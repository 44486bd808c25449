"""The command that turns a step test into a model, controller settings and a diagram file."""

import csv
import dataclasses
import math
import runpy
import shlex
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import loopwright as lw
from loopwright.data.options import ClockFormat, DecimalMark
from loopwright.solvers.results import as_cell
from loopwright.studies.fit.feedback import held_at
from loopwright.studies.fit.safe_tuning import design, plausible_range
from loopwright.studies.fit.step_models import ModelName
from loopwright.studies.fit.step_result import StepFit
from loopwright.studies.fit.step_test import fit_step_test
from loopwright.views.plots.fits import plot_residuals

from . import common, loop_file
from .json_output import print_json

MARGINS = ("gm", "pm", "wc", "ms", "stable", "gm_lower", "gm_upper", "delay_margin")
FORMULAS = {
    "foptd": "k exp(-theta s) / (tau s + 1)",
    "second-order": "k exp(-theta s) / ((tau s + 1)(tau2 s + 1))",
    "integrating": "k exp(-theta s) / s",
}


def _option(flags: str, metavar: str | None, text: str, parser: type[str] | None = None) -> object:
    return typer.Option(flags, metavar=metavar, help=text, show_default=False, parser=parser)


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A trend export: CSV, TSV or xlsx.")],
    u_column: Annotated[str, _option("--input", "COL", "What was stepped: a name, or a number from 1.")],
    y_column: Annotated[str, _option("--output", "COL", "What responded.")],
    model: Annotated[ModelName, typer.Option(case_sensitive=False, help="The form of the model.")] = ModelName.FOPTD,
    out: common.OutFolder = Path("out"),
    tau_c: Annotated[float | None, _option("--tau-c", "TIME", "SIMC's closed-loop time constant.")] = None,
    input_before: Annotated[float | None, _option("--input-before", "VALUE", "The input before the first row.")] = None,
    at_rest: Annotated[bool | None, _option("--at-rest/--not-at-rest", None, "How the test began.")] = None,
    accept: Annotated[bool, _option("--accept-poor-fit", None, "Go on with a fit that would be refused.")] = False,
    time: Annotated[list[str] | None, _option("--time", "COL", "The time column; twice for date and time.")] = None,
    sample_time: Annotated[float | None, _option("--sample-time", "TIME", "The time between rows.")] = None,
    dayfirst: Annotated[bool | None, _option("--dayfirst/--monthfirst", None, "How to read 01/02/2025.")] = None,
    decimal: Annotated[
        DecimalMark | None, _option("--decimal", "MARK", "The decimal mark, a point or a comma.", str)
    ] = None,
    clock: Annotated[ClockFormat | None, _option("--clock", "FORM", "What 08:15 means: hh:mm or mm:ss.", str)] = None,
    timezone: Annotated[str | None, _option("--timezone", "ZONE", "The stamps' zone, such as Europe/Oslo.")] = None,
    stretch: Annotated[int | None, _option("--stretch", "N", "Which run of a clock that restarts, from 1.")] = None,
    sheet: Annotated[str | None, _option("--sheet", "SHEET", "A sheet's name, or its number from 1.")] = None,
    encoding: Annotated[str | None, _option("--encoding", "NAME", "The text's encoding, such as cp1250.")] = None,
    as_json: common.AsJson = False,
    setpoint: Annotated[str | None, _option("--setpoint", "COL", "The setpoint, for a test in automatic.")] = None,
    open_loop: Annotated[bool, _option("--open-loop", None, "Vouch that no controller set the input.")] = False,
) -> None:
    """Fit a model to a plant test, tune it by SIMC, and write a plot and a diagram file of the closed loop."""
    if tau_c is not None and not 0 < tau_c < math.inf:
        raise lw.DiagramError(f"--tau-c must be a time above 0, but it is {tau_c:g}.")
    if input_before is not None and not math.isfinite(input_before):
        raise lw.DiagramError(f"--input-before must be a finite number, but it is {input_before:g}.")
    if time and len(time) > 2:
        raise lw.DiagramError(f"--time is given {len(time)} times. Give it once, or twice for a date and a time.")
    if setpoint is not None and open_loop:
        raise lw.DiagramError("--setpoint is for a test in automatic, and --open-loop for one in manual. Give one.")
    trend = lw.read_trend(
        file,
        time=None if not time else time[0] if len(time) == 1 else tuple(time),
        sample_time=sample_time,
        dayfirst=dayfirst,
        decimal=decimal,
        clock=clock,
        timezone=timezone,
        stretch=stretch,
        sheet=sheet,
        encoding=encoding,
    )
    try:
        u_name, y_name = trend.name(u_column), trend.name(y_column)
        found = fit_step_test(
            trend, u_name, y_name, model, input_before, at_rest, accept, setpoint=setpoint, open_loop=open_loop
        )
        tuned = design(found, tau_c, accept)
    except lw.DiagramError as error:  # how the file was read may be the cause
        raise lw.DiagramError("\nNote: ".join([f"{file}: {error}", *trend.notes])) from None
    notes = [*trend.notes, *found.notes, *tuned.notes, *tuned.warnings]

    u_label, y_label = (f"{name} [{trend.units[name]}]" if trend.units[name] else name for name in (u_name, y_name))
    stem, shown_name = common.make_folder(out) / loop_file.safe_stem(file), file.name.encode(errors="replace").decode()
    wanted = Path(f"{stem}_loop.py")
    source = loop_file.loop_source(found, tuned, shown_name, u_label, y_label, trend.time_unit)
    files = {kind: Path(f"{stem}_fit.{kind}") for kind in ("png", "csv")}
    files["diagram"] = loop_file.write_unless_edited(wanted, source)
    if files["diagram"] != wanted:
        notes.append(f"{wanted} has been edited, so it was kept. The new diagram is {files['diagram']}.")
    title = f"{shown_name}: {', '.join(f'{name} = {found.values[name]:.4g}' for name in found.intervals)}"
    figure = plot_residuals([(y_label, found.y, found.residuals)], {u_label: found.u}, title, trend.time_unit)
    common.save_figure(figure, files["png"])
    _write_csv(files["csv"], found, u_label, y_label)

    scope = runpy.run_path(str(files["diagram"]))
    simc = dataclasses.asdict(scope["settings"]) | {"tau_c": float(scope["tau_c"])}
    loops = _margins(found, scope["diagram"])
    if not as_json:
        unit = f"times in {trend.time_unit!r}" if trend.time_unit else "times in the file's unit"
        print(f"From {u_name!r} to {y_name!r}: {FORMULAS[model]}, {unit}")
        _print_report(found, simc, loops, notes, files, is_sound=not tuned.warnings)
        return
    result = {
        **found.values,
        "model": found.model,
        "time_unit": trend.time_unit,
        "input": u_name,
        "output": y_name,
        **{name: getattr(found, name) for name in ("u0", "y0", "at_rest", "intervals", "undetermined", "explained")},
        **{name: getattr(found, name) for name in ("rms", "noise", "closed_loop", "setpoint")},
        "valve": found.valve._asdict() if found.valve else None,
        "rows": len(found.y.t),
        "skipped": {name: trend.skipped[name] for name in (u_name, y_name)},
        "simc": simc,
        "sound": not tuned.warnings,
        **{key: {name: getattr(loop, name) for name in MARGINS} for key, loop in loops.items()},
        "notes": notes,
        "files": files,
    }
    print_json(result)


def _margins(found: StepFit, diagram: lw.Diagram) -> dict[str, lw.Margins]:
    """The margins of the written loop: as fitted, and with the most gain and delay that fit."""
    ranges = {name: sorted(plausible_range(found, name), key=abs) for name in found.intervals}
    worst = {loop_file.block_parameter(found, name): ends[name != "tau"] for name, ends in ranges.items()}
    return {"margins": lw.margins(diagram), "worst_margins": lw.margins(diagram, params=worst)}


def _write_csv(file: Path, found: StepFit, u_label: str, y_label: str) -> None:
    t, y = found.y
    held = held_at(found.u, t)
    with file.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, lineterminator="\n").writerow(["t", as_cell(u_label), as_cell(y_label), "model", "residual"])
        np.savetxt(stream, np.column_stack([t, held, y, y - found.residuals, found.residuals]), "%.15g", ",")


def _print_report(
    found: StepFit,
    simc: dict[str, float],
    loops: dict[str, lw.Margins],
    notes: list[str],
    files: dict[str, Path],
    is_sound: bool,
) -> None:
    rows = [
        [name, f"{found.values[name]:.4g}", f"{lo:.4g} to {hi:.4g}", "not determined" * (name in found.undetermined)]
        for name, (lo, hi) in found.intervals.items()
    ]
    if valve := found.valve:
        rows.append(["band", f"{valve.band:.4g}", "{:.4g} to {:.4g}".format(*valve.interval), valve.kind])
    common.print_table(["", "value", "95 % interval", ""], rows)
    print(
        f"RMS error {found.rms:.3g} over {len(found.y.t):,} rows, noise {found.noise:.3g};"
        f" {found.explained:.1%} explained.\n"
    )
    settings = ", ".join(f"{name} = {simc[name]:.4g}" for name in ("kc", "ti", "td") if simc[name])
    if not is_sound:
        print("NOT SOUND: these settings may make the loop unstable. See the notes.")
    print(f"SIMC with tau_c = {simc['tau_c']:.4g}: {settings}{' (series form)' if simc['td'] else ''}")
    rows = [
        [label, f"{loop.gm:.3g}", f"{loop.pm:.1f} deg", f"{loop.ms:.2f}", "" if loop.stable else "UNSTABLE"]
        for label, loop in (("as fitted", loops["margins"]), ("worst ends", loops["worst_margins"]))
    ]
    common.print_table(["plant", "gain margin", "phase margin", "Ms", ""], rows)
    for note in notes:
        print("Note:", note)
    print("Wrote", ", ".join(map(str, files.values())))
    print("To try the loop on the uncertain plant: loopwright sweep", shlex.quote(str(files["diagram"])))
