"""The room and a delay-free loop against other simulators, which run in their own process and environment."""

import dataclasses
import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from report import Row, best_times, faster
from workloads import delay_free, room
from workloads.workload import Case, Values, Workload, assert_agree

RUNS = 2048
TOLERANCE = 1e-8  # the peers add up their time step by step


def _job(workload: Workload, case: Case) -> dict[str, Any]:
    """The numbers of a model, as `peers/job.py` describes them."""
    if workload is delay_free.LOOP:
        plant = case.columns(delay_free.PLANT)
        sp, kc, ti = case.numbers(delay_free.CONTROLLER)
        return {"model": "loop", "k": plant[:, :1], "tau": plant[:, 1:], "sp": sp, "kc": kc, "ti": ti, "bias": 0.0}
    p, _ = room.discretise(case)
    return {
        "model": "room",
        **{part: case.columns(f"{name}.{part}" for name in room.PLANT) for part in ("k", "tau")},
        **dict(zip(("kc", "ti", "bias"), case.numbers(["v.kc", "v.ti", "v.u0"]), strict=True)),
        **{name: getattr(p, name) for name in ("bounds", "slopes", "offsets")},
        "setpoints": p.levels[:, 0] - room.NOMINAL,
        "delays": p.delays[0],
    }


def call_peer(python: str, script: str, job: dict[str, Any]) -> dict[str, Any]:
    """Hand a job to a script in `peers/`, and return its reply."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "job.json"), Path(folder, "results.json")
        source.write_text(json.dumps(job, default=np.ndarray.tolist))
        # Solvers print a page for each run that a loose tolerance makes fail.
        ended = subprocess.run([python, Path(__file__).parent / "peers" / script, source, target], capture_output=True)
        if ended.returncode:
            raise RuntimeError(f"{script} failed:\n{ended.stderr.decode(errors='replace')[-3000:]}")
        return json.loads(target.read_text())


def ask(python: str, script: str, workload: Workload, values: Values, repeats: int) -> tuple[str, list[dict[str, Any]]]:
    """A peer's version and results, once its answers are seen to agree with ours."""
    case = workload.case(values)
    job = _job(workload, case) | {"dt": case.dt, "steps": case.steps, "repeats": repeats}
    reply = call_peer(python, script, job)
    for result in reply["results"]:
        ours = (workload.sweep(values, result["t_end"]) if values else workload.simulate())[:, 0]
        theirs = np.array(result["iae"])
        assert_agree(ours[: len(theirs)], theirs, f"{workload.title} in {result['name']}", TOLERANCE)
        result["ns"] = 1e9 * result["seconds"] / len(theirs) / case.steps
    return reply["version"], reply["results"]


def _sweep(python: str, script: str, target: float, workload: Workload, repeats: int) -> Iterator[Row | str]:
    values = workload.draw(RUNS)
    version, results = ask(python, script, workload, values, min(repeats, 2))
    ours = workload.case(values).nanoseconds(*best_times(repeats, lambda: workload.sweep(values)))
    for result in results:
        measure = f"{workload.title} (`{workload.method}`), against {result['name']}"
        yield faster(f"{measure} on {len(result['iae']):,} runs", ours, result["ns"], target)
        yield Row(f"its compile time for {workload.title}", "", f"{result['compile_seconds']:.2g} s")
        yield f"{version}, {workload.title}: {result['how']}."
    yield f"Our side is a sweep of {RUNS:,} runs on one core."


def sweeps(python: str, script: str, target: float, repeats: int) -> Iterator[Row | str]:
    """Sweeps of both models against the peer of that script."""
    for workload in (room.ROOM, delay_free.LOOP):
        yield from _sweep(python, script, target, workload, repeats)
    yield "The peers leave out the room's walls, which are at rest."


def _one_run(python: str, workload: Workload, lengthened: Workload, repeats: int) -> Iterator[Row | str]:
    version, (result,) = ask(python, "pathsim_run.py", workload, {}, min(repeats, 2))
    for each, time in zip(
        (lengthened, workload), best_times(repeats, lengthened.simulate, workload.simulate), strict=True
    ):
        case = each.case({})
        measure = f"{each.title} (`{each.method}`), one call of {case.steps:,} steps, against PathSim"
        yield faster(measure, case.nanoseconds(time), result["ns"], 5000)
    yield f"{version}, {workload.title}, {case.steps:,} steps: {result['how']}."


def single_runs(python: str, repeats: int) -> Iterator[Row | str]:
    """One run of both models against PathSim: a long one, and one as short as PathSim's."""
    by_euler = (dataclasses.replace(each, method="euler") for each in (room.ROOM, room.repeated(100)))
    yield from _one_run(python, *by_euler, repeats)
    yield from _one_run(python, delay_free.LOOP, delay_free.LOOP.lengthened(400), repeats)
