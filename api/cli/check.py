"""The command that checks a diagram for structural mistakes."""

import typer

import loopwright as lw

from . import common, diagram_files
from .json_output import print_json


def check(
    name_or_file: common.NameOrFile,
    assignments: common.Assignments = None,
    t_end: common.TEnd = None,
    dt: common.Dt = None,
    method: common.Method = None,
    tol: common.Tol = None,
    atol: common.Atol = None,
    start: common.Start = None,
    seed: common.Seed = None,
    as_json: common.AsJson = False,
) -> None:
    """Look for windup, wrong signs, competing integrators, uncontrolled inventories and too long a step.

    Exits 1 on any finding.
    """
    case = diagram_files.load(name_or_file)
    on_purpose = case.on_purpose
    step, params = common.parse_step(dt), common.parse_assignments(assignments)
    found = lw.check(case.diagram, t_end, step, method, params, start, seed, tol=tol, atol=atol)
    faults = [one for one in found if one.kind not in on_purpose]
    expected = [one for one in found if one.kind in on_purpose]
    if as_json:
        print_json(
            {
                "name": case.name,
                "ok": not faults,
                "findings": [one._asdict() for one in faults],
                "expected": [one._asdict() | {"why": on_purpose[one.kind]} for one in expected],
                "undecided": found.undecided,
            }
        )
    else:
        for one in faults:
            print(one)
        for one in expected:
            print(f"expected {one}\n  On purpose: {on_purpose[one.kind]}")
        for doubt in found.undecided:
            print(f"Undecided: {doubt}")
        count = f"{len(faults) or 'no'} finding{'' if len(faults) == 1 else 's'}"
        print(f"{case.name}: {count}{f', and {len(expected)} on purpose' if expected else ''}.")
    raise typer.Exit(1 if faults else 0)
