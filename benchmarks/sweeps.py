"""Sweeps against hand-written Numba, and on two cores against one."""

from collections.abc import Iterator

from report import Row, best_times, faster, within
from workloads.room import ROOM
from workloads.room_in_lanes import WIDTH, in_lanes
from workloads.workload import Workload, assert_agree

from loopwright.solvers.native.cpu import register_lanes
from loopwright.studies.sweep.chunks import usable_cores

TARGETS = {8: 5, 4: 3}  # times as fast as a scalar loop, by the floats in a vector register
ROOM_TARGET = 4  # whatever the vectors


def against_scalar(workload: Workload, repeats: int) -> Iterator[Row | str]:
    """The whole `lw.sweep` call on one core, against the scalar loop."""
    values = workload.draw(workload.runs)
    case = workload.case(values)
    calls = [lambda: workload.sweep(values), lambda: workload.loop(case)]
    assert_agree(*(call() for call in calls), workload.title)
    target = TARGETS.get(register_lanes())
    if workload is ROOM:
        assert_agree(workload.sweep(values), in_lanes(case), "the room in lanes")
        calls.append(lambda: in_lanes(case))
        target = max(target or 0, ROOM_TARGET)
    ours, scalar, *vectorised = map(case.nanoseconds, best_times(repeats, *calls))
    size = f"`{workload.method}`, {case.runs:,} runs of {case.steps:,} steps"
    yield faster(f"{workload.title} ({size}), against a scalar loop", ours, scalar, target)
    if vectorised:
        yield within(f"{workload.title}, against a kernel with {WIDTH} explicit lanes", ours, vectorised[0], 1.3)
        yield "The kernel with explicit lanes leaves out the room's walls, which are at rest."


def on_two_cores(repeats: int) -> Iterator[Row | str]:
    """The room on two threads against one."""
    if usable_cores() < 2:
        yield "Not measured: this process may use only one core."
        return
    values = ROOM.draw(8 * ROOM.runs)
    case = ROOM.case(values)
    calls = [lambda: ROOM.sweep(values, workers=2), lambda: ROOM.sweep(values, workers=1)]
    assert_agree(*(call() for call in calls), "two cores and one", tolerance=0)
    two, one = map(case.nanoseconds, best_times(repeats, *calls))
    yield faster(f"the room ({case.runs:,} runs) on two cores, against one", two, one, 1.8)
