"""Try one step in each lane: choose its length and its method, judge it, and plan the next."""

from loopwright.solvers.adaptive import records as r
from loopwright.solvers.adaptive.control import Control
from loopwright.solvers.adaptive.records import HUGE, SLACK, Lane, Mask, Status

from . import crossings, dead_times, explicit_pair, rosenbrock
from .batch import Batch
from .interpolation import SHARES, evaluate_inside
from .tolerance import measure_states

SAFETY, MOST_GROWTH, MOST_SHRINKING = 0.85, 10.0, 0.03
MOST_FORCED_STEPS = 4  # at the resolution of time: enough for a hidden jump, too few for a pole
MOST_ITERATIONS = 12
VOTES_TO_SWITCH = 5
ATTEMPTS_PER_ROUNDING = 16
ATTEMPTS_PER_CHECK, LEAST_PROGRESS = 16384, 1e-3  # of dt


def attempt(run: Batch) -> None:
    """Try a step in the active lanes. Where it is accepted, it is left pending."""
    s, is_probed = run.solver, run.has(r.MARGINS, r.DELAYS)
    _choose_length(run)
    for _ in run.when(run.has(r.DELAYS)):
        dead_times.guess_inputs(run)
    _estimate_rounding(run)
    for _ in run.when(s.is_active & ~s.is_stiff):
        explicit_pair.step(run)
    for _ in run.when(s.is_active & s.is_stiff):
        rosenbrock.step(run)
    measure_states(run)
    for _ in run.when(is_probed):
        _probe(run)
    _judge(run)
    s.share = 1.0
    for _ in run.when(is_probed):
        _end_at_crossing(run)
    is_due = s.end >= dead_times.next_event(run) * (1.0 - SLACK)
    s.is_event = s.is_event | (s.is_accepted & is_due)
    s.is_pending = s.is_pending | s.is_accepted


def _shortest_step(run: Batch) -> Lane:
    return 4e-15 * run.solver.time + 1e-30 * run.solver.dt


def _is_multiple(run: Batch, count: Lane, power_of_two: int) -> Mask:
    return run.apply("floor", count * (1.0 / power_of_two)) * float(power_of_two) == count


def _choose_length(run: Batch) -> None:
    """A step never stops for the end of the run, so a run's numbers do not depend on how far it is taken."""
    s = run.solver
    s.step = run.minimum(s.wish, s.longest_step)
    for _ in run.when(run.has(r.DELAYS)):
        # A step beyond a dead time takes several tries, and would not see a break that starts with it.
        may_overlap = ~s.follows_event & (s.wish > 6.0 * s.shortest_lag) & (s.overlap_ban <= 0.0)
        s.step = run.minimum(s.step, run.where(may_overlap, HUGE, s.shortest_lag))
    s.end = s.time + run.maximum(s.step, _shortest_step(run))
    for _ in run.when(s.is_cautious):  # the equations may have no value just beyond the last sample
        sample = run.apply("floor", s.end / s.dt) * s.dt
        run.update(s, s.is_cautious & (sample > s.time * (1.0 + SLACK)), end=sample)
    event = dead_times.next_event(run)
    reaches = s.end >= event * run.where(s.was_rejected, 1.0, 1.0 - SLACK)
    s.end = run.where(reaches & (event > s.time), event, s.end)
    s.step = s.end - s.time


