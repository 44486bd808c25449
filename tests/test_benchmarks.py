"""The benchmarks' hand-written loops share no code with the engine, so their agreement checks both. No timing."""

import sys
from pathlib import Path

import numpy as np
import pytest

import loopwright as lw

sys.path.append(str(Path(__file__).parent.parent / "benchmarks"))

import new_process
import report
import sparse_chain
import work_precision
from peers.odes import PROBLEMS, Point, error_of
from run import WORKLOADS
from workloads import room
from workloads.delay_free import LOOP
from workloads.room_in_lanes import WIDTH, in_lanes
from workloads.workload import assert_agree


@pytest.mark.parametrize("workload", [*WORKLOADS.values(), LOOP], ids=lambda workload: workload.title)
def test_a_sweep_agrees_with_the_hand_written_loop(workload):
    values = workload.draw(WIDTH + 3)
    for share in (0.02, 0.21, 0.7, 1):  # a settled end alone would hide the dynamics
        t_end = share * workload.diagram.t_end
        theirs = workload.loop(workload.case(values, t_end))
        assert_agree(workload.sweep(values, t_end), theirs, workload.title)
    assert np.ptp(theirs, axis=0).max() > 0


def test_the_room_agrees_with_the_kernel_with_explicit_lanes():
    values = room.ROOM.draw(2 * WIDTH)
    assert_agree(room.ROOM.sweep(values), in_lanes(room.ROOM.case(values)), "the room")


def test_every_signal_of_the_room_agrees_at_every_sample():
    run = lw.simulate(room.ROOM.diagram, method="zoh")
    assert run.names == room.SIGNALS
    assert_agree(np.column_stack([run[name] for name in run.names]), room.record_by_hand(room.ROOM.case({})), "room")


@pytest.mark.parametrize("theirs", [1 + 1e-7, np.nan])
def test_a_wrong_or_failed_answer_stops_the_benchmark(theirs):
    with pytest.raises(AssertionError, match="answers differ"):
        assert_agree(np.array([1.0, theirs]), np.array([theirs, theirs]), "a case")


def test_a_table_says_which_targets_are_missed(capsys):
    rows = [report.faster("a", 2, 9, 5), report.within("b", 1.2, 1, 1.3), "A note.", report.under("c", 3, 2, "ms")]
    report.print_table("Title", rows)
    assert capsys.readouterr().out.splitlines()[-5:] == [
        "| a | 2 ns | 9 ns | 4.5× as fast | at least 5× | **missed** |",
        "| b | 1.2 ns | 1 ns | 1.2× the time | at most 1.3× | met |",
        "| c | 3 ms |  |  | under 2 ms | **missed** |",
        "",
        "- A note.",
    ]


def test_the_diagram_for_compile_times_has_as_many_blocks_as_it_says():
    diagram, _, last = new_process.train(15)
    assert len(list(diagram)) == 15
    assert lw.simulate(diagram, jit=False)[last][-1] > 0


def test_times_at_equal_error_lie_on_the_best_points():
    measured = [(1e-2, 1.0), (1e-6, 100.0), (1e-3, 200.0), (np.inf, 0.1)]
    front = work_precision.best_points(Point("a", 0, 0, seconds, error) for error, seconds in measured)
    times = [work_precision.seconds_at(front, error) for error in (0.05, 1e-4, 1e-7)]
    assert times == pytest.approx([1, 10, np.inf])


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_a_work_precision_problem_agrees_with_scipy(problem):
    rates = work_precision.draw_rates(problem, 2)
    ours = work_precision.our_solver(problem, rates)(1e-8, 0.0)()
    assert error_of(ours, work_precision.reference_of(problem, rates, 1e-8)) < 1e-5


def test_the_sparse_chain_agrees_with_scipy():
    assert lw.simulate(sparse_chain.chain(6))["c5"][-1] == pytest.approx(sparse_chain.at_the_wall(6, 10), rel=1e-5)
