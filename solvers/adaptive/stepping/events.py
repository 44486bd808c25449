"""End an accepted step, and evaluate the event at its end."""

from loopwright.solvers.adaptive import records as r
from loopwright.solvers.adaptive.control import Control
from loopwright.solvers.adaptive.records import Mask

from .batch import Batch
from .interpolation import evaluate_inside

SLIGHT_CROSSINGS_TO_IGNORE = 3
SLIGHT_JUMP = 1e-4  # of a rate's peak
MOST_PASSES = 50  # over one event, and two more for each held value


def finish_step(run: Batch) -> None:
    """Move to the end of the pending step. Before an event, take the left limits."""
    s = run.solver
    is_ending = s.is_active & s.is_pending
    # The last stage of an explicit step is the rate at its end.
    is_evaluated = is_ending & (~s.has_end_rate | s.is_event | run.has(r.MARGINS, r.DELAYS, r.GUESSES))
    s.is_live = s.is_live & ~is_ending
    for _ in run.when(is_evaluated):
        _evaluate_end(run, is_evaluated)
    for state in run.states():
        run.update(state, is_ending, start=state.end, start_rate=state.end_rate)
        state.peak = run.maximum(state.peak, abs(state.start))
        s.largest = run.maximum(s.largest, state.peak)
    run.update(s, is_ending, time=s.end)
    s.is_pending, s.follows_event = s.is_pending & ~is_ending, s.follows_event & ~is_ending


def _evaluate_end(run: Batch, mask: Mask) -> None:
    s = run.solver
    is_event, s.estimate = mask & s.is_event, s.share
    run.call(evaluate_inside)
    has_no_value = mask & ~(s.health == 0.0)  # such as a root, just beyond the switch that guards it
    for _ in run.when(has_no_value):
        s.is_live = s.is_live | has_no_value
        run.call(evaluate_inside)
        s.is_live = s.is_live & ~has_no_value
    _take_inputs(run, mask)
    for _ in run.when(is_event):
        run.take_over(r.LEFT_LIMITS, is_event)
        run.take_over(r.MODES, is_event)
    for state in run.states():
        end = run.where(is_event, state.jumped, state.trial)
        peak_rate = run.maximum(state.peak_rate, abs(state.start_rate))
        run.update(state, mask, end=end, end_rate=state.rate, start_speed=state.speed, peak_rate=peak_rate)


def _take_inputs(run: Batch, mask: Mask) -> None:
    s = run.solver
    run.take_over(r.GUESSES, mask)
    run.update(s, mask, shortest_lag=r.HUGE)
    for delay in run.delays():
        run.update(delay, mask, start_input=delay.input, peak=run.maximum(delay.peak, abs(delay.input)))
        run.update(s, mask & (delay.lag > 1e-12 * s.now), shortest_lag=run.minimum(s.shortest_lag, delay.lag))


def settle(run: Batch) -> None:
    """Update discrete values, states and modes in passes, until nothing changes."""
    s = run.solver
    s.is_settling, s.now, s.quiet_passes, s.rounds = s.is_active & s.is_event, s.time, 0.0, 0.0
    most = MOST_PASSES + 2.0 * run.number(run.count(r.HELD))
    was_live, s.is_abrupt = s.is_live, s.time < 0.0
    s.is_live = s.is_live | s.is_settling
    for _ in run.whilst(lambda: s.is_settling):
        _update(run)
        _lock_switches(run)
        s.quiet_passes, s.rounds = run.where(s.has_changed, 0.0, s.quiet_passes + 1.0), s.rounds + 1.0
        run.fail(s.is_settling & (s.rounds > most), r.Status.UNSETTLED, s.worst)
        s.is_settling = s.is_settling & s.is_active & (s.quiet_passes < run.number(run.setting(Control.QUIET_PASSES)))
    has_settled = s.is_active & s.is_event
    s.follows_event, s.wants_rounding = s.follows_event | has_settled, s.wants_rounding | has_settled
    s.is_live, s.is_event = was_live, s.is_event & ~has_settled
    # A solution that runs along a corner crosses it by its error alone. That is no chatter, so step over it.
    for margin in run.margins():
        is_grazed = has_settled & ~s.is_abrupt & (margin.slight_crossings >= SLIGHT_CROSSINGS_TO_IGNORE)
        margin.is_ignored, s.is_live = is_grazed | (margin.is_ignored & ~has_settled), s.is_live | is_grazed
        run.update(margin, has_settled & s.is_abrupt, slight_crossings=0.0)


def _run_section(run: Batch, section: Control) -> Mask:
    """Run a section at the event, and return the lanes that go on with it."""
    s = run.solver
    for state in run.states():
        state.trial, state.speed = state.start, state.start_speed
    run.section(section)
    run.fail(s.is_settling & ~(s.health == 0.0), r.Status.NOT_FINITE)
    return s.is_settling & s.is_active


def _update(run: Batch) -> None:
    s = run.solver
    mask = _run_section(run, Control.SETTLE)
    s.has_changed = s.rounds < 0.0
    for held in run.each(r.HELD, r.Discrete):
        is_new = mask & (abs(held.new - held.value) > 0.0)
        s.has_changed = s.has_changed | is_new
        run.update(s, is_new, worst=run.number(held.base))
        run.update(held, mask, value=held.new)
    for state in run.states():
        s.is_abrupt = s.is_abrupt | (mask & (abs(state.jumped - state.start) > 1e-12 * abs(state.start)))
        run.update(state, mask, start=state.jumped, peak=run.maximum(state.peak, abs(state.jumped)))
        s.largest = run.maximum(s.largest, state.peak)
    run.take_over(r.GUESSES, mask)
    run.update(s, mask, scheduled=s.deadline)


def _lock_switches(run: Batch) -> None:
    s, mask = run.solver, _run_section(run, Control.EVALUATE)
    run.take_over(r.MODES, mask)
    _take_inputs(run, mask)
    for state in run.states():
        # The rate of a fast state is mostly error, so its speed is the interpolant's, plus what the event adds.
        jump = run.finite_or_zero(state.rate - state.start_rate)
        s.is_abrupt = s.is_abrupt | (mask & (abs(jump) > SLIGHT_JUMP * state.peak_rate + 1e3 * state.noise))
        run.update(state, mask, start_speed=state.start_speed + jump, start_rate=state.rate)
