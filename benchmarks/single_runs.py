"""One run against hand-written Numba, and what a call costs beside its steps."""

from collections.abc import Iterator

import numpy as np
from report import Row, best_times, under, within
from workloads import room
from workloads.workload import Workload, assert_agree

import loopwright as lw

LONG = 4_000_000  # steps, beside which a call's overhead is small
TARGET = 1.5


def long_run(workload: Workload, repeats: int) -> Row:
    """The nominal run made long, with both sides keeping only the final values."""
    times = round(LONG / workload.case({}).steps)
    workload = room.repeated(times) if workload is room.ROOM else workload.lengthened(times)
    case = workload.case({})
    assert_agree(workload.simulate(), workload.loop(case), f"one run of {workload.title}")
    ours, theirs = map(case.nanoseconds, best_times(repeats, workload.simulate, lambda: workload.loop(case)))
    return within(f"{workload.title}, {case.steps:,} steps, final values, against a scalar loop", ours, theirs, TARGET)


def everyday_calls(repeats: int) -> Iterator[Row]:
    """The room as a user runs it, with every signal recorded; and a single step, which is all overhead."""
    diagram, case = room.ROOM.diagram, room.ROOM.case({})
    run = lw.simulate(diagram, method="zoh")
    assert_agree(np.column_stack([run[name] for name in run.names]), room.record_by_hand(case), "the room's signals")
    calls = (lambda: lw.simulate(diagram, method="zoh"), lambda: room.record_by_hand(case))
    ours, theirs = (1e3 * time for time in best_times(20 * repeats, *calls))
    measure = f"the room, {case.steps:,} steps, all {len(run.names)} signals, against a scalar loop"
    yield within(measure, ours, theirs, TARGET, "ms")
    gains = iter(np.linspace(10, 14, 20 * repeats))
    same, changed = best_times(
        20 * repeats,
        lambda: lw.simulate(diagram, t_end=case.dt, method="zoh"),
        lambda: lw.simulate(diagram, t_end=case.dt, method="zoh", params={"HW.k": next(gains)}),
    )
    yield under("overhead of a repeated `simulate` of the room", 1e3 * same, 2, "ms")
    yield under("the same, with a new parameter value in each call", 1e3 * changed, 2, "ms")