def _estimate_rounding(run: Batch) -> None:
    s = run.solver
    is_due = _is_multiple(run, s.attempts, ATTEMPTS_PER_ROUNDING)
    is_due = is_due | (run.has(r.MARGINS) & _is_multiple(run, s.attempts, ATTEMPTS_PER_ROUNDING // 4))
    is_wanted = s.is_active & (s.wants_rounding | is_due)
    for _ in run.when(is_wanted):
        s.now, s.wants_rounding = s.time, s.wants_rounding & ~is_wanted
        for state in run.states():
            state.trial, state.speed = state.start, state.start_speed
        run.section(Control.ROUNDING)
        for state in run.states():
            run.update(state, is_wanted, noise=run.finite_or_zero(state.rounding))
        for margin in run.margins():
            run.update(margin, is_wanted, noise=run.finite_or_zero(margin.rounding))
        for delay in run.delays():
            run.update(delay, is_wanted, noise=run.finite_or_zero(delay.rounding))
        _check_progress(run)


def _check_progress(run: Batch) -> None:
    s = run.solver
    is_due = s.is_active & _is_multiple(run, s.attempts, ATTEMPTS_PER_CHECK) & (s.attempts > 0.0)
    is_slow = s.time - s.checked_time < run.minimum(LEAST_PROGRESS * s.dt, 0.01 * s.time)
    run.fail(is_due & is_slow, Status.CRAWLING, s.worst)
    run.update(s, is_due, checked_time=s.time)


def _probe(run: Batch) -> None:
    """Take the margins and the inputs of the dead times at the step's nodes."""
    s = run.solver
    for delay in run.delays():
        delay.is_ahead = s.step < 0.0
    for node, share in enumerate(SHARES):
        s.estimate = share
        run.call(evaluate_inside)
        s.taint = s.taint + s.health
        crossings.take_node(run, node)
        dead_times.take_node(run, node)
    dead_times.fit_inputs(run)
    crossings.scan(run)


def _judge(run: Batch) -> None:
    """Set `is_accepted`, the next `wish`, and the next method."""
    s = run.solver
    is_finite, wish = s.taint == 0.0, s.wish
    s.is_accepted = s.is_active & is_finite & (s.error <= 1.0)
    growth = run.where(s.was_rejected, 1.0, MOST_GROWTH)
    exponent = run.where(s.was_rejected & (s.error > 1.0), -0.5, -0.2)  # a second rejection: the order is lost
    factor = run.maximum(SAFETY * run.rough_power(s.error + 1e-30, exponent), MOST_SHRINKING)
    run.update(s, s.is_active, wish=run.where(factor >= growth, run.maximum(wish, growth * s.step), factor * s.step))
    s.was_rejected = s.is_active & ~s.is_accepted
    s.wants_rounding = s.wants_rounding | (s.was_rejected & (s.error > 3.0))
    s.has_verdict = s.is_active & is_finite
    for _ in run.when(run.has(r.DELAYS)):
        _judge_overlap(run, wish)
    for _ in run.when(s.is_active & (~is_finite | (s.step <= 100.0 * _shortest_step(run)) | (s.forced_steps > 0.0))):
        _judge_trouble(run)
    s.attempts = s.attempts + run.where(s.is_active, 1.0, 0.0)
    s.has_end_rate = ~s.is_stiff
    for _ in run.when(s.is_stiff | (s.stiffness > s.stiff_from) | (s.stiff_votes > 0.0)):
        _choose_method(run)


def _judge_overlap(run: Batch, last_wish: Lane) -> None:
    """A step that reads its own input is tried again until that agrees with the guess."""
    s = run.solver
    is_open = s.has_verdict & ~(s.mismatch <= 1.0)
    is_converging = (s.iterations < 2.0) | ((s.mismatch < 0.6 * s.last_mismatch) & (s.iterations < MOST_ITERATIONS))
    tries_again, has_diverged = is_open & is_converging, is_open & ~is_converging
    most_growth = run.where(s.iterations > 7.0, 1.0, 1.5)
    run.update(s, s.is_active & (s.iterations > 2.0), wish=run.minimum(s.wish, most_growth * s.step))
    run.update(s, is_open, wish=run.where(tries_again, last_wish, 0.3 * s.step))
    s.overlap_ban = run.where(has_diverged & (s.step < 30.0 * s.shortest_lag), 64.0, s.overlap_ban - 1.0)
    s.iterations, s.last_mismatch = run.where(tries_again, s.iterations + 1.0, 0.0), s.mismatch
    s.is_accepted, s.has_verdict = s.is_accepted & ~is_open, s.has_verdict & ~tries_again
    s.was_rejected = (s.was_rejected | has_diverged) & ~tries_again


def _judge_trouble(run: Batch) -> None:
    """For a step that has no value, or that cannot be shortened."""
    s, shortest = run.solver, _shortest_step(run)
    has_no_value, is_shortest = s.is_active & ~(s.taint == 0.0), s.step <= 1.5 * shortest
    run.fail(is_shortest & has_no_value & s.is_live, Status.NOT_FINITE, s.worst)
    # A locked switch may have led beyond the range in which the equations have a value, so first try without locks.
    unlocks = has_no_value & ~s.is_live & run.has(r.MODES)
    run.update(s, has_no_value & s.is_active, wish=run.where(unlocks, s.step, 0.3 * s.step))
    s.was_rejected = s.was_rejected & ~unlocks
    s.is_live, s.is_cautious = s.is_live | has_no_value, s.is_cautious | has_no_value
    is_forced = is_shortest & s.has_verdict & ~s.is_accepted
    forced_steps = run.where(s.step > 100.0 * shortest, 0.0, s.forced_steps + run.where(is_forced, 1.0, 0.0))
    run.update(s, s.is_active, forced_steps=forced_steps)
    run.fail(s.forced_steps > MOST_FORCED_STEPS, Status.STEP_VANISHED, s.worst)
    s.is_accepted = s.is_active & (s.is_accepted | is_forced)


def _choose_method(run: Batch) -> None:
    """Turn implicit once stability limits the steps, and back once an explicit step of that length would be stable."""
    s = run.solver
    is_calm = s.is_stiff & s.is_accepted & (s.stiffness < 0.5 * s.stiff_from)
    is_tight = ~s.is_stiff & (s.stiffness > s.stiff_from)
    vote = run.where(is_calm | is_tight, run.where(s.stiffness > 100.0, 3.0, 1.0), -0.5)
    run.update(s, s.has_verdict, stiff_votes=run.maximum(s.stiff_votes + vote, 0.0))
    changes = s.stiff_votes >= VOTES_TO_SWITCH
    s.is_stiff = s.is_stiff ^ changes
    run.update(s, changes, stiff_votes=0.0)


def _end_at_crossing(run: Batch) -> None:
    s = run.solver
    s.has_crossed = s.step < 0.0
    crossings.locate(run, s.is_accepted)
    s.is_accepted = is_accepted = s.is_accepted & s.is_active
    crossings.count_slight_crossings(run)
    for _ in run.when(is_accepted & run.has(r.DELAYS)):
        dead_times.append(run, is_accepted)
    run.update(s, is_accepted & (s.share < 1.0), end=s.time + s.share * s.step)
    run.update(s, s.has_crossed, wish=run.minimum(s.wish, s.step * run.where(s.share < 0.01, 0.25, 2.0)))
    run.update(s, is_accepted & ~s.has_crossed & (s.step > 1e-9 * s.time), quick_events=0.0)
    s.is_event = s.is_event | (is_accepted & (s.has_crossed | s.is_live))  # to lock them again
    s.has_guess = s.step < 0.0
